"""A quick test of which spots rest. The motion model is slower, and would take drift for runs.

At each scale of time, the mean of some spots is compared with the mean of the next few. What a
rest would give is read from how such means bend, which no steady motion affects.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.ragged import (
    Bools,
    Floats,
    Ints,
    medians,
    norm,
    offsets_of,
    owner_of_rows,
    spread,
)

SCALES = (1, 2, 4, 8, 16, 32, 64)
"""In spots."""

_SHORTEST_REST = 6
_MARGIN = 2
"""Spots beside a move, in which a run may be getting under way."""
# Of chi-square over its mean, by the number of axes.
_MEDIAN = {1: 0.455, 2: 0.693, 3: 0.789}
_ONE_IN_10_000 = {1: 15.1, 2: 9.2, 3: 7.0}
_FEWEST_WINDOWS = 40
_QUIET = 0.2
"""The quantile of steps that stands for the stillest particles."""


@dataclass(frozen=True, eq=False)
class Rests:
    resting: Bools
    """(spots,)"""
    weight: Floats
    """(branches,) up to 1, and lower for those that wander more than most."""
    excess: float
    """How far the rests travel, in variance, over what their bends and chance explain."""


def room_ahead(resting: Bools, offsets: Ints) -> Ints:
    """How many spots in a row rest, from each one on."""
    rows = np.arange(len(resting))
    end = np.where(resting, spread(offsets[1:], offsets), rows)
    return np.minimum.accumulate(end[::-1])[::-1] - rows


class Steps:
    """Between the means of neighbouring stretches. Positions are in localisation errors."""

    def __init__(self, position: Floats, offsets: Ints) -> None:
        self._offsets, self._owner, self._axes = offsets, owner_of_rows(offsets), position.shape[1]
        from_start = position - spread(position[offsets[:-1]], offsets)
        self._total = np.cumsum(np.pad(from_start, ((1, 0), (0, 0))), axis=0)

    def _step(self, start: Ints, scale: int) -> Floats:
        first, middle, last = (self._total.take(start + k * scale, axis=0) for k in range(3))
        return (last - 2 * middle + first) / scale

    def rests(self, farthest: float, allowed: Floats | None = None) -> Rests:
        """No rest wanders ``farthest``. ``allowed`` is a distance so far that may be drift."""
        resting, branches = np.ones(len(self._owner), bool), len(self._offsets) - 1
        usual, weight, scores = np.full(branches, np.inf), np.ones(branches), []
        for scale in SCALES:
            room = room_ahead(resting, self._offsets)
            if not len(start := _windows(room, scale)):
                break
            step, who, long = self._step(start, scale), self._owner[start], room[start] >= 3 * scale
            bend = self._step(start[long] + scale, scale) - step[long]
            # Nothing that rests spreads faster than diffusion.
            own = np.minimum(self._explained_by(bend, who[long], scale), 2.2 * usual)
            least = max(np.quantile(own[who], 0.25, method="lower"), 2 * self._axes / scale)
            usual = np.maximum(own, least).clip(max=farthest**2)
            length = norm(step)
            if allowed is not None:
                length = (length - (allowed[start + scale] - allowed[start])).clip(0)
            score = length**2 / usual[who]
            moves = score > _ONE_IN_10_000[self._axes]
            resting &= ~self._covered(start[moves] - _MARGIN, start[moves], 2 * (scale + _MARGIN))
            if scale <= 16:
                weight = usual.min() / usual
            scores.append((start, score))
        room, excess = room_ahead(resting, self._offsets), 0.0
        for scale, (start, score) in zip(SCALES, scores, strict=False):
            if np.count_nonzero(kept := room[start] >= 2 * scale) >= _FEWEST_WINDOWS:
                mean = np.average(score[kept], weights=weight[self._owner[start[kept]]])
                excess = max(excess, mean / (1 + 3 / np.sqrt(np.count_nonzero(kept))))
        start = np.flatnonzero(room >= _SHORTEST_REST)
        return Rests(self._covered(start, start, _SHORTEST_REST), weight, float(excess))

    def quietest(self, among: Bools) -> Floats:
        """How far the stillest go, at each scale that has enough steps."""
        room = room_ahead(among, self._offsets)
        return np.array(
            [
                np.quantile(norm(self._step(start, scale)), _QUIET)
                for scale in SCALES
                if len(start := _windows(room, scale)) >= _FEWEST_WINDOWS
            ]
        )

    def lengthwise(self, among: Bools, drift: Floats, trifle: float) -> float:
        """How much farther these go along the drift than across it, beyond what noise does."""
        room, ratios = room_ahead(among, self._offsets), [1.0]
        both = self, Steps(drift, self._offsets)
        for scale in SCALES if self._axes > 1 else ():
            if len(start := _windows(room, scale)) >= 2 * _FEWEST_WINDOWS:
                own, way = (each._step(start, scale)[:, :2] @ [1, 1j] for each in both)
                turned = own * way.conj() / (np.abs(way) + 1e-300)
                along, across = (
                    np.abs(each).mean() + trifle for each in (turned.real, turned.imag)
                )
                ratios.append(along / across)
        return max(ratios) / max(ratios[:2])

    def _explained_by(self, bend: Floats, who: Ints, scale: int) -> Floats:
        """Per branch, the variance of a step. Bends have 3 times it in noise, 1.5 in diffusion."""
        found = np.full(len(self._offsets) - 1, np.inf)
        if len(who):
            seen, counts = np.unique(who, return_counts=True)
            variance = medians(norm(bend) ** 2, offsets_of(counts)) / _MEDIAN[self._axes]
            noise = np.minimum(variance, 6 * self._axes / scale)
            found[seen] = noise / 3 + (variance - noise) / 1.5
        return found

    def _covered(self, first: Ints, inside: Ints, count: int) -> Bools:
        """``count`` rows from each ``first``, within the branch of the row ``inside``."""
        who, size = self._owner[inside], len(self._owner) + 1
        opens = np.bincount(np.maximum(first, self._offsets[who]), minlength=size)
        closes = np.bincount(np.minimum(first + count, self._offsets[who + 1]), minlength=size)
        return np.cumsum(opens - closes)[:-1] > 0


def _windows(room: Ints, scale: int) -> Ints:
    return np.flatnonzero((room >= 2 * scale) & (room % max(scale // 2, 1) == 0))
