"""What `elliptrack demo` opens."""

from typing import Any

import napari

from .restore import open_docks
from .samples import vesicles


def open_demo(viewer: napari.Viewer) -> list[Any]:
    """Add a sample movie, and return the three docks, of which Track is in front."""
    movie, options, _ = vesicles()[0]
    viewer.add_image(movie, **options)
    return open_docks(viewer, "Track", "Review", "Measure")


def show() -> None:
    """Open napari, and return when it is closed."""
    open_demo(napari.Viewer(title="Elliptrack"))
    napari.run()
