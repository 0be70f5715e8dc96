"""The regimes of stop-and-go motion, and the ways from one to the next.

Each link of a track is a change of velocity, a stop, a pause, or part of a run. Runs and pauses
are numbered by age, so that "it started two frames ago" and "it started three frames ago" stay
separate hypotheses until the data have had time to decide.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_shotr.ragged import Floats

RUN_AGES = 4
PAUSE_AGES = 2
SHORTEST_RUN = 3
"""Links. A shorter run counts as part of a change."""

CHANGE, STOP = 0, 1
PAUSE = 2 + np.arange(PAUSE_AGES)
RUN = 2 + PAUSE_AGES + np.arange(RUN_AGES)
REGIMES = 2 + PAUSE_AGES + RUN_AGES
PROVEN = RUN[SHORTEST_RUN - 1]
"""Every run passes through this regime once, and its speed is then known well enough to judge."""
SLOW = 0.25
"""Runs under this share of a piece's usual speed are unlikely. A Gaussian alone would make 0 the
likeliest speed, and pauses would pass for runs."""


def _first_guess() -> Floats:
    """Transition probabilities, (from, to), before any are learned."""
    odds = np.zeros((REGIMES, REGIMES))
    odds[CHANGE, [CHANGE, STOP, RUN[0]]] = 0.3, 0.1, 0.6
    odds[STOP, PAUSE[0]] = 1
    for ages in (PAUSE, RUN):
        odds[ages, np.minimum(ages + 1, ages[-1])] = 1
    odds[PAUSE, CHANGE] = 0.05
    odds[RUN[SHORTEST_RUN - 1 :], CHANGE] = odds[RUN[SHORTEST_RUN - 1 :], STOP] = 0.025
    return odds / odds.sum(axis=1, keepdims=True)


FIRST_GUESS = _first_guess()
SOURCE, TARGET = np.nonzero(FIRST_GUESS)
"""The possible transitions."""


def _clear_of_rest(velocity: Floats, variance: Floats, slow: Floats) -> Floats:
    """The mean of 1 - exp(-v² / 2 slow) over a Gaussian v."""
    wide = 1 + variance / slow
    return 1 + 1e-9 - np.exp((velocity**2 / wide / slow + np.log(wide)).sum(axis=0) / -2)


@dataclass(frozen=True)
class Dynamics:
    """Over a link of duration h, v' = keep v + kick and x' = x + h ((v + v') / 2 + slip).

    ``keep`` and the variances ``kick`` and ``slip`` are (axes, regimes, pieces). Slip stands for
    diffusion, and for not knowing when within the link the velocity changed.
    """

    keep: Floats
    kick: Floats
    slip: Floats
    start: Floats
    """Variance of the first velocity."""
    transition: Floats

    @cached_property
    def _slow(self) -> tuple[Floats, Floats]:
        """The squared speed of slow runs, and the prior share of the others."""
        start = self.start[:, PROVEN]
        slow = SLOW**2 * start[0]
        return slow, _clear_of_rest(np.zeros(start.shape), start, slow)

    def credit_of_run(self, velocity: Floats, variance: Floats) -> Floats:
        """The factor on the odds of a run with this velocity, (axes, the first pieces)."""
        slow, on_average = (each[: velocity.shape[1]] for each in self._slow)
        return _clear_of_rest(velocity, variance, slow) / on_average

    def shares(self) -> Floats:
        """The long-run share of each regime."""
        balance = self.transition.T - np.eye(REGIMES) + 1
        return np.maximum(np.linalg.solve(balance, np.ones(REGIMES)), 1e-12)
