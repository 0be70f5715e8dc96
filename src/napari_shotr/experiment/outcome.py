"""The work on one file. It may run in another process, so what goes in and out can be pickled."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from napari_shotr.calibration.from_user import calibration_for
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.copies import Fingerprint, fingerprint
from napari_shotr.experiment.folders import Input
from napari_shotr.io import read_tracks
from napari_shotr.io.export.rows import to_arrow, valid_text
from napari_shotr.io.parameters import Record
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.tables import with_source_and_units
from napari_shotr.notices import Notice
from napari_shotr.pipeline import Analysis, input_record, run_analysis
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.settings import Settings
from napari_shotr.tracks import Tracks, count_tracks
from napari_shotr.transport.states import STATES

Units = tuple[str, str]


@dataclass(frozen=True)
class Outcome:
    input: Input
    failure: str | None = None
    units: Units | None = None
    """Of space and time. Also known for a failure, if the file could be read."""
    tables: dict[str, pa.Table] = field(default_factory=dict)
    record: Record = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    findings: tuple[str, ...] = ()
    fingerprint: Fingerprint = field(default_factory=Fingerprint)
    ndim: int = 0
    frame_interval: float = 0


def read_input(item: Input) -> Tracks:
    return replace(read_tracks(item.path, item.columns), source=valid_text(item.source))


def outcome_of(item: Input, settings: Settings, progress: Progress = unreported) -> Outcome:
    units = None
    try:
        tracks = read_input(item)
    except ShotrError as error:
        # A reader's message names the file, which is enough unless another has that name.
        return Outcome(item, str(error)) if item.source == item.path.name else failed(item, error)
    try:
        calibration = calibration_for(tracks, settings)
        units = (calibration.space_unit, calibration.time_unit)
        analysis = run_analysis(tracks, settings, part_of(progress, 0.2, 0.7))
        tables = analysis.all_tables() | {"movies": _movie_table(analysis)}
        return Outcome(
            item,
            units=units,
            tables={name: _with_condition(table, item) for name, table in tables.items()},
            record=input_record(analysis) | {"condition": item.condition},
            notices=analysis.own_notices,
            findings=findings_of(analysis),
            fingerprint=fingerprint(tracks),
            ndim=tracks.ndim,
            frame_interval=analysis.motion.sampling.frame_interval,
        )
    except ShotrError as error:
        return replace(failed(item, error), units=units)


def failed(item: Input, error: Exception) -> Outcome:
    if isinstance(error, MemoryError):
        message = "There is not enough memory. Close other programs, or use fewer jobs."
    elif isinstance(error, ShotrError):
        message = str(error)
    else:
        message = f"Unexpected {type(error).__name__}: {error}"
    return Outcome(item, failure=f"{item.source}: {message}")


def findings_of(analysis: Analysis, in_full: bool = False) -> tuple[str, ...]:
    """What the run found, in sentences."""
    transport, accuracy = analysis.transport, analysis.accuracy
    return (
        analysis.noise_remark,
        *([transport.sentence] if transport else []),
        *(accuracy.lines() if accuracy and in_full else []),
        *([accuracy.verdict] if accuracy else []),
    )


def _movie_table(analysis: Analysis) -> pd.DataFrame:
    """One row: the movie as a replicate."""
    tracks, columns = analysis.motion.tracks, analysis.track_columns
    straightness = columns["straightness"][np.isfinite(columns["straightness"])]
    row = {
        "n_tracks": count_tracks(tracks),
        "n_branches": len(tracks),
        "frame_interval": analysis.motion.sampling.frame_interval,
        "duration": columns["duration"].sum(),
        "length": columns["length"].sum(),
        "mean_speed": columns["length"].sum() / columns["duration"].sum(),
        "straightness": straightness.mean() if len(straightness) else np.nan,
        "localization_error": np.median(columns["localization_error"]),
        **(_transport_totals(columns) if analysis.transport else {}),
    }
    return pd.DataFrame([with_source_and_units(tracks, row)])


def _transport_totals(columns: Columns) -> dict[str, float]:
    def time_in(state: str) -> float:
        return float(np.sum(columns[f"{state}_share"] * columns["duration"]))

    totals = {"pause_share": time_in("pause") / columns["duration"].sum()}
    for state in (each for each in STATES if f"{each}_distance" in columns):
        totals[f"{state}_speed"] = columns[f"{state}_distance"].sum() / (time_in(state) or np.nan)
    return totals


def _with_condition(table: pd.DataFrame, item: Input) -> pa.Table:
    """The condition follows the columns that say whose row it is."""
    place = sum(name in ("source", "track_id", "branch") for name in table.columns[:3])
    condition = pa.scalar(valid_text(item.condition), pa.large_string())
    return to_arrow(table).add_column(place, "condition", pa.repeat(condition, len(table)))
