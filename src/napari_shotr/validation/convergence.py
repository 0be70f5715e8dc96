"""The paper's convergence study (its section 4.1 and table 1)."""

from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.core import reconstruct
from napari_shotr.ragged import Floats
from napari_shotr.tracks import AXES
from napari_shotr.validation.methods import NORMS, Check, error_norms, quadrature

DEGREES = (1, 2, 3, 4, 5)
CELLS = (100, 200, 400, 800)
TOLERANCE = 0.01
"""The table has three digits, so rounding alone accounts for half of this."""
_ORDER_TOLERANCE = 0.05
_KEYS = ["degree", "cells", "axis", "norm"]


def trajectory(t: Floats) -> Floats:
    angle = np.pi * t
    return np.column_stack(
        [
            np.sin(angle) * np.cos(2 * angle),
            3 * np.cos(2 * angle) - 2 * np.sin(angle),
            -6 * np.sin(angle) + 2 * np.cos(3 * angle),
        ]
    )


def published_errors() -> pd.DataFrame:
    with (files(__package__) / "published_errors.csv").open("rb") as file:
        return pd.read_csv(file).melt(_KEYS[:3], list(NORMS), "norm", "published")


def convergence_table() -> pd.DataFrame:
    """One row per entry of the paper's table.

    ``error`` is with the stencil that reproduces the table, and ``default_error`` with the stencil
    and limiter that users get.
    """
    table = _errors("error", limiter="none", stencil="wide")
    table = table.merge(published_errors(), how="outer", on=_KEYS)
    table["ratio"] = table["error"] / table["published"]
    table = table.merge(_errors("default_error"), how="left", on=_KEYS)
    series = table.groupby(["degree", "axis", "norm"])
    orders = {"order": "error", "published_order": "published", "default_order": "default_error"}
    return table.assign(
        **{name: np.log2(series[error].shift() / table[error]) for name, error in orders.items()}
    )


def _errors(column: str, **scheme: Any) -> pd.DataFrame:
    rows = []
    for degree in DEGREES:
        for cells in CELLS:
            t = np.linspace(-1, 1, cells + 1)
            times, weights = quadrature(t, degree + 1)
            curve = reconstruct(t, trajectory(t), degree=degree, **scheme)
            for axis, error in zip(AXES, np.abs(curve(times) - trajectory(times)).T, strict=True):
                rows += [(degree, cells, axis, *one) for one in error_norms(error, weights).items()]
    return pd.DataFrame(rows, columns=[*_KEYS, column])


def convergence_checks(table: pd.DataFrame) -> list[Check]:
    """Each is written so that a missing value fails it."""
    departure = (table["ratio"] - 1).abs().fillna(np.inf)
    worst = table.loc[departure.idxmax()]
    finest = table[(table["cells"] == CELLS[-1]) & (table["norm"] == "L1")]
    # The symmetric stencil gains an order inside a track at even degrees, so higher is no fault.
    excess = finest[["order", "default_order"]].to_numpy() - finest[["degree"]].to_numpy() - 1
    curved = table[table["degree"] > 1]
    share = (curved["default_error"] / curved["published"]).to_numpy()
    return [
        Check(
            f"All {len(table)} errors are within {100 * TOLERANCE:g} % of the paper's table",
            f"{(departure <= TOLERANCE).sum()} are; the furthest is {100 * departure.max():.2f} % "
            f"off (degree {worst.degree}, {worst.cells} cells, {worst.axis}, {worst.norm})",
            bool((departure <= TOLERANCE).all()),
        ),
        Check(
            f"The L1 order on the finest mesh is at least degree + {1 - _ORDER_TOLERANCE:g}",
            f"degree + {1 + excess.min():.2f} to degree + {1 + excess.max():.2f}",
            bool((excess >= -_ORDER_TOLERANCE).all()),
        ),
        Check(
            "The default stencil and limiter do better than the table, at degrees 2 to 5",
            f"{share.min():.2f} to {share.max():.2f} times its errors",
            bool((share < 1).all()),
        ),
    ]
