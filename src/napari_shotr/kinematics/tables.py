"""The spots and samples tables, and the columns that every table has."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.core.piecewise import AT_SPOT
from napari_shotr.kinematics.instantaneous import Columns, per_axis
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.points import Points
from napari_shotr.ragged import Ints
from napari_shotr.tracks import Tracks

_POINTS_AT_A_TIME = 32_768
_LABELS = ("source", "track_id", "branch", "condition", "replicate", "space_unit", "time_unit")


def labelled(tracks: Tracks, branch: Ints, columns: Columns) -> pd.DataFrame:
    """A table whose rows say which branch they belong to, and end with their units."""

    def repeated(text: str) -> pd.Index:
        return pd.Index([text]).repeat(len(branch))

    return pd.DataFrame(
        {
            "source": repeated(tracks.source),
            "track_id": pd.Index(tracks.track_id).take(branch),
            "branch": tracks.branch[branch],
            **columns,
            "space_unit": repeated(tracks.calibration.space_unit),
            "time_unit": repeated(tracks.calibration.time_unit),
        },
        copy=False,
    )


def name_column(tracks: Tracks) -> Columns:
    if not (names := tracks.extras.names):
        return {}
    return {
        "track_name": np.array([names.get(id_, "") for id_ in tracks.track_id.tolist()], object)
    }


def with_source_and_units(tracks: Tracks, values: dict[str, Any]) -> dict[str, Any]:
    """For the rows of a table that is not about single branches."""
    own = tracks.calibration
    units = {"space_unit": own.space_unit, "time_unit": own.time_unit}
    return {"source": tracks.source, **values, **units}


def file_table(tracks: Tracks, columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(with_source_and_units(tracks, columns))


def drift_table(motion: Motion) -> pd.DataFrame:
    drift, tracks = motion.drift, motion.tracks
    has_frames = tracks.calibration.frame_interval is not None
    columns = {"frame": drift.frame.astype(np.int64) if has_frames else np.nan, "t": drift.t}
    return file_table(
        tracks, columns | per_axis("{}", drift.shift) | {"n_resting": drift.n_resting}
    )


def in_blocks(where: Points, columns_at: Callable[[Points], Columns]) -> Columns:
    """``columns_at(where)``, a block at a time, which is faster and needs less memory."""
    count = len(where)
    whole: Columns = {}
    for start in range(0, max(count, 1), _POINTS_AT_A_TIME):
        rows = slice(start, start + _POINTS_AT_A_TIME)
        block = columns_at(where[rows])
        for name, values in block.items():
            if name not in whole:
                whole[name] = np.empty(count, values.dtype)
            whole[name][rows] = values
    return whole


def spots_table(
    motion: Motion, columns_at: Callable[[Points], Columns], where: Points
) -> pd.DataFrame:
    """``where`` are some or all of `points.at_spots`."""
    columns, rows = columns_at(where), motion.curves.mesh.row[where.cell] + (where.u > 0)
    # The curve gives these back only to rounding, and the printed limiter not at all.
    columns |= per_axis("{}", motion.position[rows])
    if motion.has_whole_frames:
        columns["frame"] = columns["frame"].astype(np.int64)
    if motion.denoised is not None or motion.drift.removed:
        columns |= per_axis("{}_detected", motion.detected[rows])
    if motion.denoised is not None:
        columns["outlier"] = motion.denoised.outlier[rows]
    ours = {name.casefold() for name in (*columns, *_LABELS)}
    for name, values in motion.tracks.extras.features.items():
        columns[f"feature_{name}" if name.casefold() in ours else name] = values[rows]
    return _timed_table(motion, where, columns)


def samples_table(
    motion: Motion, columns_at: Callable[[Points], Columns], where: Points
) -> pd.DataFrame:
    columns = columns_at(where)
    columns["in_gap"] = motion.in_gap[where.cell] & (np.abs(where.u) < 0.5 - AT_SPOT)
    return _timed_table(motion, where, columns)


def _timed_table(motion: Motion, where: Points, columns: Columns) -> pd.DataFrame:
    if motion.tracks.calibration.frame_interval is None:
        columns["frame"] = np.full(len(where), np.nan)
    return labelled(motion.tracks, where.branch, columns)
