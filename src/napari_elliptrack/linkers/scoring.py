"""A detector's response in units of its own noise, which changes over the frame and from frame to frame."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import zoom

from .contrast import Contrast, robust_sigma, spread_over
from .ellipses import Shape

_FRAMES = 8
_TILE = 24  # in object widths


class Filter(Protocol):
    shape: Shape

    def __call__(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return responses (angle, y, x) and their angles."""


class Scored(NamedTuple):
    image: np.ndarray  # objects are bright; NaN is masked
    score: np.ndarray  # the best over the angles
    angle: np.ndarray
    noise: np.ndarray  # what the response was divided by


class Scorer:
    """Measures noise on the response itself, so that texture as fine as the objects counts as noise too."""

    def __init__(self, contrast: Contrast, sign: int, matched: Filter, noise: float | None) -> None:
        self._contrast, self._sign, self._filter = contrast, sign, matched
        self.shape = matched.shape
        images = [self._image(t) for t in spread_over(len(contrast), _FRAMES)]
        responses = [np.where(np.isnan(image), np.nan, matched(np.nan_to_num(image))[0][0]) for image in images]
        self._pattern = _noise_pattern(responses, round(_TILE * self.shape.width))
        levels = [level for response in responses if (level := self._level(response))]
        measured = float(np.median(levels)) if levels else 1.0
        self.noise = noise or measured
        self._correction = self.noise / measured
        self._least = measured / 4

    def __call__(self, t: int) -> Scored:
        return self.score(self._image(t))

    def score(self, image: np.ndarray, noise: np.ndarray | None = None) -> Scored:
        responses, angles = self._filter(np.nan_to_num(image))
        if noise is None:
            level = max(self._level(np.where(np.isnan(image), np.nan, responses[0])), self._least)
            noise = self._pattern * np.float32(level * self._correction)
        best, angle = responses[0], np.zeros(image.shape, np.float32)
        for response, turned in zip(responses[1:], angles[1:], strict=True):
            np.putmask(angle, response > best, turned)
            best = np.maximum(best, response)
        return Scored(image, best / noise, angle, noise)

    def _image(self, t: int) -> np.ndarray:
        return self._sign * self._contrast.frame(t, self.shape.width)

    def _level(self, response: np.ndarray) -> float:
        return robust_sigma(response[::2, ::2] / self._pattern[::2, ::2])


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
