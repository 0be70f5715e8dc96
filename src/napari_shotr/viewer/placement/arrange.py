"""Keeping our layers on the movie while layers come, go and are calibrated."""

from __future__ import annotations

import weakref
from contextlib import suppress
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.layers import Tracks as TracksLayer
from napari.utils.notifications import show_info

from napari_shotr.calibration.voxel import voxel_of
from napari_shotr.errors import ShotrError
from napari_shotr.io.movies.info import MovieInfo
from napari_shotr.notices import Notice, warning
from napari_shotr.settings import Settings
from napari_shotr.viewer import window
from napari_shotr.viewer.placement.from_layer import Source, source_as_read
from napari_shotr.viewer.placement.layer_updates import assign, follow_sources, set_tracks
from napari_shotr.viewer.placement.movies import (
    Movie,
    channel_layers,
    file_of,
    is_same_file,
    layers_of_file,
    movies_fitting,
    transform_for,
)
from napari_shotr.viewer.placement.to_layers import placement, space_axes
from napari_shotr.viewer.placement.transforms import Transform
from napari_shotr.viewer.tags import SAMPLE, DrawingTag, MovieTag, Tag, TracksTag, checksum, tag_of
from napari_shotr.viewer.window import LayerListener

TRANSFORM_EVENTS = ("scale", "translate", "rotate", "shear", "affine", "units")

typed_calibration: weakref.WeakKeyDictionary[Layer, dict[str, Any]] = weakref.WeakKeyDictionary()
"""The calibration settings that the user typed for each layer."""

_keepers: weakref.WeakKeyDictionary[ViewerModel, _Keeper] = weakref.WeakKeyDictionary()


def keep_arranged(viewer: ViewerModel) -> None:
    """From now until the last of our layers is removed, with or without the dock."""
    if viewer not in _keepers:
        _keepers[viewer] = _Keeper(viewer)


def arrange(viewer: ViewerModel, in_pixels: bool = False) -> None:
    """Put our layers where they belong. Not for use inside an event of the layer list.

    ``in_pixels`` makes way for an uncalibrated layer that is about to be added.
    """
    layers = viewer.layers
    before = [
        (layer, Transform.of(layer))
        for layer in layers
        if tag_of(layer, TracksTag) or tag_of(layer, MovieTag)
    ]
    _drop_doubled_movies(viewer)
    _calibrate_own_movies(viewer, in_pixels)
    for layer, tag in _ours_to_place(viewer):
        _place_tracks(viewer, layer, tag)
    follow_sources(layers)
    _name_the_sliders(viewer)
    if any(layer not in layers or not old.same_as(Transform.of(layer)) for layer, old in before):
        _show_afresh(viewer)


def close_sample(viewer: ViewerModel) -> None:
    """Before a file is opened: its movie would lie under their tracks, and stretch their slider."""
    ours = [layer for layer in viewer.layers if SAMPLE in layer.metadata]
    drawn = [
        each for each in viewer.layers if (tag := tag_of(each, DrawingTag)) and tag.source in ours
    ]
    for layer in (*drawn, *ours):
        if layer in viewer.layers:
            viewer.layers.remove(layer)


def _name_the_sliders(viewer: ViewerModel) -> None:
    """napari numbers them, as -3. A name that anyone else gave stays."""
    layers = [layer for layer in viewer.layers if isinstance(layer, TracksLayer)]
    if not layers:
        return
    tracks, labels = max(layers, key=lambda layer: layer.ndim), list(viewer.dims.axis_labels)
    tag, is_timed = tag_of(tracks, TracksTag), str(tracks.units[0]) != "pixel"
    names = ["time" if is_timed else "frame", "channel" if tag and tag.tracks.ndim < 3 else "z"]
    for axis, name in zip(range(-tracks.ndim, -2), names, strict=False):
        if len(labels) >= -axis and labels[axis] in (str(axis), "time", "frame", "channel", "z"):
            labels[axis] = name
    viewer.dims.axis_labels = tuple(labels)


def bring_forward(viewer: ViewerModel, source: Source) -> None:
    """Hide other files' movies and tracks, so that curves are not seen on the wrong ones."""
    own = source.movie.info if source.movie and not source.movie.is_a_guess else None
    for layer in viewer.layers if own or source.tracks.path else ():
        tag = tag_of(layer, TracksTag)
        info = tag.found_movie if tag else file_of(layer)
        if layer is source.layer:
            continue
        if is_same_file(info, own):
            assign(layer, visible=layer.visible or tag is None)
        elif tag:
            assign(layer, visible=layer.visible and not tag.tracks.path)
        elif (own and info and (tag_of(layer, MovieTag) or layer.blending != "additive")) or (
            not source.movie and tag_of(layer, MovieTag) and info
        ):
            assign(layer, visible=False)
    if not any(
        (drawn := tag_of(each, DrawingTag)) and drawn.source is source.layer
        for each in viewer.layers
    ):
        assign(source.layer, visible=True)


def _ours_to_place(viewer: ViewerModel) -> list[tuple[TracksLayer, TracksTag]]:
    tagged = [(layer, tag_of(layer, TracksTag)) for layer in viewer.layers]
    return [
        (layer, tag) for layer, tag in tagged if tag and tag.transform.same_as(Transform.of(layer))
    ]


def _show_afresh(viewer: ViewerModel) -> None:
    """napari goes on slicing layers in the units that they had, until a slider moves."""
    viewer.dims.events.point(value=viewer.dims.point)
    for layer in viewer.layers:
        layer.refresh()
    viewer.fit_to_view()


class _Keeper:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = weakref.ref(viewer)
        self._arranging = window.Postponed(viewer, self._arrange)
        self._listener = LayerListener(viewer.layers, self._on_event)
        viewer.layers.events.removing.connect(self._before_removal)

    def _before_removal(self) -> None:
        if viewer := self._viewer():
            window.make_gl_current(viewer)

    def _on_event(self, event: Any) -> None:
        if event.type in ("inserted", "removed", *TRANSFORM_EVENTS):
            self._arranging.request()

    def _arrange(self) -> None:
        viewer = self._viewer()
        if viewer is None:
            return
        if any(tag_of(layer, Tag) for layer in viewer.layers):
            arrange(viewer)
        elif _keepers.pop(viewer, None):
            self._listener.close()
            viewer.layers.events.removing.disconnect(self._before_removal)


def _drop_doubled_movies(viewer: ViewerModel) -> None:
    """If the user opens the movie that we opened for them, theirs stays."""
    for layer in list(viewer.layers):
        tag = tag_of(layer, MovieTag)
        if tag and tag.info and tag.transform:
            same_file = layers_of_file(tag.info, viewer.layers)
            if any(not tag_of(other, MovieTag) for other in same_file):
                viewer.layers.remove(layer)


def _place_tracks(viewer: ViewerModel, layer: TracksLayer, tag: TracksTag) -> None:
    source = _as_calibrated(viewer, layer, tag)
    if source.movie and _split_if_needed(viewer, source, source.movie):
        source = _as_calibrated(viewer, layer, tag)
    movie, coordinates = source.movie, source.coordinates
    count = space_axes(source.tracks, movie)
    if count != layer.ndim - 1 and source.tracks.ndim == 2 and tag.checksum == checksum(layer.data):
        coordinates = coordinates.with_space_axes(count)
        _change_axes(viewer, layer, tag, placement(source.tracks, coordinates, movie))
    if len(coordinates.offset) == layer.ndim - 1:
        tag.transform = placement(source.tracks, coordinates, movie)
        tag.transform.apply_to(layer)
    layers = viewer.layers
    for cover in movies_fitting(source.tracks, list(layers)[layers.index(layer) :]):
        if movie and cover.shape == movie.shape:
            layers.move(layers.index(cover.layer), layers.index(layer))


def _change_axes(
    viewer: ViewerModel, layer: TracksLayer, tag: TracksTag, transform: Transform
) -> None:
    """Add or drop the spare axis. That breaks the viewer if the layer is in it, or is hidden."""
    for drawing in list(viewer.layers):
        if (drawn := tag_of(drawing, DrawingTag)) and drawn.source is layer:
            viewer.layers.remove(drawing)
    place, count = viewer.layers.index(layer), len(transform.scale) - 1
    viewer.layers.remove(layer)
    layer.visible = True
    data = np.insert(layer.data, 2, 0, axis=1) if count == 3 else np.delete(layer.data, 2, axis=1)
    set_tracks(layer, data, layer.features.copy(), layer.graph)
    tag.checksum, tag.coordinates = checksum(data), tag.coordinates.with_space_axes(count)
    tag.transform = transform
    transform.apply_to(layer)
    viewer.layers.insert(place, layer)


def _as_calibrated(viewer: ViewerModel, layer: TracksLayer, tag: TracksTag) -> Source:
    source = source_as_read(layer, tag, list(viewer.layers))
    with suppress(ShotrError):  # half typed; the dock says what is missing
        source = source.calibrated(Settings(**typed_calibration.get(layer, {})))
    return source


def _split_if_needed(viewer: ViewerModel, source: Source, movie: Movie) -> bool:
    in_order = movie.track_axes and (source.tracks.ndim == 2 or movie.roles.endswith("TZYX"))
    layer = movie.layer
    if in_order or layer is None or layer.rgb:
        return False
    place = viewer.layers.index(layer)
    for data, keywords, _ in reversed(channel_layers(layer.data, movie, placed_by_us=False)):
        viewer.layers.insert(place, Image(data, **keywords))
    viewer.layers.remove(layer)
    show_info(
        f"{movie.name} is now one layer per channel: napari draws tracks on four axes at most."
    )
    return True


def _calibrate_own_movies(viewer: ViewerModel, in_pixels: bool) -> None:
    """Layers are calibrated together or not at all, and the user's are not ours to change."""
    others = [layer for layer in viewer.layers if not tag_of(layer, Tag)]
    if not all(Transform.of(layer).is_plain for layer in others):
        return
    sources = [_as_calibrated(viewer, layer, tag) for layer, tag in _ours_to_place(viewer)]
    wanted: dict[tuple[MovieInfo | None, str], Transform] = {}
    for source in sources:
        if movie := source.movie:
            # With two sets of tracks on one movie, the first decides.
            wanted.setdefault(
                (movie.info, movie.roles), transform_for(source.tracks, movie.roles, True)
            )
    channels = [
        (layer, tag, wanted.get((tag.info, tag.roles), tag.transform))
        for layer in viewer.layers
        if (tag := tag_of(layer, MovieTag))
        and tag.transform
        and tag.transform.same_as(Transform.of(layer))
    ]
    together = (
        all(source.movie for source in sources) and len({tag.roles for _, tag, _ in channels}) == 1
    )
    in_pixels |= bool(others) or not together or any(each.is_plain for _, _, each in channels)
    for layer, tag, transform in channels:
        tag.transform = Transform.scaling(np.ones(layer.ndim)) if in_pixels else transform
        tag.transform.apply_to(layer)


def doubt_about_placement(viewer: ViewerModel, source: Source) -> Notice | None:
    tracks, movie, layers = source.tracks, source.movie, viewer.layers
    if source.layer not in layers:
        return None
    if movie is None:
        if tracks.ndim == 1 or not any(
            isinstance(each, Image) and each.ndim > 2 and not tag_of(each, DrawingTag)
            for each in layers
        ):
            return None
        return warning(
            "no-movie-fits",
            f"No open movie fits these {tracks.ndim}D tracks, which run from frame "
            f"{tracks.frame.min():.0f} to {tracks.frame.max():.0f}. They may be misplaced.",
        )
    if movie.layer not in layers or movie.holds(source.layer):
        return None
    unplaced = np.isnan(voxel_of(tracks.calibration, tracks.ndim)[:2]).any()
    remedy = "Give the pixel size." if unplaced else "Check the pixel size and the layer's scale."
    return warning("outside-movie", f"The tracks reach beyond the movie {movie.name}. {remedy}")
