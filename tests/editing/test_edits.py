import math

import numpy as np
import pandas as pd
import pytest

from napari_elliptrack import ElliptrackError, Settings, Tracks
from napari_elliptrack.constraints import Constraints, Spot
from napari_elliptrack.editing import edits, enforce
from napari_elliptrack.editing.doubts import choices, doubtful_links
from napari_elliptrack.editing.edits import Point, State
from napari_elliptrack.editing.history import History
from napari_elliptrack.engine import Alternative


def lanes(shift=0.0, ids=(1, 2), **columns):
    """Two tracks of six frames, at y = 10 and y = 16, moving 3 px a frame along x."""
    table = pd.DataFrame(
        [(track, t, y + shift, 3.0 * t) for track, y in zip(ids, (10, 16), strict=True) for t in range(6)],
        columns=["track_id", "t", "y", "x"],
    )
    shape = {"semi_major": 2.0, "semi_minor": 1.5, "angle": 0.0, "link_probability": 0.9}
    return Tracks(table.assign(**shape | columns))


def paths(tracks):
    """Each track as its frames, lettered by lane: 'a0 a1 b2'."""
    table = tracks.to_dataframe()
    names = np.where(table.y < 13, "a", np.where(table.y < 19, "b", "c")) + table.t.astype(str)
    return names.groupby(table.track_id).agg(" ".join).to_dict()


A, B = "a0 a1 a2 a3 a4 a5", "b0 b1 b2 b3 b4 b5"
EXAMPLES = {
    "cut": (lambda s: edits.cut(s, Point(1, 3)), {1: "a0 a1 a2", 2: B, 3: "a3 a4 a5"}, {}),
    "accept": (lambda s: edits.accept(s, Point(1, 3)), {1: A, 2: B}, {}),
    "join": (
        lambda s: edits.join(s, Point(2, 3), Point(1, 2)),
        {1: "a0 a1 a2 b3 b4 b5", 2: "b0 b1 b2", 3: "a3 a4 a5"},
        {},
    ),
    "delete": (lambda s: edits.delete(s, [Point(1, 2)]), {1: "a0 a1 a3 a4 a5", 2: B}, {}),
    "delete track": (lambda s: edits.delete_tracks(s, [1]), {2: B}, {}),
    "add": (lambda s: edits.add(s, Spot(2, 30, 5, 2, 2, 0)), {1: A, 2: B, 3: "c2"}, {}),
    "extend": (lambda s: edits.add(s, Spot(7, 10, 21, 2, 2, 0), 1), {1: A + " a7", 2: B}, {}),
    "split": (
        lambda s: edits.split(s, Point(1, 2), Point(2, 3)),
        {1: "a0 a1 a2", 2: "b0 b1 b2", 3: "a3 a4 a5", 4: "b3 b4 b5"},
        {3: [1], 4: [1]},
    ),
    "merge": (
        lambda s: edits.merge(s, Point(1, 2), Point(2, 3)),
        {1: "a0 a1 a2", 2: "b0 b1 b2", 3: "a3 a4 a5", 4: "b3 b4 b5"},
        {4: [1, 2]},
    ),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_edit_acts_at_once_and_on_a_later_run_with_other_ids_and_positions(name):
    edit, expected, graph = EXAMPLES[name]
    tracks, constraints = edit(State(lanes()))
    assert (paths(tracks), tracks.graph) == (expected, graph)
    later = enforce(lanes(shift=0.4, ids=(8, 5)), constraints)
    assert sorted(paths(later).values()) == sorted(expected.values())
    assert sum(map(len, later.graph.values())) == sum(map(len, graph.values()))


def test_a_point_moved_far_stays_in_its_track_in_a_later_run():
    tracks, constraints = edits.reshape(State(lanes()), Point(1, 2), Spot(2, 30, 6, 2, 1.5, 0))
    assert paths(tracks)[1] == paths(enforce(lanes(0.3), constraints))[1] == "a0 a1 c2 a3 a4 a5"


def test_a_reshaped_ellipse_has_its_long_axis_first():
    tracks, _ = edits.reshape(State(lanes()), Point(1, 0), Spot(0, 10, 0, 1, 4, 0.5))
    row = tracks.to_dataframe().iloc[0]
    assert (row.semi_major, row.semi_minor, row.angle) == pytest.approx((4, 1, 0.5 - math.pi / 2))


def test_the_later_of_two_opposite_edits_wins():
    state = edits.join(edits.cut(State(lanes()), Point(1, 3)), Point(1, 2), Point(3, 3))
    assert (len(state.constraints.links), state.constraints.cuts) == (1, ())
    assert paths(state.tracks) == {1: A, 2: B}


def test_deleting_a_large_ellipse_spares_the_neighbour_inside_it():
    tracks, constraints = edits.delete_tracks(State(lanes(semi_major=9.0, semi_minor=9.0)), [1])
    assert paths(enforce(tracks, constraints)) == {2: B}


def test_cutting_in_a_dark_stretch_leaves_no_dark_ends():
    tracks, _ = edits.cut(State(lanes(visible=[1, 1, 0, 0, 1, 1] * 2)), Point(1, 3))
    assert paths(tracks) == {1: "a0 a1", 2: B, 3: "a4 a5"}


def test_a_branch_can_be_cut():
    state = edits.cut(edits.split(State(lanes()), Point(1, 2), Point(2, 3)), Point(4, 3))
    assert state.tracks.graph == {3: [1]}


def test_foreign_columns_and_unknown_sizes_survive():
    state = State(lanes(semi_major=np.nan, z=4.0, note="x"))
    table = edits.add(edits.cut(state, Point(1, 3)), Spot(6, 16, 18, 2, 2, 0), 2).tracks.to_dataframe()
    assert (table.semi_major.notna().sum(), table.note.eq("x").sum(), set(table.z)) == (1, 12, {4.0})


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda s: edits.cut(s, Point(1, 0)), "no link into"),
        (lambda s: edits.cut(s, Point(7, 1)), "no point"),
        (lambda s: edits.join(s, Point(1, 1), Point(2, 1)), "one frame"),
        (lambda s: edits.split(s, Point(1, 1), Point(1, 2)), "one track"),
        (lambda s: edits.add(s, Spot(1, 5, 5, 2, 2, 0), 1), "already has"),
        (lambda s: edits.add(s, Spot(1, 5, 5, 0, 2, 0)), "no size"),
    ],
)
def test_an_impossible_edit_says_why(edit, cause):
    with pytest.raises(ElliptrackError, match=cause):
        edit(State(lanes()))


def test_undo_keeps_a_later_run_and_lifts_the_constraint():
    history, start = History(), State(lanes())
    history.record("cut", start)
    constraints = edits.cut(start, Point(1, 3)).constraints
    tracks, constraints = history.undo(State(lanes(0.5).replace(settings=Settings(seed=3)), constraints))
    assert (tracks.to_dataframe().y[0], constraints, history.next_redo) == (10.5, Constraints(), "cut")


def test_the_queue_starts_with_the_least_sure_link_and_counts_a_gap_once():
    probability = [0.1, 1, 0.6, 0.7, 0.8, 1, np.nan, 1, 0.3, 1, 1, np.nan]
    tracks = lanes(link_probability=probability, visible=[1, 1, 0, 0, 1, 1] + [1] * 6)
    assert doubtful_links(tracks).to_numpy().tolist() == [[2, 2, 16, 6, 0.3], [1, 4, 10, 12, 0.6]]
    assert doubtful_links(edits.accept(State(tracks), Point(1, 4)).tracks).t.tolist() == [2]
    assert doubtful_links(Tracks()).empty


def test_without_probabilities_the_queue_holds_the_long_steps():
    queue = doubtful_links(lanes(link_probability=np.nan, x=[0, 1, 2, 7, 8, 9, 0, 9, 10, 11, 12, 13]))
    assert queue[["track_id", "t"]].to_numpy().tolist() == [[2, 1], [1, 3]]
    assert queue.link_probability.isna().all()


def test_choices_have_probabilities_only_from_an_engine():
    nearby = choices(lanes(), Point(1, 3))
    assert [(c.track_id, c.probability) for c in nearby] == [(1, 0.9), (2, None), (None, None)]
    drawn = [Alternative(None, 0.02), Alternative(Spot(2, 16.2, 6, 2, 2, 0), 0.08)]
    offered = choices(lanes(), Point(1, 3), drawn)
    assert [(c.track_id, c.probability) for c in offered] == [(1, 0.9), (2, 0.08), (None, 0.02)]
    assert paths(edits.choose(State(lanes()), Point(1, 3), offered[1].before).tracks)[2] == "b0 b1 b2 a3 a4 a5"
