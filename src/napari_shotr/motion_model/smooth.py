"""The smooth model: an average of Gaussian processes, for motion with no sharp starts and stops."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.motion_model.changes import clarity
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
CALIBRATION = np.array([[1], [0.7]])
"""Of the variances of velocity and acceleration. Smooth paths bend more evenly than the processes
of finite order allow. Tuned in the same way."""


@dataclass(frozen=True)
class SmoothPosterior:
    process: Ints
    """(pieces, axes, `AVERAGED`) the likeliest."""
    weight: Floats
    log_evidence: Floats
    """(pieces,) with a flat prior on the origin."""
    rough_evidence: Floats
    """The same, if only the rough processes could be."""
    calm_evidence: Floats
    """And if only the others could."""
    rough_innovation: Floats
    """(pieces, axes) the variance of what is new in each step, if the motion is rough."""


def learn(pieces: Pieces, progress: Progress = unreported) -> SmoothPosterior:
    """Try every process on every axis of every piece."""
    axes, table = pieces.position.shape[1], processes()
    scores = np.empty((axes, len(pieces), len(table.width)))
    slope, slope_variance = np.empty((2, len(pieces), axes))
    for first, past in blocks_of(pieces.offsets, AT_A_TIME):
        grid = Grid(pieces.select(np.arange(first, past)))
        scores[:, first:past] = grid.log_likelihoods()
        slope[first:past], slope_variance[first:past] = grid.slope, 2 / grid.squares[:, -1:]
        progress(past / len(pieces))
    process = np.empty((len(pieces), axes, AVERAGED), np.int64)
    weight, innovation = np.empty(process.shape), np.empty((len(pieces), axes))
    evidence, calm = np.zeros((3, len(pieces))), ~table.is_rough
    calm[0] = True  # Any kind of motion can be steady along one of its axes.
    for axis in range(axes):
        posterior, of_process = averaged(scores[axis], pieces.travels)
        process[:, axis] = np.argpartition(-posterior, AVERAGED, axis=1)[:, :AVERAGED]
        weight[:, axis] = np.take_along_axis(posterior, process[:, axis], axis=1)
        if_rough, of_rough = averaged(scores[axis][:, table.is_rough], pieces.travels)
        innovation[:, axis] = if_rough @ np.exp(table.log_innovation[table.is_rough])
        evidence += [of_process, of_rough, averaged(scores[axis][:, calm], pieces.travels)[1]]
    # The grid's prior on the slope is flat. A proper one must be round, since the axes were
    # chosen by the spots themselves.
    variance = SLOPE_VARIANCES + slope_variance[..., None]
    of_slope = -(slope[..., None] ** 2 / variance + np.log(variance)).sum(axis=1) / 2
    evidence += averaged(of_slope, pieces.travels)[1]
    weight /= weight.sum(axis=2, keepdims=True)
    return SmoothPosterior(process, weight, evidence[0], evidence[1], evidence[2], innovation)


def fit_of(pieces: Pieces, process: Ints, weight: Floats) -> Fit:
    """The mean and variance over each piece's processes, from rows of a `SmoothPosterior`."""
    grid, table, shape = Grid(pieces), processes(), pieces.position.shape
    fit = Fit(np.empty((3, *shape)), np.empty((2, *shape)), np.empty(shape[0]))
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
            variances.append(CALIBRATION * variance + spread(unresolved, pieces.offsets).T)
        shares = spread(weight[:, axis], pieces.offsets).T[:, None]
        fit.mean[..., axis] = mean = (shares * means).sum(axis=0)
        fit.variance[..., axis] = (shares * (variances + (means - mean)[:, 1:] ** 2)).sum(axis=0)
    fit.change[:] = clarity(pieces, fit.mean[1], fit.variance[0], fit.mean[2])
    return fit
