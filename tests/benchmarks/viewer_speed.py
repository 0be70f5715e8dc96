"""What the user waits for in napari, beside a plain Tracks layer. Needs a display.

python -m tests.benchmarks.viewer_speed [SPOTS...]
"""

import sys
import time
from statistics import median

import napari
import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from vispy.gloo import gl

from napari_shotr.viewer import window

FRAMES, SIZE, SPOTS_PER_TRACK = 300, 1024, 50


def simulated(spots, per_track=SPOTS_PER_TRACK):
    rng = np.random.default_rng(0)
    count = spots // per_track
    frame = rng.integers(0, FRAMES - per_track, (count, 1)) + np.arange(per_track)
    velocity = np.cumsum(rng.normal(0, 0.15, (count, per_track, 2)), axis=1)
    position = rng.uniform(100, SIZE - 100, (count, 1, 2)) + np.cumsum(velocity, axis=1)
    ids = np.repeat(np.arange(count), per_track)
    return np.column_stack([ids, frame.ravel(), position.reshape(-1, 2)])


class Bench:
    def __init__(self, data):
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1366, 768)
        self.viewer.add_image(
            np.broadcast_to(np.uint8(0), (FRAMES, SIZE, SIZE)), contrast_limits=(0, 1)
        )
        self.viewer.add_tracks(data)
        self.dock = self.viewer.window.add_plugin_dock_widget("napari-shotr", "SHOT-R kinematics")[
            1
        ]
        self.seconds(lambda: None)

    def seconds(self, action):
        """Until the canvas has been drawn."""
        start = time.perf_counter()
        action()
        while self.dock.session.jobs.current:
            QApplication.processEvents()
            time.sleep(0.002)
        QApplication.processEvents()
        canvas = window.gl_widget(self.viewer)
        canvas.makeCurrent()
        gl.glFinish()
        return time.perf_counter() - start

    def typical(self, action, values):
        return median(self.seconds(lambda value=value: action(value)) for value in values)

    def step(self):
        return self.typical(
            lambda frame: self.viewer.dims.set_current_step(0, frame), range(143, 158)
        )


def waits(spots):
    bench = Bench(simulated(spots))
    dock, display = bench.dock, bench.dock.session.display
    plain = bench.step()
    rows = {
        "Slider step, plain Tracks layer": plain,
        "From Run to curves": bench.seconds(dock.run.run_button.click),
    }
    rows["Slider step, our layers"] = bench.step()
    rows["Recolouring"] = bench.typical(display.overlay.colour_by, ["acceleration", "speed"] * 3)
    rows["First selection, which opens the plots"] = bench.seconds(lambda: display.select(0))
    rows["Selecting"] = bench.typical(display.select, range(1, 8))
    rows["Slider step, with a track's plots"] = bench.step()
    cells = {
        name: f"{1000 * value:,.0f} ms"
        + f" ({value / plain:.1f}×)" * ("step," in name and value != plain)
        for name, value in rows.items()
    }
    cells["Points per frame"] = str(display.picture.vertices.per_frame) + ", in a window" * bool(
        display.picture.vertices.window
    )
    bench.viewer.close()
    return cells


def sorting():
    bench = Bench(simulated(300_000, per_track=3))
    bench.seconds(bench.dock.run.run_button.click)
    bench.seconds(bench.dock.export.explore_button.click)
    table = bench.dock.explorer.table
    seconds = bench.typical(
        lambda column: table.sortByColumn(column, Qt.SortOrder.DescendingOrder), range(5)
    )
    print(f"\nSorting the table of {table.tracks.rowCount():,} tracks: {1000 * seconds:.0f} ms")
    bench.viewer.close()


if __name__ == "__main__":
    sizes = [int(size) for size in sys.argv[1:]] or [10_000, 100_000, 1_000_000]
    columns = [waits(spots) for spots in sizes]
    print("| Wait |", " | ".join(f"{spots:,} spots" for spots in sizes), "|")
    print("| --- " * (len(sizes) + 1) + "|")
    for name in columns[0]:
        print(f"| {name} |", " | ".join(column[name] for column in columns), "|")
    if not sys.argv[1:]:
        sorting()
