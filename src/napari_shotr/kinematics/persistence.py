"""How long particles keep their direction.

Always of the detected spots: denoising smooths a track, which would then look persistent.
"""

from dataclasses import replace

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.lags import lags_up_to, mean_squares
from napari_shotr.kinematics.motion import Motion
from napari_shotr.ragged import norm, offsets_of

AUTOCORRELATION = "direction_autocorrelation"

_MOST_LAGS = 50
_FADED = 0.15
"""Of its first value, where the fit of the autocorrelation ends."""
_CLEARLY_POSITIVE = 4
"""Standard errors."""


def direction_autocorrelation(motion: Motion) -> Columns:
    """The mean cosine between two links. A link across a gap, or of no length, has no part."""
    tracks, mesh = motion.tracks, motion.curves.mesh
    step = np.diff(tracks.position, axis=0)[mesh.row]
    cells = np.flatnonzero(~motion.in_gap & step.any(axis=1))
    rows, (ticks, stride) = mesh.row[cells], motion.in_own_steps
    offsets = offsets_of(np.bincount(rows - cells, minlength=len(tracks)))
    heading = step[cells] / norm(step[cells])[:, None]
    lags = lags_up_to(_MOST_LAGS, ticks, tracks.offsets)
    apart = mean_squares(heading, tracks.t[rows], ticks[rows], offsets, lags, stride)
    return replace(apart, value=1 - apart.value / 2).mean(AUTOCORRELATION, motion.sampling.step)


def persistence_time(curve: Columns) -> float:
    """The time in which the autocorrelation falls by a factor e, if the tracks show that.

    Localisation error lowers the whole curve, so its height is free. It also turns neighbouring
    links against each other, so the first lag is left out.
    """
    time, value, pairs = (curve[name][1:] for name in ("lag_time", AUTOCORRELATION, "n_pairs"))
    if len(time) < 2 or value[0] < max(_CLEARLY_POSITIVE / np.sqrt(2 * pairs[0]), 0.05):
        return np.nan
    used = np.logical_and.accumulate(value > _FADED * value[0])
    if used.sum() < 2:
        return np.nan
    weights = (value * np.sqrt(pairs / time))[used]
    rate = -np.polyfit(time[used], np.log(value[used]), 1, w=weights)[0]
    # A decay that takes longer than the tracks last is a guess.
    return float(1 / rate) if 4 * rate * time[-1] > 1 else np.nan
