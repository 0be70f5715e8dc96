"""Install the wheel, the sdist and the last commit, each into a clean environment, and use them.

Run by `tox -e installs`. On Linux it needs a display, or xvfb-run.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

MAIN_JOB = """
import sys, time, importlib.resources, napari, napari_shotr, pandas
from qtpy.QtWidgets import QApplication
from napari_shotr.cli import main

assert napari_shotr.__file__.startswith(sys.prefix)
assert (importlib.resources.files("napari_shotr") / "py.typed").is_file()
assert (importlib.resources.files("napari_shotr") / "manual/images/overview.png").is_file()
assert main(["demo", "-o", "demo"]) == 0 and main(["validate"]) == 0
viewer = napari.Viewer()
viewer.open("demo/spots.csv", plugin="napari-shotr")
_, dock = viewer.window.add_plugin_dock_widget("napari-shotr", "SHOT-R kinematics")
dock.run.run_button.click()
while dock.session.jobs.current:
    QApplication.processEvents()
    time.sleep(0.01)
assert 1 < viewer.layers["SHOT-R curves"].features.speed.max() < 5
viewer.close()
"""


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([sys.executable, "-m", "build", "-o", folder, ROOT], check=True)
        built = [[f"{path}[all]"] for path in (*folder.glob("*.whl"), *folder.glob("*.tar.gz"))]
        screen = ["xvfb-run", "-a"] if shutil.which("xvfb-run") else []
        for source in ([f"git+{ROOT.as_uri()}", "napari[pyqt6]"], *built):
            venv.create(folder / "env", clear=True, with_pip=True)
            python = folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
            subprocess.run([python, "-m", "pip", "install", "-q", *source], check=True)
            subprocess.run([*screen, python, "-c", MAIN_JOB], cwd=folder, check=True)
            print("Works:", source[0], flush=True)


if __name__ == "__main__":
    main()
