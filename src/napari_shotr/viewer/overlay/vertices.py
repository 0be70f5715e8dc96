"""The points that the curves are drawn through, kept to a number that napari shows fluidly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.curation.pieces import input_rows
from napari_shotr.figures.quantities import quantities_in
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.points import (
    MOST_PER_FRAME,
    cells_of_branch,
    frames_spanned,
    subdividing,
)
from napari_shotr.notices import count
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Floats, Ints, spread
from napari_shotr.viewer.placement.coordinates import Coordinates
from napari_shotr.viewer.placement.to_layers import numeric_ids

BUDGET = 200_000
# A window of time is given more points per frame only while it stays this long.
_SHORTEST_WINDOW = 20
_MOST_PER_FRAME_IN_WINDOW = 4


@dataclass(frozen=True, eq=False)
class Vertices:
    data: Floats
    """For a Tracks layer, with the index of the branch as the ID."""
    features: Columns
    per_frame: int
    window: tuple[float, float] | None = None
    """The times of the layer between which everything is drawn, if not at all times."""
    remark: str = ""

    def covers(self, time: float) -> bool:
        """With some trail left behind it."""
        if self.window is None:
            return True
        start, end = self.window
        trail = (end - start) / 8 if np.isfinite(end - start) else 1
        return start + trail <= time <= end


def vertices_of(
    analysis: Analysis,
    coordinates: Coordinates,
    now: float,
    before: tuple[Analysis, Vertices] | None = None,
) -> Vertices:
    """All the curves, or failing that those around the layer's time ``now``.

    What was drawn ``before`` an edit serves for the branches that it has not changed.
    """
    motion = analysis.motion
    frames = frames_spanned(analysis.motion)
    cells = np.arange(len(frames))
    per_frame = int(min((BUDGET - len(motion.tracks)) // frames.sum(), MOST_PER_FRAME))
    if per_frame >= 1:
        points = count(per_frame, "point")
        remark = f"To stay quick, curves are drawn with {points} per frame. Tables hold everything."
        if before and before[1].per_frame == per_frame and before[1].window is None:
            data, features = _redrawn(analysis, coordinates, frames * per_frame, *before)
        else:
            data, features = _drawn(analysis, coordinates, cells, frames * per_frame)
        return Vertices(data, features, per_frame, remark=remark if per_frame < 4 else "")

    time, row = coordinates.to_time(motion.tracks.frame), motion.curves.mesh.row
    start, end = time[row], time[row + 1]
    now = float(np.clip(now, start.min(), end.max()))
    away = np.maximum(np.maximum(start - now, now - end), 0)
    order = np.argsort(away, kind="stable")
    opens = np.zeros(len(cells), bool)
    opens[motion.curves.mesh.cell_offsets[:-1]] = True
    # Each branch in the window needs one more vertex, counted at its cell nearest to now.
    closes = np.roll(opens, -1)
    nearest = (away == 0) | (opens & (start > now)) | (closes & (end < now))
    for per_frame in range(_MOST_PER_FRAME_IN_WINDOW, 0, -1):
        fitting = np.searchsorted(np.cumsum((frames * per_frame + nearest)[order]), BUDGET, "right")
        reach = float(away[order[min(int(fitting), len(order) - 1)]])
        if 2 * reach >= _SHORTEST_WINDOW * coordinates.time_scale:
            break
    cells = np.flatnonzero((away < reach) | (away == away[order[0]]))
    data, features = _drawn(analysis, coordinates, cells, frames[cells] * per_frame)
    first, last = max(now - reach, start.min()), min(now + reach, end.max())
    remark = (
        f"Too many spots to draw at once: curves are drawn from {first:.0f} to {last:.0f} on the "
        f"time slider, with {count(per_frame, 'point')} per frame, and follow it. "
        "Tables hold everything."
    )
    window = (first if first > start.min() else -np.inf, last if last < end.max() else np.inf)
    return Vertices(data, features, per_frame, window, remark)


def vertices_of_branch(analysis: Analysis, coordinates: Coordinates, branch: int) -> Vertices:
    cells, parts = cells_of_branch(analysis.motion, branch, BUDGET // 10)
    return Vertices(*_drawn(analysis, coordinates, cells, parts), int(parts.min()))


def _drawn(
    analysis: Analysis, coordinates: Coordinates, cells: Ints, parts: Ints
) -> tuple[Floats, Columns]:
    where = subdividing(analysis.motion, cells, parts)
    columns = analysis.columns_at(where)
    place = coordinates.to_layer(columns["frame"], analysis.on_movie(columns))
    features = _labels(analysis, where.branch) | {"t": columns["t"]} | quantities_in(columns)
    return np.column_stack([where.branch, place]), features


def _labels(analysis: Analysis, branch: Ints) -> Columns:
    """A piece has the ID of the track that it starts in, as napari cannot colour by text."""
    tracks, read = analysis.motion.tracks, analysis.calibrated
    was = np.searchsorted(read.offsets, input_rows(tracks)[tracks.offsets[:-1]], side="right") - 1
    return {"track_id": numeric_ids(read)[was][branch], "branch": tracks.branch[branch]}


def _redrawn(
    analysis: Analysis, coordinates: Coordinates, parts: Ints, earlier: Analysis, old: Vertices
) -> tuple[Floats, Columns]:
    was = analysis.unchanged_since(earlier)
    # The first is drawn in any case, which tells what features there are.
    was[0] = -1
    cells = np.flatnonzero(spread(was < 0, analysis.motion.curves.mesh.cell_offsets))
    data, features = _drawn(analysis, coordinates, cells, parts[cells])
    if (was < 0).all():
        return data, features
    now = np.full(len(earlier.motion.tracks), -1)
    now[was[was >= 0]] = np.flatnonzero(was >= 0)
    branch = np.append(now[old.data[:, 0].astype(np.int64)], data[:, 0].astype(np.int64))
    rows = np.argsort(branch, kind="stable")[np.count_nonzero(branch < 0) :]
    features = {name: np.append(old.features[name], new)[rows] for name, new in features.items()}
    place = np.vstack([old.data, data])[rows, 1:]
    return np.column_stack([branch[rows], place]), features | _labels(analysis, branch[rows])
