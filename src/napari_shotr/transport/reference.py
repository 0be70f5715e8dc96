"""What anterograde means: along a direction, along a path, or away from a point."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from napari_shotr.core.mesh import durations
from napari_shotr.errors import ShotrError
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.options import ANY_DIRECTION
from napari_shotr.ragged import Bools, Floats, Ints, norm, spread
from napari_shotr.settings import Settings
from napari_shotr.tracks import AXES
from napari_shotr.transport.smooth_path import distinct, smoothed

_LANDMARKS = 2000
"""A path is searched through about this many points along it, and its own corners."""


class Projection(NamedTuple):
    position: Floats
    distance: Floats
    """Along the reference."""
    heading: Floats
    """(rows, axes) the unit vector that is anterograde at each position."""

    def take(self, rows: Ints | slice) -> Projection:
        return Projection(self.position[rows], self.distance[rows], self.heading[rows])

    def component_of(self, vectors: Floats) -> Floats:
        return np.einsum("na,na->n", vectors[:, : self.heading.shape[1]], self.heading)


class Reference(ABC):
    """A reference with x and y only ignores z, as a drawing on a projection does."""

    name: str
    """For the summary. It starts with a word, or a spreadsheet would take it for a formula."""

    @abstractmethod
    def project(self, position: Floats, cell: Ints | None = None) -> Projection:
        """``cell`` says which link each position lies on, if it is on a curve."""

    def travel(self, start: Projection, end: Projection) -> Floats:
        """The signed length of short steps."""
        # Not the change in distance, which jumps on the inside of a path's bend.
        step = end.position - start.position
        return (start.component_of(step) + end.component_of(step)) / 2

    def columns(self, position: Floats, velocity: Floats) -> Columns:
        here = self.project(position)
        return {"signed_velocity": here.component_of(velocity), "reference_distance": here.distance}


class Direction(Reference):
    def __init__(self, text: str, ndim: int) -> None:
        if text[-1] in AXES:
            if AXES.index(text[-1]) >= ndim:
                raise ShotrError(f"These tracks have no {text[-1]} axis. Choose another direction.")
            self.name = f"direction {text}"
            self.heading = np.eye(ndim)[AXES.index(text[-1])] * (-1 if text[0] == "-" else 1)
        else:
            self.name = f"direction {text}°"
            angle = np.radians(float(text))
            if ndim == 1 and abs(np.sin(angle)) > 1e-9:
                raise ShotrError("These tracks have one axis. Choose +x, -x or any direction.")
            self.heading = np.array([np.cos(angle), np.sin(angle), 0])[:ndim]

    def project(self, position: Floats, cell: Ints | None = None) -> Projection:
        heading = np.broadcast_to(self.heading, position.shape)
        return Projection(position, position @ self.heading, heading)


class Outward(Reference):
    name = "point"

    def __init__(self, centre: Floats) -> None:
        self.centre = centre

    def project(self, position: Floats, cell: Ints | None = None) -> Projection:
        away = position[:, : len(self.centre)] - self.centre
        distance = norm(away)
        return Projection(position, distance, away / np.where(distance, distance, 1)[:, None])

    def travel(self, start: Projection, end: Projection) -> Floats:
        return end.distance - start.distance


class Polyline(Reference):
    """Positions belong to the nearest point of the smoothed path, which runs on past its ends."""

    name = "path"

    def __init__(self, points: ArrayLike) -> None:
        self.corners = smoothed(distinct(np.asarray(points, float)))
        if len(self.corners) < 2:
            raise ShotrError("The path has no length. Draw it from the soma to the tip.")
        sides = np.diff(self.corners, axis=0)
        self.sizes = norm(sides)
        self.headings = sides / self.sizes[:, None]
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.length = float(self.sizes.sum())
        landmarks = np.union1d(np.linspace(0, self.length, _LANDMARKS), self.starts)
        self._side_of_landmark = self._side_at(landmarks)
        self._landmarks = KDTree(self.at(landmarks)[0], leafsize=32, compact_nodes=False)

    def at(self, distance: Floats) -> tuple[Floats, Floats]:
        """The path's own points and headings at these distances from its start."""
        side = self._side_at(distance)
        heading = self.headings[side]
        return self.corners[side] + (distance - self.starts[side])[:, None] * heading, heading

    def project(self, position: Floats, cell: Ints | None = None) -> Projection:
        points = position[:, : self.corners.shape[1]]
        last = len(self.sizes) - 1
        near = self._side_of_landmark[self._landmarks.query(points)[1]]
        sides = (near + np.array([[0], [-1], [1]])).clip(0, last)
        gaps = [self._along_and_gap(points, side)[1] for side in sides]
        side = sides[np.argmin(gaps, axis=0), np.arange(len(points))]
        along, _ = self._along_and_gap(points, side)
        before, past = (along < 0) & (side > 0), (along > self.sizes[side]) & (side < last)
        heading = self.headings[side]
        # Outside a bend the nearest point is the corner, which belongs to both its sides.
        bend = np.flatnonzero(before | past)
        between = heading[bend] + self.headings[side[bend] + np.where(past[bend], 1, -1)]
        heading[bend] = between / np.maximum(norm(between), 1e-12)[:, None]
        along = np.where(before, 0, np.where(past, self.sizes[side], along))
        return Projection(position, self.starts[side] + along, heading)

    def offset(self, here: Projection) -> Floats:
        """How far each position is from the path, between its ends."""
        nearest, _ = self.at(here.distance.clip(0, self.length))
        return norm(here.position[:, : nearest.shape[1]] - nearest)

    def _side_at(self, distance: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.starts, distance, side="right") - 1, 0)

    def _along_and_gap(self, points: Floats, side: Ints) -> tuple[Floats, Floats]:
        relative, heading = points - self.corners[side], self.headings[side]
        along = np.einsum("na,na->n", relative, heading)
        return along, norm(relative - along.clip(0, self.sizes[side])[:, None] * heading)


class OwnWay(Reference):
    """No reference: each branch is followed along its own path, on which it may turn back."""

    name = "any direction"

    def __init__(self, velocity: Floats, cell_offsets: Ints) -> None:
        """``velocity`` is that of each link, and 0 where it says nothing of the way."""
        speed, cells = norm(velocity), np.arange(len(velocity))
        # Amid a turn the velocity is small, and points anywhere.
        telling = speed > maximum_filter1d(speed, 3) / 2
        last = np.maximum.accumulate(np.where(telling, cells, -1))
        following = np.minimum.accumulate(np.where(telling, cells, cells[-1])[::-1])[::-1]
        # A link just before a run is part of its start.
        first = spread(cell_offsets[:-1], cell_offsets)
        nearest = np.where((last < first) | (following - cells < cells - last), following, last)
        heading = (velocity / np.where(speed, speed, 1)[:, None])[nearest]
        turns_back = np.einsum("na,na->n", heading, np.roll(heading, 1, axis=0)) < 0
        self.headings = heading * np.where(np.cumsum(turns_back) % 2, -1, 1)[:, None]

    def project(self, position: Floats, cell: Ints | None = None) -> Projection:
        return Projection(position, np.zeros(len(position)), self.headings[cell])


def reference_of(settings: Settings, ndim: int) -> Reference | None:
    if settings.direction == ANY_DIRECTION:
        return None
    if settings.reference_path is not None:
        return Polyline(_within_axes(np.array(settings.reference_path), ndim, "path"))
    if settings.reference_point is not None:
        return Outward(_within_axes(np.array([settings.reference_point]), ndim, "point")[0])
    return Direction(settings.direction or "+x", ndim)


def _within_axes(points: Floats, ndim: int, name: str) -> Floats:
    # Fiji writes z = 0 for a flat movie.
    if points[:, ndim:].any():
        raise ShotrError(
            f"The reference {name} has {points.shape[1]} axes, and the tracks have {ndim}. "
            f"Give it as {', '.join(AXES[:ndim])}."
        )
    return points[:, :ndim]


def near_path(motion: Motion, path: Reference | None, limit: float) -> Bools:
    """The branches whose mean distance from the path, over time, is within the limit."""
    assert isinstance(path, Polyline)
    offset, mesh = path.offset(path.project(motion.position)), motion.curves.mesh
    per_link = mesh.width * (offset[mesh.row] + offset[mesh.row + 1]) / 2
    return motion.curves.sum_per_track(per_link) <= limit * durations(mesh)
