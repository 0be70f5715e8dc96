"""Time-averaged mean squared displacement, with its exponent and diffusion coefficient.

Always of the detected spots: denoising smooths a random walk, which would then look directed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.sampling import Sampling, in_own_steps
from napari_shotr.notices import Notice, info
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
from napari_shotr.tracks import Tracks, some_of

MOST_LAGS = 100
EXPONENT_LAGS = 10
DIFFUSION_LAGS = 4
FEWEST_SPOTS = 10
"""Shorter branches get no exponent and no diffusion coefficient."""
FEWEST_PAIRS = 5

_SPARSEST = 20
_STANDS_OUT = 0.3
_SPOTS_AT_A_TIME = 30_000


@dataclass(frozen=True, eq=False)
class Msd:
    """One row per branch and lag."""

    branch: Ints
    lag_frames: Ints
    lag_time: Floats
    msd: Floats
    n_pairs: Ints


def mean_squared_displacement(
    tracks: Tracks, sampling: Sampling, progress: Progress = unreported
) -> Msd:
    """At lags up to a quarter of each branch, beyond which few independent pairs are left."""
    ticks, stride = in_own_steps(tracks, sampling)
    span = np.rint(ticks[tracks.offsets[1:] - 1])
    # Between bursts of frames, most lags have no pair.
    sparse = (span // (tracks.n_spots - 1)).clip(1, _SPARSEST)
    lags = (span // 4).clip(DIFFUSION_LAGS, MOST_LAGS * sparse).astype(np.int64)
    slots = offsets_of(lags)
    totals = np.zeros((3, slots[-1]))
    for first, past in blocks_of(tracks.offsets, _SPOTS_AT_A_TIME):
        block = totals[:, slots[first] : slots[past]]
        _add_pairs(block, tracks, ticks, tracks.offsets[first : past + 1], lags[first:past])
        progress(past / len(tracks))
    seen = totals[0] > 0
    count, time, squares = totals[:, seen]
    branch, lag = owner_of_rows(slots)[seen], rank_of_rows(slots)[seen] + 1
    return Msd(branch, lag * stride[branch], time / count, squares / count, count.astype(np.int64))


def _add_pairs(totals: Floats, tracks: Tracks, ticks: Floats, offsets: Ints, lags: Ints) -> None:
    """Add up the count, the time and the squared distance of pairs of spots, by branch and lag."""
    owner = owner_of_rows(offsets)
    axes = np.ascontiguousarray(tracks.position[offsets[0] : offsets[-1]].T)
    t, tick = (values[offsets[0] : offsets[-1]] for values in (tracks.t, ticks))
    early = np.arange(len(owner))
    end, most, slot = (offsets[1:] - offsets[0])[owner], lags[owner], offsets_of(lags)[owner] - 1
    for apart in range(1, len(owner)):
        early = early[early + apart < end[early]]
        lag = np.rint(tick[early + apart] - tick[early]).astype(np.int64)
        wanted = lag <= most[early]
        early, lag = early[wanted], lag[wanted]
        if not len(early):
            return
        late = early + apart
        # Two spots of an unevenly timed track can be under half a step apart.
        counts = (lag > 0).astype(float)
        squares = sum((axis[late] - axis[early]) ** 2 for axis in axes)
        where = slot[early] + np.maximum(lag, 1)
        for total, values in zip(totals, (1, t[late] - t[early], squares), strict=True):
            total += np.bincount(where, counts * values, len(total))


def fitted_columns(msd: Msd, motion: Motion) -> Columns:
    tracks, branch = motion.tracks, msd.branch
    usable = (tracks.n_spots[branch] >= FEWEST_SPOTS) & (msd.n_pairs >= FEWEST_PAIRS)
    rank = rank_of_rows(offsets_of(np.bincount(branch, minlength=len(tracks))))
    earliest = usable & (rank < DIFFUSION_LAGS)
    # The line has an intercept, which takes up the localisation error.
    slope = _slopes(branch, msd.lag_time, msd.msd, earliest, len(tracks))
    early = usable & (rank < EXPONENT_LAGS) & (msd.msd > 0)
    return {
        "msd_exponent": _exponents(msd, early, early & earliest, motion),
        "diffusion_coefficient": slope / (2 * tracks.ndim),
    }


def about_empty_fits(tracks: Tracks, columns: Columns) -> list[Notice]:
    empty = np.isnan(columns["diffusion_coefficient"])
    if empty.mean() <= 0.5:
        return []
    return [
        info(
            "no-msd-fit",
            f"msd_exponent and diffusion_coefficient are empty for "
            f"{some_of(tracks, empty)}. They need {FEWEST_SPOTS} spots, and two lags with "
            f"{FEWEST_PAIRS} pairs of spots each.",
        )
    ]


def _exponents(msd: Msd, used: Bools, first: Bools, motion: Motion) -> Floats:
    """Of what is left without the error. Lags at which little is left count for little."""
    branch, branches = msd.branch, len(motion.tracks)
    error = 2 * (motion.noise**2).sum(axis=1)
    # Blur takes a third of an exposure's diffusion off again. Steady motion has no part in that.
    rate = (msd.msd - error[branch]) / msd.lag_time
    drift = _slopes(branch, msd.lag_time, rate, first, branches).clip(0)
    diffusive = _means(branch, rate - drift[branch] * msd.lag_time, first, branches)
    offset = error - np.nan_to_num(diffusive * motion.exposure / 3).clip(0, error)
    left = np.where(used, 1 - ratio(offset[branch], msd.msd), 0).clip(0)
    # A still particle leaves nothing, and its MSD is flat as it stands.
    stands_out = np.bincount(branch, left > _STANDS_OUT, branches)[branch] >= 3
    left = np.where(stands_out, left, used)
    logs = np.log(msd.lag_time), np.log(np.where(left > 0, left * msd.msd, 1))
    return _slopes(branch, *logs, left**2, branches)


def _means(branch: Ints, values: Floats, weight: Floats | Bools, branches: int) -> Floats:
    total = np.bincount(branch, np.where(weight > 0, weight * values, 0), branches)
    return ratio(total.astype(float), np.bincount(branch, weight, branches).astype(float))


def _slopes(branch: Ints, x: Floats, y: Floats, weight: Floats | Bools, branches: int) -> Floats:
    """Of a least-squares line for each branch; missing with fewer than two points."""
    x = x - _means(branch, x, weight, branches)[branch]
    slope = ratio(*(_means(branch, x * each, weight, branches) for each in (y, x)))
    return np.where(np.bincount(branch, weight > 0, branches) > 1, slope, np.nan)
