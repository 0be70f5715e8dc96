"""Medians, quartiles and paired tests."""

from dataclasses import dataclass

import numpy as np

from napari_shotr.tracks import Floats

_FEW_PAIRS = 13


@dataclass(frozen=True)
class Summary:
    """One row of the summary table. Fields with a default compare with linear linking."""

    quantity: str
    over: str
    """What the values belong to: "branches" or "hidden spots"."""
    n: int
    median: float
    q1: float
    q3: float
    median_ratio: float = np.nan
    ratio_low: float = np.nan
    """With ``ratio_high``, the 95 % confidence interval of the median ratio."""
    ratio_high: float = np.nan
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


def _paired(values: Floats, linear: Floats) -> tuple[float, ...]:
    """The median ratio and its interval, the share that is lower, and the two-sided Wilcoxon p.

    Pairs that tie, as for a track of two spots, say nothing and are left out.
    """
    from scipy.stats import binom, wilcoxon

    differ = ~np.isclose(values, linear, rtol=1e-9, atol=0)
    if not differ.any():
        return (1.0,)
    values, linear = values[differ], linear[differ]
    with np.errstate(divide="ignore"):
        ratios = np.sort(values / linear)
    # The sign test's interval. Under six pairs, not even the lowest and highest ratio make one.
    rank = int(binom.ppf(0.025, len(ratios), 0.5))
    low, high = (ratios[rank - 1], ratios[-rank]) if rank else (np.nan, np.nan)
    # Left to choose, scipy spends seconds on permutations when a few pairs have equal ranks.
    method = "exact" if len(values) <= _FEW_PAIRS else "auto"
    p = float(wilcoxon(values - linear, alternative="two-sided", method=method).pvalue)
    return float(np.median(ratios)), low, high, float(np.mean(values < linear)), p


def change_text(ratio: float) -> str:
    """A p-value does not say which side won, so this goes with every one that is shown."""
    if ratio < 0.005:
        return "over 99 % less"
    if ratio >= 2:
        return f"{ratio:.3g} times as much" if ratio < 1000 else "over 1,000 times as much"
    percent = abs(100 * (ratio - 1))
    size = f"{percent:.0f} %" if percent >= 1 else "< 1 %"
    return f"{size} {'less' if ratio < 1 else 'more'}"


def against_linear(one: Summary, separator: str = ", ") -> str:
    if np.isnan(one.p_value):
        return "no difference"
    return f"{change_text(one.median_ratio)}{separator}{p_text(one.p_value)}"


def p_text(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"
