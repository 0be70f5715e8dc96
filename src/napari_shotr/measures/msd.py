"""Time-averaged mean squared displacement (MSD), and lines fitted to it.

Always of the detected spots: denoising smooths a random walk, which would then look directed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.tables import labelled
from napari_shotr.measures.lags import Lagged, lags_for_a_mean, lags_up_to, mean_squares
from napari_shotr.measures.recording import Recording, once
from napari_shotr.ragged import Bools, Floats, Ints, offsets_of, rank_of_rows, ratio

MOST_LAGS = 100
FITTED_LAGS = 10
FEWEST_SPOTS = 10
"""Shorter branches get no exponent and no diffusion coefficient of their own."""
FEWEST_PAIRS = 5


class Curves(NamedTuple):
    msd: Lagged
    own: Bools
    """The rows that say enough of their branch alone."""


def _curves(motion: Motion, most_lags: int) -> Curves:
    tracks = motion.tracks
    ticks, stride = motion.in_own_steps
    own = lags_up_to(most_lags, ticks, tracks.offsets)
    lags = lags_for_a_mean(own, ticks, tracks.offsets)
    msd = mean_squares(tracks.position, tracks.t, ticks, tracks.offsets, lags, stride)
    return Curves(msd, msd.lag <= own[msd.branch])


@once
def _whole(recording: Recording) -> Curves:
    return _curves(recording.motion, MOST_LAGS)


def of_each_branch(recording: Recording) -> Lagged:
    msd, own = _whole(recording)
    return msd.select(own)


def mean_msd(recording: Recording) -> Columns:
    return _whole(recording).msd.mean("msd", recording.motion.sampling.step)


def msd_table(recording: Recording) -> pd.DataFrame:
    msd = of_each_branch(recording)
    columns = {"lag_frames": msd.lag_frames, "lag_time": msd.lag_time, "msd": msd.value}
    return labelled(recording.motion.tracks, msd.branch, {**columns, "n_pairs": msd.n_pairs})


class FirstLags(NamedTuple):
    msd: Lagged
    rank: Ints
    """Among the lags that the branch has."""
    fitted: Bools
    """The rows from which a branch's own values are fitted."""
    branches: int

    def means(self, values: Floats, weight: Floats | Bools) -> Floats:
        """Per branch."""
        weighted = np.where(weight > 0, weight * values, 0)
        top, bottom = (np.bincount(self.msd.branch, w, self.branches) for w in (weighted, weight))
        return ratio(top.astype(float), bottom.astype(float))

    def slopes(self, x: Floats, y: Floats, weight: Floats | Bools) -> Floats:
        """Of a least-squares line for each branch; missing with fewer than two points."""
        return self.slopes_over(x, weight)(y)

    def slopes_over(self, x: Floats, weight: Floats | Bools) -> Callable[[Floats], Floats]:
        """The same as a function of y, for those who try many."""
        used = np.flatnonzero(weight > 0)
        branch = self.msd.branch[used]
        x = x[used] - self.means(x, weight)[branch]
        lever = weight[used] * x

        def total(values: Floats) -> Floats:
            return np.bincount(branch, values, self.branches).astype(float)

        squares = total(lever * x) * (total(np.ones(len(x))) > 1)
        return lambda y: ratio(total(lever * y[used]), squares)


@once
def first_lags(recording: Recording) -> FirstLags:
    tracks, (msd, own) = recording.motion.tracks, _curves(recording.motion, FITTED_LAGS)
    rank = rank_of_rows(offsets_of(np.bincount(msd.branch, minlength=len(tracks))))
    fitted = own & (tracks.n_spots[msd.branch] >= FEWEST_SPOTS) & (msd.n_pairs >= FEWEST_PAIRS)
    early = rank < FITTED_LAGS
    return FirstLags(msd.select(early), rank[early], fitted[early], len(tracks))
