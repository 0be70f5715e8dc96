"""95 % intervals over tracks, by the delete-a-group jackknife (Kott, J. Off. Stat. 17, 521).

A measure is computed from sums over all tracks, and again with each group of tracks left out.
Arrays called *replicates* have the first in row 0, and the others below it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from napari_shotr.notices import rounded
from napari_shotr.ragged import Bools, Floats, Ints, ratio

MOST_GROUPS = 100
"""With up to so many tracks, each is a group."""
_UNSEEN = 3.689
"""Derived: the 97.5 % limit of a Poisson mean, if no event was seen."""


class Estimate(NamedTuple):
    value: float = np.nan
    ci_low: float = np.nan
    ci_high: float = np.nan
    n: int = 0
    """The tracks, runs or pauses behind it."""
    note: str = ""
    """Why it is empty, or how it must be read."""

    @property
    def in_words(self) -> tuple[str, str]:
        """The value and the interval, each empty if it is missing."""
        value, low, high = ("" if np.isnan(each) else rounded(each, 3) for each in self[:3])
        return value, low and f"{low} to {high}"

    def noting(self, *notes: str) -> Estimate:
        return self._replace(note=" ".join(filter(None, (self.note, *notes))))


class Jackknife:
    def __init__(self, cluster: Ints, place: Floats) -> None:
        """Branches of one ``cluster`` stay together. ``place`` is where and when each starts.

        Groups are drawn by rank of place, so they do not depend on the tracks' order or units.
        """
        order = np.lexsort(place.T)
        first_seen = np.unique(cluster[order], return_index=True)[1]
        lots = np.random.default_rng(0).permutation(len(first_seen)) % MOST_GROUPS
        self.group = lots[first_seen.argsort().argsort()][cluster]
        self.groups, self._cluster = int(lots.max()) + 1, cluster

    def totals(self, values: NDArray[Any], branch: Ints | None = None) -> Floats:
        """Replicates of the sum over the first axis. Rows are branches, or belong to ``branch``."""
        group = self.group if branch is None else self.group[branch]
        own = np.zeros((1 + self.groups, *values.shape[1:]))
        np.add.at(own, 1 + group, values)
        return own.sum(axis=0) - own

    def table(self, values: NDArray[Any], branch: Ints, column: Ints, columns: int) -> Floats:
        """Replicates of the sum in each column."""
        slot = (1 + self.group[branch]) * columns + column
        own = np.bincount(slot, values, (1 + self.groups) * columns).reshape(-1, columns)
        return np.asarray(own.sum(axis=0) - own, float)

    def ratio(self, top: NDArray[Any], bottom: NDArray[Any]) -> Floats:
        return ratio(self.totals(top), self.totals(bottom))

    def mean(self, values: Floats, weight: Floats | float = 1) -> Floats:
        """Of those that are not missing."""
        weights = np.isfinite(values) * weight
        return self.ratio(np.nan_to_num(values) * weights, weights)

    def error(self, replicates: Floats, among: Bools) -> tuple[float, float]:
        """The standard error, and how many of them reach the interval's ends."""
        others = replicates[1 + np.unique(self.group[among])]
        if (count := len(others)) < 2 or not np.isfinite(others).all():
            return np.nan, np.nan
        squares = (others - others.mean()) ** 2
        freedom = count - 1.0
        if squares.any():
            # A few tracks may hold most of the variance (Satterthwaite, Biometrics Bull. 2, 110).
            excess = count * np.sum((squares / squares.sum()) ** 2) - 1
            freedom = min(freedom, 2 * count / max(excess, 1))
        return float(np.sqrt((count - 1) * squares.mean())), float(stdtrit(freedom, 0.975))

    def signed(self, replicates: Floats, among: Bools) -> Estimate:
        error, reach = self.error(replicates, among)
        value = float(replicates[0])
        return Estimate(value, value - reach * error, value + reach * error, int(among.sum()))

    def positive(self, replicates: Floats, among: Bools, one_event: float = 0) -> Estimate:
        """For a rate, ``one_event`` is what a single event would make it."""
        error, reach = self.error(replicates, among)
        return _on_a_log_scale(float(replicates[0]), reach * error, int(among.sum()), one_event)

    def poisson_sum(self, values: Floats, one_event: float) -> Estimate:
        """Where the number of tracks is itself a matter of chance."""
        own = np.bincount(self._cluster, values)
        error = np.sqrt(own @ own)
        return _on_a_log_scale(float(own.sum()), 1.96 * error, int(np.sum(values > 0)), one_event)

    def share(self, replicates: Floats, among: Bools) -> Estimate:
        """Wilson's interval, for as many tracks as would give this error (Kish 1965)."""
        error, reach = self.error(replicates, among)
        value, n = float(replicates[0].clip(0, 1)), int(among.sum())
        spread = value * (1 - value)
        tracks = spread / max(error**2, 1e-30) if spread > 1e-12 else max(n, 1)
        pull = reach**2 / tracks
        middle = (value + pull / 2) / (1 + pull)
        half = np.sqrt(pull * spread + pull**2 / 4) / (1 + pull)
        low, high = np.clip([middle - half, middle + half], [0, value], [value, 1])
        return Estimate(value, float(low), float(high), n)


def _on_a_log_scale(value: float, reach: float, n: int, one_event: float) -> Estimate:
    if not value > 0:
        return Estimate(value, value, value + _UNSEEN * one_event, n)
    factor = float(np.exp(np.minimum(reach / value, 50)))
    return Estimate(value, value / factor, value * factor, n)
