"""How soon the shown frame follows a change of weight, and how long the GUI's thread is ever held.

python tests/benchmarks/liveness.py        # with no display, put `xvfb-run -a` first
"""

import statistics
import time

import napari
from qtpy.QtCore import QEventLoop, Qt, QTimer

from napari_elliptrack import track
from napari_elliptrack.gui.restore import open_docks
from napari_elliptrack.simulate import simulate

CHANGES = [("data_weight", 0.02), ("data_weight", "auto"), ("threshold", 150), ("threshold", 0)]


class Heartbeat:
    """A 2 ms timer. A long wait between two of its ticks is time in which the GUI could not answer."""

    def __init__(self):
        self.longest, self._last = 0.0, time.perf_counter()
        self._timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer, timeout=self._tick)
        self._timer.start()

    def take(self):
        longest, self.longest = self.longest, 0.0
        return longest

    def _tick(self):
        now = time.perf_counter()
        self.longest, self._last = max(self.longest, now - self._last), now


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
    wait_until(lambda: True, then=2)

    heartbeat = Heartbeat()
    dock.run.click()
    wait_until(lambda: not session.running, then=0.5)
    print(f"First run: {dock.progress.summary.text()} GUI held for {heartbeat.take():.2f} s at most.")

    print("After the run:")
    after = [time_to_follow(dock, *change) for change in CHANGES * 2]
    print("During a run:")
    during = []
    for change, undo in zip(CHANGES[::2], CHANGES[1::2], strict=True):
        dock.run.click()
        wait_until(lambda: session.runner.has_found)
        during.append(time_to_follow(dock, *change))
        time_to_follow(dock, *undo)
    times = after + during
    print(f"The shown frame follows in {statistics.median(times):.2f} s (median), {max(times):.2f} s at most.")
    print(f"GUI held for {heartbeat.take():.2f} s at most, napari's own repaint included.")
    viewer.close()


if __name__ == "__main__":
    main()
