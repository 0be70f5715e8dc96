"""The movie behind a figure: its channels, and where its pixels lie among the tracks."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.calibration.voxel import voxel_of, within_picture
from napari_shotr.errors import ShotrError
from napari_shotr.io.movies.axes import movie_axes
from napari_shotr.io.movies.info import MovieInfo
from napari_shotr.io.movies.pixels import faithfully, open_movie
from napari_shotr.ragged import Floats
from napari_shotr.tracks import Tracks

# Green and magenta first, which the colour-blind can tell apart.
_TINTS = ((0, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 0), (1, 0, 0), (0, 0, 1))
_SHADES = np.linspace(0, 255, 256)[:, None]
_DIMMED = 0.8
"""So that the brightest curve stands out from the brightest spot."""

Bytes = NDArray[np.uint8]


class Frames:
    """One channel as (T, Y, X), read a frame at a time, at its brightest along z."""

    def __init__(self, pixels: Any, roles: str, point: Floats) -> None:
        """``point`` has an index for every axis, of which those of the channels count."""
        self._pixels, self._roles, self._point = pixels, roles, point
        self.shape = tuple(pixels.shape[roles.index(role)] for role in "TYX")

    def __getitem__(self, key: tuple[int, slice, slice]) -> NDArray[Any]:
        chosen = dict(zip("TYX", key, strict=True)) | {"Z": slice(None)}
        lengths = self._pixels.shape
        index = [
            chosen.get(role, int(np.clip(round(self._point[axis]), 0, lengths[axis] - 1)))
            for axis, role in enumerate(self._roles)
        ]
        crop = faithfully(self._pixels[tuple(index)])
        left = [role for role in self._roles if role in "ZYX"] + ["RGB"]
        return crop.max(axis=tuple(a for a in range(crop.ndim) if left[a] not in ("Y", "X")))


@dataclass(frozen=True, eq=False)
class Channel:
    frames: Frames
    shades: Bytes
    """(256, 3) from dark to bright."""
    levels: tuple[float, float] | None = None

    def shaded(self, pixels: NDArray[Any], levels: tuple[float, float]) -> Bytes:
        dark, bright = levels
        share = (np.nan_to_num(pixels.astype(np.float32)) - dark) * (255 / (bright - dark))
        return self.shades.take(share.clip(0, 255).astype(np.uint8), axis=0)


def levels_of(pixels: NDArray[Any]) -> tuple[float, float]:
    dark, bright = np.quantile(np.nan_to_num(pixels.astype(float)), [0.02, 0.9995])
    return float(dark), float(max(bright, pixels.max() if bright <= dark else dark, dark + 1e-6))


def blended(pictures: list[Bytes]) -> Bytes:
    if len(pictures) == 1:
        return pictures[0]
    return np.sum(pictures, axis=0, dtype=np.uint16).clip(max=255).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Film:
    channels: list[Channel]
    pixel: Floats
    """Width and height, in the tracks' unit."""
    origin: Floats
    """The centre of the first pixel."""
    first_frame: float = 0
    frames_per_picture: float = 1
    """Both in the frames of the tracks."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.channels[0].frames.shape

    def index_of(self, frame: float) -> int:
        index = np.floor((frame - self.first_frame) / self.frames_per_picture + 1e-6)
        return int(np.clip(index, 0, self.shape[0] - 1))


def film_of(info: MovieInfo, tracks: Tracks, channel: int | None) -> Film:
    """``tracks`` are calibrated."""
    name, own, stored = Path(info.path).name, tracks.calibration, info.calibration
    roles = (
        movie_axes(info.shape, info.axes, tracks.movie, tracks.ndim) if tracks.ndim > 1 else None
    )
    if roles is None:
        raise ShotrError(
            f"{name}, of {' × '.join(map(str, info.shape))} pixels, is not the shape of the movie "
            f"that {tracks.source} was tracked in. Choose that one."
        )
    pixel = voxel_of(own, 2)
    if (
        np.isnan(pixel).any()
        and units.is_length(own.space_unit)
        and units.is_length(stored.space_unit)
    ):
        pixel = voxel_of(stored, 2) * units.conversion_factor(stored.space_unit, own.space_unit)
    if own.space_unit == units.UNKNOWN and np.isnan(pixel).any():
        pixel = np.ones(2)
    frames, height, width = (info.shape[roles.index(role)] for role in "TYX")
    if np.isnan(pixel).any() or not within_picture(tracks.position[:, :2] / pixel, (width, height)):
        raise ShotrError(
            f"The tracks do not lie on {name}. Give the pixel size, or the right movie."
        )
    if own.frame_interval and tracks.frame.max() > frames:
        raise ShotrError(
            f"The tracks outlast the {frames} frames of {name}. Choose the right movie."
        )
    pixels = open_movie(info)
    points = list(
        np.ndindex(*(n if role == "C" else 1 for role, n in zip(roles, info.shape, strict=True)))
    )
    if channel is not None and channel > len(points):
        raise ShotrError(f"{name} has no channel {channel}. Choose one from 1 to {len(points)}.")
    points = points if channel is None else [points[channel - 1]]
    tints: Any = [(1, 1, 1)] if len(points) == 1 else np.eye(3) if "S" in info.axes else _TINTS
    channels = [
        Channel(Frames(pixels, roles, np.array(point)), (_DIMMED * _SHADES * tint).astype(np.uint8))
        for point, tint in zip(points, tints, strict=False)
    ]
    return Film(channels, pixel, np.zeros(2))
