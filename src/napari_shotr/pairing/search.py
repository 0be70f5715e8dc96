"""The search for pairs, through a spatial index: in the tracks, and in time-shifted copies."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from napari_shotr.errors import ShotrError
from napari_shotr.pairing.channel import Channel
from napari_shotr.pairing.together import Encounters, Shared, shared_stretches
from napari_shotr.progress import Progress, part_of
from napari_shotr.ragged import Floats, Ints, offsets_of, owner_of_rows, rows_of
from napari_shotr.settings import PairSettings

_MOST_NEIGHBOURS = 30_000_000
_TICKS_PER_STRETCH = 3

_SHIFTS = (4, 20)
_SHIFTED_SPOTS = 2_000_000
"""Large inputs get fewer shifts. Their counts are large, and so already steady."""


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


class Search:
    """``b`` is ``a`` itself for pairs within one channel."""

    def __init__(self, a: Channel, b: Channel, wanted: PairSettings) -> None:
        self.a, self.b, self.wanted = a, b, wanted
        self.low = max(a.start.min(), b.start.min())
        self.high = min(a.end.max(), b.end.max())
        self._neighbours = Neighbours(a, wanted, min(a.step, b.step))

    def shared(self, progress: Progress) -> Shared:
        return self._shared_with(self.b, progress)

    def count_pairs(self, spans: Encounters, b: Channel | None = None) -> int:
        """Two branches are one pair, however many stretches they share."""
        of_a, of_b = self.a.branch[spans.a], (b or self.b).branch[spans.b]
        return len(np.unique(of_a * len(self.b.motion.tracks) + of_b))

    def pairs_by_chance(self, progress: Progress) -> Floats:
        """The number of pairs for each shift of b, from a quarter to three quarters of the movie.

        Empty when the movie is too short for shifts to part true pairs.
        """
        span = self.high - self.low
        if span < 2 * self.wanted.min_duration:
            return np.empty(0)
        count = int(np.clip(_SHIFTED_SPOTS // len(self.b.motion.tracks.t), *_SHIFTS))
        counts = np.empty(count)
        for k in range(count):
            progress(k / count)
            b = self.b.rotated(span * (0.25 + 0.5 * (k + 0.5) / count), self.low, self.high)
            shared = self._shared_with(b, part_of(progress, k / count, (k + 1) / count))
            counts[k] = self.count_pairs(shared.spans, b)
        return counts

    def _shared_with(self, b: Channel, progress: Progress) -> Shared:
        found = self._neighbours.encounters(b)
        if self.b is self.a:
            found = found.select(self.a.branch[found.a] < b.branch[found.b])
        return shared_stretches(self.a, b, found, self.wanted, progress)
