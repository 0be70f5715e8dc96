"""A Kalman smoother that switches between `regimes`, run on all pieces at once.

Forward, the hypotheses that enter a regime are merged into one Gaussian (interacting multiple
models). Backward, what the later spots say is carried as the slope and curvature of their log
likelihood (Bryson-Frazier), and is shared out again among the merged hypotheses, as in one sweep
of expectation propagation. Arrays are (axes, regimes, pieces); x is relative to the detected spot.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from napari_shotr.noise.chain import Chain
from napari_shotr.noise.regimes import (
    BEGINS_MOVING,
    CHANGE,
    ENDS_MOVING,
    NEVER,
    REGIMES,
    RESTING,
    RUN,
    SOURCE,
    START,
    STOP,
    Dynamics,
    Step,
    Ways,
)
from napari_shotr.ragged import Floats, Ints, rows_by_rank

BRISKNESS = 0.72
"""The prior of a run's velocity is a Gaussian times its square, to this power. A Gaussian alone
would make 0 the likeliest speed, and rests would pass for runs. A change may be slow."""
LONG_SHOT = 0.05
"""A hypothesis this unlikely lies outside a 95 % interval, so it widens error bars less."""
_LEAST_DETERMINANT = 1e-6
_BRISK = np.where(np.arange(STOP) == CHANGE, 0, BRISKNESS)[:, None]
_BEFORE, _AFTER = np.zeros((2, REGIMES, 1))
_BEFORE[BEGINS_MOVING] = _AFTER[ENDS_MOVING] = 1
_LEAVING = (np.arange(REGIMES)[:, None] == SOURCE).astype(float)


@dataclass(frozen=True)
class Path:
    """Posterior moments, (axes, nodes), at each node or on the link that leads to it."""

    shift: Floats
    """From the detected position to the estimated one."""
    unblur: Floats
    """What to add to it for the error that blur hides."""
    step: Floats
    jiggle: Floats
    """The step if the link is part of a rest."""
    step_variance: Floats
    velocity: Floats
    velocity_variance: Floats
    change_variance: Floats
    drive: Floats
    """The velocity if the particle runs."""
    weight: Floats
    """(regimes, nodes) probabilities."""
    driven: Floats
    """(2, nodes) the share of the link that is run, if it is a start and if it is a stop."""

    @classmethod
    def empty(cls, axes: int, nodes: int) -> Path:
        rows = {field.name: axes for field in fields(cls)} | {"weight": REGIMES, "driven": 2}
        return cls(**{name: np.zeros((count, nodes)) for name, count in rows.items()})

    @property
    def paused(self) -> Floats:
        return self.weight[RESTING].sum(axis=0)


@dataclass(frozen=True)
class Tally:
    """Sums over each piece from which `Dynamics` are learned."""

    transitions: Floats
    """(transitions, pieces) expected counts."""
    kick: Floats
    """(2, axes, regimes, pieces) squared slope and curvature of the log likelihood in the kicks."""
    slip: Floats


class _Link(NamedTuple):
    rows: Ints
    weight: Floats
    """Of each regime before the link."""
    before: Floats
    """x, v and their covariance xx, xv, vv in each regime before the link."""
    merged: Floats
    """The same, for each regime of the link itself."""
    gains: tuple[Floats, Floats, Floats, Floats]
    hidden: Floats
    """The part of the error's variance that blur hides."""
    step: Step
    ways: Ways


def _merge(weight: Floats, state: Floats, transition: Floats) -> tuple[Floats, Floats]:
    raw = state.copy()
    raw[2:4] += state[0] * state[:2]
    raw[4] += state[1] ** 2
    raw *= weight
    weight = transition.T @ weight
    merged = transition.T @ raw
    merged *= 1 / weight
    merged[2:4] -= merged[0] * merged[:2]
    merged[4] -= merged[1] ** 2
    return weight, merged


class Sweep:
    """The forward pass, which gives the evidence and keeps what the backward pass needs."""

    def __init__(self, chain: Chain, dynamics: Dynamics, may_never_run: bool = True) -> None:
        self.chain, self.dynamics = chain, dynamics
        first, *later = rows_by_rank(chain.offsets)
        state = np.zeros((5, *dynamics.start.shape))
        state[2], state[4] = 1 / np.maximum(chain.seen[first], 1e-4), dynamics.start
        weight = np.repeat(dynamics.shares()[:, None], len(first), axis=1)
        weight[NEVER] *= 1 if may_never_run else 1e-60
        self.evidence = np.zeros(len(first))
        self.final = weight.copy()
        """(regimes, pieces) probabilities at each piece's last node."""
        self.links: list[_Link] = []
        for rows in later:
            weight, state = self._advance(rows, weight, state)
            weight[NEVER] = weight[NEVER] if may_never_run else 1e-60
            self.final[:, : len(rows)] = weight
        self.last = state

    def _advance(self, rows: Ints, earlier: Floats, before: Floats) -> tuple[Floats, Floats]:
        going = np.s_[..., : len(rows)]
        model, seen = self.dynamics, self.chain.seen[rows]
        keep, carry, lean, kick, slip = step = model.over(self.chain.duration[rows])
        ways = model.not_ageing if len(self.links) % model.links_per_age else model.ageing
        weight, merged = _merge(earlier[going], before[going], ways.matrix)
        x, v, xx, xv, vv = merged

        cross, pushed = xv + carry * vv, lean * kick
        x = x + carry * v - self.chain.step[:, None, rows]
        xx = xx + carry * (xv + cross) + lean * pushed + slip + self.chain.leap[rows]
        xv = keep * cross + pushed

        apparent = np.maximum(1 - model.blur[going] * seen, 0.05)
        spread = apparent + xx * seen
        precision = seen / spread
        left, pull, gain = 1 - xx * precision, -x * precision, xv * precision
        state = np.array(
            [x * left, keep * v + xv * pull, xx * left, xv * left, keep**2 * vv + kick - gain * xv]
        )
        hidden = np.maximum(1 - apparent, 0) / (seen + 1e-300)
        self.links.append(
            _Link(rows, earlier, before, merged, (precision, pull, left, gain), hidden, step, ways)
        )

        expected = (keep**2 * (v**2 + vv) + kick)[:, ENDS_MOVING].sum(axis=0)
        found = (state[1, :, ENDS_MOVING] ** 2 + state[4, :, ENDS_MOVING]).sum(axis=0)
        crawl = 0.002 * model.start[0, START, : len(rows)]
        weight[ENDS_MOVING] *= ((found + crawl) / (expected + crawl)) ** _BRISK
        score = np.log(weight**2 / spread.prod(axis=0)) + (x * pull).sum(axis=0)
        best = score.max(axis=0)
        weight = np.exp(np.maximum(score - best, -160) / 2)
        total = weight.sum(axis=0)
        self.evidence[going] += best / 2 + np.log(total)
        return weight / total, state

    def glance_back(self) -> tuple[Floats, Floats]:
        """Rough but quick (regimes, nodes) probabilities, and the squared speed in old runs."""
        weights, squares = np.zeros((REGIMES, len(self.chain.seen))), np.zeros(len(self.chain.seen))
        weight = self.final.copy()
        for link in reversed(self.links):
            going, ways = np.s_[:, : len(link.rows)], link.ways.matrix
            weights[:, link.rows] = weight[going]
            squares[link.rows] = (link.merged[1, :, RUN[-1]] ** 2).sum(axis=0)
            earlier = link.weight[going]
            weight[going] = earlier * (ways @ (weight[going] / (ways.T @ earlier)))
        return weights, squares

    def back(self, learning: bool) -> tuple[Path, Tally]:
        """The posterior path or, if ``learning``, the tally. The other is left at zero."""
        model, state = self.dynamics, self.last
        weight = self.final[:, : state.shape[-1]]
        path = Path.empty(*self.chain.step.shape)
        kicks, slips = np.zeros((2, 2, *model.kick.shape))
        tally = Tally(np.zeros((len(SOURCE), len(self.evidence))), kicks, slips)
        # Slopes in x and v, then curvatures in xx, xv and vv.
        message = np.zeros(state.shape)
        for link in reversed(self.links):
            rows, going = link.rows, np.s_[..., : len(link.rows)]
            if not learning:
                _note_node(path, rows, weight, state, message)
            keep, carry, lean, _, _ = link.step
            precision, pull, left, gain = link.gains
            later, v, xx, xv, vv = message
            x = pull + left * later - gain * v
            xx = left * xx - gain * xv
            xv = left * xv - gain * vv
            xx = precision + left * xx - gain * xv

            cross = carry * xx + keep * xv
            message = np.array(
                [
                    x,
                    carry * x + keep * v,
                    xx,
                    cross,
                    carry * cross + keep * (carry * xv + keep * vv),
                ]
            )
            kick = v + x * lean, vv + lean * (2 * xv + xx * lean)
            if learning:
                for total, (slope, curvature) in ((tally.kick, kick), (tally.slip, (x, xx))):
                    total[0][going] += weight * slope**2
                    total[1][going] += weight * curvature
            else:
                path.weight[:, rows] = weight
                path.unblur[:, rows] = (weight * link.hidden * (later - x)).sum(axis=1)
                _note_link(path, link, weight, message, kick, (x, xx), self.chain)

            flow, shared = _unmerge(link, weight, message)
            if learning:
                tally.transitions[going] += flow
            weight, state = _LEAVING @ flow, link.before
            shared *= flow / weight[SOURCE]
            message = _LEAVING @ shared
            if state.shape != message.shape:
                # Pieces that end at the earlier node join in, with nothing yet to say.
                ending = np.s_[..., len(rows) : state.shape[-1]]
                weight = np.hstack([weight, self.final[ending]])
                message = np.concatenate([message, np.zeros(state[ending].shape)], axis=-1)
        _note_node(path, self.chain.offsets[:-1], weight, state, message)
        return path, tally


def _given(weight: Floats, values: Floats) -> Floats:
    return (weight * values).sum(axis=1) / weight.sum(axis=0)


def _unmerge(link: _Link, weight: Floats, message: Floats) -> tuple[Floats, Floats]:
    """The probability of each transition, and the message as each earlier hypothesis sees it."""
    going = np.s_[..., : len(link.rows)]
    targets, transition, rivals, merged = link.ways
    source, target = SOURCE[merged], targets[merged]
    dx, dv, dxx, dxv, dvv = link.before[going].take(source, 2) - link.merged.take(target, 2)
    x, v, xx, xv, vv = message.take(target, 2)
    gx, gv = x - xx * dx - xv * dv, v - xv * dx - vv * dv
    # The inverse of 1 + curvature × difference of covariances.
    both = 1 + xv * dxv
    a, b, c, d = both + xx * dxx, xx * dxv + xv * dvv, xv * dxx + vv * dxv, both + vv * dvv
    det = a * d - b * c
    # Where that is no Gaussian, the message passes as it came. Divided by nearly 0, it would grow
    # without bound from link to link.
    proper = det > _LEAST_DETERMINANT
    det = np.maximum(det, _LEAST_DETERMINANT)
    own = np.array(
        [d * gx - b * gv, a * gv - c * gx, d * xx - b * xv, d * xv - b * vv, a * vv - c * xv]
    )
    own = np.where(proper, own / det, [x, v, xx, xv, vv])
    score = dx * (x + gx) + dv * (v + gv)
    score += own[0] * (gx * dxx + gv * dxv) + own[1] * (gx * dxv + gv * dvv)
    score = (score.sum(axis=0) - np.log(det.prod(axis=0))) / 2

    flow = link.weight[going][SOURCE] * transition[SOURCE, targets, None]
    flow[merged] *= np.exp(score.clip(-150, 150))
    flow *= weight[targets] / (rivals @ flow)
    shared = message.take(targets, 2)
    shared[:, :, merged] = own
    return np.maximum(flow, 1e-60), shared


def _mixed(weight: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Mean and variance over the regimes."""
    overall = (weight * mean).sum(axis=1)
    squares = variance + (mean - overall[:, None]) ** 2
    return overall, (weight**2 / (weight + LONG_SHOT) * squares).sum(axis=1)


def _velocity(state: Floats, message: Floats) -> tuple[Floats, Floats]:
    (_, v, _, xv, vv), (sx, sv, cxx, cxv, cvv) = state, message
    return v + xv * sx + vv * sv, vv - xv * (xv * cxx + 2 * vv * cxv) - vv**2 * cvv


def _note_node(path: Path, rows: Ints, weight: Floats, state: Floats, message: Floats) -> None:
    shift = state[0] + state[2] * message[0] + state[3] * message[1]
    path.shift[:, rows] = (weight * shift).sum(axis=1)
    moments = _mixed(weight, *(_AFTER * each for each in _velocity(state, message)))
    path.velocity[:, rows], path.velocity_variance[:, rows] = moments


def _note_link(
    path: Path,
    link: _Link,
    weight: Floats,
    message: Floats,
    on_kick: tuple[Floats, Floats],
    on_slip: tuple[Floats, Floats],
    chain: Chain,
) -> None:
    rows, (keep, carry, lean, kick, slip) = link.rows, link.step
    u, u_variance = _velocity(link.merged, message)
    push, lost = kick * on_kick[0], _AFTER * keep - _BEFORE
    unsure = lost**2 * u_variance + _AFTER * kick * (1 - kick * on_kick[1])
    path.change_variance[:, rows] = _mixed(weight, lost * u + _AFTER * push, unsure)[1]
    slip = slip + chain.leap[rows]
    step = carry * u + lean * push + slip * on_slip[0]
    path.step[:, rows], path.step_variance[:, rows] = _mixed(
        weight, step, slip * (1 - slip * on_slip[1])
    )
    path.jiggle[:, rows] = _given(weight[RESTING], step[:, RESTING])

    drive = (_BEFORE * u + _AFTER * (keep * u + push)) / np.maximum(_BEFORE + _AFTER, 1)
    path.drive[:, rows] = _given(weight[: STOP + 1], drive[:, : STOP + 1])
    step, drive = step[:, [START, STOP]], drive[:, [START, STOP]]
    squares = (drive**2).sum(axis=0) * chain.duration[rows]
    path.driven[:, rows] = ((step * drive).sum(axis=0) + 1e-9) / (squares + 2e-9)
