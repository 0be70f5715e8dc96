"""Tracks that start just where and when another ends, and so are probably the same particle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_shotr.curation.pieces import groups_of
from napari_shotr.ragged import Bools, Floats, Ints, norm
from napari_shotr.tracks import Tracks

LONGEST_BREAK = 5
"""In steps of the sampling. Trackers are usually set to close gaps of two or three."""
_LINKS_NEAR_AN_END = 4
_FARTHEST = 3
"""In typical steps from where the particle was heading. Of random steps, 1 in 8,000 is longer."""
_NEAREST = 3


class Continuations(NamedTuple):
    earlier: Ints
    later: Ints
    """Branches, the likeliest couple first."""

    def unrivalled(self) -> Continuations:
        """Those that are the likeliest for both of their branches."""
        of_earlier, of_later = (np.unique(each, return_index=True)[1] for each in self)
        best = np.intersect1d(of_earlier, of_later)
        return Continuations(self.earlier[best], self.later[best])

    def particles(self, branches: int) -> Ints:
        """(branches,) a number that all the branches of one chain share."""
        return groups_of(self.earlier, self.later, branches)

    def select(self, keep: Bools) -> Continuations:
        return Continuations(self.earlier[keep], self.later[keep])


def continuations(tracks: Tracks, stride: float = 1) -> Continuations:
    """``stride`` is the number of frames from one spot to the next."""
    branches, tick = np.arange(len(tracks)), tracks.frame / stride
    ending, starting = (np.setdiff1d(branches, tracks.lineage[:, k]) for k in (1, 0))
    first, last = tracks.offsets[:-1], tracks.offsets[1:] - 1
    count = np.minimum(last - first, _LINKS_NEAR_AN_END)
    (leaving, size_before), (arriving, size_after) = (
        _pace(tracks.position, tick, start, count) for start in (last - count, first)
    )
    # Time is one more axis, on which other ticks are farther away than any place.
    apart = 4 * np.ptp(tracks.position) + 1
    tree = KDTree(np.c_[tracks.position[first], apart * np.rint(tick[first])][starting])
    found = []
    for steps in range(1, LONGEST_BREAK + 1):
        heading_for = np.c_[
            tracks.position[last] + steps * leaving / 2, apart * (np.rint(tick[last]) + steps)
        ]
        distance, near = tree.query(heading_for[ending], _NEAREST, distance_upper_bound=apart / 2)
        there = np.isfinite(distance)
        earlier, later = ending[there.nonzero()[0]], starting[near[there]]
        miss = tracks.position[first[later]] - tracks.position[last[earlier]]
        miss -= steps * (leaving[earlier] + arriving[later]) / 2
        usual = np.sqrt(steps * (size_before[earlier] + size_after[later]) / 2)
        close = norm(miss) < _FARTHEST * usual
        # Minus the log of a normal density, so that a brief break is the likelier.
        cost = (norm(miss)[close] / usual[close]) ** 2 + tracks.ndim * np.log(usual[close])
        found.append((earlier[close], later[close], cost))
    earlier, later, cost = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(cost, kind="stable")
    return Continuations(earlier[order], later[order])


def could_follow(tracks: Tracks, branch: int, stride: float) -> tuple[Ints, int]:
    """The branches that start after this one ends, and how many of them are likely.

    The likely come first, and then the nearest for the time that has passed.
    """
    end, first = tracks.offsets[branch + 1] - 1, tracks.offsets[:-1]
    free = (tracks.t[first] > tracks.t[end]) & ~np.isin(
        np.arange(len(tracks)), tracks.lineage[:, 0]
    )
    later = np.flatnonzero(free & (branch not in tracks.lineage[:, 1]))
    apart = norm(tracks.position[first[later]] - tracks.position[end])
    later = later[
        np.argsort(apart * np.sqrt(tracks.t[first[later]] - tracks.t[end]), kind="stable")
    ]
    found = continuations(tracks, stride)
    likely = found.later[(found.earlier == branch) & free[found.later]]
    return np.append(likely, later[~np.isin(later, likely)]), len(likely)


def _pace(position: Floats, tick: Floats, start: Ints, count: Ints) -> tuple[Floats, Floats]:
    """The mean step, and the mean squared step, of ``count`` links from each row ``start``."""
    elapsed = np.maximum(tick[start + count] - tick[start], 1)
    squares = sum(
        norm(position[start + np.minimum(k + 1, count)] - position[start + np.minimum(k, count)])
        ** 2
        for k in range(_LINKS_NEAR_AN_END)
    )
    return (position[start + count] - position[start]) / elapsed[:, None], squares / elapsed
