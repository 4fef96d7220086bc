"""An engine at work on one piece, stepped from outside."""

from dataclasses import replace

from ..engine import Request, Run, Snapshot
from ..movie.source import Movie
from .tasks import Task, read_box


class OpenPiece:
    """Requests wait here until the engine can take them. Snapshots' tracks are in the movie's coordinates."""

    def __init__(self, movie: Movie, task: Task) -> None:
        self._wanted = self._given = task
        self._reading = read_box(movie, task.box)
        self._run: Run | None = None
        self._focus: int | None = None
        self._asked = False
        self.last = Snapshot("reading", 0.0)

    def update(self, task: Task) -> None:
        self._wanted, self._asked = replace(task, start=self._wanted.start), True

    def step(self, focus: int | None) -> Snapshot:
        snapshot = self._begin() if self._run is None else self._run.send(self._request(focus))
        tracks = None if snapshot.tracks is None else self._wanted.box.tracks_out(snapshot.tracks)
        self.last = replace(snapshot, tracks=tracks)
        return self.last

    def close(self) -> None:
        (self._run or self._reading).close()

    def _begin(self) -> Snapshot:
        try:
            return next(self._reading)
        except StopIteration as read:
            self._given, self._asked, self._run = self._wanted, False, self._wanted.begin(read.value)
        return next(self._run)

    def _request(self, focus: int | None) -> Request | None:
        wanted, given, frames = self._wanted, self._given, self._wanted.box.t
        focus = frames.index(focus) if focus is not None and focus in frames else self._focus
        request = Request(
            wanted.settings if wanted.settings != given.settings else None,
            wanted.constraints if wanted.constraints != given.constraints else None,
            focus if focus != self._focus or self._asked else None,
        )
        asked, self._asked, self._given, self._focus = self._asked, False, wanted, focus
        return request if asked or request != Request() else None
