"""The motion that given spots share, with its error, smoothed as far as that helps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, solveh_banded
from scipy.ndimage import median_filter
from scipy.special import fdtri

from napari_shotr.drift.resting import SCALES, Rests, Steps, room_ahead
from napari_shotr.motion_model.detector import whole_pixels
from napari_shotr.ragged import (
    Bools,
    Floats,
    Ints,
    medians,
    norm,
    offsets_of,
    owner_of_rows,
    spread,
    sums,
)

FEWEST_RESTING = 3

_SETTLED = 5
"""In spots."""
_LONG, _STRAYS = 16, 6
"""A stray goes this many times as far as the median particle, over so many frames or more."""
_RESAMPLES = 16
_CHANCE = 1e-4
_ORDERS, _STIFFNESS = (2, 3), 10.0 ** np.arange(-1, 9)
_QUARTILE_OF_A_BEND = 0.78
"""Of a second difference of noise, in SDs."""


class SuddenSteps(NamedTuple):
    """For each time, the median step to it, less that of the times around."""

    tick: Ints
    step: Floats
    seen: Ints
    scatter: Floats
    """The median distance of the particles' steps from their median."""
    usual_scatter: float


@dataclass(frozen=True, eq=False)
class Spots:
    position: Floats
    offsets: Ints
    tick: Ints
    """Each spot's index into ``times``."""
    times: Floats

    @classmethod
    def among(
        cls,
        used: Bools,
        position: Floats,
        offsets: Ints,
        frame: Floats,
        frames: Floats,
        times: Floats,
    ) -> Spots:
        used = used & spread(sums(used.astype(float), offsets) > 1, offsets)
        counts = np.bincount(owner_of_rows(offsets)[used])
        tick = np.searchsorted(frames, frame[used])
        return cls(position[used], offsets_of(counts[counts > 0]), tick, times)

    @cached_property
    def owner(self) -> Ints:
        return owner_of_rows(self.offsets)

    @cached_property
    def rounding(self) -> Floats:
        """Per axis, the error of whole pixels. Unlike noise, it does not average out."""
        return np.median(whole_pixels(self.position, self.offsets)[0], axis=0)

    @cached_property
    def error(self) -> Floats:
        """Roughly, per axis, that of the quietest particles: those that rest may be few."""
        bends = np.abs(np.diff(self.position, 2, axis=0)[self.owner[2:] == self.owner[:-2]])
        error = 2 * self.rounding
        if len(bends):
            error = np.maximum(error, np.quantile(bends, 0.25, axis=0) / _QUARTILE_OF_A_BEND)
        in_plane = max(error[:2].max(), 1e-7 * (np.ptp(self.position) or 1))
        error[:2] = in_plane
        return np.maximum(error, in_plane / 10)

    @cached_property
    def sudden_steps(self) -> SuddenSteps | None:
        rows = np.flatnonzero((np.diff(self.tick) == 1) & (np.diff(self.owner) == 0))
        rows = rows[np.argsort(self.tick[rows], kind="stable")]
        ticks, seen = np.unique(self.tick[rows] + 1, return_counts=True)
        if len(ticks) < 5:
            return None
        groups, steps = offsets_of(seen), self.position[rows + 1] - self.position[rows]
        middle = np.column_stack([medians(axis, groups) for axis in steps.T])
        apart = norm(steps - spread(middle, groups))
        sudden = middle - median_filter(middle, (5, 1), mode="mirror")
        return SuddenSteps(ticks, sudden, seen, medians(apart, groups), float(np.median(apart)))

    def summed(self, counts: Callable[[SuddenSteps], Bools]) -> Floats:
        """(times, axes) the sum so far of the sudden steps that stand out, and count."""
        steps = np.zeros((len(self.times), self.position.shape[1]))
        if found := self.sudden_steps:
            chosen = counts(found) & (norm(found.step) > 8 * np.median(norm(found.step)))
            steps[found.tick[chosen]] = found.step[chosen]
        return np.cumsum(steps, axis=0)

    @cached_property
    def jolts(self) -> Floats:
        """Those that most particles make together, if those at rest bear them out."""
        return self.summed(
            lambda found: (
                (norm(found.step) > max(2 * found.usual_scatter, 4 * self.error[0]))
                & (found.seen >= FEWEST_RESTING)
            )
        )

    def without(self, shift: Floats) -> Steps:
        return Steps((self.position - shift[self.tick]) / self.error, self.offsets)


class Fit:
    """Least squares over pairs of spots of one rest, so that tracks may come and go."""

    def __init__(self, spots: Spots, rests: Rests, fewest: int = FEWEST_RESTING) -> None:
        self._spots, tick = spots, spots.tick
        room = room_ahead(rests.resting, spots.offsets)
        links = np.flatnonzero(room > 1)
        self.n_resting = self._per_time(tick[rests.resting])
        spanning = np.cumsum(self._per_time(tick[links]) - self._per_time(tick[links + 1]))
        self.known = spanning[:-1] >= fewest
        """Whether enough particles rest from each time to the next. If not, the shift stays."""

        firsts = [np.flatnonzero(room > apart) for apart in SCALES]
        early, apart = np.concatenate(firsts), np.repeat(SCALES, [len(each) for each in firsts])
        start, end = tick[early], tick[early + apart]
        unknown = np.append(0, np.cumsum(~self.known))
        used = (unknown[start] == unknown[end]) & (end > start) & (end - start <= 2 * SCALES[-1])
        early, apart, self._start, self._end = early[used], apart[used], start[used], end[used]
        self._moved = spots.position[early + apart] - spots.position[early]
        self._who = spots.owner[early]
        # Halfway between the weights that suit localisation error and those that suit diffusion.
        self._weight = rests.weight[self._who] / np.sqrt(apart)
        # One that mostly moves may only seem to rest.
        at_rest = sums(rests.resting.astype(float), spots.offsets) / np.diff(spots.offsets)
        self._weight *= at_rest[self._who] ** 2
        # The ends of a rest may hold the last of a run, or the first.
        behind = room_ahead(rests.resting[::-1], len(tick) - spots.offsets[::-1])[::-1]
        inside = np.minimum(behind[early], room[early + apart])
        self._weight *= np.minimum(inside / _SETTLED, 1) ** 2
        self._factor = cholesky_banded(self._normal_matrix(), lower=True), True
        self.shift = self._solved(self._moved)

    @classmethod
    def of_all(cls, spots: Spots, fewest: int = FEWEST_RESTING) -> Fit:
        """For marks, and for particles that are known only to diffuse."""
        return cls(
            spots, Rests(np.ones(len(spots.tick), bool), np.ones(len(spots.offsets)), 0), fewest
        )

    def _per_time(self, tick: Ints, weights: Floats | None = None) -> Ints:
        return np.bincount(tick, weights, len(self._spots.times))

    def _normal_matrix(self) -> Floats:
        count, span = len(self._spots.times), self._end - self._start
        bands = np.zeros((span.max(initial=1) + 1, count))
        bands -= np.bincount(span * count + self._start, self._weight, bands.size).reshape(
            -1, count
        )
        bands[0] = sum(self._per_time(each, self._weight) for each in (self._start, self._end))
        # A slight pull holds the shift where no pair says anything of it, and fixes its start.
        usual = self._weight.mean() if len(span) else 1
        bands[0, :-1] += 1e-8 * usual
        bands[0, 1:] += 1e-8 * usual
        bands[1, :-1] -= 1e-8 * usual
        bands[0, 0] += usual
        return bands

    def _solved(self, moved: Floats) -> Floats:
        pulls = [
            self._per_time(self._end, each) - self._per_time(self._start, each)
            for each in self._weight * moved.T
        ]
        return cho_solve_banded(self._factor, np.transpose(pulls))

    def strays(self) -> Bools:
        """(branches,) those that keep going their own way, and so pull the fit with them."""
        own = self._moved - (self.shift[self._end] - self.shift[self._start])
        branches, long = len(self._spots.offsets) - 1, self._end - self._start >= _LONG
        count = np.bincount(self._who[long], minlength=branches)
        moved = np.zeros((branches, own.shape[1]))
        np.add.at(moved, self._who[long], own[long])
        if np.count_nonzero(count) <= FEWEST_RESTING:
            return count < 0
        moved = moved[count > 0] / count[count > 0, None]
        apart = np.zeros(branches)
        apart[count > 0] = norm((moved - np.median(moved, axis=0)) / self._spots.error)
        return apart > max(_STRAYS * np.median(apart[count > 0]), 1)

    @cached_property
    def _voices(self) -> float:
        """How many particles of equal weight would count as much."""
        say = np.bincount(self._who, self._weight)
        return float(say.sum() ** 2 / (say @ say or 1))

    @cached_property
    def _errors(self) -> Floats:
        """Examples, from turning each particle's own motion around at random: a wild bootstrap."""
        own = self._moved - (self.shift[self._end] - self.shift[self._start])
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_RESAMPLES, len(self._spots.offsets)))
        signs *= np.sqrt(self._voices / max(self._voices - 1, 1))
        return np.array([self._solved(own * each[self._who, None]) for each in signs])

    @property
    def stands_out(self) -> bool:
        """From the localisation error, and from what the particles' own motion gives by chance."""
        found, axes = self.shift / self._spots.error, self.shift.shape[1]
        if np.ptp(found, axis=0).max() < 1:
            return False
        threshold = fdtri(axes, axes * max(self._voices - 1, 1), 1 - _CHANCE)
        by_chance = (self._errors / self._spots.error).var(axis=1).mean()
        return bool(found.var(axis=0).mean() > threshold * by_chance)

    def smoothed(self) -> Floats:
        """By Whittaker's smoother, as stiff as gives the least expected error. Jolts stay sharp."""
        axes, errors = self.shift.shape[1], self._errors
        loose = np.diff(self._spots.jolts, axis=0).any(axis=1) | ~self.known
        together = np.column_stack([self.shift, *errors])
        best, least = self.shift, 2 * np.sum(errors**2) / len(errors)
        for order in _ORDERS if len(loose) > max(_ORDERS) else ():
            penalty = _roughness(order, loose)
            for stiffness in _STIFFNESS:
                bands = stiffness * penalty
                bands[0] += 1
                smooth = solveh_banded(bands, together, lower=True)
                risk = np.sum((smooth[:, :axes] - self.shift) ** 2)
                risk += 2 * np.vdot(smooth[:, axes:], together[:, axes:]) / len(errors)
                if risk < least:
                    best, least = smooth[:, :axes], risk
        return best - best[0]


def _roughness(order: int, loose: Bools) -> Floats:
    """The lower bands of the sum of squared differences, but for those over a loose step."""
    weights = np.diff(np.eye(order + 1), order)[:, 0]
    firm = np.convolve(loose, np.ones(order), "valid") == 0
    return np.array(
        [
            np.pad(np.convolve(firm, weights[band:] * weights[: order + 1 - band]), (0, band))
            for band in range(order + 1)
        ]
    )
