"""Tracks in the model's units: SDs of the localisation error, and frames.

A track is one piece, unless a long gap or a change of frame rate leaves nothing to carry across.
"""

from __future__ import annotations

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
    rows_of,
    spread,
    sums,
)

AT_A_TIME = 20_000
"""Spots between two reports of progress. It changes no result."""
FEWEST_SPOTS = 3
"""Derived: one step says nothing of noise, nor of a direction that lasts."""
LONG_GAP = 20
"""Frames. Derived: a run's default duration, so the state on one side says little of the other."""
BURSTS = 1 / 12
"""With long gaps in more than this share of the links, frames come in bursts. Tuned on such."""
NEW_RATE, STEADY = 3, 8
"""A frame rate changes if it does by this factor, for this many links. Tuned on simulations."""
TRAVELS = 2
"""A piece travels if it spreads this many times as far as noise. Tuned on `noise_accuracy`."""
ALONG_A_LINE = 0.85
"""The share of a 3D piece's spread that makes it a line. Tuned on `noise_accuracy`."""


@dataclass(frozen=True)
class Pieces:
    t: Floats
    """In frames from the piece's start."""
    position: Floats
    """From the piece's centre. The error is round, with SD 1, and the first axis is the longest."""
    precision: Floats
    """Of each spot: 1 on average, and 0 for one to ignore."""
    offsets: Ints
    rows: Ints
    """(spots,) where each is among the user's."""
    branch: Ints
    interval: Floats
    """(pieces,) a frame, in the user's time."""
    basis: Floats
    """(pieces, user's axes, own axes) each own axis in the user's space."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def travels(self) -> Bools:
        squares = self.precision * (self.position**2).mean(axis=1)
        return sums(squares, self.offsets) > TRAVELS**2 * np.diff(self.offsets)

    def spots_of(self, pieces: Ints) -> Ints:
        return rows_of(self.offsets[pieces], np.diff(self.offsets)[pieces])

    def select(self, pieces: Ints) -> Pieces:
        spots = self.spots_of(pieces)
        return Pieces(
            self.t[spots],
            self.position[spots],
            self.precision[spots],
            offsets_of(np.diff(self.offsets)[pieces]),
            self.rows[spots],
            self.branch[pieces],
            self.interval[pieces],
            self.basis[pieces],
        )

    def to_user(self, vectors: Floats, derivative: int = 0, power: int = 1) -> Floats:
        """One vector for each spot in the user's units, or with ``power`` 2 its variances."""
        basis = (self.basis / self.interval[:, None, None] ** derivative) ** power
        return np.einsum("sua,sa->su", spread(basis, self.offsets), vectors)


@dataclass(frozen=True)
class Fit:
    """A model's account of some pieces, in their units."""

    mean: Floats
    """(3, spots, axes) position, velocity and acceleration."""
    variance: Floats
    """(2, spots, axes) the mean squared error of velocity and acceleration."""
    change: Floats
    """(spots,) `changes.clarity`."""


def pieces_of(
    t: Floats, position: Floats, offsets: Ints, error: Floats, precision: Floats
) -> Pieces | None:
    """``error``, (branches, axes, axes), turns unit noise into the localisation error."""
    bounds, interval = _cut(t, offsets)
    usable = sums((precision > 0).astype(float), bounds) >= FEWEST_SPOTS
    if not usable.any():
        return None
    starts, counts = bounds[:-1][usable], np.diff(bounds)[usable]
    branch = np.searchsorted(offsets, starts, side="right") - 1
    rows, own = rows_of(starts, counts), offsets_of(counts)
    elapsed = t[rows] - spread(t[starts], own)
    duration = elapsed[own[1:] - 1]
    interval = duration / np.maximum(np.rint(duration / interval[usable]), 1)

    centred = position[rows] - spread(sums(position[rows], own) / counts[:, None], own)
    whitened = np.einsum("sau,su->sa", spread(np.linalg.inv(error[branch]), own), centred)
    turn = _principal_axes(whitened, precision[rows], own)
    turned = np.einsum("su,sua->sa", whitened, spread(turn, own))
    frames = elapsed / spread(interval, own)
    return Pieces(
        frames, turned, precision[rows], own, rows, branch, interval, error[branch] @ turn
    )


def _principal_axes(position: Floats, precision: Floats, offsets: Ints) -> Floats:
    """Motion along an axon then falls on one axis, however the camera was turned."""
    scatter = sums(np.einsum("s,sa,sb->sab", precision, position, position), offsets)
    # Motion along z is often of another kind, so it is mixed in only along a line.
    extent = np.linalg.eigvalsh(scatter) - np.diff(offsets)[:, None]
    scatter[:, 2:, :2] *= (extent[:, -1] > ALONG_A_LINE * extent.sum(axis=1))[:, None, None]
    turn = np.linalg.eigh(scatter)[1][..., ::-1]
    start = np.einsum("pu,pua->pa", position[offsets[:-1]], turn)
    return turn * np.where(start > 0, -1, 1)[:, None]


def _cut(t: Floats, offsets: Ints) -> tuple[Ints, Floats]:
    """The pieces' offsets and frame intervals."""
    offsets = np.union1d(offsets, _changes_of_rate(t, offsets))
    durations, bounds = links(t, offsets)
    interval, count = medians(durations, bounds), np.diff(bounds)
    # Between brief bursts of frames, long gaps are the rule and must be smoothed across.
    long = sums(1.0 * (durations > (LONG_GAP + 0.5) * spread(interval, bounds)), bounds)
    interval = np.where(long > 1 + BURSTS * count, sums(durations, bounds) / count, interval)
    owner = owner_of_rows(offsets)
    gaps = np.flatnonzero(np.diff(t) > (LONG_GAP + 0.5) * interval[owner[1:]]) + 1
    bounds = np.union1d(offsets, gaps)
    return bounds, interval[owner[bounds[:-1]]]


def _changes_of_rate(t: Floats, offsets: Ints) -> Ints:
    """Where a piece starts, as all links but two differ `NEW_RATE` times from those before.

    The link between two pieces is a long one, over which their mismatch makes the least velocity.
    """
    width, spots = np.diff(t), np.arange(STEADY, len(t) - STEADY)
    earlier, later = width[spots - 1], width[spots]
    spots = spots[(later > NEW_RATE * earlier) | (NEW_RATE * later < earlier)]
    branch = np.searchsorted(offsets, spots, side="right")
    spots = spots[(spots - STEADY >= offsets[branch - 1]) & (spots + STEADY < offsets[branch])]
    before, after = (np.sort(width[spots[:, None] + np.arange(STEADY) - k]) for k in (STEADY, 0))
    spots = spots[
        (after[:, 0] > NEW_RATE * before[:, -3]) | (before[:, 0] > NEW_RATE * after[:, -3])
    ]
    spots = spots[np.diff(spots, prepend=-STEADY) >= STEADY]
    return spots + (width[spots] > width[spots - 1])
