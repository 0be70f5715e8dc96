"""Evaluate the reconstructed polynomials of many tracks at once."""

from dataclasses import dataclass
from functools import cached_property
from math import perm

import numpy as np
from numpy.typing import NDArray

from napari_shotr.core.mesh import Mesh
from napari_shotr.core.scheme import MULTIPLICATIONS, Floats, Ints, blocks

# A time within this share of a cell from a spot is at the spot.
AT_SPOT = 1e-9


def gauss_points(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes in ``u``, and weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return nodes / 2, weights / 2


def powers(u: Floats, degree: int, derivative: int) -> Floats:
    """(degree + 1, len(u)): a derivative of each of 1, u, u², ... at ``u``."""
    return np.array([perm(k, derivative) * u ** max(k - derivative, 0) for k in range(degree + 1)])


@dataclass(frozen=True)
class Piecewise:
    """One polynomial per cell and axis, in ``u``, which runs from -1/2 to 1/2 across the cell.

    A straight cell has no acceleration: derivatives above the first are NaN there.
    """

    mesh: Mesh
    coefficients: Floats
    """(highest_power + 1, axes, cells), lowest power first."""
    degree: int
    """Of the scheme. Smooth joins can add higher powers."""

    @property
    def highest_power(self) -> int:
        return len(self.coefficients) - 1

    @property
    def ndim(self) -> int:
        return int(self.coefficients.shape[1])

    @property
    def n_cells(self) -> int:
        return int(self.coefficients.shape[2])

    @cached_property
    def straight(self) -> NDArray[np.bool_]:
        """(cells,) true for linear linking, a track of two spots, and a bridged gap."""
        opens = self.mesh.opens_segment
        return (opens[:-1] & opens[1:]) | (self.degree == 1)

    def track_degrees(self) -> Ints:
        """The highest degree used in each track."""
        segments = self.mesh.segment_offsets
        first_segment = np.searchsorted(segments, self.mesh.cell_offsets[:-1])
        return np.minimum(np.maximum.reduceat(np.diff(segments), first_segment), self.degree)

    def in_cells(self, cell: Ints, u: Floats, derivative: int = 0) -> Floats:
        """(len(cell), axes): a time derivative at ``u`` in the given cells."""
        values = np.empty((len(cell), self.ndim))
        for part in blocks(len(cell)):
            terms = self.coefficients[derivative:].take(cell[part], axis=2)
            total = np.zeros(terms.shape[1:])
            for power in range(self.highest_power, derivative - 1, -1):
                total *= u[part]
                total += perm(power, derivative) * terms[power - derivative]
            if derivative:
                total /= self.mesh.width[cell[part]] ** derivative
            values[part] = total.T
        if derivative > 1:
            values[self.straight[cell]] = np.nan
        return values

    def in_every_cell(self, u: Floats, derivative: int = 0) -> Floats:
        """(cells, len(u), axes): a time derivative at the same ``u`` in each cell."""
        values = np.empty((self.n_cells, len(u), self.ndim))
        flat = values.reshape(self.n_cells, -1)
        # One product per block writes all points and axes straight into their final order.
        matrix = np.kron(powers(u, self.highest_power, derivative)[derivative:], np.eye(self.ndim))
        terms = self.coefficients[derivative:].reshape(-1, self.n_cells)
        for cells in blocks(self.n_cells, MULTIPLICATIONS // max(matrix.size, 1)):
            block = terms[:, cells]
            if derivative:
                block = block * (1 / self.mesh.width[cells]) ** derivative
            np.matmul(block.T, matrix, out=flat[cells])
        if derivative > 1:
            values[self.straight] = np.nan
        return values

    def times_in_every_cell(self, u: Floats) -> Floats:
        """(cells, len(u))."""
        times = np.empty((self.n_cells, len(u)))
        matrix = np.array([np.ones(len(u)), u + 0.5])
        for cells in blocks(self.n_cells):
            start = self.mesh.t[self.mesh.row[cells]]
            np.matmul(np.array([start, self.mesh.width[cells]]).T, matrix, out=times[cells])
        return times

    def at_spots(self, derivative: int = 0) -> Floats:
        """(spots, axes): the mean of the two sides, since derivatives can jump at a spot."""
        ends = self.in_every_cell(np.array([-0.5, 0.5]), derivative)
        before, after = np.full((2, len(self.mesh.t), self.ndim), np.nan)
        after[self.mesh.row] = ends[:, 0]
        before[self.mesh.row + 1] = ends[:, 1]
        return _mean_of_known(before, after)

    def locate(self, track: Ints, times: Floats) -> tuple[Ints, Floats]:
        """The cell and ``u`` of each time in its own track, by a binary search of all at once."""
        low, high = self.mesh.offsets[track], self.mesh.offsets[track + 1] - 1
        for _ in range(int((high - low).max(initial=0)).bit_length()):
            middle = (low + high) >> 1
            later = self.mesh.t[middle] <= times
            low, high = np.where(later, middle, low), np.where(later, high, middle)
        cell = low - track
        return cell, (times - self.mesh.t[low]) / self.mesh.width[cell] - 0.5

    def at_times(self, track: Ints, times: Floats, derivative: int = 0) -> Floats:
        """(len(times), axes), for times that lie within their tracks."""
        return self.at_located(track, *self.locate(track, times), derivative)

    def at_located(self, track: Ints, cell: Ints, u: Floats, derivative: int = 0) -> Floats:
        """Like ``in_cells``, but at a spot it takes the mean of the two sides."""
        values = self.in_cells(cell, u, derivative)
        near = np.flatnonzero(np.abs(u) > 0.5 - AT_SPOT)
        side = np.where(u[near] > 0, 1, -1)
        neighbour = cell[near] + side
        bounds = self.mesh.cell_offsets
        inside = (neighbour >= bounds[track[near]]) & (neighbour < bounds[track[near] + 1])
        other = self.in_cells(neighbour[inside], -0.5 * side[inside], derivative)
        values[near[inside]] = _mean_of_known(values[near[inside]], other)
        return values

    def sum_per_track(self, per_cell: Floats) -> Floats:
        return np.add.reduceat(per_cell, self.mesh.cell_offsets[:-1], axis=0)


def _mean_of_known(a: Floats, b: Floats) -> Floats:
    return (np.fmin(a, b) + np.fmax(a, b)) / 2
