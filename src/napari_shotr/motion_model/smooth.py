"""The smooth model: an average of Gaussian processes, for motion with no sharp starts and stops."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.motion_model.grid import Grid
from napari_shotr.motion_model.mixture import averaged
from napari_shotr.motion_model.pieces import AT_A_TIME, Fit, Pieces
from napari_shotr.motion_model.processes import processes
from napari_shotr.progress import Progress, unreported
from napari_shotr.ragged import Floats, Ints, blocks_of, spread

AVERAGED = 3
"""How many of its likeliest processes a piece is smoothed with. Tuned on `noise_accuracy`."""
SLOPE_VARIANCES = 4.0 ** np.arange(-2, 14)
"""Up to the longest step that is denoised. The least is tuned on still tracks of 20 spots: any
less, and this model takes them from the switching one."""
UNRESOLVED = np.array([0.8, 2])
"""The shares of a rough process's step variance that a curve shows as velocity and acceleration.
Tuned on the coverage of the error bars in `noise_accuracy`."""


@dataclass(frozen=True)
class SmoothPosterior:
    process: Ints
    """(pieces, axes, `AVERAGED`) the likeliest."""
    weight: Floats
    log_evidence: Floats
    """(pieces,) with a flat prior on the origin."""


def learn(pieces: Pieces, progress: Progress = unreported) -> SmoothPosterior:
    """Try every process on every axis of every piece."""
    axes = pieces.position.shape[1]
    scores = np.empty((axes, len(pieces), len(processes().width)))
    slope, slope_variance = np.empty((2, len(pieces), axes))
    for first, past in blocks_of(pieces.offsets, AT_A_TIME):
        grid = Grid(pieces.select(np.arange(first, past)))
        scores[:, first:past] = grid.log_likelihoods()
        slope[first:past], slope_variance[first:past] = grid.slope, 2 / grid.squares[:, -1:]
        progress(past / len(pieces))
    process, evidence = np.empty((len(pieces), axes, AVERAGED), np.int64), np.zeros(len(pieces))
    weight = np.empty(process.shape)
    for axis in range(axes):
        posterior, of_process = averaged(scores[axis], pieces.travels)
        process[:, axis] = np.argpartition(-posterior, AVERAGED, axis=1)[:, :AVERAGED]
        weight[:, axis] = np.take_along_axis(posterior, process[:, axis], axis=1)
        evidence += of_process
    # The grid's prior on the slope is flat. A proper one must be round, since the axes were
    # chosen by the spots themselves.
    variance = SLOPE_VARIANCES + slope_variance[..., None]
    of_slope = -(slope[..., None] ** 2 / variance + np.log(variance)).sum(axis=1) / 2
    evidence += averaged(of_slope, pieces.travels)[1]
    return SmoothPosterior(process, weight / weight.sum(axis=2, keepdims=True), evidence)


def fit_of(pieces: Pieces, process: Ints, weight: Floats) -> Fit:
    """The mean and variance over each piece's processes, from rows of a `SmoothPosterior`."""
    grid, table, shape = Grid(pieces), processes(), pieces.position.shape
    fit = Fit(np.empty((3, *shape)), np.empty((2, *shape)))
    for axis in range(shape[1]):
        means, variances = [], []
        for chosen in process[:, axis].T:
            mean, variance = grid.posterior(chosen, axis)
            # Motion too quick for the frames to resolve has no velocity: it counts as error. The
            # smoother keeps the share of it that stands out from the noise of a step, which is 2.
            rough = table.roughness[chosen]
            unresolved = (
                np.outer(rough**2 / (rough + 2), UNRESOLVED) + table.fickleness[chosen, None]
            )
            means.append(mean)
            variances.append(variance + spread(unresolved, pieces.offsets).T)
        shares = spread(weight[:, axis], pieces.offsets).T[:, None]
        fit.mean[..., axis] = mean = (shares * means).sum(axis=0)
        fit.variance[..., axis] = (shares * (variances + (means - mean)[:, 1:] ** 2)).sum(axis=0)
    return fit
