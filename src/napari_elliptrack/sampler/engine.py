"""The sampler as an engine: the stages in order, with snapshots out and requests in between sweeps."""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ..engine import Job, Phase, Request, Run, Snapshot, thread_count
from ..estimation.refine import refine_flow, refine_pixels
from ..estimation.start import clear, guess_dynamics, populate, resume, survey
from ..movie.normalised import is_blank
from ..presets import schedule
from ..presets.water import on_water
from ..settings import Settings, control_of
from ..tracks import Tracks
from . import annealing, report
from .annealing import Stage
from .configuration import Region
from .given import adopt, constrain, edited_region
from .maps import maps_of
from .parallel import waiting
from .posterior import Posterior
from .state import State

_SHOW_EVERY = 0.25  # seconds
_SHOWING_SHARE = 0.05  # of the time, at most, goes to making snapshots
_FOCUS_FRAMES = 6  # on either side of the frame on show
_NEED_NEW_PIXELS = {"size", "brightness", "noise"}
_NEED_NO_SWEEP = {"min_length", "pixel_size", "frame_interval"}

Steps = Generator[Snapshot, Request | None, bool]


def run(job: Job) -> Run:
    job = on_water(job)
    if is_blank(job.frames) or (job.mask is not None and not job.mask.any()):
        nothing = Tracks(settings=job.settings)
        while request := (yield Snapshot("done", 1.0, nothing)):
            nothing = Tracks(settings=request.settings or nothing.settings)
        return
    threads = thread_count(job.settings)
    pool = ThreadPoolExecutor(threads, "elliptrack")
    try:
        yield from _Driver(job, pool, threads).snapshots(_compiled())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def final_state(job: Job, pool: Executor, threads: int) -> State:
    """Run to the end, for a caller that goes on to work with the sampler itself."""
    driver = _Driver(job, pool, threads)
    for _ in driver.snapshots(_compiled()):
        pass
    return driver._state


class _AtOnce(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


@cache
def _compiled() -> Future[None]:
    """Track a toy movie, so that every kernel is compiled or loaded; on a daemon thread, which holds up no exit."""
    done: Future[None] = Future()

    def warm_up() -> None:
        y, x = np.indices((24, 24))
        spot = [40 * np.exp(-((y - 10) ** 2 + (x - 5 - t) ** 2) / 4) for t in range(12)]
        job = Job(np.random.default_rng(0).poisson(10 + np.array(spot)), Settings(effort=0.1))
        try:
            list(_Driver(job, _AtOnce(), 1).snapshots())
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)

    threading.Thread(target=warm_up, name="elliptrack-compile", daemon=True).start()
    return done


class _Driver:
    def __init__(self, job: Job, pool: Executor, threads: int) -> None:
        self._job, self._pool, self._threads = job, pool, threads
        self._settings, self._constraints, self._focus = job.settings, job.constraints, 0
        self._next_show, self._progress = 0.0, 0.0
        self._stages: Any = annealing if job.settings.preset == "auto" else schedule

    def snapshots(self, compiled: Future[None] | None = None) -> Run:
        if compiled is not None and not (compiled.done() and compiled.result() is None):
            yield from self._quietly("compiling", waiting([compiled]))
        yield from self._quietly("estimating", self._begin())
        state, learning = self._state, not self._resumed
        if learning:
            yield from self._showing(annealing.link_seeds(state), 0.1, 0.15)
        constrain(state, self._obeyed)
        plan = self._stages.plan_for(state)
        yield from self._showing(self._stages.cool(state, plan, learning=learning), 0.15, 0.6)
        while True:
            plan = self._stages.plan_for(state)
            self._posterior = Posterior(state.configuration)
            drawing = self._stages.draw(state, plan, self._posterior)
            if not (yield from self._showing(drawing, 0.6, 1.0, restartable=True)):
                if not (yield from self._resting(plan)):
                    return
                yield from self._follow()
            yield from self._showing(self._stages.cool(state, plan.shortened(), learning=False), 0.2, 0.6)

    def _begin(self) -> Iterator[None]:
        yield
        job = replace(self._job, settings=self._settings)
        self._state = state = State(job, self._pool, self._threads)
        self._obeyed = self._constraints
        self._resumed = job.start is not None and resume(state, job.start.estimates)
        if not self._resumed:
            yield from survey(state)
        clear(state)
        yield
        if job.start is not None:
            adopt(state, job.start)
            state.refresh_flow()
            refine_flow(state)
            state.update_model()
        yield from populate(state)
        if self._resumed:
            refine_pixels(state)
        else:
            guess_dynamics(state)
        self._progress = 0.1

    def _note(self, request: Request | None) -> None:
        if request is not None:
            fixed = {name: value for name, value in self._job.settings if not control_of(name).live}
            self._settings = request.settings.model_copy(update=fixed) if request.settings else self._settings
            self._constraints = self._constraints if request.constraints is None else request.constraints
            self._focus = self._focus if request.focus is None else request.focus

    def _changed(self) -> set[str]:
        return {name for name, value in self._settings if value != getattr(self._state.settings, name)}

    def _quietly(self, phase: Phase, work: Iterator[Any]) -> Run:
        for _ in work:
            self._note((yield Snapshot(phase, self._progress)))

    def _showing(self, stage: Stage, start: float, end: float, *, restartable: bool = False) -> Steps:
        """Go through a stage. Return True if it is `restartable` and was left because the energy changed."""
        for done in stage:
            if done is None:
                self._note((yield Snapshot("sampling", self._progress)))
                continue
            self._progress = start + (end - start) * done
            due = self._job.watched and time.monotonic() > self._next_show
            self._note((yield self._glimpse() if due else Snapshot("sampling", self._progress)))
            if (yield from self._follow()) and restartable:
                return True
        return False

    def _follow(self) -> Steps:
        """Act on what was asked, first around the frame on show. Return whether the energy changed."""
        state, acted = self._state, False
        while (changed := self._changed()) or self._constraints != self._obeyed:
            state.settings, edited = self._settings, self._obey()
            if changed <= _NEED_NO_SWEEP and not edited:
                continue
            acted, state.unweighted, state.learning = True, False, state.learning and not changed
            if changed & _NEED_NEW_PIXELS:  # these say what an object is, so the old ones are no start
                clear(state)
                yield from self._quietly("sampling", populate(state))
            else:
                state.update_model()
            focus = min(max(self._focus, 0), state.observation.frames - 1)
            near = Region(max(focus - _FOCUS_FRAMES, 0), min(focus + _FOCUS_FRAMES + 1, state.observation.frames))
            yield from self._quietly("sampling", self._stages.settle(state, near if changed else edited or near))
            self._note((yield self._glimpse()))
        return acted

    def _obey(self) -> Region | None:
        region = edited_region(self._state, self._obeyed, self._constraints)
        self._obeyed = self._constraints
        if region:
            constrain(self._state, self._obeyed)
        return region

    def _resting(self, plan: annealing.Plan) -> Steps:
        """Show the result and repair edits locally. Return True once the energy changes, False when let go."""
        state = self._state
        while True:
            if self._constraints != self._obeyed and self._changed() <= _NEED_NO_SWEEP:
                if region := self._obey():
                    yield from self._quietly("sampling", self._stages.redraw(state, plan, self._posterior, region))
                continue
            if not self._changed() <= _NEED_NO_SWEEP:
                return True
            state.settings = self._settings
            answer = report.pooled_answer(self._posterior, state.observation.exposure, state.movie.contrast)
            others = None if state.published.is_preset else partial(report.alternatives, self._posterior)
            request = yield self._snapshot("done", state.published.reported(answer), alternatives=others)
            if request is None:
                return False
            self._note(request)

    def _glimpse(self) -> Snapshot:
        began = time.monotonic()
        snapshot = self._snapshot(
            "sampling", report.current_answer(self._state.configuration, self._state.movie.contrast)
        )
        self._next_show = began + max(_SHOW_EVERY, (time.monotonic() - began) / _SHOWING_SHARE)
        return snapshot

    def _snapshot(self, phase: Phase, answer: report.Answer, **more: Any) -> Snapshot:
        state = self._state
        tracks = report.to_tracks(answer, state.settings, state.estimates())
        progress = 1.0 if phase == "done" else self._progress
        energy = state.energy() if self._job.watched else {}
        return Snapshot(phase, progress, tracks, energy, state.sweeper.acceptance, maps_of(state), **more)
