"""``shotr demo``: the simulated axon, analysed."""

import subprocess
import sys
import tempfile
from pathlib import Path

from napari_shotr.analysis.result import analyze
from napari_shotr.simulation import axon

# Qt ends the process if it cannot reach a display, so it is tried in another one.
_TRY_A_WINDOW = """
from qtpy.QtGui import QGuiApplication, QOpenGLContext
app = QGuiApplication([])
raise SystemExit(app.platformName() in ("offscreen", "minimal") or not QOpenGLContext().create())
"""


def run_demo(folder: Path | None) -> None:
    """Opens napari. Given a folder, or with no display, it writes the tables instead."""
    if folder is None:
        if _can_open_a_window():
            from napari_shotr.widgets.demo import show_demo

            show_demo()
            return
        print('napari needs a display, OpenGL and Qt (the extra "all"), so it was not opened.')
        folder = Path(tempfile.mkdtemp(prefix="shotr-demo-"))
    result = analyze(axon().channels[0].tracks, denoise=True)
    result.save(folder)
    print(f"Analysed {len(result.tracks)} simulated vesicles. The tables are in {folder}")


def _can_open_a_window() -> bool:
    trial = subprocess.run([sys.executable, "-c", _TRY_A_WINDOW], capture_output=True, check=False)
    return trial.returncode == 0
