"""Small movies for tests of behaviour, and ways to look at their tracks."""

from functools import cache

import numpy as np
import pandas as pd

from napari_elliptrack import Tracks, track
from napari_elliptrack.analysis.scores import score
from napari_elliptrack.matching import near_pairs
from napari_elliptrack.simulate import Film, Scene, simulate

SMALL = {"frames": 12, "height": 72, "width": 80, "objects": 5, "seed": 0}


@cache
def scene(**options):
    movie, truth = simulate(**SMALL | options)
    movie.flags.writeable = False
    return movie, truth


@cache
def tracked(**options):
    return track(scene(**options)[0])


def filmed(*paths, graph=None, **options):
    """A movie of objects that follow these paths of (t, y, x), and its truth."""
    chosen = Scene(**SMALL | options)
    rows = [(number, *point) for number, path in enumerate(paths, 1) for point in path]
    table = pd.DataFrame(rows, columns=["track_id", "t", "y", "x"])
    truth = Tracks(table.assign(semi_major=2.0, semi_minor=2.0, angle=0.0, intensity=chosen.peak_photons), graph)
    film = Film(chosen, truth)
    return np.stack([film.frame(t) for t in range(chosen.frames)]), truth


def wander(y, x, times=range(12), velocity=(0, 0)):
    random = np.random.default_rng([y, x])
    places = np.array([y, x]) + np.cumsum(random.normal(velocity, 0.5, (len(times), 2)), axis=0)
    return [(t, *place) for t, place in zip(times, places, strict=True)]


def beta(truth, found):
    return score(truth, found).beta


def paired(truth, found, gate=1.5):
    """The rows of both tables that lie within `gate` px of each other."""
    tables = truth.to_dataframe(), found.to_dataframe()
    *rows, _ = near_pairs(*(table[["t", "y", "x"]].to_numpy(float) for table in tables), gate)
    return [table.iloc[each].reset_index(drop=True) for table, each in zip(tables, rows, strict=True)]


def steps(tracks):
    """The length of every step."""
    change = tracks.to_dataframe().groupby("track_id")[["y", "x"]].diff().dropna()
    return np.hypot(change["y"], change["x"])


def same(one, other):
    return one.to_dataframe().equals(other.to_dataframe()) and one.graph == other.graph
