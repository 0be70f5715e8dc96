"""The movie's brightness along a path, frame by frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from napari_shotr.errors import ShotrError
from napari_shotr.progress import Progress, unreported
from napari_shotr.ragged import Floats
from napari_shotr.transport.reference import Polyline

_MOST_COLUMNS = 100_000
_OFF_THE_MOVIE = "The path does not lie on the movie. Check the path and the pixel size."


def kymograph(
    movie: Any,
    path: ArrayLike,
    pixel_size: Sequence[float],
    width: int = 5,
    progress: Progress = unreported,
    frames: range | None = None,
) -> tuple[NDArray[np.float32], float]:
    """An image (frames, distance), and the distance from one of its columns to the next.

    ``movie`` is (T, Y, X), and is read a frame at a time. ``path`` holds (x, y) points in the unit
    of ``pixel_size``, which is (width, height). Each value is the mean over ``width`` pixels across
    the path, and 0 where the path is off the movie.
    """
    if len(movie.shape) != 3:
        raise ShotrError(
            "A kymograph needs a movie of time, y and x. Choose a channel and a slice."
        )
    pixel = np.array(pixel_size, float)
    if pixel.shape != (2,) or not (np.isfinite(pixel) & (pixel > 0)).all():
        raise ShotrError("A kymograph needs the pixel size of the movie. Give it as a calibration.")
    if not (width >= 1 and width % 1 == 0):
        raise ShotrError(f"The kymograph's width must be 1 or more whole pixels, not {width}.")
    line, step = Polyline(path), float(pixel.min())
    if not line.length / step < _MOST_COLUMNS:
        raise ShotrError(_OFF_THE_MOVIE)
    count = int(line.length / step + 1e-9) + 1
    centre, heading = line.at(np.arange(count, dtype=np.float64) * step)
    angle = np.arctan2(heading[:, 1], heading[:, 0])
    normal = np.column_stack([-np.sin(angle), np.cos(angle)])
    across = (np.arange(width) - (width - 1) / 2) * step
    points = (centre[:, None, :2] + across[:, None] * normal[:, None]) / pixel
    reader, rows, columns = _averaging(points, np.array(movie.shape[:0:-1]))

    frames = frames or range(movie.shape[0])
    image = np.empty((len(frames), len(centre)), np.float32)
    for row, frame in enumerate(frames):
        image[row] = reader @ np.asarray(movie[frame, rows, columns], float).ravel()
        progress((row + 1) / len(image))
    return image, step


def _averaging(points: Floats, size: NDArray[Any]) -> tuple[csr_array, slice, slice]:
    """The matrix that averages a crop at (distance, across, xy) pixel positions, and that crop."""
    inside = ((points >= -0.5) & (points <= size - 0.5)).all(axis=2)
    if not inside.any():
        raise ShotrError(_OFF_THE_MOVIE)
    column = np.nonzero(inside)[0]
    points = points[inside].clip(0, size - 1)
    low, high = np.floor(points).astype(np.int64), np.ceil(points).astype(np.int64)
    origin, past = low.min(axis=0), high.max(axis=0) + 1
    crop = past - origin
    weights, pixels = [], []
    for corner in product((False, True), repeat=2):
        x, y = (np.where(corner, high, low) - origin).T
        pixels.append(y * crop[0] + x)
        bilinear = np.where(corner, points - low, 1 - (points - low)).prod(axis=1)
        weights.append(bilinear / inside.sum(axis=1)[column])
    entries = (np.concatenate(weights), (np.tile(column, 4), np.concatenate(pixels)))
    matrix = csr_array(entries, shape=(len(inside), crop.prod()))
    return matrix, slice(int(origin[1]), int(past[1])), slice(int(origin[0]), int(past[0]))


@dataclass(frozen=True, eq=False)
class Kymograph:
    image: NDArray[np.float32]
    """(frames of the movie, distance)."""
    step: float
    width: int
    first_frame: float
    frames_per_row: float
    """In the frames of the tracks."""
