"""The dock "SHOT-R kinematics"."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import napari
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QPoint, QSize, Qt, QTimer
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from napari_shotr.notices import count
from napari_shotr.options import ANY_DIRECTION
from napari_shotr.settings import DIFFUSION_ASSAY, MIGRATION_ASSAY, REFERENCES
from napari_shotr.viewer.window import clear_the_bars, main_window
from napari_shotr.widgets.controls import Fold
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
from napari_shotr.widgets.sections.answer import AnswerSection
from napari_shotr.widgets.sections.appearance import ColourSection, LimitsSection, ViewSection
from napari_shotr.widgets.sections.batch import BatchSection
from napari_shotr.widgets.sections.calibration import CalibrationSection
from napari_shotr.widgets.sections.figure import FigureSection
from napari_shotr.widgets.sections.mending import MendingSection
from napari_shotr.widgets.sections.pairing import PairsSection
from napari_shotr.widgets.sections.place import PlaceSection
from napari_shotr.widgets.sections.saving import ExportSection, WorkSection
from napari_shotr.widgets.sections.source import SourceSection
from napari_shotr.widgets.sections.start import StartSection
from napari_shotr.widgets.sections.transport import TransportSection
from napari_shotr.widgets.session import Session
from napari_shotr.widgets.status import Status
from napari_shotr.widgets.unsaved import guard_unsaved, keep_left_behind

CHOOSE, MEND, DIRECTION, PAIRS = "Choose tracks", "Mend tracks", "Direction", "Find pairs"
_MAIN_BUTTON = (
    "QPushButton#main { background: #1769c2; color: white; font-weight: bold; padding: 7px } "
    "QPushButton#main:hover { background: #2b7fdb } QPushButton#main:disabled { background: grey }"
)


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
        self.start = StartSection(session)
        self.calibration = CalibrationSection(session)
        self.run = RunSection(session)
        self.answer = AnswerSection(session)
        self.colour, self.limits = ColourSection(session), LimitsSection(session)
        self.work = WorkSection(session)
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
        self.folds: dict[str, Fold] = {}
        self._body = self._wanted_in_sight = self._lay_out()
        # Once the layout has caught up.
        self._scrolling = QTimer(self, singleShot=True, interval=60)
        self._scrolling.timeout.connect(self._scroll)

        self.export.explore_button.clicked.connect(lambda: self.explorer.open_dock())
        self.place.plot_button.clicked.connect(lambda: self.explorer.show_plot("time"))
        self.notices.remedies["Check links"].clicked.connect(self._check_links)
        self.notices.remedies["Open it"].clicked.connect(
            lambda: session.jobs.attempt(self.source.open_offered_movie)
        )
        self.drift.plot_button.clicked.connect(lambda: self.explorer.show_plot("drift"))
        self.source.parameters_loaded.connect(self.pairs.load)
        self.transport.kymograph_made.connect(self.explorer.show_kymograph)
        self.accuracy.checked.connect(self.explorer.show_accuracy)
        self.batch.answered.connect(lambda: self._scroll_to(self.batch))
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
        column.setSpacing(3)
        before_run = self.source, self.start, self.calibration, self.run
        for widget in (*before_run, self.notices, self.answer, self.colour, self.export, self.work):
            column.addWidget(widget)
        for title, tooltip, *sections in (
            (CHOOSE, "Keep some tracks, a region or a stretch of time.", self.filters, self.place),
            (MEND, "Cut wrong links, join tracks, and remove drift.", self.mending, self.drift),
            (DIRECTION, "Say which way is forward: a direction or a path.", self.transport),
            (PAIRS, "Particles that travel together.", self.pairs),
            (
                "Look closer",
                "Colour limits, trails, arrows, straight links.",
                self.limits,
                self.view,
            ),
            ("Compare conditions", "Analyse a whole experiment.", self.batch),
            ("Save figures", "A vector figure or a movie for a paper.", self.figure),
            ("Advanced", "The method's own settings, and its check.", self.advanced, self.accuracy),
        ):
            fold = self.folds[title] = Fold(title, tooltip, *sections)
            fold.toggled.connect(partial(self._on_fold, title))
            column.addWidget(fold)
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
        return QSize(max(self.minimumSizeHint().width(), 340), 600)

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

    def _on_fold(self, title: str, is_open: bool) -> None:
        """One at a time, and in sight."""
        if not is_open:
            return
        for other, fold in self.folds.items():
            if other != title and fold.isExpanded():
                fold.toggleButton().setChecked(False)
        self._scroll_to(self.folds[title])

    def _scroll_to(self, part: QWidget) -> None:
        self._wanted_in_sight = part
        self._scrolling.start()

    def _scroll(self) -> None:
        """Its end, but not at the cost of its start."""
        part, bar = self._wanted_in_sight, self.scroll.verticalScrollBar()
        top = part.mapTo(self._body, QPoint()).y()
        needed = top + part.height() - self.scroll.viewport().height()
        bar.setValue(min(max(bar.value(), needed), top))

    def _check_links(self) -> None:
        self.folds[MEND].toggleButton().setChecked(True)
        self.session.jobs.attempt(self.mending.start)

    def _mark_folds(self) -> None:
        """What is in force shows on a closed fold, and keeps it there whatever the assay."""
        settings, folds = self.session.inputs.settings, self.folds
        active = self.filters.active + bool(settings.region) + bool(settings.time_window)
        folds[CHOOSE].mark(f" ({active} active)" * bool(active))
        edits = [count(self.mending.edits, "edit")] * bool(self.mending.edits)
        mended = ", ".join(edits + ["drift"] * settings.correct_drift)
        folds[MEND].mark(mended and f" ({mended})")
        folds[DIRECTION].mark("", DIRECTION + " and kymograph" * self.transport.has_kymograph)
        is_directed = any(getattr(settings, n) not in (None, ANY_DIRECTION) for n in REFERENCES)
        folds[DIRECTION].setVisible(settings.assay != DIFFUSION_ASSAY or is_directed)
        folds[PAIRS].setVisible(settings.assay != MIGRATION_ASSAY)

    def _lock_while_saving(self) -> None:
        self._body.setEnabled(not self.session.jobs.locked)

    def _follow_theme(self) -> None:
        theme = get_theme(self._viewer.theme)
        warning = "#8a4b00" if theme.background.as_hsl_tuple()[2] > 0.5 else "#f2b84b"
        style = f"QLabel#warning, QPushButton#warning {{ color: {warning} }} {_MAIN_BUTTON}"
        for widget in (self, self.explorer):
            widget.setStyleSheet(style)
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
