"""How many objects there are, and how often they appear, vanish, blink, split and merge."""

import numpy as np

from ..energy.parameters import NEVER, Rates
from ..energy.points import AFTER, BEFORE, NONE
from ..sampler.configuration import Configuration

_CHANCE_EVENTS = 0.05  # as a share of the starts or ends
_SHORTEST_LIFE = 5.0  # below this, a stream of flashes would explain the noise itself


def learn_rates(configuration: Configuration, *, branching: bool) -> Rates:
    """Each rate is a count over its chances, with a little made-up evidence so that none is zero."""
    frames, points = configuration.shape[0], configuration.points
    area = max(np.count_nonzero(configuration.model.rules.allowed), 1)
    alive = configuration.alive()
    times, link, branched = points["t"][alive], points["link"][alive], points["stem"][alive] != NONE
    loose = (link == NONE) & ~branched
    tracked = ~loose.all(axis=1)
    births = np.count_nonzero(tracked & loose[:, BEFORE] & (times > 0))
    deaths = np.count_nonzero(tracked & loose[:, AFTER] & (times < frames - 1))
    count = np.count_nonzero(tracked)
    earlier, later = configuration.links()
    was_dark, is_dark = ~points["visible"][earlier], ~points["visible"][later]
    # Mistakes at crossings look like events too, and would breed more if they were counted.
    events = np.maximum(branched.sum(axis=0) - _CHANCE_EVENTS * np.array([births, deaths]), 0)
    splits, merges = (events + 0.3) / (count + 100) if branching else (NEVER, NEVER)
    return Rates(
        density=(count + 1) / (area * frames),
        births=(births + 0.5) / (area * (frames - 1)),
        lifetime=max((count + 15) / (deaths + 1), _SHORTEST_LIFE),
        goes_dark=float(np.clip((np.sum(is_dark & ~was_dark) + 1) / (np.sum(~was_dark) + 100), 0.002, 0.2)),
        stays_dark=float(np.clip((np.sum(is_dark & was_dark) + 3) / (np.sum(was_dark) + 10), 0.1, 0.6)),
        splits=splits,
        merges=merges,
    )
