"""What `elliptrack demo` opens."""

import napari

from .restore import open_docks
from .samples import vesicles


def open_demo(viewer: napari.Viewer) -> None:
    """Add a sample movie and the three docks, with Track in front."""
    movie, options, _ = vesicles()[0]
    viewer.add_image(movie, **options)
    open_docks(viewer, "Track", "Review", "Measure")


def show() -> None:
    """Open napari, and return when it is closed."""
    open_demo(napari.Viewer(title="Elliptrack"))
    napari.run()
