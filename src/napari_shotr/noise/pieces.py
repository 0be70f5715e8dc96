"""Tracks cut into pieces of bounded length, in units of the noise and of the frame interval."""

from __future__ import annotations

from collections.abc import Iterator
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
_STEADY = 8
"""So many links make a frame rate."""


@dataclass(frozen=True)
class Batch:
    """Pieces sorted longest first. Time is in frames from a piece's start; the noise has SD 1.

    Each piece is centred on the origin.
    """

    t: Floats
    position: Floats
    seen: Floats
    """Each spot's precision: 1 on average, and 0 for one to ignore."""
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
    """Cut where the frame rate changes and at long gaps, then into overlapping pieces."""
    of_branches, offsets = offsets, np.union1d(offsets, _changes_of_rate(t, offsets))
    durations, bounds = links(t, offsets)
    interval, count = medians(durations, bounds), np.diff(bounds)
    # Between brief bursts of frames, long gaps are the rule and must be smoothed across.
    long = sums(1.0 * (durations > (LONG_GAP + 0.5) * spread(interval, bounds)), bounds)
    interval = np.where(long > 1 + count / 12, sums(durations, bounds) / count, interval)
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
    branch = np.searchsorted(of_branches, start, side="right") - 1
    return Pieces(start, count, branch, interval[owner], part > 0, part < parts - 1)


def _changes_of_rate(t: Floats, offsets: Ints) -> Ints:
    """The spots on either side of which nearly all links differ threefold in duration."""
    width, spots = np.diff(t), np.arange(_STEADY, len(t) - _STEADY)
    spots = spots[(width[spots] > 3 * width[spots - 1]) | (3 * width[spots] < width[spots - 1])]
    branch = np.searchsorted(offsets, spots, side="right")
    spots = spots[(spots - _STEADY >= offsets[branch - 1]) & (spots + _STEADY < offsets[branch])]
    before, after = (np.sort(width[spots[:, None] + np.arange(_STEADY) - k]) for k in (_STEADY, 0))
    spots = spots[(after[:, 0] > 3 * before[:, -3]) | (before[:, 0] > 3 * after[:, -3])]
    return spots[np.diff(spots, prepend=-_STEADY) >= _STEADY]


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
    pieces: Pieces, t: Floats, position: Floats, error: Floats, precision: Floats
) -> tuple[Batch, Frame]:
    """Make the error round, and turn each piece so that its first axis is its longest.

    ``error``, (branches, axes, axes), turns unit noise into the error. Motion along an axon then
    falls on one axis, however the camera was turned.
    """
    rows, offsets = pieces.rows, pieces.offsets
    elapsed = t[rows] - spread(t[pieces.start], offsets)
    duration = elapsed[offsets[1:] - 1]
    interval = spread(duration / np.maximum(np.rint(duration / pieces.interval), 1), offsets)

    origin = spread(sums(position[rows], offsets) / pieces.count[:, None], offsets)
    error, seen = error[pieces.branch], precision[rows]
    scaled = np.einsum("sbu,su->sb", spread(np.linalg.inv(error), offsets), position[rows] - origin)
    scatter = sums(np.einsum("s,sa,sb->sab", seen, scaled, scaled), offsets)
    # Motion along z is often of another kind, so it is mixed in only along a line.
    extent = np.linalg.eigvalsh(scatter) - pieces.count[:, None]
    scatter[:, 2:, :2] *= (extent[:, -1] > 0.85 * extent.sum(axis=1))[:, None, None]
    turn = np.linalg.eigh(scatter)[1][..., ::-1]
    turn = turn * np.where(np.einsum("pa,pab->pb", scaled[offsets[:-1]], turn) > 0, -1, 1)[:, None]
    turned = np.einsum("su,sub->sb", scaled, spread(turn, offsets))
    frame = Frame(origin, spread(error @ turn, offsets), interval[:, None])
    return Batch(elapsed / interval, turned, seen, offsets), frame
