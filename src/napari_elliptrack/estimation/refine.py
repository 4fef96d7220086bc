"""Stochastic expectation-maximisation: the parameters again, from the sampler's current draw."""

from dataclasses import replace

import numpy as np

from ..energy.assembly import weights_of
from ..energy.parameters import NEVER
from ..movie.normalised import evenly
from ..sampler.state import State
from .flow import learn_flow
from .looks import learn_exposure, learn_looks, straighten
from .noise import learn_background, learn_misfit
from .rates import learn_rates
from .shape import facing_forward, learn_tail, looks_with_tail, with_tail
from .start import faintest_brightness, reshape
from .steps import learn_steps


def _is_neutral(state: State, term: str) -> bool:
    """A term that the user has weighted is not learned, or learning would undo the weight."""
    return state.unweighted or weights_of(state.settings)[term] == 1


def refine_flow(state: State) -> None:
    state.configuration.label()
    state.flow = learn_flow(state.configuration)
    state.refresh_flow()


def refine_laws(state: State, *, rates: bool) -> None:
    configuration = state.configuration
    if _is_neutral(state, "motion"):
        state.learn(steps=learn_steps(configuration, state.learned.steps, state.settings.motion))
    if rates and _is_neutral(state, "persistence"):
        state.learn(rates=learn_rates(configuration, branching=state.learned.rates.splits > NEVER))
    if state.learned.looks.mean[2] > 0:
        straighten(configuration, state.learned.looks.mean[2] / 2)
        state.refresh_flow()
    looks = learn_looks(configuration, state.learned.looks)
    state.learn(looks=replace(looks, mean=(max(looks.mean[0], faintest_brightness(state)), *looks.mean[1:])))
    state.update_model()


def allow_branches(state: State) -> None:
    """Only once the crossings are sorted out, since a merge and a split would paper over any mistake there."""
    rates = state.learned.rates
    state.learn(rates=replace(rates, splits=0.1 / rates.lifetime, merges=0.1 / rates.lifetime))
    state.update_model()


def refine_shape(state: State) -> None:
    configuration, shape = state.configuration, state.learned.shape
    elongated = state.learned.looks.hold > 0
    tail = learn_tail(configuration, shape) if elongated else shape.tail
    if tail == shape.tail:
        reshape(state)
        return
    alive = configuration.alive()
    configuration.draw(alive, -1.0)
    free = alive[~configuration.points["pinned"][alive]]
    configuration.points[free] = with_tail(facing_forward(configuration, free), shape.tail, tail)
    state.learn(shape=replace(shape, tail=tail), looks=looks_with_tail(state.learned.looks, shape.tail, tail))
    state.redraw()


def refine_pixels(state: State) -> None:
    seen, points = state.observation, state.configuration.points
    times = evenly(seen.frames, 6e5 / (seen.height * seen.width))
    state.learn(**learn_misfit(seen, state.sigma, state.learned.misfit, times))
    gain = learn_exposure(state.configuration)
    gain -= np.median(gain)
    seen.exposure *= np.exp(gain)
    points["marks"][:, 0] -= gain[points["t"]]
    state.learn(**learn_background(seen))
    state.update_pixels()
