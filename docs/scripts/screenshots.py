"""The screenshots of the README and the tutorial. Needs a display of at least 1366 × 768.

python -m docs.scripts.screenshots
"""

import os
import tempfile
import time
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication

from napari_shotr.figures.charts import save_chart
from napari_shotr.viewer.window import clear_the_bars
from napari_shotr.widgets.dock import start_demo

IMAGES = Path(__file__).parents[1] / "images"


def main():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    dock = start_demo(viewer)
    session, explorer = dock.session, dock.explorer

    def settle():
        for _ in range(30):
            time.sleep(0.01)
            QApplication.processEvents()
            while session.jobs.current:
                QApplication.processEvents()

    def keep(name, save):
        settle()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "picture.png"
            save(path)
            picture = Image.open(path).convert("RGB")
            picture.thumbnail((1400, 1400))
            picture.save(IMAGES / f"{name}.png", optimize=True)

    def whole_window(path):
        dock.window().grab().save(str(path))

    # The photon noise of the background is invisible at this size, and would triple the files.
    for channel in viewer.layers[:2]:
        channel.contrast_limits = (20, 160)
    keep("tutorial_run", whole_window)

    session.display.select(2)
    settle()
    viewer.fit_to_view()
    clear_the_bars(viewer)
    keep("overview", whole_window)
    keep("tutorial_plot", lambda path: save_chart(explorer.track.chart, path))

    session.display.select(None)
    dock.folds["Transport"].toggleButton().click()
    dock.transport.draw_button.click()
    x = np.linspace(0.5, 32.5, 25)
    middle = 9.3 + 4 * np.sin(2 * np.pi * x / 33 * 1.3 + 0.4)
    viewer.layers["Reference path"].add_paths(np.column_stack([middle, x]) / 0.11)
    dock.transport.controls["transport"].native.click()
    settle()
    dock.colour.quantity.native.setCurrentText("State")
    dock.transport.strip.native.setCurrentText("45 px")
    dock.transport.kymograph_button.click()
    settle()
    viewer.layers.selection.active = session.display.overlay.layer
    keep("tutorial_transport", whole_window)

    viewer.close()


if __name__ == "__main__":
    main()
