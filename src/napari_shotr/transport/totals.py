"""Sums along each branch's curve, from which its class and its measures follow."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_shotr.kinematics.directed import directed_columns
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.ragged import Floats
from napari_shotr.transport.course import Course, Stretches
from napari_shotr.transport.reference import OwnWay, Polyline
from napari_shotr.transport.states import (
    ANTEROGRADE,
    PAUSE,
    RETROGRADE,
    ROUNDING,
    STATES,
    Thresholds,
    count_reversals,
)

_DIRECTIONS = (ANTEROGRADE, RETROGRADE)


def totals_of(
    course: Course, runs: Stretches, limits: Thresholds, modelled: Motion | None
) -> Columns:
    """Per branch, all that needs the curves and not only the runs."""
    fast = course.cut_by_speed(limits.fast_speed * (1 + ROUNDING))
    # The model has told the wandering of a rest from travel, so that makes no reversal.
    step = course.step
    if modelled and modelled.drive:
        step = step * (runs.label_at(course.knots.branch, course.t - course.elapsed / 2) != PAUSE)
        step *= ~modelled.drive.jump[course.knots.cell]
    totals = {
        "duration": course.sums(course.elapsed),
        "net_run": course.sums(step),
        "reach_along": course.reach(course.travelled[:, None]),
        "reach": course.reach(course.here.position),
        "n_reversals": count_reversals(step, course.owner, limits.reversal_distance),
        "fast_time": np.add.reduceat(fast.duration * fast.label, np.flatnonzero(fast.is_first)),
    }
    # Twice as far in space as along the reference is over 60° off it.
    if modelled:
        speed = directed_columns(modelled, course.knots, limits.pause_speed)["directed_speed"]
        far, along = course.sums(speed * course.elapsed), course.sums(np.abs(step))
    else:
        far, along = totals["reach"], totals["reach_along"]
    totals["across"] = far > 2 * np.maximum(along, limits.stationary_radius)
    totals["across"] &= not isinstance(course.reference, OwnWay)
    if isinstance(course.reference, Polyline):
        totals |= _on_path(course, course.reference, runs)
    return totals


def _on_path(course: Course, path: Polyline, runs: Stretches) -> Columns:
    distance = course.here.distance
    moved = np.diff(distance, prepend=0)
    inside = ((distance >= 0) & (distance <= path.length)).astype(float)
    crosses = (inside != np.roll(inside, 1)) & (moved != 0)
    inside[crosses] = np.diff(distance.clip(0, path.length), prepend=0)[crosses] / moved[crosses]
    state = runs.label_at(course.knots.branch, course.t - course.elapsed / 2)
    offset = path.offset(course.here)
    # A bend of up to a right angle moves the nearest point by at most twice the offset.
    jumps = (np.abs(moved) > 2 * (np.abs(course.step) + offset) + path.length / 100) & (
        course.elapsed > 0
    )
    return {
        "path_offset": course.time_average(offset),
        "time_on_path": course.sums(inside * course.elapsed),
        "jumps": course.sums(jumps.astype(float)) > 0,
        **{
            f"{STATES[k]}_on_path": np.abs(course.sums(inside * course.step * (state == k)))
            for k in _DIRECTIONS
        },
    }


def by_state(runs: Stretches, values: Any) -> Floats:
    """(states, branches) sums over runs."""
    weights = np.broadcast_to(values, len(runs.branch)).astype(float)
    slot, size = runs.branch * len(STATES) + runs.label, (runs.branch[-1] + 1) * len(STATES)
    return np.asarray(np.bincount(slot, weights, size), float).reshape(-1, len(STATES)).T
