"""Mislinked spots: one or two detections far off a track that is otherwise in order.

The constants are tuned on simulated mislinks and brief runs, in the tests of `denoise`.
"""

from __future__ import annotations

import numpy as np

from napari_shotr.ragged import Bools, Floats, Ints, offsets_of, owner_of_rows, spread, sums

THRESHOLD = 5.0
"""In SDs of a spot's distance from the line between its neighbours."""
PATTERNS = ((0,), (0, 1), (0, 2))
"""Which spots, counted from the first, can be wrong together."""
IMPROVEMENT = 6
"""How much straighter, in squared distance, the track must be without them."""
BRISK = 1.3, 0.9
"""Faster than any run: this multiple of this quantile of the file's speeds."""
WILD = 1.5, 0.97
"""The same for a track's first or last link, which has no spot beyond to confirm it."""
ON_ITS_OWN_LINE = 1 / 20
"""A spot carries on a line if it is off it by under this share of its squared distance."""
STANDS_OUT = 3
"""Squared distances over this multiple of the usual, and one axis more, are left out of it."""
FEWEST_FOR_ENDS = 6
"""Spots. Derived: each end is judged by three others."""
_REWEIGHTINGS = 4


def _off_line(t: Floats, position: Floats, one: Ints, rows: Ints, other: Ints) -> Floats:
    """Squared distances from the line through two other spots, scaled to keep the noise's SD."""
    u = (t[rows] - t[one]) / (t[other] - t[one])
    off = position[rows] - position[one] - u[:, None] * (position[other] - position[one])
    return (off**2).sum(axis=1) / (1 + u**2 + (1 - u) ** 2)


def _speed(t: Floats, position: Floats, rows: Ints) -> Floats:
    """Of the links that leave these spots."""
    return np.linalg.norm(position[rows + 1] - position[rows], axis=1) / (t[rows + 1] - t[rows])


def find_outliers(t: Floats, position: Floats, offsets: Ints, noise: Floats) -> Bools:
    """Spots that stand out from their track's wiggles, and from the (positive) noise."""
    owner = owner_of_rows(offsets)
    first, last = offsets[:-1][owner], offsets[1:][owner] - 1
    rows = np.arange(len(t))
    inner = rows[(rows > first) & (rows < last)]
    scaled = position / noise[owner]
    distance = np.zeros(len(t))
    distance[inner] = _off_line(t, scaled, inner - 1, inner, inner + 1)
    limit = _limit(distance, inner, offsets, position.shape[1])

    far = np.flatnonzero(distance > limit[owner])
    suspects = np.unique(np.concatenate([far - 1, far]))
    outlier = np.zeros(len(t), bool)
    brisk = BRISK[0] * np.quantile(_speed(t, position, rows[rows < last]), BRISK[1])
    for pattern in PATTERNS:
        before, after = suspects - 1, suspects + pattern[-1] + 1
        has_room = (before >= first[suspects]) & (after <= last[suspects])
        has_room &= (before > first[suspects]) | (after < last[suspects])
        starts = suspects[has_room]
        apart, remaining = _stand_out(t, scaled, starts, pattern, first[starts], last[starts])
        starts = starts[apart > np.maximum(limit[owner[starts]], IMPROVEMENT * remaining)]
        # Two spots, or one beside an end, could be a brief run. A mislink is faster than runs are.
        doubtful = (len(pattern) > 1) | (starts == first[starts] + 1) | (starts == last[starts] - 1)
        fastest = np.maximum(*(_speed(t, position, starts + k) for k in (-1, pattern[-1])))
        starts = starts[~doubtful | (fastest > brisk)]
        starts = starts[~outlier[starts[:, None] + np.arange(-1, pattern[-1] + 2)].any(axis=1)]
        outlier[starts[:, None] + pattern] = True

    kept = np.flatnonzero(~outlier)
    left = offsets_of(np.bincount(owner[kept], minlength=len(limit)))
    outlier[kept[_wild_ends(t[kept], position[kept], scaled[kept], left, limit)]] = True
    return outlier


def _limit(distance: Floats, inner: Ints, offsets: Ints, axes: int) -> Floats:
    """Per track, from its mean square with the spots that stand out left aside."""
    counted = np.zeros(len(distance))
    counted[inner] = 1
    weight = counted
    for _ in range(_REWEIGHTINGS):
        usual = (sums(weight * distance, offsets) + axes) / (sums(weight, offsets) + 1) / axes
        usual = np.maximum(usual, 1)
        weight = counted * (distance < STANDS_OUT * (axes + 1) * spread(usual, offsets))
    return (THRESHOLD**2 + 2 * (axes - 2)) * usual


def _stand_out(
    t: Floats, position: Floats, starts: Ints, pattern: tuple[int, ...], first: Ints, last: Ints
) -> tuple[Floats, Floats]:
    """How far off the spots are, and how crooked the track stays without them, as at a turn."""
    before, after = starts - 1, starts + pattern[-1] + 1
    off = [_off_line(t, position, before, starts + k, after) for k in range(pattern[-1] + 1)]
    remaining = [each for k, each in enumerate(off) if k not in pattern]
    remaining.append(_off_line(t, position, np.maximum(before - 1, first), before, after))
    remaining.append(_off_line(t, position, before, after, np.minimum(after + 1, last)))
    apart = np.min([off[k] for k in pattern], axis=0)
    # Beside a jump, a good spot carries on the line of its own side. A mislink is off both.
    for near, far, spot in ((before, before - 1, starts), (after, after + 1, after - 1)):
        has = (far >= first) & (far <= last)
        beyond = _off_line(t, position, near[has], spot[has], far[has])
        apart[has] *= beyond > ON_ITS_OWN_LINE * apart[has]
    return apart, np.max(remaining, axis=0)


def _wild_ends(t: Floats, position: Floats, scaled: Floats, offsets: Ints, limit: Floats) -> Ints:
    """First and last spots. These could be a sudden start, so they must outrun the file too."""
    long = np.diff(offsets) >= FEWEST_FOR_ENDS
    if not long.any():
        return np.empty(0, np.int64)
    speed = _speed(t, position, np.delete(np.arange(len(t)), offsets[1:] - 1))
    ends = np.concatenate([offsets[:-1][long], offsets[1:][long] - 1])
    inward = np.repeat([1, -1], long.sum())
    next_, second, third = (ends + k * inward for k in (1, 2, 3))
    own = _speed(t, position, np.minimum(ends, next_))
    remaining = _off_line(t, scaled, next_, second, third)
    needed = np.maximum(np.tile(limit[long], 2), IMPROVEMENT * remaining)
    is_off = _off_line(t, scaled, next_, ends, second) > needed
    return ends[is_off & (own > WILD[0] * np.quantile(speed, WILD[1]))]
