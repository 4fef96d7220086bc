"""What a finished sampler does with an edit and with its undoing, on 100 frames of 512 x 512 with 35 objects.

python tests/benchmarks/repairs.py
"""

import time

import numpy as np
from scipy.spatial import KDTree

from napari_elliptrack import Settings
from napari_elliptrack.constraints import Constraints, Spot
from napari_elliptrack.editing import edits
from napari_elliptrack.editing.edits import Point, State
from napari_elliptrack.engine import Request
from napari_elliptrack.running import start_run
from napari_elliptrack.simulate import simulate


def finish(run, request=None):
    snapshot = run.send(request)
    while not snapshot.done:
        snapshot = next(run)
    return snapshot.tracks


def links(tracks):
    """Each link between visible points, as the frame and place of both ends."""
    table = tracks.to_dataframe().query("visible")
    places = table[["t", "y", "x"]].to_numpy()
    return np.hstack([places[:-1], places[1:]])[np.diff(table.track_id) == 0]


def changes(before, after):
    """How many links were lost and gained."""
    old, new = (links(tracks) * [9, 1, 1, 9, 1, 1] for tracks in (before, after))
    return [int((KDTree(b).query(a)[0] > 2).sum()) for a, b in ((old, new), (new, old))]


if __name__ == "__main__":
    movie, _ = simulate(frames=100, height=512, width=512, objects=35, snr=5, lifetime=60)
    run = start_run(movie, Settings())
    start = State(finish(run))
    table = start.tracks.to_dataframe()
    here = table[(table.t == 50) & table.track_id.isin(table.track_id[table.t == 45])]
    here = here[here.track_id.isin(table.track_id[table.t == 55])]
    one, other = (Point(int(track), 50) for track in here.track_id[:2])
    y, x = here[["y", "x"]].to_numpy()[0]
    examples = {
        "accept": lambda: edits.accept(start, one),
        "cut": lambda: edits.cut(start, one),
        "join": lambda: edits.join(start, one, other._replace(t=51)),
        "split": lambda: edits.split(start, one, other._replace(t=51)),
        "merge": lambda: edits.merge(start, one, other._replace(t=51)),
        "add": lambda: edits.add(start, Spot(50, y + 12, x, 2, 2, 0)),
        "move": lambda: edits.reshape(start, one, Spot(50, y + 5, x, 2, 2, 0)),
        "delete point": lambda: edits.delete(start, [one]),
        "delete track": lambda: edits.delete_tracks(start, [one.track_id]),
    }
    print("edit: seconds (CPU seconds), links [lost, gained] by the repair; the same for the undo, against the start")
    for name, edit in examples.items():
        edited, line = edit(), f"{name:<13}"
        for tracks, constraints in (edited, State(start.tracks, Constraints())):
            began, cpu = time.perf_counter(), time.process_time()
            result = finish(run, Request(constraints=constraints))
            line += f" {time.perf_counter() - began:.2f} ({time.process_time() - cpu:.2f}) {changes(tracks, result)}"
        print(line)
