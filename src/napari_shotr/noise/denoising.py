"""True positions from noisy ones, with error bars for the kinematics that follow from them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_shotr.noise.estimate import estimate_noise
from napari_shotr.noise.mixture import learn_priors, posterior
from napari_shotr.noise.outliers import find_outliers
from napari_shotr.noise.pieces import Batch, Fit, batches, cut, standardise
from napari_shotr.noise.sharp import StopAndGo
from napari_shotr.noise.smooth import Smooth
from napari_shotr.progress import Progress, part_of
from napari_shotr.ragged import Bools, Floats, Ints, links, spread, sums

NEGLIGIBLE = 1e-4
"""Noise under this share of a track's typical step is not worth removing."""
NOT_WORTH_FITTING = 0.01
"""The probability of a model, on one piece."""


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

    def report(done: float) -> None:
        if progress:
            progress(min(done, 1))

    if noise is None:
        noise = estimate_noise(t, position, offsets)
    report(0)
    noise = np.array(np.broadcast_to(noise, (len(offsets) - 1, position.shape[1])), float)
    steps, link_offsets = links(position, offsets)
    pace = np.sqrt(sums((steps**2).sum(axis=1), link_offsets) / np.diff(link_offsets))
    noisy = noise.max(axis=1) > NEGLIGIBLE * pace
    floor = NEGLIGIBLE * np.maximum(pace, noise.max(axis=1))
    scale = np.maximum(noise, np.where(floor > 0, floor, 1)[:, None])
    outlier = find_outliers(t, position, offsets, scale)

    pieces = cut(t, offsets)
    trusted = np.concatenate([[0], np.cumsum(~outlier)])
    enough = trusted[pieces.start + pieces.count] - trusted[pieces.start] > 2
    pieces = pieces.select(noisy[pieces.branch] & enough)
    fitted = np.zeros(len(t), bool)
    shift = np.zeros(position.shape)
    variance = np.zeros((2, *position.shape))
    done, in_all = 0, pieces.count.sum()
    for some in batches(pieces, t):
        rows, share = some.rows, some.share()[:, None]
        batch, frame = standardise(some, t, position, scale, outlier)
        fit = _fit(batch, part_of(report, done / in_all, (done + len(rows)) / in_all))
        estimate, spread_of_fit = frame.restore(fit)
        np.add.at(shift, rows, share * (estimate - position[rows]))
        for total, part in zip(variance, spread_of_fit, strict=True):
            np.add.at(total, rows, share * part)
        fitted[rows] = True
        done += len(rows)
    error = np.sqrt(variance, out=variance)
    error[:, ~fitted] = _errors_as_detected(t, offsets, noise, np.flatnonzero(~fitted))
    report(1)
    return Denoised(position + shift, error[0], error[1], noise, outlier & fitted)


def _fit(batch: Batch, progress: Progress) -> Fit:
    """Weigh the two models by their evidence on each piece, and by how the other pieces chose."""
    progress(0)
    smooth = Smooth(batch)
    progress(0.3)
    sharp = StopAndGo.learned(batch, smooth.rough_velocity(), smooth.bends[1:].T)
    models: list[Smooth | StopAndGo] = [smooth, sharp]
    progress(0.6)
    scores = np.transpose([model.evidence for model in models])
    weight = np.maximum(
        posterior(scores, learn_priors(scores, batch.travels)) - NOT_WORTH_FITTING, 0
    )
    weight /= weight.sum(axis=1, keepdims=True)
    fits = [model.fit(trust) for model, trust in zip(models, weight.T, strict=True)]
    shares = spread(weight, batch.offsets).T[:, None, :, None]
    means = np.array([fit.mean for fit in fits])
    mean = (shares * means).sum(axis=0)
    variances = np.array([fit.variance for fit in fits]) + (means - mean)[:, 1:] ** 2
    return Fit(mean, (shares * variances).sum(axis=0))


def _errors_as_detected(t: Floats, offsets: Ints, noise: Floats, rows: Ints) -> Floats:
    """For spots left where they were: those of plain differences over the shorter link."""
    branch = np.searchsorted(offsets, rows, side="right") - 1
    before = np.where(rows > offsets[branch], t[rows] - t[rows - 1], np.inf)
    after = np.where(rows + 1 < offsets[branch + 1], t[(rows + 1) % len(t)] - t[rows], np.inf)
    link = np.minimum(before, after)[:, None]
    return noise[branch] * np.array([np.sqrt(2) / link, np.sqrt(6) / link**2])
