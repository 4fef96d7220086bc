"""A quick engine for bright, sparse movies, which keeps the engine protocol and records what it is asked."""

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_elliptrack import Tracks
from napari_elliptrack.engine import Alternative, Snapshot

jobs, requests, open_runs = [], [], set()


def run(job):
    jobs.append(job)
    open_runs.add(id(job))
    settings = job.settings
    try:
        while True:
            for progress in (0.3, 0.6, 1.0):
                request = yield Snapshot(
                    "done" if progress == 1 else "sampling",
                    progress,
                    follow_peaks(job, settings),
                    maps={"frame": lambda t: job.frames[t]},
                    alternatives=lambda spot: [Alternative(spot._replace(t=spot.t - 1), 1.0)],
                )
                if request:
                    requests.append(request)
                    settings = request.settings or settings
            if request is None:
                return
    finally:
        open_runs.discard(id(job))


def follow_peaks(job, settings):
    light = ndimage.gaussian_filter(job.frames.astype(np.float32) - np.median(job.frames[0]), (0, 1, 1))
    faintest = 40 if settings.threshold == "auto" else settings.threshold
    peaks = (light == ndimage.maximum_filter(light, (1, 3, 3))) & (light > faintest)
    rows, before, ids, count = [], np.empty((0, 2)), np.empty(0, int), 0
    for t, frame in enumerate(peaks):
        places = np.argwhere(frame if job.mask is None else frame & job.mask)
        distances = np.minimum(cdist(before, places), 7)
        i, j = linear_sum_assignment(distances)
        following = count + np.arange(len(places))
        following[j[distances[i, j] < 7]] = ids[i[distances[i, j] < 7]]
        before, ids, count = places, following, count + len(places)
        rows += [(label, t, y, x, 2, 2, 0, light[t, y, x]) for label, (y, x) in zip(ids, places, strict=True)]
    table = pd.DataFrame(rows, columns=["track_id", "t", "y", "x", "semi_major", "semi_minor", "angle", "intensity"])
    table = table[table.groupby("track_id")["t"].transform("size") >= settings.min_length]
    brightness = float(table["intensity"].median()) if len(table) else 1.0
    return Tracks(table, estimates={"brightness": brightness} if settings.brightness == "auto" else {})
