"""A detector's response in units of its own noise, which changes over the frame and from frame to frame."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import zoom

from .contrast import Contrast, robust_sigma, spread_over
from .ellipses import Shape, fit_spots, new_spots
from .peaks import find_peaks

_FRAMES = 6
_TILE = 24  # in object widths
_CLEAR = 3.3  # peaks above this score are taken out before noise is measured
_ROUNDS = 3
_SETTLED = 0.8  # of the noise in the round before
_EVEN_FREEDOM = 8.0  # the score at which a spot's pixels say as much of its shape as the typical shape does


class Filter(Protocol):
    shape: Shape

    def __call__(self, image: np.ndarray, turn: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Return the best response over the angles (or at angle 0, without `turn`), and that angle."""


class Scored(NamedTuple):
    image: np.ndarray  # objects are bright; NaN is masked
    response: np.ndarray
    angle: np.ndarray
    noise: np.ndarray  # the response's standard deviation

    @property
    def score(self) -> np.ndarray:
        return self.response / self.noise

    def peaks(self, shape: Shape, floor: float) -> np.ndarray:
        """Spots of the typical shape at the peaks of the score."""
        score = self.score
        y, x = find_peaks(score, floor, max(round(shape.minor), 1))
        spots = new_spots(y, x, self.angle[y, x], shape)
        spots["score"] = score[y, x]
        spots["freedom"] = spots["score"] ** 2 / (spots["score"] ** 2 + _EVEN_FREEDOM**2)
        return spots


class Scorer:
    """Measures noise on the response to what objects leave over, so that texture as fine as they are counts too."""

    def __init__(self, contrast: Contrast, sign: int, matched: Filter, noise: float | None) -> None:
        self._contrast, self._sign, self.filter = contrast, sign, matched
        self._pattern, self._least = np.ones((), np.float32), 0.0
        responses = [self._quieten(t)[1] for t in spread_over(len(contrast), _FRAMES)]
        self._pattern = _noise_pattern(responses, round(_TILE * matched.shape.width))
        levels = [level for response in responses if (level := self._level(response))]
        measured = float(np.median(levels)) if levels else 1.0
        self.noise = noise or measured
        self._correction, self._least = self.noise / measured, measured / 4

    def __call__(self, t: int) -> Scored:
        scored = self._quieten(t)[0]
        return scored._replace(noise=scored.noise * np.float32(self._correction))

    def _quieten(self, t: int) -> tuple[Scored, np.ndarray]:
        """Also returns the response without the clear objects. Each round that lowers the noise shows more of them."""
        image = self._sign * self._contrast.frame(t, self.filter.shape.width)
        response, angle = self.filter(np.nan_to_num(image))
        quiet = np.where(np.isnan(image), np.nan, response)
        level = self._level(quiet)
        for _ in range(_ROUNDS if level else 0):
            clear = Scored(image, response, angle, self._pattern * level).peaks(self.filter.shape, _CLEAR)
            residual = fit_spots(image, clear)[1]
            quiet = np.where(np.isnan(image), np.nan, self.filter(np.nan_to_num(residual), turn=False)[0])
            before, level = level, self._level(quiet)
            if not 0 < level < _SETTLED * before:
                break
        return Scored(image, response, angle, self._pattern * (level or 1.0)), quiet

    def _level(self, response: np.ndarray) -> float:
        return max(robust_sigma((response / self._pattern)[::2, ::2]), self._least)


def _noise_pattern(responses: list[np.ndarray], tile: int) -> np.ndarray:
    """How much noisier than usual each pixel is. Quiet places are not trusted: they are often clipped."""
    stack = np.array([response / (robust_sigma(response[::2, ::2]) or 1) for response in responses])
    rows, columns = (max(side // tile, 1) for side in stack.shape[1:])
    levels = [
        [robust_sigma(block[:, ::2, ::2]) for block in np.array_split(strip, columns, axis=2)]
        for strip in np.array_split(stack, rows, axis=1)
    ]
    factors = np.divide(stack.shape[1:], (rows, columns))
    return zoom(np.maximum(levels, 0.9).astype(np.float32), factors, order=1, mode="nearest", grid_mode=True)
