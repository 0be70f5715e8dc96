"""The movie's measures, with their intervals and notes, in their tab."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qtpy.QtGui import QColor, QKeySequence
from qtpy.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
)

from napari_shotr.figures.charts import GREY
from napari_shotr.measures.catalogue import OF_MOVIE, shown
from napari_shotr.measures.jackknife import Estimate
from napari_shotr.measures.recording import Recording
from napari_shotr.pipeline import Analysis
from napari_shotr.widgets.controls import explain

_TITLES = "Measure", "Value", "95 % interval", "From", "Note"


class MeasuresTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, len(_TITLES) - 1)
        self._shown: Analysis | None = None
        self.rows: list[tuple[str, ...]] = []
        self.setHorizontalHeaderLabels(_TITLES)
        self.horizontalHeader().setStretchLastSection(True)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        explain(self, "The measures of this movie. Ctrl+C copies them.")

    def show_measures(self, analysis: Analysis | None) -> None:
        if analysis is self._shown:
            return
        self._shown, self.rows = analysis, rows_of(analysis, shown) if analysis else []
        self.setRowCount(0)
        self.setRowCount(len(self.rows))
        for row, cells in enumerate(self.rows):
            for column, text in enumerate(cells[:-1]):
                self.setItem(row, column, QTableWidgetItem(text))
        self.resizeColumnsToContents()
        # A note has a row of its own, or it would lie out of sight.
        for row, cells in reversed(list(enumerate(self.rows, 1))):
            if cells[-1]:
                self.insertRow(row)
                self.setSpan(row, 0, 1, self.columnCount())
                self.setItem(row, 0, note := QTableWidgetItem(cells[-1]))
                note.setForeground(QColor(GREY))

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            QApplication.clipboard().setText(as_text(self.rows))
        else:
            super().keyPressEvent(event)


def as_text(rows: list[tuple[str, ...]]) -> str:
    return "".join("\t".join(cells) + "\n" for cells in (_TITLES, *rows))


def rows_of(
    analysis: Analysis, which: Callable[[Recording], dict[str, Estimate]]
) -> list[tuple[str, ...]]:
    own = analysis.motion.tracks.calibration
    return [
        (
            OF_MOVIE[name].title_in(own.space_unit, own.time_unit),
            *found.in_words,
            OF_MOVIE[name].counted(found.n) if found.n else "",
            found.note,
        )
        for name, found in which(analysis.recording).items()
    ]
