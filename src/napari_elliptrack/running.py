"""From a movie and settings to a run of the chosen engine."""

import importlib
from typing import Any

import numpy as np

from .constraints import Constraints
from .engine import Engine, Job, Run
from .movie.source import open_movie
from .settings import Settings
from .tracks import Tracks

_ENGINES = {"sampler": ".sampler.engine", "mht": ".linkers.mht", "tracklets": ".linkers.tracklets"}


def start_run(
    movie: Any,
    settings: Settings,
    *,
    mask: np.ndarray | None = None,
    constraints: Constraints | None = None,
    start: Tracks | None = None,
    focus: int | None = None,
) -> Run:
    """The one generator that `track`, the command line and the dock all drive."""
    engine: Engine = importlib.import_module(_ENGINES[settings.engine], __package__).run
    yield from engine(Job(open_movie(movie, settings).read(), settings, mask, constraints or Constraints(), start))


def track(movie: Any, settings: Settings | None = None, **overrides: Any) -> Tracks:
    """Detect and track the objects of a (t, y, x) array, lazy array or file."""
    tracks = None
    for snapshot in start_run(movie, (settings or Settings()).replace(**overrides)):
        tracks = snapshot.tracks
    assert tracks is not None
    return tracks
