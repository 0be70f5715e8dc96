"""Pieces as the switching smoother sees them: straightened steps, with a node for every frame."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter

from napari_shotr.noise.pieces import Batch
from napari_shotr.ragged import Floats, Ints, offsets_of, rank_of_rows, rows_of, spread

_NEARBY = 4
_LEAP = 2.5


@dataclass(frozen=True)
class Chain:
    """Sorted longest first. A node holds the link that leads to it, and a first node no step."""

    duration: Floats
    step: Floats
    """(axes, nodes)"""
    seen: Floats
    leap: Floats
    """Variance of a jump that is no motion, as from one particle to another. Mostly 0."""
    offsets: Ints

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    def stretches(self, starts: Ints, sizes: Ints) -> Chain:
        rows = rows_of(starts, sizes)
        return Chain(
            self.duration[rows],
            self.step[:, rows],
            self.seen[rows],
            self.leap[rows],
            offsets_of(sizes),
        )

    def moved(self, shift: Floats) -> Chain:
        return replace(self, step=self.step + np.diff(shift, prepend=0))


def chain_of(batch: Batch, axes: Floats) -> tuple[Chain, Ints, Ints]:
    """The chain on each spot's own ``axes``, the order of its pieces, and each spot's node."""
    first = batch.offsets[:-1]
    duration = np.diff(batch.t, prepend=0)
    step = np.diff(batch.position, axis=0, prepend=0)
    step = np.einsum("sb,sba->as", step, (axes + np.roll(axes, 1, axis=0)) / 2)
    duration[first], step[:, first] = 1, 0
    frames = np.maximum(np.rint(duration), 1).astype(np.int64)
    sizes = np.add.reduceat(frames, first)
    order = np.argsort(-sizes, kind="stable")
    rows = rows_of(first[order], np.diff(batch.offsets)[order])
    node = np.empty(len(rows), np.int64)
    node[rows] = np.cumsum(frames[rows]) - 1
    seen = np.zeros(sizes.sum())
    seen[node] = batch.seen
    rows = np.repeat(rows, frames[rows])
    leap = (_leaps(step, duration, batch) / frames)[rows]
    duration, step = (duration / frames)[rows], (step / frames)[:, rows]
    return Chain(duration, step, seen, leap, offsets_of(sizes[order])), order, node


def _leaps(step: Floats, duration: Floats, batch: Batch) -> Floats:
    """Lone links that are far faster than any near them, and than the noise can make them."""
    squares = (step**2).sum(axis=0)
    pace = squares / np.maximum(duration, 1) ** 2
    nearby = maximum_filter(pace, footprint=np.arange(-_NEARBY, _NEARBY + 1) != 0, mode="constant")
    lone = pace > _LEAP**2 * np.maximum(nearby, 2 * len(step))
    inner = (rank_of_rows(batch.offsets) > 0) & spread(np.diff(batch.offsets) > 4, batch.offsets)
    return squares * (lone & inner & (batch.seen * np.roll(batch.seen, 1) > 0))
