import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_elliptrack.cli import main
from napari_elliptrack.simulate import simulate


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    movie, truth = simulate(frames=8, height=48, width=48, objects=4)
    metadata = {"axes": "TCYX", "unit": "um", "finterval": 0.5}
    tifffile.imwrite("movie.tif", np.stack([movie, 2 * movie], 1), imagej=True, resolution=(4, 4), metadata=metadata)
    truth.to_dataframe().to_csv("tracks.csv", index=False)
    return tmp_path


def test_tables_figures_and_overlay_in_the_movies_units(folder, capsys):
    assert main(["measure", "tracks.csv", "-o", "out", "--movie", "movie.tif", "--overlay", "out/overlay.tif"]) == 0
    assert "µm²/s" in capsys.readouterr().out
    given, points = pd.read_csv("tracks.csv"), pd.read_csv("out/points.csv")
    np.testing.assert_allclose(points[["x (µm)", "time (s)"]], given[["x", "t"]] * [0.25, 0.5])
    np.testing.assert_allclose(points["channel_1_net (grey levels)"], 2 * points["channel_0_net (grey levels)"])
    pictures = list(folder.glob("out/figures/*.png"))
    assert len(pictures) == 8 and all(len(pd.read_csv(path.with_suffix(".csv"))) for path in pictures)
    assert len(tifffile.imread("out/overlay.tif")) == 8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("-o .", "is an input"),
        ("-o movie.tif", "cannot be a folder"),
        ("--overlay o.gif", "--movie"),
        ("--movie movie.tif --overlay movie.tif", "is an input"),
        ("--fit-lags 1", "fit_lags"),
    ],
)
def test_a_mistake_gets_one_line(folder, capsys, arguments, cause):
    before = (folder / "tracks.csv").read_bytes()
    assert main(["measure", "tracks.csv", *arguments.split()]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
    assert (folder / "tracks.csv").read_bytes() == before
