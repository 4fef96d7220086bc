"""Boats beside a built-up shore, as a satellite sees them in a few frames far apart."""

import numpy as np
import pandas as pd
from scipy import ndimage

from ..tracks import Tracks

_FRAMES, _HEIGHT, _WIDTH = 14, 320, 480
_WATER, _LAND, _WAVES = 300.0, 800.0, 14.0  # grey levels
_OFFING = 16  # px that a boat keeps from the shore and the edges, and from other boats


def simulate_boats(boats: int = 8, seed: int = 0) -> tuple[np.ndarray, Tracks, np.ndarray]:
    """Return a (t, y, x) uint16 movie, its true tracks, and the (y, x) mask of its water.

    The angle of view changes from frame to frame: the light varies, and roofs shift and glint as no boat does.
    """
    random = np.random.default_rng([seed, 4])

    def relief(width: float) -> np.ndarray:
        field = ndimage.gaussian_filter(random.normal(size=(_HEIGHT, _WIDTH)), width)
        return (field - field.mean()) / field.std()

    y, x = np.indices((_HEIGHT, _WIDTH))
    water = x > 130 + 30 * np.sin(y / 45 + random.uniform(0, 6)) + 8 * relief(10)
    ground, roofs = _LAND + 90 * relief(7) + 70 * relief(1.2), 500.0 * (relief(2.2) > 1.3)
    table = _voyages(ndimage.distance_transform_edt(np.pad(water, 1))[1:-1, 1:-1], boats, random)
    movie = []
    for t in range(_FRAMES):
        glint = ndimage.shift(roofs, np.array([0.25, 0.15]) * (t - _FRAMES / 2), order=1) * (1 + 0.3 * relief(3))
        light = np.where(water, _WATER + _WAVES * relief(0.8), ground + glint)
        for boat in table[table["t"] == t].to_dict("records"):
            dy, dx, sin, cos = y - boat["y"], x - boat["x"], np.sin(boat["angle"]), np.cos(boat["angle"])
            q = ((dy * sin + dx * cos) / boat["semi_major"]) ** 2 + ((dy * cos - dx * sin) / boat["semi_minor"]) ** 2
            light += boat["intensity"] * np.exp2(-np.minimum(q**3, 50))
        movie.append(random.poisson(np.maximum(light * random.uniform(0.95, 1.05), 0)))
    return np.array(movie, np.uint16), Tracks(table), water


def _voyages(clearance: np.ndarray, boats: int, random: np.random.Generator) -> pd.DataFrame:
    """Nearly straight courses that stay clear of the shore and of each other."""
    courses: list[np.ndarray] = []
    rows = []
    for _ in range(1000 * boats):
        heading = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.04, _FRAMES))
        steps = random.uniform(6, 14) * np.column_stack([np.sin(heading), np.cos(heading)])
        course = random.uniform(0, clearance.shape) + np.cumsum(steps, axis=0)
        afloat = ndimage.map_coordinates(clearance, course.T, order=0).min() > _OFFING
        if len(courses) < boats and afloat and all(np.hypot(*(course - c).T).min() > _OFFING for c in courses):
            courses.append(course)
            length, peak = random.uniform(4.5, 7), random.uniform(200, 400) * random.uniform(0.75, 1.25, _FRAMES)
            angle = np.pi / 2 - (np.pi / 2 - heading) % np.pi
            rows += [(len(courses), t, *course[t], length, length / 2.6, angle[t], peak[t]) for t in range(_FRAMES)]
    return pd.DataFrame(rows, columns=["track_id", "t", "y", "x", "semi_major", "semi_minor", "angle", "intensity"])
