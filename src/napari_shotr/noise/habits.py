"""How often and how abruptly a file's particles start and stop, learned from a sample of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.noise.chain import Chain
from napari_shotr.noise.pieces import Batch
from napari_shotr.noise.regimes import (
    CHANGE,
    FIRST_GUESS,
    PAUSE,
    REGIMES,
    RUN,
    SOURCE,
    STOP,
    TARGET,
    Dynamics,
)
from napari_shotr.noise.switching import Sweep, Tally
from napari_shotr.ragged import Bools, Floats, offsets_of, rank_of_rows

ROUNDS = 4
SAMPLE_NODES = 2500
PARAMETERS = 7
"""How many of the `Habits` the data usually move."""
STRETCH = 32
"""Nodes. The sample is cut short because a sweep takes one array operation after another."""


def _units(pace: Floats) -> Floats:
    """(regimes, pieces): jiggling in a pause has nothing to do with the speed of runs."""
    units = np.tile(pace, (REGIMES, 1))
    units[PAUSE] = 1
    return units


@dataclass(frozen=True)
class Habits:
    """`Dynamics` for all pieces alike: variances are (axes, regimes), in `_units`."""

    kick: Floats
    slip: Floats
    transition: Floats
    keep: float
    """What a change keeps of the velocity: near 1 if gradual, under 0 if it tends to reverse."""

    @classmethod
    def first_guess(cls, axes: int) -> Habits:
        kick, slip = np.zeros((2, axes, REGIMES))
        kick[:, CHANGE], kick[:, RUN] = 0.5, 1e-4
        slip[:, [CHANGE, STOP]], slip[:, RUN], slip[:, PAUSE] = 0.05, 1e-5, 1e-3
        kick[1:, CHANGE] /= 10
        slip[1:, [CHANGE, STOP]] /= 10
        return cls(kick, slip, FIRST_GUESS, 0.5)

    def dynamics(self, pace: Floats) -> Dynamics:
        """For pieces whose squared speed during runs is about ``pace``."""
        keep, start = np.zeros((2, *self.kick.shape, len(pace)))
        keep[:, RUN], keep[:, CHANGE] = 1, self.keep
        start[:, [CHANGE, *RUN]] = (self.kick[:, CHANGE] / self.kick[0, CHANGE])[:, None, None]
        kick, slip = (variance[:, :, None] * _units(pace) for variance in (self.kick, self.slip))
        return Dynamics(keep, kick, slip, start * pace, self.transition)

    def refined(self, tally: Tally, pace: Floats) -> Habits:
        """One round: MacKay's for the variances, EM for the transitions, Fisher's for ``keep``."""
        kick, slip = self.kick.copy(), self.slip.copy()
        for variance, found in ((kick, tally.kick), (slip, tally.slip)):
            moments = (found * _units(pace)).sum(axis=-1) * variance
            for group in ([CHANGE], [STOP], PAUSE, RUN):
                wanted, used = moments[:, :, group].sum(axis=2, keepdims=True) + 1e-3
                # Overshooting saves rounds.
                variance[:, group] *= (wanted / used).clip(0.1, 10) ** 1.5
        counts = 5 * FIRST_GUESS
        counts[SOURCE, TARGET] += tally.transitions.sum(axis=1)
        keep = np.clip(self.keep + tally.keep[0] / (tally.keep[1] + 1), -1, 1)
        return Habits(kick, slip, counts / counts.sum(axis=1, keepdims=True), float(keep))


def learn_habits(chain: Chain, pace: Floats, travels: Bools) -> Habits:
    """From the pieces that travel, if any: a stationary majority says nothing of their habits."""
    parts = -(-chain.sizes // STRETCH) * (travels | (chain.sizes @ travels < STRETCH))
    piece = np.repeat(np.arange(len(parts)), parts)
    sizes = chain.sizes[piece] // parts[piece]
    starts = chain.offsets[piece] + sizes * rank_of_rows(offsets_of(parts))
    wanted = int(np.ceil(len(piece) * min(SAMPLE_NODES / sizes.sum(), 1)))
    chosen = np.arange(wanted) * len(piece) // wanted
    chosen = chosen[np.argsort(-sizes[chosen], kind="stable")]
    sample, pace = chain.stretches(starts[chosen], sizes[chosen]), pace[piece[chosen]]

    habits = Habits.first_guess(len(chain.step))
    for _ in range(ROUNDS):
        habits = habits.refined(Sweep(sample, habits.dynamics(pace)).back(learning=True)[1], pace)
    return habits


def cost_of_learning(batch: Batch) -> Floats:
    """Akaike's correction to the log evidence, shared among the pieces that taught the habits."""
    spots = np.diff(batch.offsets) * batch.travels
    return PARAMETERS * spots / max(spots.sum(), 1)
