"""What the user has set for each open movie, and the question before napari would lose it."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, ref

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject

from napari_shotr.errors import ShotrError
from napari_shotr.experiment.own_settings import Own, load_own, save_own
from napari_shotr.options import ANY_DIRECTION
from napari_shotr.viewer.window import main_window
from napari_shotr.widgets import dialogs


@dataclass(frozen=True)
class Remembered:
    own: Own
    reference_layer: Layer | None
    file: Path | None

    @property
    def is_unsaved(self) -> bool:
        def content(own: Own) -> Any:
            values = {name: value for name, value in own.values.items() if value != ANY_DIRECTION}
            return json.loads(json.dumps(values), parse_float=lambda text: f"{float(text):.9g}")

        with suppress(ShotrError):
            return bool(self.file and content(self.own) != content(load_own(self.file)))
        return True


remembered: WeakKeyDictionary[Layer, Remembered] = WeakKeyDictionary()
"""By Tracks layer, so that it outlasts the dock."""


def left_behind(viewer: ViewerModel) -> dict[Path, Remembered]:
    """What was not saved when a file's layer was deleted. It comes back with the file."""
    window = main_window(viewer)
    guard = None if window is None else window.findChild(_Guard)
    return {} if guard is None else guard.left_behind


def guard_unsaved(viewer: ViewerModel) -> None:
    """From now on, with or without the dock."""
    window = main_window(viewer)
    if window is not None and window.findChild(_Guard) is None:
        window.installEventFilter(_Guard(viewer, window))


def keep_left_behind(viewer: ViewerModel, keep: bool) -> None:
    """For as long as the dock is open, since only the dock can say so and offer to save."""
    window = main_window(viewer)
    if guard := window and window.findChild(_Guard):
        removing = viewer.layers.events.removing
        (removing.connect if keep else removing.disconnect)(guard.on_removing)
        guard.left_behind.clear()


class _Guard(QObject):
    def __init__(self, viewer: ViewerModel, window: QObject) -> None:
        super().__init__(window)
        self._viewer = ref(viewer)
        self.left_behind: dict[Path, Remembered] = {}

    def on_removing(self, event: Any) -> None:
        viewer = self._viewer()
        known = viewer and remembered.get(viewer.layers[event.index])
        if known and known.file and known.is_unsaved:
            self.left_behind[known.file] = replace(known, reference_layer=None)

    def eventFilter(self, window: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Close or (viewer := self._viewer()) is None:
            return False
        open_ones = [remembered.get(layer) for layer in viewer.layers]
        # A script that closes the viewer deletes all layers first, and has nobody to ask.
        if event.spontaneous() or len(viewer.layers):
            open_ones = [*self.left_behind.values(), *open_ones]
        unsaved = {
            each.file: each.own for each in open_ones if each and each.file and each.is_unsaved
        }
        problem = ""
        while unsaved:
            save = dialogs.save_first(window, [file.name for file in unsaved], problem)
            if save is None:
                event.ignore()
                return True
            try:
                for file, own in unsaved.items() if save else ():
                    save_own(file, own)
                break
            except ShotrError as error:
                problem = str(error)
        return False
