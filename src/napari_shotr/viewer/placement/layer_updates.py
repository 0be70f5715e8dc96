"""Changing layers in place, in the order that napari needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.layers import Tracks as TracksLayer

from napari_shotr.ragged import Floats
from napari_shotr.viewer.placement.transforms import Transform
from napari_shotr.viewer.tags import DrawingTag, tag_of


def set_tracks(layer: TracksLayer, data: Floats, features: Any, graph: Any = None) -> None:
    """``data`` is sorted by ID and time. Setting it wipes the features, graph and colouring."""
    colour_by = layer.color_by
    with layer.events.color_by.blocker():
        layer.color_by = "track_id"
        layer.data = data
        layer.features = features
        layer.graph = graph or {}
    layer.color_by = colour_by if colour_by in layer.features else "track_id"


def assign(layer: Layer, **values: Any) -> None:
    """Only what differs: napari redraws much, and slowly, after even a needless assignment."""
    for name, value in values.items():
        if getattr(layer, name) != value:
            setattr(layer, name, value)


def follow_sources(layers: Sequence[Layer]) -> None:
    for layer in list(layers):
        if (drawing := tag_of(layer, DrawingTag)) and drawing.source in layers:
            follow_source(layer, drawing)


def follow_source(drawing: Layer, tag: DrawingTag) -> None:
    source = tag.source
    if tag.grid:
        (first, size), plane = tag.grid, Transform.of(source).plane
        replace(
            plane.scaled(np.full(2, size)), translate=plane.translate + first * plane.scale
        ).apply_to(drawing)
    elif isinstance(drawing, Image):
        legend_transform(source).apply_to(drawing)
    elif drawing.ndim == source.ndim:
        Transform.of(source).apply_to(drawing)


def legend_transform(source: TracksLayer) -> Transform:
    """The colour bar's one invisible pixel lies amid the tracks, so it does not widen the view."""
    plane = Transform.of(source).plane
    centre = plane.to_world(source.extent.data.mean(axis=0)[-2:], None)
    size = np.ptp(source.extent.data[:, -2:], axis=0).max()
    return Transform(np.abs(plane.scale) * min(size or 1, 1), centre, np.eye(3), plane.units)
