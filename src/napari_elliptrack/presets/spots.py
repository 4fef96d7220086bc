"""Choose the surveyed spots that the presets take their parameters from: the clear ones, and those that move."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..energy.parameters import Flow, Looks
from ..energy.points import AFTER, NONE
from ..estimation.looks import first_looks, straighten
from ..estimation.start import guess_dynamics, polish, reshape
from ..movie.filters import blur
from ..movie.normalised import evenly
from ..sampler import annealing
from ..sampler.shares import try_each
from ..sampler.state import State
from .survey import typical

_CLEAR = 0.1  # of a typical spot's likelihood
_MOVING = 0.25  # of a spot's peak is missing from the median over time


def _moves(state: State, spots: np.ndarray) -> np.ndarray:
    """Judged for each track as a whole."""
    movie, points = state.movie, state.configuration.points[spots]
    still = np.median([movie.filled(t) for t in evenly(movie.shape[0], 11)], axis=0)
    rows, columns = (
        np.clip(np.rint(points[axis]), 0, size - 1).astype(int) for axis, size in zip("yx", still.shape, strict=True)
    )
    change = np.zeros(len(spots))

    def measure(t: int) -> None:
        here, values = points["t"] == t, blur(movie.filled(t) - still, state.sigma / 2)
        change[here] = values[rows[here], columns[here]] - np.median(values[::5, ::5])

    state.each(measure, range(movie.shape[0]))
    share = pd.Series(change / np.exp(points["marks"][:, 0]))
    return share.groupby(points["label"]).transform("median").to_numpy() > _MOVING


def keep_the_telling(state: State, spots: np.ndarray) -> Iterator[None]:
    """Remove the other `spots`. If those were the most, they misled the survey, which is then made again."""
    configuration = state.configuration
    configuration.label()
    kept, gains = _moves(state, spots), np.zeros(len(spots))
    if kept.sum() < state.movie.shape[0]:
        kept[:] = True
    try_each(configuration.model.pixels, configuration.points, spots, -1.0, gains)
    kept &= gains >= _CLEAR * typical(gains[kept])
    configuration.remove(spots[~kept])
    if kept.any() and kept.mean() < 0.5:
        yield from _survey_again(state, spots[kept])


def _survey_again(state: State, spots: np.ndarray) -> Iterator[None]:
    configuration = state.configuration
    configuration.cut(spots[configuration.points["link"][spots, AFTER] != NONE])
    state.flow = Flow.none(state.movie.shape[0])
    for _ in range(4):
        if len(alive := configuration.alive()):
            state.learn(looks=replace(Looks(), mean=tuple(np.median(configuration.points["marks"][alive], axis=0))))
        state.update_model()
        yield from polish(state)
        reshape(state)
        straighten(configuration, 0.0)
    state.update_model()
    state.learn(looks=first_looks(configuration, state.learned.looks))
    guess_dynamics(state)
    for _ in annealing.link_seeds(state):
        yield
