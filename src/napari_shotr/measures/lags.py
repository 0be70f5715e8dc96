"""How far apart the spots of a branch are, on average, at each lag."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_shotr.ragged import (
    Bools,
    Floats,
    Ints,
    blocks_of,
    offsets_of,
    owner_of_rows,
    rank_of_rows,
    rows_of,
    spread,
)

_FEWEST_LAGS = 4
_SPARSEST = 20
_ROWS_AT_A_TIME = 8192


@dataclass(frozen=True, eq=False)
class Lagged:
    """One row per branch and lag."""

    branch: Ints
    lag: Ints
    """In steps of the branch's own sampling."""
    lag_frames: Ints
    lag_time: Floats
    value: Floats
    n_pairs: Ints

    def select(self, rows: Bools) -> Lagged:
        return Lagged(*(each[rows] for each in vars(self).values()))

    def mean(self, name: str, step: float) -> dict[str, np.ndarray]:
        """Each branch counts once. Lags are told apart by their time, in units of ``step``."""
        table = pd.DataFrame({"time": self.lag_time, "value": self.value, "pairs": self.n_pairs})
        lags = table.groupby(np.rint(self.lag_time / step))
        return {
            "lag_time": lags["time"].mean().to_numpy(),
            name: lags["value"].mean().to_numpy(),
            f"{name}_se": lags["value"].sem().to_numpy(),
            "n_branches": lags.size().to_numpy(),
            "n_pairs": lags["pairs"].sum().to_numpy(),
        }


def lags_up_to(most: int, ticks: Floats, offsets: Ints) -> Ints:
    """Per branch. Beyond a quarter of it, too few independent pairs are left for its own curve."""
    span = np.rint(ticks[offsets[1:] - 1])
    # Between bursts of frames, most lags have no pair.
    sparse = (span // (np.diff(offsets) - 1)).clip(1, _SPARSEST)
    return (span // 4).clip(_FEWEST_LAGS, most * sparse).astype(np.int64)


def lags_for_a_mean(own: Ints, ticks: Floats, offsets: Ints) -> Ints:
    """A mean takes every branch as far as it goes, or it would jump where the short ones stop."""
    return np.rint(ticks[offsets[1:] - 1]).clip(1, own.max()).astype(np.int64)


def mean_squares(
    points: Floats, t: Floats, ticks: Floats, offsets: Ints, lags: Ints, stride: Ints
) -> Lagged:
    """``ticks`` are times in steps of each branch, which are ``stride`` frames."""
    # Each branch has two more slots, for the pairs that are too close or too far in time.
    slots = offsets_of(lags + 2)
    totals = np.zeros((3, slots[-1]))
    order = np.argsort(lags, kind="stable")
    counts = np.diff(offsets)[order]
    for first, past in blocks_of(offsets_of(counts), _ROWS_AT_A_TIME):
        some = order[first:past]
        rows = rows_of(offsets[some], counts[first:past])
        totals[:, rows_of(slots[some], lags[some] + 2)] = _sums(
            points[rows], t[rows], ticks[rows], offsets_of(counts[first:past]), lags[some]
        )
    branch, lag = owner_of_rows(slots), rank_of_rows(slots)
    seen = (totals[0] > 0) & (lag > 0) & (lag <= lags[branch])
    count, time, squares = totals[:, seen]
    frames = (lag * stride[branch])[seen]
    pairs = count.astype(np.int64)
    return Lagged(branch[seen], lag[seen], frames, time / count, squares / count, pairs)


def _sums(points: Floats, t: Floats, ticks: Floats, offsets: Ints, lags: Ints) -> Floats:
    """The count, the time and the squared distance of the pairs in each slot."""
    slots, axes = offsets_of(lags + 2), np.ascontiguousarray(points.T)
    # On one clock, pairs across branches are too far in time.
    clock = ticks + owner_of_rows(offsets) * np.ceil(ticks.max(initial=0) + lags.max() + 2)
    first, last = (spread(each, offsets) * 1.0 for each in (slots[:-1], slots[1:] - 1))
    totals = np.zeros((3, slots[-1]))
    for apart in range(1, len(t)):
        lag = np.rint(clock[apart:] - clock[:-apart])
        if lag.min() > lags.max():
            break
        slot = np.minimum(first[:-apart] + lag, last[:-apart])
        # Neighbours mostly share their slot, so there are few stretches to add up.
        opens = np.flatnonzero(np.append(True, slot[1:] != slot[:-1]))
        squares = sum((axis[apart:] - axis[:-apart]) ** 2 for axis in axes)
        stretches = (
            np.diff(opens, append=len(slot)),
            *(np.add.reduceat(each, opens) for each in (t[apart:] - t[:-apart], squares)),
        )
        for total, values in zip(totals, stretches, strict=True):
            np.add.at(total, slot[opens].astype(np.int64), values * 1.0)
    return totals
