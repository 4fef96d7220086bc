"""The manual builds, its reference is current, and its examples run.

A page's ```python and ```sh blocks run in order, in a folder that holds movie.tif and truth.csv. A block that cannot
run has <!-- not run --> on the line before it.
"""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from napari_elliptrack.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    blocks = re.findall(r"^(<!-- not run -->\n)?```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, code) for skipped, language, code in blocks if language in ("python", "sh") and not skipped]


@pytest.mark.filterwarnings("ignore::napari_elliptrack.ElliptrackWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split("simulate --frames 24 --height 80 --width 80 --objects 6 --truth truth.csv")) == 0
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if words[:1] == ["elliptrack"]:  # in this process, which has its kernels loaded
                assert main(words[1:]) == 0, line
            elif words:
                subprocess.run(["bash", "-ec", line], check=True)


def test_the_reference_of_settings_is_current():
    expected = runpy.run_path(str(ROOT / "docs/make_settings.py"))["page"]()
    assert (ROOT / "docs/settings.md").read_text(encoding="utf-8") == expected, "run python docs/make_settings.py"


def test_the_site_builds_with_every_page_and_no_broken_link(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path], cwd=ROOT, check=True)
    listings = [(ROOT / name).read_text(encoding="utf-8") for name in ("mkdocs.yml", "README.md")]
    assert [page.name for page in PAGES[1:] if not all(page.name in listing for listing in listings)] == []
