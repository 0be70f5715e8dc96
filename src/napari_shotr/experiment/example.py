"""A small simulated experiment for newcomers, whose true answer is known."""

from pathlib import Path

import numpy as np
import pandas as pd

from napari_shotr.errors import ShotrError
from napari_shotr.experiment.design import SHEET
from napari_shotr.io.export.writing import write_table
from napari_shotr.simulation import straight_axon

SPEEDS = {"wild type": (1.4, 0.9), "mutant": (1.0, 0.9)}
"""Anterograde and retrograde, in µm/s."""
_ANIMALS, _MOVIES = 4, 2
_BETWEEN_ANIMALS = 0.06


def write_example(folder: Path) -> Path:
    """Returns its design sheet. Every axon points another way."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ShotrError(f"{folder} is not an empty folder. Name a new one for the experiment.")
    rng, rows = np.random.default_rng(0), []
    for number, (condition, speeds) in enumerate(SPEEDS.items()):
        for animal in range(number * _ANIMALS + 1, (number + 1) * _ANIMALS + 1):
            outward, back = speeds * rng.lognormal(0, _BETWEEN_ANIMALS, 2)
            for movie in range(1, _MOVIES + 1):
                angle, replicate = int(rng.integers(360)), f"animal {animal}"
                file = f"{condition}/{replicate}/simulated_axon_{animal}_{movie}.csv"
                write_table(folder / file, straight_axon(rng, angle, (outward, back)))
                rows.append((file, condition, replicate, angle))
    write_table(
        folder / SHEET, pd.DataFrame(rows, columns=["file", "condition", "replicate", "direction"])
    )
    return folder / SHEET
