"""The motion model: localisation error, undirected motion and runs, told apart."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import ndtr

from napari_shotr.noise.chain import Chain, chain_of
from napari_shotr.noise.corners import Rounding, best_rounding
from napari_shotr.noise.habits import Habits, learn
from napari_shotr.noise.mixture import learn_prior, log_evidence, posterior
from napari_shotr.noise.pieces import Batch, Fit
from napari_shotr.noise.regimes import CHANGE, NEVER, START, STOP
from napari_shotr.noise.rests import fit_rests
from napari_shotr.noise.straighten import blurred, cost_of_straightening, path_axes
from napari_shotr.noise.switching import Path, Sweep
from napari_shotr.ragged import Floats, Ints, rows_of, spread, sums

KNOTS = np.linspace(0, 1, 5)
"""Where within each link the probability of running is given."""
LAGS = (5, 20)
"""Frames over which the reach of a rest is given."""
NUDGED_NODES = 4000
NUDGE = 0.3
"""In SDs of the noise."""
STILLEST = 1e-4
"""The variance of what straightening and neighbouring runs leak into a rest's steps."""
PARAMETERS = 7
"""How many of the `Habits` the data usually move. Each costs evidence, by Akaike's rule."""


class MotionModel:
    def __init__(
        self, batch: Batch, velocity: Floats, bends: Floats, habits: Habits | None
    ) -> None:
        """``velocity`` is rough, and ``bends``, (pieces, side axes), weigh its turns."""
        velocity = np.transpose([blurred(each, batch.offsets, 1.5) for each in velocity.T])
        squares = (velocity**2).sum(axis=1)
        pace = sums(squares**2, batch.offsets) / (sums(squares, batch.offsets) + 1e-30)
        # A piece that happens to rest could have run as the others do.
        pace += 0.2 * np.median(pace) + 1e-4
        # Straightening would follow the noise on a straight path, or where steps are lost in it.
        bends = bends * (pace / (pace + 0.5))[:, None]
        velocity[:, 1:] *= spread(bends, batch.offsets)
        self.batch, self.axes = batch, path_axes(velocity, batch.offsets)
        self.chain, self.order, self.node = chain, order, _ = chain_of(batch, self.axes)
        self.habits, pace, between, _ = learn(chain, pace[order], batch.travels[order], habits)
        throughout = fit_rests(chain, np.ones(len(chain.seen), bool), priors=between.priors)

        # Nudged twins of some pieces ride along, which costs far less than a sweep of their own.
        self.twinned = np.arange(len(batch)) % -(-len(chain.seen) // NUDGED_NODES) == 0
        piece = np.repeat(np.arange(len(batch)), 1 + self.twinned)
        is_twin = np.diff(piece, prepend=-1) == 0
        both = chain.stretches(chain.offsets[piece], chain.sizes[piece])
        self.twin = spread(is_twin, both.offsets)
        self.nudge = np.zeros(both.step.shape)
        shape = len(self.nudge), self.twin.sum()
        self.nudge[:, self.twin] = np.random.default_rng(0).choice([-NUDGE, NUDGE], shape)
        self.both = both.moved(self.nudge)
        rests = between.rests.of(piece), throughout.rests.of(piece)
        sweep = Sweep(self.both, self.habits.dynamics(pace[piece], *rests))

        # Does the particle run at all? The file says how many do.
        teaching = np.diff(batch.offsets) * batch.travels
        fitted = cost_of_straightening(batch, bends) + PARAMETERS * teaching / max(
            teaching.sum(), 1
        )
        costs = np.column_stack([fitted[order] + between.surprise, throughout.surprise])
        either = np.log([sweep.final[:NEVER].sum(axis=0), sweep.final[NEVER]]).T - costs[piece]
        prior = learn_prior(either[~is_twin])
        runs, sweep.final[NEVER] = shares = posterior(either, prior).T
        sweep.final[:NEVER] *= runs / sweep.final[:NEVER].sum(axis=0)
        self.path = sweep.back(learning=False)[0]

        own = np.flatnonzero(~is_twin)[np.argsort(order)]
        self.evidence = (sweep.evidence + log_evidence(either, prior))[own]
        reach = [[each.squared_distance(lag).mean(axis=0) for each in rests] for lag in LAGS]
        self.reach = (shares * reach).sum(axis=1).T[own]
        """(pieces, lags) mean squared distance per axis that a rest covers."""

    def drive(self) -> tuple[Floats, Floats]:
        """Of the link to each spot: the probability of running at `KNOTS`, and the velocity."""
        path, last = self.path, np.flatnonzero(~self.twin)[self.node]
        frames = np.diff(self.node, prepend=0)
        frames[self.batch.offsets[:-1]] = 1
        place = KNOTS[:, None] * frames
        frame = np.minimum(place.astype(np.int64), frames - 1)
        node = last - frames + 1 + frame
        sharpness = np.sqrt(12 + (path.drive**2).sum(axis=0) / 2)[node]

        def happened(when: Floats) -> Floats:
            """The chance that an event within the frame has come by each knot."""
            start, knot, end = (ndtr((at - when[node]) * sharpness) for at in (0, place - frame, 1))
            return (knot - start) / (end - start)

        driven = path.driven.clip(0, 1)
        p_run = path.weight[CHANGE:STOP].sum(axis=0)[node]
        p_run += path.weight[START, node] * happened(1 - driven[0])
        p_run += path.weight[STOP, node] * (1 - happened(driven[1]))
        velocity = (path.drive[:, node] * (p_run + 1e-9)).sum(axis=1) / (p_run + 1e-9).sum(axis=0)
        return p_run.clip(0, 1).T, np.einsum("sba,as->sb", self.axes, velocity)

    def fit(self, trust: Floats) -> Fit:
        batch = self.batch
        shift, variance = (values[..., self.node] for values in self._at_nodes(trust))
        position = batch.position + np.einsum("sba,as->sb", self.axes, shift)
        mean = np.array([position, *_derivatives(batch, position)])
        variance[:, 1:] += _heading_variance(batch, position) * (mean[1:] ** 2).sum(axis=2)[:, None]
        return Fit(mean, np.einsum("sba,kas->ksb", self.axes**2, variance))

    def _at_nodes(self, trust: Floats) -> tuple[Floats, Floats]:
        """The shifts, and the variances of velocity and acceleration."""
        chain, both, twin, path = self.chain, self.both, self.twin, self.path
        shifts = _reconciled(both, path) + path.unblur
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
