"""Time the writing and reading of a million points: python tests/benchmarks/read_speed.py"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from napari_elliptrack import Calibration, Tracks, read_tracks, write_tracks


def make_tracks(points: int) -> Tracks:
    """Calibrated tracks of 100 frames, with every standard column at full precision."""
    rng, rows = np.random.default_rng(0), np.arange(points)
    ranges = {"y": (0, 512), "x": (0, 512), "semi_major": (2, 4), "semi_minor": (1, 2), "angle": (-1.5, 1.5)}
    ranges |= {"intensity": (50, 500), "link_probability": (0, 1)}
    columns = {name: rng.uniform(*ends, points) for name, ends in ranges.items()}
    return Tracks(pd.DataFrame({"track_id": rows // 100, "t": rows % 100, **columns}), calibration=Calibration(0.16, 2))


def timed(function, *arguments) -> str:
    wall, processor = time.perf_counter(), time.process_time()
    function(*arguments)
    return f"{time.perf_counter() - wall:5.1f} s ({time.process_time() - processor:4.1f} s CPU)"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for points in (100_000, 1_000_000):
            tracks = make_tracks(points)
            for suffix in ("csv", "xml", "elliptrack"):
                path = Path(folder, f"tracks.{suffix}")
                writing = timed(write_tracks, tracks, path)
                size = f"{path.stat().st_size / 1e6:4.0f} MB"
                print(f"{points:>9,} {suffix:<10} {size}  write {writing}  read {timed(read_tracks, path)}", flush=True)
