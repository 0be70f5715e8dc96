"""One track's position, velocity, speed and acceleration against time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_shotr.figures.charts import AXIS_COLOURS, GREY, MAIN_COLOUR, Chart, Line, Panel, Shading
from napari_shotr.figures.quantities import (
    ACCELERATION,
    QUANTITIES,
    SPEED,
    STATE_COLOURS,
    unit_text,
    without_noise,
)
from napari_shotr.kinematics.jumps import share_in_jumps
from napari_shotr.kinematics.points import at_times, cells_of_branch, subdividing
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Floats, norm
from napari_shotr.tracks import AXES
from napari_shotr.transport.states import STATES

_POINTS = 1500
_95_PERCENT = 1.96


def track_chart(analysis: Analysis, branch: int) -> Chart:
    tracks = analysis.motion.tracks
    rows = _rows(analysis, branch)
    curve = analysis.columns_at(
        subdividing(analysis.motion, *cells_of_branch(analysis.motion, branch, _POINTS))
    )
    t, detected, start = tracks.t[rows], tracks.position[rows], analysis.motion.position[rows][0]
    links = np.diff(detected, axis=0) / np.diff(t)[:, None]

    def steps(values: Floats, colour: str, label: str = "") -> Line:
        return Line(np.repeat(t, 2)[1:-1], np.repeat(values, 2), colour, "thin", label)

    def banded(name: str, colour: str, label: str = "") -> Line:
        values, error = curve[name], _95_PERCENT * np.nan_to_num(curve[f"{name}_se"])
        low = np.maximum(values - error, 0) if name in QUANTITIES else values - error
        return Line(curve["t"], values, colour, label=label, band=(low, values + error))

    position, velocity = [], []
    for index, axis in enumerate(AXES[: tracks.ndim]):
        colour, spots = AXIS_COLOURS[axis], detected[:, index] - start[index]
        position += [Line(t, spots, colour, "thin"), Line(t, spots, GREY, "dots", "detected spots")]
        position.append(Line(curve["t"], curve[axis] - start[index], colour, label=axis))
        velocity += [steps(links[:, index], colour), banded(f"v{axis}", colour)]
    speed = [
        steps(norm(links), GREY, "straight links"),
        banded("speed", MAIN_COLOUR, "SHOT-R, 95 % band"),
    ]
    if "signed_velocity" in curve:
        velocity.append(
            Line(curve["t"], curve["signed_velocity"], "#cc79a7", label="signed velocity")
        )

    acceleration = [
        banded("acceleration", GREY),
        Line(curve["t"], without_noise("acceleration", curve), MAIN_COLOUR),
    ]
    if left_out := round(100 * share_in_jumps(analysis.motion, branch)):
        label = f"acceleration, less {left_out} % that is in jumps"
        acceleration[0] = replace(acceleration[0], label=label)

    calibration = tracks.calibration
    lines = {
        f"Position from start ({calibration.space_unit})": position,
        f"Velocity ({unit_text(SPEED, calibration)})": velocity,
        QUANTITIES["speed"].title(calibration): speed,
        QUANTITIES["acceleration"].title(calibration): acceleration,
    }
    time, shadings = f"Time ({calibration.time_unit})", _shadings(analysis, branch)
    panels = tuple(Panel(time, label, tuple(each), shadings) for label, each in lines.items())
    return Chart(name_of_branch(analysis, branch), panels)


def name_of_branch(analysis: Analysis, branch: int) -> str:
    tracks = analysis.motion.tracks
    track, number = tracks.track_id[branch], tracks.branch[branch]
    branched = np.count_nonzero(analysis.original.track_id == track) > 1
    return f"Track {track}" + f", branch {number}" * int(branched)


def readout(analysis: Analysis, branch: int, time: float) -> str:
    """The values at any time, which is moved into the track if it lies outside."""
    t = analysis.motion.tracks.t[_rows(analysis, branch)]
    where = at_times(analysis.motion, np.array([branch]), np.clip([time], t[0], t[-1]))
    at = {name: values[0] for name, values in analysis.columns_at(where).items()}
    calibration = analysis.motion.tracks.calibration
    axes = [axis for axis in AXES if axis in at]
    per_time, per_time_squared = (unit_text(unit, calibration) for unit in (SPEED, ACCELERATION))
    parts = [
        f"t {at['t']:.6g} {calibration.time_unit}",
        f"position {', '.join(f'{at[axis]:.5g}' for axis in axes)} {calibration.space_unit}",
        f"velocity {', '.join(format(at['v' + axis], '.3g') for axis in axes)} {per_time}",
        f"speed {at['speed']:.3g} ± {at['speed_se']:.2g} (SE) {per_time}",
    ]
    if np.isfinite(at["acceleration"]):
        parts.append(f"acceleration {at['acceleration']:.3g} {per_time_squared}")
    return "   ".join(parts + ([STATES[at["state"]]] if "state" in at else []))


def time_of_frame(analysis: Analysis, branch: int, frame: float) -> float:
    tracks, rows = analysis.motion.tracks, _rows(analysis, branch)
    return _continued(frame, tracks.frame[rows], tracks.t[rows])


def frame_of_time(analysis: Analysis, branch: int, time: float) -> float:
    tracks, rows = analysis.motion.tracks, _rows(analysis, branch)
    return _continued(time, tracks.t[rows], tracks.frame[rows])


def _continued(value: float, known: Floats, wanted: Floats) -> float:
    """Interpolated within the track, and at its mean pace outside."""
    beyond = value - np.clip(value, known[0], known[-1])
    return float(np.interp(value, known, wanted) + beyond * np.ptp(wanted) / (np.ptp(known) or 1))


def _rows(analysis: Analysis, branch: int) -> slice:
    return slice(*analysis.motion.tracks.offsets[branch : branch + 2])


def _shadings(analysis: Analysis, branch: int) -> tuple[Shading, ...]:
    motion = analysis.motion
    t = motion.tracks.t[_rows(analysis, branch)]
    gap = motion.in_gap[slice(*motion.curves.mesh.cell_offsets[branch : branch + 2])]
    shadings = [Shading(t[:-1][gap], t[1:][gap], "#a070ff", "gap")]
    if analysis.transport is not None:
        start, end, state = analysis.transport.runs_of(branch)
        shadings += [
            Shading(start[state == code], end[state == code], STATE_COLOURS[name], name)
            for code, name in enumerate(STATES)
        ]
    return tuple(shading for shading in shadings if len(shading.start))
