"""The table of tracks, which reads straight from arrays and so stays quick at any length."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QAbstractTableModel, QEvent, QModelIndex, Qt, Signal
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableView

from napari_shotr.figures.population import track_values
from napari_shotr.io.export.csv_file import text_cell
from napari_shotr.kinematics.tables import name_column
from napari_shotr.pipeline import Analysis
from napari_shotr.widgets.controls import explain

_AT_FIRST = ("mean_speed", "transport_class", "motion", "n_spots", "duration", "length")


def _wrapped(title: str) -> str:
    return "\n".join(textwrap.wrap(title, 9, break_long_words=False, max_lines=3, placeholder="…"))


class TrackModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.titles: list[str] = []
        self._columns: list[NDArray[Any]] = []
        self.branches = np.arange(0)
        """The branch in each row."""

    def show(self, analysis: Analysis | None, wanted: set[str]) -> None:
        columns = {}
        if analysis is not None:
            tracks = analysis.motion.tracks
            columns = {"Track": tracks.track_id} | (
                {"Branch": tracks.branch} if tracks.branch.any() else {}
            )
            titles = track_values(analysis)
            names = [name for name in (*_AT_FIRST, *titles) if name in wanted and name in titles]
            columns |= {titles[name]: analysis.track_columns[name] for name in names}
            if named := name_column(tracks):
                columns["Name"] = named["track_name"]
        self.beginResetModel()
        self.titles, self._columns = list(columns), list(columns.values())
        self.branches = np.arange(len(self._columns[0]) if columns else 0)
        self.endResetModel()

    def as_text(self, branches: list[int]) -> str:
        """For a spreadsheet, with the titles and every digit."""

        def cell(value: Any) -> str:
            if isinstance(value, float):
                return "" if np.isnan(value) else repr(float(value))
            return text_cell(str(value))

        rows = [self.titles, *([column[branch] for column in self._columns] for branch in branches)]
        return "".join("\t".join(map(cell, row)) + "\n" for row in rows)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.branches)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.titles)

    def data(self, index: QModelIndex, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[index.column()][self.branches[index.row()]]
        if isinstance(value, float):
            return "" if np.isnan(value) else f"{value:.4g}"
        return str(value)

    def headerData(
        self, section: int, orientation: Any, role: Any = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if role == Qt.ItemDataRole.InitialSortOrderRole and section:
            return Qt.SortOrder.DescendingOrder.value
        if role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return _wrapped(self.titles[section]) if section < len(self.titles) else None
        if role == Qt.ItemDataRole.ToolTipRole and section < len(self.titles):
            return self.titles[section]
        return None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if not 0 <= column < len(self._columns):
            return
        values = self._columns[column]
        if values.dtype.kind != "f":
            # Branches come in the order of their IDs, in which Track_2 precedes Track_10.
            values = np.unique(values, return_inverse=True)[1] if column else np.arange(len(values))
        self.beginResetModel()
        descending = order == Qt.SortOrder.DescendingOrder
        self.branches = np.argsort(-values if descending else values, kind="stable")
        self.endResetModel()


class TrackTable(QTableView):
    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        explain(
            self,
            "Click a row to select its track, double-click to go there, or a title to sort. Shift "
            "and Ctrl select several, and Ctrl+C copies them.",
        )
        self.tracks, self.columns = TrackModel(), set(_AT_FIRST)
        self._selected: int | None = None
        self.setModel(self.tracks)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerItem)
        self.setStyleSheet("QTableView, QHeaderView::section { padding: 0; font-size: 11px }")
        self.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.selectionModel().selectionChanged.connect(self._on_selection)
        self.tracks.modelReset.connect(lambda: self.show_selected(self._selected))

    def show_tracks(self, analysis: Analysis | None) -> None:
        self._selected = None
        self.tracks.show(analysis, self.columns)
        header = self.horizontalHeader()
        self.tracks.sort(header.sortIndicatorSection(), header.sortIndicatorOrder())
        self._fit_columns()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit_columns()

    def _fit_columns(self) -> None:
        """A whole number of them, since 150 cut off at the edge would read 15."""
        room, needed = self.viewport().width(), self.fontMetrics().horizontalAdvance("0.001234")
        count = int(np.clip(room // (needed + 6), 1, max(len(self.tracks.titles), 1)))
        self.horizontalHeader().setDefaultSectionSize(room // count)

    def show_selected(self, branch: int | None) -> None:
        self._selected = branch
        if branch is None:
            self.clearSelection()
        if branch is None or branch in self.selected_branches:
            return
        row = int(np.argmax(self.tracks.branches == branch))
        across = self.horizontalScrollBar().value()
        self.clearSelection()
        self.selectRow(row)
        self.scrollTo(self.tracks.index(row, 0))
        self.horizontalScrollBar().setValue(across)

    @property
    def selected_branches(self) -> list[int]:
        """In the order of the rows."""
        spans = (range(each.top(), each.bottom() + 1) for each in self.selectionModel().selection())
        return self.tracks.branches[sorted({row for span in spans for row in span})].tolist()

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            QApplication.clipboard().setText(self.tracks.as_text(self.selected_branches))
        else:
            super().keyPressEvent(event)

    def event(self, event: Any) -> bool:
        # Or napari's own shortcuts would take these keys.
        keys = QKeySequence.StandardKey
        if event.type() == QEvent.Type.ShortcutOverride and any(
            map(event.matches, (keys.Copy, keys.SelectAll))
        ):
            event.accept()
            return True
        return super().event(event)

    def _on_selection(self) -> None:
        """Of several, the plots stay with the first that was clicked."""
        branches = self.selected_branches
        if branches and self._selected not in branches:
            self._selected = branches[0]
            self.chosen.emit(branches[0])
