"""True positions from noisy ones, with error bars for the kinematics that follow from them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_shotr.tracks import Bools, Floats, Ints

from .estimate import estimate_noise
from .mixture import learn_prior, posterior
from .outliers import find_outliers
from .pieces import Batch, Fit, batches, cut, standardise
from .ragged import links, spread, sums
from .sharp import fit_sharp
from .smooth import fit_smooth

NEGLIGIBLE = 1e-4
"""Noise under this share of a track's typical step is not worth removing."""


@dataclass(frozen=True)
class Denoised:
    position: Floats
    """(spots, axes) the estimated true positions."""
    velocity_se: Floats
    """(spots, axes) standard error of the velocity of the SHOT-R curve through them."""
    acceleration_se: Floats
    noise: Floats
    """(branches, axes) the localisation error that was assumed, as an SD."""
    outlier: Bools
    """(spots,) taken for mislinked, and ignored."""


def denoise(
    t: Floats,
    position: Floats,
    offsets: Ints,
    noise: Floats | None = None,
    progress: Callable[[float], object] | None = None,
) -> Denoised:
    """Estimate the true positions, inferring the kind of motion from the tracks themselves.

    ``noise`` is the localisation error's SD, (branches, axes), and is estimated if not given.
    ``progress`` is called with the fraction done, and may raise to cancel.
    """
    if noise is None:
        noise = estimate_noise(t, position, offsets)
    noise = np.array(np.broadcast_to(noise, (len(offsets) - 1, position.shape[1])), float)
    steps, link_offsets = links(position, offsets)
    pace = np.sqrt(sums((steps**2).sum(axis=1), link_offsets) / np.diff(link_offsets))
    noisy = noise.max(axis=1) > NEGLIGIBLE * pace
    floor = NEGLIGIBLE * np.maximum(pace, noise.max(axis=1))
    scale = np.where(noisy[:, None], np.maximum(noise, floor[:, None]), 1)
    outlier = find_outliers(t, position, offsets, scale) & spread(noisy, offsets)

    pieces = cut(t, offsets)
    pieces = pieces.select(noisy[pieces.branch])
    shift = np.zeros_like(position)
    variance = np.zeros((2, *position.shape))
    done = 0
    for some in batches(pieces, t):
        batch, frame = standardise(some, t, position, scale, outlier)
        smooth = fit_smooth(batch)
        mean, spread_of_fit = frame.restore(average(batch, [smooth, fit_sharp(batch, smooth)]))
        rows, share = some.rows, some.share()[:, None]
        np.add.at(shift, rows, share * (mean[0] - position[rows]))
        for total, part in zip(variance, spread_of_fit, strict=True):
            np.add.at(total, rows, share * part)
        done += len(rows)
        if progress:
            progress(done / pieces.count.sum())
    return Denoised(position + shift, np.sqrt(variance[0]), np.sqrt(variance[1]), noise, outlier)


def average(batch: Batch, fits: list[Fit]) -> Fit:
    """Weigh the fits by their evidence on each piece, and by how the other pieces chose."""
    scores = np.transpose([fit.evidence for fit in fits])
    shares = spread(posterior(scores, learn_prior(scores)), batch.offsets).T[:, None, :, None]
    means = np.array([fit.mean for fit in fits])
    mean = (shares * means).sum(axis=0)
    variances = np.array([fit.variance for fit in fits]) + (means - mean)[:, 1:] ** 2
    return Fit(mean, (shares * variances).sum(axis=0), scores.max(axis=1))
