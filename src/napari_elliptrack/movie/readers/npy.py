"""NumPy's .npy, which names no axes."""

import math
from pathlib import Path

import numpy as np

from ..axes import axes_of_array
from ..stack import Stack, planes_of_file


def open_file(path: Path) -> Stack:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    axes = axes_of_array(mapped)
    if mapped.ndim < 3 or not mapped.flags.c_contiguous:
        return Stack(mapped, axes)
    # Pages of a memory map count against the process for as long as it lives; planes that are read do not.
    split, dtype, start = axes.index("Y"), mapped.dtype, mapped.offset
    leading, count = mapped.shape[:split], math.prod(mapped.shape[split:])

    def read_plane(*place: int) -> np.ndarray:
        plane = int(np.ravel_multi_index(place, leading)) if place else 0
        return np.fromfile(path, dtype, count, offset=start + plane * count * dtype.itemsize)

    return Stack(planes_of_file(path, leading, mapped.shape[split:], dtype, read_plane, lambda: None), axes)
