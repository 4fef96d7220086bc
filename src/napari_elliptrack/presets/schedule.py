"""The published presets' annealing, with the stages of `sampler.annealing`.

Their energy is not in units of log probability, so they cool to near zero, and the draws at the end only average
out the last jitter. Sizes and places are found by the papers' random walks: `refit` needs the pixel likelihood.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..energy.likelihood import PARAMETERS
from ..energy.points import BRIGHTNESS, NONE
from ..estimation.rates import learn_rates
from ..sampler import annealing
from ..sampler.annealing import Stage
from ..sampler.chain import Chain
from ..sampler.configuration import Region
from ..sampler.parallel import Heat, waiting
from ..sampler.posterior import Posterior
from ..sampler.probes import measure_points
from ..sampler.shares import TOTAL, share_energy, try_each
from ..sampler.state import State
from ..sampler.sweep import Mix
from .births import map_births, plant
from .mixture import COLD
from .spots import keep_the_telling

HOT = 0.12
FITTING = Mix(translate=4, rotate=1.5, scale=1.5)
LINKING = Mix(join_cut_exchange=3)
EVERY_MOVE = Mix(
    birth_death=1,
    pair=0.3,
    grow_trim=6,
    join_cut_exchange=2,
    exchange_points=0.3,
    branch=0.5,
    blink=0.5,
    translate=2,
    rotate=0.5,
    scale=0.5,
)
_SETTLING_SWEEPS = 12
_LESSON = 8  # sweeps
_LEAST_BRANCHING = 0.005  # an object and frame; much less, and an event would never beat a birth


@dataclass(frozen=True)
class Plan:
    cooling: int  # sweeps
    draws: int

    def shortened(self) -> "Plan":
        return replace(self, cooling=max(self.cooling // 2, 4))


def plan_for(state: State) -> Plan:
    return Plan(math.ceil(64 * state.settings.effort), max(math.ceil(16 * state.settings.effort), 4))


def sweep(state: State, mix: Mix, temperature: float, region: Region | None = None) -> Iterator[None]:
    weights = state.configuration.model.weights
    mix = mix._replace(refit=float(weights.data > 0 and mix.translate > 0))
    yield from state.sweeper.sweep(mix, Heat(temperature), [region] if region else None)
    state.configuration.label()


def measure_brightness(state: State) -> None:
    """No published term reads an ellipse's brightness, so it is fitted to the pixels for the table."""
    configuration, model = state.configuration, state.configuration.model
    if model.weights.data or model.weights.appearance:
        return
    points = configuration.points
    lit = np.flatnonzero(points["alive"] & points["visible"])
    systems = np.empty((len(lit), PARAMETERS + 1, PARAMETERS))
    measure_points(model.pixels, points, lit, systems)
    factor = np.maximum(1 + systems[:, PARAMETERS, 2] / (systems[:, 2, 2] + 1e-9), 0.01)
    bounds = model.appearance.lowest[BRIGHTNESS], model.appearance.highest[BRIGHTNESS]
    configuration.draw(lit, -1.0)
    points["marks"][lit, BRIGHTNESS] = np.clip(points["marks"][lit, BRIGHTNESS] + np.log(factor), *bounds)
    configuration.draw(lit)


def _load_kernels(chain: Chain) -> None:
    """Those that `auto` does without, and so has not compiled."""
    nobody = np.zeros(0, np.int64)
    share_energy(chain, nobody, np.zeros((0, 3)))
    try_each(chain.model.pixels, chain.points, nobody, 1.0, np.zeros(0))


def _surveyed(state: State) -> np.ndarray:
    """The points that are neither the user's nor part of the tracks that the run goes on from."""
    points = state.configuration.points
    surveyed = points["alive"] & ~points["pinned"] & ~points["locked"].any(axis=1)
    return np.flatnonzero(surveyed & (state.published.is_fresh | (points["link"] == NONE).all(axis=1)))


def _begin(state: State) -> Iterator[None]:
    """End the survey. Its spots give the parameters and are then dropped: the preset finds its own."""
    configuration, published = state.configuration, state.published
    yield from waiting([state.pool.submit(_load_kernels, configuration.chain())])
    if published.is_fresh:
        yield from keep_the_telling(state, _surveyed(state))
    yield from published.prepare()
    configuration.remove(_surveyed(state))
    state.learn(rates=replace(state.learned.rates, splits=_LEAST_BRANCHING, merges=_LEAST_BRANCHING))
    state.unweighted, published.started = False, True
    state.refresh_flow()
    fit_marks_in(state)
    state.update_model()


def fit_marks_in(state: State) -> None:
    """Bring marks that came from elsewhere into the model's range, or their points would be dropped."""
    configuration, appearance = state.configuration, state.configuration.model.appearance
    points = configuration.points
    free = np.flatnonzero(points["alive"] & ~points["pinned"])
    configuration.draw(free, -1.0)
    marks = np.clip(points["marks"][free], appearance.lowest, appearance.highest)
    marks[:, 1] = np.minimum(marks[:, 1], math.log(appearance.longest) - np.abs(marks[:, 2]) / 2 - 1e-9)
    points["marks"][free] = marks
    configuration.draw(free)


def _prune(state: State) -> None:
    """Remove the tracks whose energy is positive. A long one is too much for one move."""
    configuration, model = state.configuration, state.configuration.model
    configuration.label()
    alive = configuration.alive()
    points, erasing = configuration.points[alive], np.zeros(len(alive))
    try_each(model.pixels, configuration.points, alive, -1.0, erasing)
    energy = state.published.shares(model.published)[:, TOTAL] - model.weights.data * erasing
    pinned = np.bincount(points["label"], points["pinned"]) > 0
    configuration.remove(alive[((np.bincount(points["label"], energy) > 0) & ~pinned)[points["label"]]])


def _learn_rates(state: State) -> None:
    """A cold chain seldom makes an event anew, so a rate that fell with their count would never recover."""
    rates = learn_rates(state.configuration, branching=state.settings.preset == "craciun2016")
    splits, merges = (max(rate, _LEAST_BRANCHING) for rate in (rates.splits, rates.merges))
    state.learn(rates=replace(rates, splits=splits, merges=merges))


def cool(state: State, plan: Plan, *, learning: bool) -> Stage:
    if not state.published.started:
        yield from _begin(state)
    state.published.hold_labels(usual=True)
    _prune(state)
    plant(state, map_births(state))
    for mix in (LINKING, LINKING, FITTING, FITTING, LINKING, LINKING, FITTING):
        yield from sweep(state, mix, COLD)
        yield 0.0
    for step in range(plan.cooling):
        done = step / plan.cooling
        yield from sweep(state, EVERY_MOVE, HOT * (COLD / HOT) ** done)
        if step % _LESSON == _LESSON - 1:
            _prune(state)
            measure_brightness(state)
            if learning:
                _learn_rates(state)
            state.update_model()
        state.published.hold_labels(usual=True)
        yield done


def draw(state: State, plan: Plan, posterior: Posterior) -> Stage:
    for step in range(plan.draws):
        yield from sweep(state, EVERY_MOVE, COLD)
        state.published.hold_labels(usual=False)
        measure_brightness(state)
        posterior.record()
        yield step / plan.draws


def settle(state: State, region: Region) -> Iterator[None]:
    """A quick cooling of one region, after the energy changed."""
    if not state.published.started:
        yield from annealing.settle(state, region)
        return
    state.published.hold_labels(usual=True)
    _prune(state)
    map_births(state)
    yield from search(state, region)


def search(state: State, region: Region | None) -> Iterator[None]:
    for temperature in np.geomspace(HOT, COLD, _SETTLING_SWEEPS):
        yield from sweep(state, EVERY_MOVE._replace(birth_death=3), temperature, region)
    measure_brightness(state)


def redraw(state: State, plan: Plan, posterior: Posterior, region: Region) -> Iterator[None]:
    """Draw one region afresh, and leave the result elsewhere as it was."""
    yield from search(state, region)
    posterior.reopen(region)
    for _ in range(plan.draws):
        yield from sweep(state, EVERY_MOVE, COLD, region)
        measure_brightness(state)
        posterior.record()
