"""The dock "SHOT-R kinematics"."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import napari
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import QFrame, QPushButton, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from napari_shotr.notices import count
from napari_shotr.viewer.window import clear_the_bars, main_window
from napari_shotr.widgets.controls import Fold, explain
from napari_shotr.widgets.explorer.explorer import Explorer
from napari_shotr.widgets.layer_watch import LayerWatch
from napari_shotr.widgets.notice_line import NoticesSection
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.sections.accuracy import AccuracySection
from napari_shotr.widgets.sections.analysis import (
    AdvancedSection,
    DriftSection,
    FiltersSection,
    RunSection,
)
from napari_shotr.widgets.sections.appearance import ColourSection, ViewSection
from napari_shotr.widgets.sections.batch import BatchSection
from napari_shotr.widgets.sections.calibration import CalibrationSection
from napari_shotr.widgets.sections.figure import FigureSection
from napari_shotr.widgets.sections.mending import MendingSection
from napari_shotr.widgets.sections.pairing import PairsSection
from napari_shotr.widgets.sections.place import PlaceSection
from napari_shotr.widgets.sections.saving import ExportSection
from napari_shotr.widgets.sections.source import SourceSection
from napari_shotr.widgets.sections.transport import TransportSection
from napari_shotr.widgets.session import Session
from napari_shotr.widgets.status import Status
from napari_shotr.widgets.unsaved import guard_unsaved, keep_left_behind


def _stop(watch: LayerWatch, session: Session, *_: object) -> None:
    watch.close()
    with suppress(RuntimeError):  # when Python exits, Qt may delete the session first
        session.close(remove_marks=False)


class KinematicsDock(QWidget):
    def __init__(self, napari_viewer: napari.Viewer) -> None:
        super().__init__()
        # napari's proxy wraps whatever it hands out, our own objects too, which defeats `is`.
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.session = session = Session(viewer)
        self.source = SourceSection(session)
        self.calibration = CalibrationSection(session)
        self.run = RunSection(session)
        self.colour = ColourSection(session)
        self.export = ExportSection(session)
        self.notices = NoticesSection(session)
        self.view = ViewSection(session)
        self.figure = FigureSection(session)
        self.place = PlaceSection(session)
        self.mending = MendingSection(session)
        self.drift = DriftSection(session)
        self.filters = FiltersSection(session)
        self.transport = TransportSection(session)
        self.pairs = PairsSection(session, self.export)
        self.accuracy = AccuracySection(session)
        self.batch = BatchSection(session, self.export)
        self.advanced = AdvancedSection(session)
        self.status = Status(session)
        self.explorer = Explorer(session)
        self.explore_button = explain(
            QPushButton("Plots and table"), "Show the table of tracks, and plots. Or click a curve."
        )
        self.folds: dict[str, Fold] = {}
        self._body = self._lay_out()

        self.explore_button.clicked.connect(lambda: self.explorer.open_dock())
        self.place.plot_button.clicked.connect(lambda: self.explorer.show_plot("time"))
        self.notices.remedies["Check links"].clicked.connect(self._check_links)
        self.notices.remedies["Open it"].clicked.connect(
            lambda: session.jobs.attempt(self.source.open_offered_movie)
        )
        self.drift.plot_button.clicked.connect(lambda: self.explorer.show_plot("drift"))
        self.source.parameters_loaded.connect(self.pairs.load)
        self.transport.kymograph_made.connect(self.explorer.show_kymograph)
        self.accuracy.checked.connect(self.explorer.show_accuracy)
        session.changed.connect(self._lock_while_saving)
        session.changed.connect(self._mark_folds)
        guard_unsaved(viewer)
        keep_left_behind(viewer, True)
        viewer.events.theme.connect(self._follow_theme)
        self._follow_theme()
        self._watch = watch = LayerWatch(session)
        # When the whole window closes, Qt deletes the dock without telling it.
        self.destroyed.connect(partial(_stop, watch, session))
        session.take_over_canvas()
        watch.catch_up()

    def _lay_out(self) -> QWidget:
        body = QWidget()
        column = QVBoxLayout(body)
        column.setContentsMargins(4, 4, 4, 0)
        column.setSpacing(4)
        settings = (self.source, self.calibration, self.run, self.colour)
        for widget in (*settings, self.explore_button, self.export, self.notices):
            column.addWidget(widget)
        for title, tooltip, section in (
            ("View", "Trails, arrows, straight links, and saving the canvas.", self.view),
            ("Figure", "Save a vector figure or a movie for a paper.", self.figure),
            ("Place and time", "Keep a region, or a stretch of time.", self.place),
            ("Mend links", "Check doubtful links, and cut, trim or join tracks.", self.mending),
            ("Drift", "Remove the motion of the stage.", self.drift),
            ("Filters", "Leave tracks out of the overlay, plots and export.", self.filters),
            ("Transport", "Direction, runs and pauses, and the kymograph.", self.transport),
            ("Pairs", "Particles that travel together.", self.pairs),
            ("Accuracy", "Does SHOT-R beat straight links on these tracks?", self.accuracy),
            ("Batch", "Analyse a whole experiment.", self.batch),
            ("Advanced", "The time step of the export, and details of the method.", self.advanced),
        ):
            self.folds[title] = Fold(title, tooltip, section)
            column.addWidget(self.folds[title])
        column.addStretch()
        body.installEventFilter(self)
        self.scroll = QScrollArea()
        self.scroll.setWidget(body)
        self.scroll.setWidgetResizable(True)
        self.scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.scroll, 1)
        layout.addWidget(self.status)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        return body

    def minimumSizeHint(self) -> QSize:
        bar = self.scroll.verticalScrollBar().sizeHint().width()
        return QSize(self._body.minimumSizeHint().width() + bar, 150)

    def sizeHint(self) -> QSize:
        return QSize(max(self.minimumSizeHint().width(), 300), 600)

    def eventFilter(self, body: Any, event: Any) -> bool:
        # A scroll area keeps its content's width to itself, and ours does not scroll sideways.
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return False

    def showEvent(self, event: Any) -> None:
        # Only now do the labels have napari's font.
        Section.align_labels([self.calibration, self.run, self.colour])

    def event(self, event: Any) -> bool:
        # napari closes a dock by taking its widget out, and sends no close event.
        taken_out = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if taken_out or event.type() == QEvent.Type.Close:
            self._shut_down()
        return super().event(event)

    def _shut_down(self) -> None:
        self._viewer.events.theme.disconnect(self._follow_theme)
        keep_left_behind(self._viewer, False)
        self._watch.close()
        self.place.close_section()
        self.session.close(remove_marks=True)
        self.explorer.close_dock()

    def _check_links(self) -> None:
        self.folds["Mend links"].expand(animate=False)
        self.session.jobs.attempt(self.mending.start)
        QTimer.singleShot(50, partial(self.scroll.ensureWidgetVisible, self.mending))

    def _mark_folds(self) -> None:
        active, edits, settings = (
            self.filters.active,
            self.mending.edits,
            self.session.inputs.settings,
        )
        self.folds["Mend links"].mark(f" ({count(edits, 'edit')})" if edits else "")
        self.folds["Place and time"].mark(
            " (clipped)" * bool(settings.region or settings.time_window)
        )
        self.folds["Filters"].mark(f" ({active} active)" if active else "")
        self.folds["Drift"].mark(" (correcting)" * settings.correct_drift)

    def _lock_while_saving(self) -> None:
        self._body.setEnabled(not self.session.jobs.locked)

    def _follow_theme(self) -> None:
        theme = get_theme(self._viewer.theme)
        warning = "#8a4b00" if theme.background.as_hsl_tuple()[2] > 0.5 else "#f2b84b"
        for widget in (self, self.explorer):
            widget.setStyleSheet(f"QLabel#warning, QPushButton#warning {{ color: {warning} }}")
        self.explorer.set_colours(theme.background.as_hex(), theme.text.as_hex())


def show_demo() -> None:
    viewer = napari.Viewer(title="SHOT-R demo (simulated data)")
    main_window(viewer).showMaximized()
    start_demo(viewer)
    napari.run()


def start_demo(viewer: napari.Viewer) -> KinematicsDock:
    viewer.open_sample("napari-shotr", "axon")
    _, dock = viewer.window.add_plugin_dock_widget("napari-shotr", "SHOT-R kinematics")
    viewer.dims.set_current_step(0, 110)
    dock.session.inputs.change(denoise=True)

    def show_all() -> None:
        viewer.reset_view()
        clear_the_bars(viewer)

    dock.session.run(then=show_all)
    return dock
