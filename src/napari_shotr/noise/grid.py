"""One Gaussian process on every piece of a batch, as one banded system.

Each axis of each piece is a line plus one of `processes`, held on a grid of whole frames and read
at the spots' own times by cubic interpolation.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from napari_shotr.noise.pieces import Batch
from napari_shotr.noise.processes import BAND, corner_codes, processes
from napari_shotr.ragged import (
    Floats,
    Ints,
    offsets_of,
    owner_of_rows,
    rank_of_rows,
    rows_by_rank,
    spread,
    sums,
)


class Grid:
    """A batch's data, less each piece's straight line, as normal equations on whole frames."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        frames = np.rint(batch.t[batch.offsets[1:] - 1]).astype(np.int64)
        # One spare node at each end gives every spot two neighbours.
        self.sizes = np.maximum(frames + 3, BAND + 1)
        self.offsets = offsets_of(self.sizes)
        self.owner = owner_of_rows(self.offsets)
        rank = rank_of_rows(self.offsets)
        self.corners = corner_codes(rank, self.sizes[self.owner] - 1 - rank)

        owner = owner_of_rows(batch.offsets)
        cell = np.minimum(batch.t.astype(np.int64), frames[owner] - 1)
        u = batch.t - cell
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
                products = batch.seen * cubic[:, a] * cubic[:, b]
                self.data_band[:, b - a] += np.bincount(nodes[:, a], products, self.offsets[-1])
        self._narrowed: dict[int, Floats] = {}

        seen = batch.seen[:, None]
        columns = np.column_stack([batch.position, batch.t])
        centre = sums(seen * columns, batch.offsets) / sums(seen, batch.offsets)
        columns -= centre[owner]
        moments = sums(seen * columns * columns[:, -1:], batch.offsets)
        self.slope = moments[:, :-1] / moments[:, -1:]
        columns[:, :-1] -= self.slope[owner] * columns[:, -1:]
        self.line = batch.position - columns[:, :-1]
        self.time = rank - 1 - centre[self.owner, -1]
        # Time rides along as a last column, from which each process's own drift follows.
        self.right = np.asfortranarray(self.cubic.T @ (seen * columns))
        self.squares = sums(seen * columns**2, batch.offsets)

    def _reader(self, nodes: Ints, weights: Floats) -> csr_array:
        bounds = np.arange(len(nodes) + 1) * nodes.shape[1]
        shape = (len(nodes), self.offsets[-1])
        return csr_array((weights.ravel(), nodes.ravel(), bounds), shape=shape)

    def factor(self, process: int | Ints) -> Floats:
        """The Cholesky factor of the posterior precision, for one process or one per piece."""
        table = processes()
        width = max(table.width[process].max(), 3) + 1
        if isinstance(process, int):
            band = table.band[process, :, :width].take(self.corners, axis=0)
        else:
            band = table.band[process[self.owner], self.corners, :width]
        if width not in self._narrowed:
            # A contiguous copy adds several times faster than a slice, and is used many times.
            self._narrowed[width] = np.ascontiguousarray(self.data_band[:, :width])
        band += self._narrowed[width]
        factor, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("a smoothing system is not positive definite")
        return factor

    def drift(self, half_solved: Floats, columns: list[int]) -> tuple[Floats, Floats]:
        """What the process adds to each piece's slope, and the precision of that."""
        moments = sums(half_solved * half_solved[:, -1:], self.offsets)
        total = self.squares[:, -1:]
        precision = np.maximum(total - moments[:, -1:], 1e-15 * total)
        return -moments[:, : len(columns)] / precision, precision

    def log_likelihood(self, process: int) -> Floats:
        """(pieces, axes), with flat priors on the line."""
        table = processes()
        factor = self.factor(process)
        half_solved = lapack.dtbtrs(factor, self.right, uplo="L")[0]
        drift, precision = self.drift(half_solved, list(range(self.slope.shape[1])))
        misfit = (self.squares - sums(half_solved**2, self.offsets))[:, :-1] - precision * drift**2
        log_det = (
            2 * sums(np.log(factor[0]), self.offsets)
            + (self.sizes - 1) * table.log_innovation[process]
            + table.log_start[process]
        )
        return -(np.abs(misfit) + np.log(precision) + log_det[:, None]) / 2

    def solve(self, factor: Floats, axis: int) -> tuple[Floats, Floats]:
        """One axis's mean and the effect of one SD of drift: each (3 derivatives, spots)."""
        half_solved = lapack.dtbtrs(factor, self.right[:, [axis, -1]], uplo="L")[0]
        drift, precision = self.drift(half_solved, [axis])
        curve, absorbed = lapack.dtbtrs(factor, half_solved, uplo="L", trans="T")[0].T
        lever = self.time - absorbed
        mean = self._at_spots(curve + drift[self.owner, 0] * lever)
        mean[0] += self.line[:, axis]
        mean[1] += spread(self.slope[:, axis], self.batch.offsets)
        return mean, self._at_spots(lever / np.sqrt(precision[self.owner, 0]))

    def _at_spots(self, values: Floats) -> Floats:
        before, after = np.roll(values, 1), np.roll(values, -1)
        slopes = self.linear @ np.column_stack([(after - before) / 2, after - 2 * values + before])
        return np.vstack([self.cubic @ values, slopes.T])

    def variance(self, factor: Floats) -> Floats:
        """Of velocity and acceleration at the spots, (2, spots), by Takahashi's recursion."""
        width = len(factor) - 1
        order = np.argsort(-self.sizes, kind="stable")
        steps = rows_by_rank(offsets_of(self.sizes[order]))
        starts = self.offsets[order]
        gains, own = -factor[1:] / factor[0], factor[0] ** -2
        # Covariance of the nodes from the current one on.
        block = np.zeros((width, width, len(order)))
        corner = np.empty((3, self.offsets[-1]))
        for rank in range(len(steps) - 1, -1, -1):
            rows = starts[: len(steps[rank])] + rank
            known, gain = block[:, :, : len(rows)], gains[:, rows]
            cross = np.einsum("ijp,jp->ip", known, gain)
            known[1:, 1:] = known[:-1, :-1]
            known[0, 1:] = known[1:, 0] = cross[:-1]
            known[0, 0] = own[rows] + np.einsum("ip,ip->p", cross, gain)
            corner[:, rows] = known[0, :3]
        before, after = np.roll(corner, 1, axis=1), np.roll(corner[0], -1)
        velocity = (before[0] + after - 2 * before[2]) / 4
        curving = before[0] + after + 2 * before[2] + 4 * (corner[0] - before[1] - corner[1])
        return np.maximum(self.linear @ np.column_stack([velocity, curving]), 0).T
