"""SINETRA's "Springs 2D" with no settings: HOTA at 2 px, and the time.

Reme, Newson, Angelini, Olivo-Marin and Lagache, "SINETRA: a versatile framework for evaluating single neuron tracking
in behaving animals", ISBI 2025. Needs `pip install sinetra trackeval`. A seed takes minutes to simulate.

python tests/benchmarks/springs.py --seed 1 --cache springs-1.npz
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from napari_elliptrack import track

TOLERANCE = 2.0  # px
ZERO_SIMILARITY = 5.0  # px, as in the paper's evaluation


def published_simulator(seed):
    """The paper's parameters for this scenario."""
    import dacite
    from sinetra.random import enforce_all_seeds
    from sinetra.simulator import Simulator, SimulatorConfig

    def blobs(n, min_std, max_std, min_dist):
        return dict(n=n, min_std=min_std, max_std=max_std, min_dist=min_dist)

    contraction = dict(amplitude=30.0, motion_rate=40.0, motion_size=10, noise=0.0)
    motions = dict(
        shape_variation=dict(noise=0.05, period=50.0),
        local_rotation=dict(noise=0.1, period=50.0),
        elastic_motion=dict(
            grid_step=100, period=50.0, alpha=10.0, noise=dict(name="contraction", contraction=contraction)
        ),
    )
    scenario = dict(
        shape=(1024, 1024),
        particle=blobs(1000, 1.0, 3.0, 3.0),
        background=blobs(400, 20.0, 60.0, 0.15),
        motion=dict(motions=list(motions), **motions),
        global_motion=dict(noise_position=30.0, noise_theta=0.15, period=1000.0),
        emission=dict(name="constant", nam=dict(decay=0.95, firing_rate=0.01)),
        imaging_config=dict(alpha=0.2, delta=50.0, noise=0.1),
        base_video={},
    )
    enforce_all_seeds(seed)
    return Simulator.from_config(dacite.from_dict(SimulatorConfig, scenario))


def record(seed, frames):
    """An 8-bit movie, and the (t, object, 2) true places."""
    simulator = published_simulator(seed)
    movie, places = np.empty((frames, 1024, 1024), np.uint8), np.empty((frames, *simulator.particles.mu.shape))
    for t in range(frames):
        movie[t], places[t] = np.rint(255 * np.asarray(simulator.generate_image())), np.asarray(simulator.particles.mu)
        simulator.update()
    return movie, places


def recorded(seed, frames, cache):
    """As `record`, from the cache file if that holds enough of this seed."""
    if cache and cache.exists():
        with np.load(cache) as kept:
            if kept["seed"] == seed and len(kept["places"]) >= frames:
                return kept["movie"][:frames], kept["places"][:frames]
    movie, places = record(seed, frames)
    if cache:
        with cache.open("wb") as file:
            np.savez(file, seed=seed, movie=movie, places=places)
    return movie, places


def evaluate(places, table):
    from trackeval.metrics import HOTA

    table = table.assign(number=table["track_id"].factorize()[0])
    frames = [table[table["t"] == t] for t in range(len(places))]
    distances = [cdist(true, frame[["y", "x"]].to_numpy()) for true, frame in zip(places, frames, strict=True)]
    sequence = dict(
        gt_ids=[np.arange(len(true)) for true in places],
        tracker_ids=[frame["number"].to_numpy() for frame in frames],
        similarity_scores=[np.maximum(1 - each / ZERO_SIMILARITY, 0) for each in distances],
        num_gt_ids=places.shape[1],
        num_tracker_ids=table["number"].nunique(),
        num_gt_dets=places[..., 0].size,
        num_tracker_dets=len(table),
    )
    metric = HOTA()
    level = np.argmin(np.abs(metric.array_labels - (1 - TOLERANCE / ZERO_SIMILARITY)))
    scores = metric.eval_sequence(sequence)
    return [scores[name][level] for name in ("HOTA", "DetA", "AssA")]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--frames", type=int, default=200, help="the paper has 200")
    parser.add_argument("--cache", type=Path, help="a file that keeps the simulated movie")
    args = parser.parse_args()
    movie, places = recorded(args.seed, args.frames, args.cache)
    track(movie[:4, 480:544, 480:544])  # compiles
    began = time.perf_counter()
    found = track(movie)
    seconds = time.perf_counter() - began
    figures = [f"{each:.3f}" for each in evaluate(places, found.to_dataframe())]
    print("| Seed | Frames | Objects | HOTA at 2 px | DetA | AssA | Seconds |\n" + "| --- " * 7 + "|")
    print("|", " | ".join(map(str, [args.seed, args.frames, places.shape[1], *figures, f"{seconds:.1f}"])), "|")
