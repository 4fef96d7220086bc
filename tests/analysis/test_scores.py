import itertools

import numpy as np
import pandas as pd
import pytest

from napari_elliptrack import ElliptrackError, Tracks
from napari_elliptrack.analysis.scores import score, score_events


def line(frames, y=10, track_id=1):
    return [(track_id, t, y, 10 + t) for t in frames]


def tracks(rows, graph=None):
    return Tracks(pd.DataFrame(rows, columns=["track_id", "t", "y", "x"]), graph)


WHOLE, HOLED = line(range(10)), line([0, 1, 2, 3, 6, 7, 8, 9])

# What the challenge's own evaluator gives: alpha, beta, JSC, JSC_theta, TP, FN, FP.
EVALUATED = {
    "shifted": (WHOLE, line(range(10), 11), (0.8, 0.8, 1, 1, 10, 0, 0)),
    "on the gate": (WHOLE, line(range(10), 15), (0, 0, 0, 0, 0, 10, 10)),
    "gap": (WHOLE, HOLED, (0.8, 0.8, 0.8, 1, 8, 2, 0)),
    "cut": (WHOLE, line(range(6)) + line(range(6, 10), track_id=2), (0.6, 3 / 7, 3 / 7, 0.5, 6, 4, 4)),
    "overhang": (WHOLE, line(range(12)), (0.8, 0.8, 10 / 12, 1, 10, 0, 2)),
    "overhang with a gap": (WHOLE, WHOLE + line([12]), (0.7, 0.7, 10 / 13, 1, 10, 0, 3)),
    "spurious": (WHOLE, WHOLE + line([0, 4], 90, 2), (1, 2 / 3, 10 / 12, 0.5, 10, 0, 2)),
    "strays": (WHOLE, line(range(7)) + line(range(7, 10), 30), (0.7, 0.7, 7 / 13, 1, 7, 3, 3)),
    "loses to the dummy": (line(range(4)), WHOLE, (0, 0, 0, 0, 0, 4, 10)),
    "ties with the dummy": (line(range(5)), WHOLE, (0, 0, 0, 0, 0, 5, 10)),
    "both have gaps": (HOLED, HOLED, (0.8, 0.8, 0.8, 1, 8, 2, 0)),
    "nothing": (WHOLE, [], (0, 0, 0, 0, 0, 10, 0)),
}


@pytest.mark.parametrize("case", EVALUATED)
def test_agrees_with_the_challenges_evaluator(case):
    truth, found, expected = EVALUATED[case]
    s = score(tracks(truth), tracks(found))
    measured = s.alpha, s.beta, s.jsc, s.jsc_theta, s.true_positives, s.false_negatives, s.false_positives
    assert measured == pytest.approx(expected)


def test_rmse_is_over_matched_points():
    assert score(tracks(WHOLE), tracks(line(range(5), 13) + line(range(5, 10), 40))).rmse == pytest.approx(3)


@pytest.mark.parametrize("seed", range(10))
def test_alpha_is_the_best_of_all_pairings(seed):
    random = np.random.default_rng(seed)

    def scatter():
        return [
            {t: random.uniform(0, 6, 2) for t in range(random.integers(3), random.integers(4, 7))} for _ in range(3)
        ]

    def distance(a, b):
        return sum(min(np.linalg.norm(a[t] - b[t]), 5) if t in a and t in b else 5 for t in a | b)

    truth, found = scatter(), scatter()
    least = min(sum(map(distance, truth, order)) for order in itertools.permutations(found + [{}] * 3, 3))
    tables = [tracks([(n, t, *path[t]) for n, path in enumerate(side) for t in path]) for side in (truth, found)]
    assert score(*tables).alpha == pytest.approx(1 - least / (5 * sum(map(len, truth))))


def test_events_match_by_kind_time_and_place():
    def split(at, y=10):
        rows = line(range(at), y) + line(range(at, 12), y, 2) + line(range(at, 12), y + 3, 3)
        return tracks(rows, {2: [1], 3: [1]})

    merge = tracks(line(range(5)) + line(range(5), 13, 2) + line(range(5, 12), 10, 3), {3: [1, 2]})
    assert [score_events(split(5), other).recall for other in (split(7), split(8), split(5, 16), merge)] == [1, 0, 0, 0]
    assert score_events(merge, merge).precision == 1
    assert score_events(tracks(WHOLE), merge).precision == 0


def test_refuses_a_gate_of_zero():
    with pytest.raises(ElliptrackError, match="gate"):
        score(tracks(WHOLE), tracks(WHOLE), gate=0)
