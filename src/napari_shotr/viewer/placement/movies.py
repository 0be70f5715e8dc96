"""The movie that tracks lie on: among the open layers, or as new ones."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Layer

from napari_shotr import units
from napari_shotr.calibration.from_movie import MovieFacts
from napari_shotr.calibration.voxel import Size, voxel_of, within_picture
from napari_shotr.io.movies.axes import movie_axes
from napari_shotr.io.movies.catalogue import TIFF, movies_in
from napari_shotr.io.movies.info import MovieInfo
from napari_shotr.tracks import Calibration, Tracks
from napari_shotr.viewer.placement.transforms import Transform, calibration_of
from napari_shotr.viewer.tags import KEY, OPENED, SAMPLE, DrawingTag, MovieTag, tag_of

LayerData = tuple[Any, dict[str, Any], str]

_CHANNEL_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_SAMPLE_COLOURS = ("red", "green", "blue", "gray")


@dataclass(frozen=True, eq=False)
class Movie:
    name: str
    roles: str
    """T, Z, C, Y or X for each axis."""
    shape: tuple[int, ...]
    transform: Transform
    info: MovieInfo | None = None
    layer: Image | None = None
    ours_to_place: bool = False
    is_a_guess: bool = False

    @property
    def track_axes(self) -> range | None:
        """The axes that a Tracks layer shares: napari aligns the last ones, time first."""
        axes = range(self.roles.index("T"), len(self.roles))
        return axes if len(axes) <= 4 else None

    @property
    def channel_axes(self) -> list[int]:
        """The axes of one channel, in the order T, Z, Y, X."""
        return [self.roles.index(role) for role in "TZYX" if role in self.roles]

    def one_channel(self) -> Movie:
        axes = self.channel_axes
        return replace(
            self,
            roles="".join(self.roles[axis] for axis in axes),
            shape=tuple(self.shape[axis] for axis in axes),
            transform=self.transform.of_axes(axes),
        )

    def holds(self, tracks: Layer) -> bool:
        """Whether the layer, as it is placed, lies within the picture."""
        plane = Transform.of(self.layer).plane
        corners = np.transpose([(axis.min(), axis.max()) for axis in tracks.data[:, -2:].T])
        pixels = plane.to_data(Transform.of(tracks).plane.to_world(corners, plane.units), None)
        return within_picture(pixels[:, ::-1], self.size)

    @property
    def size(self) -> Size:
        return self.shape[self.roles.index("X")], self.shape[self.roles.index("Y")]

    @property
    def facts(self) -> MovieFacts:
        own = Calibration() if self.ours_to_place else calibration_of(self.transform, self.roles)
        return MovieFacts(
            Path(self.info.path).name if self.info else self.name,
            self.size,
            self.info.calibration if self.info else Calibration(),
            layer=(self.name, own),
            is_a_guess=self.is_a_guess,
            stamps=self.info.stamps if self.info else None,
        )


def movie_under(
    tracks: Tracks, layers: Sequence[Layer], found: MovieInfo | None, above: Layer | None = None
) -> Movie | None:
    """An open movie whose shape fits: the one ``found`` for them, one they name, or the nearest."""
    place = layers.index(above) if above in layers else len(layers)
    movies = movies_fitting(tracks, [*reversed(layers[:place]), *layers[place:]])
    if own := [movie for movie in movies if found and is_same_file(movie.info, found)]:
        return own[0]
    if named := [movie for movie in movies if not found and _is_named_by(movie, tracks)]:
        return named[0]
    return replace(movies[0], is_a_guess=True) if movies else None


def movies_fitting(tracks: Tracks, layers: Iterable[Layer]) -> list[Movie]:
    return [movie for layer in layers if (movie := _fitting(layer, tracks))]


def _fitting(layer: Layer, tracks: Tracks) -> Movie | None:
    if not isinstance(layer, Image) or tag_of(layer, DrawingTag) or tracks.ndim == 1:
        return None
    if SAMPLE in layer.metadata and tracks.path:
        return None
    shape = tuple(int(length) for length in layer.data.shape[: layer.ndim])
    tag, info = tag_of(layer, MovieTag), file_of(layer)
    labels = "".join(label[:1].upper() for label in layer.axis_labels)
    stored = labels if set(labels) <= set("TZCYX") else None
    if tag:
        stored = tag.roles
    elif info and info.shape[: len(shape)] == shape:
        stored = info.axes[: len(shape)]
    elif info and info.shape == tuple(length for length in shape if length > 1):
        named = iter(info.axes)
        stored = "".join(next(named) if length > 1 else "Q" for length in shape)
    roles = movie_axes(shape, stored, tracks.movie, tracks.ndim)
    if roles is None:
        return None
    # One frame of slack, for tables that count frames from 1.
    if tracks.calibration.frame_interval and tracks.frame.max() > shape[roles.index("T")]:
        return None
    transform = Transform.of(layer)
    ours = bool(tag and tag.transform and tag.transform.same_as(transform))
    return Movie(layer.name, roles, shape, transform, info, layer, ours)


def _is_named_by(movie: Movie, tracks: Tracks) -> bool:
    stem = Path(movie.info.path).name.partition(".")[0] if movie.info else movie.name
    recorded = PureWindowsPath(tracks.movie.filename).name if tracks.movie else ""
    # cell1.tif goes with cell1_spots.csv, but not with cell10.csv.
    return any(
        re.match(rf"{re.escape(stem)}($|[._ -])", name) for name in (recorded, tracks.source)
    )


def file_of(layer: Layer) -> MovieInfo | None:
    if tag := tag_of(layer, MovieTag):
        return tag.info
    if isinstance(opened := layer.metadata.get(OPENED), MovieInfo):
        return opened
    path = layer.source.path
    if not (isinstance(layer, Image) and path and Path(path).suffix.lower() in (*TIFF, ".zarr")):
        return None
    try:
        return _movie_info(path, Path(path).stat().st_mtime_ns)
    except OSError:
        return None


@lru_cache(maxsize=64)
def _movie_info(path: str, modified: int) -> MovieInfo | None:
    return next(iter(movies_in(path)), None)


def is_same_file(a: MovieInfo | None, b: MovieInfo | None) -> bool:
    return bool(
        a and b and os.path.realpath(a.path) == os.path.realpath(b.path) and a.series == b.series
    )


def layers_of_file(info: MovieInfo, layers: Iterable[Layer]) -> list[Layer]:
    return [layer for layer in layers if is_same_file(file_of(layer), info)]


def transform_for(tracks: Tracks, roles: str, physical: bool) -> Transform:
    """For a movie that we place. Time stays in frames: round-off would lose napari's ID labels."""
    sizes = voxel_of(tracks.calibration, tracks.ndim)
    unit = tracks.calibration.space_unit
    if not (physical and units.is_length(unit) and np.isfinite(sizes).all()):
        return Transform.scaling(np.ones(len(roles)))
    by_role = dict(zip("XYZ", sizes, strict=False))
    scale = [by_role.get(role, 1.0) for role in roles]
    return Transform.scaling(scale, [unit if role in by_role else units.PIXEL for role in roles])


def channel_layers(pixels: Any, movie: Movie, placed_by_us: bool = True) -> list[LayerData]:
    """One image layer per channel, with its axes in the order T, Z, Y, X."""
    colour_axes = [axis for axis, role in enumerate(movie.roles) if role == "C"]
    is_pyramid = isinstance(pixels, Sequence)
    levels = [
        (each if hasattr(each, "transpose") else da.from_array(each)).transpose(
            *colour_axes, *movie.channel_axes
        )
        for each in (pixels if is_pyramid else [pixels])
    ]
    roles, transform = movie.one_channel().roles, movie.one_channel().transform
    channels = list(np.ndindex(levels[0].shape[: len(colour_axes)]))
    colours = _SAMPLE_COLOURS if movie.info and "S" in movie.info.axes else _CHANNEL_COLOURS
    layers = []
    for number, channel in enumerate(channels):
        tag = MovieTag(movie.info, roles, transform if placed_by_us else None)
        keywords = {"name": movie.name, "rgb": False, "metadata": {KEY: tag}}
        if len(channels) > 1:
            keywords["name"] = f"{movie.name} channel {number + 1}"
            keywords["colormap"] = colours[number % len(colours)]
            keywords["blending"] = "additive"
        own = [each[channel] for each in levels]
        layers.append((own if is_pyramid else own[0], keywords | transform.keywords(), "image"))
    return layers
