"""From the frames and positions of tracks to the coordinates of a layer's data, and back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_shotr.calibration.voxel import voxel_of
from napari_shotr.ragged import Floats
from napari_shotr.tracks import Tracks

# The canvas holds times in single precision, which beyond this cannot tell frames apart well.
_LATEST_FRAME = 100_000


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A layer's data is ``frame * time_scale + time_offset``, ``position @ matrix + offset``."""

    matrix: Floats
    """(axes of the tracks: x, y, z; space axes of the layer: z, y, x)."""
    offset: Floats
    time_scale: float = 1.0
    time_offset: float = 0.0

    @classmethod
    def in_pixels(cls, tracks: Tracks, space_axes: int) -> Coordinates:
        """Frames and pixels. A space axis to spare stands for the movie's channels."""
        sizes = np.nan_to_num(voxel_of(tracks.calibration, tracks.ndim), nan=1.0)
        matrix = np.eye(tracks.ndim, space_axes)[:, ::-1] / sizes[:, None]
        first = float(np.floor(tracks.frame.min()))
        shift = 0.0 if 0 <= first <= _LATEST_FRAME else -first
        return cls(matrix, np.zeros(space_axes), time_offset=shift)

    def to_layer(self, frame: Floats, position: Floats) -> Floats:
        return np.column_stack([self.to_time(frame), position @ self.matrix + self.offset])

    def to_time(self, frame: Floats) -> Floats:
        # napari refuses negative times, and rounding can give -1e-17.
        return np.maximum(np.round(frame * self.time_scale + self.time_offset, 9), 0)

    def to_frame(self, time: Floats) -> Floats:
        return np.round((time - self.time_offset) / self.time_scale, 9)

    def to_position(self, space: Floats) -> Floats:
        return (space - self.offset) @ np.linalg.pinv(self.matrix)

    def rescaled(self, before: Tracks, after: Tracks) -> Coordinates:
        """For the same tracks once calibrated, which multiplies each axis by some factor."""
        space = _factors(before.position, after.position)
        (time,) = _factors(before.frame[:, None], after.frame[:, None])
        return replace(self, matrix=self.matrix / space[:, None], time_scale=self.time_scale / time)

    def with_space_axes(self, count: int) -> Coordinates:
        """With the spare axis of 2D tracks added or taken away."""
        matrix = np.pad(self.matrix, ((0, 0), (1, 0)))[:, -count:]
        return replace(self, matrix=matrix, offset=np.pad(self.offset, (1, 0))[-count:])


def _factors(before: Floats, after: Floats) -> Floats:
    if before is after:
        return np.ones(before.shape[1])
    old, new = np.abs(before).max(axis=0), np.abs(after).max(axis=0)
    return np.divide(new, old, out=np.ones(len(old)), where=old > 0)
