"""The links most worth a look, and what else each might have been."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..constraints import Spot
from ..engine import Alternative
from ..tracks import Tracks
from .draft import NONE, Draft, reach
from .edits import Point

SURE = 0.95
LONG_STEP = 2.5  # times the median: about one step in a hundred of a random walk
MOST_CHOICES = 5
FRAMES_BACK = 3  # how long ago a track may have ended and still be offered


class Choice(NamedTuple):
    """What may come before a point; `before` is None for "the track starts here"."""

    before: Spot | None
    track_id: int | None  # None where the tracks have no such point
    probability: float | None  # None where no engine has said
    current: bool = False


def doubtful_links(tracks: Tracks) -> pd.DataFrame:
    """Return ``track_id, t, y, x, link_probability`` of the point after each doubtful link, the least sure first.

    A link across dark frames counts once, at the point where the object is seen again. Of the links that have no
    probability, the unusually long ones follow, the longest first.
    """
    table = tracks.to_dataframe()
    rows = np.flatnonzero(table["visible"])
    links = table.loc[rows, ["track_id", "t", "y", "x", "link_probability"]]
    if len(rows):
        probability = table["link_probability"].to_numpy()[: rows[-1] + 1]
        links["link_probability"] = np.fmin.reduceat(probability, np.r_[0, rows[:-1] + 1])
    change = links.diff().query("track_id == 0")
    links = links.loc[change.index].assign(step=np.hypot(change["y"], change["x"]) / np.sqrt(change["t"]))
    long = links["link_probability"].isna() & (links["step"] > LONG_STEP * links["step"].median())
    links = links[long | (links["link_probability"] < SURE)]
    return links.sort_values(["link_probability", "step"], ascending=[True, False], ignore_index=True).iloc[:, :-1]


def next_doubt(tracks: Tracks, skipped: Iterable[Spot], hidden: Iterable[int]) -> tuple[Spot | None, int]:
    """The point after the least sure link that is neither skipped nor in a hidden track, and how many there are."""
    links = doubtful_links(tracks)
    links = links[~links["track_id"].isin(list(hidden))]
    for spot in skipped:
        links = links[(links["t"] != spot.t) | (reach(spot, links["y"].to_numpy(), links["x"].to_numpy()) > 0.5)]
    if links.empty:
        return None, 0
    draft = Draft(tracks)
    return draft.spot(draft.row(links["track_id"].iloc[0], links["t"].iloc[0])), len(links)


def choices(tracks: Tracks, at: Point, alternatives: list[Alternative] | None = None) -> list[Choice]:
    """The present link into a point, then an engine's alternatives, then the nearest other points."""
    draft = Draft(tracks)
    row = draft.row(*at)
    present = int(draft.before[row])
    while present != NONE and not draft.visible[present]:
        present = int(draft.before[present])
    offers = _from_engine(draft, alternatives or [])
    rated = {other for other, _ in offers}
    offers += [offer for offer in _nearby(draft, row) if offer[0] not in rated]
    found = []
    if present != NONE:
        drawn = (choice.probability for other, choice in offers if other == present and choice.probability is not None)
        probability = next(drawn, float(draft.probability[row]))
        known = None if np.isnan(probability) else probability
        found.append(Choice(draft.spot(present), at.track_id, known, current=True))
    others = [choice for other, choice in offers if other != present or other == NONE]
    starts = [choice for choice in others if choice.before is None] or [Choice(None, None, None)]
    return [*found, *[choice for choice in others if choice.before is not None][: MOST_CHOICES - 2], starts[0]]


def _from_engine(draft: Draft, alternatives: list[Alternative]) -> list[tuple[int, Choice]]:
    rows = draft.match(option.before for option in alternatives if option.before is not None)
    offers = []
    for before, probability in sorted(alternatives, key=lambda option: -option.probability):
        if before in rows:
            offers.append((rows[before], Choice(draft.spot(rows[before]), int(draft.ids[rows[before]]), probability)))
        else:
            offers.append((NONE, Choice(before, None, probability)))
    return offers


def _nearby(draft: Draft, row: int) -> list[tuple[int, Choice]]:
    """Points of the frame before, and recent ends of tracks, no further off than the movie's long steps."""
    t, linked = draft.t[row], np.flatnonzero(draft.before != NONE)
    rows = np.concatenate([draft.in_frame(t - back) for back in range(1, FRAMES_BACK + 1)])
    rows = rows[draft.visible[rows] & ((draft.t[rows] == t - 1) | (draft.after[rows] == NONE))]
    place = draft.ellipses[:, :2]
    steps = np.hypot(*(place[linked] - place[draft.before[linked]]).T)
    limit = 3 * max(np.quantile(steps, 0.95) if len(steps) else np.inf, draft.spot(row).semi_major)
    distance = np.hypot(*(place[rows] - place[row]).T)
    near = rows[np.argsort(distance)][np.sort(distance) <= limit].tolist()
    return [(other, Choice(draft.spot(other), int(draft.ids[other]), None)) for other in near]
