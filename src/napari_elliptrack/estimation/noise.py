"""The background and the noise at the objects' own scale, from what the model leaves unexplained."""

import math

import numpy as np

from ..movie.background import fit_background
from ..movie.filters import blur
from ..movie.normalised import evenly
from ..sampler.observation import Observation

_LEAST_MISFIT, _MOST_MISFIT = 0.02, 1.5
_TOLERATED = 1.15  # objects too faint to find add about this much variance


def _lower_sigma(scores: np.ndarray) -> float:
    """From the dark side, which holds no objects."""
    low, middle = np.quantile(scores, [0.1, 0.5]) if scores.size else (0.0, 0.0)
    return float(middle - low) / 1.2816


def first_background(observation: Observation) -> None:
    """With no objects yet, bright cells are given less and less weight."""
    level, count = observation.raw_cells()
    weight = count / observation.noise.variance(level).astype(np.float32)
    background = np.median(level[:, ::2, ::2], axis=(1, 2), keepdims=True)
    sample = evenly(len(level), 6)
    for attempt in range(3):
        scores = (level - background) * np.sqrt(weight)
        limit = np.float32(2.5 * max(_lower_sigma(scores[sample][count[sample] > 0]), 1.0))
        trust = 1 / (1 + np.maximum(scores / limit, 0) ** 4) + np.float32(1e-6)
        background = fit_background(level, weight * trust, observation.each, stiff=attempt < 2)
    observation.background = background
    _calibrate(observation, (level - background) * np.sqrt(weight), count > 0, crowded=True)


def learn_background(observation: Observation) -> None:
    residual, weight = observation.residual_cells()
    scores = residual * np.sqrt(weight)
    trust = 1 / (1 + np.maximum(scores / np.float32(4), 0) ** 4) + np.float32(1e-6)
    level = observation.background + residual
    observation.background = fit_background(level, weight * trust, observation.each)
    _calibrate(observation, (level - observation.background) * np.sqrt(weight), weight > 0, crowded=False)


def _calibrate(observation: Observation, scores: np.ndarray, known: np.ndarray, *, crowded: bool) -> None:
    """Raise the variance where cells scatter more than single pixels foretell: haze, texture, compression."""
    sample = evenly(len(scores), 8)
    sigma = _lower_sigma(scores[sample][known[sample]])
    if crowded:  # in a crowd most of the scatter is the objects' own
        observation.noise_by_cell[:] = max(sigma**2 / 2, 1.0)
        return
    squares = np.minimum(scores * scores, np.float32(9 * max(sigma, 1.0) ** 2))
    overall = float(squares.sum() / max(np.count_nonzero(known), 1)) + 1e-9
    counts = known.sum(axis=(1, 2))
    by_frame = (squares.sum(axis=(1, 2)) / overall + 200) / (counts + 200)
    observation.noise_by_frame = np.maximum(observation.noise_by_frame * by_frame, 0.25)
    observation.noise_by_frame /= np.median(observation.noise_by_frame)
    width = max(2.5, math.sqrt(100 / len(scores)))
    by_cell = blur(squares.sum(axis=0), width) / (blur(known.sum(axis=0), width) + np.float32(1e-6))
    observation.noise_by_cell = np.maximum(observation.noise_by_cell * by_cell / np.float32(_TOLERATED), np.float32(1))


def learn_misfit(observation: Observation, sigma: float, misfit: float, times: np.ndarray) -> float:
    """The share of an object's light that, as noise, accounts for what is left within the brighter objects."""
    fine = max(0.6 * sigma, 0.8)

    def sample(t: int) -> np.ndarray:
        residual, precision = (
            observation.residual[t, :, : observation.width],
            observation.precision[t, :, : observation.width],
        )
        movie = observation.empty_frame(t)
        smooth, signal = (blur(image, max(0.8 * sigma, 1.0)) for image in (movie, movie - residual))
        variance = 1 / np.maximum(precision, np.float32(1e-20)) - (misfit * smooth) ** 2
        bright = (signal > 0) & (signal**2 > 9 * variance) & (precision > 0)
        squares = 4 * np.pi * fine**2 * blur(residual, fine)[bright] ** 2
        return np.array([squares, np.maximum(variance[bright], 0), signal[bright] ** 2])

    squares, variance, signal = np.hstack(list(observation.each(sample, times)))
    if len(squares) < 10 * sigma**2 * len(times):
        return _LEAST_MISFIT
    # Of chi-squares with one degree of freedom, a quarter are above 1.32. The smoothed movie understates a peak's
    # shot noise, hence the allowance.
    share = np.quantile((squares / 1.32 - 1.3 * variance) / signal, 0.75)
    return float(np.clip(math.sqrt(max(share, 0)), _LEAST_MISFIT, _MOST_MISFIT))
