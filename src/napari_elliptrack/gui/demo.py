"""What `elliptrack demo` opens."""

from typing import Any

import napari
from qtpy.QtCore import QTimer

from .restore import open_docks
from .samples import vesicles

_LAYOUT_MS = 100


def open_demo(viewer: napari.Viewer) -> list[Any]:
    """Add a sample movie, and return the three docks, of which Track is in front."""
    movie, options, _ = vesicles()[0]
    viewer.add_image(movie, **options)
    docks = open_docks(viewer, "Track", "Review", "Measure")
    QTimer.singleShot(_LAYOUT_MS, viewer.reset_view)  # once the docks have taken their room from the canvas
    return docks


def show() -> None:
    """Open napari, and return when it is closed."""
    open_demo(napari.Viewer(title="Elliptrack"))
    napari.run()
