"""The region in which to look for objects, from an array or an image file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ElliptrackError
from .readers import open_stack


def read_search_mask(source: Any, shape: tuple[int, int]) -> np.ndarray | None:
    """A (y, x) bool array that is true where the source is neither zero nor NaN."""
    if source is None:
        return None
    is_file = isinstance(source, str | os.PathLike)
    name = f"The mask {source}" if is_file else "The mask"
    data = open_stack(Path(source).expanduser()).data if is_file else source
    sizes = tuple(np.shape(data))
    coloured = sizes[-3:-1] == shape and sizes[-1] in (3, 4)
    plane = sizes[:-1] if coloured else sizes
    if plane[-2:] != shape or np.prod(plane[:-2]) != 1:
        raise ElliptrackError(f"{name} has shape {sizes}: give one image of the frames' size, {shape}.")
    values = np.asarray(data)
    if values.dtype.kind not in "buif":
        raise ElliptrackError(f"{name} holds values of type {values.dtype}: give numbers, with 0 outside.")
    mask = (np.nan_to_num(values).reshape(*shape, -1)[..., :3] != 0).any(axis=-1)
    if not mask.any():
        raise ElliptrackError(f"{name} is empty: mark where to search, or leave it out.")
    return mask
