"""A shift between the channels, from the particles that move as one a little farther apart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from napari_shotr.errors import ShotrError
from napari_shotr.options import Point
from napari_shotr.pairing.search import Search
from napari_shotr.progress import unreported

_FARTHEST = 10, 4
"""Times the maximum distance. The second is for movies that are too crowded for the first."""
_FEWEST_PAIRS = 3
_GAIN = 1.25
"""Times the pairs that were found without it."""


def better_offset(search: Search, found: int) -> tuple[Point, int] | None:
    """The space offset that gives clearly more pairs than ``found``, and how many it gives."""
    a, b, wanted = search.a, search.b, search.wanted
    if b is a or _GAIN * found > min(len(a.motion.tracks), len(b.motion.tracks)):
        return None
    for factor in _FARTHEST:
        wide = replace(
            wanted,
            max_distance=factor * wanted.max_distance,
            min_travel=wanted.travel_needed,
            keep_still=False,
        )
        try:
            spans = Search(a, b, wide).shared(unreported).spans
            break
        except ShotrError:
            continue
    else:
        return None
    if len(spans.a) < _FEWEST_PAIRS:
        return None
    times = spans.start + np.linspace(0.1, 0.9, 9)[:, None] * (spans.end - spans.start)
    apart = np.mean([a.position(spans.a, t) - b.position(spans.b, t) for t in times], axis=0)
    tree = KDTree(apart)
    shift = apart[
        tree.query_ball_point(apart, wanted.max_distance / 2, return_length=True).argmax()
    ]
    shift = np.median(apart[tree.query_ball_point(shift, wanted.max_distance)], axis=0)

    def pairs_with(change: np.ndarray) -> int:
        moved = Search(a, replace(b, space_offset=b.space_offset + change), wanted)
        return moved.count_pairs(moved.shared(unreported).spans)

    if (gained := pairs_with(shift)) < max(_GAIN * found + 1, _FEWEST_PAIRS):
        return None
    # In a crowded lane, any shift along it finds pairs.
    chance = max(pairs_with(-2 * shift), pairs_with(4 * shift))
    if gained < _GAIN * chance + 3 * np.sqrt(chance):
        return None
    digits = 2 - int(np.floor(np.log10(wanted.max_distance)))
    offset = np.pad(b.space_offset + shift, (0, int(len(shift) == 1))).round(digits) + 0.0
    return tuple(offset.tolist()), gained
