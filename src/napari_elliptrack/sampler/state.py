"""One movie's sampler: its pixels, its parameters and its configuration, kept in step with each other."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from ..energy.assembly import TERMS, assemble, assemble_pixels, mean_stretch, obeying
from ..energy.model import Model, Rules
from ..energy.parameters import HALF_MAXIMUM, NEVER, Flow, Looks, Parameters, to_record
from ..energy.points import AFTER, BEFORE, NONE, blank_points
from ..engine import Job
from ..movie.noise import NoiseLine
from ..movie.normalised import Normalised
from ..presets.mixture import Mixture
from .configuration import Configuration
from .observation import Observation
from .parallel import Sweeper


def mapper(pool: Executor, threads: int) -> Callable[..., list[Any]]:
    """`map` on a pool, in a few batches: a future for each frame would cost more than a small frame does."""

    def each(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        listed: Sequence[Any] = list(items)
        size = max(len(listed) // (4 * threads), 1)
        batches = [listed[start : start + size] for start in range(0, len(listed), size)]
        return [result for batch in pool.map(lambda batch: [*map(function, batch)], batches) for result in batch]

    return each


class State:
    def __init__(self, job: Job, pool: Executor, threads: int) -> None:
        self.settings, self.pool, self.each = job.settings, pool, mapper(pool, threads)
        self.movie = Normalised(job.frames, job.settings, self.each)
        frames, height, width = self.movie.shape
        sigma = self.movie.blobs.typical_sigma(self.movie.sign)
        largest = HALF_MAXIMUM * self.movie.blobs.second_sigma(self.movie.sign)
        self.learned = Parameters(looks=Looks(mean=(1.0, math.log(sigma * HALF_MAXIMUM), 0.0), largest=largest))
        # While this holds, the weights are left at 1, so that what is learned does not make up for them.
        self.unweighted = True
        self.branching = True
        self.steady_shape = 0  # how many times in a row learning has left the shape alone
        self.learning = True  # until the user steers: a configuration that they have forced says little about the movie
        self.observation = Observation(self.movie, self.widest, self.each)
        self.flow = Flow.none(frames)
        allowed = np.ones((height, width), bool) if job.mask is None else np.array(job.mask, bool, order="C")
        self.rules = Rules(allowed, blank_points(0), np.zeros(frames + 1, np.int64), np.zeros((0, 2), np.int64))
        self.published = Mixture(self, job)
        self.configuration = Configuration(self._model(), self.observation.births)
        self.sweeper = Sweeper(self.configuration, pool, job.settings.seed)

    @property
    def parameters(self) -> Parameters:
        """Those in force."""
        return obeying(self.learned, self.settings, self.movie.peak)

    @property
    def sigma(self) -> float:
        parameters = self.parameters
        return parameters.looks.sigma * mean_stretch(parameters.shape) ** 0.5

    @property
    def widest(self) -> float:
        """The width that the background must not follow."""
        return max(self.sigma, self.parameters.looks.largest / HALF_MAXIMUM)

    def learn(self, **changes: Any) -> None:
        self.learned = replace(self.learned, **changes)

    def _model(self) -> Model:
        seen, parameters, settings = self.observation, self.parameters, self.settings
        if not self.branching:
            parameters = replace(parameters, rates=replace(parameters.rates, splits=NEVER, merges=NEVER))
        if self.unweighted:
            settings = settings.model_copy(update={f"{term}_weight": "auto" for term in TERMS})
        pixels = assemble_pixels(parameters.shape, seen.residual, seen.precision, seen.exposure)
        return self.published.applied_to(assemble(parameters, settings, pixels, self.flow, self.rules))

    def update_model(self) -> None:
        """After a change to anything but the pixels and the shape."""
        self.configuration.use(self._model())
        self.sweeper.take_census()

    def allow_branches(self, allowed: bool) -> None:
        self.branching = allowed
        if not allowed:
            for side in (BEFORE, AFTER):
                self.configuration.detach(np.flatnonzero(self.configuration.points["stem"][:, side] != NONE), side)
        self.update_model()

    def refresh_flow(self) -> None:
        """Give the points the new flow, but keep the links that the old law of motion would now cut."""
        self.configuration.model = self._model()
        self.configuration.settle()

    def redraw(self) -> None:
        """After the points were erased, and they or the shape changed."""
        self.configuration.model = self._model()
        self.configuration.draw(self.configuration.alive())
        self.update_model()

    def update_pixels(self, times: Iterable[int] | None = None) -> None:
        """After any change. With `times`, the other frames are left unusable."""
        configuration, parameters, seen = self.configuration, self.parameters, self.observation
        line = self.movie.noise
        if self.settings.noise != "auto":
            factor = (self.settings.noise / self.movie.unit) ** 2 / float(np.median(seen.noise_by_cell))
            line = NoiseLine(line.intercept * factor, line.slope * factor, line.floor * factor)
        seen.noise, seen.sharpness = line, parameters.sharpness
        configuration.model = self._model()
        by_frame = configuration.by_frame()
        faint = math.exp(parameters.looks.mean[0]) * parameters.looks.weak_share
        seen.rebuild(self.sigma, faint, parameters.misfit, lambda t: configuration.draw(by_frame[t]), times)
        configuration.births = seen.births
        self.update_model()

    def energy(self) -> dict[str, float]:
        """By term, weighted; the pixels' is against a model with no objects."""
        terms = self.configuration.track_energies()
        terms["data"] = self.configuration.pixel_energy()
        weights = self.configuration.model.weights
        weighted = {term: getattr(weights, term) * terms[term] for term in TERMS}
        return self.published.energy(weighted | {"thresholds": terms["rest"]})

    def estimates(self) -> dict[str, Any]:
        parameters, unit, seen = self.parameters, self.movie.unit, self.observation
        steps, rates = parameters.steps, parameters.rates
        used: dict[str, Any] = {
            "polarity": "bright" if self.movie.sign > 0 else "dark",
            "size": self.sigma * HALF_MAXIMUM,
            "brightness": self.movie.contrast(math.exp(parameters.looks.mean[0])),
            "noise": unit * math.sqrt(seen.noise.variance(0.0) * float(np.median(seen.noise_by_cell))),
            "background": self.movie.zero + self.movie.sign * unit * float(np.mean(seen.background[:, ::2, ::2])),
            "motion": steps.kind if self.settings.motion == "auto" else self.settings.motion,
            "step": steps.rest_sigma,
            "speed": steps.speed,
            "lifetime": rates.lifetime,
            "threshold": self.configuration.model.weights.threshold,
            "max_overlap": self.configuration.model.exclusion.limit,
            "split_cost": -math.log(rates.splits),
            "merge_cost": -math.log(rates.merges),
        }
        used = {name: value if isinstance(value, str) else float(value) for name, value in used.items()}
        used["model"] = to_record(self.learned, unit)
        return used | self.published.estimates()
