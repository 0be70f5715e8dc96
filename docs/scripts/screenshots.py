"""The screenshots of the README and the manual. Needs a display of at least 1366 × 768.

python -m docs.scripts.screenshots
"""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""

import napari
import numpy as np
import tifffile
from PIL import Image
from qtpy.QtCore import QEvent, QRect
from qtpy.QtWidgets import QApplication
from scipy.ndimage import gaussian_filter

import napari_shotr as shotr
from napari_shotr.figures.charts import save_chart
from napari_shotr.viewer.window import clear_the_bars
from napari_shotr.widgets.dock import start_demo
from tests import simulated_drift

IMAGES = Path(__file__).parents[1] / "images"


def main():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    dock = start_demo(viewer)
    session, explorer = dock.session, dock.explorer

    def settle():
        for _ in range(30):
            time.sleep(0.01)
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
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

    def unfold(title, is_open=True):
        dock.folds[title].toggleButton().setChecked(is_open)

    assay = dock.run.controls["assay"].native
    assay.setCurrentText("Cargo on motors")
    keep("tutorial_run", whole_window)
    keep("inputs", lambda path: dock.grab(QRect(0, 0, dock.width(), 200)).save(str(path)))

    session.display.select(2)
    settle()
    viewer.fit_to_view()
    clear_the_bars(viewer)
    keep("measures", whole_window)
    keep("tutorial_plot", lambda path: save_chart(explorer.track.chart, path))

    session.display.select(None)
    unfold("Direction")
    dock.transport.draw_button.click()
    x = np.linspace(0.5, 32.5, 25)
    middle = 9.3 + 4 * np.sin(2 * np.pi * x / 33 * 1.3 + 0.4)
    viewer.layers["Reference path"].add_paths(np.column_stack([middle, x]) / 0.11)
    settle()
    dock.colour.quantity.native.setCurrentText("State")
    dock.transport.strip.native.setCurrentText("45 px")
    dock.transport.kymograph_button.click()
    settle()
    viewer.layers.selection.active = session.display.overlay.layer
    keep("tutorial_transport", whole_window)

    viewer.layers.clear()
    unfold("Direction", False)
    session.inputs.change(assay=None, transport=False)
    with tempfile.TemporaryDirectory() as folder:
        dock.source.open(write_drifting(Path(folder)))
        settle()
        dock.run.run_button.click()
        settle()
        dock.notices.remedies["Correct drift"].click()
        settle()
        unfold("Mend tracks")
        dock.drift.plot_button.click()
        settle()
        viewer.fit_to_view()
        clear_the_bars(viewer)
        keep("drift", whole_window)

    viewer.layers.clear()
    unfold("Mend tracks", False)
    session.inputs.change(correct_drift=False)
    with tempfile.TemporaryDirectory() as folder:
        dock.source.open(write_drifting(Path(folder), simulated_drift.none, jumps=True))
        settle()
        dock.run.run_button.click()
        settle()
        explorer.open_dock(explorer.track)
        dock.notices.remedies["Check links"].click()
        keep("curation", whole_window)

    cells = shotr.read_tracks(simulated_drift.cells(bias=0.15))
    result = shotr.analyze(replace(cells, source="simulated cells"))
    keep("directions", lambda path: shotr.save_figure(result, path, plot="directions"))
    viewer.close()


def write_drifting(folder, drift=simulated_drift.curved, jumps=False):
    """Particles at rest beside others that flow, on a stage that drifts."""
    sim = simulated_drift
    spots = sim.movie([sim.at_rest(12), sim.driven(24, sim.forward())], drift, 1)
    place = spots[[sim.X, sim.Y]]
    spots[[sim.X, sim.Y]] = place - 0.75 * place.groupby(spots.track_id).transform("first") + 1
    spots = spots[spots[sim.X].between(0, 25) & spots[sim.Y].between(0, 15)]
    tracked = spots.copy()
    if jumps:
        # Two neighbours are swapped half way through the movie.
        here = spots[(spots.frame == 100) & (spots.track_id >= 1000)].set_index("track_id")
        apart = np.hypot(*(here[[sim.X, sim.Y]] - here[[sim.X, sim.Y]].iloc[0]).to_numpy().T)
        one, other = here.index[np.argsort(apart)[:2]]
        late = spots.track_id[spots.frame > 100]
        tracked.loc[late.index, "track_id"] = late.replace({one: other, other: one})
    tracked.to_csv(folder / "simulated.csv", index=False)
    movie = np.zeros((200, 152, 252), np.float32)
    movie[spots.frame, *np.rint(spots[[sim.Y, sim.X]].to_numpy().T / 0.1).astype(int)] = 2000
    tifffile.imwrite(
        folder / "simulated.tif",
        gaussian_filter(movie, (0, 1.2, 1.2)).clip(0, 255).astype(np.uint8),
        imagej=True,
        resolution=(10, 10),
        metadata={"axes": "TYX", "unit": "um", "finterval": 0.1},
    )
    return folder / "simulated.csv"


if __name__ == "__main__":
    main()
