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
from napari_shotr.noise.regimes import CHANGE, PAUSE, PROVEN, REGIMES, SOURCE, TARGET, Dynamics
from napari_shotr.ragged import Floats, Ints, rows_by_rank

LONG_SHOT = 0.05
"""A hypothesis this unlikely lies outside a 95 % interval, so it widens error bars less."""
_LEAVING = (np.arange(REGIMES)[:, None] == SOURCE).astype(float)
_RIVALS = (TARGET[:, None] == TARGET).astype(float)
_MERGED = np.flatnonzero(_RIVALS.sum(axis=1) > 1)
"""The transitions into a regime that has several ways in."""


@dataclass(frozen=True)
class Path:
    """Posterior moments, (axes, nodes), at each node or on the link that leads to it."""

    shift: Floats
    """From the detected position to the estimated one."""
    step: Floats
    jiggle: Floats
    """The step if the link is a pause."""
    step_variance: Floats
    velocity: Floats
    velocity_variance: Floats
    change_variance: Floats
    paused: Floats
    """(nodes,) the probability of a pause."""

    @classmethod
    def empty(cls, axes: int, nodes: int) -> Path:
        per_axis = {field.name: np.zeros((axes, nodes)) for field in fields(cls)}
        return cls(**per_axis | {"paused": np.zeros(nodes)})


@dataclass(frozen=True)
class Tally:
    """Sums over each piece from which `Dynamics` are learned."""

    transitions: Floats
    """(transitions, pieces) expected counts."""
    kick: Floats
    """(2, axes, regimes, pieces) squared slope and curvature of the log likelihood in the kicks."""
    slip: Floats
    keep: Floats
    """(2,) slope and expected curvature in what a change keeps of the velocity, over all pieces."""


class _Link(NamedTuple):
    rows: Ints
    weight: Floats
    """Of each regime before the link."""
    before: Floats
    """x, v and their covariance xx, xv, vv in each regime before the link."""
    merged: Floats
    """The same, for each regime of the link itself."""
    gains: tuple[Floats, Floats, Floats, Floats]
    carry: Floats
    """How far the earlier velocity moves x."""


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

    def __init__(self, chain: Chain, dynamics: Dynamics) -> None:
        self.chain, self.dynamics = chain, dynamics
        first, *later = rows_by_rank(chain.offsets)
        state = np.zeros((5, *dynamics.start.shape))
        state[2], state[4] = np.where(chain.seen[first], 1, 1e4), dynamics.start
        weight = np.repeat(dynamics.shares()[:, None], len(first), axis=1)
        self.evidence = np.zeros(len(first))
        self.scatter = dynamics.kick / 4 + dynamics.slip
        self.links: list[_Link] = []
        for rows in later:
            weight, state = self._advance(rows, weight, state)
        self.last = weight, state

    def _advance(self, rows: Ints, earlier: Floats, before: Floats) -> tuple[Floats, Floats]:
        going = np.s_[..., : len(rows)]
        model, h, seen = self.dynamics, self.chain.duration[rows], self.chain.seen[rows]
        keep, kick = model.keep[going], model.kick[going]
        weight, merged = _merge(earlier[going], before[going], model.transition)
        x, v, xx, xv, vv = merged

        carry = (1 + keep) * (h / 2)
        cross = xv + carry * vv
        x = x + carry * v - self.chain.step[:, None, rows]
        xx = xx + carry * (xv + cross) + self.scatter[going] * h**2
        xv = keep * cross + kick * (h / 2)

        spread = 1 + xx * seen
        left = 1 / spread
        precision = left * seen
        pull, gain = -x * precision, xv * precision
        state = np.array(
            [x * left, keep * v + xv * pull, xx * left, xv * left, keep**2 * vv + kick - gain * xv]
        )
        self.links.append(
            _Link(rows, earlier, before, merged, (precision, pull, left, gain), carry)
        )

        weight[PROVEN] *= model.credit_of_run(state[1, :, PROVEN], state[4, :, PROVEN])
        score = np.log(weight**2 / spread.prod(axis=0)) + (x * pull).sum(axis=0)
        best = score.max(axis=0)
        weight = np.exp(np.maximum(score - best, -160) / 2)
        total = weight.sum(axis=0)
        self.evidence[going] += best / 2 + np.log(total)
        return weight / total, state

    def back(self, learning: bool) -> tuple[Path, Tally]:
        """The posterior path or, if ``learning``, the tally. The other is left at zero."""
        model, (weight, state) = self.dynamics, self.last
        path = Path.empty(*self.chain.step.shape)
        kicks, slips = np.zeros((2, 2, *model.kick.shape))
        tally = Tally(np.zeros((len(SOURCE), len(self.evidence))), kicks, slips, np.zeros(2))
        # Slopes in x and v, then curvatures in xx, xv and vv.
        message = np.zeros(state.shape)
        for link in reversed(self.links):
            rows, going = link.rows, np.s_[..., : len(link.rows)]
            if not learning:
                _note_node(path, rows, weight, state, message)
            h, keep = self.chain.duration[rows], model.keep[going]
            precision, pull, left, gain = link.gains
            x, v, xx, xv, vv = message
            x = pull + left * x - gain * v
            xx = left * xx - gain * xv
            xv = left * xv - gain * vv
            xx = precision + left * xx - gain * xv

            carry, half = link.carry, h / 2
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
            across = xv + xx * half
            kick = v + x * half, vv + half * (xv + across)
            slip = x * h, xx * h**2
            if learning:
                for total, (slope, curvature) in ((tally.kick, kick), (tally.slip, slip)):
                    total[0][going] += weight * slope**2
                    total[1][going] += weight * curvature
                tally.keep[:] += _on_keep(link, message, (*kick, across), keep, h) @ weight[CHANGE]
            else:
                _note_link(path, link, weight, message, model, h, kick, slip)

            flow, shared = _unmerge(link, weight, message, model.transition)
            if learning:
                tally.transitions[going] += flow
            weight, state = _LEAVING @ flow, link.before
            shared *= flow / weight[SOURCE]
            message = _LEAVING @ shared
            if state.shape != message.shape:
                # Pieces that end at the earlier node join in, with nothing yet to say.
                ending = np.s_[..., len(rows) :]
                weight = np.hstack([weight, link.weight[ending]])
                message = np.concatenate([message, np.zeros(state[ending].shape)], axis=-1)
        _note_node(path, self.chain.offsets[:-1], weight, state, message)
        return path, tally


def _unmerge(
    link: _Link, weight: Floats, message: Floats, transition: Floats
) -> tuple[Floats, Floats]:
    """The probability of each transition, and the message as each earlier hypothesis sees it."""
    going = np.s_[..., : len(link.rows)]
    source, target = SOURCE[_MERGED], TARGET[_MERGED]
    dx, dv, dxx, dxv, dvv = link.before[going].take(source, 2) - link.merged.take(target, 2)
    x, v, xx, xv, vv = message.take(target, 2)
    gx, gv = x - xx * dx - xv * dv, v - xv * dx - vv * dv
    # The inverse of 1 + curvature × difference of covariances.
    both = 1 + xv * dxv
    a, b, c, d = both + xx * dxx, xx * dxv + xv * dvv, xv * dxx + vv * dxv, both + vv * dvv
    det = np.maximum(a * d - b * c, 1e-12)
    own = np.array(
        [d * gx - b * gv, a * gv - c * gx, d * xx - b * xv, d * xv - b * vv, a * vv - c * xv]
    )
    own *= 1 / det
    score = dx * (x + gx) + dv * (v + gv)
    score += own[0] * (gx * dxx + gv * dxv) + own[1] * (gx * dxv + gv * dvv)
    score = (score.sum(axis=0) - np.log(det.prod(axis=0))) / 2

    flow = link.weight[going][SOURCE] * transition[SOURCE, TARGET, None]
    flow[_MERGED] *= np.exp(score.clip(-150, 150))
    flow *= weight[TARGET] / (_RIVALS @ flow)
    shared = message.take(TARGET, 2)
    shared[:, :, _MERGED] = own
    return np.maximum(flow, 1e-60), shared


def _mixed(weight: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Mean and variance over the regimes."""
    overall = (weight * mean).sum(axis=1)
    squares = variance + (mean - overall[:, None]) ** 2
    return overall, (weight**2 / (weight + LONG_SHOT) * squares).sum(axis=1)


def _velocity(state: Floats, message: Floats) -> tuple[Floats, Floats]:
    (_, v, _, xv, vv), (sx, sv, cxx, cxv, cvv) = state, message
    return v + xv * sx + vv * sv, vv - xv * (xv * cxx + 2 * vv * cxv) - vv**2 * cvv


def _on_keep(
    link: _Link, message: Floats, on_kick: tuple[Floats, ...], keep: Floats, h: Floats
) -> Floats:
    """Slope and curvature, (2, pieces). Keeping more is like a kick in proportion to the velocity.

    ``on_kick`` is the slope and curvature in the kick, then the curvature across kick and position.
    """
    _, v, _, xv, vv = link.merged[:, :, CHANGE]
    slope, curvature, across = (each[:, CHANGE] for each in on_kick)
    v = v + xv * message[0, :, CHANGE] + vv * message[1, :, CHANGE]
    covariance = -(xv + vv * h / 2) * across - vv * keep[:, CHANGE] * curvature
    return np.array([v * slope + covariance, v**2 * curvature]).sum(axis=1)


def _note_node(path: Path, rows: Ints, weight: Floats, state: Floats, message: Floats) -> None:
    shift = state[0] + state[2] * message[0] + state[3] * message[1]
    path.shift[:, rows] = (weight * shift).sum(axis=1)
    moments = _mixed(weight, *_velocity(state, message))
    path.velocity[:, rows], path.velocity_variance[:, rows] = moments


def _note_link(
    path: Path,
    link: _Link,
    weight: Floats,
    message: Floats,
    model: Dynamics,
    h: Floats,
    on_kick: tuple[Floats, Floats],
    on_slip: tuple[Floats, Floats],
) -> None:
    rows, going = link.rows, np.s_[..., : len(link.rows)]
    keep, kick, slip = model.keep[going], model.kick[going], model.slip[going]
    v, v_variance = _velocity(link.merged, message)
    change = (keep - 1) * v + kick * on_kick[0]
    unsure = (keep - 1) ** 2 * v_variance + kick * (1 - kick * on_kick[1])
    path.change_variance[:, rows] = _mixed(weight, change, unsure)[1]
    pace = v + change / 2 + slip * on_slip[0]
    mean, variance = _mixed(weight, pace, slip * (1 - slip * on_slip[1]))
    path.step[:, rows], path.step_variance[:, rows] = mean * h, variance * h**2
    path.paused[rows] = paused = weight[PAUSE].sum(axis=0)
    path.jiggle[:, rows] = (weight[PAUSE] * pace[:, PAUSE]).sum(axis=1) * h / paused
