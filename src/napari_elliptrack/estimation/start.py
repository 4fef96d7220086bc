"""The first parameters and the first configuration, from the movie's clear peaks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..energy.parameters import HALF_MAXIMUM, Flow, Rates, from_record
from ..movie.filters import find_peaks
from ..movie.normalised import evenly
from ..sampler.configuration import Region
from ..sampler.parallel import Heat, waiting
from ..sampler.seeding import plant
from ..sampler.state import State
from ..sampler.sweep import Mix
from .looks import first_looks, straighten
from .noise import first_background, learn_misfit
from .shape import learn_profile
from .steps import first_steps

_CLEAR, _FAINT = 4.5, 3.3  # standard errors of a peak
_FAINTEST_OBJECT = 2.0
_SURVEY_PIXELS = 6e5
_SEED_COST, _COLD = 5.0, 0.01
_POLISH = Mix(refit=2)


def seed(state: State, times: np.ndarray, least: float) -> Iterator[None]:
    """Plant an ellipse at each peak of the residual above `least` standard errors, in these frames."""
    seen, looks = state.observation, state.parameters.looks

    def peaks(sigma: float, radius: float, t: int) -> np.ndarray:
        scores, peak = seen.scores(t, sigma)
        if sigma > state.sigma:  # a small object shows at the large scale too, but is brighter at its own
            scores[seen.scores(t, state.sigma)[1] > 2.2 * peak] = 0
            scores[peak < 0.25 * math.exp(looks.mean[0])] = 0
        rows, columns = find_peaks(scores, least)
        brightness = np.log(peak[rows, columns] / seen.exposure[t])
        return np.column_stack(np.broadcast_arrays(t, rows, columns, brightness, radius))

    large = [(state.widest, math.log(looks.largest))] if state.widest > state.sigma else []
    for size in [*large, (state.sigma, looks.mean[1])]:
        yield from sow(state, np.vstack(state.each(partial(peaks, *size), times.tolist())))


def sow(state: State, seeds: np.ndarray) -> Iterator[None]:
    """Try rows of t, y, x, log brightness and log radius, brightest first, each as cheap as a point of a track."""
    persistence = state.configuration.model.persistence
    ends = np.where(seeds[:, 0] == 0, persistence.present, persistence.birth)
    ends += persistence.death * (seeds[:, 0] < persistence.last_frame)
    seeds = np.column_stack([seeds, ends - _SEED_COST])[np.lexsort((-seeds[:, 3], seeds[:, 0]))]
    regions = _whole_frames(state)
    batches = np.split(seeds, np.searchsorted(seeds[:, 0], [region.first_frame for region in regions[1:]]))
    chains = state.sweeper.chains(regions, [len(batch) for batch in batches], Heat(_COLD, greedy=True))
    yield from waiting([state.pool.submit(plant, *job) for job in zip(chains, batches, strict=True)])
    state.sweeper.take_census()


def polish(state: State) -> Iterator[None]:
    yield from state.sweeper.sweep(_POLISH, Heat(_COLD, greedy=True), _whole_frames(state))


def _whole_frames(state: State) -> list[Region]:
    """Unlinked points do not interact across frames, so these blocks need no gaps."""
    batches = np.array_split(np.arange(state.observation.frames), min(state.observation.frames, 8))
    return [Region(batch[0], batch[-1] + 1) for batch in batches]


def faintest_brightness(state: State) -> float:
    """The log peak below which an object cannot be told from noise, however long it is followed."""
    noise = math.sqrt(state.observation.noise.variance(0.0) * float(np.median(state.observation.noise_by_cell)))
    return math.log(_FAINTEST_OBJECT * noise / (math.sqrt(math.pi) * state.sigma))


def typical_score(state: State) -> float:
    """A typical object's peak in standard errors."""
    return _FAINTEST_OBJECT * math.exp(state.parameters.looks.mean[0] - faintest_brightness(state))


def reshape(state: State) -> bool:
    """Learn the radial profile; say whether it changed."""
    shape, shift = learn_profile(state.configuration, state.learned.shape)
    if shape == state.learned.shape:
        return False
    configuration, alive = state.configuration, state.configuration.alive()
    configuration.draw(alive, -1.0)
    free = alive[~configuration.points["pinned"][alive]]
    configuration.points["marks"][free] += shift
    state.learn(shape=shape, looks=replace(state.learned.looks, mean=tuple(state.learned.looks.mean + shift)))
    state.redraw()
    return True


def _typical_peak(state: State, times: np.ndarray) -> float | None:
    heights = []
    for t in times:
        scores, peak = state.observation.scores(t, state.sigma)
        heights.append(peak[find_peaks(scores, _CLEAR)])
    found = np.concatenate(heights)
    # Weighted by height, so that a few real objects outweigh many ripples.
    return float(np.average(np.log(found), weights=found)) if len(found) > len(times) else None


def survey(state: State) -> Iterator[None]:
    """Fit the clear peaks of a few frames freely, to learn what an object looks like."""
    seen, configuration = state.observation, state.configuration
    state.learn(**first_background(seen))
    times = evenly(seen.frames, max(_SURVEY_PIXELS / (seen.height * seen.width), 3))
    state.update_pixels(times.tolist())
    yield
    looks, peak = state.learned.looks, _typical_peak(state, times)
    if peak is not None:
        state.learn(looks=replace(looks, mean=(peak, *looks.mean[1:])))
        state.update_model()
        yield from seed(state, times, _CLEAR)
    if len(configuration.alive()) < max(len(times), 3) or peak is None:
        brightness = faintest_brightness(state) + math.log(1.6)
        state.learn(looks=replace(looks, mean=(brightness, *looks.mean[1:]), spread=(0.15, 0.1, 0.15)))
        return
    for _ in range(4):
        yield from polish(state)
        if not reshape(state):
            break
    straighten(configuration, 0.0)
    state.update_model()
    looks = first_looks(configuration, state.learned.looks)
    state.learn(looks=looks, **learn_misfit(seen, state.sigma, times))


def resume(state: State, estimates: Mapping[str, Any]) -> bool:
    """Take the parameters of an earlier run, if these estimates hold them."""
    learned = from_record(estimates.get("model"), state.movie.unit)
    if learned is not None:
        state.learned = learned
        state.observation.set_pitch(state.widest)
        first_background(state.observation)
    return learned is not None


def clear(state: State) -> None:
    """No objects, and pixels prepared for those that the parameters describe."""
    seen, configuration = state.observation, state.configuration
    configuration.remove(np.flatnonzero(configuration.points["alive"] & ~configuration.points["pinned"]))
    if not 0.7 < 2.5 * max(state.widest, 1.6) / seen.pitch < 1.4:
        seen.set_pitch(state.widest)
        state.learn(**first_background(seen))
    state.update_pixels()


def populate(state: State) -> Iterator[None]:
    """Seed every frame."""
    yield from seed(state, np.arange(state.observation.frames), _CLEAR if typical_score(state) > 7 else _FAINT)


def guess_dynamics(state: State) -> None:
    frames, configuration = state.observation.frames, state.configuration
    steps, drift = first_steps(configuration, state.sigma * HALF_MAXIMUM)
    if not len(configuration.links()[0]):
        state.flow = Flow(Flow.none(frames).nodes + drift, 1e6)
    density = (len(configuration.alive()) + 1) / (frames * max(int(np.count_nonzero(state.rules.allowed)), 1))
    state.learn(steps=steps, rates=Rates(density, density / 15))
    state.update_model()
