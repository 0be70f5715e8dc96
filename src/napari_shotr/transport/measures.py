"""What transport adds to each branch, and the totals for a file."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.ragged import Bools, Floats, ratio
from napari_shotr.transport.course import Course, Stretches
from napari_shotr.transport.reference import Polyline, Reference
from napari_shotr.transport.states import (
    ANTEROGRADE,
    PAUSE,
    RETROGRADE,
    ROUNDING,
    STATES,
    Thresholds,
    count_reversals,
)

CLASSES = ("anterograde", "retrograde", "reversing", "stationary")
_DIRECTIONS = (ANTEROGRADE, RETROGRADE)


def measure(course: Course, runs: Stretches, limits: Thresholds) -> Columns:
    """Per branch, all that needs the curves and not only the runs."""
    fast = course.cut_by_speed(limits.fast_speed * (1 + ROUNDING))
    measures = {
        "duration": course.sums(course.elapsed),
        "net_travel": course.sums(course.step),
        "reach_along": course.reach(course.travelled[:, None]),
        "reach": course.reach(course.here.position),
        "n_reversals": count_reversals(course.step, course.owner, limits.reversal_distance),
        "fast_time": np.add.reduceat(fast.duration * fast.label, np.flatnonzero(fast.is_first)),
    }
    if isinstance(course.reference, Polyline):
        measures |= _on_path(course, course.reference, runs)
    return measures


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


def is_complete(runs: Stretches) -> Bools:
    return ~(runs.is_first | runs.is_last)


def branch_columns(
    runs: Stretches, travel: Floats, measures: Columns, limits: Thresholds
) -> Columns:
    duration, net, reversals = (measures[k] for k in ("duration", "net_travel", "n_reversals"))
    stationary = measures["reach_along"] <= limits.stationary_radius * (1 + ROUNDING)
    kind = np.select([stationary, reversals > 0, net < 0], [3, 2, 1], 0)

    def by_state(values: Any) -> np.ndarray:
        """(states, branches) sums over runs."""
        weights = np.broadcast_to(values, len(travel)).astype(float)
        slot = runs.branch * len(STATES) + runs.label
        return np.bincount(slot, weights, len(net) * len(STATES)).reshape(-1, len(STATES)).T

    complete = is_complete(runs)
    time, count, distance = by_state(runs.duration), by_state(1), by_state(np.abs(travel))
    length = ratio(by_state(np.abs(travel) * complete), by_state(complete))
    columns = {
        "transport_class": np.array(CLASSES, object)[kind],
        "net_travel": net,
        **{f"{state}_share": time[k] / time.sum(axis=0) for k, state in enumerate(STATES)},
        "fast_share": np.minimum(measures["fast_time"] / duration, 1),
    }
    for k in _DIRECTIONS:
        columns |= {
            f"n_{STATES[k]}_runs": count[k].astype(np.int64),
            f"{STATES[k]}_distance": distance[k],
            f"{STATES[k]}_run_length": length[k],
            f"{STATES[k]}_speed": ratio(distance[k], time[k]),
        }
    columns |= {
        "n_pauses": count[PAUSE].astype(np.int64),
        "pause_duration": ratio(by_state(runs.duration * complete), by_state(complete))[PAUSE],
        # A pause that was under way when the track began is no event within the track.
        "pause_frequency": by_state(~runs.is_first)[PAUSE] / duration,
        "n_reversals": reversals,
    }
    return columns | {name: measures[name] for name in ("path_offset",) if name in measures}


def summary_row(
    columns: Columns, measures: Columns, reference: Reference, limits: Thresholds, observed: float
) -> dict[str, Any]:
    kind, duration = columns["transport_class"], measures["duration"]
    row: dict[str, Any] = {
        "n_branches": len(kind),
        **{f"n_{name}": int(np.count_nonzero(kind == name)) for name in CLASSES},
        **{
            f"{name}_share": np.average(columns[f"{name}_share"], weights=duration)
            for name in (*STATES, "fast")
        },
        "observed_time": observed,
    }
    if isinstance(reference, Polyline):
        area = reference.length * observed
        row |= {
            "path_length": reference.length,
            "density": measures["time_on_path"].sum() / area,
            **{f"{s}_flux": measures[f"{s}_on_path"].sum() / area for s in STATES[:PAUSE]},
        }
    return row | {"reference": reference.name, **asdict(limits)}
