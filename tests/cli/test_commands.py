import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

from napari_elliptrack import Settings
from napari_elliptrack.cli import COMMANDS, main

SMALL = "--frames 12 --height 64 --width 80 --objects 3 --snr 14"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, plain_engine):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        capsys.readouterr()
        assert main(line.split()) == status
        return capsys.readouterr()

    run(f"simulate {SMALL}")
    return run


def test_simulate_track_and_score(run):
    said = run("track movie.tif --plot tracks.png").out
    assert "3 tracks" in said and "brightness" in said
    assert json.loads(run("score movie-truth.csv movie-tracks.csv --json").out)["jsc"] == 1
    assert "beta" in run("score movie-truth.csv movie-tracks.csv").out
    pixels = np.asarray(Image.open("tracks.png").convert("RGB"), int)
    assert (np.ptp(pixels, axis=-1) > 100).sum() > 200  # coloured lines over a grey movie


def test_convert_keeps_the_tracks(run):
    run("convert movie-truth.csv truth.xml --movie movie.tif")
    assert json.loads(run("score movie-truth.csv truth.xml --json").out)["beta"] == pytest.approx(1, abs=1e-3)


def test_convert_links_bare_detections_from_named_columns(run):
    points = pd.read_csv("movie-truth.csv")[["t", "y", "x"]]
    points.set_axis(["shot", "down", "along"], axis=1).to_csv("points.csv", index=False)
    run("convert points.csv linked.csv --link --columns t=shot y=down x=along")
    assert json.loads(run("score movie-truth.csv linked.csv --json").out)["jsc"] == 1


def test_flags_override_the_settings_file(run, tmp_path, plain_engine):
    (tmp_path / "mine.toml").write_text("size = 3\nstep = 2\nseed = 4\nlast_frame = 5\nmoving_only = true\n")
    run("track movie.tif --settings mine.toml --size auto --step 0.5 --last-frame none --no-moving-only --quiet")
    assert plain_engine.jobs[0].settings == Settings(step=0.5, seed=4)
    assert len(plain_engine.jobs[0].frames) == 12


def test_a_folder_is_read_in_natural_order(run, tmp_path):
    (tmp_path / "frames").mkdir()
    for t, frame in enumerate(tifffile.imread("movie.tif")):
        tifffile.imwrite(f"frames/t{t}.tif", frame)
    run("track frames"), run("track movie.tif")
    assert pd.read_csv("frames-tracks.csv").equals(pd.read_csv("movie-tracks.csv"))


@pytest.mark.parametrize("command", COMMANDS)
def test_help(run, command):
    assert f"Usage: elliptrack {command}" in run(f"{command} --help").out


def test_every_setting_is_a_flag(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    said = run("track --help").out
    assert [name for name in Settings.model_fields if f"--{name.replace('_', '-')}" not in said] == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("track missing.tif", "does not exist"),
        ("track single.tif", "single"),
        ("track text.tif", "not a movie"),
        ("track unequal", "unequal"),
        ("track movie.tif --sise 3", "--size"),
        ("track movie.tif --size -3", "size"),
        ("track movie.tif --size nan", "size"),
        ("track movie.tif --engine best", "mht"),
        ("track movie.tif --first-frame 40", "first_frame"),
        ("track movie.tif --settings text.tif", "not a settings file"),
        ("track movie.tif --mask movie.tif", "one image"),
        ("track movie.tif -o movie.tif", "input"),
        ("track movie.tif -o nowhere/out.csv", "does not exist"),
        ("track movie.tif --plot picture.doc", ".png"),
        ("track", "MOVIE"),
        ("trak movie.tif", "track"),
        ("simulate --snr 0", "snr"),
        ("simulate -o movie.png", ".tif"),
        ("score movie-truth.csv missing.csv", "does not exist"),
        ("convert movie-truth.csv movie-truth.csv", "input"),
        ("batch -o results", "No movies"),
    ],
)
def test_a_mistake_gets_one_line_before_any_tracking(run, line, cause, tmp_path, capsys, plain_engine):
    tifffile.imwrite("single.tif", np.zeros((9, 9), np.uint8))
    (tmp_path / "text.tif").write_text("no pixels here")
    (tmp_path / "unequal").mkdir()
    for size in (8, 9):
        tifffile.imwrite(f"unequal/{size}.tif", np.zeros((size, size), np.uint8))
    assert main(line.split()) != 0
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not plain_engine.jobs


def test_demo_without_a_display_says_where_its_results_are(run, monkeypatch, tmp_path):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    said = run("demo").out
    (folder,) = tmp_path.glob("elliptrack-demo-*")
    assert all(str(folder / name) in said and (folder / name).exists() for name in ("tracks.csv", "tracks.png"))


def test_tracking_imports_no_viewer_and_no_cluster(run):
    script = (
        "import sys; from napari_elliptrack.cli import main; assert main(['track', 'movie.tif']) == 0;"
        "assert not {'napari', 'qtpy', 'PyQt6', 'distributed', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
