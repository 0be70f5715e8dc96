"""One frame of one regime, as a linear Gaussian state-space model.

The state of each axis is its position ``x`` and its velocity ``u`` at the end of a frame, and ``P``
is their covariance. Equation numbers are those of the manual's page on the motion model.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from napari_shotr.motion_model.compiled import part
from napari_shotr.motion_model.spectra import OPEN_SHUTTER

UNIFORM = 1 / 12
"""Derived: the variance of a moment that is anywhere in a frame."""
UNKNOWN = 1e4
"""Variance of where a track begins. Derived: flat beside the error, yet within single precision."""


class Matrices(NamedTuple):
    """The entries that are not 0 or 1."""

    H_u: Any
    """Observation matrix [1, H_u]: from the state before the frame to its spot."""
    F_xu: Any
    """Transition matrix [[1, F_xu], [0, F_uu]]."""
    F_uu: Any
    Q_xx: Any
    """Process noise."""
    Q_xu: Any
    Q_uu: Any
    R: Any
    """Variance that motion within the frame adds to its spot."""
    S_x: Any
    """Covariance of that with the process noise."""
    S_u: Any


@part
def starting_variance(regimes: Any, k: Any, frame: Any, axis: int) -> Any:
    """Of a new velocity."""
    aimed = 1 - (axis > 0) * frame.axis_known * regimes.aim[k]
    return frame.mobility[axis] * aimed * regimes.velocity_variance[k]


@part
def matrices(regimes: Any, k: Any, frame: Any, begins: float, axis: int) -> Matrices:
    """Of the regimes ``k``, within a segment (equation 3) or where it ``begins`` (equation 4)."""
    lead, width, g = frame.lead, frame.width, regimes.coupling[k]
    q = regimes.diffusion[k] * (1 - (axis > 0) * frame.axis_known * regimes.sliding[k])
    q *= frame.mobility[axis]
    bending = frame.mobility[axis] * regimes.bending[k]
    new = begins * starting_variance(regimes, k, frame, axis)
    jump = begins * regimes.jump_variance[k]
    # On average, a new velocity acts for this long before the spot, and before the frame's end.
    to_spot, to_end = begins * lead / 3, begins * width / 2
    timing = UNIFORM * width * width * 2 * new  # Equation 5 doubles the mean square.
    return Matrices(
        H_u=lead - to_spot,
        F_xu=width - to_end,
        F_uu=(1 - begins) * (1 - width * regimes.relaxation[k]),
        Q_xx=q * width + new * to_end * to_end + jump + timing,
        Q_xu=g * q * width + new * to_end,
        Q_uu=(g * g * q + bending) * width + new,
        R=q * (lead - OPEN_SHUTTER * frame.exposure) + new * to_spot * to_spot + jump + timing / 3,
        S_x=q * lead + new * to_spot * to_end + jump + timing / 2,
        S_u=g * q * lead + new * to_spot,
    )


@part
def with_jump(m: Matrices, variance: float) -> Matrices:
    Q_xx, R, S_x = m.Q_xx + variance, m.R + variance, m.S_x + variance
    return Matrices(m.H_u, m.F_xu, m.F_uu, Q_xx, m.Q_xu, m.Q_uu, R, S_x, m.S_u)


class Step(NamedTuple):
    """What Kalman's filter makes of one spot."""

    x: Any
    u: Any
    P_xx: Any
    P_xu: Any
    P_uu: Any
    innovation: Any
    innovation_precision: Any
    error_share: Any
    """The measurement's variance over the innovation's."""
    spot_variance: Any
    """Of the true position at the spot's time, before the spot is seen."""
    spot_x: Any
    """Covariance of that with the new state."""
    spot_u: Any


@part
def kalman_step(
    m: Matrices, state: tuple[Any, ...], begins: float, frame: Any, axis: int, excess_error: Any
) -> Step:
    """``state`` is x, u, P_xx, P_xu and P_uu. Positions count from the latest spot."""
    x, u, P_xx, P_xu, P_uu = state
    x, precision = x - frame.step[axis], frame.precision[axis]
    timing = begins * UNIFORM * frame.width * frame.width * (P_uu + u * u)
    with_x, with_u, moved = P_xx + m.H_u * P_xu, P_xu + m.H_u * P_uu, P_xu + m.F_xu * P_uu
    spot_variance = with_x + m.H_u * with_u + m.R + timing / 3
    spot_x, spot_u = with_x + m.F_xu * with_u + m.S_x + timing / 2, m.F_uu * with_u + m.S_u
    error_share = 1 / (1 + 1.0 * (precision > 0) * excess_error + precision * spot_variance)
    innovation, innovation_precision = 0 - x - m.H_u * u, precision * error_share
    gain_x, gain_u = spot_x * innovation_precision, spot_u * innovation_precision
    return Step(
        x + m.F_xu * u + gain_x * innovation,
        m.F_uu * u + gain_u * innovation,
        P_xx + m.F_xu * (P_xu + moved) + m.Q_xx + timing - gain_x * spot_x,
        m.F_uu * moved + m.Q_xu - gain_x * spot_u,
        m.F_uu * m.F_uu * P_uu + m.Q_uu - gain_u * spot_u,
        innovation,
        innovation_precision,
        error_share,
        spot_variance,
        spot_x,
        spot_u,
    )
