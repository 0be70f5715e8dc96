"""True positions from noisy ones, with error bars, and when the particles run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.noise.detector import unevenness, whole_pixels
from napari_shotr.noise.estimate import estimate_noise
from napari_shotr.noise.habits import Habits
from napari_shotr.noise.mixture import learn_priors, posterior
from napari_shotr.noise.model import KNOTS, LAGS, MotionModel
from napari_shotr.noise.outliers import find_outliers
from napari_shotr.noise.pieces import Batch, Fit, batches, cut, standardise
from napari_shotr.noise.smooth import Smooth
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import Bools, Floats, Ints, links, norm, rank_of_rows, spread, sums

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
    outlier: Bools
    """(spots,) taken for mislinked, and ignored."""


@dataclass(frozen=True)
class Drive:
    p_run: Floats
    """(links, `KNOTS`)"""
    velocity: Floats
    """(links, axes) if the particle runs."""
    error: Floats
    """(links,) the localisation error there, in that direction."""
    reach: Floats
    """(branches, `LAGS`) mean squared distance per axis that a rest covers, in errors squared."""


def denoise(
    t: Floats,
    position: Floats,
    offsets: Ints,
    noise: Floats | None = None,
    progress: Progress = unreported,
) -> tuple[Denoised, Drive]:
    """``noise`` is the localisation error's SD, (branches, axes), and is estimated if not given."""
    if noise is None:
        noise = estimate_noise(t, position, offsets)
    progress(0)
    steps, link_offsets = links(position, offsets)
    pace = np.sqrt(sums((steps**2).sum(axis=1), link_offsets) / np.diff(link_offsets))
    noisy = noise.max(axis=1) > NEGLIGIBLE * pace
    # Exact tracks stay as they are, but the model needs some error to find their runs.
    floor = np.where(noisy, NEGLIGIBLE, 0.01) * np.maximum(pace, noise.max(axis=1))
    rounding, lasts = whole_pixels(position, offsets)
    scale = np.maximum(noise, np.where(floor > 0, floor, 1)[:, None])
    scale = np.maximum(scale, np.minimum(rounding, noise) * np.sqrt(lasts))
    outlier = find_outliers(t, position, offsets, scale) & spread(noisy, offsets)
    shape, local = unevenness(t, position / spread(scale, offsets), offsets)
    error, precision = scale[:, :, None] * shape, local * ~outlier

    pieces = cut(t, offsets)
    trusted = np.concatenate([[0], np.cumsum(~outlier)])
    pieces = pieces.select(trusted[pieces.start + pieces.count] - trusted[pieces.start] > 1)
    # Sums over the pieces that hold each spot.
    shift, velocity, *variance = np.zeros((4, *position.shape))
    p_run, (modelled, along) = np.zeros((len(t), len(KNOTS))), np.zeros((2, len(t)))
    fitted, reach = np.zeros(len(t), bool), np.zeros((len(noise), len(LAGS)))
    habits, done, in_all = None, 0, pieces.count.sum()
    for some in batches(pieces, t):
        rows, share = some.rows, some.share()[:, None]
        batch, frame = standardise(some, t, position, error, precision)
        fit, model = _fit(
            batch, habits, part_of(progress, done / in_all, (done + len(rows)) / in_all)
        )
        estimate, spread_of_fit = frame.restore(fit)
        for total, part in zip(
            (shift, *variance), (estimate - position[rows], *spread_of_fit), strict=True
        ):
            np.add.at(total, rows, share * part)
        fitted[rows] = spread(noisy[some.branch] & (some.count > 2), batch.offsets)
        share[batch.offsets[:-1]] = 0
        probability, whitened = model.drive()
        drive = np.einsum("sub,sb->su", frame.axes, whitened)
        np.add.at(p_run, rows, share * probability)
        np.add.at(velocity, rows, share * drive / frame.interval)
        np.add.at(
            along,
            rows,
            share[:, 0] * norm(drive) / (norm(whitened) * np.sqrt(local[rows]) + 1e-300),
        )
        np.add.at(modelled, rows, share[:, 0])
        np.add.at(reach, some.branch, model.reach * sums(share, batch.offsets))
        habits, done = model.habits, done + len(rows)
    errors = np.sqrt(variance)
    errors[:, ~fitted] = _errors_as_detected(t, offsets, noise, np.flatnonzero(~fitted))
    is_link = rank_of_rows(offsets) > 0
    p_run, velocity = p_run[is_link], velocity[is_link]
    # A particle runs through a long gap if it does so on both sides.
    gaps = np.flatnonzero(modelled[is_link] < 0.5)
    p_run[gaps] = np.minimum(p_run[gaps - 1, -1], p_run[(gaps + 1) % len(p_run), 0])[:, None]
    velocity[gaps] = steps[gaps] / links(t, offsets)[0][gaps, None]
    progress(1)
    denoised = Denoised(position + shift * fitted[:, None], errors[0], errors[1], outlier & fitted)
    return denoised, Drive(
        p_run.clip(0, 1), velocity, along[is_link], reach / np.diff(link_offsets)[:, None]
    )


def _fit(batch: Batch, habits: Habits | None, progress: Progress) -> tuple[Fit, MotionModel]:
    """Where a smooth curve explains a piece better than runs and rests, it gives the positions."""
    progress(0)
    smooth = Smooth(batch)
    progress(0.3)
    model = MotionModel(batch, smooth.rough_velocity(), smooth.bends[1:].T, habits)
    progress(0.8)
    scores = np.column_stack([smooth.evidence, model.evidence])
    weight = np.maximum(
        posterior(scores, learn_priors(scores, batch.travels)) - NOT_WORTH_FITTING, 0
    )
    weight /= weight.sum(axis=1, keepdims=True)
    fits = smooth.fit(weight[:, 0]), model.fit(weight[:, 1])
    shares = spread(weight, batch.offsets).T[:, None, :, None]
    means = np.array([fit.mean for fit in fits])
    mean = (shares * means).sum(axis=0)
    variances = np.array([fit.variance for fit in fits]) + (means - mean)[:, 1:] ** 2
    return Fit(mean, (shares * variances).sum(axis=0)), model


def _errors_as_detected(t: Floats, offsets: Ints, noise: Floats, rows: Ints) -> Floats:
    """For spots left where they were: those of plain differences over the shorter link."""
    branch = np.searchsorted(offsets, rows, side="right") - 1
    before = np.where(rows > offsets[branch], t[rows] - t[rows - 1], np.inf)
    after = np.where(rows + 1 < offsets[branch + 1], t[(rows + 1) % len(t)] - t[rows], np.inf)
    link = np.minimum(before, after)[:, None]
    return noise[branch] * np.array([np.sqrt(2) / link, np.sqrt(6) / link**2])
