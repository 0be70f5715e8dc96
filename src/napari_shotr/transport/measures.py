"""What transport adds to each branch, and the totals for a file."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from napari_shotr.kinematics.directed import directed_columns
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.ragged import Bools, Floats, ratio
from napari_shotr.transport.classes import classify
from napari_shotr.transport.course import Course, Stretches
from napari_shotr.transport.reference import OwnWay, Polyline, Reference
from napari_shotr.transport.states import (
    ANTEROGRADE,
    PAUSE,
    RETROGRADE,
    ROUNDING,
    RUN,
    STATES,
    Thresholds,
    count_reversals,
)

_DIRECTIONS = (ANTEROGRADE, RETROGRADE)


def measure(
    course: Course, runs: Stretches, limits: Thresholds, modelled: Motion | None
) -> Columns:
    """Per branch, all that needs the curves and not only the runs."""
    fast = course.cut_by_speed(limits.fast_speed * (1 + ROUNDING))
    # The model has told the wandering of a rest from travel, so that makes no reversal.
    step = course.step
    if modelled and modelled.drive:
        step = step * (runs.label_at(course.knots.branch, course.t - course.elapsed / 2) != PAUSE)
        step *= ~modelled.drive.jump[course.knots.cell]
    measures = {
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
        far, along = measures["reach"], measures["reach_along"]
    measures["across"] = far > 2 * np.maximum(along, limits.stationary_radius)
    measures["across"] &= not isinstance(course.reference, OwnWay)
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
    runs: Stretches,
    travel: Floats,
    measures: Columns,
    limits: Thresholds,
    modelled: Motion | None,
    directions: tuple[int, ...],
) -> Columns:
    duration, reversals = measures["duration"], measures["n_reversals"]

    def by_state(values: Any) -> np.ndarray:
        """(states, branches) sums over runs."""
        weights = np.broadcast_to(values, len(travel)).astype(float)
        slot = runs.branch * len(STATES) + runs.label
        return np.bincount(slot, weights, len(duration) * len(STATES)).reshape(-1, len(STATES)).T

    complete = is_complete(runs)
    time, count, distance = by_state(runs.duration), by_state(1), by_state(np.abs(travel))
    length = ratio(by_state(np.abs(travel) * complete), by_state(complete))
    has_run = count[PAUSE] < count.sum(axis=0)
    columns: Columns = {
        "transport_class": classify(measures, has_run, limits, RUN in directions, modelled)
    }
    if RUN not in directions:
        columns |= {
            "net_travel": measures["net_travel"],
            "net_velocity": measures["net_travel"] / duration,
        }
    columns |= {f"{STATES[k]}_share": time[k] / time.sum(axis=0) for k in (*directions, PAUSE)}
    columns["fast_share"] = np.minimum(measures["fast_time"] / duration, 1)
    for k in directions:
        name, before_run = STATES[k], "" if k == RUN else f"{STATES[k]}_"
        columns |= {
            f"n_{before_run}runs": count[k].astype(np.int64),
            f"{name}_distance": distance[k],
            f"{before_run}run_length": length[k],
            f"{name}_speed": ratio(distance[k], time[k]),
        }
    columns |= {
        "n_pauses": count[PAUSE].astype(np.int64),
        "pause_duration": ratio(by_state(runs.duration * complete), by_state(complete))[PAUSE],
        # A pause that was under way when the track began is no event within the track.
        "pause_frequency": by_state(~runs.is_first)[PAUSE] / duration,
        "n_reversals": reversals,
        "switch_frequency": reversals / duration,
    }
    return columns | {name: measures[name] for name in ("path_offset",) if name in measures}


def summary_row(
    columns: Columns,
    measures: Columns,
    classes: tuple[str, ...],
    reference: Reference,
    limits: Thresholds,
    observed: float,
) -> dict[str, Any]:
    kind, duration = columns["transport_class"], measures["duration"]
    row: dict[str, Any] = {
        "n_branches": len(kind),
        **{f"n_{name}": int(np.count_nonzero(kind == name)) for name in classes},
        **{
            f"{name}_share": np.average(columns[f"{name}_share"], weights=duration)
            for name in (*STATES, "fast")
            if f"{name}_share" in columns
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
