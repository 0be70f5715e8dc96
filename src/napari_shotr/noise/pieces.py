"""Tracks cut into pieces of bounded length, in units of the noise and of the frame interval."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_shotr.ragged import (
    Bools,
    Floats,
    Ints,
    links,
    medians,
    offsets_of,
    owner_of_rows,
    rank_of_rows,
    rows_of,
    spread,
    sums,
)

LONG_GAP = 20
"""Frames. The two sides of a longer gap are smoothed apart."""
LONGEST = 320
OVERLAP = 64
"""Spots shared by consecutive pieces of a long track, over which one fades into the other."""
BATCH_FRAMES = 60_000


@dataclass(frozen=True)
class Batch:
    """Pieces sorted longest first. Time is in frames from a piece's start; the noise has SD 1.

    Each piece is centred on the origin.
    """

    t: Floats
    position: Floats
    seen: Floats
    """1 for a spot to fit, 0 for one to ignore."""
    offsets: Ints

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def travels(self) -> Bools:
        """Pieces that get twice as far from their centre as noise alone would take them."""
        squares = self.seen * (self.position**2).mean(axis=1)
        return sums(squares, self.offsets) > 4 * np.diff(self.offsets)

    def rows(self, pieces: Ints) -> Ints:
        return rows_of(self.offsets[pieces], np.diff(self.offsets)[pieces])

    def select(self, pieces: Ints) -> Batch:
        counts, rows = np.diff(self.offsets)[pieces], self.rows(pieces)
        return Batch(self.t[rows], self.position[rows], self.seen[rows], offsets_of(counts))


@dataclass(frozen=True)
class Fit:
    """A model's account of a batch, in the batch's units."""

    mean: Floats
    """(3, spots, axes) position, velocity and acceleration."""
    variance: Floats
    """(2, spots, axes) of velocity and acceleration."""

    @classmethod
    def of_some(cls, batch: Batch, pieces: Ints, fit: Callable[[], Fit]) -> Fit:
        """What ``fit`` gives for some of the pieces, and zeros for the others."""
        whole = cls(np.zeros((3, *batch.position.shape)), np.zeros((2, *batch.position.shape)))
        if len(pieces):
            rows, part = batch.rows(pieces), fit()
            whole.mean[:, rows], whole.variance[:, rows] = part.mean, part.variance
        return whole


@dataclass(frozen=True)
class Pieces:
    start: Ints
    count: Ints
    branch: Ints
    interval: Floats
    fades_in: Bools
    fades_out: Bools

    @property
    def offsets(self) -> Ints:
        return offsets_of(self.count)

    @property
    def rows(self) -> Ints:
        return rows_of(self.start, self.count)

    def select(self, which: Ints | Bools) -> Pieces:
        return Pieces(*(values[which] for values in vars(self).values()))

    def share(self) -> Floats:
        """Each row's weight. It sums to 1 over the pieces that hold a spot."""
        offsets = self.offsets
        rank = rank_of_rows(offsets)
        share = np.ones(len(rank))
        from_end = spread(self.count, offsets) - 1 - rank
        for fades, distance in ((self.fades_in, rank), (self.fades_out, from_end)):
            # The outer quarter, where a fit is at its worst, counts for nothing.
            ramp = np.clip(2 * (distance + 0.5) / OVERLAP - 0.5, 0, 1)
            share *= np.where(np.repeat(fades, self.count), ramp**2 * (3 - 2 * ramp), 1)
        return share


def cut(t: Floats, offsets: Ints) -> Pieces:
    """Cut at long gaps, then into overlapping pieces."""
    interval = medians(*links(t, offsets))
    branch = owner_of_rows(offsets)
    gaps = np.flatnonzero(np.diff(t) > (LONG_GAP + 0.5) * interval[branch[1:]]) + 1
    bounds = np.union1d(offsets, gaps)
    beyond = np.diff(bounds) - OVERLAP
    parts = np.maximum(-(-beyond // (LONGEST - OVERLAP)), 1)
    part = rank_of_rows(offsets_of(parts))
    first, beyond, parts = (np.repeat(values, parts) for values in (bounds[:-1], beyond, parts))
    start = first + beyond * part // parts
    count = first + beyond * (part + 1) // parts + OVERLAP - start
    owner = branch[start]
    return Pieces(start, count, owner, interval[owner], part > 0, part < parts - 1)


def batches(pieces: Pieces, t: Floats) -> Iterator[Pieces]:
    """Deal the pieces out like cards, so that each batch is a fair sample of the file."""
    frames = (t[pieces.start + pieces.count - 1] - t[pieces.start]) / pieces.interval
    hands = min(int(np.ceil(np.maximum(frames, 8).sum() / BATCH_FRAMES)), len(frames))
    order = np.argsort(-pieces.count, kind="stable")
    for hand in range(hands):
        yield pieces.select(order[hand::hands])


@dataclass(frozen=True)
class Frame:
    """The change of coordinates between the user's units and a batch's."""

    origin: Floats
    """(spots, axes)"""
    axes: Floats
    """(spots, user's axes, batch's axes)"""
    interval: Floats
    """(spots, 1)"""

    def restore(self, fit: Fit) -> tuple[Floats, Floats]:
        """A fit's positions and variances in the user's units."""
        position, variance = self.origin.copy(), np.zeros(fit.variance.shape)
        for axis, onto in enumerate(self.axes.transpose(2, 0, 1)):
            position += onto * fit.mean[0, :, axis, None]
            variance += onto**2 * fit.variance[:, :, axis, None]
        return position, variance / np.array([self.interval**2, self.interval**4])


def standardise(
    pieces: Pieces, t: Floats, position: Floats, noise: Floats, outlier: Bools
) -> tuple[Batch, Frame]:
    """Scale the pieces, and turn each in x-y so that its first axis lies along its longest extent.

    Motion along an axon then falls on one axis, however the camera was turned.
    """
    rows, offsets = pieces.rows, pieces.offsets
    seen = np.where(outlier[rows], 0.0, 1.0)
    elapsed = t[rows] - spread(t[pieces.start], offsets)
    duration = elapsed[offsets[1:] - 1]
    interval = spread(duration / np.maximum(np.rint(duration / pieces.interval), 1), offsets)

    origin = spread(sums(position[rows], offsets) / pieces.count[:, None], offsets)
    scale = noise[pieces.branch]
    scaled = (position[rows] - origin) / spread(scale, offsets)
    turn = np.tile(np.eye(position.shape[1]), (len(scale), 1, 1))
    if position.shape[1] > 1:
        angle = np.angle(sums(seen * (scaled[:, 0] + 1j * scaled[:, 1]) ** 2, offsets)) / 2
        net = scaled[offsets[1:] - 1] - scaled[offsets[:-1]]
        angle += np.pi * (net[:, 0] * np.cos(angle) + net[:, 1] * np.sin(angle) < 0)
        turn[:, 0, 0] = turn[:, 1, 1] = np.cos(angle)
        turn[:, 1, 0], turn[:, 0, 1] = np.sin(angle), -np.sin(angle)
    turned = np.einsum("su,sub->sb", scaled, spread(turn, offsets))
    frame = Frame(origin, spread(scale[:, :, None] * turn, offsets), interval[:, None])
    return Batch(elapsed / interval, turned, seen, offsets), frame
