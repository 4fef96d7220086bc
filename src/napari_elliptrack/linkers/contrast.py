"""Frames as the detectors see them: without hot pixels and without a smooth background."""

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter, uniform_filter1d

MAD_TO_SIGMA = 1.4826
_RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)
_STILL_FRAMES = 25


def spread_over(count: int, most: int) -> np.ndarray:
    """Up to `most` evenly spaced indices below `count`."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def robust_sigma(values: np.ndarray) -> float:
    """The spread about 0 of the values that are not flat, or 0."""
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 1e-5 * sizes.max(initial=0)]
    return MAD_TO_SIGMA * float(np.median(sizes)) if len(sizes) else 0.0


class Contrast:
    """A movie whose frames are cleaned when asked for."""

    def __init__(self, frames: np.ndarray, moving_only: bool) -> None:
        self._frames = frames
        sample = np.ma.masked_invalid(frames[spread_over(len(frames), _STILL_FRAMES)].astype(np.float32))
        still = np.ma.median(sample, axis=0).filled(np.nan) if sample.mask.any() else np.median(sample.data, axis=0)
        self._still = still if moving_only else None
        self._defects = _lone_pixels(still)

    def __len__(self) -> int:
        return len(self._frames)

    def frame(self, t: int, width: float) -> np.ndarray:
        """Frame `t` less its mean over several object widths. Masked and defective pixels are NaN."""
        frame = self._frames[t].astype(float)
        if self._still is not None:
            frame -= self._still
        valid = np.isfinite(frame) & ~self._defects
        if not valid.any() or np.ptp(frame[valid]) == 0:
            return np.where(valid, 0, np.nan).astype(np.float32)
        frame = np.where(valid, frame - frame[valid].mean(), 0).astype(np.float32)
        box = 2 * round(5 * width) + 1
        if not valid.all():
            weight = uniform_filter(valid.astype(np.float32), 2 * box)
            frame = np.where(valid, frame, uniform_filter(frame, 2 * box) / np.maximum(weight, 1e-3))
        return np.where(valid, frame - _smooth_columns(_smooth_columns(frame, box).T, box).T, np.float32(np.nan))


def _smooth_columns(image: np.ndarray, box: int) -> np.ndarray:
    """Past the edges each column goes on in a straight line, so that uneven lighting leaves no bright rim."""
    inside = np.vander(np.arange(min(box, len(image))), 2)
    extend = (np.vander(np.arange(-box, 0), 2) @ np.linalg.pinv(inside)).astype(np.float32)
    padded = np.vstack([extend @ image[: len(inside)], image, (extend @ image[::-1][: len(inside)])[::-1]])
    return uniform_filter1d(uniform_filter1d(padded, box, axis=0), box, axis=0)[box:-box]


def _lone_pixels(still: np.ndarray) -> np.ndarray:
    """Pixels that always stand far out of all their neighbours, as no image of an object does."""
    if not np.isfinite(still).any():
        return np.zeros(still.shape, bool)
    still = np.where(np.isfinite(still), still, np.median(still[np.isfinite(still)]))
    noise = robust_sigma(np.diff(still, axis=1)) / np.sqrt(2)
    excess = still - uniform_filter(still, 9)
    lone = np.zeros(still.shape, bool)
    for signed in (excess, -excess):
        lone |= (signed > 5 * noise) & (maximum_filter(signed, footprint=_RING, mode="mirror") < signed / 4 + noise)
    return lone
