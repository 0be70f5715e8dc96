"""How a file's particles start, run, stop and rest, learned from the file itself."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_shotr.noise.chain import Chain
from napari_shotr.noise.regimes import (
    CHANGE,
    ENDS_MOVING,
    FIRST_GUESS,
    NEVER,
    REGIMES,
    REST,
    RESTING,
    RUN,
    SOURCE,
    START,
    STOP,
    TARGET,
    Dynamics,
)
from napari_shotr.noise.rests import RestFit, Rests, fit_rests
from napari_shotr.noise.switching import Sweep, Tally
from napari_shotr.ragged import Bools, Floats, Ints, offsets_of, rank_of_rows, spread

TRIAL_ROUNDS, MOST_ROUNDS = 3, 5
SETTLED = 5
"""A change in the log evidence."""
SAMPLE_NODES = 6000
LIKE_THE_OTHERS = 20
"""A piece's own speed counts as much as the file's once it has run for this many links."""
STRETCH = 80
"""Nodes. The sample is cut short because a sweep takes one array operation after another."""
_GROUPS: tuple[list[int], ...] = ([START], [CHANGE], [STOP], RUN.tolist())


@dataclass(frozen=True)
class Habits:
    """What all pieces share. Variances are (axes, regimes), in units of a piece's squared speed."""

    kick: Floats
    slip: Floats
    transition: Floats
    restless: float
    """The share of a rest's roughness that goes on in a run."""

    @classmethod
    def first_guess(cls, axes: int) -> Habits:
        kick, slip = np.zeros((2, axes, REGIMES))
        kick[:, START], kick[:, CHANGE], kick[:, RUN] = 1, 0.5, 1e-4
        slip[:, [START, CHANGE, STOP]], slip[:, RUN] = 0.05, 1e-5
        kick[1:, [START, CHANGE]] /= 3
        slip[1:, [START, CHANGE, STOP]] /= 10
        return cls(kick, slip, FIRST_GUESS, 0.5)

    def dynamics(self, pace: Floats, rests: Rests, never: Rests) -> Dynamics:
        """``pace`` is the squared speed of runs, and ``never`` the rests if there are no runs."""
        kick, slip = self.kick[:, :, None] * pace, self.slip[:, :, None] * pace
        keep, blur, lag, start = np.zeros((4, *kick.shape))
        keep[:, RUN], keep[:, CHANGE] = 1, 0.5
        start[:, ENDS_MOVING] = kick[:, [START]]
        share = np.full((STOP + 1, 1), self.restless)
        share[[START, STOP]] = (1 + self.restless) / 2
        slip[:, : STOP + 1] += share * rests.roughness[:, None]
        blur[:, : STOP + 1] = share * rests.blur[:, None] - rests.excess[:, None]
        for regime, own in zip([*REST.tolist(), NEVER], [rests] * len(REST) + [never], strict=True):
            # Blur that hides more than all the error ties each step to the next instead.
            smeared = (own.blur > 0.8) & (own.free > own.tethered)
            lag[:, regime] = smeared * (1 - np.sqrt(1 - 4 * own.blur / own.roughness)) / 2
            keep[:, regime] = ~smeared * np.exp(-1 / own.memory)
            start[:, regime] = np.where(smeared, own.roughness, own.reach)
            slip[:, regime], blur[:, regime] = ~smeared * own.free, ~smeared * own.blur - own.excess
        kick[:, STOP] = start[:, STOP] = start[:, REST[0]]
        links_per_age = int(np.clip(np.round((4 / np.median(pace)) ** (1 / 3)), 1, 6))
        return Dynamics(keep, kick, slip, blur, lag, start, self.transition, links_per_age)

    def refined(self, tally: Tally, pace: Floats, rests: Rests) -> Habits:
        """One round: MacKay's for the variances, and EM for the transitions."""
        kick, slip = self.kick.copy(), self.slip.copy()
        for variance, found in ((kick, tally.kick), (slip, tally.slip)):
            moments = (found * pace).sum(axis=-1) * variance
            for group in _GROUPS:
                variance[:, group] *= _factor(moments[:, :, group].sum(axis=2, keepdims=True))
        in_runs = (tally.slip[:, :, RUN] * rests.roughness[:, None]).sum(axis=(1, 2, 3))
        restless = float(np.clip(self.restless * _factor(in_runs * self.restless), 1e-3, 1.5))
        counts = 5 * FIRST_GUESS
        counts[SOURCE, TARGET] += tally.transitions.sum(axis=1)
        # A long string of changes would be diffusion under another name.
        for row in counts[: RUN[0]]:
            row[CHANGE] = min(row[CHANGE], row.sum() - row[CHANGE])
        return Habits(kick, slip, counts / counts.sum(axis=1, keepdims=True), restless)


def _factor(moments: Floats) -> Floats:
    wanted, used = np.maximum(moments, 0) + 1e-3
    # Overshooting saves rounds.
    return (wanted / used).clip(0.1, 10) ** 1.5


class Lesson(NamedTuple):
    habits: Habits
    pace: Floats
    """Each piece's squared speed in runs."""
    rests: RestFit
    evidence: float = 0
    """Of the lesson before."""


def learn(chain: Chain, pace: Floats, travels: Bools, habits: Habits | None) -> Lesson:
    """Unless the habits are known, they come from the pieces that travel, if there are any."""
    rests = fit_rests(chain, None)
    if habits is None:
        sample = np.flatnonzero(travels | (chain.sizes @ travels < STRETCH))
        wanted = int(np.ceil(len(sample) * min(SAMPLE_NODES / chain.sizes[sample].sum(), 1)))
        sample = sample[np.arange(wanted) * len(sample) // wanted]
        first = replace(rests, rests=rests.rests.of(sample), surprise=rests.surprise[sample])
        lesson = _from_scratch(chain, sample, pace[sample], first)
        if len(sample) == len(pace):
            return lesson
        habits, pace[sample] = lesson.habits, lesson.pace
        for name, values in vars(lesson.rests.rests).items():
            getattr(rests.rests, name)[:, sample] = values
    return _round(chain, np.arange(len(pace)), Lesson(habits, pace, rests), teaches=False)


def _from_scratch(chain: Chain, pieces: Ints, pace: Floats, rests: RestFit) -> Lesson:
    """Brief runs between still rests look like diffusion at first, so they get a second start."""
    usual = Habits.first_guess(len(chain.step))
    lesson = Lesson(usual, pace, rests)
    for _ in range(TRIAL_ROUNDS):
        lesson = _round(chain, pieces, lesson)
    if np.median(lesson.rests.rests.roughness[0]) > 0.05 and np.median(lesson.pace) > 1:
        hasty = FIRST_GUESS * np.where(np.isin(range(REGIMES), [START, CHANGE, STOP]), 8, 1)
        still = RestFit(Rests.still(len(chain.step), len(pace)), rests.priors, 0 * pace)
        rival = Lesson(replace(usual, transition=hasty / hasty.sum(axis=1)[:, None]), pace, still)
        for _ in range(TRIAL_ROUNDS):
            rival = _round(chain, pieces, rival._replace(rests=still))
        lesson = max(lesson, rival, key=lambda each: each.evidence)
    for _ in range(MOST_ROUNDS):
        before, lesson = lesson.evidence, _round(chain, pieces, lesson)
        if abs(lesson.evidence - before) < SETTLED:
            break
    return lesson


def _round(chain: Chain, pieces: Ints, lesson: Lesson, teaches: bool = True) -> Lesson:
    habits, pace, rests = lesson.habits, lesson.pace, lesson.rests.rests
    parts = -(-chain.sizes[pieces] // STRETCH)
    owner = np.repeat(np.arange(len(pieces)), parts)
    sizes = chain.sizes[pieces][owner] // parts[owner]
    starts = chain.offsets[pieces][owner] + sizes * rank_of_rows(offsets_of(parts))
    order = np.argsort(-sizes, kind="stable")
    cut, owner = chain.stretches(starts[order], sizes[order]), owner[order]

    own = rests.of(owner)
    sweep = Sweep(cut, habits.dynamics(pace[owner], own, own), False)
    weight, squares = sweep.glance_back()
    time, total = (
        np.bincount(spread(owner, cut.offsets), weight[RUN[-1]] * each) for each in (1, squares)
    )
    typical = (total.sum() + np.median(pace)) / (time.sum() + 1)
    new = (total + LIKE_THE_OTHERS * typical) / (time + LIKE_THE_OTHERS)
    if teaches:
        habits = habits.refined(sweep.back(learning=True)[1], pace[owner], own)
    # The variances are in units of the pace, and have been judged as they stand.
    change = np.average(pace / new, weights=time + 1e-9) if teaches else 1
    habits = replace(habits, kick=habits.kick * change, slip=habits.slip * change)
    evidence = sweep.evidence.sum() - lesson.rests.surprise.sum()
    return Lesson(habits, new, fit_rests(cut, weight[RESTING].sum(axis=0) > 0.8, owner), evidence)
