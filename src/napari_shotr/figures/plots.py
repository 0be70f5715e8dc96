"""The plots of a whole file, by name."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from napari_shotr.core.mesh import displacements
from napari_shotr.errors import ShotrError
from napari_shotr.figures.charts import AXIS_COLOURS, GREY, MAIN_COLOUR, Chart, Line, Panel
from napari_shotr.figures.population import histogram_of, population_chart, title_of
from napari_shotr.figures.quantities import QUANTITIES, STATE_COLOURS
from napari_shotr.figures.time_course import time_course
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.measures.catalogue import estimates
from napari_shotr.measures.msd import mean_msd, of_each_branch
from napari_shotr.measures.persistence import (
    AUTOCORRELATION,
    direction_autocorrelation,
    persistence_time,
)
from napari_shotr.measures.runs import prefix_of, watched
from napari_shotr.measures.speed import cumulative_time
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Floats, Ints, owner_of_rows, spread
from napari_shotr.tracks import AXES, noun_for
from napari_shotr.transport.states import PAUSE, STATES

_MOST_TRACKS, _MOST_POINTS = 300, 30_000
_PETALS = 16
_95_PERCENT = 1.96


def plot_of(analysis: Analysis, name: str, column: str = "mean_speed") -> Chart:
    """Raises if the run has nothing for it. ``column`` is that of the tracks' histogram."""
    return population_chart(analysis, column) if name == "histograms" else _PLOTS[name](analysis)


def _cumulative(analysis: Analysis) -> Chart:
    # The very fastest would squeeze all the rest.
    table = {name: values[:-1] for name, values in cumulative_time(analysis.motion).items()}
    speed = QUANTITIES["speed"].title(analysis.motion.tracks.calibration)
    line = Line(table["speed"], 100 * table["share"], MAIN_COLOUR)
    return Chart(title_of(analysis), (Panel(speed, "Time at or below (%)", (line,)),))


def _runs(analysis: Analysis) -> Chart:
    if analysis.transport is None:
        raise ShotrError("This plot needs runs and pauses. Turn on transport.")
    own, lines = analysis.motion.tracks.calibration, []
    for k, seen in watched(analysis.recording).items():
        state, each = STATES[k], seen.curve
        name = "pause_duration" if k == PAUSE else f"{prefix_of(k)}run_length"
        mean = estimates(analysis.recording)[name].value
        label = f"{state}, mean {mean:.3g}" if np.isfinite(mean) else state
        x, y = np.repeat(each.size, 2)[1:], np.repeat(100 * each.share, 2)[:-1]
        lines.append(Line(x, y, GREY if state == "pause" else STATE_COLOURS[state], label=label))
    panels = (
        Panel(f"Run length ({own.space_unit})", "Still going (%)", tuple(lines[:-1])),
        Panel(f"Pause duration ({own.time_unit})", "Still paused (%)", (lines[-1],)),
    )
    return Chart(f"Kaplan-Meier curves of {title_of(analysis)}", panels)


def _directions(analysis: Analysis) -> Chart:
    motion, tracks = analysis.motion, analysis.motion.tracks
    if tracks.ndim < 2:
        raise ShotrError("This plot needs x and y, and these tracks have one axis.")
    from_start = motion.position - spread(motion.position[tracks.offsets[:-1]], tracks.offsets)
    paths = _some_tracks(from_start[:, 0], from_start[:, 1], owner_of_rows(tracks.offsets))
    ends = displacements(motion.curves.mesh, motion.position)[:, :2]
    some = ends[:: -(-len(ends) // _MOST_TRACKS)]
    lines = paths, Line(some[:, 0], some[:, 1], MAIN_COLOUR, "dots", "ends")
    x, y = (f"{axis} from the start ({tracks.calibration.space_unit})" for axis in "xy")

    turn = np.angle(ends[ends.any(axis=1)] @ [1, 1j]) / (2 * np.pi)
    counts = np.bincount(np.rint(turn * _PETALS).astype(int) % _PETALS, minlength=_PETALS)
    arcs = (np.arange(_PETALS)[:, None] + np.linspace(-0.5, 0.5, 5)) / _PETALS
    rose = np.pad(counts[:, None] * np.exp(2j * np.pi * arcs), ((0, 0), (1, 1))).ravel()
    even = counts.mean() * np.exp(2j * np.pi * np.linspace(0, 1, 65))
    petals = (
        Line(even.real, even.imag, AXIS_COLOURS["y"], label="if no direction were preferred"),
        Line(rose.real, rose.imag, MAIN_COLOUR),
    )
    right, down = (f"{noun_for(tracks).capitalize()} towards {axis}" for axis in ("+x", "+y"))
    panels = (
        Panel(x, y, lines, scale="map"),
        Panel(right, down, petals, scale="map"),
    )
    return Chart(title_of(analysis), panels)


def _persistence(analysis: Analysis) -> Chart:
    recording, unit = analysis.recording, analysis.motion.tracks.calibration.time_unit
    curve, lasts = direction_autocorrelation(recording), persistence_time(recording).value
    found = f"Persistence time {lasts:.3g} {unit}" if np.isfinite(lasts) else "No persistence time"
    decay = Panel(f"Lag ({unit})", "Autocorrelation", (_mean(curve, AUTOCORRELATION),))
    panels = decay, histogram_of(analysis, "mean_turning_rate")
    return Chart(f"{found}, in {title_of(analysis)}", panels)


def _msd(analysis: Analysis) -> Chart:
    msd, own = of_each_branch(analysis.recording), analysis.motion.tracks.calibration
    mean = _mean(mean_msd(analysis.recording), "msd", banded=False)
    if not (mean.y > 0).any():
        raise ShotrError("These tracks do not move, so they have no MSD to plot.")
    each = _some_tracks(msd.lag_time, np.where(msd.value > 0, msd.value, np.nan), msd.branch)
    labels = f"Lag ({own.time_unit})", f"MSD ({own.space_unit}²)"
    panels = Panel(*labels, (each, mean), scale="log"), histogram_of(analysis, "msd_exponent")
    return Chart(title_of(analysis), panels)


def _drift(analysis: Analysis) -> Chart:
    drift, tracks = analysis.motion.drift, analysis.motion.tracks
    if not drift.shift.any():
        raise ShotrError("No drift was found, so there is none to plot.")
    own = tracks.calibration
    start, end = analysis.settings.time_window or (None, None)
    shown = (drift.t >= (-np.inf if start is None else start)) & (
        drift.t <= (np.inf if end is None else end)
    )
    t, axes = drift.t[shown], zip(AXES, drift.shift[shown].T, strict=False)
    lines = tuple(Line(t, values, AXIS_COLOURS[axis], label=axis) for axis, values in axes)
    time, resting = f"Time ({own.time_unit})", Line(t, drift.n_resting[shown].astype(float), GREY)
    panels = (
        Panel(time, f"Drift ({own.space_unit})", lines),
        Panel(time, "Particles that show it", (resting,)),
    )
    return Chart(f"Drift of {tracks.source}, {'' if drift.removed else 'not '}removed", panels)


def _mean(curve: Columns, name: str, banded: bool = True) -> Line:
    values, reach = curve[name], _95_PERCENT * np.nan_to_num(curve[f"{name}_se"])
    if banded:
        band = values - reach, values + reach
        return Line(curve["lag_time"], values, MAIN_COLOUR, label="mean, 95 % band", band=band)
    return Line(curve["lag_time"], np.where(values > 0, values, np.nan), MAIN_COLOUR, label="mean")


def _some_tracks(x: Floats, y: Floats, branch: Ints) -> Line:
    count = branch.max(initial=0) + 1
    every = max(-(-count // _MOST_TRACKS), min(-(-len(x) // _MOST_POINTS), count))
    shown = branch % every == 0
    breaks = np.flatnonzero(np.diff(branch[shown])) + 1
    x, y = (np.insert(each[shown], breaks, np.nan) for each in (x, y))
    return Line(x, y, GREY, "thin", "tracks" if every == 1 else f"one track in {every}")


_PLOTS: dict[str, Callable[[Analysis], Chart]] = {
    "cumulative": _cumulative,
    "time": time_course,
    "runs": _runs,
    "directions": _directions,
    "persistence": _persistence,
    "msd": _msd,
    "drift": _drift,
}
