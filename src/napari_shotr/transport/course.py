"""The curves of some branches, followed along the reference several times a frame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_shotr.core.piecewise import Piecewise
from napari_shotr.kinematics.directed import p_run_at, velocity_at
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.points import Points, edge_between
from napari_shotr.ragged import Bools, Floats, Ints, norm, owner_of_rows
from napari_shotr.transport.reference import Projection, Reference

Signal = Callable[[Ints, Floats], Floats]
"""From cells and ``u`` to values."""


@dataclass(frozen=True, eq=False)
class Stretches:
    """Ordered by branch and time. Within a branch, each starts where the one before ends."""

    branch: Ints
    start: Floats
    end: Floats
    label: Ints

    @classmethod
    def joined(cls, parts: Sequence[Stretches]) -> Stretches:
        columns = zip(*((p.branch, p.start, p.end, p.label) for p in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def duration(self) -> Floats:
        return self.end - self.start

    @cached_property
    def is_first(self) -> Bools:
        return np.diff(self.branch, prepend=-1) != 0

    @property
    def is_last(self) -> Bools:
        return np.roll(self.is_first, -1)

    def select(self, keep: Bools) -> Stretches:
        return Stretches(self.branch[keep], self.start[keep], self.end[keep], self.label[keep])

    def relabelled(self, label: Ints) -> Stretches:
        """With new labels, and neighbours that share one merged."""
        opens = self.is_first | (label != np.roll(label, 1))
        closes = np.roll(opens, -1)
        return Stretches(self.branch[opens], self.start[opens], self.end[closes], label[opens])

    def label_at(self, branch: Ints, t: Floats) -> Ints:
        return self.label[self.index_at(branch, t)]

    def index_at(self, branch: Ints, t: Floats) -> Ints:
        return np.searchsorted(self._keys, branch + 1j * t, side="right") - 1

    @cached_property
    def _keys(self) -> np.ndarray:
        # Complex numbers sort by one part and then the other. Rounding may put a time just
        # before its branch's start, so each branch opens at the beginning of time.
        keys = self.branch + 1j * self.start
        keys.imag[self.is_first] = -np.inf
        return keys


class Course:
    """Knots on branches ``first`` up to ``past``.

    Every cell has a knot at both its ends, because the paper's velocity jumps at a spot.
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
        self.here = reference.project(curves.in_cells(cell, u), cell)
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

    def driven_travel(self, motion: Motion, stretches: Stretches) -> Floats:
        """Like `travel`, at the velocity that the motion model gives a run."""
        assert motion.drive
        along = self.here.component_of(motion.drive.velocity[self.knots.cell])
        return self._integral((along + np.roll(along, 1)) / 2, stretches)

    def has_jump(self, motion: Motion, stretches: Stretches) -> Bools:
        """Whether a stretch holds the greater part of a tracker's jump."""
        assert motion.drive
        rate = motion.drive.jump[self.knots.cell] / self.curves.mesh.width[self.knots.cell]
        return self._integral(rate, stretches) > 0.5

    def _integral(self, rate: Floats, stretches: Stretches) -> Floats:
        """Over each stretch's time, of what holds on the way to each knot."""
        covered = np.cumsum(rate * self.elapsed)
        # One clock for all branches, each of which follows the last after a unit of time.
        clock = np.cumsum(self.elapsed) + self.owner
        shift = (clock - self.t)[self.offsets[stretches.branch - self.knots.branch[0]]]
        start, end = (
            np.interp(t + shift, clock, covered) for t in (stretches.start, stretches.end)
        )
        return end - start

    def cut_by_signed_velocity(self, levels: Sequence[float]) -> Stretches:
        def signal(cell: Ints, u: Floats) -> Floats:
            here = self.reference.project(self.curves.in_cells(cell, u), cell)
            return here.component_of(self.curves.in_cells(cell, u, 1))

        return self._cut(signal, self.here.component_of(self.velocity), levels)

    def cut_by_drive(self, motion: Motion, slow: float) -> Stretches:
        """Labelled like `cut_by_signed_velocity`, by where the motion model finds runs."""

        def signal(cell: Ints, u: Floats, here: Projection | None = None) -> Floats:
            assert motion.drive
            here = here or self.reference.project(self.curves.in_cells(cell, u), cell)
            along = here.component_of(velocity_at(motion, cell, u))
            return p_run_at(motion.drive, cell, u) * np.sign(along) * (np.abs(along) > slow)

        return self._cut(signal, signal(self.knots.cell, self.knots.u, self.here), [-0.5, 0.5])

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
        there = self.reference.project(self.curves.in_cells(cell, u), cell)
        return self.travelled[knot] + self.reference.travel(self.here.take(knot), there)
