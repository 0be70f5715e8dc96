"""What is measured of a whole movie, and compared between conditions."""

from typing import Any

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import spread, sums
from napari_shotr.tracks import count_tracks
from napari_shotr.transport.measures import is_complete
from napari_shotr.transport.states import PAUSE, STATES

SUMMED = ("n_tracks", "n_branches", "duration", "length")
"""Over the movies of a replicate. The others are averaged."""

_CLEARLY_LONGER = 5
"""The variance along an axis, over that across it."""


def movie_row(analysis: Analysis) -> dict[str, Any]:
    tracks, columns = analysis.motion.tracks, analysis.track_columns
    straightness = columns["straightness"][np.isfinite(columns["straightness"])]
    return {
        "n_tracks": count_tracks(tracks),
        "n_branches": len(tracks),
        "frame_interval": analysis.motion.sampling.frame_interval,
        "duration": columns["duration"].sum(),
        "length": columns["length"].sum(),
        "mean_speed": columns["length"].sum() / columns["duration"].sum(),
        "straightness": straightness.mean() if len(straightness) else np.nan,
        "localization_error": np.median(columns["localization_error"]),
        **(_of_transport(analysis, columns) if analysis.transport else {}),
    }


def _of_transport(analysis: Analysis, columns: Columns) -> dict[str, float]:
    assert analysis.transport
    runs, travel, summary = (
        analysis.transport.runs,
        analysis.transport.travel,
        analysis.transport.summary,
    )

    def time_in(state: str) -> float:
        return float(np.sum(columns[f"{state}_share"] * columns["duration"]))

    def mean_of_complete(values: np.ndarray, label: int) -> float:
        chosen = values[is_complete(runs) & (runs.label == label)]
        return float(np.abs(chosen).mean()) if len(chosen) else np.nan

    row = {"pause_share": time_in("pause") / columns["duration"].sum()}
    directions = [each for each in STATES if f"{each}_distance" in columns]
    for state in directions:
        row[f"{state}_speed"] = columns[f"{state}_distance"].sum() / (time_in(state) or np.nan)
    for state in directions:
        name = "run_length" if state == "run" else f"{state}_run_length"
        row[name] = mean_of_complete(travel, STATES.index(state))
    row["pause_duration"] = mean_of_complete(runs.duration, PAUSE)
    row["reversal_frequency"] = columns["n_reversals"].sum() / columns["duration"].sum()
    return row | {name: value for name, value in summary.items() if name.endswith("_flux")}


def axis_of(analysis: Analysis) -> float | None:
    """In degrees from +x, if the tracks clearly lie along one."""
    tracks = analysis.motion.tracks
    if tracks.ndim < 2:
        return None
    position = analysis.motion.position[:, :2]
    centre = sums(position, tracks.offsets) / tracks.n_spots[:, None]
    offset = position - spread(centre, tracks.offsets)
    (across, along), axes = np.linalg.eigh(offset.T @ offset)
    if along <= _CLEARLY_LONGER * across or along <= 0:
        return None
    return float(np.degrees(np.arctan2(axes[1, 1], axes[0, 1])) % 180)
