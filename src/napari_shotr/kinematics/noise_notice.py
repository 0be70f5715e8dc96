"""The localisation error, and what it does to speed and acceleration, in a sentence."""

from dataclasses import replace

import numpy as np

from napari_shotr import units
from napari_shotr.core.fit import fit
from napari_shotr.core.mesh import link_velocities
from napari_shotr.kinematics.error_bars import through_curves
from napari_shotr.kinematics.motion import Motion
from napari_shotr.motion_model.denoising import NEGLIGIBLE
from napari_shotr.notices import Notice, info, rounded, warning
from napari_shotr.ragged import Floats, norm, offsets_of, rows_of
from napari_shotr.settings import Settings, continuity_of

NOISY, NOISY_ACCELERATION = "noisy", "noisy-acceleration"

# Noise this large beside the typical link speed adds about 5 % to it.
_NOISE_MATTERS = 0.3
# Of the mean acceleration. Most frames of any track have next to none, so the bar is higher.
_NOISE_IN_ACCELERATION = 0.5
# Of the length of a normal vector, by the number of axes.
_MEAN_OVER_RMS = {1: 0.798, 2: 0.886, 3: 0.921}
_SPOTS_SAMPLED, _OF_ONE_BRANCH = 20_000, 2_000


def error_in_plane(motion: Motion) -> Floats:
    """(branches,) per axis, in x and y."""
    return np.sqrt((motion.noise[:, :2] ** 2).mean(axis=1))


def typical_error(motion: Motion) -> float:
    return float(_typical(motion, error_in_plane(motion)))


def _typical(motion: Motion, values: Floats) -> Floats:
    """The median over spots: over tracks, stray fragments would outvote the rest."""
    return np.quantile(values, 0.5, axis=0, weights=motion.tracks.n_spots, method="inverted_cdf")


def _speeds(motion: Motion) -> tuple[float, float]:
    """That of a still particle, without denoising, and the median of the links."""
    noise = _typical(motion, motion.noise)
    still = _MEAN_OVER_RMS[len(noise)] * float(np.sqrt(2 * np.sum(noise**2))) / motion.sampling.step
    return still, float(
        np.median(norm(link_velocities(motion.curves.mesh, motion.tracks.position)))
    )


def noise_matters(motion: Motion) -> bool:
    still, typical = _speeds(motion)
    return still > _NOISE_MATTERS * typical


def about_noise(motion: Motion, settings: Settings) -> Notice:
    """The localisation error, what it makes of a still particle, and whether to denoise."""
    calibration = motion.tracks.calibration
    noise, (still, typical) = _typical(motion, motion.noise), _speeds(motion)
    given = settings.localization_error is not None
    if not given and motion.tracks.n_spots.max() < 3:
        return warning(
            "noise-unknown",
            "Tracks of two spots do not show their localisation error, so error bars read 0.",
        )
    if not given and still <= NEGLIGIBLE * typical:
        return info("noise", "No localisation error was found in these tracks.")
    size = _length(typical_error(motion), calibration.space_unit)
    if len(noise) == 3:
        size += f" ({_length(noise[2], calibration.space_unit)} in z)"
    per_time = f"{calibration.space_unit}/{calibration.time_unit}"
    reading = f"{rounded(still)} {per_time}"
    false, whole = _accelerations(motion, settings, noise)
    if false:
        reading += f", and an acceleration of {rounded(false)} {per_time}²"
    opening = f"Localisation error is {'set to' if given else 'about'} {size}"
    if motion.denoised is not None:
        return info(
            "noise", f"{opening}. Without denoising, a still particle would read about {reading}."
        )
    sentence = f"{opening}: a still particle would read about {reading}."
    remedy = "turn on denoising."
    if noise_matters(motion):
        return warning(NOISY, f"{sentence} Noise is a large part of these speeds: {remedy}")
    if false > _NOISE_IN_ACCELERATION * whole:
        return warning(NOISY_ACCELERATION, f"{sentence} Acceleration is mostly noise: {remedy}")
    return info("noise", sentence)


def _accelerations(motion: Motion, settings: Settings, noise: Floats) -> tuple[float, float]:
    """Means over the spots, without denoising: what noise alone would give, and what they have."""
    tracks = motion.tracks
    counts = np.minimum(tracks.n_spots, _OF_ONE_BRANCH)
    chosen = slice(None, None, -(-counts.sum() // _SPOTS_SAMPLED))
    rows, offsets = rows_of(tracks.offsets[:-1][chosen], counts[chosen]), offsets_of(counts[chosen])
    scheme = replace(motion.scheme, continuity=continuity_of(replace(settings, denoise=False)))
    curves = fit(tracks.t[rows], tracks.position[rows], offsets, scheme)
    size = norm(curves.at_spots(2))
    if not (curved := np.isfinite(size)).any():
        return 0, 0
    each = np.tile(noise, (len(offsets) - 1, 1))
    variance = through_curves(curves.mesh, tracks.position[rows], scheme, each).at_spots[2]
    false = _MEAN_OVER_RMS[len(noise)] * np.sqrt(variance[curved].sum(axis=1))
    return float(false.mean()), float(size[curved].mean())


def _length(value: float, unit: str) -> str:
    if unit == units.MICROMETRE and value < 1:
        return f"{rounded(value * 1000)} nm"
    return f"{rounded(value)} {'(unit unknown)' if unit == units.UNKNOWN else unit}"
