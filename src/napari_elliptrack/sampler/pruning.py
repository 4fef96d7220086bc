"""Clear away what looks wrong, so that the sound tracks around it can grow through.

In a crowd a wrong ellipse holds light that the right one needs, and neither can move while the other is there.
Like untangling, this is for the cooling only.
"""

import math

import numpy as np
import pandas as pd

from ..energy.likelihood import HEAD_START
from ..energy.points import AFTER, BEFORE, BRIGHTNESS, ELONGATION, NONE, RADIUS
from ..matching import near_pairs
from .configuration import Configuration

_SHORT, _END = 4, 2  # points
_ODD = 0.25  # in logarithms


def prune(configuration: Configuration) -> np.ndarray:
    """Remove the doubtful points; return rows of t, y, x, log brightness and log radius for where their light is."""
    configuration.label()
    alive = configuration.alive()
    points = configuration.points[alive]
    doubtful = _odd_looks(configuration, points) | _misaimed(configuration, alive)
    doubtful |= np.bincount(points["label"])[points["label"]] < min(_SHORT, configuration.shape[0] // 3)
    doubtful |= _handovers(configuration, points)
    doubtful &= ~points["pinned"] & ~points["locked"].any(axis=1)
    configuration.remove(alive[doubtful])
    gone = points[doubtful & points["visible"]]
    behind = HEAD_START * gone["along"] * (configuration.model.pixels.tail - 1)
    y, x = gone["y"] - behind * gone["sin"], gone["x"] - behind * gone["cos"]
    return np.column_stack([gone["t"], y, x, gone["marks"][:, BRIGHTNESS], gone["marks"][:, RADIUS]])


def _handovers(configuration: Configuration, points: np.ndarray) -> np.ndarray:
    """The last points of a track and the first of another that lie together: most likely one object, in two halves."""
    times = pd.Series(points["t"]).groupby(points["label"])
    first, last = times.transform("min").to_numpy(), times.transform("max").to_numpy()
    starting = np.flatnonzero((points["t"] < first + _END) & (first > 0))
    ending = np.flatnonzero((points["t"] > last - _END) & (last < configuration.shape[0] - 1))
    places = np.column_stack([points[name] for name in "tyx"])
    start, end, _ = near_pairs(
        places[starting], places[ending], 2 * math.exp(configuration.model.appearance.mean[RADIUS])
    )
    apart = points["label"][starting[start]] != points["label"][ending[end]]
    together = np.zeros(len(points), bool)
    for rows, met in [(starting, start), (ending, end)]:
        together[rows] |= np.isin(points["label"][rows], points["label"][rows[met[apart]]])
    return together


def _odd_looks(configuration: Configuration, points: np.ndarray) -> np.ndarray:
    """Much more or less light than the rest of the track, or another shape."""
    change, marks = configuration.model.appearance.change, points["marks"]
    looks = pd.DataFrame({"light": marks[:, BRIGHTNESS] + 2 * marks[:, RADIUS], "aspect": marks[:, ELONGATION]})
    allowed = np.maximum(4 * np.array([math.hypot(change[BRIGHTNESS], 2 * change[RADIUS]), change[ELONGATION]]), _ODD)
    return (np.abs(looks - looks.groupby(points["label"]).transform("median")).to_numpy() > allowed).any(axis=1)


def _misaimed(configuration: Configuration, alive: np.ndarray) -> np.ndarray:
    points, model = configuration.points[alive], configuration.model
    if model.appearance.aligned < 0.8:
        return np.zeros(len(alive), bool)
    before, after = (
        np.where(points["link"][:, side] == NONE, alive, points["link"][:, side]) for side in (BEFORE, AFTER)
    )
    dy, dx = configuration.steps(before, after, own=False).T
    running = (np.hypot(dy, dx) > 8 * model.motion.step) | (model.motion.running > 0.8)
    return running & (np.cos(model.appearance.fold * (points["angle"] - np.arctan2(dy, dx))) < 0.8)
