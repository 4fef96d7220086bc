"""The schedule: link the seeds, cool geometrically while learning, then draw at temperature 1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..estimation.refine import allow_branches, refine_flow, refine_laws, refine_pixels, refine_shape
from ..estimation.start import populate
from .configuration import Region
from .parallel import Heat
from .posterior import Posterior
from .state import State
from .sweep import Mix

_HOTTEST = 1.2
_SETTLING_SWEEPS = 10
_EAGER = Mix(refit=1, birth_death=3, grow_trim=8, join_cut_exchange=3, branch=1, blink=0.2, brighten=0.2)
_LESSONS, _LAST_UNTANGLING, _PIXEL_LESSONS = 16, 12, (3, 9)
_LINKING = Mix(join_cut_exchange=3)

# A stage yields how far it has come, or None while the threads are at work and the configuration must not be read.
Stage = Iterator[float | None]


@dataclass(frozen=True)
class Plan:
    cooling: int  # sweeps
    draws: int
    mix: Mix

    def shortened(self) -> "Plan":
        """For a configuration that is already close."""
        return replace(self, cooling=max(self.cooling // 3, 4))


def plan_for(state: State) -> Plan:
    effort = state.settings.effort
    mix = Mix(
        refit=1,
        birth_death=0.5,
        grow_trim=4,
        join_cut_exchange=2,
        exchange_points=0.5,
        branch=0.5,
        blink=0.1,
        translate=0.02,
        rotate=0.02,
        scale=0.02,
        brighten=0.02,
    )
    return Plan(math.ceil(48 * effort), max(math.ceil(40 * effort), 4), mix)


def untangle(state: State) -> Iterator[None]:
    yield from state.sweeper.untangle()
    yield from state.sweeper.sweep(_LINKING, Heat())


def link_seeds(state: State) -> Stage:
    for round_ in range(3):
        for _ in range(2):
            yield from state.sweeper.sweep(_LINKING, Heat(0.5))
        refine_flow(state)
        refine_laws(state, rates=False)
        if round_ == 1:
            refine_pixels(state)
        yield from untangle(state)
        yield round_ / 3


def cool(state: State, plan: Plan, *, learning: bool) -> Stage:
    if not learning:
        yield from populate(state)
    for sweep in range(plan.cooling):
        done = sweep / plan.cooling
        yield from state.sweeper.sweep(plan.mix, Heat(_HOTTEST ** max(1 - 2 * done, 0)))
        state.configuration.label()
        lessons = range(sweep * _LESSONS // plan.cooling + 1, (sweep + 1) * _LESSONS // plan.cooling + 1)
        if learning and state.learning:
            _learn(state, lessons)
        if lessons and lessons[0] < _LAST_UNTANGLING:
            yield from untangle(state)
        if learning and _LAST_UNTANGLING in lessons:
            allow_branches(state)
        if state.unweighted and (not learning or done >= 0.6):
            state.unweighted = False
            state.update_model()
        yield done


def _learn(state: State, lessons: range) -> None:
    """Lessons are numbered through the cooling, however long it is."""
    if not lessons or lessons[0] == _LESSONS:
        return
    if lessons[0] < _LAST_UNTANGLING:
        refine_shape(state)
    if any(lesson % 3 == 1 for lesson in lessons):
        refine_flow(state)
    refine_laws(state, rates=True)
    if any(lesson in _PIXEL_LESSONS for lesson in lessons):
        refine_pixels(state)


def draw(state: State, plan: Plan, posterior: Posterior) -> Stage:
    for sweep in range(plan.draws):
        yield from state.sweeper.sweep(plan.mix, Heat())
        state.configuration.label()
        posterior.record()
        yield sweep / plan.draws


def settle(state: State, region: Region) -> Iterator[None]:
    """A few eager sweeps of one region, after the energy changed."""
    for sweep in range(_SETTLING_SWEEPS):
        yield from state.sweeper.sweep(_EAGER, Heat(), [region])
        if sweep % 3 == 1:
            yield from state.sweeper.untangle([region])
    state.configuration.label()


def redraw(state: State, plan: Plan, posterior: Posterior, region: Region) -> Iterator[None]:
    """Draw one region afresh, and leave the result elsewhere as it was."""
    yield from settle(state, region)
    posterior.reopen(region)
    for _ in range(plan.draws):
        yield from state.sweeper.sweep(plan.mix, Heat(), [region])
        posterior.record()
