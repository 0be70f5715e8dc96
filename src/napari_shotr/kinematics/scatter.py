"""What noise, wrong links and diffusion do to these speeds, in plain sentences."""

import numpy as np

from napari_shotr import units
from napari_shotr.core.mesh import link_velocities
from napari_shotr.kinematics.motion import Motion
from napari_shotr.motion_model.denoising import NEGLIGIBLE
from napari_shotr.notices import Notice, info, warning
from napari_shotr.ragged import Floats, links, norm, spread, sums
from napari_shotr.settings import Settings
from napari_shotr.tracks import noun_for

# Noise this large beside the typical link speed adds about 5 % to it, and more to acceleration.
_NOISE_MATTERS = 0.3
# A track whose error is this many times the typical one is in trouble, not merely dim.
_SUSPECT_ERROR = 5
_LINKS_TO_TELL_DIFFUSION = 300
# Of the length of a normal vector, by the number of axes.
_MEAN_OVER_RMS = {1: 0.798, 2: 0.886, 3: 0.921}


def about_scatter(motion: Motion) -> list[Notice]:
    """Spots and tracks that look mislinked, and motion that has no speed of its own."""
    found = []
    if motion.denoised is not None and (ignored := motion.denoised.outlier.sum()):
        found.append(
            info(
                "outliers",
                "Denoising ignored spots that look mislinked: "
                f"{ignored:,} of {len(motion.position):,}. "
                "The column outlier of the spots table marks them.",
            )
        )
    error = norm(motion.noise[:, :2])
    typical = float(norm(_typical_noise(motion)[None, :2])[0])
    # In tracks without noise, the estimates are rounding errors, which differ as they please.
    floor = 0.01 * np.median(norm(links(motion.tracks.position, motion.tracks.offsets)[0]))
    if (suspect := error > _SUSPECT_ERROR * max(typical, floor)).any():
        found.append(
            warning(
                "scattered-tracks",
                f"{noun_for(motion.tracks).capitalize()} that scatter over {_SUSPECT_ERROR} times "
                f"as much as is typical here: {suspect.sum():,} of {len(error):,}. They may jump "
                "between particles. The column localization_error of the tracks table shows which.",
            )
        )
    # Whole pixels make a slow, steady run flicker, but the motion model sees through that.
    mostly_runs = motion.drive is not None and motion.drive.p_run.mean() > 0.9
    if not mostly_runs and _diffuses(motion):
        found.append(
            warning(
                "diffusion",
                "Much of this motion looks like diffusion, which has no speed of its own: "
                "compare speeds only between movies with the same frame interval.",
            )
        )
    return found


def _diffuses(motion: Motion) -> bool:
    """Whether steps hold much that is neither noise, which the next step undoes, nor lasting."""
    steps, offsets = links(motion.tracks.position[:, :2], motion.tracks.offsets)
    size = sums(norm(steps) ** 2, offsets) / np.diff(offsets)
    steps /= np.sqrt(spread(size, offsets) + 1e-300)[:, None]
    usable = np.where(motion.in_gap, -1, spread(np.arange(len(size)), offsets))
    rows = np.flatnonzero((usable[2:] == usable[1:-1]) & (usable[2:] == usable[:-2]))
    rows = rows[usable[rows] >= 0]
    if len(rows) < _LINKS_TO_TELL_DIFFUSION:
        return False
    first = steps.take(rows, axis=0)
    own, next_, later = (np.vdot(first, steps.take(rows + lag, axis=0)) for lag in range(3))
    return bool(own + 2 * next_ - 3 * later > 0.4 * own and later < 0.25 * own)


def _typical_noise(motion: Motion) -> Floats:
    """Per axis, the median over spots: over tracks, stray fragments would outvote the rest."""
    weights = motion.tracks.n_spots
    return np.quantile(motion.noise, 0.5, axis=0, weights=weights, method="inverted_cdf")


def about_noise(motion: Motion, settings: Settings) -> Notice:
    """The localisation error, what it does to speeds, and whether to denoise."""
    calibration = motion.tracks.calibration
    noise = _typical_noise(motion)
    given = settings.localization_error is not None
    typical = np.median(norm(link_velocities(motion.curves.mesh, motion.tracks.position)))
    still = _MEAN_OVER_RMS[len(noise)] * float(np.sqrt(2 * np.sum(noise**2))) / motion.sampling.step
    if not given and motion.tracks.n_spots.max() < 3:
        return warning(
            "noise-unknown",
            "Tracks of two spots do not show their localisation error, so error bars read 0.",
        )
    if not given and still <= NEGLIGIBLE * typical:
        return info("noise", "No localisation error was found in these tracks.")
    size = _length(float(np.sqrt(np.mean(noise[:2] ** 2))), calibration.space_unit)
    if len(noise) == 3:
        size += f" ({_length(noise[2], calibration.space_unit)} in z)"
    speed = f"{_rounded(still)} {calibration.space_unit}/{calibration.time_unit}"
    opening = f"Localisation error is {'set to' if given else 'about'} {size}"
    if motion.denoised is not None:
        return info(
            "noise", f"{opening}. Without denoising, a still particle would read about {speed}."
        )
    sentence = f"{opening}: a still particle would read about {speed}."
    if still > _NOISE_MATTERS * typical:
        return warning(
            "noisy", f"{sentence} Noise is a large part of these speeds: turn on denoising."
        )
    return info("noise", sentence)


def _length(value: float, unit: str) -> str:
    if unit == units.MICROMETRE and value < 1:
        return f"{_rounded(value * 1000)} nm"
    return f"{_rounded(value)} {'(unit unknown)' if unit == units.UNKNOWN else unit}"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
