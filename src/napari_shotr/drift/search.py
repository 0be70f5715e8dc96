"""Telling the stage's drift from transport. In doubt, it is transport."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_shotr.drift.fit import Fit, Spots
from napari_shotr.drift.resting import Rests, Steps, room_ahead
from napari_shotr.ragged import Floats, norm, spread

FASTEST = 0.2
"""In µm/s, most of the time. What is faster is transport."""
FARTHEST = 1.0
"""In µm. What wanders farther by itself is a migrating cell."""

_SPEEDS_TO_TRY = (1.5, 0.5, 0.15)
"""Times the fastest. A lower limit parts a slow flow from the particles at rest."""
_LEAST_KNOWN = 0.5
_LEAST_AGREEING = 0.6
_MOST_EXCESS = 1.25
_MOST_LENGTHWISE = 1.5
_LASTING_REST = 48
_CREEP = 1.2
"""In localisation errors, over one rest."""
_FRAMES_OF_A_SPEED, _FRAMES_OF_A_DART = 16, 4


def search(spots: Spots, micrometre: float, second: float) -> tuple[Fit | None, Floats | None]:
    """The fit to the resting particles, if enough rest, and their drift, if they have one.

    ``micrometre`` and ``second`` are in the spots' units.
    """
    return _Search(spots, FASTEST * micrometre / second, FARTHEST * micrometre).result()


class _Search:
    def __init__(self, spots: Spots, fastest: float, farthest: float) -> None:
        self._spots, self._fastest, self._farthest = spots, fastest, farthest / spots.error[0]
        self._trifle = 0.1 + spots.rounding[0] / spots.error[0]

    def _rests(self, steps: Steps, allowed: Floats | None = None) -> Rests:
        spots = self._spots
        at_spots = None if allowed is None else allowed[spots.tick] / spots.error[0]
        return steps.rests(self._farthest, at_spots)

    def result(self) -> tuple[Fit | None, Floats | None]:
        spots = self._spots
        as_seen = spots.without(spots.jolts)
        for share in _SPEEDS_TO_TRY:
            slow = self._rests(as_seen, share * self._fastest * spots.times)
            fit = Fit(spots, slow)
            if fit.known.mean() < _LEAST_KNOWN:
                break
            if (strays := fit.strays()).any():
                slow = replace(slow, resting=slow.resting & ~spread(strays, spots.offsets))
                fit = Fit(spots, slow)
            for _ in range(2):
                rests = self._rests(spots.without(fit.shift))
                fit = Fit(spots, rests)
            if not self._keep_their_distances(fit, rests, slow):
                continue
            if not fit.stands_out:
                return fit, None
            do_rest, shift = self._judged(fit, rests, slow)
            if do_rest:
                return fit, shift
        return None, None

    def _keep_their_distances(self, fit: Fit, rests: Rests, among: Rests) -> bool:
        weight = spread(among.weight, self._spots.offsets)
        return bool(
            fit.known.mean() >= _LEAST_KNOWN
            and rests.excess < _MOST_EXCESS
            and weight[rests.resting].sum() > _LEAST_AGREEING * weight[among.resting].sum()
        )

    def _is_rigid(self, fit: Fit, rests: Rests, gliding: Floats, left: Steps) -> bool:
        """Drift moves all alike. In a flow, others go along a little faster or slower."""
        travel = np.append(0, np.cumsum(norm(np.diff(gliding, axis=0))))
        return (
            self._keep_their_distances(fit, rests, self._rests(left, travel))
            and left.lengthwise(rests.resting, gliding[self._spots.tick], self._trifle)
            < _MOST_LENGTHWISE
        )

    def _judged(self, fit: Fit, rests: Rests, slow: Rests) -> tuple[bool, Floats | None]:
        """Whether these do rest, and if so the drift that they show."""
        spots, shift = self._spots, fit.smoothed()
        left, gliding = spots.without(shift), shift - spots.jolts
        apart, moved, lasts = self._over(_FRAMES_OF_A_SPEED, gliding)
        known = fit.known[: len(moved)] | (not fit.known[: len(moved)].any())
        pace, step = np.median(moved[known]) / apart, np.median(lasts) / apart
        rest = 2 * np.median(room_ahead(rests.resting, spots.offsets)[rests.resting])
        # Brief rests say less of whether particles keep their distances.
        brief = rest < _LASTING_REST
        if pace > step * self._fastest / (1 + brief) or not self._is_rigid(
            fit, rests, gliding, left
        ):
            return False, None
        if brief and self._darts(gliding):
            return False, None
        # Brief pauses creep a little the way that their runs go.
        usual = np.median(moved[known & (moved >= moved[known].mean() / 2)]) / apart
        creeps = brief and usual * rest < _CREEP * spots.error[0] and not spots.jolts.any()
        return True, shift if not creeps and self._calms(slow, left, gliding) else None

    def _over(self, frames: int, shift: Floats) -> tuple[int, Floats, Floats]:
        """That many frames, or all there are, and the distance and time of each such stretch."""
        apart = min(frames, len(shift) - 1)
        moved, lasts = (each[apart:] - each[:-apart] for each in (shift, self._spots.times))
        return apart, norm(moved), lasts

    def _darts(self, gliding: Floats) -> bool:
        """A few particles may start to run together by chance, and seem to rest on."""
        _, moved, lasts = self._over(_FRAMES_OF_A_DART, gliding)
        return bool((moved > self._fastest * lasts + 4 * self._spots.error[0]).any())

    def _calms(self, slow: Rests, left: Steps, shift: Floats) -> bool:
        """Removing the mean of slow transport would set its pauses moving backwards."""
        as_seen = self._spots.without(0 * self._spots.jolts)
        # Where the stage drifts for part of the movie, the rest would hide what is gained.
        pace = self._over(_FRAMES_OF_A_SPEED, shift)[1]
        pace = np.interp(self._spots.tick - _FRAMES_OF_A_SPEED / 2, np.arange(len(pace)), pace)
        meanwhile = slow.resting & (pace >= pace.mean() / 2)
        before, after = (each.quietest(meanwhile) for each in (as_seen, left))
        helps = (after < 0.85 * before).any() or self._spots.jolts.any()
        return bool(helps and (after <= np.maximum(1.12 * before, self._trifle)).all())
