"""Zeiss's CZI."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...extras import require
from ...units import calibrate, micrometres_per, positive, seconds_per
from ..stack import Stack, choose, planes_of_file, square_pixel


def open_series(path: Path, series: int | None) -> Stack:
    czi = require("pylibCZIrw.czi", "czi", f"Reading {path}")
    with ExitStack() as cleanup:
        file = cleanup.enter_context(czi.open_czi(str(path)))
        scenes = list(file.scenes_bounding_rectangle) or [None]
        scene = scenes[choose("series", series, [""] * len(scenes), path)]
        bounds = file.total_bounding_box
        ranges = {axis: range(*bounds[axis]) for axis in bounds if axis not in "XY"}

        def read_plane(*place: int) -> np.ndarray:
            plane = {axis: values[i] for (axis, values), i in zip(ranges.items(), place, strict=True)}
            return file.read(plane=plane, scene=scene)[..., ::-1]  # stored as blue, green, red

        first = read_plane(*[0] * len(ranges))
        metadata = ElementTree.fromstring(file.raw_metadata)
        width, height, depth = (
            positive(metadata.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value"), micrometres_per("m"))
            for axis in "XYZ"
        )
        calibration = calibrate(square_pixel(width, height, path), _interval(metadata), depth)
        names = tuple(each.get("Name", "") for each in metadata.iterfind(".//Image/Dimensions/Channels/Channel"))
        leading = [len(values) for values in ranges.values()]
        data = planes_of_file(path, leading, first.shape, first.dtype, read_plane, cleanup.pop_all().close)
    return Stack(data, "".join(axis if axis in "TZC" else "Q" for axis in ranges) + "YXS", calibration, names)


def _interval(metadata: Any) -> float | None:
    """In seconds: the one that was achieved, or else the one that was asked for."""
    planned = metadata.find(".//TimeSeriesSetup/Interval/TimeSpan")
    return positive(metadata.findtext(".//Image/Dimensions/T/Positions/Interval/Increment")) or (
        None
        if planned is None
        else positive(planned.findtext("Value"), seconds_per(planned.findtext("DefaultUnitFormat")))
    )
