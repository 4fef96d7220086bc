"""Stochastic expectation-maximisation: the parameters again, from the sampler's current draw."""

from dataclasses import replace

import numpy as np

from ..energy.assembly import weights_of
from ..movie.normalised import evenly
from ..sampler.state import State
from .flow import learn_flow
from .looks import learn_dimmest, learn_exposure, learn_looks, straighten
from .noise import learn_background, learn_misfit
from .rates import learn_rates
from .shape import facing_forward, learn_tail, looks_with_tail, with_tail
from .start import faintest_brightness, reshape
from .steps import learn_steps

_MISFIT_PIXELS = 4e5
_JUMP = 0.4  # of the fastest flow


def _is_neutral(state: State, term: str) -> bool:
    """A term that the user has weighted is not learned, or learning would undo the weight."""
    return state.unweighted or weights_of(state.settings)[term] == 1


def refine_flow(state: State) -> None:
    state.configuration.label()
    state.flow = learn_flow(state.configuration)
    # A sudden contraction is missing from the flow until some tracks have crossed it.
    state.learn(steps=replace(state.learned.steps, jump=_JUMP * state.flow.fastest * state.flow.is_local))
    state.refresh_flow()


def refine_laws(state: State, *, rates: bool) -> None:
    configuration = state.configuration
    if state.learned.looks.mean[2] > 0 and straighten(configuration, state.learned.looks.mean[2] / 2):
        state.refresh_flow()
    measuring = state.pool.submit(learn_looks, configuration, state.learned.looks)
    if _is_neutral(state, "motion"):
        state.learn(steps=learn_steps(configuration, state.learned.steps, state.settings.motion))
    if rates and _is_neutral(state, "persistence"):
        state.learn(rates=learn_rates(configuration, branching=state.branching))
    dimmest, looks = learn_dimmest(configuration, state.learned.clutter), measuring.result()
    looks = replace(looks, dimmest=max(looks.dimmest, dimmest))
    state.learn(looks=replace(looks, mean=(max(looks.mean[0], faintest_brightness(state)), *looks.mean[1:])))
    state.update_model()


def refine_shape(state: State) -> bool:
    """Say whether it changed. One that has stood for a while is looked at less often."""
    changed = (state.steady_shape < 2 or state.steady_shape % 3 == 0) and _improve_shape(state)
    state.steady_shape = 0 if changed else state.steady_shape + 1
    return changed


def _improve_shape(state: State) -> bool:
    configuration, shape = state.configuration, state.learned.shape
    elongated = state.learned.looks.hold > 0
    tail = learn_tail(configuration, shape) if elongated else shape.tail
    if tail == shape.tail:
        return reshape(state)
    alive = configuration.alive()
    configuration.draw(alive, -1.0)
    free = alive[~configuration.points["pinned"][alive]]
    configuration.points[free] = with_tail(facing_forward(configuration, free), shape.tail, tail)
    state.learn(shape=replace(shape, tail=tail), looks=looks_with_tail(state.learned.looks, shape.tail, tail))
    state.redraw()
    return True


def refine_pixels(state: State) -> None:
    """The background, the noise and the exposure. Rebuilding every frame is dear, so small changes are let go."""
    seen, points, old = state.observation, state.configuration.points, state.learned
    before = seen.background, seen.noise_by_cell, seen.noise_by_frame
    state.learn(**learn_misfit(seen, state.sigma, evenly(seen.frames, _MISFIT_PIXELS / (seen.height * seen.width))))
    state.learn(**learn_background(seen))
    gain = learn_exposure(state.configuration)
    gain -= np.median(gain)
    sigma, misfit = seen.built_for
    shift = (seen.background - before[0])[::3] * seen.pitch / np.sqrt(seen.noise_by_cell)
    changes = [
        np.sqrt(np.mean(shift**2)) / 0.1,
        np.abs(np.log(seen.noise_by_cell / before[1])).max() / 0.2,
        np.abs(np.log(seen.noise_by_frame / before[2])).max() / 0.2,
        np.abs(gain).max() / 0.03,
        abs(np.log(state.sigma / sigma)) / 0.1,
        abs(np.log(state.learned.sharpness / old.sharpness)) / 0.1,
        abs(state.learned.misfit - misfit) / 0.06,
    ]
    if max(changes) < 1:
        seen.background, seen.noise_by_cell, seen.noise_by_frame = before
        state.learn(sharpness=old.sharpness, misfit=misfit)
        state.update_model()
        return
    seen.exposure *= np.exp(gain)
    points["marks"][:, 0] -= gain[points["t"]]
    state.update_pixels()
