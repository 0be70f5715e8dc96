"""The simulated experiment in batch.md: ``python -m docs.scripts.batch_picture``."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from napari_shotr.cli import main
from tests.simulated import runs, simulate

# Run speed in µm/s.
CONDITIONS = {"control": 1.2, "drug": 0.7}


def write_experiment(folder):
    rng = np.random.default_rng(0)
    for condition, speed in CONDITIONS.items():
        (folder / condition).mkdir(parents=True)
        for number in range(1, 5):
            motion = runs(speed=speed * rng.lognormal(0, 0.12))
            movie = simulate(motion, tracks=25, frames=80, seed=rng.integers(2**31))
            table = pd.DataFrame(movie.detected, columns=["x (µm)", "y (µm)"])
            table["t (s)"] = movie.t
            table["track_id"] = np.repeat(np.arange(25), np.diff(movie.offsets))
            table.to_csv(folder / condition / f"{condition}{number}.csv", index=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        data, results = Path(name, "experiment"), Path(name, "results")
        write_experiment(data)
        assert main(["analyze", str(data), "-o", str(results), "--denoise"]) == 0
        shutil.copy(results / "conditions.png", Path(__file__).parents[1] / "images" / "batch.png")
