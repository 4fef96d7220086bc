"""Finding a point by where it is, since an engine may renumber the tracks at any moment."""

import numpy as np
import pandas as pd

from ..constraints import Spot
from ..errors import ElliptrackError
from ..tracks import Tracks
from .draft import reach, spot_of, typical_radius
from .edits import Point


def nearest(table: pd.DataFrame, t: int, y: float, x: float, margin: float = 0.0) -> tuple[Point, Spot] | None:
    """The point whose ellipse, grown by a margin in px, holds this place most centrally."""
    rows = table[table["t"].to_numpy() == t]
    radius = typical_radius(rows)
    distance = np.hypot(rows["y"] - y, rows["x"] - x)
    rows = rows[distance <= rows["semi_major"].fillna(radius) + margin + 1]
    found = []
    for track_id, *ellipse in rows[["track_id", "y", "x", "semi_major", "semi_minor", "angle"]].to_numpy(object):
        spot = spot_of(t, ellipse, radius)
        grown = spot._replace(semi_major=spot.semi_major + margin, semi_minor=spot.semi_minor + margin)
        found.append((float(reach(grown, np.array(y), np.array(x))), Point(track_id, t), spot))
    return min(found)[1:] if found and min(found)[0] <= 1 else None


def locate(tracks: Tracks, spot: Spot) -> Point:
    if (found := nearest(tracks.to_dataframe(), spot.t, spot.y, spot.x)) is None:
        raise ElliptrackError("That point is no longer among the tracks: click another.")
    return found[0]
