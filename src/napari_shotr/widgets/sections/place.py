"""The stretch of time and the region that are analysed."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QPushButton
from superqt import QRangeSlider

from napari_shotr.curation.place import in_window
from napari_shotr.errors import ShotrError
from napari_shotr.io.outline import read_region
from napari_shotr.ragged import Floats
from napari_shotr.settings import CURATION
from napari_shotr.viewer.overlay import drawings, picking
from napari_shotr.viewer.overlay.veil import VEIL, show_veil
from napari_shotr.viewer.placement.from_layer import Source
from napari_shotr.viewer.references import add_drawing_layer, region_in
from napari_shotr.viewer.window import Postponed
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.controls import explain
from napari_shotr.widgets.option_rows import OptionSection
from napari_shotr.widgets.session import Session


class PlaceSection(OptionSection):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._drawing_in: Shapes | None = None
        self._clock: tuple[Any, Source, Floats, Floats] | None = None
        self._veiled: Any = None
        self._closed = False
        self._catching_up = Postponed(session.viewer, lambda: self.jobs.attempt(self._catch_up))
        self.slider = explain(
            QRangeSlider(Qt.Orientation.Horizontal),
            "Drag its ends to the first and last frame to keep.",
        )
        self.add_heading("By time and place")
        self.add_row("", self.slider)
        self.add_topics(CURATION)
        self.plot_button = explain(
            QPushButton("Plot over time"), "Speed and the share that runs, to see when they change."
        )
        self.draw_button = self.button(
            "Draw region", "Click around the part to keep. Double-click to end.", self._draw
        )
        self.file_button = self.button(
            "Region from file…", "An area that ImageJ saved as .roi.", self._read
        )
        self.clear_button = self.button(
            "Keep all", "Go back to the whole movie and the whole field.", self._clear
        )
        self.add_row("", self.draw_button, self.file_button)
        self.add_row("", self.plot_button, self.clear_button)
        self.slider.valueChanged.connect(self._on_slider)
        self.slider.sliderReleased.connect(self._on_slider)
        session.viewer.dims.events.point.connect(self._ask_to_catch_up)
        self.on_refresh(self._show_slider)
        self.on_refresh(self._ask_to_catch_up)

    def close_section(self) -> None:
        self.session.viewer.dims.events.point.disconnect(self._ask_to_catch_up)
        self._closed = True
        drawings.remove(self.session.viewer, VEIL)

    def showEvent(self, event: Any) -> None:
        self._show_slider()

    def _timed(self) -> tuple[Source, Floats, Floats] | None:
        """The calibrated source, its frames and their times."""
        source, key = self.inputs.source, (self.inputs.source, self.inputs.calibration)
        if source is None:
            return None
        if self._clock is None or self._clock[0] != key:
            self._clock = None
            with suppress(ShotrError):
                source = source.calibrated(self.inputs.settings)
                frames, first = np.unique(np.rint(source.tracks.frame), return_index=True)
                self._clock = key, source, frames, source.tracks.t[first]
        return self._clock[1:] if self._clock else None

    def _show_slider(self) -> None:
        if not self.isVisible() or self.slider.isSliderDown():
            return
        self.slider.setEnabled(bool(timed := self._timed()))
        if timed:
            kept = np.flatnonzero(in_window(timed[2], self.inputs.settings.time_window))
            with QSignalBlocker(self.slider):
                self.slider.setRange(0, max(len(timed[2]) - 1, 1))
                self.slider.setValue(kept[[0, -1]].tolist() if len(kept) > 1 else (0, 1))

    def _on_slider(self) -> None:
        if not (timed := self._timed()):
            return
        (source, frames, times), ends = timed, np.minimum(self.slider.value(), len(timed[1]) - 1)
        if self.slider.isSliderDown():
            moved = ends[0] == np.argmax(in_window(times, self.inputs.settings.time_window))
            picking.go_to_frame(self.session.viewer, source, frames[ends[int(moved)]])
            return
        start, end = (float(f"{each:.10g}") for each in times[ends])
        window = start if ends[0] else None, end if ends[1] < len(times) - 1 else None
        self.jobs.attempt(lambda: self.inputs.change(time_window=window))

    def _draw(self) -> None:
        if self._drawing_in not in list(self.session.viewer.layers):
            self._drawing_in = add_drawing_layer(
                self.session.viewer, self.inputs.settled(), "Region"
            )
        assert self._drawing_in is not None
        self._drawing_in.mode = "add_polygon"
        self.jobs.say("Click around the part to keep. Double-click to end.")

    def _read(self) -> None:
        self.inputs.settled()
        if file := dialogs.file_to_open(
            self, "Choose the region", self.inputs.folder, "Regions (*.roi *.zip *.csv)"
        ):
            self.inputs.change(region=read_region(file, self.inputs.calibration))

    def _clear(self) -> None:
        for edit in self.edits:
            edit.forget_edit()
        self.inputs.change(time_window=None, region=None)

    def _ask_to_catch_up(self) -> None:
        settings = self.inputs.settings
        if settings.time_window or settings.region or self._veiled or self._drawing_in is not None:
            self._catching_up.request()

    def _catch_up(self) -> None:
        viewer, layer = self.session.viewer, self._drawing_in
        if self._closed:
            return
        timed = self._timed() if layer is not None and layer in viewer.layers else None
        if timed and (region := region_in(viewer, layer, timed[0])):
            # From here on it is a setting, which can be undone and saved.
            assert layer is not None
            self._drawing_in, layer.mode = None, "pan_zoom"
            viewer.layers.remove(layer)
            if (curves := self.session.display.overlay.layer) is not None:
                viewer.layers.selection.active = curves
            self.inputs.change(region=region)
        self._show_veil()

    def _show_veil(self) -> None:
        viewer, settings = self.session.viewer, self.inputs.settings
        timed = self._timed() if settings.region or settings.time_window else None
        if timed is None or timed[0].layer not in viewer.layers:
            self._veiled = None
            return drawings.remove(viewer, VEIL)
        source, frames, times = timed
        frame = source.coordinates.to_frame(np.array(drawings.time_in(viewer, source.layer)))
        now = bool(in_window(np.interp([frame], frames, times), settings.time_window)[0])
        if (veiled := (source, settings.region, now)) != self._veiled:
            self._veiled = veiled
            show_veil(viewer, *veiled)
        return None
