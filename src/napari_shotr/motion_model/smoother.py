"""Positions and velocities: Kalman's smoother along each sampled history, and the mean of those.

The backward recursion is de Jong's (1989), in the symbols of Durbin and Koopman (2012, 4.4).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr.motion_model.compiled import compiled, part
from napari_shotr.motion_model.frames import Frames
from napari_shotr.motion_model.kalman import (
    UNKNOWN,
    kalman_step,
    matrices,
    starting_variance,
    with_jump,
)
from napari_shotr.motion_model.pieces import AT_A_TIME
from napari_shotr.motion_model.regimes import RUN, parameters
from napari_shotr.progress import Progress, unreported
from napari_shotr.ragged import blocks_of

IN_THE_TAIL = 6
"""SDs. Derived: only the tails of equation 7 allow a rest such a step. It is smoothed as a jump."""
CALIBRATION = 0.6
"""Real runs bend more smoothly than equation 2, so its variance of their velocity is too high.
Tuned on the coverage of the error bars in `noise_accuracy`."""
_VECTORS = ("shift", "velocity", "velocity_square", "acceleration", "acceleration_square")
EXPECTATIONS = np.dtype(
    [
        # At the frame's spot: from it to the true position, and a run's moments, 0 at rest.
        *((name, "f4", 3) for name in _VECTORS),
        # As the frame ends. Like the moment below, it counts 0 where there is none.
        ("run_velocity", "f4", 3),
        ("runs", "f4"),
        ("switches", "f4"),  # A run starts from rest in this frame, or stops.
        ("moment", "f4"),  # Of that, as a share of the frame.
        ("jumps", "f4"),
    ]
)
_KEPT = "H_u F_xu F_uu x u P_xx P_xu P_uu innovation precision spot_variance spot_x spot_u"
_FILTERED = np.dtype([(name, "f8") for name in _KEPT.split()])
_SMOOTHED = np.dtype([(name, "f8", 3) for name in ("x", "u", "u_variance")])


def expectations(
    frames: Frames, histories: NDArray[np.void], progress: Progress = unreported
) -> NDArray[np.void]:
    """(frames,) `EXPECTATIONS`: equation 12."""
    found, longest = np.zeros(len(frames.table), EXPECTATIONS), np.diff(frames.offsets).max()
    scratch = np.zeros(longest, _FILTERED), np.zeros(longest, _SMOOTHED)
    for first, past in blocks_of(frames.offsets, AT_A_TIME):
        offsets = frames.offsets[first : past + 1]
        _sum_up(frames.table, offsets, frames.axes, parameters(), histories, *scratch, found)
        progress(offsets[-1] / len(found))
    found.view(np.float32)[:] /= histories.shape[1]
    return found


@compiled
def _sum_up(
    table: Any,
    offsets: Any,
    axes: int,
    regimes: Any,
    histories: Any,
    filtered: Any,
    smoothed: Any,
    sums: Any,
) -> None:
    for track in range(len(offsets) - 1):
        rows = slice(offsets[track], offsets[track + 1])
        for each in range(histories.shape[1]):
            history = histories[rows, each]
            for axis in range(axes):
                _filter(table[rows], history, axis, regimes, filtered)
                _smooth(history, axis, filtered, smoothed, sums[rows])
            _add_runs(table[rows], history, axes, regimes, smoothed, sums[rows])


@part
def _filter(frames: Any, history: Any, axis: int, regimes: Any, filtered: Any) -> None:
    first = history[0]
    unknown_velocity = starting_variance(regimes[first.mode], first.regime, frames[0], axis)
    state = 0.0, 0.0, UNKNOWN, 0.0, unknown_velocity
    for t in range(len(frames)):
        own, k, begins = regimes[history[t].mode], history[t].regime, 1.0 * (history[t].age == 0)
        if begins and history[t - 1].mode != RUN:
            state = state[0], 0.0, state[2], 0.0, 0.0
        m = matrices(own, k, frames[t], begins, axis)
        step, kept = (
            kalman_step(m, state, begins, frames[t], axis, own.excess_error[k]),
            filtered[t],
        )
        leap = step.innovation * step.innovation
        if history[t].mode != RUN and leap * step.innovation_precision > IN_THE_TAIL**2:
            step = kalman_step(
                with_jump(m, leap), state, begins, frames[t], axis, own.excess_error[k]
            )
        state = step.x, step.u, step.P_xx, step.P_xu, step.P_uu
        kept.x, kept.u, kept.P_xx, kept.P_xu, kept.P_uu = state
        carried = 1.0 - (begins > 0 and history[t - 1].mode != RUN)
        kept.H_u, kept.F_xu, kept.F_uu = carried * m.H_u, carried * m.F_xu, m.F_uu
        kept.innovation, kept.precision = step.innovation, step.innovation_precision
        kept.spot_variance, kept.spot_x, kept.spot_u = step.spot_variance, step.spot_x, step.spot_u


@part
def _smooth(history: Any, axis: int, filtered: Any, smoothed: Any, sums: Any) -> None:
    r_x = r_u = N_xx = N_xu = N_uu = 0.0
    for t in range(len(history) - 1, -1, -1):
        f, found, runs = filtered[t], smoothed[t], 1.0 * (history[t].mode == RUN)
        explained = f.P_xu * (f.P_xu * N_xx + 2 * f.P_uu * N_xu) + f.P_uu * f.P_uu * N_uu
        found.x[axis] = f.x + f.P_xx * r_x + f.P_xu * r_u
        found.u[axis] = runs * (f.u + f.P_xu * r_x + f.P_uu * r_u)
        found.u_variance[axis] = runs * (f.P_uu - explained)
        pull = f.spot_x * r_x + f.spot_u * r_u
        residual = f.precision * (f.innovation - pull)
        sums[t].shift[axis] += f.spot_variance * residual + pull - f.innovation
        r_x, r_u = r_x + residual, f.H_u * residual + f.F_xu * r_x + f.F_uu * r_u
        K_x, K_u = f.spot_x * f.precision, f.spot_u * f.precision
        L_xx, L_xu, L_ux, L_uu = 1 - K_x, f.F_xu - K_x * f.H_u, -K_u, f.F_uu - K_u * f.H_u
        with_x, with_u = N_xx * L_xu + N_xu * L_uu, N_xu * L_xu + N_uu * L_uu
        N_xx = f.precision + L_xx * (N_xx * L_xx + 2 * N_xu * L_ux) + N_uu * L_ux * L_ux
        N_xu = f.precision * f.H_u + L_xx * with_x + L_ux * with_u
        N_uu = f.precision * f.H_u * f.H_u + L_xu * with_x + L_uu * with_u


@part
def _add_runs(frames: Any, history: Any, axes: int, regimes: Any, smoothed: Any, sums: Any) -> None:
    for t in range(len(frames)):
        frame, segment, total = frames[t], history[t], sums[t]
        old, new, own = smoothed[t - 1 if t else 0], smoothed[t], regimes[segment.mode]
        begins, share_new = segment.age == 0, 0.5
        if begins:
            moment = _moment_of_change(old, new, frame, axes)
            # The moment is itself uncertain, by a quarter of a frame either way.
            share_new = _within_0_and_1(0.5 + 2 * (frame.lead / frame.width - moment))
            switches = segment.mode != history[t - 1].mode
            total.switches += switches
            total.moment += switches * moment
        total.runs += segment.mode == RUN
        total.jumps += own.jump_variance[segment.regime] > 0
        square = 1e-300
        for a in range(axes):
            square += new.u[a] * new.u[a] + new.u_variance[a]
        for a in range(axes):
            change = new.u[a] - old.u[a]
            velocity, acceleration = old.u[a] + share_new * change, change / frame.width
            doubt = old.u_variance[a] + share_new * (new.u_variance[a] - old.u_variance[a])
            either = begins * share_new * (1 - share_new) * change * change
            # The smoother's prior is normal. That of equation 5 shrinks the mean less.
            total.run_velocity[a] += new.u[a] * (1 + 2 * new.u_variance[a] / square)
            total.velocity[a] += velocity
            total.velocity_square[a] += velocity * velocity + CALIBRATION * (doubt + either)
            total.acceleration[a] += acceleration
            total.acceleration_square[a] += acceleration * acceleration + (
                old.u_variance[a] + new.u_variance[a] if begins else own.bending[segment.regime]
            )


@part
def _moment_of_change(old: Any, new: Any, frame: Any, axes: int) -> float:
    """The share of the frame at the old velocity that explains how far the particle went."""
    explained, possible = 0.5e-9, 1e-9
    for a in range(axes):
        mean_velocity = (new.x[a] + frame.step[a] - old.x[a]) / frame.width
        explained += (mean_velocity - new.u[a]) * (old.u[a] - new.u[a])
        possible += (old.u[a] - new.u[a]) * (old.u[a] - new.u[a])
    return _within_0_and_1(explained / possible)


@part
def _within_0_and_1(value: float) -> float:
    return 0.0 if value < 0 else 1.0 if value > 1 else value
