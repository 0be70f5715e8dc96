"""Time-averaged mean squared displacement, with its exponent and diffusion coefficient.

Always of the detected spots: denoising smooths a random walk, which would then look directed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.progress import Progress, unreported
from napari_shotr.ragged import (
    Bools,
    Floats,
    Ints,
    blocks_of,
    offsets_of,
    owner_of_rows,
    rank_of_rows,
    ratio,
)
from napari_shotr.tracks import Tracks

MOST_LAGS = 100
EXPONENT_LAGS = 10
DIFFUSION_LAGS = 4
FEWEST_SPOTS = 10
"""Shorter branches get no exponent and no diffusion coefficient."""
FEWEST_PAIRS = 5

_SPOTS_AT_A_TIME = 30_000


@dataclass(frozen=True, eq=False)
class Msd:
    """One row per branch and lag."""

    branch: Ints
    lag_frames: Ints
    lag_time: Floats
    msd: Floats
    n_pairs: Ints


def mean_squared_displacement(tracks: Tracks, progress: Progress = unreported) -> Msd:
    """At lags up to a quarter of each branch, beyond which few independent pairs are left."""
    span = np.rint(tracks.frame[tracks.offsets[1:] - 1] - tracks.frame[tracks.offsets[:-1]])
    lags = (span // 4).clip(DIFFUSION_LAGS, MOST_LAGS).astype(np.int64)
    slots = offsets_of(lags)
    totals = np.zeros((3, slots[-1]))
    for first, past in blocks_of(tracks.offsets, _SPOTS_AT_A_TIME):
        block = totals[:, slots[first] : slots[past]]
        _add_pairs(block, tracks, tracks.offsets[first : past + 1], lags[first:past])
        progress(past / len(tracks))
    seen = totals[0] > 0
    count, time, squares = totals[:, seen]
    branch, lag = owner_of_rows(slots)[seen], rank_of_rows(slots)[seen] + 1
    return Msd(branch, lag, time / count, squares / count, count.astype(np.int64))


def _add_pairs(totals: Floats, tracks: Tracks, offsets: Ints, lags: Ints) -> None:
    """Add up the count, the time and the squared distance of pairs of spots, by branch and lag."""
    owner = owner_of_rows(offsets)
    axes = np.ascontiguousarray(tracks.position[offsets[0] : offsets[-1]].T)
    t, frame = (values[offsets[0] : offsets[-1]] for values in (tracks.t, tracks.frame))
    early = np.arange(len(owner))
    end, most, slot = (offsets[1:] - offsets[0])[owner], lags[owner], offsets_of(lags)[owner] - 1
    for apart in range(1, len(owner)):
        early = early[early + apart < end[early]]
        lag = np.rint(frame[early + apart] - frame[early]).astype(np.int64)
        wanted = lag <= most[early]
        early, lag = early[wanted], lag[wanted]
        if not len(early):
            return
        late = early + apart
        # Two spots of an unevenly timed track can be under half a frame apart.
        counts = (lag > 0).astype(float)
        squares = sum((axis[late] - axis[early]) ** 2 for axis in axes)
        where = slot[early] + np.maximum(lag, 1)
        for total, values in zip(totals, (1, t[late] - t[early], squares), strict=True):
            total += np.bincount(where, counts * values, len(total))


def fitted_columns(msd: Msd, tracks: Tracks) -> Columns:
    usable = (tracks.n_spots[msd.branch] >= FEWEST_SPOTS) & (msd.n_pairs >= FEWEST_PAIRS)
    early = usable & (msd.lag_frames <= EXPONENT_LAGS) & (msd.msd > 0)
    logs = np.log(msd.lag_time), np.log(np.where(early, msd.msd, 1))
    earliest = usable & (msd.lag_frames <= DIFFUSION_LAGS)
    # The line has an intercept, which takes up the localisation error.
    slope = _slopes(msd.branch, msd.lag_time, msd.msd, earliest, len(tracks))
    return {
        "msd_exponent": _slopes(msd.branch, *logs, early, len(tracks)),
        "diffusion_coefficient": slope / (2 * tracks.ndim),
    }


def _slopes(branch: Ints, x: Floats, y: Floats, used: Bools, branches: int) -> Floats:
    """Of a least-squares line for each branch; missing with fewer than two points."""
    branch, x, y = branch[used], x[used], y[used]

    def total(values: Floats) -> Floats:
        return np.bincount(branch, values, branches).astype(float)

    x = x - ratio(total(x), total(np.ones(len(x))))[branch]
    return ratio(total(x * y), total(x * x))
