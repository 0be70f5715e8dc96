"""From a click on the canvas to the curve under it, and from a track to a view of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Tracks as TracksLayer

from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Floats
from napari_shotr.viewer import window
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.placement.from_layer import Source
from napari_shotr.viewer.placement.transforms import Transform

_REACH_IN_SCREEN_PIXELS = 8
_LONGEST_CLICK = 4


def on_click(action: Callable[[Any], None]) -> Callable[[ViewerModel, Any], Iterator[None]]:
    """A drag callback that acts on a left click, but not on panning or drawing."""

    def callback(viewer: ViewerModel, event: Any) -> Iterator[None]:
        active = viewer.layers.selection.active
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return
        start, moved = np.array(event.pos), 0.0
        yield
        while event.type == "mouse_move":
            moved = max(moved, float(np.linalg.norm(event.pos - start)))
            yield
        if moved <= _LONGEST_CLICK:
            action(event)

    return callback


def branch_under(viewer: ViewerModel, curves: TracksLayer, event: Any) -> int | None:
    """The branch whose visible curve passes nearest to the click, if one is within reach."""
    data, shown = curves.data, _displayed_axes(viewer, curves)
    if not curves.visible or min(shown) < 0:
        return None
    starts = data[1:, 0] == data[:-1, 0]
    if 0 not in shown:
        now = drawings.time_in(viewer, curves)
        starts &= (data[1:, 1] <= now + curves.head_length) & (
            data[1:, 1] > now - curves.tail_length
        )
    rows = np.flatnonzero(starts)
    if not len(rows):
        return None
    world = Transform.of(curves).to_world(data[:, 1:], viewer.layers.extent.units)
    points = (world - np.array(event.position)[-curves.ndim :])[:, shown]
    if len(shown) == 3:
        sight = np.array(viewer.scene.camera.view_direction)
        points -= np.outer(points @ sight, sight)
    gap = _distance_from_origin(points[rows], points[rows + 1])
    nearest = int(np.argmin(gap))
    within_reach = gap[nearest] * viewer.scene.camera.zoom <= _REACH_IN_SCREEN_PIXELS
    return int(data[rows[nearest], 0]) if within_reach else None


def centre_on(
    viewer: ViewerModel, source: Source, analysis: Analysis, rows: slice, share: float = 0.8
) -> None:
    """Fill this share of the view with some spots of a branch, at a time when they exist."""
    motion, layer = analysis.motion, source.layer
    frame = motion.tracks.frame[rows]
    data = source.coordinates.to_layer(frame, motion.detected[rows])
    world = Transform.of(layer).to_world(data, viewer.layers.extent.units)
    if not data[0, 0] < drawings.time_in(viewer, layer) <= data[-1, 0]:
        go_to_frame(viewer, source, float(motion.tracks.frame[rows][-1]))
    shown = _displayed_axes(viewer, layer)
    if min(shown) < 0:
        return
    low, high = world[:, shown].min(axis=0), world[:, shown].max(axis=0)
    camera, widget = viewer.scene.camera, window.gl_widget(viewer)
    camera.center = tuple((low + high) / 2)
    if widget is not None:
        whole = np.ptp(viewer.layers.extent.world[:, -2:], axis=0).max()
        size = max(float(np.linalg.norm(high - low)), whole / 50)
        camera.zoom = share * min(widget.width(), widget.height()) / size


def keep_within(viewer: ViewerModel, source: Source) -> None:
    """A longer movie that is open too may have left the slider beyond the end of these tracks."""
    now = source.coordinates.to_frame(np.array(drawings.time_in(viewer, source.layer)))
    if now > (last := source.tracks.frame.max()):
        go_to_frame(viewer, source, float(last))


def go_to_frame(viewer: ViewerModel, source: Source, frame: float) -> None:
    layer = source.layer
    point = drawings.point_in(viewer, layer)
    point[0] = source.coordinates.to_time(np.array(frame))
    axis = viewer.dims.ndim - layer.ndim
    time = Transform.of(layer).to_world(point, viewer.layers.extent.units)[0]
    start, _, step = viewer.dims.range[axis]
    viewer.dims.set_current_step(axis, round((time - start) / step))


def _displayed_axes(viewer: ViewerModel, layer: TracksLayer) -> list[int]:
    """Negative for an axis that the layer lacks."""
    return [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed]


def _distance_from_origin(start: Floats, end: Floats) -> Floats:
    step = end - start
    along = -np.einsum("na,na->n", start, step) / np.maximum(
        np.einsum("na,na->n", step, step), 1e-300
    )
    return np.linalg.norm(start + along.clip(0, 1)[:, None] * step, axis=1)
