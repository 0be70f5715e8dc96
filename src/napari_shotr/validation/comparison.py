"""The paper's comparison with linear linking (its section 4.2), with scipy's curves added."""

import numpy as np
import pandas as pd

from napari_shotr.ragged import Floats
from napari_shotr.validation.methods import (
    CUBIC,
    JOINED,
    JOINED_QUINTIC,
    LINEAR,
    METHODS,
    NORMS,
    SPLINE,
    Check,
    error_norms,
    quadrature,
)

SPOTS = (21, 41, 81)
QUANTITIES = ("position", "velocity")
DURATION = 2.0
_POINTS_PER_CELL = 32


def trajectory(t: Floats, derivative: int = 0) -> Floats:
    """A stall and then a run along x, and an oscillation along y."""
    if derivative:
        return np.column_stack([1 + np.tanh(5 * (t - 1)), 2 * np.pi * np.cos(2 * np.pi * t)])
    return np.column_stack([2 * t - np.log1p(np.tanh(5 * (t - 1))) / 5, np.sin(2 * np.pi * t)])


def comparison_table() -> pd.DataFrame:
    """Norms of the distance from the true vector. ``gain`` is linear linking's over this one."""
    rows = []
    for spots in SPOTS:
        t = np.linspace(0, DURATION, spots)
        times, weights = quadrature(t, _POINTS_PER_CELL)
        for name, method in METHODS.items():
            curve = method(t, trajectory(t))
            for derivative, quantity in enumerate(QUANTITIES):
                off = curve(times, derivative) - trajectory(times, derivative)
                norms = error_norms(np.linalg.norm(off, axis=1), weights)
                rows += [(name, spots, quantity, *one) for one in norms.items()]
    keys = ["spots", "quantity", "norm"]
    table = pd.DataFrame(rows, columns=["method", *keys, "error"])
    linear = table[keys].merge(table[table["method"] == LINEAR], how="left", on=keys)["error"]
    return table.assign(gain=linear / table["error"])


def comparison_checks(table: pd.DataFrame) -> list[Check]:
    cubic = table[table["method"] == CUBIC]
    gain = cubic["gain"].to_numpy()
    errors = cubic.pivot(index="spots", columns=["quantity", "norm"], values="error").to_numpy()
    fall = errors[:-1] / errors[1:]
    mean = table[(table["quantity"] == "velocity") & (table["norm"] == "L1")]
    mean = mean.pivot(index="spots", columns="method", values="error")
    of_paper, of_spline = mean[JOINED] / mean[CUBIC], mean[JOINED_QUINTIC] / mean[SPLINE]
    return [
        Check(
            f"Degree 3 beats linear linking in position and velocity, in all {len(NORMS)} norms",
            f"by {gain.min():.1f} to {gain.max():.0f} times",
            bool((gain > 1).all()),
        ),
        Check(
            "Its errors fall each time the spots are doubled",
            f"by {fall.min():.1f} to {fall.max():.0f} times",
            bool((fall > 1).all()),
        ),
        Check(
            "Smooth joins at least halve its mean error in velocity, on every mesh",
            f"{of_paper.min():.2g} to {of_paper.max():.2g} times that of the paper's joins",
            bool((of_paper <= 0.5).all()),
        ),
        Check(
            "At degree 5 they beat a cubic spline in velocity, on every mesh",
            f"{of_spline.min():.2g} to {of_spline.max():.2g} times its mean error",
            bool((of_spline < 1).all()),
        ),
    ]
