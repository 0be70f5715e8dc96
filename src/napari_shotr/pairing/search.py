"""The search for pairs, through a spatial index: in the tracks, and in time-shifted copies."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from napari_shotr.errors import ShotrError
from napari_shotr.pairing.channel import Channel
from napari_shotr.pairing.together import Encounters, Shared, shared_stretches
from napari_shotr.progress import Progress, part_of
from napari_shotr.ragged import Floats, Ints, offsets_of, owner_of_rows, ratio, rows_of
from napari_shotr.settings import PairSettings

_MOST_NEIGHBOURS = 30_000_000
_TICKS_PER_STRETCH = 3

_SHIFTS = (4, 20)
_LEAST_SHIFT = 0.1
"""Of the busy time. Tuned: longer shifts lay one state of the traffic over another."""
_MOMENTS = 1000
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
        """The number of pairs for each shift of b, forwards and backwards in time.

        Empty when the movie is too short for shifts to part true pairs.
        """
        span = self.high - self.low
        if span < 2 * self.wanted.min_duration:
            return np.empty(0)
        count = int(np.clip(_SHIFTED_SPOTS // len(self.b.motion.tracks.t), *_SHIFTS))
        least = max(_LEAST_SHIFT * self._busy_time(), self.wanted.min_duration)
        pairs, chances = np.empty((2, count, 2))
        for k in range(count):
            progress(k / count)
            shift = (-1) ** k * min(least * (1 + k / count), span / 2)
            b = self.b.rotated(shift % span, self.low, self.high)
            spans = self._shared_with(b, part_of(progress, k / count, (k + 1) / count)).spans
            from_outset = spans.start <= np.maximum(self.a.start[spans.a], b.start[spans.b])
            at_once = self.count_pairs(spans.select(from_outset), b)
            pairs[k], chances[k] = (at_once, self.count_pairs(spans, b) - at_once), self._chances(b)
        return pairs @ np.nan_to_num(ratio(self._chances(self.b), chances.mean(axis=0)))

    def _busy_time(self) -> float:
        """The whole movie if traffic is steady, and twice the lifetime if the tracks bleach."""
        t = np.linspace(self.low, self.high, _MOMENTS)
        present = np.sqrt(_present(self.a, t, 0) * _present(self.b, t, 0))
        return float((self.high - self.low) * present.mean() ** 2 / (np.mean(present**2) or 1))

    def _chances(self, b: Channel) -> Floats:
        """How many couples are seen together for long enough, and for how much longer in all.

        The first may be a pair from the outset, and during the second they may meet. Both fall when
        a shift lays early tracks over late ones, so the shifted counts are scaled by them.
        """
        needed = self.wanted.min_duration
        starts = [each.start[each.end - each.start >= needed] for each in (self.a, b)]
        # A couple is counted when the later of the two starts.
        couples = _present(self.a, starts[1], needed).sum()
        couples += _present(b, np.nextafter(starts[0], -np.inf), needed).sum()
        t = np.linspace(self.low, self.high, _MOMENTS)
        return np.array([couples, _present(self.a, t, needed) @ _present(b, t, needed)])

    def _shared_with(self, b: Channel, progress: Progress) -> Shared:
        found = self._neighbours.encounters(b)
        if self.b is self.a:
            found = found.select(self.a.branch[found.a] < b.branch[found.b])
        return shared_stretches(self.a, b, found, self.wanted, progress)


def _present(channel: Channel, t: Floats, lasting: float) -> Floats:
    """How many pieces are seen from each time on, for this long."""
    enough = channel.end - channel.start >= lasting
    begun = np.searchsorted(np.sort(channel.start[enough]), t, side="right")
    return 1.0 * begun - np.searchsorted(np.sort(channel.end[enough]) - lasting, t)
