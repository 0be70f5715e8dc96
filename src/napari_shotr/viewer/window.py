"""The little that layers need from napari's window."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from napari.components import LayerList, ViewerModel
from napari.layers import Layer

_BARS = (80, 150)
"""Pixels down and across, for both sides, since the view stays centred."""


def main_window(viewer: ViewerModel) -> Any:
    """``None`` for a viewer that has no window, or has been closed."""
    try:
        return viewer.window.main_menu.window()
    except (AttributeError, RuntimeError):
        return None


def gl_widget(viewer: ViewerModel) -> Any:
    window = main_window(viewer)
    if window is None:
        return None
    from qtpy.QtOpenGLWidgets import QOpenGLWidget

    return window.centralWidget().findChild(QOpenGLWidget)


def make_gl_current(viewer: ViewerModel) -> None:
    """napari can crash if a layer's GL objects are freed while no context is current."""
    if (widget := gl_widget(viewer)) is not None:
        widget.makeCurrent()


@contextmanager
def painting_once(viewer: ViewerModel) -> Iterator[None]:
    """Each new layer's controls resize the canvas, which would be painted in full every time."""
    widget = gl_widget(viewer)
    if widget is None or not widget.updatesEnabled():
        yield
        return
    widget.setUpdatesEnabled(False)
    try:
        yield
    finally:
        widget.setUpdatesEnabled(True)


def clear_the_bars(viewer: ViewerModel, lower_by: int = 0) -> None:
    """Zoom out until the title and the colour bar lie beside the data, unless zoomed in on it."""
    if (canvas := gl_widget(viewer)) is None or viewer.dims.ndisplay != 2:
        return
    size = np.ptp(viewer.layers.extent.world[:, list(viewer.dims.displayed)], axis=0) + 1e-30
    room, camera = np.array([canvas.height(), canvas.width()]), viewer.scene.camera
    if (size * camera.zoom <= 1.02 * room).all():
        clear = np.maximum(room - _BARS - [lower_by, 0], room / 4)
        camera.zoom = min(camera.zoom, *(clear / size))


def draw_solid(viewer: ViewerModel, tracks: Layer) -> None:
    """Smoothed, a segment under a pixel long is drawn faint, which falsifies a curve's colour.

    napari has no public switch for this. If its insides change, curves are only dimmer.
    """
    with suppress(AttributeError, LookupError):
        viewer.window._qt_viewer.layer_to_visual[tracks].node._subvisuals[0].antialias = False


class LayerListener:
    """Hears the events of the list, and those of each layer from the layer itself.

    The list passes them on too, but stops for good if napari's status thread copies it just as
    the layer is added.
    """

    def __init__(self, layers: LayerList, callback: Callable[[Any], None]) -> None:
        self._layers, self._callback = weakref.ref(layers), weakref.WeakMethod(callback)
        layers.events.connect(self._of_the_list)
        for layer in layers:
            layer.events.connect(self._pass_on)

    def close(self) -> None:
        if (layers := self._layers()) is not None:
            layers.events.disconnect(self._of_the_list)
            for layer in layers:
                layer.events.disconnect(self._pass_on)

    def _of_the_list(self, event: Any) -> None:
        if event.sources[0] is not self._layers():
            return
        if event.type == "inserted":
            event.value.events.connect(self._pass_on)
        elif event.type == "removed":
            event.value.events.disconnect(self._pass_on)
        self._pass_on(event)

    def _pass_on(self, event: Any) -> None:
        if callback := self._callback():
            callback(event)


class Postponed:
    """Runs an action once, after napari has finished handling the events that asked for it."""

    def __init__(self, viewer: ViewerModel, action: Callable[[], None]) -> None:
        self._viewer, self._action = weakref.ref(viewer), action
        self._running = False
        self._debounced: Callable[[], object] | None = None

    def request(self) -> None:
        if self._running or self._window() is None:
            return
        if self._debounced is None:
            from superqt.utils import qdebounced

            self._debounced = qdebounced(self._run, timeout=0)
        self._debounced()

    def _window(self) -> Any:
        return main_window(self._viewer())

    def _run(self) -> None:
        self._running = True
        try:
            if self._window() is not None:
                self._action()
        finally:
            self._running = False
