"""The diffusion coefficient and the exponent of the MSD."""

from __future__ import annotations

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.measures.declaration import Imaging, Measure
from napari_shotr.measures.exponent import exponents
from napari_shotr.measures.jackknife import Estimate
from napari_shotr.measures.msd import FEWEST_SPOTS, first_lags
from napari_shotr.measures.recording import Recording, once
from napari_shotr.measures.representative import speak_for_all
from napari_shotr.ragged import Floats, ratio
from napari_shotr.settings import DIFFUSION_ASSAY, MIGRATION_ASSAY

_DIFFUSION_LAGS = 4
_UNKNOWN_BLUR = 0.04
"""How far the exponent can be off however many tracks there are. Tuned on the audit."""
_CLEARLY = 5
"""Standard errors."""
_CONFINED, _DIRECTED = 0.75, 1.4
"""The MSD's rise from lag 3 to 4, over that from 1 to 2. Derived: at exponents of 0.65 and 1.4."""


def diffusion_columns(recording: Recording) -> Columns:
    return {
        "msd_exponent": exponents(recording).of_branches,
        "diffusion_coefficient": _of_long_branches(recording),
    }


@once
def _of_long_branches(recording: Recording) -> Floats:
    """The line has an intercept, which takes up the localisation error."""
    lags = first_lags(recording)
    used = lags.fitted & (lags.rank < _DIFFUSION_LAGS)
    return lags.slopes(lags.msd.lag_time, lags.msd.value, used) / (2 * recording.motion.tracks.ndim)


def _diffusion_coefficient(recording: Recording) -> Estimate:
    """Fast particles soon leave the focus, so the short tracks must count too.

    Their line goes through two lags, which is the estimator of Vestergaard, Blainey and Flyvbjerg
    (Phys. Rev. E 89, 022726). A single link has the movie's error taken off.
    """
    motion, lags = recording.motion, first_lags(recording)
    time, value, first = lags.msd.lag_time, lags.msd.value, lags.rank == 0
    of_short = lags.slopes(time, value, lags.rank < 2)
    of_one_link = ratio(
        lags.means(value, first) - 2 * (motion.noise**2).sum(axis=1),
        lags.means(time, first) - motion.exposure / 3,
    )
    others = np.where(np.isnan(of_short), of_one_link, of_short) / (2 * motion.tracks.ndim)
    found = np.where(np.isnan(long := _of_long_branches(recording)), others, long)
    jackknife = recording.jackknife
    return jackknife.signed(
        jackknife.mean(found, recording.columns["duration"]), np.isfinite(found)
    )


@once
def _bend(recording: Recording) -> float:
    """How the rise of the pooled MSD changes over its first lags. It is 1 unless that is clear."""
    lags, jackknife = first_lags(recording), recording.jackknife
    has_all = np.bincount(lags.msd.branch, lags.msd.lag <= _DIFFUSION_LAGS, lags.branches) == 4
    weight = has_all * recording.columns["duration"]
    msd = (np.nan_to_num(lags.means(lags.msd.value, lags.rank == k)) for k in range(4))
    totals = jackknife.totals(np.column_stack([each * weight for each in msd]))
    early, late = totals[:, 1] - totals[:, 0], totals[:, 3] - totals[:, 2]
    error, reach = jackknife.error(late - early, has_all)
    # One track has no error, and is taken as it is.
    if not early[0] > 0 or abs(late[0] - early[0]) <= reach * error:
        return 1
    return float(late[0] / early[0])


def _undirected(recording: Recording) -> str:
    return "The particles keep their direction over several frames, which is not diffusion." * (
        _bend(recording) > _DIRECTED
    )


def _free(recording: Recording) -> str:
    return "The particles are confined or subdiffuse, so it depends on the frame interval." * (
        _bend(recording) < _CONFINED
    )


def _error_known(recording: Recording) -> str:
    unknown = recording.motion.tracks.n_spots.max() < 3
    return "Tracks of two spots cannot tell it from the localisation error. Give that." * bool(
        unknown and recording.settings.localization_error is None
    )


def _exponent(recording: Recording) -> Estimate:
    found = exponents(recording)
    mean = recording.jackknife.signed(found.replicates, np.isfinite(found.of_branches))
    reach = np.hypot(mean.ci_high - mean.value, _UNKNOWN_BLUR)
    return mean._replace(ci_low=mean.value - reach, ci_high=mean.value + reach)


def _long_tracks(recording: Recording) -> str:
    fitted = np.isfinite(exponents(recording).of_branches)
    return speak_for_all(recording, fitted, f"moving tracks of {FEWEST_SPOTS} spots or more")


def _above_the_error(recording: Recording) -> str:
    """Motion that the error hides reads as none, though such tracks show it together."""
    found, lags, jackknife = exponents(recording), first_lags(recording), recording.jackknife
    fitted = np.isfinite(found.of_branches)
    hidden = fitted & ~found.moves
    early, late = (
        lags.means(lags.msd.value, lags.fitted & (late == (lags.rank > 1)))
        for late in (False, True)
    )
    rise = jackknife.mean(np.where(hidden, ratio(late - early, late + early), np.nan))
    if hidden.sum() > fitted.sum() / 4 and rise[0] > _CLEARLY * jackknife.error(rise, hidden)[0]:
        return "Localisation error hides most of the motion over the first ten frames."
    return ""


MEASURES = (
    Measure(
        "diffusion_coefficient",
        "Diffusion coefficient",
        "{space}²/{time}",
        of_track=f"From the slope of the MSD, given {FEWEST_SPOTS} spots. It means something only "
        "for diffusion, and can be below 0 for a still particle",
        of_movie="Mean over time of all branches, however short. Empty if they keep a direction",
        estimate=_diffusion_coefficient,
        needs=(_error_known, _undirected),
        doubts=(_free,),
        sensitive_to=(Imaging.FRAME_RATE, Imaging.CROWDING),
        assays=(DIFFUSION_ASSAY,),
        headline=(DIFFUSION_ASSAY,),
    ),
    Measure(
        "msd_exponent",
        "MSD exponent",
        of_track="Near 0 is confined, 1 is diffusion, and 2 is steady transport. It needs "
        f"{FEWEST_SPOTS} spots",
        of_movie="Mean over the branches, allowing for how short ones read low. Empty if those "
        "that have one are unlike the rest, or the error hides their motion",
        estimate=_exponent,
        needs=(_long_tracks, _above_the_error),
        sensitive_to=(Imaging.FRAME_RATE, Imaging.CROWDING),
        assays=(MIGRATION_ASSAY, DIFFUSION_ASSAY),
        headline=(DIFFUSION_ASSAY,),
    ),
)
