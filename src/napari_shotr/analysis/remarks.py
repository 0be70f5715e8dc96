"""What users should know about a run, in plain sentences."""

import numpy as np

from napari_shotr import units
from napari_shotr.analysis.kinematics import norm
from napari_shotr.analysis.motion import Motion
from napari_shotr.analysis.settings import Settings
from napari_shotr.core.averages import link_velocities
from napari_shotr.tracks import Bools

# Noise this large beside the typical link speed adds about 5 % to it, and more to acceleration.
_NOISE_MATTERS = 0.3


def about_filters(kept: Bools) -> list[str]:
    if kept.all():
        return []
    return [f"Left out by the filters: {(~kept).sum():,} of {len(kept):,} tracks."]


def about_gaps(motion: Motion, settings: Settings) -> list[str]:
    mesh = motion.curves.mesh
    if len(mesh.segment_offsets) == len(mesh.offsets):
        return []
    bridged = np.count_nonzero(motion.curves.straight & (motion.link_frames > settings.max_gap))
    return [
        f"Links longer than {settings.max_gap:g} frames are straight lines, with no acceleration: "
        f"{bridged:,} of {len(mesh.row):,}."
    ]


def about_noise(motion: Motion, settings: Settings) -> str:
    """The localisation error, what it does to speeds, and whether to denoise."""
    calibration = motion.tracks.calibration
    noise = np.median(motion.noise, axis=0)
    given = settings.localization_error is not None
    if not noise.any() and not given:
        return "No localisation error was found in these tracks."
    size = _length(float(np.sqrt(np.mean(noise[:2] ** 2))), calibration.space_unit)
    if len(noise) == 3:
        size += f" ({_length(noise[2], calibration.space_unit)} in z)"
    still = float(np.sqrt(2 * np.sum(noise**2))) / motion.frame_interval
    speed = f"{_rounded(still)} {calibration.space_unit}/{calibration.time_unit}"
    opening = f"Localisation error is {'set to' if given else 'about'} {size}"
    if motion.denoised is not None:
        return f"{opening}. Without denoising, a still particle would read about {speed}."
    sentence = f"{opening}: a still particle would read about {speed}."
    typical = np.median(norm(link_velocities(motion.curves.mesh, motion.position)))
    if still > _NOISE_MATTERS * typical:
        sentence += " Noise is a large part of these speeds: turn on denoising."
    return sentence


def _length(value: float, unit: str) -> str:
    if unit == units.MICROMETRE and value < 1:
        return f"{_rounded(value * 1000)} nm"
    return f"{_rounded(value)} {'(unit unknown)' if unit == units.UNKNOWN else unit}"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
