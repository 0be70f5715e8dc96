"""What wrong links and diffusion do to these speeds, in plain sentences."""

import numpy as np

from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.noise_notice import error_in_plane, typical_error
from napari_shotr.notices import Notice, info, warning
from napari_shotr.ragged import links, norm, spread, sums
from napari_shotr.tracks import noun_for

# A track whose error is this many times the typical one is in trouble, not merely dim.
_SUSPECT_ERROR = 5
_LINKS_TO_TELL_DIFFUSION = 300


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
    error, typical = error_in_plane(motion), typical_error(motion)
    # In tracks without noise, the estimates are rounding errors, which differ as they please.
    floor = 0.007 * np.median(norm(links(motion.tracks.position, motion.tracks.offsets)[0]))
    if (suspect := error > _SUSPECT_ERROR * max(typical, floor)).any():
        found.append(
            warning(
                "scattered-tracks",
                f"{noun_for(motion.tracks).capitalize()} that scatter over {_SUSPECT_ERROR} times "
                f"as much as is typical here: {suspect.sum():,} of {len(error):,}. They may jump "
                "between particles. The column localization_error of the tracks table shows which.",
            )
        )
    if diffuses(motion):
        found.append(
            warning(
                "diffusion",
                "Much of this motion looks like diffusion, which has no speed of its own: "
                "compare speeds only between movies with the same frame interval.",
            )
        )
    return found


def diffuses(motion: Motion) -> bool:
    """Whether steps hold much that is neither noise, which the next step undoes, nor lasting."""
    # Whole pixels make a slow, steady run flicker, but the motion model sees through that.
    if motion.drive is not None and motion.drive.p_run.mean() > 0.9:
        return False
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
