"""The full XML that TrackMate saves, from before version 2.1 to 8, and from other writers."""

import math
from array import array
from collections.abc import Callable
from pathlib import Path

import numpy as np

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import find_link_ends, tracks_from_links, without_flat_z
from napari_shotr.io.clock import clock_from_stamps
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.io.formats.xml_repeats import Repeated
from napari_shotr.io.formats.xml_stream import Attributes, number, stream
from napari_shotr.io.ids import number_ids, whole_number
from napari_shotr.notices import Notice, count, left_out, warning
from napari_shotr.ragged import Bools, Floats, Ints
from napari_shotr.tracks import Calibration, Extras, RecordedMovie, Tracks, with_notices

_SPOT_FEATURES = ("POSITION_T", "POSITION_X", "POSITION_Y", "POSITION_Z")
_NO_ID = -(2**63)


class _Contents:
    """What we need of the file, in packed arrays: 48 bytes for a spot and 16 for a link."""

    def __init__(self, features: tuple[str, ...]) -> None:
        self.features = {name: array("d") for name in features}
        self.feature_names: dict[str, None] = {}
        self.track_names: list[str] = []
        self.spot_ids = array("q")
        self.spots = array("d")  # frame, t, x, y, z
        self.link_ends = array("q")  # source ID, target ID
        self.track_ids: list[str | None] = []
        self.first_links: list[int] = []
        self.shown: list[str] | None = None
        self.model: Attributes = {}
        self.image: Attributes = {}
        self._frame, self._declared = math.nan, ""
        self._text_ids: dict[str, int] = {}

    def read(self, path: Path) -> None:
        handlers = {
            "Spot": self._spot_with_features if self.features else self._spot,
            "Feature": self._feature,
            "SpotFeatures": self._declaring("spots"),
            "EdgeFeatures": self._declaring("edges"),
            "TrackFeatures": self._declaring("tracks"),
            "Edge": self._edge,
            "SpotsInFrame": self._spots_in_frame,
            "Track": self._track,
            "FilteredTracks": self._filtered_tracks,
            "TrackID": self._shown_track,
            "Model": self.model.update,
            "ImageData": self.image.update,
        }
        spots = Repeated("Spot", ["ID"], ["FRAME", *_SPOT_FEATURES, *self.features], self._spots)
        edges = Repeated("Edge", ["SPOT_SOURCE_ID", "SPOT_TARGET_ID"], [], self._edges)
        stream(path, handlers, [spots, edges])

    def _spots(self, ids: Ints, values: Floats) -> None:
        self.spot_ids.frombytes(ids.tobytes())
        self.spots.frombytes(values[:, :5].tobytes())
        for feature, column in zip(self.features.values(), values.T[5:], strict=True):
            feature.frombytes(column.tobytes())

    def _edges(self, ends: Ints, _values: Floats) -> None:
        self.link_ends.frombytes(ends.tobytes())

    def _declaring(self, kind: str) -> Callable[[Attributes], None]:
        return lambda _attributes: setattr(self, "_declared", kind)

    def _feature(self, feature: Attributes) -> None:
        if self._declared == "spots" and "feature" in feature:
            self.feature_names[feature["feature"]] = None

    def _spot_with_features(self, spot: Attributes) -> None:
        self._spot(spot)
        if "ID" in spot:
            for name, values in self.features.items():
                values.append(number(spot.get(name)))

    def _spots_in_frame(self, attributes: Attributes) -> None:
        self._frame = number(attributes.get("frame"))

    def _spot(self, spot: Attributes) -> None:
        if not self.spots:  # not every writer declares its features
            self.feature_names |= dict.fromkeys(spot)
        try:
            values = [
                float(spot["FRAME"]),
                float(spot["POSITION_T"]),
                float(spot["POSITION_X"]),
                float(spot["POSITION_Y"]),
                float(spot["POSITION_Z"]),
            ]
            self.spot_ids.append(int(spot["ID"]))
        except (KeyError, ValueError, OverflowError):
            values = [number(spot.get("FRAME"), self._frame)]
            values += [number(spot.get(feature)) for feature in _SPOT_FEATURES]
            if "ID" not in spot:
                return
            self.spot_ids.append(self._spot_id(spot["ID"]))
        self.spots.fromlist(values)

    def _edge(self, edge: Attributes) -> None:
        try:
            ends = [int(edge["SPOT_SOURCE_ID"]), int(edge["SPOT_TARGET_ID"])]
            self.link_ends.fromlist(ends)
        except (KeyError, ValueError, OverflowError):
            source = edge.get("SPOT_SOURCE_ID", edge.get("sourceID"))
            target = edge.get("SPOT_TARGET_ID", edge.get("targetID"))
            self.link_ends.fromlist([self._spot_id(source), self._spot_id(target)])

    def _spot_id(self, text: str | None) -> int:
        if text is None:
            return _NO_ID
        if (whole := whole_number(text.strip())) is not None:
            return whole
        return self._text_ids.setdefault(text.strip(), _NO_ID + 1 + len(self._text_ids))

    def _track(self, track: Attributes) -> None:
        self.track_ids.append(track.get("TRACK_ID", track.get("trackID")))
        self.track_names.append(track.get("name", ""))
        self.first_links.append(len(self.link_ends) // 2)

    def _filtered_tracks(self, _attributes: Attributes) -> None:
        self.shown = self.shown or []

    def _shown_track(self, track: Attributes) -> None:
        name = track.get("TRACK_ID", track.get("trackID"))
        if self.shown is not None and name is not None:
            self.shown.append(name)


def read(file: TrackFile) -> Tracks:
    path, contents = file.path, _Contents(file.features)
    contents.read(path)
    _refuse_if_untracked(path, contents)
    spots = np.frombuffer(contents.spots).reshape(-1, 5)
    frame, position = spots[:, 0], spots[:, 2:]
    ends = np.frombuffer(contents.link_ends, np.int64).reshape(-1, 2)
    n_links = np.diff([*contents.first_links, len(ends)])
    track_ids, shown, notices = _filter_tracks(path, contents, n_links > 0)
    notices += left_out(
        "untracked-spots", contents.first_links[0], "link", "outside any track", "info"
    )
    ends = ends[contents.first_links[0] :][np.repeat(shown, n_links)]

    spot_ids = np.frombuffer(contents.spot_ids, np.int64)
    source, target, found, lost = find_link_ends(spot_ids, frame, position, *ends.T)
    link_track = np.repeat(track_ids[shown], n_links[shown])[found]
    del ends, spot_ids, contents.link_ends, contents.spot_ids  # before memory use peaks

    image, stated = contents.image, contents.image | contents.model
    clock = clock_from_stamps(
        frame,
        spots[:, 1],
        (source, target),
        units.canonical_unit(stated.get("timeunits")),
        interval=number(image["timeinterval"]) if "timeinterval" in image else None,
    )
    movie = _recorded_movie(image)
    position = _in_movie_dimensions(position, movie)
    space_unit = units.canonical_unit(stated.get("spatialunits"))
    width, height, depth = (
        _positive(image.get(key)) or (1.0 if space_unit == units.PIXEL else None)
        for key in ("pixelwidth", "pixelheight", "voxeldepth")
    )
    z_step = depth if position.shape[1] == 3 else None
    tracks = tracks_from_links(
        frame,
        clock.t,
        position,
        source,
        target,
        link_track,
        calibration=Calibration(space_unit, clock.unit, width, height, z_step, clock.interval),
        source=path.name,
        movie=movie,
        notices=(*notices, *lost, *clock.notices),
        extras=_extras(contents, track_ids),
    )
    return with_notices(tracks, *_outside_own_image(tracks))


def _extras(contents: _Contents, track_ids: np.ndarray) -> Extras:
    names = zip(track_ids.tolist(), contents.track_names, strict=True)
    used = (*_SPOT_FEATURES, "FRAME", "name")
    return Extras(
        names={track: name for track, name in names if name},
        feature_names=tuple(name for name in contents.feature_names if name not in used),
        features={name: np.frombuffer(values) for name, values in contents.features.items()},
    )


def _outside_own_image(tracks: Tracks) -> list[Notice]:
    """Scripts that write this format sometimes put pixels under a header that says µm."""
    movie, own = tracks.movie, tracks.calibration
    if not (movie and movie.width and movie.height and own.pixel_width and own.pixel_height):
        return []
    extent = movie.width * own.pixel_width, movie.height * own.pixel_height
    if np.mean((tracks.position[:, :2] / 1.1 > extent).any(axis=1)) < 0.1:
        return []
    return [
        warning(
            "outside-movie",
            "Many spots lie outside the image that the file describes, which measures "
            f"{extent[0]:.6g} × {extent[1]:.6g} {own.space_unit}. Check that the positions are in "
            "that unit.",
        )
    ]


def _refuse_if_untracked(path: Path, contents: _Contents) -> None:
    if not contents.spot_ids:
        raise ShotrError(
            f"{path.name} is a TrackMate file with settings only: no spots and no tracks. "
            "In TrackMate, run the detection and the tracking, then save again."
        )
    if not contents.link_ends or not contents.track_ids:
        raise ShotrError(
            f"{path.name} is a TrackMate file with {count(len(contents.spot_ids), 'spot')} but no "
            "tracks. In TrackMate, go on to the tracking step, then save again."
        )


def _filter_tracks(
    path: Path, contents: _Contents, has_links: Bools
) -> tuple[np.ndarray, Bools, list[Notice]]:
    """The ID of each track, whether TrackMate's filter keeps it, and a notice about the rest."""
    stated = contents.track_ids
    # A track with no ID is known by its place in the file, unless that could be another's ID.
    prefix = "unnamed " if any(stated) else ""
    written = [name or f"{prefix}{index}" for index, name in enumerate(stated)]
    ranks, names = number_ids(np.array(written, object))
    if contents.shown is None:
        return names[ranks], has_links, []
    together = number_ids(np.array(written + contents.shown, object))[0]
    shown = np.isin(together[: len(written)], together[len(written) :]) & has_links
    hidden = int(np.sum(has_links & ~shown))
    if hidden and not shown.any():
        raise ShotrError(
            f"{path.name} has {count(hidden, 'track')}, but TrackMate's track filter hides them "
            "all. In TrackMate, loosen or remove the filters on tracks, then save again."
        )
    return (
        names[ranks],
        shown,
        left_out("hidden-tracks", hidden, "track", "hidden by TrackMate's track filter", "info"),
    )


def _in_movie_dimensions(position: Floats, movie: RecordedMovie | None) -> Floats:
    in_a_stack = movie is not None and (movie.slices or 1) > 1
    if in_a_stack and np.isfinite(position[:, 2]).any():
        return position
    return without_flat_z(position)


def _recorded_movie(image: Attributes) -> RecordedMovie | None:
    if not image:
        return None
    sizes = (_positive(image.get(key)) for key in ("width", "height", "nslices", "nframes"))
    width, height, slices, frames = (int(size or 0) or None for size in sizes)
    if frames == 1 and (slices or 1) > 1:  # tracks need time, so it was saved as Z
        slices, frames = frames, slices
    name, folder = image.get("filename", ""), image.get("folder", "")
    return RecordedMovie(name, folder, width, height, slices, frames)


def _positive(text: str | None) -> float | None:
    value = number(text)
    return value if 0 < value < math.inf else None
