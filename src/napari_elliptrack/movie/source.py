"""Any movie, as (t, y, x) frames that are read when asked for."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ElliptrackError
from ..settings import Settings
from ..tracks import Calibration


@dataclass(frozen=True)
class Movie:
    data: Any  # (t, y, x), with `shape`, `dtype` and slicing
    calibration: Calibration = field(default_factory=Calibration)
    path: Path | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        frames, height, width = self.data.shape
        return frames, height, width

    def read(self, t: slice = slice(None), y: slice = slice(None), x: slice = slice(None)) -> np.ndarray:
        return np.asarray(self.data[t, y, x])


def open_movie(source: Any, settings: Settings | None = None) -> Movie:
    """Open an array, a lazy array or a `Movie`."""
    if isinstance(source, Movie):
        return source
    if len(source.shape) != 3 or source.shape[0] < 2:
        raise ElliptrackError(f"The movie has shape {source.shape}: give two or more frames, as (t, y, x).")
    return Movie(source)
