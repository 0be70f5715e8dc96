"""How fast and how far, whatever moves, and how well the spots were placed."""

import numpy as np

from napari_shotr.core.piecewise import gauss_points
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.noise_notice import noise_matters, typical_error
from napari_shotr.kinematics.scatter import diffuses
from napari_shotr.measures.declaration import LENGTH, SPEED, TIME, Imaging, Measure
from napari_shotr.measures.jackknife import Estimate
from napari_shotr.measures.recording import Recording
from napari_shotr.ragged import Floats, norm, rank_of_rows
from napari_shotr.settings import ASSAYS, MIGRATION_ASSAY

_SHARES = np.arange(101) / 100
_MEDIAN_BEND = 6 * 0.455
"""Derived: the median squared second difference of unit noise."""
_CALIBRATED_TO = 0.02
"""How far the estimated error is off in long simulated movies, as an SD. From `noise_accuracy`."""


def speeds_and_times(motion: Motion) -> tuple[Floats, Floats]:
    """Speeds from all over the curves, and the time that each stands for."""
    curves = motion.curves
    u, weights = gauss_points(curves.degree + 1)
    speed = norm(curves.in_every_cell(u, 1).reshape(-1, curves.ndim))
    return speed, np.outer(curves.mesh.width, weights).ravel()


def cumulative_time(motion: Motion) -> Columns:
    """For each hundredth of the time, the speed that it is spent at or below."""
    speed, time = speeds_and_times(motion)
    order = np.argsort(speed)
    so_far = np.cumsum(time[order])
    at = np.searchsorted(so_far, _SHARES * so_far[-1]).clip(max=len(order) - 1)
    return {"speed": speed[order[at]], "time": _SHARES * so_far[-1], "share": _SHARES}


def _mean_speed(recording: Recording) -> Estimate:
    columns, jackknife = recording.columns, recording.jackknife
    replicates = jackknife.ratio(columns["length"], columns["duration"])
    return jackknife.positive(replicates, columns["duration"] > 0)


def _localization_error(recording: Recording) -> Estimate:
    """A median's interval comes from that of the share below it (Woodruff 1952).

    The tracks' estimates lean on each other, so they also share an error, which is larger where
    steps are long beside it (Vestergaard, Blainey and Flyvbjerg, Phys. Rev. E 89, 022726).
    """
    error, spots = recording.columns["localization_error"], recording.motion.tracks.n_spots
    value, jackknife = typical_error(recording.motion), recording.jackknife
    below = jackknife.ratio((error <= value) * spots, spots)
    reach = np.prod(jackknife.error(below, spots > 0))
    if recording.settings.localization_error is not None:
        return Estimate(value, value, value, len(error), "As given.")
    if np.isnan(reach):
        return Estimate(value, n=len(error))
    shares = np.clip([0.5 - reach, 0.5 + reach], 1e-9, 1)
    low, high = np.quantile(error, shares, weights=spots, method="inverted_cdf")
    tracks = recording.motion.tracks
    bends = np.diff(tracks.position[:, 0], 2)[rank_of_rows(tracks.offsets)[2:] > 1]
    roughness = np.median(bends**2) / _MEDIAN_BEND / (value**2 or np.inf)
    shared = np.exp(min(1.96 * np.hypot(_CALIBRATED_TO, roughness / np.sqrt(len(bends))), 5))
    return Estimate(value, min(low, value / shared), max(high, value * shared), len(error))


def _three_spots(recording: Recording) -> str:
    if recording.settings.localization_error is None and recording.motion.tracks.n_spots.max() < 3:
        return "Tracks of two spots do not show their error."
    return ""


def little_noise(recording: Recording) -> str:
    noisy = recording.motion.denoised is None and noise_matters(recording.motion)
    return "Localisation error is a large part of it: turn on denoising." * noisy


def _no_diffusion(recording: Recording) -> str:
    return "Much of the motion is diffusion, so it depends on the frame interval." * diffuses(
        recording.motion
    )


MEASURES = (
    Measure(
        "mean_speed",
        "Mean speed",
        SPEED,
        of_track="Length over duration: the paper's v_L",
        of_movie="Length over duration, both summed over the branches: a mean over time",
        estimate=_mean_speed,
        doubts=(little_noise, _no_diffusion),
        sensitive_to=(Imaging.ERROR, Imaging.BREAKS, Imaging.FRAME_RATE, Imaging.CROWDING),
        assays=ASSAYS[:2],
        headline=(MIGRATION_ASSAY,),
    ),
    Measure("n_spots", "Spots", of_track="Detected spots"),
    Measure("duration", "Duration", TIME, "From start to end"),
    Measure(
        "length",
        "Length",
        LENGTH,
        "Along the curve. At degree 1, TrackMate's TOTAL_DISTANCE_TRAVELED and ibidi's accumulated "
        "distance",
    ),
    Measure(
        "displacement",
        "Displacement",
        LENGTH,
        "Straight distance from start to end. TrackMate's TRACK_DISPLACEMENT, and ibidi's "
        "Euclidean distance",
    ),
    Measure("max_speed", "Top speed", SPEED, "The highest speed on the curve"),
    Measure(
        "mean_link_speed",
        "Mean link speed",
        SPEED,
        "Mean speed of the straight links between detected spots. TrackMate's TRACK_MEAN_SPEED",
    ),
    Measure(
        "median_link_speed",
        "Median link speed",
        SPEED,
        "Their median, or the upper of the two in the middle. TrackMate's TRACK_MEDIAN_SPEED",
    ),
    Measure(
        "sd_link_speed",
        "SD of link speed",
        SPEED,
        "Standard deviation of the links' speeds. TrackMate's TRACK_STD_SPEED",
    ),
    Measure(
        "localization_error",
        "Localisation error",
        LENGTH,
        of_track="Standard deviation of a detected position in x and y, estimated or given",
        of_movie="The median over all spots of their track's error, as in the notice",
        estimate=_localization_error,
        needs=(_three_spots,),
        # Where steps dwarf the error, it is barely seen, and any loss of spots moves it.
        sensitive_to=tuple(Imaging),
        assays=ASSAYS,
        compared=False,
    ),
)
