"""The points that the curves are drawn through, kept to a number that napari shows fluidly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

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
from napari_shotr.ragged import Floats, Ints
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


def vertices_of(analysis: Analysis, coordinates: Coordinates, now: float) -> Vertices:
    """All the curves, or failing that those around the layer's time ``now``."""
    motion = analysis.motion
    frames = frames_spanned(analysis.motion)
    cells = np.arange(len(frames))
    per_frame = int(min((BUDGET - len(motion.tracks)) // frames.sum(), MOST_PER_FRAME))
    if per_frame >= 1:
        points = count(per_frame, "point")
        remark = f"To stay quick, curves are drawn with {points} per frame. Tables hold everything."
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
    where, tracks = subdividing(analysis.motion, cells, parts), analysis.motion.tracks
    columns = analysis.columns_at(where)
    place = coordinates.to_layer(columns["frame"], analysis.on_movie(columns))
    labels = {"track_id": numeric_ids(tracks)[where.branch], "branch": tracks.branch[where.branch]}
    return np.column_stack([where.branch, place]), labels | {"t": columns["t"]} | quantities_in(
        columns
    )
