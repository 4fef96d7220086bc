import numpy as np
import pytest
from skimage.measure import regionprops

from napari_elliptrack import ElliptrackError
from napari_elliptrack.analysis.scores import score, score_events
from napari_elliptrack.simulate import Film, Scene, draw_truth, simulate


def steps(**options):
    return draw_truth(Scene(**options)).to_dataframe().groupby("track_id")[["y", "x"]].diff().dropna().to_numpy()


def test_the_seed_decides_the_movie():
    first, again, other = (simulate(frames=3, height=32, width=40, seed=seed)[0] for seed in (1, 1, 2))
    assert first.shape == (3, 32, 40)
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_steps_follow_the_chosen_motion():
    assert steps(step=1.5).std() == pytest.approx(1.5, rel=0.05)
    assert np.median(np.hypot(*steps(motion="directed", speed=4).T)) == pytest.approx(4, rel=0.1)
    assert (np.hypot(*steps(motion="switching", speed=6, step=0.5).T) > 3).mean() == pytest.approx(0.5, abs=0.1)
    assert steps(drift=(1, -2)).mean(axis=0) == pytest.approx([1, -2], abs=0.1)
    assert np.sqrt((steps(step=0, flow=2, frames=200) ** 2).sum(axis=1).mean()) == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_snr_is_the_peak_over_its_noise(polarity):
    options = {"gain": 3, "read_noise": 2, "polarity": polarity, "shape": "flat", "size": 4, "step": 0}
    movie, truth = simulate(frames=600, height=40, width=40, objects=1, snr=4, **options)
    y, x = truth.to_dataframe()[["y", "x"]].iloc[0].round().astype(int)
    peak = movie[:, y, x].astype(float)
    assert abs(peak.mean() - np.median(movie)) / peak.std() == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("shape", ["elongated", "flat", "ring"])
def test_the_true_ellipse_is_the_half_maximum_contour(shape):
    scene = Scene(frames=1, objects=1, size=12, aspect=2, shape=shape, background=0)
    truth = draw_truth(scene)
    point = truth.to_dataframe().iloc[0]
    bright = Film(scene, truth).photons(0) > point.intensity / 2
    region = regionprops(bright.astype(int))[0]
    assert region.area_filled == pytest.approx(np.pi * point.semi_major * point.semi_minor, rel=0.05)
    assert np.sin(np.pi / 2 - region.orientation - point.angle) == pytest.approx(0, abs=0.05)


def test_a_comet_is_brightest_at_its_position_and_trails_its_tail():
    scene = Scene(frames=2, objects=1, shape="comet", size=4, motion="directed", step=0, background=0)
    truth = draw_truth(scene)
    start, end = truth.to_dataframe()[["y", "x"]].to_numpy()
    light = Film(scene, truth).photons(1)
    assert np.unravel_index(light.argmax(), light.shape) == pytest.approx(end, abs=1.5)
    assert ((np.indices(light.shape) * light).sum(axis=(1, 2)) / light.sum() - end) @ (end - start) < 0


def test_branches_meet_their_parents_and_the_truth_has_no_gaps():
    truth = draw_truth(Scene(splits=5, merges=4, blinking=0.2, lifetime=40))
    by_track = truth.to_dataframe().groupby("track_id")[["t", "y", "x"]]
    for child, parents in truth.graph.items():
        for parent in parents:
            frames, *step = by_track.first().loc[child] - by_track.last().loc[parent]
            assert frames == 1 and np.hypot(*step) < 7
    assert score_events(truth, truth).true == 9
    assert score(truth, truth).beta == pytest.approx(1)
    assert 0.1 < 1 - truth.to_dataframe()["visible"].mean() < 0.25


def test_bleaching_and_hot_pixels():
    movie, truth = simulate(frames=20, height=64, width=64, objects=0, bleaching=0.5, hot_pixels=3, offset=0)
    assert len(truth) == 0
    assert movie[-1].mean() / movie[0].mean() == pytest.approx(0.5, abs=0.03)
    assert (movie.mean(axis=0) > 60).sum() == 3


@pytest.mark.parametrize("options", [{"snr": 0}, {"colour": 1}, {"polarity": "dark", "background": 1, "read_noise": 5}])
def test_impossible_scenes_are_refused(options):
    with pytest.raises(ElliptrackError):
        simulate(**options)
