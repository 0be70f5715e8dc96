"""Any Tracks layer as ``Tracks``, with its scale, translation and units."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.layers import Tracks as TracksLayer
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.calibration.from_user import calibration_for
from napari_shotr.calibration.precedence import calibrate
from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import link_rows, tracks_from_links
from napari_shotr.io.ids import rows_of
from napari_shotr.notices import Notice, info, left_out
from napari_shotr.ragged import Floats, Ints
from napari_shotr.settings import Settings
from napari_shotr.tracks import Calibration, Extras, Tracks, with_notices
from napari_shotr.viewer.placement.coordinates import Coordinates
from napari_shotr.viewer.placement.movies import Movie, movie_under
from napari_shotr.viewer.placement.transforms import Transform, convert, physical_unit
from napari_shotr.viewer.tags import DrawingTag, MovieTag, TracksTag, checksum, tag_of


@dataclass(frozen=True, eq=False)
class Source:
    """A layer's tracks, and how to find them in the layer again."""

    layer: TracksLayer
    tracks: Tracks
    coordinates: Coordinates
    movie: Movie | None

    def calibrated(self, settings: Settings) -> Source:
        return self.with_tracks(calibrate(self.tracks, settings))

    def with_tracks(self, tracks: Tracks) -> Source:
        """For the same spots in other units."""
        coordinates = self.coordinates.rescaled(self.tracks, tracks)
        return replace(self, tracks=tracks, coordinates=coordinates)

    def repeatable(self, settings: Settings) -> Settings:
        """The settings, with what an open movie added, so that the file alone gives the same."""
        tag = tag_of(self.layer, TracksTag)
        if tag is None or self.tracks.path is None:
            return settings
        read, used = tag.tracks, calibration_for(self.tracks, settings)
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
        return source.with_tracks(calibrate(tracks, movie=movie.facts))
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
    return source.with_tracks(calibrate(tag.tracks, movie=movie.facts)) if movie else source


def tracks_in(
    layer: TracksLayer, tag: TracksTag | None, transform: Transform | None
) -> tuple[Tracks, Coordinates]:
    """``transform`` is ``None`` if it is the one that we gave the layer, and so says nothing."""
    data = np.asarray(layer.data, np.float64)
    if tag and len(tag.coordinates.offset) != layer.ndim - 1:
        tag, transform = None, Transform.of(layer)
    ids, time, space = data[:, 0].astype(np.int64), data[:, 1], data[:, 2:]
    coordinates, calibration = _space(layer.name, space, tag, transform)
    frame, t, calibration = _times(ids, time, calibration, tag, transform)
    position = coordinates.to_position(space)

    early, late, notices = link_rows(ids, time, position)
    parent_end, child_start, owner, unusable = _graph_links(layer.graph or {}, ids, time)
    link_ids = np.concatenate([ids[early], owner])
    tracks = tracks_from_links(
        frame,
        t,
        position,
        np.concatenate([early, parent_end]),
        np.concatenate([late, child_start]),
        _track_ids(link_ids, tag) if tag else link_ids,
        calibration=calibration,
        source=layer.name,
        movie=tag.tracks.movie if tag else None,
        notices=(*notices, *unusable),
        extras=_extras(layer, tag),
    )
    if tag:
        changed = info(
            "layer-changed",
            f"The layer was changed after {tag.tracks.source} was opened, and is used as it is.",
        )
        tracks = with_notices(tracks, *tag.tracks.notices, changed)
    if frame is not None:
        scale, offset = (tag.coordinates.time_scale, tag.coordinates.time_offset) if tag else (1, 0)
    else:
        # Frames were made up from the times, so the layer's time is a linear function of them.
        first, last = np.argmin(time), np.argmax(time)
        frames = t[[first, last]] * np.ptp(tracks.frame) / np.ptp(tracks.t)
        scale = (time[last] - time[first]) / (frames[1] - frames[0])
        offset = time[first] - frames[0] * scale
    return tracks, replace(coordinates, time_scale=scale, time_offset=offset)


def _extras(layer: TracksLayer, tag: TracksTag | None) -> Extras:
    if tag:
        return replace(tag.tracks.extras, feature_names=(), features={})
    table = layer.features.drop(columns="track_id", errors="ignore")
    features = {str(name): column.to_numpy(copy=True) for name, column in table.items()}
    return Extras(feature_names=tuple(features), features=features)


def _space(
    name: str, space: Floats, tag: TracksTag | None, transform: Transform | None
) -> tuple[Coordinates, Calibration]:
    physical = transform and physical_unit(transform.units[-1], units.MICROMETRE)
    if tag and not physical:
        file_knows = units.is_length(tag.tracks.calibration.space_unit)
        if transform is None or file_knows or (transform.scale[1:] == 1).all():
            return tag.coordinates, tag.tracks.calibration
    assert transform is not None
    # btrack and others give 2D tracks a constant z.
    ndim = 3 if space.shape[1] == 3 and np.ptp(space[:, 0]) > 0 else 2
    matrix = transform.matrix[-ndim - 1 : -1]
    linear, shift = matrix[:, -ndim - 1 : -1], matrix[:, -1]
    unit = units.PIXEL if np.allclose(linear.T @ linear, np.eye(ndim), 0, 1e-12) else units.UNKNOWN
    if physical:
        unit = physical[0]
        factors = [
            physical_unit(own, unit) and convert(1.0, own, unit) for own in transform.units[-ndim:]
        ]
        if None in factors:
            raise ShotrError(
                f"Only some space axes of the layer {name} have a unit of length. "
                "Give all of them one, or none."
            )
        linear, shift = linear * np.array(factors)[:, None], shift * np.array(factors)
    to_data = np.linalg.inv(linear).astype(np.float64)
    coordinates = Coordinates(to_data.T[::-1], -to_data @ shift)
    if ndim < space.shape[1]:
        coordinates = coordinates.with_space_axes(3)
        coordinates.offset[0] = space[0, 0]
    if (transform.scale[-ndim:] == 1).all() and physical:
        # The data holds lengths, not pixels, so it says nothing of the pixel size.
        return coordinates, Calibration(unit)
    width, height, depth = (*np.linalg.norm(linear, axis=0)[::-1].tolist(), None)[:3]
    return coordinates, Calibration(unit, pixel_width=width, pixel_height=height, z_step=depth)


def _times(
    ids: Ints,
    time: Floats,
    calibration: Calibration,
    tag: TracksTag | None,
    transform: Transform | None,
) -> tuple[Floats | None, Floats, Calibration]:
    """Frames, if there are any, times, and the calibration with their unit and interval."""
    physical = transform and physical_unit(transform.units[0], units.SECOND)
    scale, shift = transform.matrix[0, [0, -1]].tolist() if transform else (1.0, 0.0)
    if tag and not physical and (scale == 1 or units.is_time(tag.tracks.calibration.time_unit)):
        frame, own = tag.coordinates.to_frame(time), tag.tracks.calibration
        calibration = replace(
            calibration, time_unit=own.time_unit, frame_interval=own.frame_interval
        )
        return frame, _stamps(frame, tag.tracks), calibration
    if scale < 0:
        raise ShotrError("The layer's time scale is negative. Give it a positive one.")
    whole = bool((time % 1 == 0).all())
    unit, factor = physical or (units.FRAME if whole and scale == 1 else units.UNKNOWN, 1.0)
    calibration = replace(calibration, time_unit=unit, frame_interval=scale * factor)
    frames = tag.coordinates.to_frame(time) if tag else time
    # Whole numbers that mostly go up by more than 1, with no scale, are times and not frames.
    steps = np.diff(time)[ids[1:] == ids[:-1]]
    are_frames = whole and (scale != 1 or not len(steps) or np.median(steps) <= 1)
    return frames if are_frames else None, (time * scale + shift) * factor, calibration


def _stamps(frame: Floats, tracks: Tracks) -> Floats:
    """The file's own times, which may be uneven, continued evenly beyond its frames."""
    known, rows = np.unique(tracks.frame, return_index=True)
    pace = np.ptp(tracks.t[rows]) / np.ptp(known)
    return frame * pace + np.interp(frame, known, tracks.t[rows] - known * pace)


def _graph_links(
    graph: dict[int, list[int]], ids: Ints, time: Floats
) -> tuple[Ints, Ints, Ints, list[Notice]]:
    """Links from the end of each parent to the start of its child, and whose they are."""
    pairs = [(kid, parent, len(parents)) for kid, parents in graph.items() for parent in parents]
    child, parent, n_parents = np.array(pairs, np.int64).reshape(-1, 3).T
    end, start = np.searchsorted(ids, parent, "right") - 1, np.searchsorted(ids, child)
    # Branches that share their end spot need no link.
    links = time[start] > time[end]
    overlapping = int(np.sum(time[start] < time[end]))
    notices = left_out(
        "unusable-links", overlapping, "link", "to a track that starts before its parent ends"
    )
    return end[links], start[links], np.where(n_parents > 1, parent, child)[links], notices


def _track_ids(layer_ids: Ints, tag: TracksTag) -> NDArray[Any]:
    branch = rows_of(layer_ids, tag.layer_ids)
    if (branch >= 0).all() or np.array_equal(tag.layer_ids, tag.tracks.track_id):
        return np.where(branch >= 0, tag.tracks.track_id[branch], layer_ids)
    return np.where(
        branch >= 0, tag.tracks.track_id[branch].astype(str), "new " + layer_ids.astype(str)
    )
