"""How a run is going: its phase, its counts and its energy."""

from napari.components import ViewerModel
from qtpy.QtWidgets import QProgressBar, QWidget

from ..session import Session
from ..widgets import Note, Plot
from ..widgets.makers import stack
from ..widgets.plot import ACCENT

_PHASES = {"compiling": "Compiling (a minute, the first time only)", "done": "Finishing"}
_MOST_PLOTTED = 500


class Progress(QWidget):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(8)
        self.bar.setStyleSheet(f"QProgressBar::chunk {{ background: {ACCENT}; }}")
        self.summary = Note()
        self.plot = Plot(viewer, 84)
        self.plot.setFixedHeight(84)
        self.plot.setToolTip("The energy as the run goes on. Lower is a better explanation of the movie.")
        self.plot.hideAxis("bottom")
        self.plot.setLabel("left", "Energy")
        self.plot.getAxis("left").enableAutoSIPrefix(False)
        self.curve = self.plot.plot(pen={"color": ACCENT, "width": 2})
        stack(self, self.bar, self.summary, self.plot)

    def show_run(self, session: Session | None) -> None:
        self.summary.setText(_summary(session))
        state = session.runner.state if session else "idle"
        self.bar.setValue(100 if state == "done" else round(100 * session.runner.status.progress) if session else 0)
        totals = session.runner.energies[-_MOST_PLOTTED:] if session else []
        self.plot.setVisible(bool(totals))
        self.curve.setData(totals * 2 if len(totals) == 1 else totals)
        if totals:
            low, high = min(totals), max(max(totals), min(totals) + 1)
            self.plot.setYRange(low, high, padding=0.15)
            self.plot.getAxis("left").setTicks([[(end, f"{end:,.0f}") for end in (low, high)]])


def _summary(session: Session | None) -> str:
    if session is None:
        return "Open a movie, or one from File > Open Sample."
    state, phase, points = session.runner.state, session.runner.status.phase, len(session.table)
    if state == "idle" and not points:
        return "Press Run. Nothing needs setting first."
    if state == "done" and not points:
        return "No tracks were found. Lower the threshold, or use Objects > Show me one."
    word = _PHASES.get(phase, phase.capitalize()) + "…" if state == "running" else state.capitalize() + "."
    if state == "done" and session.tracking.previewed:
        word = "Preview of frames {} to {}.".format(*session.tracking.previewed)
    if not points or (state == "running" and not session.runner.has_found):
        return word
    tracks, frames = len(session.tracks), session.table["t"].max() - session.table["t"].min() + 1
    counts = f"{tracks:,} track{'s' * (tracks != 1)}, {points:,} points, {points / frames:,.0f} a frame."
    return counts if state == "idle" else f"{word} {counts}"
