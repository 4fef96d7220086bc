"""Nikon's ND2."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ...extras import require
from ...units import calibrate
from ..stack import Stack, choose, planes_of_file, square_pixel

_IN_A_FRAME = "CYXS"


def open_series(path: Path, series: int | None) -> Stack:
    nd2 = require("nd2", "nd2", f"Reading {path}")
    with ExitStack() as cleanup:
        file = cleanup.enter_context(nd2.ND2File(path))
        sizes = dict(file.sizes)
        if "P" not in sizes:
            choose("series", series, [""], path)
        leading = [size for axis, size in sizes.items() if axis not in _IN_A_FRAME]
        plane = [size for axis, size in sizes.items() if axis in _IN_A_FRAME]

        def read_frame(*place: int) -> np.ndarray:
            return np.array(file.read_frame(np.ravel_multi_index(place, leading) if place else 0))

        channels = file.metadata.channels or []
        width = height = depth = None
        if not channels or channels[0].volume.axesCalibrated[0]:
            width, height, depth = file.voxel_size()
        calibration = calibrate(square_pixel(width, height, path), _interval(file), depth, time_unit="ms")
        names = tuple(channel.channel.name for channel in channels)
        data = planes_of_file(path, leading, plane, file.dtype, read_frame, cleanup.pop_all().close)
    return Stack(data, "".join(axis if axis in "TZCYXSP" else "Q" for axis in sizes), calibration, names)


def _interval(file: Any) -> float | None:
    """In milliseconds: the one that was achieved, since "as fast as possible" is stored as 0."""
    for loop in file.experiment:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            period = loop.parameters.periods[0] if loop.type == "NETimeLoop" else loop.parameters
            return period.periodDiff.avg or period.periodMs
    return None
