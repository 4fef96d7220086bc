"""Polarity, size and elongation of a movie's objects, from the peaks of a few frames."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ..settings import Settings
from .contrast import Contrast, robust_sigma, spread_over
from .ellipses import HALF_MAXIMUM, Shape, fit_spots, new_spots, outlines
from .peaks import find_peaks

_FRAMES = 6
_CLEAR = 3.7  # a peak's height in standard deviations
_MOST_FITTED = 200  # peaks of a frame
_ROUNDS = 3
_NOISE_STRETCH = 2.35  # noise gives a round spot a median log elongation of this over its score
_USUAL_WIDTH = 1.5


class Appearance(NamedTuple):
    sign: int  # 1 for bright objects, -1 for dark ones
    shape: Shape


class _Scale(NamedTuple):
    """The clear peaks of one frame at one scale."""

    width: float
    peaks: dict[int, np.ndarray]  # by sign: rows of y, x, weight and score, highest first


def estimate_appearance(contrast: Contrast, settings: Settings) -> Appearance:
    """Take the scale at which peaks of one sign most outweigh those of the other, and fit those peaks."""
    frames = spread_over(len(contrast), _FRAMES).tolist()
    ladders = [list(_scales(contrast.frame(t, 16))) for t in frames]
    widths = np.array([scale.width for scale in ladders[0]])
    excess = np.sum([[s.peaks[1][:, 2].sum() - s.peaks[-1][:, 2].sum() for s in ladder] for ladder in ladders], axis=0)
    merit = {"auto": np.abs(excess), "bright": excess, "dark": -excess}[settings.polarity]
    given = None if settings.size == "auto" else settings.size / HALF_MAXIMUM
    best = int(np.argmax(merit) if given is None else np.argmin(np.abs(np.log(widths / given))))
    sign = -1 if settings.polarity == "dark" or (settings.polarity == "auto" and excess[best] < 0) else 1

    shape = Shape(given or (float(widths[best]) if merit[best] > 0 else _USUAL_WIDTH), 1.0)
    images = [sign * contrast.frame(t, shape.width) for t in frames] if merit[best] > 0 else []
    for _ in range(_ROUNDS if images else 0):
        peaks = [ladder[best].peaks[sign][:_MOST_FITTED] for ladder in ladders]
        fitted = _median_shape(images, peaks, shape)
        shape = Shape(given or fitted.width, fitted.elongation)
        # Peaks found at too fine a scale are those that noise has sharpened.
        best = int(np.argmin(np.abs(np.log(widths / (math.sqrt(2) * shape.width)))))
    return Appearance(sign, shape if settings.elongation == "auto" else Shape(shape.width, settings.elongation))


def _scales(frame: np.ndarray) -> Iterator[_Scale]:
    """Differences of Gaussians an octave apart, two to the octave, halving the frame as they widen."""
    smooth, stride, blur = gaussian_filter(np.nan_to_num(frame), 1, mode="constant"), 1, 1.0
    while True:
        difference = smooth - gaussian_filter(smooth, math.sqrt(3) * blur / stride, mode="constant")
        noise = robust_sigma(difference) or 1.0
        peaks = {}
        for sign in (1, -1):
            y, x = find_peaks(sign * difference, _CLEAR * noise, 1)
            score = sign * difference[y, x] / noise
            # Peaks barely clear are mostly noise, whose skew would favour the finest scale.
            weight = score * noise * np.minimum(score - _CLEAR, _CLEAR) ** 2
            peaks[sign] = np.column_stack([y * stride, x * stride, weight, score])
        yield _Scale(math.sqrt(2) * blur, peaks)
        if 20 * blur > min(frame.shape) or blur > 20:
            return
        smooth, blur = gaussian_filter(smooth, blur / stride, mode="constant"), math.sqrt(2) * blur
        if blur / stride > 2.5:
            smooth, stride = smooth[::2, ::2], 2 * stride


def _median_shape(frames: list[np.ndarray], peaks: list[np.ndarray], shape: Shape) -> Shape:
    fits = []
    for frame, found in zip(frames, peaks, strict=True):
        spots = new_spots(found[:, 0], found[:, 1], 0.0, Shape(shape.width, 1.0))
        spots["freedom"] = 1
        fits.append(fit_spots(frame, spots)[0])
    spots = np.concatenate(fits)
    weights, scores = np.concatenate(peaks)[:, 2:].T
    weights = weights * (spots["intensity"] > 0)
    if not weights.any():
        return shape
    axes = outlines(spots["yy"], spots["yx"], spots["xx"], 1.0)
    width = weighted_median(np.sqrt(axes["semi_major"] * axes["semi_minor"]), weights)
    stretch = np.log(axes["semi_major"] / axes["semi_minor"]) ** 2 - (_NOISE_STRETCH / scores) ** 2
    return Shape(max(width, 0.7), math.exp(math.sqrt(max(weighted_median(stretch, weights), 0))))


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])
