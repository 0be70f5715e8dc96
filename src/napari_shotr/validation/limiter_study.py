"""The limiters, smooth joins and scipy's curves, where motion is abrupt and where it is smooth."""

from functools import partial

import numpy as np
import pandas as pd

from napari_shotr.ragged import Floats
from napari_shotr.validation import comparison
from napari_shotr.validation.methods import (
    CUBIC,
    JOINED,
    JOINED_QUINTIC,
    METHODS,
    UNLIMITED,
    Check,
    Curve,
    Method,
    quadrature,
)

FRAMES = np.arange(41.0)
COMPARED = [
    name for name in METHODS if CUBIC in name or name == JOINED_QUINTIC or "degree" not in name
]

STEP, RUNS, RUNS_BETWEEN, SMOOTH = "step", "runs and pauses", "runs between frames", "smooth"
_POINTS_PER_CELL = 64
_MOST_OVERSHOOT = 0.01
_MOST_SPEED_OVERSHOOT = 20
_ROUNDING = 1e-9
_TURN = np.radians(30)


def _broken_line(corners: list[float], heights: list[float], t: Floats, derivative: int) -> Floats:
    """Steady motion from corner to corner, and rest before and after."""
    if derivative:
        slopes = np.concatenate([[0], np.diff(heights) / np.diff(corners), [0]])
        return slopes[np.searchsorted(corners, t), None]
    return np.interp(t, corners, heights)[:, None]


def _smooth(t: Floats, derivative: int) -> Floats:
    pace = comparison.DURATION / FRAMES[-1]
    return comparison.trajectory(t * pace, derivative) * pace**derivative


MOTIONS: dict[str, Curve] = {
    STEP: partial(_broken_line, [20, 21], [0, 1]),
    RUNS: partial(_broken_line, [8, 16, 24, 32], [0, 8, 8, 0]),
    RUNS_BETWEEN: partial(_broken_line, [8.5, 16.25, 24.75, 32.5], [0, 7.75, 7.75, 0]),
    SMOOTH: _smooth,
}


def limiter_table() -> pd.DataFrame:
    """Per motion and method, in per cent of the true motion's longest step or highest speed."""
    return pd.DataFrame(
        {"motion": motion, "method": name, **_faults(METHODS[name], truth)}
        for motion, truth in MOTIONS.items()
        for name in COMPARED
    )


def _faults(method: Method, truth: Curve) -> dict[str, float]:
    spots = truth(FRAMES, 0)
    curve = method(FRAMES, spots)
    times, _ = quadrature(FRAMES, _POINTS_PER_CELL)
    position, true = curve(times, 0), truth(times, 0)
    step, top_speed = _largest(np.diff(spots, axis=0)), _largest(truth(times, 1))
    reached = np.vstack([true, spots])
    beyond = np.maximum(position - reached.max(axis=0), reached.min(axis=0) - position)
    # Just inside each cell, since the value at a spot is the mean of two sides that may differ.
    arriving = curve(FRAMES[1:] - 1e-8, 0) + 1e-8 * curve(FRAMES[1:] - 1e-8, 1)
    before, after = (curve(FRAMES[1:-1] + side, 1) for side in (-1e-8, 1e-8))
    shares = {
        "overshoot": max(beyond.max(), 0) / step,
        "speed_overshoot": max(_largest(curve(times, 1)) / top_speed - 1, 0),
        "spot_miss": _largest(arriving - spots[1:]) / step,
        "position_error": _largest(position - true) / step,
        "velocity_jump": round(_largest(after - before) / top_speed, 6),
    }
    return {name: 100 * float(share) * (share > _ROUNDING) for name, share in shares.items()}


def locality_table() -> pd.DataFrame:
    """Per method, on the smooth motion: what a misplaced spot changes, and what turning does.

    ``reach`` is in frames from the spot, and ``turning`` in per cent of the highest speed.
    """
    spots = _smooth(FRAMES, 0)
    times, _ = quadrature(FRAMES, _POINTS_PER_CELL)
    middle, step = len(FRAMES) // 2, _largest(np.diff(spots, axis=0))
    misplaced = spots.copy()
    misplaced[middle] += step
    turn = np.array([[np.cos(_TURN), np.sin(_TURN)], [-np.sin(_TURN), np.cos(_TURN)]])
    rows = []
    for name in COMPARED:
        curve, moved, turned = (METHODS[name](FRAMES, x) for x in (spots, misplaced, spots @ turn))
        changed = np.linalg.norm(moved(times, 0) - curve(times, 0), axis=1) > _ROUNDING * step
        velocity = curve(times, 1)
        turning = _largest(turned(times, 1) @ turn.T - velocity) / _largest(velocity)
        reach = int(np.ceil(np.abs(times[changed] - middle).max()))
        rows.append((name, reach, 100 * turning * (turning > _ROUNDING)))
    return pd.DataFrame(rows, columns=["method", "reach", "turning"])


def limiter_checks(table: pd.DataFrame) -> list[Check]:
    ours, unlimited = (table[table["method"] == m].set_index("motion") for m in (CUBIC, UNLIMITED))
    overshoot = ours.loc[[STEP, RUNS, RUNS_BETWEEN], "overshoot"].to_numpy().max()
    cost = ours.loc[SMOOTH, "position_error"] / unlimited.loc[SMOOTH, "position_error"]
    miss = ours["spot_miss"].to_numpy().max()
    joined = table[table["method"].isin([JOINED, JOINED_QUINTIC])]
    in_runs = joined[joined["motion"].isin([RUNS, RUNS_BETWEEN])]
    beyond, faster = in_runs[["overshoot", "speed_overshoot"]].to_numpy().max(axis=0)
    jump = joined["velocity_jump"].to_numpy().max()
    return [
        Check(
            f"The default limiter overshoots by under {_MOST_OVERSHOOT} % of a step where motion "
            "starts or stops",
            f"{overshoot:.2g} %",
            bool(overshoot < _MOST_OVERSHOOT),
        ),
        Check("It passes through every spot", f"largest miss {miss:.2g} %", bool(miss == 0)),
        Check(
            "It adds under 1 % to the error on smooth motion",
            f"{cost:.3f} times the error without it",
            bool(cost < 1.01),
        ),
        Check(
            "With smooth joins velocity never jumps, so acceleration adds up to its change",
            f"largest jump {jump:.2g} %",
            bool(jump == 0),
        ),
        Check(
            f"They overshoot a run by under {_MOST_OVERSHOOT} % of a step, and by under "
            f"{_MOST_SPEED_OVERSHOOT} % in speed",
            f"{beyond:.2g} % and {faster:.2g} %",
            bool(beyond < _MOST_OVERSHOOT and faster < _MOST_SPEED_OVERSHOOT),
        ),
    ]


def _largest(vectors: Floats) -> float:
    return float(np.linalg.norm(vectors, axis=1).max())
