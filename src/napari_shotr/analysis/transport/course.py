"""The curves of some branches, followed along the reference several times a frame."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from napari_shotr.analysis.bisection import edge_between
from napari_shotr.analysis.kinematics import norm
from napari_shotr.analysis.points import Points
from napari_shotr.analysis.transport.reference import Reference
from napari_shotr.analysis.transport.stretches import Stretches
from napari_shotr.core.piecewise import Piecewise
from napari_shotr.tracks import Floats, Ints, owner_of_rows

Signal = Callable[[Ints, Floats], Floats]
"""From cells and ``u`` to values."""


class Course:
    """Knots on branches ``first`` up to ``past``.

    Every cell has a knot at both its ends, because velocity jumps slightly at a spot.
    """

    def __init__(self, curves: Piecewise, reference: Reference, first: int, past: int) -> None:
        self.curves, self.reference = curves, reference
        self._per_cell = curves.degree + 2
        bounds = curves.mesh.cell_offsets[first : past + 1]
        self.offsets = (bounds - bounds[0]) * self._per_cell
        self.owner = owner_of_rows(self.offsets)
        cell = np.repeat(np.arange(bounds[0], bounds[-1]), self._per_cell)
        u = np.tile(np.linspace(-0.5, 0.5, self._per_cell), bounds[-1] - bounds[0])
        self.knots = Points(self.owner + first, cell, u)
        self.t = self.knots.between_spots(curves.mesh.t)
        self.here = reference.project(curves.in_cells(cell, u))
        self.velocity = curves.in_cells(cell, u, 1)

        before, after = self.here.take(slice(-1)), self.here.take(slice(1, None))
        self.step = np.append(0, reference.travel(before, after))
        """Signed travel since the knot before, and 0 at a branch's first."""
        self.elapsed = np.diff(self.t, prepend=0)
        self.step[self.offsets[:-1]] = self.elapsed[self.offsets[:-1]] = 0
        self.travelled = np.cumsum(self.step)

    def sums(self, per_knot: Floats) -> Floats:
        return np.add.reduceat(per_knot, self.offsets[:-1])

    def time_average(self, values: Floats) -> Floats:
        """Per branch, by the trapezoid rule."""
        weights = self.elapsed + np.roll(self.elapsed, -1)
        return self.sums(weights * values) / self.sums(weights)

    def reach(self, axes: Floats) -> Floats:
        """Per branch, the greatest distance of (knots, axes) values from their time average."""
        mean = np.column_stack([self.time_average(axis) for axis in axes.T])
        return np.maximum.reduceat(norm(axes - mean[self.owner]), self.offsets[:-1])

    def travel(self, stretches: Stretches) -> Floats:
        """The signed distance covered along the reference in each stretch."""
        start = self._travelled_by(stretches.branch, stretches.start)
        end = np.roll(start, -1)
        end[stretches.is_last] = self.travelled[self.offsets[1:] - 1]
        return end - start

    def cut_by_signed_velocity(self, levels: Sequence[float]) -> Stretches:
        def signal(cell: Ints, u: Floats) -> Floats:
            here = self.reference.project(self.curves.in_cells(cell, u))
            return here.component_of(self.curves.in_cells(cell, u, 1))

        return self._cut(signal, self.here.component_of(self.velocity), levels)

    def cut_by_speed(self, level: float) -> Stretches:
        def signal(cell: Ints, u: Floats) -> Floats:
            return norm(self.curves.in_cells(cell, u, 1))

        return self._cut(signal, norm(self.velocity), [level])

    def _cut(self, signal: Signal, at_knots: Floats, levels: Sequence[float]) -> Stretches:
        """Stretches between crossings, labelled with how many levels the signal is above."""
        knots, times, changes = [self.offsets[:-1]], [self.t[self.offsets[:-1]]], []
        opening = np.zeros(len(self.offsets) - 1, np.int64)
        for level in levels:
            change = np.diff(at_knots > level, prepend=False) * np.where(at_knots > level, 1, -1)
            opening += change[self.offsets[:-1]]
            change[self.offsets[:-1]] = 0
            after = np.flatnonzero(change)
            knots.append(after)
            times.append(self._crossing_times(signal, level, after, change[after]))
            changes.append(change[after])
        knot, start = np.concatenate(knots), np.concatenate(times)
        order = np.lexsort((start, knot))
        knot, start = knot[order], start[order]
        label = np.cumsum(np.concatenate([opening, *changes])[order])
        cut = Stretches(self.knots.branch[knot], start, np.roll(start, -1), label)
        cut.end[cut.is_last] = self.t[self.offsets[1:] - 1]
        cut = cut.select(cut.duration > 0)
        return cut.relabelled(cut.label)

    def _crossing_times(self, signal: Signal, level: float, after: Ints, change: Ints) -> Floats:
        """When the signal passes ``level`` on its way to each of the knots ``after``."""
        times = self.t[after]
        in_cell = after % self._per_cell > 0
        knot, rising = after[in_cell], change[in_cell] > 0
        cell, u = self.knots.cell[knot], self.knots.u
        edge = edge_between(lambda at: (signal(cell, at) > level) == rising, u[knot], u[knot - 1])
        crossings = Points(self.knots.branch[knot], cell, edge)
        times[in_cell] = crossings.between_spots(self.curves.mesh.t).clip(max=self.t[knot])
        return times

    def _travelled_by(self, branch: Ints, t: Floats) -> Floats:
        cell, u = self.curves.locate(branch, t)
        within = ((u + 0.5) * (self._per_cell - 1)).astype(np.int64)
        knot = (cell - self.knots.cell[0]) * self._per_cell + within
        there = self.reference.project(self.curves.in_cells(cell, u))
        return self.travelled[knot] + self.reference.travel(self.here.take(knot), there)
