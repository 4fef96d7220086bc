"""Pieces cut from a known truth must be put together again."""

import numpy as np
import pandas as pd
import pytest

from napari_elliptrack import Settings, Tracks
from napari_elliptrack.analysis.scores import score, score_events
from napari_elliptrack.constraints import Constraints
from napari_elliptrack.simulate import Scene, draw_truth
from napari_elliptrack.windows.estimates import corrections, pool_estimates
from napari_elliptrack.windows.plan import make_plan
from napari_elliptrack.windows.seams import find_disputes, rounds_of_seams, splice
from napari_elliptrack.windows.stitch import stitch

TILED = make_plan((100, 256, 256), Settings(memory=0.025, longest_window=48))
WINDOWED = make_plan((100, 256, 256), Settings(longest_window=64))


def cut(truth, plan):
    return {n: piece.box.tracks_out(piece.box.tracks_in(truth)) for n, piece in enumerate(plan.pieces)}


def without(tracks, unwanted):
    return tracks.replace(table=tracks.to_dataframe().query(f"not ({unwanted})"))


@pytest.mark.parametrize("seed", range(4))
def test_pieces_that_differ_by_noise_give_back_the_truth_with_its_branches(seed):
    truth = draw_truth(Scene(frames=100, objects=40, motion="switching", lifetime=60, splits=8, merges=8, seed=seed))
    random, results = np.random.default_rng(seed), cut(truth, TILED)
    assert len({piece.core.x for piece in TILED.pieces}) > 1 and len({piece.core.t for piece in TILED.pieces}) > 1
    for n, tracks in results.items():
        table = tracks.to_dataframe()
        table[["y", "x"]] += random.normal(0, 0.2, (len(table), 2))
        results[n] = tracks.replace(table=table)
    joined = stitch(TILED, results).to_tracks()
    assert score(truth, joined).jsc == 1
    assert len(joined) == len(truth)
    events = score_events(truth, joined, gate=1, frames=0)
    assert events.precision == events.recall == 1


def test_a_point_that_one_side_misses_is_taken_from_the_other():
    truth = draw_truth(Scene(frames=100, objects=5))
    results = cut(truth, WINDOWED)
    results[1] = without(results[1], "t < 52")
    assert score(truth, stitch(WINDOWED, results).to_tracks()).beta == pytest.approx(1)


def test_a_track_seen_only_in_a_margin_is_dropped():
    ghost = Tracks(pd.DataFrame({"track_id": 1, "t": [52, 53, 54], "y": 9.0, "x": 9.0}))
    assert len(stitch(WINDOWED, {0: ghost, 1: Tracks()}).to_tracks()) == 0


def test_agreement_needs_no_repair():
    web = stitch(TILED, cut(draw_truth(Scene(frames=100, objects=20)), TILED))
    assert not any(find_disputes(web, seams, Constraints()) for seams in rounds_of_seams(TILED))


def test_a_repair_mends_the_disputed_stretch_and_is_given_the_rest_pinned():
    truth = draw_truth(Scene(frames=100, objects=5))
    results = cut(truth, WINDOWED)
    results = {0: without(results[0], "track_id == 1 and t > 48"), 1: without(results[1], "track_id == 1 and t < 51")}
    web = stitch(WINDOWED, results)
    assert len(web.to_tracks()) == 6
    (seams,) = rounds_of_seams(WINDOWED)
    (dispute,) = find_disputes(web, seams, Constraints())
    assert sum(pin.t == 50 for pin in dispute.constraints.pins) == 4
    box = dispute.seam.box
    mended = splice(web, [dispute], [box.tracks_out(box.tracks_in(truth))]).to_tracks()
    assert score(truth, mended).beta == pytest.approx(1)
    assert mended.to_dataframe()["link_probability"].isna().sum() == 5


def test_a_piece_that_takes_something_else_for_the_objects_is_outvoted():
    many, few = draw_truth(Scene(objects=9)), draw_truth(Scene(objects=1))
    results = {
        0: many.replace(estimates={"polarity": "bright", "size": 2.0}),
        1: few.replace(estimates={"polarity": "dark", "size": 2.0}),
        2: few.replace(estimates={"polarity": "bright", "size": 9.0}),
        3: few.replace(estimates={"polarity": "bright", "size": 2.3}),
    }
    agreed = {"polarity": "bright", "size": 2.0}
    assert corrections(results, Settings()) == {1: agreed, 2: agreed}
    pooled = pool_estimates(TILED, results)
    assert pooled["size"] == 2 and [piece["size"] for piece in pooled["pieces"]] == [2, 2, 9, 2.3]
