"""The table of tracks beside the plots, sharing one selection with the canvas."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QSplitter, QTabWidget, QVBoxLayout, QWidget

from napari_shotr.errors import ShotrError
from napari_shotr.figures import one_track
from napari_shotr.figures.charts import save_chart
from napari_shotr.figures.look import PICTURES, PLOTS, TIFF, Look
from napari_shotr.figures.plots import plot_of
from napari_shotr.figures.population import kymograph_chart, track_values
from napari_shotr.figures.render import check_destination, save_kymograph
from napari_shotr.pipeline import Analysis
from napari_shotr.transport.kymograph import Kymograph
from napari_shotr.viewer import window
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.controls import row, text_label
from napari_shotr.widgets.explorer.accuracy_view import AccuracyView
from napari_shotr.widgets.explorer.chart_view import ChartView
from napari_shotr.widgets.explorer.measures_table import MeasuresTable
from napari_shotr.widgets.explorer.track_table import TrackTable
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session
from napari_shotr.widgets.status import STALE

_HEIGHT = 360


class Explorer(Section):
    """It draws nothing while it is out of sight."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._dock: Any = None
        self._shown: Analysis | None = None
        self._plotted: tuple[Analysis | None, int | None] = (None, None)
        self._kymograph_of: Analysis | None = None
        self._kymograph: Kymograph | None = None
        self._opened_once, self._with_curves = False, True
        self._plot, self._no_plot = "histograms", ""
        self.table, self.tabs = TrackTable(), QTabWidget()
        self.track, self.population = ChartView(4, timed=True), ChartView(2)
        self.kymograph, self.accuracy = ChartView(1), AccuracyView()
        self.measures = MeasuresTable()
        for name in ("track", "measures", "population", "kymograph", "accuracy"):
            self.tabs.addTab(getattr(self, name), name.capitalize())
        self.readout = text_label(wrap=False)
        self.readout.setWordWrap(True)
        self.readout.setFixedHeight(36)
        self._add_controls()
        self._lay_out()
        # Side by side, they would push the window beyond a laptop's screen.
        for control in (self.value, self.plot, self.curves):
            control.native.hide()

        display = session.display
        self.table.chosen.connect(lambda branch: self.jobs.attempt(lambda: display.select(branch)))
        self.table.doubleClicked.connect(lambda index: display.centre())
        self.track.hovered.connect(self._read_out)
        self.track.cursor_dragged.connect(self._move_movie)
        self.tabs.currentChanged.connect(lambda index: self.refresh())
        session.display_changed.connect(self._on_display)
        self.on_refresh(self._catch_up)

    def _add_controls(self) -> None:
        display = self.session.display
        self.centre_button = self.button("Centre", "Fill the view with this track.", display.centre)
        self.alone = self.switch(
            "Alone",
            "Draw only the selected track. Tables and exports still hold all.",
            lambda: display.alone,
            display.show_alone,
        )
        self.exclude_button = self.button(
            "Exclude",
            "Leave the selected tracks out of the overlay, plots and export.",
            self._exclude,
        )
        self.curves = self.switch(
            "Curves",
            "Draw the curves on the kymograph, here and in the saved figure.",
            lambda: self._with_curves,
            self._show_curves,
        )
        self.columns_button = self.button(
            "Columns…", "Choose the table's columns.", self._choose_columns
        )
        self.plot = self.choice(
            "Which plot of all the tracks is shown.",
            lambda: [(label, name) for name, label in PLOTS.items()],
            lambda: self._plot,
            self.show_plot,
        )
        self.plot.native.setMinimumContentsLength(10)
        self.panels = self.choice(
            "Which two of the track's four plots are shown. All four are saved.",
            lambda: [("Speed, acceleration", 2), ("Position, velocity", 0)],
            lambda: self.track.first,
            self._show_panels,
        )
        self.panels.native.setMinimumContentsLength(13)
        self.value = self.choice(
            "Which value of the tracks the right-hand histogram shows.",
            self._values,
            lambda: self.value.chosen or "mean_speed",
            lambda column: self._draw_population(),
        )
        self.value.native.setMinimumContentsLength(12)
        self.save_button = self.button(
            "Save…",
            "Save this plot as SVG, PDF or PNG, or a kymograph as a calibrated TIFF for Fiji.",
            self._save,
        )

    def _lay_out(self) -> None:
        self.tabs.setCornerWidget(self.save_button)
        self.tabs.tabBar().setStyleSheet("QTabBar::tab { padding: 3px 2px }")
        # Beside the scroll bar, as the row below has no room left on a laptop.
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.table.addScrollBarWidget(self.columns_button, Qt.AlignmentFlag.AlignRight)
        self.columns_button.setStyleSheet("padding: 0 4px; font-size: 11px")
        splitter = QSplitter()
        buttons = row(self.centre_button, self.exclude_button, self.alone)
        for parts in (
            (self.table, buttons),
            (
                self.tabs,
                row(self.readout, self.panels, self.value, self.plot, self.curves, stretch=(1,)),
            ),
        ):
            side = QWidget()
            layout = QVBoxLayout(side)
            layout.setContentsMargins(2, 2, 2, 2)
            layout.setSpacing(2)
            layout.addWidget(parts[0], 1)
            layout.addWidget(parts[1])
            splitter.addWidget(side)
        splitter.setSizes([1400, 2200])
        self.form.addRow(splitter)

    def sizeHint(self) -> QSize:
        return QSize(900, _HEIGHT)

    def set_colours(self, paper: str, ink: str) -> None:
        for view in (self.track, self.population, self.kymograph):
            view.set_colours(paper, ink)

    def open_dock(self, tab: QWidget | None = None) -> None:
        self._opened_once = True
        if self.parent() is None:
            self._add_dock()
        self._dock.show()
        self.show()
        if tab is not None:
            self.tabs.setCurrentWidget(tab)
        self.refresh()

    def _add_dock(self) -> None:
        viewer = self.session.viewer
        main = window.main_window(viewer)
        # Between the side docks, which need the window's whole height on a laptop.
        main.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        main.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        window.clear_the_bars(viewer, _HEIGHT)
        self._dock = viewer.window.add_dock_widget(self, name="SHOT-R plots", area="bottom")
        main.resizeDocks([self._dock], [_HEIGHT], Qt.Orientation.Vertical)

    def close_dock(self) -> None:
        if self.parent() is not None:
            with suppress(LookupError):  # "Close all" has it on its list already
                self.session.viewer.window.remove_dock_widget(self)

    def show_kymograph(self, analysis: Analysis, kymograph: Kymograph) -> None:
        self._kymograph, self._kymograph_of = kymograph, analysis
        self.kymograph.show_chart(kymograph_chart(analysis, kymograph, self._with_curves))
        self.open_dock(self.kymograph)

    def _show_panels(self, first: int) -> None:
        self.track.first = first
        self.track.show_chart(self.track.chart)
        self._show_cursor()

    def _show_curves(self, shown: bool) -> None:
        self._with_curves = shown
        self._follow_with_kymograph(self._kymograph_of)

    def _follow_with_kymograph(self, analysis: Analysis | None) -> None:
        """The picture holds for as long as the tracks, their calibration and the path do."""

        def basis(each: Analysis) -> Any:
            return each.original, each.calibrated.calibration, each.settings.reference_path

        before = self._kymograph_of
        if analysis and before and self._kymograph and basis(analysis) == basis(before):
            self._kymograph_of = analysis
            self.kymograph.show_chart(kymograph_chart(analysis, self._kymograph, self._with_curves))
        else:
            self._kymograph = self._kymograph_of = None
            self.kymograph.show_chart(None)

    def show_accuracy(self) -> None:
        self.open_dock(self.accuracy)

    def showEvent(self, event: Any) -> None:
        self.refresh()

    def _on_display(self, what: str) -> None:
        if what == "time":
            self._show_cursor()
        elif what == "selection":
            if self.session.display.selected is not None and not self._opened_once:
                self.open_dock(self.track)
            self.refresh()

    def _catch_up(self) -> None:
        if not self.isVisible():
            return
        session, analysis, branch = (
            self.session,
            self.session.analysis,
            self.session.display.selected,
        )
        if analysis is not self._shown:
            self._shown = analysis
            self.table.show_tracks(analysis)
            self.population.show_chart(None)
        if self._kymograph_of is not analysis:
            self._follow_with_kymograph(analysis)
        self.table.show_selected(branch)
        if (analysis, branch) != self._plotted:
            self._plotted = analysis, branch
            chart = (
                one_track.track_chart(analysis, branch) if analysis and branch is not None else None
            )
            self.track.show_chart(chart)
            self._show_cursor()
        tab = self.tabs.currentWidget()
        if tab is self.population and self.population.chart is None:
            self._draw_population()
        if tab is self.measures:
            self.measures.show_measures(analysis)
        for view, has_content in (
            (self.kymograph, self._kymograph),
            (self.accuracy, analysis and analysis.accuracy),
        ):
            self.tabs.setTabVisible(self.tabs.indexOf(view), bool(has_content) or tab is view)
        self.save_button.setEnabled(tab is not self.measures)
        if tab is self.accuracy:
            self.accuracy.show_accuracy(analysis.accuracy if analysis else None)
        self.panels.native.setVisible(tab is self.track)
        self.plot.native.setVisible(tab is self.population)
        self.value.native.setVisible(tab is self.population and self._plot == "histograms")
        self.curves.native.setVisible(tab is self.kymograph)
        for button in (self.centre_button, self.exclude_button):
            button.setEnabled(branch is not None and not session.jobs.locked)
        self.readout.setText(STALE if session.stale else self._hint(tab))

    def _hint(self, tab: QWidget) -> str:
        if self._shown is None:
            return "There are no results yet. Press Run."
        if tab is self.measures:
            return "The intervals are over the tracks of this one movie."
        if tab is self.accuracy:
            return "" if self.accuracy.accuracy else "Press Check accuracy, under Advanced."
        if tab.chart is not None:
            return tab.chart.title
        if tab is self.population:
            return self._no_plot
        return (
            "Click a curve or a row."
            if tab is self.track
            else "Draw a path and press Kymograph, under Direction."
        )

    def _values(self) -> list[tuple[str, str]]:
        # Only while in sight, since some values take a while to compute.
        analysis = self.session.analysis if self.isVisible() else None
        titles = track_values(analysis) if analysis else {}
        return [
            (title, name)
            for name, title in titles.items()
            if name not in ("transport_class", "motion")
        ]

    def show_plot(self, name: str) -> None:
        self._plot = name
        self.population.show_chart(None)
        self.open_dock(self.population)

    def _draw_population(self) -> None:
        try:
            chart = plot_of(self._shown, self._plot, self.value.chosen) if self._shown else None
        except ShotrError as error:
            chart, self._no_plot = None, str(error)
        self.population.show_chart(chart)

    def _choose_columns(self) -> None:
        titles, table = track_values(self.session.current().analysis), self.table
        shown = [title for name, title in titles.items() if name in table.columns]
        ticked = dialogs.several(self, "Columns of the table", list(titles.values()), shown)
        if ticked is not None:
            table.columns -= titles.keys()
            table.columns |= {name for name, title in titles.items() if title in ticked}
            table.show_tracks(self._shown)
            self.refresh()

    def _show_cursor(self) -> None:
        analysis, branch = self._plotted
        frame = self.session.display.frame if self.isVisible() else None
        if analysis is not None and branch is not None and frame is not None:
            self.track.show_cursor(one_track.time_of_frame(analysis, branch, frame))

    def _move_movie(self, time: float) -> None:
        analysis, branch = self._plotted
        if analysis is not None and branch is not None:
            self.session.display.go_to_frame(one_track.frame_of_time(analysis, branch, time))

    def _read_out(self, time: float) -> None:
        analysis, branch = self._plotted
        if analysis is not None and branch is not None and not self.session.stale:
            self.readout.setText(one_track.readout(analysis, branch, time))

    def _exclude(self) -> None:
        editor, branches = self.session.editor(), np.array(self.table.selected_branches, np.int64)
        if len(branches) == len(editor.tracks):
            raise ShotrError("That would leave no track. Select fewer.")
        self.inputs.change(**editor.exclude(branches))

    def _save(self) -> None:
        session, tab = self.session, self.tabs.currentWidget()
        accuracy = session.current().analysis.accuracy
        if not (accuracy if tab is self.accuracy else tab.chart):
            raise ShotrError(f"There is no plot to save. {self._hint(tab)}")
        name = self.tabs.tabText(self.tabs.currentIndex()).lower()
        name = self._plot if tab is self.population else name
        if path := dialogs.picture_to_save(
            self,
            self.inputs.folder / f"{name}.svg",
            (*PICTURES, *TIFF[:1] * (tab is self.kymograph)),
        ):
            if accuracy and tab is self.accuracy:
                from napari_shotr.accuracy.paired_plots import save_plot

                save_plot(accuracy, path)
            elif tab is self.kymograph and self._kymograph and self._kymograph_of:
                movie = session.current().source.movie
                check_destination(
                    path, [movie.info.path if movie and movie.info else None], overwrite=True
                )
                save_kymograph(
                    path, self._kymograph_of, self._kymograph, Look(curves=self._with_curves)
                )
            else:
                save_chart(tab.chart, path)
            self.jobs.say(f"Saved {path}")
