"""The search for pairs, in the tracks as they are and in time-shifted copies."""

from __future__ import annotations

import numpy as np

from napari_shotr.analysis.pairing.candidates import Neighbours
from napari_shotr.analysis.pairing.channel import Channel
from napari_shotr.analysis.pairing.settings import PairSettings
from napari_shotr.analysis.pairing.together import Shared, shared_stretches
from napari_shotr.analysis.progress import Progress, part_of
from napari_shotr.tracks import Floats

_SHIFTS = (4, 20)
_SHIFTED_SPOTS = 2_000_000
"""Large inputs get fewer shifts. Their counts are large, and so already steady."""


class Search:
    """``b`` is ``a`` itself for pairs within one channel."""

    def __init__(self, a: Channel, b: Channel, wanted: PairSettings) -> None:
        self.a, self.b, self.wanted = a, b, wanted
        self.low = max(a.start.min(), b.start.min())
        self.high = min(a.end.max(), b.end.max())
        self._neighbours = Neighbours(a, wanted, min(a.frame_interval, b.frame_interval))

    def shared(self, progress: Progress) -> Shared:
        return self._shared_with(self.b, progress)

    def count_pairs(self, shared: Shared, b: Channel | None = None) -> int:
        """Two branches are one pair, however many stretches they share."""
        of_a, of_b = self.a.branch[shared.spans.a], (b or self.b).branch[shared.spans.b]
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
            counts[k] = self.count_pairs(shared, b)
        return counts

    def _shared_with(self, b: Channel, progress: Progress) -> Shared:
        found = self._neighbours.encounters(b)
        if self.b is self.a:
            found = found.select(self.a.branch[found.a] < b.branch[found.b])
        return shared_stretches(self.a, b, found, self.wanted, progress)
