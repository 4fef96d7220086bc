"""Leica's LIF."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...errors import ElliptrackError
from ...extras import require
from ...units import calibrate, micrometres_per, positive
from ..stack import Stack, choose, planes_of_file, square_pixel


def open_series(path: Path, series: int | None) -> Stack:
    liffile = require("liffile", "lif", f"Reading {path}")
    with ExitStack() as cleanup:
        images = list(cleanup.enter_context(liffile.LifFile(path)).images)
        if not images:
            raise ElliptrackError(f"{path} holds no image: save it again.")
        image = images[choose("series", series, [each.name for each in images], path)]
        plane = image.frames.frame_sizes
        leading = {axis: size for axis, size in image.sizes.items() if axis not in plane}

        def read_plane(*place: int) -> np.ndarray:
            return image.frame(**dict(zip(leading, place, strict=True)))

        steps = {axis: abs(values[1] - values[0]) for axis, values in image.coords.items() if len(values) > 1}
        width, height, depth = (positive(steps.get(axis), micrometres_per("m")) for axis in "XYZ")
        calibration = calibrate(square_pixel(width, height, path), steps.get("T"), depth)
        axes = "".join(axis if axis in tuple("TZCYXS") else "Q" for axis in (*leading, *plane))
        shapes = list(leading.values()), list(plane.values())
        data = planes_of_file(path, *shapes, image.dtype, read_plane, cleanup.pop_all().close)
    return Stack(data, axes, calibration)
