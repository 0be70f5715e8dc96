"""The spots, samples and tracks tables."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.core.length import cell_lengths
from napari_shotr.core.mesh import displacements, durations, link_velocities, mean_over_links
from napari_shotr.core.piecewise import AT_SPOT, gauss_points
from napari_shotr.kinematics import points
from napari_shotr.kinematics.directed import rest_columns
from napari_shotr.kinematics.instantaneous import Columns, per_axis
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.points import Points
from napari_shotr.ragged import Ints, medians, norm, ratio, spread, sums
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


def spots_table(motion: Motion, columns_at: Callable[[Points], Columns]) -> pd.DataFrame:
    where = points.at_spots(motion)
    columns = columns_at(where)
    # The curve gives these back only to rounding, and the printed limiter not at all.
    columns |= per_axis("{}", motion.position.copy())
    if (columns["frame"] % 1 == 0).all():
        columns["frame"] = columns["frame"].astype(np.int64)
    if motion.denoised is not None or motion.drift.removed:
        columns |= per_axis("{}_detected", motion.detected.copy())
    if motion.denoised is not None:
        columns["outlier"] = motion.denoised.outlier.copy()
    ours = {name.casefold() for name in (*columns, *_LABELS)}
    for name, values in motion.tracks.extras.features.items():
        columns[f"feature_{name}" if name.casefold() in ours else name] = values.copy()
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


def track_columns(motion: Motion) -> Columns:
    """One value per branch. Those named ``link`` come from the detected spots, as in TrackMate."""
    tracks, curves, mesh = motion.tracks, motion.curves, motion.curves.mesh
    duration = durations(mesh)
    length = curves.sum_per_track(cell_lengths(curves))
    displacement = displacements(mesh, motion.position)
    link_velocity = link_velocities(mesh, tracks.position)
    link_speed, links = norm(link_velocity), mesh.cell_offsets
    mean_link_speed = mean_over_links(mesh, link_speed)
    deviation = link_speed - spread(mean_link_speed, links)
    from_start = motion.position - spread(motion.position[tracks.offsets[:-1]], tracks.offsets)
    return {
        "n_spots": tracks.n_spots,
        "n_gaps": curves.sum_per_track(motion.in_gap.astype(float)).astype(np.int64),
        "degree": curves.track_degrees(),
        "t_start": tracks.t[tracks.offsets[:-1]],
        "duration": duration,
        "length": length,
        "displacement": norm(displacement),
        "mean_speed": length / duration,
        **per_axis("displacement_v{}", displacement / duration[:, None]),
        **per_axis("mean_link_v{}", mean_over_links(mesh, link_velocity)),
        "mean_link_speed": mean_link_speed,
        "max_speed": _max_speed(motion),
        "straightness": np.minimum(ratio(norm(displacement), length), 1),
        "localization_error": np.sqrt((motion.noise[:, :2] ** 2).mean(axis=1)),
        **per_axis("localization_error_{}", motion.noise),
        **(rest_columns(motion) if motion.drive else {}),
        "max_distance": np.maximum.reduceat(norm(from_start), tracks.offsets[:-1]),
        "sd_link_speed": np.sqrt(ratio(sums(deviation**2, links), tracks.n_spots - 2)),
        # Of an even number, TrackMate takes the upper of the two in the middle.
        "median_link_speed": -medians(-link_speed, links),
        "mean_turning_rate": _turning_rate(motion),
    }


def _turning_rate(motion: Motion) -> np.ndarray:
    """As in TrackMate: each turn counts over the time of the link that follows it."""
    mesh = motion.curves.mesh
    after = np.ascontiguousarray(link_velocities(mesh, motion.position).T)
    before = np.roll(after, 1, axis=1)
    planes = combinations(range(len(after)), 2)
    across = np.sqrt(sum((before[a] * after[b] - before[b] * after[a]) ** 2 for a, b in planes))
    # Adding 0 turns -0 into 0, so that standing still is no turn.
    angle = np.arctan2(across, np.einsum("an,an->n", before, after) + 0.0)
    angle[mesh.cell_offsets[:-1]] = 0
    return ratio(sums(angle / mesh.width, mesh.cell_offsets), motion.tracks.n_spots - 2)


def _max_speed(motion: Motion) -> np.ndarray:
    """The highest speed at any spot or Gauss point."""
    curves = motion.curves
    u, _ = gauss_points(curves.degree + 1)
    inside = norm(curves.in_every_cell(u, 1).reshape(-1, curves.ndim))
    return np.maximum(
        np.maximum.reduceat(inside, curves.mesh.cell_offsets[:-1] * len(u)),
        np.maximum.reduceat(norm(curves.at_spots(1)), curves.mesh.offsets[:-1]),
    )
