"""Memory, time and seams of long and large movies: the figures of docs/long-movies.md.

python tests/benchmarks/long_movies.py [growth] [long] [large] [seams] [--scale 0.1] [--engine mht]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from napari_elliptrack import Settings, track
from napari_elliptrack.analysis.scores import score
from napari_elliptrack.formats import read_tracks
from napari_elliptrack.simulate import simulate
from napari_elliptrack.windows.plan import make_plan

# A forked child starts with its parent's peak memory, so a bare interpreter does the measuring.
MEASURE = "import os, subprocess, sys; _, s, u = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0); print(s, u.ru_maxrss)"
COMMAND = [sys.executable, "-m", "napari_elliptrack"]

SCENES = {
    "Brownian, SNR 7": {"objects": 60, "snr": 7},
    "Switching, SNR 4, blinking": {"objects": 60, "snr": 4, "motion": "switching", "blinking": 0.05},
    "Brownian, SNR 2.4, bleaching": {"objects": 40, "snr": 2.4, "bleaching": 0.3},
}


def command_line(frames, side, objects, engine):
    """Print and return the peak memory and the time of `elliptrack track`."""
    with tempfile.TemporaryDirectory() as folder:
        movie, found = Path(folder, "movie.tif"), Path(folder, "found.csv")
        scene = f"--frames {frames} --height {side} --width {side} --objects {objects} --snr 5 --lifetime 80"
        subprocess.run([*COMMAND, "simulate", "-o", movie, *scene.split()], check=True, stdout=subprocess.DEVNULL)
        began = time.perf_counter()
        tracking = [*COMMAND, "track", movie, "-o", found, "--engine", engine, "--quiet"]
        status, peak = map(int, subprocess.check_output([sys.executable, "-c", MEASURE, *tracking]).split())
        seconds, gigabytes = time.perf_counter() - began, peak / 1e9 * (1 if sys.platform == "darwin" else 1024)
        assert os.waitstatus_to_exitcode(status) == 0
        beta = score(read_tracks(movie.with_name("movie-truth.csv")), read_tracks(found)).beta
    pieces = len(make_plan((frames, side, side), Settings()).pieces)
    print(
        f"| {frames:,} x {side} x {side} | {objects} | {pieces} | {gigabytes:.2f} GB | {seconds:.0f} s | {beta:.3f} |"
    )
    return gigabytes, seconds


def growth(scale, engine):
    short, long = (command_line(frames, 256, 30, engine) for frames in (200, max(int(2000 * scale), 400)))
    print(f"memory x {long[0] / short[0]:.2f}, time x {long[1] / short[1]:.1f}")


def long(scale, engine):
    command_line(max(int(10_000 * scale), 560), 512, 35, engine)


def large(scale, engine):
    command_line(50, int(2048 * scale**0.5), int(560 * scale), engine)


def ends_at_seams(tracks, plan):
    """Track ends within 2 frames or 4 px of a seam."""
    by_track = tracks.to_dataframe().groupby("track_id")[["t", "y", "x"]]
    ends = np.concatenate([by_track.first(), by_track.last()])
    ends = ends[(ends[:, 0] > 0) & (ends[:, 0] < plan.region.t[-1])]
    near = np.zeros(len(ends), bool)
    for axis, reach in enumerate((2, 4, 4)):
        for seam in {piece.core.ranges[axis].start for piece in plan.pieces} - {0}:
            near |= np.abs(ends[:, axis] + 0.5 - seam) < reach
    return near.sum()


def seams(scale, engine):
    frames = max(int(400 * scale), 100)
    cuts = {"windows": {"longest_window": 64}, "tiles": {"memory": 0.06}}
    for name, scene in SCENES.items():
        movie, truth = simulate(frames=frames, height=320, width=320, lifetime=60, **scene)
        whole = track(movie, engine=engine, longest_window=frames, memory=4)
        for cut, changes in cuts.items():
            settings = Settings(engine=engine, **changes)
            plan, joined = make_plan(movie.shape, settings), track(movie, settings)
            betas = " | ".join(f"{score(truth, tracks).beta:.3f}" for tracks in (whole, joined))
            ends = " | ".join(str(ends_at_seams(tracks, plan)) for tracks in (whole, joined))
            print(f"| {name} | {len(plan.pieces)} {cut} | {betas} | {ends} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, long, large, seams)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--scale", type=float, default=1.0, help="the share of each movie's full size")
    parser.add_argument("--engine", default="sampler")
    options = parser.parse_args()
    track(simulate(frames=10, height=64, width=64, objects=4)[0], engine=options.engine)  # compile first
    for part in options.parts:
        print(f"\n{part}", flush=True)
        parts[part](options.scale, options.engine)
