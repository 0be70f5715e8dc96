"""Runs and pauses with sharp starts and stops, whose habits are learned from the tracks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from napari_shotr.tracks import Floats, Ints

from .mixture import learn_prior, posterior
from .pieces import Batch, Fit
from .ragged import offsets_of, rank_of_rows, rows_of, spread, sums
from .regimes import CHANGE, FIRST_GUESS, PAUSE, REGIMES, RUN, SOURCE, STOP, TARGET, Dynamics
from .straighten import path_axes
from .switching import Chain, Path, Sweep, Tally

ROUNDS = 6
SAMPLE_NODES = 3000
STRETCH = 50


@dataclass(frozen=True)
class Habits:
    """What a file's tracks share. Variances are (axes, regimes), relative to the pace."""

    kick: Floats
    slip: Floats
    transition: Floats

    @classmethod
    def first_guess(cls, axes: int) -> Habits:
        kick, slip = np.zeros((2, axes, REGIMES))
        kick[:, CHANGE], kick[:, RUN] = 0.5, 1e-4
        slip[:, [CHANGE, STOP]], slip[:, RUN], slip[:, PAUSE] = 0.05, 1e-5, 1e-5
        kick[1:, CHANGE] /= 10
        slip[1:, [CHANGE, STOP]] /= 10
        return cls(kick, slip, FIRST_GUESS)

    def dynamics(self, pace: Floats) -> Dynamics:
        """For pieces whose squared speed during runs is about ``pace``."""
        keep = np.zeros(self.kick.shape)
        keep[:, RUN], keep[:, CHANGE] = 1, 1 / (1 + self.kick[0, CHANGE])
        start = np.zeros(self.kick.shape)
        start[:, CHANGE] = self.kick[:, CHANGE] / self.kick[0, CHANGE]
        start[:, RUN] = start[:, [CHANGE]]
        return Dynamics(
            keep[:, :, None] * np.ones(len(pace)),
            self.kick[:, :, None] * pace,
            self.slip[:, :, None] * pace,
            start[:, :, None] * pace,
            self.transition,
        )

    def refined(self, tally: Tally, pace: Floats, weight: Floats) -> Habits:
        """One round of MacKay's updates for the variances, and of EM for the transitions."""
        variances = []
        for old, found in ((self.kick, tally.kick), (self.slip, tally.slip)):
            new = old.copy()
            wanted, used = found @ (weight * pace) * old
            for group in ([CHANGE], [STOP], PAUSE, RUN):
                ratio = (wanted[:, group].sum(axis=1) + 1e-3) / (used[:, group].sum(axis=1) + 1e-3)
                new[:, group] *= ratio[:, None].clip(0.1, 10) ** 1.5
            variances.append(new)
        counts = 5 * FIRST_GUESS
        counts[SOURCE, TARGET] += tally.transitions @ weight
        return Habits(variances[0], variances[1], counts / counts.sum(axis=1, keepdims=True))


def _chain(batch: Batch, axes: Floats) -> tuple[Chain, Ints, Ints]:
    """The straightened pieces, their order, and each spot's node."""
    first = batch.offsets[:-1]
    duration = np.diff(batch.t, prepend=0)
    step = np.diff(batch.position, axis=0, prepend=0)
    step = np.einsum("sb,sba->as", step, (axes + np.roll(axes, 1, axis=0)) / 2)
    duration[first], step[:, first] = 1, 0
    frames = np.maximum(np.rint(duration), 1).astype(np.int64)
    sizes = np.add.reduceat(frames, first)
    order = np.argsort(-sizes, kind="stable")
    rows = rows_of(first[order], np.diff(batch.offsets)[order])
    node = np.empty(len(rows), np.int64)
    node[rows] = np.cumsum(frames[rows]) - 1
    seen = np.zeros(sizes.sum())
    seen[node] = batch.seen
    rows = np.repeat(rows, frames[rows])
    chain = Chain(
        (duration / frames)[rows], (step / frames)[:, rows], seen, offsets_of(sizes[order])
    )
    return chain, order, node


def _stretches(chain: Chain, promise: Floats) -> tuple[Chain, Ints]:
    """A sample of short stretches, and the piece that each comes from."""
    sizes = np.diff(chain.offsets)
    parts = -(-sizes // STRETCH)
    piece = np.repeat(np.arange(len(sizes)), parts)
    count = (sizes // parts)[piece]
    start = chain.offsets[piece] + count * rank_of_rows(offsets_of(parts))
    every = max(count.sum() // SAMPLE_NODES, 1)
    chosen = np.arange(0, len(piece), every)
    chosen = chosen[np.argsort(-count[chosen], kind="stable")]
    rows = rows_of(start[chosen], count[chosen])
    sample = Chain(
        chain.duration[rows], chain.step[:, rows], chain.seen[rows], offsets_of(count[chosen])
    )
    return sample, piece[chosen]


def _learn(chain: Chain, pace: Floats, promise: Floats) -> Habits:
    habits = Habits.first_guess(len(chain.step))
    sample, piece = _stretches(chain, promise)
    for _ in range(ROUNDS):
        tally = Sweep(sample, habits.dynamics(pace[piece])).back(learning=True)[1]
        habits = habits.refined(tally, pace[piece], promise[piece])
    return habits


def _reconciled(chain: Chain, path: Path) -> Floats:
    """Shifts that agree with the posterior steps, and with the posterior positions on the whole."""
    step = path.step.copy()
    still = np.clip((path.paused - 0.4) / 0.2, 0, 1)
    step *= 1 - still
    stiffness = 1 / (np.maximum(path.step_variance, 0).sum(axis=0) * (1 - still) + 1e-3)
    stiffness[chain.offsets[:-1]] = 0
    following = np.roll(stiffness, -1)
    force = stiffness * (step - chain.step)
    band = np.array([1 + stiffness + following, -following])
    right = path.shift + force - np.roll(force, -1, axis=1)
    return solveh_banded(band, right.T, lower=True, check_finite=False)


def fit_sharp(batch: Batch, smooth: Fit) -> Fit:
    velocity = smooth.mean[1]
    axes = path_axes(velocity, batch.offsets)
    chain, order, node = _chain(batch, axes)
    squares = (velocity**2).sum(axis=1)
    pace = sums(squares**2, batch.offsets) / (sums(squares, batch.offsets) + 1e-30)
    pace = (pace + 0.2 * np.median(pace) + 1e-4)[order]

    habits = _learn(chain, pace, np.ones(len(pace)))
    sweep = Sweep(chain, habits.dynamics(pace))
    path = sweep.back(learning=False)[0]
    evidence = np.empty(len(batch))
    evidence[order] = sweep.evidence

    position = batch.position + np.einsum("sba,sa->sb", axes, _reconciled(chain, path)[node])
    change = path.change_variance.copy()
    change[:, chain.offsets[:-1]] = change[:, chain.offsets[:-1] + 1]
    after = np.roll(change, -1, axis=1)
    after[:, chain.offsets[1:] - 1] = change[:, chain.offsets[1:] - 1]
    variance = np.array([path.velocity_variance, (change + after) / 2])[:, :, node]
    variance = np.einsum("sba,kas->ksb", axes**2, np.maximum(variance, 0))
    return Fit(np.array([position, *_derivatives(batch, position)]), variance, evidence)


def _derivatives(batch: Batch, position: Floats) -> tuple[Floats, Floats]:
    """Velocity and acceleration by central differences."""
    rows = np.arange(len(position))
    before = np.maximum(rows - 1, spread(batch.offsets[:-1], batch.offsets))
    after = np.minimum(rows + 1, spread(batch.offsets[1:] - 1, batch.offsets))
    span = (batch.t[after] - batch.t[before])[:, None]
    velocity = (position[after] - position[before]) / span
    return velocity, (velocity[after] - velocity[before]) / span


def average(batch: Batch, fits: list[Fit]) -> Fit:
    scores = np.transpose([fit.evidence for fit in fits])
    weight = posterior(scores, learn_prior(scores))
    shares = spread(weight, batch.offsets).T[:, None, :, None]
    means = np.array([fit.mean for fit in fits])
    mean = (shares * means).sum(axis=0)
    variances = np.array([fit.variance for fit in fits]) + (means - mean)[:, 1:] ** 2
    return Fit(mean, (shares * variances).sum(axis=0), scores.max(axis=1))
