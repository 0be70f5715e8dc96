"""The exponent of the MSD, allowing for localisation error and for the blur of an open shutter.

Error adds a constant to the MSD, and blur takes about a constant off (Backlund, Joyner and Moerner,
Phys. Rev. E 91, 062716). From frame to frame, subdiffusion looks like error, so the estimated error
may be too large; and the exposure is often not known. One track cannot tell how much of either to
allow for. The pooled MSD of a movie can, by how it bends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_shotr.measures.lags import Lagged
from napari_shotr.measures.msd import FirstLags, first_lags
from napari_shotr.measures.recording import Recording, once
from napari_shotr.ragged import Bools, Floats, ratio

ALLOWANCES = np.linspace(0, 2, 9)
"""From 0 to 1, the share of the error that is taken off, with all of the blur. From 1 to 2, all of
the error, and ever less blur. An exponent rises along this scale."""
AS_STATED = 1.0

_EXPONENTS = np.linspace(0, 2, 11).clip(1e-3)
_STANDS_OUT = 0.3
"""The share of the MSD that must be left at three lags, or the particle counts as still."""
_DIRECTED = 1.5
"""Tracks with a higher exponent say nothing of the error, and would swamp the pooled MSD."""
_POWERS, _RELAXATIONS = np.linspace(0.02, 1.8, 179), np.linspace(-0.195, 1.505, 171)
_OWN_SHAPE = 0.25
"""Confinement or drift is assumed if it leaves under this share of a power law's misfit. Tuned on
the audit's subdiffusing and tethered particles."""
_HALF_TRUSTED = 150
"""With so many steps, the pooled MSD has half of the say. Tuned on the same."""
_READS_LOW = 0.7
"""Tuned on fractional Brownian motion, in tracks of 25 to 200 spots."""


class Exponents(NamedTuple):
    of_branches: Floats
    moves: Bools
    """False if its MSD hardly rises above the error, and was taken as it stands."""
    replicates: Floats
    """Of the movie's exponent, with the allowance found anew for each."""


@once
def exponents(recording: Recording) -> Exponents:
    motion, settings = recording.motion, recording.settings
    lags, error = first_lags(recording), 2 * (motion.noise**2).sum(axis=1)
    stated, moves = _exponents(lags, error, motion.exposure, AS_STATED)
    lowest = AS_STATED if settings.localization_error is not None else 0
    highest = AS_STATED if settings.exposure is not None or not motion.exposure else 2
    tried = ALLOWANCES[(lowest <= ALLOWANCES) & (highest >= ALLOWANCES)]
    allowance = _allowance(recording, error, stated < _DIRECTED, tried)
    if allowance is None:
        return Exponents(stated, moves, _mean(recording, stated))
    chosen, replicates = allowance
    found, moves = _exponents(lags, error, motion.exposure, chosen)
    means = [np.nanmean(_exponents(lags, error, motion.exposure, each)[0]) for each in tried]
    moved = np.interp(replicates, tried, means)
    return Exponents(found, moves, _mean(recording, found) + moved - moved[0])


def _mean(recording: Recording, found: Floats) -> Floats:
    """The log of a noisy MSD reads low, most at long lags. So does a short track's exponent."""
    lags, tracks = first_lags(recording), recording.motion.tracks
    reach = np.bincount(lags.msd.branch, lags.fitted, len(tracks)) / (tracks.ndim * tracks.n_spots)
    return recording.jackknife.mean(found + _READS_LOW * reach * (found * (2 - found)).clip(0))


def _exponents(
    lags: FirstLags, error: Floats, exposure: float, allowance: float
) -> tuple[Floats, Bools]:
    """Per branch, of what is left without the error. Lags with little left count for little."""
    msd, branch = lags.msd, lags.msd.branch
    used = lags.fitted & (msd.value > 0)
    left = np.where(used, 1 - ratio(min(allowance, 1) * error[branch], msd.value), 0).clip(0)
    # A still particle leaves nothing, and its MSD is flat as it stands.
    moves = np.bincount(branch, left > _STANDS_OUT, lags.branches) >= 3
    left = np.where(moves[branch], left, used)
    slopes = lags.slopes_over(np.log(msd.lag_time), left**2)
    seen = slopes(np.log(np.where(left > 0, left * msd.value, 1)))
    if not (exposure := exposure * min(2 - allowance, 1)):
        return seen, moves
    # Branches share their lag times, and powers are slow.
    which, shutter = pd.factorize(np.minimum(exposure / msd.lag_time, 1))
    expected = np.array(
        [power + slopes(np.log(_left_by_blur(power, shutter))[which]) for power in _EXPONENTS]
    )
    return np.where(moves, _crossing(expected, seen, _EXPONENTS).clip(0), seen), moves


def _left_by_blur(power: float | Floats, shutter: Floats) -> Floats:
    """The share of the MSD, if the shutter is open for this share of the lag."""
    shutter, n = np.maximum(shutter, 1e-3), power + 2
    spread = (1 + shutter) ** n + (1 - shutter) ** n - 2 - 2 * shutter**n
    return spread / (n * (n - 1) * shutter**2)


def _crossing(rising: Floats, level: Floats, grid: Floats) -> Floats:
    """Where on the grid each column reaches its level, continued straight beyond the ends."""
    past, column = (rising < level).sum(axis=0).clip(1, len(grid) - 1), np.arange(len(level))
    below, above = rising[past - 1, column], rising[past, column]
    return grid[past - 1] + (grid[past] - grid[past - 1]) * ratio(level - below, above - below)


def _allowance(
    recording: Recording, error: Floats, pooled: Bools, tried: Floats
) -> tuple[float, Floats] | None:
    """That which gives the pooled MSD its own exponent, and replicates. None if it has no say."""
    lags, jackknife = first_lags(recording), recording.jackknife
    msd, first = lags.msd, np.zeros(lags.branches)
    at_first = lags.rank == 0
    first[msd.branch[at_first]] = msd.value[at_first]
    rows = pooled[msd.branch] & (first[msd.branch] > 0) & (msd.lag == lags.rank + 1)
    branch, pairs, rank = msd.branch[rows], msd.n_pairs[rows], lags.rank[rows]
    count = int(rank.max(initial=0)) + 1
    if len(tried) < 2 or count < 4:
        return None
    # Each track is scaled by its first lag, so that the fastest have no more say than the rest.
    weight, *sums = (
        jackknife.table(pairs * each, branch, rank, count)
        for each in (
            1.0,
            msd.value[rows] / first[branch],
            error[branch] / first[branch],
            msd.lag_time[rows],
        )
    )
    whole = (weight > 0.5).all(axis=1)
    curve, noise, time = (each[whole] / weight[whole] for each in sums)
    curve += noise[:, :1] - noise
    if not (curve[:, -1] > 1.02 * curve[:, 0]).all():
        return None

    owner, rank = np.indices(curve.shape).reshape(2, -1)
    as_branches = FirstLags(
        Lagged(owner, rank + 1, rank + 1, time.ravel(), curve.ravel(), rank),
        rank,
        rank >= 0,
        len(curve),
    )
    exposure = recording.motion.exposure
    rising = np.maximum.accumulate(
        [_exponents(as_branches, noise[:, 0], exposure, each)[0] for each in tried]
    )
    # An exposure that is not known is anything up to the whole frame.
    shutter = min(exposure / time[0, 0], 1) * (0.7 if tried[-1] > AS_STATED else 1)
    own = _exponent_of_shape(curve, weight[0], shutter)
    steps = weight[0, 0]
    stated = rising[np.searchsorted(tried, AS_STATED), 0]
    trusted = stated + (own[0] - stated) * steps / (steps + _HALF_TRUSTED)
    found = np.array(
        [np.interp(level, each, tried) for level, each in zip(own, rising.T, strict=True)]
    )
    replicates = np.full(len(weight), found[0])
    replicates[whole] = found
    return float(np.interp(trusted, rising[:, 0], tried)), replicates


def _exponent_of_shape(curves: Floats, pairs: Floats, shutter: float) -> Floats:
    """From the rises of (replicates, lags) curves, which no constant changes."""
    lag = np.arange(1.0, len(pairs) + 1)
    families = (
        lag ** _POWERS[:, None],
        -np.expm1(-_RELAXATIONS[:, None] * lag) / _RELAXATIONS[:, None],
    )
    root = np.sqrt(pairs / lag)[1:]
    rises, fits = np.diff(curves) * root, []
    # Blur is not quite a constant: the first lags are also averaged over their neighbourhood.
    blurred = families[0] * _left_by_blur(_POWERS[:, None], shutter / lag)
    for shapes, seen in zip(families, (blurred, families[1]), strict=True):
        expected = np.diff(seen) * root
        explained = (rises @ expected.T).clip(0) ** 2 / (expected**2).sum(axis=1)
        slopes = np.polyfit(np.log(lag), np.log(shapes).T, 1)[0]
        fits.append((rises[0] @ rises[0] - explained[0].max(), _at_peak(explained, slopes)))
    (misfit, power), (other_misfit, other) = fits
    return other if other_misfit < _OWN_SHAPE * misfit else power


def _at_peak(scores: Floats, values: Floats) -> Floats:
    """Between the grid's points, or a jackknife would see no change at all, or a leap."""
    best = scores.argmax(axis=1).clip(1, len(values) - 2)
    before, at, after = (scores[np.arange(len(best)), best + k] for k in (-1, 0, 1))
    offset = np.nan_to_num(ratio(after - before, 2 * (2 * at - before - after))).clip(-1, 1)
    return np.interp(best + offset, np.arange(len(values)), values)
