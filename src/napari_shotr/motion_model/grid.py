"""Gaussian processes on many pieces at once, as one banded system (Rue and Held 2005).

Each axis of each piece is a line plus one of `processes`, held on a grid of whole frames and read
at the spots' own times by cubic interpolation.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from napari_shotr.motion_model.banded import eliminate_all, inverse_corners
from napari_shotr.motion_model.pieces import Pieces
from napari_shotr.motion_model.processes import BAND, corner_codes, processes
from napari_shotr.ragged import (
    Floats,
    Ints,
    offsets_of,
    owner_of_rows,
    rank_of_rows,
    spread,
    sums,
)

_CUBIC = 3
"""The most nodes apart that one spot ties two positions."""
_ROUNDING = 1e-15


class Grid:
    """The spots, less each piece's straight line, as normal equations on whole frames."""

    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        frames = np.rint(pieces.t[pieces.offsets[1:] - 1]).astype(np.int64)
        # One spare node at each end gives every spot two neighbours.
        self.sizes = np.maximum(frames + 3, BAND + 1)
        self.offsets = offsets_of(self.sizes)
        self.owner = owner_of_rows(self.offsets)
        rank = rank_of_rows(self.offsets)
        self.corners = corner_codes(rank, self.sizes[self.owner] - 1 - rank)

        owner = owner_of_rows(pieces.offsets)
        cell = np.minimum(pieces.t.astype(np.int64), frames[owner] - 1)
        u = pieces.t - cell
        nodes = (self.offsets[owner] + cell)[:, None] + np.arange(4)
        cubic = np.column_stack(
            [
                -u * (u - 1) * (u - 2) / 6,
                (u + 1) * (u - 1) * (u - 2) / 2,
                -(u + 1) * u * (u - 2) / 2,
                (u + 1) * u * (u - 1) / 6,
            ]
        )
        self.cubic = self._reader(nodes, cubic)
        self.linear = self._reader(nodes[:, 1:3], np.column_stack([1 - u, u]))
        self.data_band = np.zeros((self.offsets[-1], BAND + 1))
        for a in range(4):
            for b in range(a, 4):
                products = pieces.precision * cubic[:, a] * cubic[:, b]
                self.data_band[:, b - a] += np.bincount(nodes[:, a], products, self.offsets[-1])

        weight = pieces.precision[:, None]
        columns = np.column_stack([pieces.position, pieces.t])
        centre = sums(weight * columns, pieces.offsets) / sums(weight, pieces.offsets)
        columns -= centre[owner]
        moments = sums(weight * columns * columns[:, -1:], pieces.offsets)
        self.slope = moments[:, :-1] / moments[:, -1:]
        columns[:, :-1] -= self.slope[owner] * columns[:, -1:]
        self.line = pieces.position - columns[:, :-1]
        self.time = rank - 1 - centre[self.owner, -1]
        # Time rides along as a last column, from which each process's own drift follows.
        self.right = np.asfortranarray(self.cubic.T @ (weight * columns))
        self.squares = sums(weight * columns**2, pieces.offsets)

    def _reader(self, nodes: Ints, weights: Floats) -> csr_array:
        bounds = np.arange(len(nodes) + 1) * nodes.shape[1]
        shape = (len(nodes), self.offsets[-1])
        return csr_array((weights.ravel(), nodes.ravel(), bounds), shape=shape)

    def log_likelihoods(self) -> Floats:
        """(axes, pieces, processes), with flat priors on the line."""
        table = processes()
        log_det, squares, with_time = eliminate_all(
            table.band, self.corners, self.data_band, self.right, self.offsets
        )
        precision = self._drift_precision(squares[:, -1])[:, None]
        misfit = (self.squares[..., None] - squares)[:, :-1] - with_time[:, :-1] ** 2 / precision
        log_det += np.outer(self.sizes - 1, table.log_innovation) + table.log_start
        return -(np.abs(misfit) + np.log(precision) + log_det[:, None]).swapaxes(0, 1) / 2

    def _drift_precision(self, absorbed: Floats) -> Floats:
        """Of the slope, when a process has ``absorbed`` this much of time's sum of squares."""
        total = self.squares[:, -1:]
        return np.maximum(total - absorbed, _ROUNDING * total)

    def posterior(self, process: Ints, axis: int) -> tuple[Floats, Floats]:
        """With a process for each piece: one axis's `Fit.mean` and `Fit.variance`."""
        table = processes()
        width = max(table.width[process].max(), _CUBIC) + 1
        band = table.band[process[self.owner], self.corners, :width] + self.data_band[:, :width]
        factor, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("a smoothing system is not positive definite")
        half_solved = lapack.dtbtrs(factor, self.right[:, [axis, -1]], uplo="L")[0]
        with_time = sums(half_solved * half_solved[:, -1:], self.offsets)
        precision = self._drift_precision(with_time[:, 1:])[self.owner, 0]
        curve, absorbed = lapack.dtbtrs(factor, half_solved, uplo="L", trans="T")[0].T
        lever = self.time - absorbed
        mean = self._at_spots(curve - with_time[self.owner, 0] / precision * lever)
        mean[0] += self.line[:, axis]
        mean[1] += spread(self.slope[:, axis], self.pieces.offsets)
        return mean, self._variances(factor) + self._at_spots(lever / np.sqrt(precision))[1:] ** 2

    def _at_spots(self, values: Floats) -> Floats:
        before, after = np.roll(values, 1), np.roll(values, -1)
        slopes = self.linear @ np.column_stack([(after - before) / 2, after - 2 * values + before])
        return np.vstack([self.cubic @ values, slopes.T])

    def _variances(self, factor: Floats) -> Floats:
        """Of the first and second central differences, given the slope."""
        own = inverse_corners(factor)
        before, after = np.roll(own, 1, axis=1), np.roll(own[0], -1)
        velocity = (before[0] + after - 2 * before[2]) / 4
        curving = before[0] + after + 2 * before[2] + 4 * (own[0] - before[1] - own[1])
        return np.maximum(self.linear @ np.column_stack([velocity, curving]), 0).T
