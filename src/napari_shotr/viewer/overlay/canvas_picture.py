"""The canvas as a picture, with a scale bar in the tables' unit."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter

from napari_shotr.errors import ShotrError
from napari_shotr.figures.quantities import round_number
from napari_shotr.io.export.writing import write_file
from napari_shotr.viewer import window
from napari_shotr.viewer.placement.from_layer import Source
from napari_shotr.viewer.placement.transforms import Transform


def save_canvas(viewer: ViewerModel, source: Source, path: Path) -> None:
    """We draw the scale bar, since napari's is in pixels on a movie that it opened itself."""
    screen_pixels = viewer.scene.camera.zoom / _length_of_a_world_unit(viewer, source)
    own_bar = viewer.canvas.overlays.scale_bar
    was_visible, own_bar.visible = own_bar.visible, False
    try:
        pixels = np.ascontiguousarray(viewer.screenshot(canvas_only=True, flash=False))
    finally:
        own_bar.visible = was_visible
    pixels[..., 3] = 255
    height, width, _ = pixels.shape
    image = QImage(pixels.data, width, height, QImage.Format.Format_RGBX8888).copy()
    sharpness = width / window.gl_widget(viewer).width()
    length = round_number(width / 6 / (screen_pixels * sharpness))
    label = f"{length:g} {source.tracks.calibration.space_unit}"
    _paint_bar(image, length * screen_pixels, label, sharpness)
    write_file(path, lambda temporary: _save_png(image, temporary))


def _save_png(image: QImage, path: Path) -> None:
    if not image.save(str(path), "PNG"):
        raise ShotrError(f"{path.name} could not be written. Check the space left on the disk.")


def _length_of_a_world_unit(viewer: ViewerModel, source: Source) -> float:
    """Across the screen, in the tracks' unit."""
    dims, camera, layer = viewer.dims, viewer.scene.camera, source.layer
    if min(dims.displayed) <= dims.ndim - layer.ndim:
        raise ShotrError("A scale bar needs a view of space alone. Put time back on its slider.")
    if dims.ndisplay == 3 and camera.perspective:
        raise ShotrError("A scale bar holds only without perspective. Set the perspective to 0.")
    across = np.cross(camera.view_direction, camera.up_direction) if dims.ndisplay == 3 else (0, 1)
    world = np.zeros((2, dims.ndim))
    world[1, list(dims.displayed)] = across
    data = Transform.of(layer).to_data(world[:, -layer.ndim :], viewer.layers.extent.units)
    start, end = source.coordinates.to_position(data[:, 1:])
    if not (length := float(np.linalg.norm(end - start))):
        raise ShotrError("A scale bar needs a view of space alone. Show y and x.")
    return length


def _paint_bar(image: QImage, length: float, label: str, sharpness: float) -> None:
    painter = QPainter(image)
    painter.scale(sharpness, sharpness)
    font = painter.font()
    font.setPixelSize(15)
    painter.setFont(font)
    right, bottom = image.width() / sharpness - 20, image.height() / sharpness - 16
    bar = QRectF(right - length, bottom - 5, length, 5)
    painter.fillRect(bar.adjusted(-8, -26, 8, 8), QColor(0, 0, 0, 160))
    painter.fillRect(bar, QColor("white"))
    painter.setPen(QColor("white"))
    painter.drawText(bar.adjusted(-50, -24, 50, -7), Qt.AlignmentFlag.AlignCenter, label)
    painter.end()
