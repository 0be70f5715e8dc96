"""Runs and pauses, from the motion model or from a threshold, and reversals from travel."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from napari_shotr.calibration.precedence import missing_calibration
from napari_shotr.errors import ShotrError
from napari_shotr.kinematics.motion import Motion
from napari_shotr.ragged import Bools, Floats, Ints
from napari_shotr.settings import OPTIONS, Settings
from napari_shotr.tracks import Calibration
from napari_shotr.transport.course import Course, Stretches

STATES = ("anterograde", "retrograde", "pause", "run")
ANTEROGRADE, RETROGRADE, PAUSE, RUN = range(4)
_FLICKER = -1
_SIGNS = np.array([1, -1, 0])

_TURN_FRAMES, _TURN_ERRORS = 3, 4
"""The longest pause that can be a mere turn, and what it may hide. Tuned on simulated turns."""

ROUNDING = 1e-9
"""A value within this share of a threshold is at the threshold."""


@dataclass(frozen=True)
class Thresholds:
    pause_speed: float
    min_pause: float
    reversal_distance: float
    stationary_radius: float
    fast_speed: float


def thresholds_of(settings: Settings, calibration: Calibration) -> Thresholds:
    values: dict[str, Any] = {}
    for name in (each.name for each in fields(Thresholds)):
        given = getattr(settings, name)
        values[name] = OPTIONS[name].typical_in(calibration) if given is None else given
    if missing := [name.replace("_", " ") for name, value in values.items() if value is None]:
        raise ShotrError(
            "The thresholds for runs and pauses are in µm and s, but these tracks are in "
            f"{calibration.space_unit} and {calibration.time_unit}. Give "
            f"{missing_calibration(calibration)}. Or give these thresholds in the tracks' own "
            f"units: {', '.join(missing)}."
        )
    return Thresholds(**values)


def find_runs(course: Course, limits: Thresholds, modelled: Motion | None) -> Stretches:
    """Stretches labelled anterograde, retrograde or pause. Without the model, by threshold."""
    slow = limits.pause_speed * (1 - ROUNDING)
    if modelled:
        cut = course.cut_by_drive(modelled, slow)
    else:
        cut = course.cut_by_signed_velocity([-slow, slow])
    cut = cut.relabelled(np.array([RETROGRADE, PAUSE, ANTEROGRADE])[cut.label])
    travel, pieces = course.travel(cut), cut
    cut = cut.relabelled(np.where(_stands(cut, travel, limits), cut.label, _FLICKER))

    # Brief states in a row count as one, which its mean velocity names. What the model takes for
    # rest adds nothing to that, however far it goes.
    counted = travel * (pieces.label != PAUSE) if modelled else travel
    travel = np.bincount(cut.index_at(pieces.branch, pieces.start), counted).astype(float)
    label = np.where(cut.label == _FLICKER, _state_of_mean(cut, travel, slow), cut.label)
    cut = Stretches(cut.branch, cut.start, cut.end, label)
    runs = _shared_out(cut, _stands(cut, travel, limits) | (cut.is_first & cut.is_last))

    if modelled:
        runs = runs.relabelled(
            np.where(_convinces(course, runs, modelled, slow), runs.label, PAUSE)
        )
        return _shared_out(runs, ~_mere_turns(course, runs, modelled)) if limits.min_pause else runs
    # In very noisy tracks, what a run took over can outweigh its own travel.
    travel = course.travel(runs)
    backwards = travel * _SIGNS[runs.label] < 0
    return runs.relabelled(np.where(backwards, _state_of_mean(runs, travel, slow), runs.label))


def _convinces(course: Course, runs: Stretches, motion: Motion, slow: float) -> Bools:
    """Runs that are fast enough on the whole, and show on the curve."""
    on_curve, travel = _SIGNS[runs.label] * [course.travel(runs), travel_of(course, runs, motion)]
    shows = (on_curve > 0) | course.has_jump(motion, runs)
    return (travel >= slow * runs.duration) & shows


def _mere_turns(course: Course, runs: Stretches, motion: Motion) -> Bools:
    """Brief pauses between opposite runs, which noise cannot tell from slowing down to turn."""
    assert motion.drive
    sign, speed = _SIGNS[runs.label], np.abs(course.driven_travel(motion, runs)) / runs.duration
    turns = (
        (sign == 0) & (np.roll(sign, 1) * np.roll(sign, -1) < 0) & ~runs.is_first & ~runs.is_last
    )
    middle, _ = course.curves.locate(runs.branch, (runs.start + runs.end) / 2)
    # Turning at once, the particle would have gone this much farther.
    beyond = np.minimum(np.roll(speed, 1), np.roll(speed, -1)) * runs.duration / 2
    brief = runs.duration < _TURN_FRAMES * motion.sampling.step
    return turns & brief & (beyond < _TURN_ERRORS * motion.drive.error[middle])


def travel_of(course: Course, runs: Stretches, modelled: Motion | None) -> Floats:
    """The curve rounds off a start and a stop, which would lend the ends of a run to its pauses."""
    travel = course.travel(runs)
    if not modelled:
        return travel
    paused = runs.label == PAUSE
    before, after = np.roll(paused, 1) & ~runs.is_first, np.roll(paused, -1) & ~runs.is_last
    missing = (course.driven_travel(modelled, runs) - travel) * ~paused
    lent = missing / np.maximum(1.0 * before + after, 1)
    return (
        travel
        # A tracker's jump is no part of a run, even with no pause beside it to take it.
        + missing * (course.has_jump(modelled, runs) & ~before & ~after)
        + lent * before
        + lent * after
        - np.roll(lent * before, -1)
        - np.roll(lent * after, 1)
    )


def _stands(cut: Stretches, travel: Floats, limits: Thresholds) -> Bools:
    return stands(cut.duration, np.where(cut.label == PAUSE, np.nan, travel), limits)


def stands(duration: Floats, travel: Floats, limits: Thresholds) -> Bools:
    """Whether a state lasts long enough to count, or goes far enough."""
    goes_far = np.abs(travel) >= limits.reversal_distance
    return goes_far | (duration >= limits.min_pause * (1 - ROUNDING))


def _state_of_mean(cut: Stretches, travel: Floats, slow: float) -> Ints:
    direction = np.where(travel > 0, ANTEROGRADE, RETROGRADE)
    return np.where(np.abs(travel) < slow * cut.duration, PAUSE, direction)


def _shared_out(cut: Stretches, stands: Bools) -> Stretches:
    """Give the time of the stretches that do not stand to their neighbours, half to each."""
    kept = cut.select(stands)
    start = (np.roll(kept.end, 1) + kept.start) / 2
    start[kept.is_first] = cut.start[cut.is_first]
    end = np.roll(start, -1)
    end[kept.is_last] = cut.end[cut.is_last]
    return Stretches(kept.branch, start, end, kept.label).relabelled(kept.label)


def count_reversals(step: Floats, owner: Ints, distance: float) -> Ints:
    """Per branch, the turns that have ``distance`` of travel on both sides.

    ``step`` is signed travel, ordered by ``owner`` and time. As in rainflow counting, a short leg
    that is no longer than its neighbours joins them into one, until none is left.
    """
    branches = int(owner[-1]) + 1
    step, owner = step[step != 0], owner[step != 0]
    opens = (np.diff(owner, prepend=-1) != 0) | (np.diff(np.sign(step), prepend=0) != 0)
    leg, owner = np.add.reduceat(step, np.flatnonzero(opens)), owner[opens]
    enough = distance * (1 - ROUNDING)
    while True:
        size = np.abs(leg)
        minor = np.zeros(len(leg), bool)
        minor[1:-1] = (owner[:-2] == owner[2:]) & (size[1:-1] <= np.minimum(size[:-2], size[2:]))
        minor &= size < enough
        # Of equal legs in a row, take every other one.
        index = np.arange(len(leg))
        minor &= (index - np.maximum.accumulate(np.where(minor, 0, index))) % 2 == 1
        if not minor.any():
            return np.maximum(np.bincount(owner[size >= enough], minlength=branches) - 1, 0)
        opens = ~(minor | np.roll(minor, 1))
        leg, owner = np.add.reduceat(leg, np.flatnonzero(opens)), owner[opens]
