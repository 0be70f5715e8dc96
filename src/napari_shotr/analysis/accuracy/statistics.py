"""Medians, quartiles and paired tests."""

from dataclasses import dataclass

import numpy as np

from napari_shotr.tracks import Floats


@dataclass(frozen=True)
class Summary:
    """One row of the summary table. The last three fields compare with linear linking."""

    quantity: str
    over: str
    """What the values belong to: "branches" or "hidden spots"."""
    n: int
    median: float
    q1: float
    q3: float
    median_ratio: float = np.nan
    share_better: float = np.nan
    p_value: float = np.nan


def summarised(
    quantity: str, values: Floats, linear: Floats | None = None, over: str = "branches"
) -> Summary:
    """Summarise the values that are not missing, and pair them with those of ``linear``."""
    known = ~np.isnan(values)
    if not known.any():
        return Summary(quantity, over, 0, np.nan, np.nan, np.nan)
    values = values[known]
    quartiles = np.quantile(values, [0.5, 0.25, 0.75]).tolist()
    paired = () if linear is None else _paired(values, linear[known])
    return Summary(quantity, over, len(values), *quartiles, *paired)


def _paired(values: Floats, linear: Floats) -> tuple[float, float, float]:
    """The median ratio, the share that is lower, and the two-sided Wilcoxon signed-rank p.

    Pairs that tie, as for a track of two spots, say nothing and are left out of all three.
    """
    from scipy.stats import wilcoxon

    differ = ~np.isclose(values, linear, rtol=1e-9, atol=0)
    if not differ.any():
        return 1.0, np.nan, np.nan
    values, linear = values[differ], linear[differ]
    with np.errstate(divide="ignore"):
        ratio = float(np.median(values / linear))
    p = float(wilcoxon(values - linear, alternative="two-sided").pvalue)
    return ratio, float(np.mean(values < linear)), p


def p_text(p: float) -> str:
    if np.isnan(p):
        return "no difference to test"
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"
