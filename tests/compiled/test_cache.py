import shutil

import pytest

from napari_elliptrack import compiled


@pytest.fixture
def folder_for(tmp_path, monkeypatch):
    """The cache folder of a subpackage, for a copy of the sources in tmp_path/package."""
    for name in ("compiled", "sampler", "energy", "movie"):
        shutil.copytree(compiled._PACKAGE / name, tmp_path / "package" / name, ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(compiled, "_PACKAGE", tmp_path / "package")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return compiled._cache_folder.__wrapped__


def test_a_changed_callee_gives_its_callers_a_new_cache(folder_for, tmp_path):
    sampler, movie = folder_for("sampler"), folder_for("movie")
    assert sampler == folder_for("sampler") and sampler.startswith(str(tmp_path / "cache"))
    with open(tmp_path / "package" / "energy" / "motion.py", "a") as source:
        source.write("REST = 1\n")
    assert folder_for("sampler") != sampler
    assert folder_for("movie") == movie


def test_a_cache_that_cannot_be_made_falls_back_to_the_next_place(folder_for, tmp_path, monkeypatch):
    (tmp_path / "cache").write_text("a file is in the way")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "other"))
    assert folder_for("sampler").startswith(str(tmp_path / "other"))
