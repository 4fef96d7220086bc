"""Follow the tutorial in a real viewer, and write its pictures to docs/images.

python docs/make_screenshots.py        # with no display, put `xvfb-run -a -s "-screen 0 1600x1000x24"` first
"""

import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

from napari_elliptrack.gui.demo import open_demo

IMAGES = Path(__file__).parent / "images"
PATIENCE = 600  # seconds, enough to compile


def wait(condition=lambda: True):
    """Until the condition holds, and then until the window is painted."""
    deadline = time.monotonic() + PATIENCE
    while True:
        loop = QEventLoop()
        settled = condition()
        QTimer.singleShot(700, loop.quit)
        loop.exec()
        if settled and condition():
            return
        if time.monotonic() > deadline:
            raise TimeoutError("The dock did not get there.")


def save(viewer, name):
    wait()
    picture = Image.fromarray(viewer.window.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE).save(
        IMAGES / f"{name}.png", optimize=True
    )


def choose(box, data):
    box.setCurrentIndex(box.findData(data))
    box.activated.emit(box.currentIndex())


def track(viewer, dock):
    dock.run.click()
    wait(lambda: not dock.session.running)
    viewer.reset_view()
    save(viewer, "track")
    dock.explanation_fold.expand(False)
    dock.explanation.boxes["residual"].click()
    wait(lambda: dock.session.display.maps["residual"].layer is not None)
    dock.scroller.ensureWidgetVisible(dock.explanation_fold)
    save(viewer, "explain")
    dock.explanation.boxes["residual"].click()


def review(viewer, dock):
    dock.parent().raise_()
    wait(lambda: dock.page is not None and dock.page.survey.up_to_date)
    page = dock.page
    choose(page.table.colour, "speed")
    page.session.select([page.session.table.query("t == @page.session.frame")["track_id"].mode()[0]])
    save(viewer, "review")
    choose(page.table.colour, None)
    page.tabs.setCurrentWidget(page.queue)
    page.queue.start.click()
    wait(lambda: page.queue.spot is not None or not page.queue.active)
    save(viewer, "doubts")
    page.queue.stop()
    page.session.select([])
    viewer.reset_view()


def measure(viewer, dock):
    viewer.theme = "light"
    dock.parent().raise_()
    dock.page.session.set_settings(dock.page.session.settings.replace(pixel_size=0.1, frame_interval=0.5))
    wait(lambda: dock.page.settled)
    save(viewer, "measure")


def main():
    IMAGES.mkdir(exist_ok=True)
    viewer = napari.Viewer()
    viewer.theme = "dark"
    viewer.window.resize(1400, 900)
    for step, dock in zip((track, review, measure), open_demo(viewer), strict=True):
        wait()
        step(viewer, dock)
    viewer.close()


if __name__ == "__main__":
    main()
