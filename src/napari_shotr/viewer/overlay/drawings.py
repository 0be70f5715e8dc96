"""The layers that show results: one for each role, updated in place."""

from __future__ import annotations

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.layers import Tracks as TracksLayer

from napari_shotr.ragged import Floats
from napari_shotr.viewer import window
from napari_shotr.viewer.placement.arrange import keep_arranged
from napari_shotr.viewer.placement.layer_updates import assign, follow_source, set_tracks
from napari_shotr.viewer.placement.transforms import Transform
from napari_shotr.viewer.tags import KEY, DrawingTag, tag_of

# A tail fades over its length, which shifts its colours: this keeps the fade under 3 %.
_UNFADING = 40


def find(viewer: ViewerModel, role: str) -> Any:
    tagged = ((layer, tag_of(layer, DrawingTag)) for layer in viewer.layers)
    return next((layer for layer, tag in tagged if tag and tag.role == role), None)


def remove(viewer: ViewerModel, *roles: str) -> None:
    for role in roles:
        if (layer := find(viewer, role)) is not None:
            keep_arranged(viewer)
            viewer.layers.remove(layer)


def add(viewer: ViewerModel, layer: Layer, tag: DrawingTag, below: Layer | None = None) -> None:
    """Leaves the selection of layers alone, so that drawing a path is not interrupted."""
    keep_arranged(viewer)
    layer.metadata[KEY] = tag
    selected = list(viewer.layers.selection)
    mode = selected[0].mode if len(selected) == 1 else None
    viewer.layers.append(layer)
    if below is not None:  # inserted there at once, it makes Qt print a warning
        viewer.layers.move(len(viewer.layers) - 1, viewer.layers.index(below))
    viewer.layers.selection = selected
    if mode is not None:
        selected[0].mode = mode


def existing(viewer: ViewerModel, tag: DrawingTag, ndim: int) -> Any:
    """The layer for this role, moved onto the tag's source; ``None`` if a new one is needed."""
    layer = find(viewer, tag.role)
    if layer is not None and layer.ndim != ndim:
        remove(viewer, tag.role)
        return None
    if layer is not None:
        layer.metadata[KEY] = tag
        follow_source(layer, tag)
    return layer


def show_tracks(
    viewer: ViewerModel,
    tag: DrawingTag,
    data: Floats,
    features: dict[str, Any],
    below: Layer | None = None,
    **style: Any,
) -> TracksLayer:
    """``style`` is for a new layer: one that exists keeps what the user made of it."""
    layer = existing(viewer, tag, tag.source.ndim)
    if layer is None:
        keywords = style | Transform.of(tag.source).keywords()
        layer = TracksLayer(data, features=features, blending="translucent_no_depth", **keywords)
        add(viewer, layer, tag, below)
        window.draw_solid(viewer, layer)
    else:
        set_tracks(layer, data, features)
    return layer


def set_trail(layer: TracksLayer, source: TracksLayer, frames: float | None, ahead: bool) -> None:
    """A fading trail of some frames, or all of the past; and the future too if ``ahead``."""
    duration = int(np.ceil(source.extent.data[1, 0])) + 1
    assign(
        layer,
        tail_length=max(round(frames), 1) if frames else min(_UNFADING * duration, 2**30),
        head_length=min(duration, 2**30) if ahead else 0,
    )


def time_in(viewer: ViewerModel, layer: Layer) -> float:
    """The slider's position in the layer's own time."""
    return float(point_in(viewer, layer)[0])


def point_in(viewer: ViewerModel, layer: Layer) -> Floats:
    point = np.array(viewer.dims.point[-layer.ndim :], float)
    return np.round(Transform.of(layer).to_data(point, viewer.layers.extent.units), 9)
