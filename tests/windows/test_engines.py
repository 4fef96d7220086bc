"""Every real engine, in pieces."""

import gc
import weakref

import numpy as np
import pytest

from napari_elliptrack import score, simulate_movie, track
from napari_elliptrack.windows.tasks import Task

ENGINES = ["sampler", "mht", "tracklets"]


@pytest.mark.parametrize("engine", ENGINES)
def test_tracks_cross_seams_of_time_and_space(engine):
    movie, truth = simulate_movie(frames=40, height=64, width=160, objects=5, snr=6, step=1.5, bleaching=0.3, seed=2)
    tracks = track(movie, engine=engine, longest_window=24, memory=0.004)
    assert len({str(piece["x"]) for piece in tracks.estimates["pieces"]}) == 2
    assert len({str(piece["t"]) for piece in tracks.estimates["pieces"]}) == 2
    assert score(truth, tracks).beta > score(truth, track(movie, engine=engine)).beta - 0.02 > 0.8


@pytest.mark.parametrize("engine", ENGINES)
def test_a_jolted_frame_a_blank_frame_and_a_blank_window_do_not_end_the_run(engine):
    movie, _ = simulate_movie(frames=72, height=64, width=64, objects=3, seed=1)
    movie[8], movie[17], movie[32:58] = np.roll(movie[8], 15, axis=1), 0, 100
    found = track(movie, engine=engine, longest_window=24).to_dataframe().query("visible").groupby("t").size()
    assert [found.get(t, 0) for t in (5, 12, 17, 25, 45, 65)] == [3, 3, 0, 3, 0, 3]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_mask_confines_the_search(engine):
    movie, truth = simulate_movie(frames=12, height=64, width=160, objects=12, step=0.5)
    mask = np.zeros((64, 160), bool)
    mask[:, 90:] = True
    inside = truth.replace(table=truth.to_dataframe().query("x > 89.5"))
    tracks = track(movie, engine=engine, mask=mask)
    assert tracks.to_dataframe().query("visible")["x"].min() >= 89.5
    assert score(inside, tracks).jsc > 0.8


@pytest.mark.parametrize("choice", [*({"engine": engine} for engine in ENGINES), {"preset": "craciun2016"}], ids=str)
def test_a_finished_piece_is_freed_without_the_garbage_collector(choice, monkeypatch):
    movie, _ = simulate_movie(frames=30, height=48, width=48, objects=3)
    track(movie[:8], **choice)  # compiling leaves cycles of its own
    begin, given = Task.begin, []

    def begin_on_a_copy(task, frames, **options):
        frames = frames.copy()
        given.append(weakref.ref(frames))
        return begin(task, frames, **options)

    monkeypatch.setattr(Task, "begin", begin_on_a_copy)
    gc.disable()
    try:
        track(movie, longest_window=24, **choice)
        assert len(given) >= 2 and not any(frames() is not None for frames in given)
    finally:
        gc.enable()
