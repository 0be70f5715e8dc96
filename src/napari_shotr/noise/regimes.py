"""The regimes of the motion model, and the ways from one to the next.

Each link of a track is a start, a change of velocity, part of a run, a stop, or part of a rest.
Runs and rests are numbered by age, so that "it started two frames ago" and "it started three
frames ago" stay separate hypotheses until the data have had time to decide. A particle that never
runs has a regime of its own, with no way in or out.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_shotr.ragged import Floats, Ints

RUN_AGES = 4
REST_AGES = 2

START, CHANGE = 0, 1
RUN = 2 + np.arange(RUN_AGES)
STOP = 2 + RUN_AGES
REST = STOP + 1 + np.arange(REST_AGES)
NEVER = STOP + 1 + REST_AGES
REGIMES = NEVER + 1
ENDS_MOVING, BEGINS_MOVING, RESTING = slice(STOP), slice(CHANGE, STOP + 1), slice(STOP + 1, None)


def _first_guess() -> Floats:
    """Transition probabilities, (from, to), before any are learned."""
    odds = np.zeros((REGIMES, REGIMES))
    odds[START, [CHANGE, RUN[0]]] = 0.1, 0.8
    odds[CHANGE, [CHANGE, STOP, RUN[0]]] = 0.3, 0.1, 0.6
    odds[STOP, REST[0]] = odds[NEVER, NEVER] = 1
    for ages in (REST, RUN):
        odds[ages, np.minimum(ages + 1, ages[-1])] = 1
    odds[REST, START] = 0.03
    odds[RUN[1:], STOP] = odds[RUN[2:], CHANGE] = 0.025
    return odds / odds.sum(axis=1, keepdims=True)


FIRST_GUESS = _first_guess()
SOURCE, TARGET = np.nonzero(FIRST_GUESS)
"""The possible transitions."""
_AGEING = np.isin(SOURCE, [*RUN[:-1], *REST[:-1]]) & (TARGET == SOURCE + 1)


class Ways(NamedTuple):
    """The transitions into one link."""

    target: Ints
    matrix: Floats
    rivals: Floats
    """(transitions, transitions) 1 where they have one target."""
    merged: Ints
    """Those into a regime that has several ways in."""

    @classmethod
    def to(cls, target: Ints, transition: Floats) -> Ways:
        matrix = np.zeros(transition.shape)
        matrix[SOURCE, target] = transition[SOURCE, TARGET]
        rivals = (target[:, None] == target).astype(float)
        return cls(target, matrix, rivals, np.flatnonzero(rivals.sum(axis=1) > 1))


class Step(NamedTuple):
    """Over one link, u' = keep u + kick and x' = x + carry u + lean kick + slip.

    x is the position. u is the velocity of a particle that moves, and the offset from its anchor
    of one that rests. ``kick`` and ``slip`` are variances. All are (axes, regimes, pieces).
    """

    keep: Floats
    carry: Floats
    lean: Floats
    kick: Floats
    slip: Floats


@dataclass(frozen=True)
class Dynamics:
    """All but ``transition`` are (axes, regimes, pieces), and for a link of one frame."""

    keep: Floats
    kick: Floats
    slip: Floats
    """Diffusion, uneven stepping, and not knowing when within the link the velocity changed."""
    blur: Floats
    lag: Floats
    """The share of a diffusive step that blur puts off to the next link. Then u is that step."""
    start: Floats
    """Variance of the first u."""
    transition: Floats
    links_per_age: int = 1
    """More than one where noise hides a run for several frames."""

    @cached_property
    def ageing(self) -> Ways:
        return Ways.to(TARGET, self.transition)

    @cached_property
    def not_ageing(self) -> Ways:
        return Ways.to(TARGET - _AGEING, self.transition)

    def over(self, h: Floats) -> Step:
        """For links of the first ``len(h)`` pieces."""
        if np.abs(h - 1).max() < 1e-6:
            return Step(*(each[..., : len(h)] for each in self._one_frame))
        return self._over(h)

    @cached_property
    def _one_frame(self) -> Step:
        return self._over(np.ones(self.keep.shape[-1]))

    def _over(self, h: Floats) -> Step:
        keep, kick, slip = (
            each[..., : len(h)].copy() for each in (self.keep, self.kick, self.slip)
        )
        carry, lean = (1 + keep) * (h / 2), np.broadcast_to(h / 2, keep.shape).copy()
        keep[:, RESTING] **= h
        lag, kept = self.lag[:, RESTING, : len(h)], keep[:, RESTING]
        kick[:, RESTING] = self.start[:, RESTING, : len(h)] * np.where(lag, h, 1 - kept**2)
        carry[:, RESTING], lean[:, RESTING] = np.where(lag, lag, kept - 1), 1 - lag
        carry[:, START], lean[:, STOP] = lag[:, 0], 0
        return Step(keep, carry, lean, kick, slip * h)

    def shares(self) -> Floats:
        """The long-run share of each regime, with as much again for never running."""
        balance = self.transition[:NEVER, :NEVER].T - np.eye(NEVER) + 1
        return np.append(np.maximum(np.linalg.solve(balance, np.ones(NEVER)), 1e-12), 1)
