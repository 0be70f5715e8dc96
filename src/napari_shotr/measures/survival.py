"""Run lengths and pause durations by Kaplan-Meier, which allows for those that a track cuts off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.measures.jackknife import Jackknife
from napari_shotr.ragged import Bools, Floats, Ints

_MOST_UNFINISHED = 0.5
_MOST_UNLIKE = 2
"""What is left of a run is on average as long as a whole one, if runs have no memory, and this many
times as long only if their lengths are spread very widely."""


@dataclass(frozen=True, eq=False)
class Survival:
    size: Floats
    """Rising from 0."""
    share: Floats
    """Of those that go on beyond each size."""

    @classmethod
    def of(cls, size: Floats, ended: Bools) -> Survival:
        order = np.lexsort((~ended, size))
        return cls.of_sorted(size[order], ended[order])

    @classmethod
    def of_sorted(cls, size: Floats, ended: Bools) -> Survival:
        going = np.cumprod(1 - ended / np.arange(len(size), 0, -1))
        return cls(np.append(0, size), np.append(1, going))

    @property
    def unfinished(self) -> float:
        """The share left before the last tenth, where one that ends would take the curve to 0."""
        return float(self.share[-1 - (len(self.share) - 1) // 10])

    @property
    def mean(self) -> float:
        """The area under the curve, continued as an exponential. Missing if none ends."""
        if (left := self.share[-1]) == 1:
            return np.nan
        tail = left * self.size[-1] / -np.log(left) if left else 0
        return float(np.diff(self.size) @ self.share[:-1] + tail)


@dataclass(frozen=True, eq=False)
class Watched:
    """Runs, or pauses, as far as they were seen."""

    branch: Ints
    size: Floats
    began: Bools
    ended: Bools
    """Whether that was seen."""

    @property
    def curve(self) -> Survival:
        """What was under way when its track began has no known start, and is left out."""
        return Survival.of(self.size[self.began], self.ended[self.began])

    @property
    def outlast_tracks(self) -> bool:
        """If so, those that were seen from start to end are the few brief ones."""
        curve = self.curve
        if curve.unfinished > _MOST_UNFINISHED:
            return bool(len(self.size))
        if self.began.mean() >= 0.5:
            return False
        with_the_rest = Survival.of(self.size, self.ended)
        return bool(
            with_the_rest.unfinished > _MOST_UNFINISHED
            or with_the_rest.mean > _MOST_UNLIKE * curve.mean
        )

    def means(self, jackknife: Jackknife) -> Floats:
        order = np.lexsort((~self.ended, self.size))
        order = order[self.began[order]]
        size, ended, group = (
            self.size[order],
            self.ended[order],
            jackknife.group[self.branch[order]],
        )
        kept = (group != left_out for left_out in range(-1, jackknife.groups))
        return np.array([Survival.of_sorted(size[each], ended[each]).mean for each in kept])
