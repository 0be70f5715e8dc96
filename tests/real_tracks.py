"""Public tracks that lie beside the project, as tables in µm and s."""

from pathlib import Path

import pandas as pd

SHARED = Path(__file__).resolve().parents[2] / "shared"
XY = ["x (um)", "y (um)"]


def _calibrated(name, track, pixel, interval):
    table = pd.read_csv(SHARED / "real" / name)
    spots = pd.DataFrame(pixel * table[["x", "y"]].to_numpy(), columns=XY)
    return spots.assign(track_id=table[track], **{"t (s)": interval * table.frame})


def lysosomes():
    return pd.read_csv(SHARED / "real" / "lysosomes.csv")


def resting_lysosomes():
    """Those in which CPLASS finds no run."""
    spots = lysosomes()
    return spots[spots.groupby("track_id").cplass_moving.transform("max") == 0].copy()


def beads():
    return _calibrated("beads.csv", "particle", 0.351, 1 / 24)


def protein():
    return _calibrated("quot.csv", "trajectory", 0.16, 0.00748)
