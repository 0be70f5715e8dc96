"""The difference between two groups of replicates, and Holm's correction for testing many."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.ragged import Floats

WELCH, PAIRED, NO_TEST = "Welch's t-test", "paired t-test", "none"
LEVEL = 0.05


def pairs_of(condition: pd.Index, control: pd.Index) -> pd.Index:
    """The shared names, unless they are too few to be more than a coincidence."""
    shared = condition.intersection(control)
    return shared if len(shared) > max(1, min(len(condition), len(control)) / 2) else shared[:0]


def difference_of(condition: pd.Series, control: pd.Series, counted: float = 0) -> dict[str, Any]:
    """From replicate means by name. A replicate with no value, or with no partner, is left out.

    A share of so many ``counted`` particles can be the same in all replicates. It then gets the
    variance of counting (Agresti and Coull, Am Stat 52, 119).
    """
    from scipy.special import stdtr, stdtrit

    pairs = pairs_of(condition.index, control.index)
    pairs = pairs[condition[pairs].notna() & control[pairs].notna()]
    paired = len(pairs) > 1
    condition, control = (each[pairs] if paired else each.dropna() for each in (condition, control))
    difference = condition.mean() - control.mean()
    row = {"difference": difference, "ci_low": np.nan, "ci_high": np.nan, "p_value": np.nan}
    row |= {"mean_condition": condition.mean(), "mean_control": control.mean(), "test": NO_TEST}
    row |= {"n_condition": len(condition), "n_control": len(control)}
    groups = [condition - control] if paired else [condition, control]
    parts = np.array([each.var() / max(len(each), 1) for each in groups])
    if counted and parts.sum() < 1e-18:
        shares = (np.array([condition.mean(), control.mean()]) * counted + 2) / (counted + 4)
        parts = shares * (1 - shares) / (counted + 4) / [len(condition), len(control)]
        parts = parts.sum(keepdims=True) if paired else parts
    error = np.sqrt(parts.sum())
    # With one replicate it is missing, and with identical ones it is mere rounding.
    if not error > 1e-9 * max(abs(condition.mean()), abs(control.mean())):
        return row
    freedom = parts.sum() ** 2 / np.sum(parts**2 / [len(each) - 1 for each in groups])
    reach = stdtrit(freedom, 1 - LEVEL / 2) * error
    return row | {
        "ci_low": difference - reach,
        "ci_high": difference + reach,
        "p_value": 2 * stdtr(freedom, -abs(difference) / error),
        "test": PAIRED if paired else WELCH,
    }


def holm(p: Floats) -> Floats:
    """Holm, Scand J Stat 6, 65 (1979), for the number of those that are not missing."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted
