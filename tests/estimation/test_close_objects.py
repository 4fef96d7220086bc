"""Bright objects that come close stay one track each, with no splits or merges."""

from sampler.scenes import beta, filmed, scene, wander

from napari_elliptrack import track

OTHERS = [wander(y, x) for y in (12, 60) for x in (12, 68)]


def test_neighbours():
    movie, truth = filmed(wander(20, 20), wander(20, 27), wander(52, 20), wander(52, 60), wander(20, 62))
    found = track(movie)
    assert len(found) == 5 and beta(truth, found) > 0.9


def test_a_crossing_is_no_event():
    movie, truth = filmed(*OTHERS, *([(t, 36 + side / 2, 40 + side * (t - 6)) for t in range(12)] for side in (-1, 1)))
    found = track(movie)
    assert len(found) == len(truth) and found.graph == {}


def test_two_frames():
    movie, truth = scene(frames=2)
    assert beta(truth, track(movie)) > 0.9
