"""Who is near whom, and roughly when: a spatial index of positions at regular times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from napari_shotr.analysis.pairing.channel import Channel
from napari_shotr.analysis.pairing.settings import PairSettings
from napari_shotr.analysis.ragged import offsets_of, rows_of
from napari_shotr.errors import ShotrError
from napari_shotr.tracks import Bools, Floats, Ints, owner_of_rows

_MOST_NEIGHBOURS = 30_000_000
_TICKS_PER_STRETCH = 3


@dataclass(frozen=True, eq=False)
class Encounters:
    """Spans of time, each of a piece of channel a and a piece of channel b."""

    a: Ints
    b: Ints
    start: Floats
    end: Floats

    def select(self, rows: Bools | Ints | slice) -> Encounters:
        return Encounters(self.a[rows], self.b[rows], self.start[rows], self.end[rows])


class Neighbours:
    """Channel a, indexed once, to be searched with channel b and with its shifted copies.

    A stretch of the minimum duration holds several ticks of the clock in a row, so none is missed.
    """

    def __init__(self, a: Channel, wanted: PairSettings, frame_interval: float) -> None:
        self.a, self.wanted = a, wanted
        self.step = max(wanted.min_duration / (_TICKS_PER_STRETCH + 0.01), frame_interval / 2)
        self.origin = a.start.min()
        self.piece, self.tick, self.tree = self._indexed(a)

    def encounters(self, b: Channel) -> Encounters:
        """Spans that contain every stretch in which two particles are close for long enough."""
        piece, tick, tree = self._indexed(b)
        distance = self.wanted.max_distance * (1 + 1e-6)
        every = max(len(tick) // 500, 1)
        sampled = self.tree.query_ball_point(tree.data[::every], distance, return_length=True)
        if sampled.sum() * every > _MOST_NEIGHBOURS:
            raise ShotrError(
                f"Too many particles are within {self.wanted.max_distance:g} "
                f"{self.a.motion.tracks.calibration.space_unit} of each other to compare them all. "
                "Lower the maximum distance, or raise the minimum duration."
            )
        near = self.tree.sparse_distance_matrix(tree, distance, output_type="ndarray")
        in_a, in_b, ticks = self.piece[near["i"]], piece[near["j"]], tick[near["j"]]
        order = np.lexsort((ticks, in_a * len(b.branch) + in_b))
        in_a, in_b, ticks = in_a[order], in_b[order], ticks[order]

        opens = np.ones(len(ticks), bool)
        opens[1:] = (np.diff(in_a) != 0) | (np.diff(in_b) != 0) | (np.diff(ticks) != 1)
        first, last = ticks[opens], ticks[np.roll(opens, -1)]
        in_a, in_b = in_a[opens], in_b[opens]
        before, after = self.origin + (first - 1) * self.step, self.origin + (last + 1) * self.step
        start = np.maximum(before, np.maximum(self.a.start[in_a], b.start[in_b]))
        end = np.minimum(after, np.minimum(self.a.end[in_a], b.end[in_b]))
        enough = last - first + 1 >= self.wanted.min_duration // self.step
        return Encounters(in_a, in_b, start, end).select(enough & (end > start))

    def _indexed(self, channel: Channel) -> tuple[Ints, Ints, KDTree]:
        first = np.ceil((channel.start - self.origin) / self.step).astype(np.int64)
        counts = np.floor((channel.end - self.origin) / self.step).astype(np.int64) + 1 - first
        piece, tick = owner_of_rows(offsets_of(counts)), rows_of(first, counts)
        position = channel.position(piece, self.origin + tick * self.step)
        # Time is one more axis, on which different ticks are too far apart to be neighbours.
        points = np.column_stack([position, tick * 2.0 * self.wanted.max_distance])
        return piece, tick, KDTree(points, balanced_tree=False, compact_nodes=False)
