"""Still, drifting, diffusing and smoothly moving tracks: an average of Gaussian processes."""

from __future__ import annotations

import numpy as np

from napari_shotr.noise.grid import Grid
from napari_shotr.noise.mixture import learn_prior, learn_priors, log_evidence, posterior
from napari_shotr.noise.pieces import Batch, Fit
from napari_shotr.noise.processes import processes
from napari_shotr.ragged import Floats, Ints, links, spread, sums

SAMPLE_SPOTS = 1500
"""The processes are first tried on this many spots, or on a 25th of the batch if that is more."""
SHORTLIST = 14
AVERAGED = 3


class Smooth:
    def __init__(self, batch: Batch) -> None:
        self.batch, self.grid = batch, Grid(batch)
        self.shortlist = _shortlist(batch)
        scores = np.array([self.grid.log_likelihood(int(each)) for each in self.shortlist]).T
        self.evidence = _line_evidence(self.grid)
        self.weight = np.empty(scores.shape)
        """(axes, pieces, shortlist)"""
        self.bends = np.empty(scores.shape[:2])
        """(axes, pieces) from 0 where a line or diffusion explains the axis as well, to 1."""
        for axis, score in enumerate(scores):
            prior = learn_priors(score, batch.travels)
            evidence = log_evidence(score, prior)
            self.evidence += evidence
            self.weight[axis] = posterior(score, prior)
            # The first process is constant velocity, and is always on the shortlist.
            self.bends[axis] = -np.expm1(np.minimum(score[:, 0] - evidence, 0))
            self.bends[axis] *= self.weight[axis] @ (processes().roughness[self.shortlist] < 0.1)

    def rough_velocity(self) -> Floats:
        """By the likeliest process of each piece's main axis."""
        factor = self.grid.factor(self.shortlist[self.weight[0].argmax(axis=1)])
        return np.transpose(
            [self.grid.solve(factor, axis)[0][1] for axis in range(len(self.weight))]
        )

    def fit(self, trust: Floats) -> Fit:
        """Of the pieces whose ``trust`` is not 0, with zeros for the others."""
        shape, pieces = self.batch.position.shape, np.flatnonzero(trust)
        fit, rows = Fit(np.zeros((3, *shape)), np.zeros((2, *shape))), self.batch.rows(pieces)
        if len(pieces):
            grid = self.grid if trust.all() else Grid(self.batch.select(pieces))
            for axis, weight in enumerate(self.weight[:, pieces]):
                found = _average(grid, axis, self.shortlist, weight)
                fit.mean[:, rows, axis], fit.variance[:, rows, axis] = found
        return fit


def _shortlist(batch: Batch) -> Ints:
    """The processes that a sample of the pieces favours, and the general-purpose ones."""
    table = processes()
    steps, offsets = links(batch.position, batch.offsets)
    pace = sums((steps**2).sum(axis=1), offsets) / np.diff(offsets)
    wanted = max(SAMPLE_SPOTS, len(batch.t) / 25) / len(batch.t)
    grid = Grid(batch.select(_sample(pace, wanted)))

    # What is new in a step cannot be far more than the whole step.
    possible = table.log_innovation < np.log(4 * pace.max() + 1)
    tried = np.flatnonzero(possible)
    support = np.zeros(len(tried))
    for axis in np.array([grid.log_likelihood(int(process)) for process in tried]).T:
        support += learn_prior(axis)
    favoured = tried[np.argsort(-support.round(9), kind="stable")[:SHORTLIST]]
    return np.union1d(favoured, np.flatnonzero(table.general & possible))


def _sample(pace: Floats, share: float) -> Ints:
    """Spread over the ranks of ``pace`` and over its range, to catch the few that move."""
    order = np.argsort(pace, kind="stable")
    place = np.log1p(pace[order])
    place = np.arange(len(pace)) / len(pace) + (place - place[0]) / (np.ptp(place) + 1)
    count = int(np.ceil(share * len(pace)))
    if count >= len(pace):
        return np.arange(len(pace))
    wanted = np.linspace(place[-1], 0, count, endpoint=False)
    return np.unique(order[np.searchsorted(place, wanted)])


def _line_evidence(grid: Grid) -> Floats:
    """What a prior on the slopes, a mixture of Gaussians of all widths, adds to the flat one's."""
    widths = (grid.slope**2).max() / 4.0 ** np.arange(10)
    variance = (widths + 2 / grid.squares[:, -1:])[:, None]
    evidence = np.zeros(len(variance))
    for score in -(grid.slope[:, :, None] ** 2 / variance + np.log(variance)).swapaxes(0, 1) / 2:
        evidence += log_evidence(score, learn_priors(score, grid.batch.travels))
    return evidence


def _average(grid: Grid, axis: int, shortlist: Ints, weight: Floats) -> tuple[Floats, Floats]:
    """Mean and variance over each piece's likeliest processes."""
    offsets = grid.batch.offsets
    ranked = np.argsort(-weight, axis=1)[:, :AVERAGED]
    weight = np.take_along_axis(weight, ranked, axis=1)
    shares = spread(weight / weight.sum(axis=1, keepdims=True), offsets).T[:, None]
    means, variances = [], []
    for process in shortlist[ranked].T:
        factor = grid.factor(process)
        mean, drift_effect = grid.solve(factor, axis)
        # Motion too quick for the frames to resolve has no velocity to measure: it counts as error.
        rough, fickle = processes().roughness[process], processes().fickleness[process]
        unresolved = spread(np.outer(rough**2 / (rough + 2), [0.8, 2]) + fickle[:, None], offsets).T
        means.append(mean)
        variances.append(grid.variance(factor) + drift_effect[1:] ** 2 + unresolved)
    mean = (shares * means).sum(axis=0)
    return mean, (shares * (variances + (means - mean)[:, 1:] ** 2)).sum(axis=0)
