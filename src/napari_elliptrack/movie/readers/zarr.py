"""OME-Zarr at its full resolution, and bare zarr arrays."""

import math
from pathlib import Path
from typing import Any

from ...errors import ElliptrackError
from ...extras import require
from ...reading import reading
from ...units import calibrate, micrometres_per, positive
from ..axes import axes_of_array, axis_letters
from ..stack import Stack, choose, square_pixel

_DEEPEST = 3  # plate, row, well, field


class _Guarded:
    """A zarr array whose damaged chunks raise our own error."""

    def __init__(self, array: Any, path: Path) -> None:
        self._array, self._path = array, path
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, key: Any) -> Any:
        with reading(self._path, "zarr"):
            return self._array[key]


def open_series(path: Path, series: int | None) -> Stack:
    zarr = require("zarr", "formats", f"Reading {path}")
    images = _images(zarr.open(path, mode="r"), _DEEPEST)
    if not images:
        raise ElliptrackError(f"{path} holds no image: name the folder of an OME-Zarr image or of an array.")
    image = images[choose("series", series, [each.path for each in images], path)]
    if isinstance(image, zarr.Array):
        names = getattr(image.metadata, "dimension_names", None) or image.attrs.get("_ARRAY_DIMENSIONS", ())
        axes = axis_letters(names)
        return Stack(_Guarded(image, path), axes if "Y" in axes and "X" in axes else axes_of_array(image))
    return _stack_of_image(image, path)


def _ome(node: Any) -> dict[str, Any]:
    attributes = dict(node.attrs)
    return attributes.get("ome", attributes)


def _images(node: Any, depth: int) -> list[Any]:
    if hasattr(node, "shape") or "multiscales" in _ome(node):
        return [node]
    if not depth or "geff" in node.attrs:
        return []
    children = sorted([*node.groups(), *node.arrays()], key=lambda child: (len(child[0]), child[0]))
    return [image for name, child in children if name != "labels" for image in _images(child, depth - 1)]


def _stack_of_image(image: Any, path: Path) -> Stack:
    pyramid = _ome(image)["multiscales"][0]
    level = pyramid["datasets"][0]
    array = image[level["path"]]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in pyramid.get("axes", "tczyx"[-array.ndim :])]
    letters = axis_letters(axis["type"] if axis.get("type") in ("time", "channel") else axis["name"] for axis in axes)
    transforms = [*level.get("coordinateTransformations", []), *pyramid.get("coordinateTransformations", [])]
    scales = [transform["scale"] for transform in transforms if "scale" in transform]
    steps = {letter: math.prod(scale[i] for scale in scales) for i, letter in enumerate(letters)}
    units = {letter: axis.get("unit") for letter, axis in zip(letters, axes, strict=True)}
    width, height, depth = (positive(steps.get(axis), micrometres_per(units.get(axis))) for axis in "XYZ")
    calibration = calibrate(square_pixel(width, height, path), steps.get("T"), depth, time_unit=units.get("T"))
    names = tuple(str(channel.get("label", "")) for channel in _ome(image).get("omero", {}).get("channels", []))
    return Stack(_Guarded(array, path), letters, calibration, names)
