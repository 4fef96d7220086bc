"""How sure each link of a linker's tracks is."""

from typing import NamedTuple

import numpy as np

from ..settings import Settings
from .detections import NONE, Detections, neighbours_in_track
from .likelihood import join_scores, nearest_later, reach
from .perceivability import Model

_ROUNDS = 30
_CERTAIN = 25.0  # log odds beyond which the sums below would lose their smaller terms


class Rivals(NamedTuple):
    """Links that were made, and links that might have been."""

    tails: np.ndarray
    heads: np.ndarray
    probability: np.ndarray


def rival_links(detections: Detections, labels: np.ndarray, model: Model, settings: Settings) -> Rivals:
    """The probability of each link, against cutting it or exchanging tails there.

    The detections in tracks, and the tracks on either side of the link, are taken as right.
    """
    count = len(labels)
    before = neighbours_in_track(labels)[0]
    tracked, linked = np.flatnonzero(labels != NONE), np.flatnonzero(before != NONE)
    pairs = [(before[linked], linked)]
    for frames in (1, 2)[: settings.max_gap + 1]:
        pairs.append(nearest_later(detections, tracked, tracked, frames, reach(model.motion, frames, settings.gate), 3))
    tails, heads = np.divmod(np.unique(np.concatenate([tail * count + head for tail, head in pairs])), count)
    odds = np.exp(np.minimum(join_scores(detections, labels, tails, heads, model), _CERTAIN))
    return Rivals(tails, heads, matching_marginals(tails, heads, odds))


def link_probabilities(rivals: Rivals, labels: np.ndarray) -> np.ndarray:
    """For each detection, the probability of the link before it; NaN where there is none."""
    made = neighbours_in_track(labels)[0][rivals.heads] == rivals.tails
    probabilities = np.full(len(labels), np.nan)
    probabilities[rivals.heads[made]] = rivals.probability[made]
    return probabilities


def matching_marginals(tails: np.ndarray, heads: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Each edge's probability in a matching weighted by the product of its edges' odds, by belief propagation."""
    head_free = tail_free = np.ones(len(odds))
    for _ in range(_ROUNDS):
        tail_free = 1 / (1 + np.bincount(tails, odds * head_free)[tails] - odds * head_free)
        head_free = 1 / (1 + np.bincount(heads, odds * tail_free)[heads] - odds * tail_free)
    belief = odds * tail_free * head_free
    return belief / (1 + belief)
