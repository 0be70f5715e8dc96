"""Any Tracks layer as ``Tracks``, with its scale, translation and units."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.layers import Tracks as TracksLayer

from napari_shotr import units
from napari_shotr.analysis.calibrate import calibrated
from napari_shotr.analysis.settings import Settings
from napari_shotr.tracks import Tracks
from napari_shotr.viewer.coordinates import Coordinates
from napari_shotr.viewer.layer_data import tracks_in
from napari_shotr.viewer.movies import Movie, movie_under
from napari_shotr.viewer.tags import DrawingTag, MovieTag, TracksTag, checksum, tag_of
from napari_shotr.viewer.transforms import Transform, convert


@dataclass(frozen=True, eq=False)
class Source:
    """A layer's tracks, and how to find them in the layer again."""

    layer: TracksLayer
    tracks: Tracks
    coordinates: Coordinates
    movie: Movie | None

    def calibrated(self, settings: Settings) -> Source:
        return self.with_tracks(calibrated(self.tracks, settings))

    def with_tracks(self, tracks: Tracks) -> Source:
        """For the same spots in other units."""
        coordinates = self.coordinates.rescaled(self.tracks, tracks)
        return replace(self, tracks=tracks, coordinates=coordinates)

    def repeatable(self, settings: Settings) -> Settings:
        """The settings, with what an open movie added, so that the file alone gives the same."""
        tag = tag_of(self.layer, TracksTag)
        if tag is None or self.tracks.path is None:
            return settings
        read, used = tag.tracks, calibrated(self.tracks, settings).calibration
        added: dict[str, Any] = {}
        if read.calibration.space_unit != self.tracks.calibration.space_unit:
            added["space_unit"] = used.space_unit
            if not np.array_equal(read.position, self.tracks.position):
                if used.pixel_width != used.pixel_height:
                    return settings
                added |= {"pixel_size": used.pixel_width, "z_step": used.z_step}
        if read.calibration.time_unit != self.tracks.calibration.time_unit:
            added |= {"time_unit": used.time_unit, "frame_interval": used.frame_interval}
        return replace(settings, **added)


def is_source(layer: Layer) -> bool:
    return isinstance(layer, TracksLayer) and not tag_of(layer, DrawingTag)


def fingerprint(layer: TracksLayer, layers: Sequence[Layer]) -> Hashable:
    """Changes whenever ``read_layer`` might give something else."""

    def placed(each: Layer) -> Hashable:
        transform = Transform.of(each)
        tag = tag_of(each, TracksTag) or tag_of(each, MovieTag)
        ours = tag and tag.transform and tag.transform.same_as(transform)
        return id(each), each.name, ours or (transform.matrix.tobytes(), transform.units)

    others = [each for each in layers if not tag_of(each, DrawingTag) and hasattr(each, "rgb")]
    return checksum(layer.data), str(layer.graph), placed(layer), *map(placed, others)


def same_tracks(a: Tracks, b: Tracks) -> bool:
    arrays = ("t", "position", "frame", "offsets", "track_id")
    others = attrgetter("calibration", "source", "notices")
    return others(a) == others(b) and all(
        np.array_equal(getattr(a, n), getattr(b, n)) for n in arrays
    )


def read_layer(layer: TracksLayer, layers: Sequence[Layer]) -> Source:
    tag, transform = tag_of(layer, TracksTag), Transform.of(layer)
    moved = tag is None or not tag.transform.same_as(transform)
    if tag and not moved and tag.checksum == checksum(layer.data):
        return source_as_read(layer, tag, layers)
    tracks, coordinates = tracks_in(layer, tag, transform if moved else None)
    movie = movie_under(tracks, layers, tag.found_movie if tag else None, layer)
    source = Source(layer, tracks, coordinates, movie)
    if movie is None:
        return source
    # Someone else's layer is in the movie's pixels only if it lies on the movie that way.
    if not moved or (transform.is_plain and movie.transform.is_plain):
        return source.with_tracks(movie.calibrate(tracks))
    unscaled = tag is None and (transform.scale[-2:] == 1).all()
    if unscaled and not movie.transform.is_plain and movie.holds(layer):
        return replace(source, tracks=_in_the_units_of(movie, tracks, transform))
    return source


def _in_the_units_of(movie: Movie, tracks: Tracks, transform: Transform) -> Tracks:
    """Unscaled data that lies on a scaled movie is already in its units, and has its pixel size."""
    own = tracks.calibration
    unit = units.UNKNOWN if own.space_unit == units.PIXEL else own.space_unit
    sizes: dict[str, Any] = dict.fromkeys(("pixel_width", "pixel_height", "z_step"))
    for name, role in zip(sizes, "XYZ"[: tracks.ndim], strict=False):
        axis = movie.roles.index(role)
        size = abs(float(movie.transform.scale[axis]))
        sizes[name] = convert(size, movie.transform.units[axis], transform.units[-1]) or size
    return replace(tracks, calibration=replace(own, space_unit=unit, **sizes))


def source_as_read(layer: TracksLayer, tag: TracksTag, layers: Sequence[Layer]) -> Source:
    movie = movie_under(tag.tracks, layers, tag.found_movie, layer)
    source = Source(layer, tag.tracks, tag.coordinates, movie)
    return source.with_tracks(movie.calibrate(tag.tracks)) if movie else source
