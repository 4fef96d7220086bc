"""Pictures that explain a result, frame by frame, in the movie's grey levels."""

from collections.abc import Callable

import numpy as np

from .state import State


def maps_of(state: State) -> dict[str, Callable[[int], np.ndarray]]:
    seen, movie = state.observation, state.movie

    def residual(t: int) -> np.ndarray:
        return seen.residual[t, :, : seen.width]

    def log_odds(t: int) -> np.ndarray:
        rows, columns = (np.arange(length) // int(seen.births.pitch) for length in (seen.height, seen.width))
        return np.log(seen.births.odds[t][np.ix_(rows, columns)])

    return state.published.maps() | {
        "background": lambda t: movie.to_grey_levels(seen.background_of(t)),
        "model": lambda t: movie.to_grey_levels(seen.background_of(t) + seen.empty_frame(t) - residual(t)),
        "residual": lambda t: movie.sign * movie.unit * residual(t) * (seen.precision[t, :, : seen.width] > 0),
        "birth map": log_odds,
    }
