"""The schedule: link the seeds, cool geometrically while learning, then draw at temperature 1."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..estimation.looks import weaker_score
from ..estimation.refine import refine_flow, refine_laws, refine_pixels, refine_shape
from ..estimation.start import populate, sow, typical_score
from .configuration import Region
from .parallel import NO_BUDS, Heat
from .posterior import Posterior
from .pruning import prune
from .repairs import TIDY, UNTANGLE, WALK
from .stacking import find_buds
from .state import State
from .sweep import Mix

_HOTTEST, _COLDEST = 1.2, 0.25
_SETTLING_SWEEPS = 10
_EAGER = Mix(refit=1, birth_death=3, grow_trim=8, join_cut_exchange=3, branch=1, bridge=2, blink=0.2, brighten=0.2)
_MOST_ROUNDS = 16
_MIXING_SCORE = 5.0  # in standard errors; fainter objects come and go without help
_LINKING = Mix(join_cut_exchange=3)
_BRANCHING = Mix(branch=8)  # every loose end a few times, since the cost of events has just been learned

# A stage yields how far it has come, or None while the threads are at work and the configuration must not be read.
Stage = Iterator[float | None]


@dataclass(frozen=True)
class Plan:
    cooling: int  # sweeps
    draws: int
    mix: Mix
    freezing: int = 0

    def shortened(self) -> "Plan":
        """For a configuration that is already close."""
        return replace(self, cooling=max(self.cooling // 2, 12))


def plan_for(state: State) -> Plan:
    """Faint objects and crowds leave more in doubt, and get more sweeps; so do movies small enough to cost nothing."""
    effort, count = state.settings.effort, len(state.configuration.alive())
    parameters = state.parameters
    faintness = min((5.0 / weaker_score(state.configuration)) ** 2, 3.5)
    faintness /= 1 + min(parameters.rates.lifetime / 100, 1)  # a long life gathers its evidence
    open_ends = max(1 / (1 + parameters.rates.lifetime / 400), 0.35)  # and leaves few ends to search from
    crowding = min(parameters.rates.density * math.pi * (2 * state.sigma) ** 2, 0.09)
    sweeps = effort * max(open_ends * (24 + 55 * faintness + 400 * crowding), min(5e4 / (count + 1), 100))
    mix = Mix(
        refit=1,
        birth_death=0.1 + 0.25 * faintness,
        grow_trim=(2 + faintness) * min(max(parameters.rates.lifetime / 15, 1), 1.5),
        join_cut_exchange=3 + 37 * crowding,
        exchange_points=0.3 + 5 * crowding,
        branch=1.0,
        bridge=1.5,
        blink=0.05,
        translate=0.01,
        rotate=0.01,
        scale=0.01,
        brighten=0.01,
    )
    return Plan(
        max(round(0.38 * sweeps), 4), max(round(0.08 * sweeps + 6 * min(effort, 1)), 4), mix, round(0.14 * sweeps)
    )


def untangle(state: State, repair: int = UNTANGLE) -> Iterator[None]:
    yield from state.sweeper.repair(repair)
    yield from state.sweeper.sweep(_LINKING, Heat())


def regrow(state: State, mix: Mix, round_: int, *, bold: bool = True) -> Iterator[None]:
    """Prune, let the sound tracks grow through, and seed the light that is left."""
    seeds = prune(state.configuration, bold=bold)
    # In turns, since the chain's own growth does better in dense crowds, and walking alone elsewhere.
    growing = Mix(grow_trim=2 * mix.grow_trim, join_cut_exchange=1, bridge=1) if round_ % 2 else Mix()
    yield from state.sweeper.sweep(growing._replace(refit=1), Heat())
    yield from state.sweeper.repair(WALK, buds=find_buds(state, round_) if bold else NO_BUDS)
    yield from sow(state, seeds)
    yield from state.sweeper.sweep(_LINKING, Heat())


def link_seeds(state: State) -> Stage:
    state.allow_branches(False)
    for round_ in range(3):
        yield from state.sweeper.sweep(_LINKING, Heat(0.5))
        yield from state.sweeper.sweep(_LINKING._replace(refit=1), Heat())
        yield round_ / 3
        if round_ != 1 or state.flow.fastest > 0:
            refine_flow(state)
        refine_laws(state, rates=False)
        if refine_shape(state):
            yield from state.sweeper.sweep(Mix(refit=2), Heat(0.01, greedy=True))
        if round_ == 2:
            yield round_ / 3  # a change that is waiting need not wait for the pixels too
            refine_pixels(state)
            yield round_ / 3
        if round_ > 0:
            yield from untangle(state)
        yield round_ / 3
    state.allow_branches(True)


def cool(state: State, plan: Plan, *, learning: bool) -> Stage:
    """In rounds of a few sweeps, each followed by what is not part of the chain: learning and untangling."""
    state.allow_branches(False)
    if not learning:
        yield from populate(state)
        yield from state.sweeper.sweep(_LINKING, Heat())
    rounds = min(max(plan.cooling // 3, 6), _MOST_ROUNDS, plan.cooling)
    last_repair = max(rounds - 3, 0)
    for round_ in range(rounds):
        plan = plan_for(state) if round_ and learning else plan
        sweeps = max((round_ + 1) * plan.cooling // rounds - round_ * plan.cooling // rounds, 1)
        for sweep in range(sweeps):
            done = (round_ + sweep / sweeps) / rounds
            yield from state.sweeper.sweep(plan.mix, Heat(_HOTTEST ** max(1 - 2 * done, 0)))
            state.configuration.label()
            yield done
        if learning and state.learning and (sweeps > 2 or round_ % 2 or round_ in (0, rounds // 2)):
            _learn(state, round_, rounds)
        if round_ < last_repair:
            if typical_score(state) > _MIXING_SCORE or (round_ == 0 and not learning):
                yield from regrow(state, plan.mix, round_)
            yield from untangle(state)
        elif round_ == last_repair:
            yield from regrow(state, plan.mix, round_, bold=False)
            yield from untangle(state, TIDY)
            # Not before: a merge and a split would paper over any mistake at a crossing.
            state.allow_branches(True)
        if state.unweighted and (not learning or round_ >= rounds // 2):
            state.unweighted = False
            state.update_model()
    yield from state.sweeper.sweep(_BRANCHING, Heat())


def _learn(state: State, round_: int, rounds: int) -> None:
    if round_ < 3 * rounds // 4:
        refine_shape(state)
    if round_ % 4 == 1 or (state.flow.fastest > 0 and round_ < 3):
        refine_flow(state)
    refine_laws(state, rates=True)
    if round_ == rounds // 2 or round_ == rounds // 8 - 1:
        refine_pixels(state)


def draw(state: State, plan: Plan, posterior: Posterior, regions: list[Region] | None = None) -> Stage:
    """Draw at temperature 1 for the odds, and then cool on, to settle on the likeliest links."""
    cold = [_COLDEST ** ((sweep + 1) / plan.freezing) for sweep in range(plan.freezing)]
    for sweep, temperature in enumerate([1.0] * plan.draws + cold):
        yield from state.sweeper.sweep(plan.mix, Heat(temperature), regions)
        state.configuration.label()
        if temperature == 1 or temperature < _COLDEST**0.45:
            posterior.record(cold=temperature < 1)
        yield sweep / (plan.draws + plan.freezing)


def settle(state: State, region: Region) -> Iterator[None]:
    """A few eager sweeps of one region, after the energy changed."""
    for sweep in range(_SETTLING_SWEEPS):
        yield from state.sweeper.sweep(_EAGER, Heat(), [region])
        if sweep % 3 == 1:
            yield from state.sweeper.repair(UNTANGLE, [region])
    state.configuration.label()


def redraw(state: State, plan: Plan, posterior: Posterior, region: Region) -> Iterator[None]:
    """Draw one region afresh, and leave the result elsewhere as it was."""
    yield from settle(state, region)
    posterior.reopen(region)
    for _ in draw(state, plan, posterior, [region]):
        yield
