"""Tracks as a Tracks layer that lies on their movie."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Layer

from napari_shotr.calibration.precedence import calibrate
from napari_shotr.calibration.voxel import voxel_of
from napari_shotr.errors import ShotrError
from napari_shotr.io.movies.axes import movie_axes
from napari_shotr.io.movies.finding import UNREADABLE, about_absent_movie, find_movie
from napari_shotr.io.movies.info import MovieInfo
from napari_shotr.io.movies.pixels import open_movie
from napari_shotr.notices import warning
from napari_shotr.ragged import Floats, Ints, owner_of_rows
from napari_shotr.tracks import Tracks, with_notices
from napari_shotr.viewer.placement.coordinates import Coordinates
from napari_shotr.viewer.placement.movies import (
    LayerData,
    Movie,
    channel_layers,
    layers_of_file,
    movie_under,
    transform_for,
)
from napari_shotr.viewer.placement.transforms import Transform
from napari_shotr.viewer.tags import KEY, OPENED, DrawingTag, TracksTag, checksum, tag_of

# A Tracks layer takes 4 bytes for every number up to its largest ID.
_LARGEST_ID = 1_000_000


def layers_for(tracks: Tracks, open_layers: Sequence[Layer]) -> list[LayerData]:
    """The tracks' movie, if it is found and not open yet, and then the tracks."""
    info = find_movie(tracks)
    if info is None or layers_of_file(info, open_layers):
        under = movie_under(tracks, open_layers, info)
        absent = [] if under else [n for n in about_absent_movie(tracks) if n not in tracks.notices]
        return [tracks_layer(with_notices(tracks, *absent), under, info)]
    try:
        pixels = open_movie(info)
    except ShotrError as error:
        return [tracks_layer(with_notices(tracks, warning(UNREADABLE, str(error))), None)]
    roles = movie_axes(info.shape, info.axes, tracks.movie, tracks.ndim) or ""
    transform = transform_for(tracks, roles, physical=not any_plain(open_layers))
    movie = Movie(info.title, roles, info.shape, transform, info, ours_to_place=True)
    return [*channel_layers(pixels, movie), tracks_layer(tracks, movie.one_channel(), info)]


def movie_layer(info: MovieInfo) -> LayerData:
    """A movie that the user opened by itself. It is theirs, so we never scale it."""
    rgb = info.axes[-1] == "S" and info.shape[-1] in (3, 4)
    return open_movie(info), {"name": info.title, "rgb": rgb, "metadata": {OPENED: info}}, "image"


def any_plain(layers: Sequence[Layer]) -> bool:
    """Whether there are uncalibrated layers, beside which calibrated ones would be misplaced."""
    return any(Transform.of(layer).is_plain for layer in layers if not tag_of(layer, DrawingTag))


def tracks_layer(tracks: Tracks, movie: Movie | None, found: MovieInfo | None = None) -> LayerData:
    on_movie = calibrate(tracks, movie=movie.facts) if movie else tracks
    coordinates = Coordinates.in_pixels(on_movie, space_axes(tracks, movie))
    transform = placement(on_movie, coordinates, movie)
    ids = _layer_ids(tracks)
    branch = owner_of_rows(tracks.offsets)
    # The layer sorts its rows, and would scramble features that were in another order.
    order = np.lexsort((tracks.frame, ids[branch]))
    data = np.column_stack([ids[branch], coordinates.to_layer(on_movie.frame, on_movie.position)])
    data, branch = data[order], branch[order]
    graph: dict[int, list[int]] = {}
    for child, parent in ids[tracks.lineage].tolist():
        graph.setdefault(child, []).append(parent)
    tag = TracksTag(
        tracks, coordinates.rescaled(on_movie, tracks), ids, checksum(data), transform, found
    )
    keywords = {
        "name": Path(tracks.source).stem if tracks.path else tracks.source,
        "features": {"track_id": numeric_ids(tracks)[branch], "branch": tracks.branch[branch]},
        "graph": graph,
        "blending": "translucent_no_depth",
        "metadata": {KEY: tag},
    }
    return data, keywords | transform.keywords(), "tracks"


def space_axes(tracks: Tracks, movie: Movie | None) -> int:
    """2D tracks need an axis to spare on a TCYX movie, or they follow its channel slider."""
    return max(tracks.ndim, len(movie.track_axes) - 1 if movie and movie.track_axes else 2)


def placement(tracks: Tracks, coordinates: Coordinates, movie: Movie | None) -> Transform:
    """The transform that puts a layer with these coordinates on the movie."""
    count = len(coordinates.offset) + 1
    sizes = voxel_of(tracks.calibration, tracks.ndim)
    base = Transform.scaling(np.ones(count))
    if movie and movie.track_axes and len(movie.track_axes) == count:
        base = movie.transform.of_axes(movie.track_axes)
        if _counts_from_one(tracks, movie):
            base = replace(base, translate=base.translate - base.scale * np.eye(count)[0])
    elif movie is None and tracks.ndim == 3 and np.isfinite(sizes).all():
        base = Transform.scaling([1, sizes[2] / sizes[0], 1, 1])
    # With no pixel size, the best guess is that the tracks are in the units of the movie's scale.
    sizes = np.where(np.isnan(sizes), np.abs(base.scale[::-1][: tracks.ndim]), sizes)
    pixel: Floats = sizes @ coordinates.matrix
    return base.scaled(1 / np.array([coordinates.time_scale, *np.where(pixel == 0, 1, pixel)]))


def _counts_from_one(tracks: Tracks, movie: Movie) -> bool:
    frames = movie.shape[movie.roles.index("T")]
    has_frames = tracks.calibration.frame_interval is not None
    return has_frames and tracks.frame.min() >= 1 and tracks.frame.max() == frames


def numeric_ids(tracks: Tracks) -> Ints:
    """napari cannot colour by text, so IDs that are text become their rank."""
    if tracks.track_id.dtype.kind == "i":
        return tracks.track_id
    return np.cumsum(np.append(False, tracks.track_id[1:] != tracks.track_id[:-1]))


def _layer_ids(tracks: Tracks) -> Ints:
    """A track's first branch keeps its ID where it can, so that napari's labels are TrackMate's."""
    ids = numeric_ids(tracks)
    if ids.min() < 0 or ids.max() > _LARGEST_ID:
        return np.arange(len(tracks))
    later = tracks.branch > 0
    return np.where(later, ids.max() + np.cumsum(later), ids)
