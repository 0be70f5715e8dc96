"""The curves of one channel, in the first channel's units and on its clock."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_shotr import units
from napari_shotr.drift.correction import Drift, drift_of
from napari_shotr.errors import ShotrError
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.points import Points, at_times
from napari_shotr.kinematics.sampling import sampling_of
from napari_shotr.ragged import Floats, Ints
from napari_shotr.settings import PairSettings, Settings
from napari_shotr.tracks import Tracks


@dataclass(frozen=True, eq=False)
class Channel:
    """Pieces of branches. Each is seen from ``start`` to ``end``, ``delay`` after its own times."""

    motion: Motion
    branch: Ints
    start: Floats
    end: Floats
    delay: Floats
    space_factor: float
    time_factor: float
    space_offset: Floats

    @property
    def step(self) -> float:
        return self.motion.sampling.step * self.time_factor

    def own_time(self, piece: Ints, t: Floats) -> Floats:
        return (t - self.delay[piece]) / self.time_factor

    def points(self, piece: Ints, t: Floats) -> Points:
        return at_times(self.motion, self.branch[piece], self.own_time(piece, t))

    def position(self, piece: Ints, t: Floats) -> Floats:
        where = self.points(piece, t)
        own = self.motion.curves.in_cells(where.cell, where.u)
        return own * self.space_factor + self.space_offset

    def rotated(self, shift: float, low: float, high: float) -> Channel:
        """The time from ``low`` to ``high``, delayed in a circle: its end comes first."""
        piece = np.tile(np.arange(len(self.branch)), 2)
        shifts = np.repeat([shift, shift - (high - low)], len(self.branch))
        start = np.maximum(np.maximum(self.start[piece], low) + shifts, low)
        end = np.minimum(np.minimum(self.end[piece], high) + shifts, high)
        seen = end > start
        branch, delay = self.branch[piece], self.delay[piece] + shifts
        return replace(
            self, branch=branch[seen], start=start[seen], end=end[seen], delay=delay[seen]
        )


def first_channel(motion: Motion, max_gap: float) -> Channel:
    """Long gaps end a piece: a straight line across one is no evidence of where a particle was."""
    mesh = motion.curves.mesh
    first, last = mesh.segment_offsets[:-1], mesh.segment_offsets[1:] - 1
    bridge = mesh.bridged[first]
    first, last = first[~bridge], last[~bridge]
    branch = mesh.row[first] - first
    start, end = mesh.t[mesh.row[first]], mesh.t[mesh.row[last] + 1]
    if not len(branch):
        raise ShotrError(
            f"Every link of {motion.tracks.source} is over {max_gap:g} frames long, so none can "
            "be paired. Raise the longest gap."
        )
    no_offset = np.zeros(motion.tracks.ndim)
    return Channel(motion, branch, start, end, np.zeros(len(branch)), 1.0, 1.0, no_offset)


def second_channel(motion: Motion, max_gap: float, first: Tracks, wanted: PairSettings) -> Channel:
    space, time = unit_factors(motion.tracks, first)
    offset = np.zeros(3)
    offset[: len(wanted.space_offset or ())] = wanted.space_offset or ()
    if offset[first.ndim :].any():
        raise ShotrError("The spatial offset has an axis that the tracks lack. Give it as x, y.")
    own = first_channel(motion, max_gap)
    late = wanted.time_offset + started_later(motion.tracks, first)
    start, end = (t * time + late for t in (own.start, own.end))
    delay = own.delay + late
    return Channel(motion, own.branch, start, end, delay, space, time, offset[: first.ndim])


def shared_drift(
    first: Tracks, second: Tracks, settings: Settings, time_offset: float
) -> tuple[Drift, Drift]:
    """One stage carries both channels. Each gets its drift in its own frames and units."""
    space, time = unit_factors(second, first)
    t = second.t * time + time_offset + started_later(second, first)
    frames, rows = np.unique(first.frame, return_index=True)
    order = np.argsort(first.t[rows])
    known, pace = first.t[rows][order], sampling_of(first).frame_interval
    frame = t / pace + np.interp(t, known, frames[order] - known / pace)
    alike = replace(second, t=t, frame=frame, position=second.position * space)
    drift = drift_of([first, alike], settings)
    own, rows = np.unique(second.frame, return_index=True)
    shift = drift.removed_at(frame[rows]) / space
    return drift, Drift(own, second.t[rows], shift, np.zeros(len(own), np.int64), drift.removed, ())


def started_later(second: Tracks, first: Tracks) -> float:
    """Each dated file counts time from its own first spot. In the first's unit."""
    if second.extras.start is None or first.extras.start is None:
        return 0
    seconds = round(second.extras.start - first.extras.start, 6)
    return seconds / units.SECONDS_PER.get(first.calibration.time_unit, 1)


def unit_factors(second: Tracks, first: Tracks) -> tuple[float, float]:
    """What to multiply the lengths and the times of ``second`` by."""
    if second.ndim != first.ndim:
        raise ShotrError(
            f"{first.source} is {first.ndim}D and {second.source} is {second.ndim}D. Track both "
            "channels in the same way."
        )
    own, target = second.calibration, first.calibration
    try:
        return (
            units.conversion_factor(own.space_unit, target.space_unit),
            units.conversion_factor(own.time_unit, target.time_unit),
        )
    except ShotrError:
        raise ShotrError(
            f"{first.source} is in {target.space_unit} and {target.time_unit}, but {second.source} "
            f"is in {own.space_unit} and {own.time_unit}. Give the pixel size and the frame "
            "interval, so that both are in physical units."
        ) from None
