"""Track files in and out."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..tracks import Tracks
from .atomic import PathLike, atomic_path, check_writable


def read_tracks(path: PathLike) -> Tracks:
    return Tracks(pd.read_csv(path))


def read_points(path: PathLike) -> pd.DataFrame:
    return pd.read_csv(path)


def check_output(path: PathLike, format: str | None = None, inputs: Any = ()) -> None:
    check_writable(path, inputs)


def write_tracks(tracks: Tracks, path: PathLike, format: str | None = None, *, movie: Any = None) -> None:
    with atomic_path(Path(path)) as draft:
        tracks.to_dataframe().to_csv(draft, index=False)
