"""How long things take to start: ``python -m tests.benchmarks.startup``. Needs a display."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from tests.benchmarks.read_files import write_simulated

ROUNDS = 5

NAPARI = """
import sys
from importlib import metadata

installed, every = sys.argv[1] == "with", metadata.distributions
metadata.distributions = lambda **keywords: (
    one for one in every(**keywords) if (one.name != "napari-shotr") | installed
)
import napari, npe2

viewer = napari.Viewer()
assert ("napari-shotr" in npe2.PluginManager.instance()) == installed
loaded = [name for name in sys.modules if name.startswith("napari_shotr.")]
assert not loaded, f"napari loaded {loaded} to start"
viewer.close()
"""


def seconds(arguments, environment):
    """On the clock, and of processor time (0 on Windows)."""
    start = os.times()
    subprocess.run(
        [sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment
    )
    used = [after - before for before, after in zip(start, os.times(), strict=True)]
    return used[4], used[2] + used[3]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tracks = write_simulated(folder / "a.xml", 10_000)
        environment = os.environ | {"NAPARI_CONFIG": str(folder / "napari.yaml")}
        shotr = ["-m", "napari_shotr"]
        cases = {
            "Python alone": ["-c", ""],
            "`shotr --help`": [*shotr, "--help"],
            "`shotr analyze`, XML of 10,000 spots": [*shotr, "analyze", tracks, "-o", folder / "o"],
            "napari without the plugin": ["-c", NAPARI, "without"],
            "napari with the plugin": ["-c", NAPARI, "with"],
        }
        rounds = [
            {case: seconds(arguments, environment) for case, arguments in cases.items()}
            for _ in range(ROUNDS)
        ]
    print("| From start to exit | Time |\n| --- | --- |")
    for case in cases:
        clock, processor = (median(times[case][k] for times in rounds) for k in range(2))
        print(f"| {case} | {clock:.2f} s ({processor:.2f}) |")


if __name__ == "__main__":
    main()
