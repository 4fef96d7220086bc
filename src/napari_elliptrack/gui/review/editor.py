"""Applies edits to a session, one after another and off the GUI's thread, and keeps their history."""

from collections import deque
from collections.abc import Callable

from qtpy.QtCore import QObject, Signal

from ...editing.edits import State
from ...editing.history import History
from ..session import Session

Change = Callable[[State], State]


class Editor(QObject):
    """It belongs to the session, so the history outlives the dock."""

    edited = Signal(str)  # what was done, for the user
    refused = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)  # type: ignore[arg-type]  # PyQt's stubs want a parent of the same class
        self._session = session
        self.history = History()
        self._waiting: deque[tuple[str, Change]] = deque()
        self._constraints = session.constraints  # any other value was put there by a new run or a file
        session.started.connect(self._forget_if_replaced)
        session.tracks_changed.connect(self._forget_if_replaced)

    @classmethod
    def of(cls, session: Session) -> "Editor":
        return session.findChild(cls) or cls(session)

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def apply(self, label: str, edit: Change) -> None:
        """`label` completes "Undo ...", as in "the cut"."""
        history = self.history

        def recorded(before: State) -> State:
            after = edit(before)
            history.record(label, before)
            return after

        self._enqueue("", recorded)

    def undo(self) -> None:
        if self.history.next_undo:
            self._enqueue(f"Undid {self.history.next_undo}.", self.history.undo)

    def redo(self) -> None:
        if self.history.next_redo:
            self._enqueue(f"Redid {self.history.next_redo}.", self.history.redo)

    def _forget_if_replaced(self) -> None:
        if self._session.constraints is not self._constraints:
            self.history, self._constraints = History(), self._session.constraints

    def _enqueue(self, report: str, change: Change) -> None:
        self._waiting.append((report, change))
        if len(self._waiting) == 1:
            self._begin()

    def _begin(self) -> None:
        session, (report, change), history = self._session, self._waiting[0], self.history
        before = State(session.tracks, session.constraints)

        def adopt(after: State) -> None:
            if history is self.history and not session.is_closed:
                self._constraints = after.constraints
                session.edit(*after)
            self._end(self.edited.emit, report)

        session.in_background(lambda: change(before), adopt, lambda why: self._end(self.refused.emit, why))

    def _end(self, tell: Callable[[str], None], text: str) -> None:
        self._waiting.popleft()
        if self._waiting:
            self._begin()
        if not self._session.is_closed:
            tell(text)
