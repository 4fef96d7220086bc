"""Run tasks one after another in this process."""

from collections.abc import Sequence

from ..movie.source import Movie
from ..tracks import Tracks
from .checkpoint import Checkpoint
from .tasks import Steps, Task, between, perform, read_box


def run_locally(movie: Movie, checkpoint: Checkpoint | None, tasks: Sequence[Task]) -> Steps[list[Tracks]]:
    results = []
    for n, task in enumerate(tasks):
        results.append((yield from between(n / len(tasks), (n + 1) / len(tasks), run_one(movie, task, checkpoint))))
    return results


def run_one(movie: Movie, task: Task, checkpoint: Checkpoint | None = None) -> Steps[Tracks]:
    known = checkpoint.load(task) if checkpoint else {}
    frames = yield from read_box(movie, task.box)
    outcome = yield from perform(task, frames, list(known) if checkpoint else None)
    if checkpoint:
        checkpoint.save(task, outcome)
    return known[outcome.pixels] if outcome.tracks is None else outcome.tracks
