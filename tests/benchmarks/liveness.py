"""How soon the shown frame follows a change of weight, and how long the GUI's thread is ever held.

python tests/benchmarks/liveness.py        # with no display, put `xvfb-run -a` first
"""

import statistics
import time

import napari
from qtpy.QtCore import QEventLoop, Qt, QTimer
from vispy.gloo import get_current_canvas

from napari_elliptrack import track
from napari_elliptrack.gui.restore import open_docks
from napari_elliptrack.simulate import simulate

# The objects are bright, so the pixels' weight tells only against some threshold.
THRESHOLD = 30
CHANGES = [("data_weight", 0.02), ("data_weight", "auto"), ("threshold", 2000), ("threshold", THRESHOLD)]


class Heartbeat:
    """A 2 ms timer. A long wait between two of its ticks is time in which the GUI could not answer."""

    def __init__(self):
        self._gaps, self._last = [], time.perf_counter()
        self._painted = self._paint_began = 0.0
        self._timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer, timeout=self._tick)
        self._timer.start()
        draw = get_current_canvas().events.draw
        draw.connect(self._begin_paint, position="first")
        draw.connect(self._end_paint, position="last")

    def report(self):
        gaps, self._gaps = self._gaps, []
        whole, own = (max(seconds) for seconds in zip(*gaps, strict=True))
        return f"GUI held for {own:.2f} s at most; {whole:.2f} s with the painting of napari's canvas."

    def _begin_paint(self, _):
        self._paint_began = time.perf_counter()

    def _end_paint(self, _):
        self._painted += time.perf_counter() - self._paint_began

    def _tick(self):
        now = time.perf_counter()
        self._gaps.append((now - self._last, now - self._last - self._painted))
        self._last, self._painted = now, 0.0


def wait_until(condition, then=0.0):
    loop = QEventLoop()
    timer = QTimer(interval=5, timeout=lambda: condition() and loop.quit())
    timer.start()
    loop.exec()
    timer.stop()
    QTimer.singleShot(round(1000 * then), loop.quit)
    loop.exec()


def time_to_follow(dock, name, value):
    """From the edit until the number of ellipses on show has gone nine tenths of the way to where it settles."""
    session = dock.session
    shown = [(time.perf_counter(), session.display.outlines.layer.nshapes)]

    def note():
        shown.append((time.perf_counter(), session.display.outlines.layer.nshapes))

    session.tracks_changed.connect(note)
    dock.form.controls[name].edited.emit(name, value)
    wait_until(lambda: not session.running, then=0.3)
    session.tracks_changed.disconnect(note)
    (began, before), (ended, after) = shown[0], shown[-1]
    assert before != after, f"{name} = {value} did not change the shown frame"
    seconds = next(moment for moment, count in shown if (count - before) / (after - before) >= 0.9) - began
    print(f"  {name} = {value}: {before} -> {after} ellipses in {seconds:.2f} s; all frames in {ended - began:.1f} s")
    return seconds


def main():
    movie, _ = simulate(frames=100, height=512, width=512, objects=35, snr=7, brightness_spread=0.3, seed=1)
    track(movie[:8, :128, :128])  # compiles
    viewer = napari.Viewer()
    viewer.window.resize(1400, 900)
    viewer.add_image(movie)
    (dock,) = open_docks(viewer, "Track")
    session = dock.session
    session.set_settings(session.settings.replace(threshold=THRESHOLD))
    wait_until(lambda: True, then=2)

    heartbeat = Heartbeat()
    dock.run.click()
    wait_until(lambda: not session.running, then=0.5)
    print(f"First run: {dock.progress.summary.text()} {heartbeat.report()}")

    print("After the run:")
    after = [time_to_follow(dock, *change) for change in CHANGES * 2]
    print("During a run:")
    during = []
    for change, undo in zip(CHANGES[::2], CHANGES[1::2], strict=True):
        dock.run.click()
        wait_until(lambda: session.runner.has_found)
        during.append(time_to_follow(dock, *change))
        dock.form.controls[undo[0]].edited.emit(*undo)
        wait_until(lambda: not session.running, then=0.3)
    times = after + during
    print(f"The shown frame follows in {statistics.median(times):.2f} s (median), {max(times):.2f} s at most.")
    print(heartbeat.report())
    viewer.close()


if __name__ == "__main__":
    main()
