"""The elliptical template detector (Karthikeyan et al. 2012, section 3.1)."""

import math

import numpy as np
from scipy import fft

from .ellipses import Shape

_SURROUND = 2.5  # the template is a spot less a surround so many times as wide, so an even slope gives nothing


def template(shape: Shape, angle: float) -> np.ndarray:
    """An ellipse at `angle` from +x towards +y, with a sum of 0 and a sum of squares of 1."""
    radius = math.ceil(3 * _SURROUND * shape.major)
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    along, across = x * math.cos(angle) + y * math.sin(angle), y * math.cos(angle) - x * math.sin(angle)
    squared = (along / shape.major) ** 2 + (across / shape.minor) ** 2
    spot, surround = np.exp(-squared / 2), np.exp(-squared / (2 * _SURROUND**2))
    kernel = spot - surround * spot.sum() / surround.sum()
    return (kernel / np.linalg.norm(kernel)).astype(np.float32)


class TemplateFilter:
    """Correlation with the template at each of several angles."""

    def __init__(self, shape: Shape, angles: int, frame_shape: tuple[int, ...]) -> None:
        self.shape = shape
        self._angles = np.pi * np.arange(angles) / angles if shape.elongation > 1 else np.zeros(1)
        kernels = np.array([template(shape, angle) for angle in self._angles])
        self._radius = kernels.shape[-1] // 2
        self._padded = [fft.next_fast_len(max(side, self._radius + 1) + self._radius, True) for side in frame_shape]
        self._spectra = fft.rfft2(kernels, self._padded)

    def __call__(self, image: np.ndarray, turn: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Return the best response and its angle. White noise passes each template with its variance unchanged."""
        spectrum = fft.rfft2(image, self._padded)
        inside = tuple(slice(self._radius, self._radius + side) for side in image.shape)
        best, angle = np.full(image.shape, -np.inf, np.float32), np.zeros(image.shape, np.float32)
        for turned, kernel in zip(self._angles if turn else [0], self._spectra, strict=False):
            response = fft.irfft2(kernel * spectrum, self._padded)[inside]
            np.putmask(angle, response > best, turned)
            np.maximum(best, response, out=best)
        return best, angle
