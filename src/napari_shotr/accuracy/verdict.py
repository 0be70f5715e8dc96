"""Medians and paired tests, and the one sentence that follows from them."""

from dataclasses import dataclass

import numpy as np

from napari_shotr.accuracy.hidden import DENOISED, LINEAR, MIN_SPOTS, Misses, setting_name
from napari_shotr.ragged import Floats

_FEW_PAIRS = 13

ENOUGH_BRANCHES = 20
"""With fewer, a test over branches has little power, so the hidden spots are the pairs."""
ENOUGH_HIDDEN = 10
WORTHWHILE = 0.95
"""A setting gains when its error is at most this share of linear linking's, beyond chance."""
SIGNIFICANCE = 0.05
"""Shared among the settings tried (Bonferroni), since the best of several is picked."""

_AS_GOOD = 1.02
_STRAIGHT = 1e-3
_NOTABLE_MINORITY = 0.1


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


def hidden_summaries(misses: Misses) -> list[Summary]:
    """One per setting, linear linking first."""
    by_branch = np.count_nonzero(misses.counts) >= ENOUGH_BRANCHES
    errors = misses.per_branch if by_branch else misses.distance
    over = "branches" if by_branch else "hidden spots"
    return [
        summarised(name, values, None if name == LINEAR else errors[LINEAR], over)
        for name, values in errors.items()
    ]


def judge(misses: Misses, summaries: list[Summary]) -> tuple[str, str]:
    """The column of the setting that did best, and the verdict."""
    if len(misses.branch) < ENOUGH_HIDDEN:
        return LINEAR, (
            f"There are too few spots to tell which setting does best: the test needs to hide "
            f"{ENOUGH_HIDDEN}, in tracks of {MIN_SPOTS} spots or more, and could hide "
            f"{len(misses.branch)}."
        )
    if np.linalg.norm(misses.distance[LINEAR]) <= _STRAIGHT * np.linalg.norm(misses.step):
        return LINEAR, (
            "SHOT-R gains nothing on this movie: the particles keep still or move steadily in "
            "straight lines, so linear linking does as well as any setting."
        )
    rivals = summaries[1:]
    level = SIGNIFICANCE / len(rivals)
    gaining = [one for one in rivals if one.median_ratio <= WORTHWHILE and one.p_value < level]
    best = _simplest_of_the_best(gaining or rivals)
    name = setting_name(best.quantity)
    spots = "a sample of hidden spots" if len(misses.branch) < misses.candidates else "hidden spots"
    margin = (
        f"with {change_text(best.median_ratio)} error than linear linking at {spots} "
        f"({p_text(best.p_value)})"
    )
    if any(one.quantity != DENOISED for one in gaining):
        return best.quantity, f"SHOT-R helps on this movie: {name} did best, {margin}."

    minority = _minority_helped(misses)
    scope = f"on most tracks ({minority})" if minority else "on this movie"
    undecided = [one.quantity for one in rivals if one.ratio_low <= WORTHWHILE]
    if gaining:
        finding = "shows no clear gain" if set(undecided) - {DENOISED} else "gains nothing"
        return (
            DENOISED,
            f"Without denoising, SHOT-R {finding} {scope}: denoising did best, {margin}.",
        )
    if best.median_ratio <= WORTHWHILE:
        return best.quantity, (
            f"SHOT-R shows no clear gain {scope}: {name} did best, {margin}, which may be "
            f"chance among {len(rivals)} settings."
        )
    unbeaten = all(one.median_ratio >= 1 and one.median >= summaries[0].median for one in rivals)
    linear = (
        f"linear linking did {'best' if unbeaten else 'about as well as any setting'} at {spots}"
    )
    if undecided:
        return LINEAR, (
            f"SHOT-R shows no clear gain {scope}: {linear}, though these data cannot rule one out."
        )
    return LINEAR, f"SHOT-R gains nothing {scope}: {linear}."


def _simplest_of_the_best(rivals: list[Summary]) -> Summary:
    lowest = min(one.median_ratio for one in rivals)
    return next(one for one in rivals if one.median_ratio <= _AS_GOOD * lowest)


def _minority_helped(misses: Misses) -> str:
    """A median hides a few moving particles among many still ones, and they may be the point."""
    errors = misses.per_branch
    halved = {
        name: np.count_nonzero((misses.counts >= ENOUGH_HIDDEN) & (values < errors[LINEAR] / 2))
        for name, values in errors.items()
        if name not in (LINEAR, DENOISED)
    }
    name = max(halved, key=halved.__getitem__)
    tested = np.count_nonzero(misses.counts)
    if not _NOTABLE_MINORITY * tested <= halved[name] <= tested / 2:
        return ""
    return (
        f"though {setting_name(name)} at least halves the error on {halved[name]:,} of {tested:,}"
    )
