"""Time-averaged mean squared displacement, with its exponent and diffusion coefficient.

Always of the detected spots: denoising smooths a random walk, which would then look directed.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.lags import Lagged, lags_up_to, mean_squares
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.tables import labelled
from napari_shotr.notices import Notice, info
from napari_shotr.ragged import (
    Bools,
    Floats,
    Ints,
    offsets_of,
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

_STANDS_OUT = 0.3


def mean_squared_displacement(motion: Motion, most_lags: int = MOST_LAGS) -> Lagged:
    tracks = motion.tracks
    ticks, stride = motion.in_own_steps
    lags = lags_up_to(most_lags, ticks, tracks.offsets)
    return mean_squares(tracks.position, tracks.t, ticks, tracks.offsets, lags, stride)


def table_of(msd: Lagged, tracks: Tracks) -> pd.DataFrame:
    columns = {"lag_frames": msd.lag_frames, "lag_time": msd.lag_time, "msd": msd.value}
    return labelled(tracks, msd.branch, {**columns, "n_pairs": msd.n_pairs})


def fitted_columns(motion: Motion) -> Columns:
    msd = mean_squared_displacement(motion, EXPONENT_LAGS)
    tracks, branch = motion.tracks, msd.branch
    usable = (tracks.n_spots[branch] >= FEWEST_SPOTS) & (msd.n_pairs >= FEWEST_PAIRS)
    rank = rank_of_rows(offsets_of(np.bincount(branch, minlength=len(tracks))))
    earliest = usable & (rank < DIFFUSION_LAGS)
    # The line has an intercept, which takes up the localisation error.
    slope = _slopes(branch, msd.lag_time, msd.value, earliest, len(tracks))
    early = usable & (rank < EXPONENT_LAGS) & (msd.value > 0)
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


def _exponents(msd: Lagged, used: Bools, first: Bools, motion: Motion) -> Floats:
    """Of what is left without the error. Lags at which little is left count for little."""
    branch, branches = msd.branch, len(motion.tracks)
    error = 2 * (motion.noise**2).sum(axis=1)
    # Blur takes a third of an exposure's diffusion off again. Steady motion has no part in that.
    rate = (msd.value - error[branch]) / msd.lag_time
    steady = _slopes(branch, msd.lag_time, rate, first, branches).clip(0)
    diffusive = _means(branch, rate - steady[branch] * msd.lag_time, first, branches)
    offset = error - np.nan_to_num(diffusive * motion.exposure / 3).clip(0, error)
    left = np.where(used, 1 - ratio(offset[branch], msd.value), 0).clip(0)
    # A still particle leaves nothing, and its MSD is flat as it stands.
    stands_out = np.bincount(branch, left > _STANDS_OUT, branches)[branch] >= 3
    left = np.where(stands_out, left, used)
    logs = np.log(msd.lag_time), np.log(np.where(left > 0, left * msd.value, 1))
    return _slopes(branch, *logs, left**2, branches)


def _means(branch: Ints, values: Floats, weight: Floats | Bools, branches: int) -> Floats:
    total = np.bincount(branch, np.where(weight > 0, weight * values, 0), branches)
    return ratio(total.astype(float), np.bincount(branch, weight, branches).astype(float))


def _slopes(branch: Ints, x: Floats, y: Floats, weight: Floats | Bools, branches: int) -> Floats:
    """Of a least-squares line for each branch; missing with fewer than two points."""
    x = x - _means(branch, x, weight, branches)[branch]
    slope = ratio(*(_means(branch, x * each, weight, branches) for each in (y, x)))
    return np.where(np.bincount(branch, weight > 0, branches) > 1, slope, np.nan)
