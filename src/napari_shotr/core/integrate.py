"""Backward Runge-Kutta integration of velocity, from each track's last spot to its first.

Velocity depends on time alone, so no stage needs the position. Every step of every track is then
independent, and a path is their running sum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_shotr.core.scheme import Floats, Ints

Velocity = Callable[[Ints, Floats], Floats]
"""From track indices and times to (len(times), axes)."""

# Each rule's stages, as (share of the step gone, weight). RK4's two middle stages coincide.
# The paper's RK2 gives a midpoint stage the trapezoid's weights, which makes it first order.
RULES = {
    "rk4": ((0.0, 1 / 6), (0.5, 4 / 6), (1.0, 1 / 6)),
    "printed-rk2": ((0.0, 1 / 2), (0.5, 1 / 2)),
}

# Rounding of times must not add a last step of next to no length.
_STEP_SLACK = 1e-6


@dataclass(frozen=True)
class Steps:
    """Where the steps start and end. Track ``i`` owns rows ``offsets[i]:offsets[i + 1]``."""

    t: Floats
    """Ascending within each track, so the integration runs from its last row to its first."""
    track: Ints
    offsets: Ints

    @classmethod
    def back_from(cls, start: Floats, end: Floats, step: float) -> "Steps":
        """Whole steps back from each ``end``, and a shorter one that lands on ``start``."""
        counts = step_counts(start, end, step).astype(np.int64) + 1
        offsets = np.concatenate([[0], np.cumsum(counts)])
        track = np.repeat(np.arange(len(counts)), counts)
        taken = offsets[track + 1] - 1 - np.arange(offsets[-1])
        t = end[track] - taken * np.minimum(step, end - start)[track]
        t[offsets[:-1]] = start
        return cls(t, track, offsets)

    @property
    def widths(self) -> Floats:
        """The time from each row to the next, and 0 at a track's last."""
        widths = np.diff(self.t, append=0.0)
        widths[self.offsets[1:] - 1] = 0
        return widths


def step_counts(start: Floats, end: Floats, step: float) -> Floats:
    """As floats, since a tiny step can ask for more than an integer holds."""
    with np.errstate(over="ignore", divide="ignore"):
        return np.maximum(np.ceil((end - start) / step - _STEP_SLACK), 1)


def integrate_backward(velocity: Velocity, steps: Steps, last: Floats, rule: str) -> Floats:
    """(rows, axes) positions at ``steps.t``, starting from each track's ``last`` position."""
    widths = steps.widths
    rows = np.flatnonzero(widths)
    moves = np.zeros((len(steps.t), last.shape[1]))
    for gone, weight in RULES[rule]:
        times = steps.t[rows] + (1 - gone) * widths[rows]
        moves[rows] += weight * widths[rows, None] * velocity(steps.track[rows], times)
    return last[steps.track] - _sums_to_track_end(moves, steps)


def _sums_to_track_end(moves: Floats, steps: Steps) -> Floats:
    """By doubling, in place: one cumulative sum would pass rounding on from track to track."""
    ahead = steps.offsets[steps.track + 1] - 1 - np.arange(len(moves))
    reach = 1
    while len(rows := np.flatnonzero(ahead >= reach)):
        moves[rows] += moves[rows + reach]
        reach *= 2
    return moves
