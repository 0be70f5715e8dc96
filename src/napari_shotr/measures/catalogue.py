"""All declared measures, and the tables that hold their values."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.tables import file_table, with_source_and_units
from napari_shotr.measures import diffusion, migration, msd, runs, speed, transport
from napari_shotr.measures.declaration import Measure
from napari_shotr.measures.imaging import imaging_columns
from napari_shotr.measures.jackknife import Estimate
from napari_shotr.measures.persistence import direction_autocorrelation
from napari_shotr.measures.recording import Recording, once
from napari_shotr.measures.suspect_links import suspects_table
from napari_shotr.settings import TRANSPORT_ASSAY
from napari_shotr.tracks import count_tracks

DECLARED = {
    measure.name: measure
    for kind in (speed, transport, migration, diffusion)
    for measure in kind.MEASURES
}
OF_MOVIE = {name: measure for name, measure in DECLARED.items() if measure.estimate}

SUMMED = ("n_tracks", "n_branches", "duration", "length")
"""Columns of the movie's row that add up over the movies of a replicate."""


def compared(assay: str | None, question: str | None = None) -> list[Measure]:
    """The measure that was asked about comes first."""
    usual = [n for n, m in OF_MOVIE.items() if (assay in m.headline if assay else m.compared)]
    return [OF_MOVIE[name] for name in dict.fromkeys(filter(None, [question, *usual]))]


@once
def track_columns(recording: Recording) -> Columns:
    kinds = runs.run_columns, diffusion.diffusion_columns, migration.migration_columns
    return recording.columns | {n: v for kind in kinds for n, v in kind(recording).items()}


@once
def estimates(recording: Recording) -> dict[str, Estimate]:
    return {name: m.of(recording) for name, m in OF_MOVIE.items() if m.applies(recording)}


def shown(recording: Recording) -> dict[str, Estimate]:
    """The assay's handful, or with none every measure."""
    assay, found = recording.settings.assay, estimates(recording)
    return {n: each for n, each in found.items() if not assay or assay in OF_MOVIE[n].headline}


@once
def headline_estimates(recording: Recording) -> dict[str, Estimate]:
    """The assay's handful. With none, speed alone, since nothing says what else is meant."""
    assay = recording.settings.assay or (TRANSPORT_ASSAY if recording.transport else None)
    measures = compared(assay) if assay else [OF_MOVIE["mean_speed"]]
    return {each.name: each.of(recording) for each in measures if each.applies(recording)}


def table_makers(recording: Recording) -> dict[str, Callable[[], pd.DataFrame]]:
    """By file name."""
    motion = recording.motion
    of_file = partial(file_table, motion.tracks)
    makers: dict[str, Callable[[], pd.DataFrame]] = {
        "movie": lambda: _one_row(recording, _movie_row(recording)),
        "measures": lambda: of_file(_measures_columns(recording)),
        "suspects": lambda: suspects_table(recording),
        "msd": lambda: msd.msd_table(recording),
        "mean_msd": lambda: of_file(msd.mean_msd(recording)),
        "autocorrelation": lambda: of_file(direction_autocorrelation(recording)),
    }
    if recording.transport:
        makers |= {
            "runs": lambda: runs.runs_table(recording),
            "summary": lambda: _one_row(recording, runs.summary_row(recording, _values(recording))),
            "cumulative_time": lambda: of_file(speed.cumulative_time(motion)),
        }
    return makers


def _one_row(recording: Recording, values: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame([with_source_and_units(recording.motion.tracks, values)])


def _values(recording: Recording) -> dict[str, float]:
    return {name: found.value for name, found in estimates(recording).items()}


def _movie_row(recording: Recording) -> dict[str, Any]:
    motion, columns = recording.motion, recording.columns
    return {
        "n_tracks": count_tracks(motion.tracks),
        "n_branches": len(motion.tracks),
        "frame_interval": motion.sampling.frame_interval,
        "duration": columns["duration"].sum(),
        "length": columns["length"].sum(),
        **_values(recording),
        **imaging_columns(recording),
    }


def _measures_columns(recording: Recording) -> dict[str, Any]:
    assay, own = recording.settings.assay, recording.motion.tracks.calibration
    served = {
        name: found
        for name, found in estimates(recording).items()
        if not assay or assay in OF_MOVIE[name].assays
    }
    value, low, high, n, note = zip(*served.values(), strict=True)
    return {
        "measure": list(served),
        **{"value": np.array(value, float), "ci_low": np.array(low), "ci_high": np.array(high)},
        "unit": [OF_MOVIE[name].unit_in(own.space_unit, own.time_unit) for name in served],
        "n": np.array(n, np.int64),
        "counted": [OF_MOVIE[name].counts for name in served],
        "note": list(note),
    }


def sentences(recording: Recording) -> list[str]:
    """One for each measure that is shown."""
    own, lines = recording.motion.tracks.calibration, []
    for name, found in shown(recording).items():
        measure, (value, interval) = OF_MOVIE[name], found.in_words
        size = f"{value} {measure.unit_in(own.space_unit, own.time_unit)}".strip()
        parts = size, interval and f"95 % interval {interval}", f"from {measure.counted(found.n)}"
        told = ", ".join(filter(None, parts)) if value else "none"
        lines.append(f"{measure.label}: {told}. {found.note}".strip())
    return lines
