"""Make any engine's result obey what the user has decided."""

from ..constraints import Constraints, Spot
from ..tracks import Tracks
from .draft import Draft


def enforce(tracks: Tracks, constraints: Constraints) -> Tracks:
    """Return the tracks, changed as little as will meet the constraints."""
    return obey(tracks, constraints)[0].finish() if constraints else tracks


def obey(tracks: Tracks, constraints: Constraints) -> tuple[Draft, dict[Spot, int]]:
    """Return a draft that meets the constraints, and the row of each pin in it."""
    draft = Draft(tracks)
    rows = draft.match(constraints.pins)
    missing = [pin for pin in dict.fromkeys(constraints.pins) if pin not in rows]
    rows.update(zip(missing, draft.insert(missing), strict=True))
    for pin, row in rows.items():
        draft.place(row, pin)
    draft.pinned = set(rows.values())
    for ban in constraints.bans:
        for row in draft.inside(ban):
            if row not in draft.pinned:
                draft.remove(row)
    for parent, child in constraints.branches:
        draft.branch(rows[parent], rows[child])
    links = sorted((rows[first], rows[second]) for first, second in constraints.links)
    for first, second in links:
        # A pinned point that has come between the two is another object, with decisions of its own.
        if draft.next_pinned(first, draft.t[second]) != second:
            draft.end_at(first)
        draft.link(first, second)
    decided = {(rows[parent], rows[child]) for parent, child in constraints.branches}
    for first, second in ((rows[first], rows[second]) for first, second in constraints.cuts):
        if draft.next_pinned(first, draft.t[second]) == second:
            draft.start_at(second)
        if (first, second) not in decided:
            draft.branches.discard((first, second))
    return draft, rows
