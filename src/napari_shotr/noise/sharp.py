"""Runs and pauses with sharp starts and stops."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solveh_banded

from napari_shotr.noise.chain import Chain, chain_of
from napari_shotr.noise.corners import Rounding, best_rounding
from napari_shotr.noise.habits import Habits, cost_of_learning, learn_habits
from napari_shotr.noise.pieces import Batch, Fit
from napari_shotr.noise.straighten import cost_of_straightening, path_axes
from napari_shotr.noise.switching import Path, Sweep
from napari_shotr.ragged import Floats, Ints, rows_of, spread, sums

NUDGED_NODES = 4000
NUDGE = 0.3
"""In SDs of the noise."""
STILLEST = 1e-4
"""The variance of what straightening and neighbouring runs leak into a pause's steps."""


class StopAndGo:
    """``axes`` are each spot's `path_axes`; ``pace`` is each piece's squared speed in runs."""

    @classmethod
    def learned(cls, batch: Batch, rough_velocity: Floats, bends: Floats) -> StopAndGo:
        """``bends``, (pieces, side axes), says how far to believe the sideways velocity."""
        squares = (rough_velocity**2).sum(axis=1)
        pace = sums(squares**2, batch.offsets) / (sums(squares, batch.offsets) + 1e-30)
        # A piece that happens to rest could have run as the others do.
        pace += 0.2 * np.median(pace) + 1e-4
        # On a straight path, straightening would only follow the noise.
        heading = rough_velocity.copy()
        heading[:, 1:] *= spread(bends, batch.offsets)
        model = cls(batch, path_axes(heading, batch.offsets), pace, None)
        model.evidence -= cost_of_straightening(batch, bends) + cost_of_learning(batch)
        return model

    def __init__(self, batch: Batch, axes: Floats, pace: Floats, habits: Habits | None) -> None:
        self.batch, self.axes, self.pace = batch, axes, pace
        self.chain, self.order, self.node = chain, order, _ = chain_of(batch, axes)
        self.habits = habits or learn_habits(chain, pace[order], batch.travels[order])

        # Nudged twins of some pieces ride along, which costs far less than a sweep of their own.
        self.twinned = np.arange(len(batch)) % -(-len(chain.seen) // NUDGED_NODES) == 0
        piece = np.repeat(np.arange(len(batch)), 1 + self.twinned)
        is_twin = np.diff(piece, prepend=-1) == 0
        both = chain.stretches(chain.offsets[piece], chain.sizes[piece])
        self.twin = spread(is_twin, both.offsets)
        self.nudge = np.zeros(both.step.shape)
        shape = len(self.nudge), self.twin.sum()
        self.nudge[:, self.twin] = np.random.default_rng(0).choice([-NUDGE, NUDGE], shape)

        self.sweep = Sweep(both.moved(self.nudge), self.habits.dynamics(pace[order[piece]]))
        self.evidence = self.sweep.evidence[~is_twin][np.argsort(order)]

    def fit(self, trust: Floats) -> Fit:
        """At least of the pieces whose ``trust`` is not 0."""
        batch, pieces = self.batch, np.flatnonzero(trust)
        if len(rows := batch.rows(pieces)) < len(batch.t) / 2:
            fewer = batch.select(pieces), self.axes[rows], self.pace[pieces], self.habits
            return Fit.of_some(batch, pieces, lambda: StopAndGo(*fewer).fit(trust[pieces]))

        shift, variance = (values[..., self.node] for values in self._at_nodes(trust))
        position = batch.position + np.einsum("sba,as->sb", self.axes, shift)
        mean = np.array([position, *_derivatives(batch, position)])
        variance[:, 1:] += _heading_variance(batch, position) * (mean[1:] ** 2).sum(axis=2)[:, None]
        return Fit(mean, np.einsum("sba,kas->ksb", self.axes**2, variance))

    def _at_nodes(self, trust: Floats) -> tuple[Floats, Floats]:
        """The shifts, and the variances of velocity and acceleration."""
        chain, both, twin = self.chain, self.sweep.chain, self.twin
        path = self.sweep.back(learning=False)[0]
        shifts = _reconciled(both, path)
        shift = shifts[:, ~twin]
        starts, sizes = chain.offsets[:-1][self.twinned], chain.sizes[self.twinned]
        width, left = best_rounding(
            chain.stretches(starts, sizes),
            shift[:, rows_of(starts, sizes)],
            self.nudge[:, twin],
            shifts[:, twin],
            (trust * self.batch.travels)[self.order][self.twinned],
        )
        rounded = Rounding(chain).of(shift, width)
        # Rounding takes away noise, but not bias, and what it changes may be real.
        variance = (
            _variances(both, path, shifts)[:, :, ~twin] * np.sqrt(left.clip(0.4))[:, None, None]
        )
        return rounded, variance + _squared_derivatives(chain, rounded - shift) / 2


def _squared_derivatives(chain: Chain, shift: Floats) -> Floats:
    pace = _either_side(chain, np.diff(shift, prepend=0) / np.maximum(chain.duration, 0.05))
    return np.array([(pace**2).mean(axis=0), (pace[1] - pace[0]) ** 2])


def _either_side(chain: Chain, of_links: Floats) -> Floats:
    """The values of the links before and after each node. An end node's only link counts twice."""
    first, last = chain.offsets[:-1], chain.offsets[1:] - 1
    before = of_links.copy()
    before[:, first] = before[:, first + 1]
    after = np.roll(before, -1, axis=1)
    after[:, last] = before[:, last]
    return np.array([before, after])


def _reconciled(chain: Chain, path: Path) -> Floats:
    """Shifts that follow the posterior steps closely, and the posterior positions on the whole.

    A link that is more likely a pause than not keeps no trace of the run that it might have been.
    """
    moving = 1 - np.clip((path.paused - 0.4) / 0.2, 0, 1)
    slack = np.maximum(path.step_variance, 0).sum(axis=0) * moving
    stiffness = 1 / (slack + 1e-3 * chain.duration**2 + 1e-10)
    stiffness[chain.offsets[:-1]] = 0
    following = np.roll(stiffness, -1)
    step = moving * path.step + (1 - moving) * path.jiggle
    force = stiffness * (step - chain.step)
    band = np.array([1 + stiffness + following, -following])
    right = path.shift + force - np.roll(force, -1, axis=1)
    return solveh_banded(band, right.T, lower=True, check_finite=False).T


def _variances(chain: Chain, path: Path, shift: Floats) -> Floats:
    """Of the velocity and acceleration that a curve through the nodes has, (2, axes, nodes)."""
    pace = _either_side(chain, (chain.step + np.diff(shift, prepend=0)) / chain.duration)
    # A curve cuts corners, and follows a paused particle's jiggling, which is not velocity.
    missed = (pace.mean(axis=0) - path.velocity) ** 2
    jiggle = _either_side(chain, path.paused * (path.jiggle**2 + STILLEST)).mean(axis=0)
    change = _either_side(chain, path.change_variance).mean(axis=0)
    return np.maximum([np.maximum(path.velocity_variance, missed) + jiggle, change + 2 * jiggle], 0)


def _derivatives(batch: Batch, position: Floats) -> tuple[Floats, Floats]:
    """Velocity and acceleration by central differences."""
    rows: Ints = np.arange(len(position))
    before = np.maximum(rows - 1, spread(batch.offsets[:-1], batch.offsets))
    after = np.minimum(rows + 1, spread(batch.offsets[1:] - 1, batch.offsets))
    span = (batch.t[after] - batch.t[before])[:, None]
    velocity = (position[after] - position[before]) / span
    return velocity, (velocity[after] - velocity[before]) / span


def _heading_variance(batch: Batch, position: Floats) -> Floats:
    """The smoother takes the path's direction as known, but it too comes from the noisy spots."""
    extent = sums((position**2).sum(axis=1), batch.offsets)
    return spread(1 / (extent + 2), batch.offsets)
