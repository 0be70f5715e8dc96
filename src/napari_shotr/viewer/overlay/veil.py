"""A dark veil over what lies outside the region, and over every frame outside the time window."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_shotr.curation.place import in_region
from napari_shotr.options import Point
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.overlay.coloured_curves import CURVES
from napari_shotr.viewer.placement.from_layer import Source
from napari_shotr.viewer.placement.layer_updates import follow_source
from napari_shotr.viewer.placement.transforms import Transform
from napari_shotr.viewer.tags import DrawingTag

VEIL = "veil"

_PIXELS = 500
_COLOUR = 70, 70, 70, 170
"""Grey, so that it shows on a black movie as well as on a bright one."""


def show_veil(
    viewer: ViewerModel, source: Source, region: Sequence[Point] | None, in_window: bool
) -> None:
    """The source must be calibrated. The layer stays while it is clear, as adding one is slow."""
    layer = drawings.find(viewer, VEIL)
    if layer is None and region is None and in_window:
        return
    others = [each for each in viewer.layers if each is not layer]
    extent, plane = viewer.layers.get_extent(others), Transform.of(source.layer).plane
    low, high = np.sort(plane.to_data(extent.world[:, -2:], viewer.layers.extent.units), axis=0)
    size = float((high - low).max() or 1) / _PIXELS
    shape = np.rint((high - low) / size).astype(int) + 1
    space = np.zeros((shape.prod(), source.layer.ndim - 1))
    space[:, -2:] = low + size * np.indices(shape).reshape(2, -1).T
    inside = in_region(source.coordinates.to_position(space), region) & in_window
    pixels = (~inside.reshape(*shape, 1) * _COLOUR).astype(np.uint8)

    tag = DrawingTag(VEIL, source.layer, grid=(low, size))
    if (layer := drawings.existing(viewer, tag, 2)) is not None:
        layer.data = pixels
        return
    layer = Image(pixels, rgb=True, name="SHOT-R outside", blending="translucent_no_depth")
    follow_source(layer, tag)
    drawings.add(viewer, layer, tag, below=drawings.find(viewer, CURVES))
