"""One colour per track, the same in every layer, picture and run."""

import colorsys

import numpy as np
from numpy.typing import ArrayLike

# A prime number of hues, visited in strides of about the golden angle, so that close ids look unlike.
_HUES, _STRIDE = 89, 34
PALETTE = np.array([(*colorsys.hsv_to_rgb(hue / _HUES, 0.7, 1.0), 1.0) for hue in range(_HUES)])


def palette_index(track_ids: ArrayLike) -> np.ndarray:
    """Each track's row of `PALETTE`."""
    return np.asarray(track_ids, np.int64) % _HUES * _STRIDE % _HUES


def track_colours(track_ids: ArrayLike) -> np.ndarray:
    """RGBA from 0 to 1, one row for each id."""
    return PALETTE[palette_index(track_ids)]
