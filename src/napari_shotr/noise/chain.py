"""Pieces as the switching smoother sees them: straightened steps, with a node for every frame."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_shotr.noise.pieces import Batch
from napari_shotr.ragged import Floats, Ints, offsets_of, rows_of


@dataclass(frozen=True)
class Chain:
    """Sorted longest first. A node holds the link that leads to it, and a first node no step."""

    duration: Floats
    step: Floats
    """(axes, nodes)"""
    seen: Floats
    offsets: Ints

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    def stretches(self, starts: Ints, sizes: Ints) -> Chain:
        rows = rows_of(starts, sizes)
        return Chain(self.duration[rows], self.step[:, rows], self.seen[rows], offsets_of(sizes))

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
    duration, step = (duration / frames)[rows], (step / frames)[:, rows]
    return Chain(duration, step, seen, offsets_of(sizes[order])), order, node
