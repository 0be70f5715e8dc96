"""All the tracks together: their values by name, their distributions, and the kymograph."""

from __future__ import annotations

import numpy as np

from napari_shotr.figures.charts import MAIN_COLOUR, Backdrop, Chart, Line, Panel
from napari_shotr.figures.quantities import QUANTITIES, STATE_COLOURS
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.points import subdividing
from napari_shotr.measures.catalogue import DECLARED
from napari_shotr.measures.speed import speeds_and_times
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Floats
from napari_shotr.tracks import noun_for
from napari_shotr.transport.kymograph import Kymograph
from napari_shotr.transport.reference import Polyline
from napari_shotr.transport.states import RUN, STATES

_KYMOGRAPH_POINTS = 60_000
# A spot shows in the picture from about this many pixels outside the strip along the path.
_SPOT_RADIUS = 2

Histogram = tuple[Floats, Floats]
"""The edges of the bins, and what each holds."""

_BINS = 40


def track_values(analysis: Analysis) -> dict[str, str]:
    """The columns of the tracks table that the dock offers, with their titles."""
    own = analysis.motion.tracks.calibration
    return {
        name: measure.title_in(own.space_unit, own.time_unit)
        for name, measure in DECLARED.items()
        if name in analysis.track_columns
    }


def population_chart(analysis: Analysis, column: str) -> Chart:
    speeds = Line(*time_at_speeds(analysis.motion), MAIN_COLOUR, "bars")
    title = QUANTITIES["speed"].title(analysis.motion.tracks.calibration)
    panels = Panel(title, "Share of time (%)", (speeds,)), histogram_of(analysis, column)
    return Chart(title_of(analysis), panels)


def title_of(analysis: Analysis) -> str:
    tracks = analysis.motion.tracks
    return f"{len(tracks):,} {noun_for(tracks)} of {tracks.source}"


def histogram_of(analysis: Analysis, column: str) -> Panel:
    values = Line(*counts_of(analysis.track_columns[column].astype(float)), MAIN_COLOUR, "bars")
    noun = noun_for(analysis.motion.tracks).capitalize()
    return Panel(track_values(analysis)[column], noun, (values,))


def kymograph_chart(analysis: Analysis, kymograph: Kymograph, curves: bool = True) -> Chart:
    motion, path = analysis.motion, analysis.reference
    assert isinstance(path, Polyline)
    tracks, cells = motion.tracks, np.arange(motion.curves.n_cells)
    parts = np.full(len(cells), np.clip(_KYMOGRAPH_POINTS // len(cells), 1, 6))
    where = subdividing(motion, cells, parts)
    columns = analysis.columns_at(where)
    reach = (kymograph.width / 2 + _SPOT_RADIUS) * kymograph.step
    here = path.project(analysis.on_movie(columns))
    near = path.offset(here) <= reach

    def time_of(frame: np.ndarray) -> np.ndarray:
        """The picture's rows are evenly spaced, so the curves' times have to be too."""
        return tracks.t[0] + (frame - tracks.frame[0]) * motion.sampling.frame_interval

    def line(chosen: np.ndarray, colour: str, label: str) -> Line:
        breaks = np.flatnonzero(np.diff(where.branch)) + 1
        x = np.insert(np.where(chosen & near, here.distance, np.nan), breaks, np.nan)
        return Line(x, np.insert(time_of(columns["frame"]), breaks, np.nan), colour, "curve", label)

    lines = [line(near, MAIN_COLOUR, "SHOT-R")]
    if "state" in columns:
        # Each stretch runs on to the first point of the next, so that they join.
        state, before = columns["state"], np.roll(columns["state"], 1)
        lines = [
            line((state == k) | (before == k), STATE_COLOURS[s], s)
            for k, s in enumerate(STATES[:RUN])
        ]
    rows, width = kymograph.image.shape
    top, bottom = time_of(
        kymograph.first_frame + np.array([-0.5, rows - 0.5]) * kymograph.frames_per_row
    )
    low, high = np.percentile(kymograph.image, [1, 99.8])
    across = (-0.5 * kymograph.step, (width - 0.5) * kymograph.step)
    backdrop = Backdrop(kymograph.image, across, (top, bottom), (low, max(high, low + 1e-6)))
    units = tracks.calibration
    labels = f"Distance along the path ({units.space_unit})", f"Time ({units.time_unit})"
    return Chart(
        f"Kymograph of {tracks.source}", (Panel(*labels, tuple(lines) * curves, (), backdrop),)
    )


def time_at_speeds(motion: Motion) -> Histogram:
    """The percentage of all tracked time spent at each speed. The last bin takes in the fastest."""
    speed, time = speeds_and_times(motion)
    top = float(np.quantile(speed, 0.998)) * 1.05 or 1.0
    held, edges = np.histogram(np.minimum(speed, top), _BINS, (0, top), weights=time)
    return edges, 100 * held / time.sum()


def counts_of(values: Floats) -> Histogram:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
    bins = int(np.clip(2 * np.sqrt(len(known)), 5, _BINS))
    held, edges = np.histogram(known, bins, (low, high))
    return edges, held.astype(float)
