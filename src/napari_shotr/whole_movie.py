"""What is measured of a whole movie, and compared between conditions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.persistence import persistence_time
from napari_shotr.ragged import Floats
from napari_shotr.tracks import count_tracks

if TYPE_CHECKING:
    from napari_shotr.pipeline import Analysis
    from napari_shotr.transport.analysis import Transport

SUMMED = ("n_tracks", "n_branches", "duration", "length")
"""Over the movies of a replicate. The others are averaged."""

_MEANS_OVER_BRANCHES = (
    "max_distance",
    "mean_turning_rate",
    "diffusion_coefficient",
    "msd_exponent",
    "forward_migration_index",
    "perpendicular_migration_index",
)


def movie_row(analysis: Analysis) -> dict[str, Any]:
    tracks, columns = analysis.motion.tracks, analysis.track_columns
    row = {
        "n_tracks": count_tracks(tracks),
        "n_branches": len(tracks),
        "frame_interval": analysis.motion.sampling.frame_interval,
        "duration": columns["duration"].sum(),
        "length": columns["length"].sum(),
        "mean_speed": columns["length"].sum() / columns["duration"].sum(),
        "straightness": _mean(columns["straightness"]),
        "localization_error": np.median(columns["localization_error"]),
        **(_of_transport(analysis.transport, columns) if analysis.transport else {}),
        **{name: _mean(columns[name]) for name in _MEANS_OVER_BRANCHES if name in columns},
        "persistence_time": persistence_time(analysis.autocorrelation),
    }
    if "migration_angle" in columns:
        from napari_shotr.transport.migration import rayleigh_p

        row["rayleigh_p"] = rayleigh_p(columns["migration_angle"])
    return row


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan


def _of_transport(transport: Transport, columns: Columns) -> dict[str, float]:
    duration = columns["duration"].sum()

    def time_in(state: str) -> float:
        return float(np.sum(columns[f"{state}_share"] * columns["duration"]))

    row = {"pause_share": time_in("pause") / duration}
    for state in ("anterograde", "retrograde", "run"):
        if f"{state}_distance" in columns:
            row[f"{state}_speed"] = columns[f"{state}_distance"].sum() / (time_in(state) or np.nan)
    row |= {name: each.mean for name, each in transport.survivals.items()}
    if "net_travel" in columns:
        row["net_velocity"] = columns["net_travel"].sum() / duration
    row["switch_frequency"] = columns["n_reversals"].sum() / duration
    return row | {name: v for name, v in transport.summary.items() if name.endswith("_flux")}
