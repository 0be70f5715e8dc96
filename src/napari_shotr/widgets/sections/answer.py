"""What Run found: the assay's few measures for this movie, with their intervals and counts."""

from __future__ import annotations

import math
import re

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QGridLayout, QLabel, QWidget

from napari_shotr.measures.catalogue import OF_MOVIE, headline_estimates
from napari_shotr.measures.jackknife import Estimate
from napari_shotr.notices import rounded
from napari_shotr.pipeline import Analysis
from napari_shotr.widgets.controls import explain, text_label
from napari_shotr.widgets.explorer.measures_table import as_text, rows_of
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_ASIDE = "font-style: italic"
_LONGEST_LABEL = 16


def _ends(found: Estimate) -> list[str]:
    """Of the interval: to two digits, unless the value would then seem to lie outside it."""
    if math.isnan(found.ci_low):
        return []
    ends = found.ci_low, found.ci_high
    low, high = (float(rounded(end)) for end in ends)
    return [rounded(end, 2 if low < found.value < high else 3) for end in ends]


class AnswerSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._shown: Analysis | None = None
        self.copy_button = self.button(
            "Copy", "Copy these measures, for a spreadsheet or a document.", self._copy
        )
        self.copy_button.setStyleSheet("padding: 1px 6px; font-size: 11px")
        self._table = QWidget()
        self._table.setStyleSheet("QLabel { font-size: 11px }")
        self._grid = QGridLayout(self._table)
        self._grid.setContentsMargins(2, 0, 2, 0)
        self._grid.setHorizontalSpacing(6)
        self._grid.setVerticalSpacing(0)
        self._grid.setColumnStretch(0, 1)
        self._grid.addWidget(self.copy_button, 0, 0, Qt.AlignmentFlag.AlignLeft)
        for column, title in enumerate(("Value", "95 %", "From"), 1):
            self._grid.addWidget(QLabel(title, styleSheet=_ASIDE), 0, column)
        self.cells: list[QLabel] = []
        self.add_row("", self._table)
        self.on_refresh(self._show)

    def _show(self) -> None:
        analysis = self.session.analysis
        self.setVisible(analysis is not None)
        self.setEnabled(not self.session.stale)
        if analysis is self._shown:
            return
        for cell in self.cells:
            self._grid.removeWidget(cell)
            cell.hide()
            cell.deleteLater()
        self._shown, self.cells = analysis, []
        if analysis is not None:
            self._fill(analysis)

    def _fill(self, analysis: Analysis) -> None:
        own, measured = analysis.motion.tracks.calibration, headline_estimates(analysis.recording)
        for row, (name, found) in enumerate(measured.items(), 1):
            measure, value = OF_MOVIE[name], found.in_words[0]
            tooltip = f"{found.note} {measure.of_movie}.".strip()
            self._put(measure.label + "*" * bool(value and found.note), tooltip, row, 0)
            if not value:
                reason = re.split(r"[:.,] ", found.note)[0]
                self._put(f"None. {reason}", tooltip, row, 1, span=3)
                continue
            size = f"{value} {measure.unit_in(own.space_unit, own.time_unit)}".strip()
            self._put(size, tooltip, row, 1).setStyleSheet("font-weight: bold")
            self._put((" to " if measure.signed else "–").join(_ends(found)), tooltip, row, 2)
            self._put(measure.counted(found.n), tooltip, row, 3)
        hints = ["* Rest the mouse on it for a note."] * any("*" in c.text() for c in self.cells)
        hints += ["Say what moves, for more measures."] * (len(measured) == 1)
        if hints:
            self._put(" ".join(hints), "", len(measured) + 1, 0, span=4).setStyleSheet(_ASIDE)

    def _put(self, text: str, tooltip: str, row: int, column: int, span: int = 1) -> QLabel:
        """Words may wrap, but a number is never cut short."""
        cell = text_label(text, wrap=span > 1 or len(text) > _LONGEST_LABEL)
        cell.setMinimumWidth(int(cell.wordWrap()))
        self.cells.append(explain(cell, tooltip) if tooltip else cell)
        self._grid.addWidget(cell, row, column, 1, span)
        return cell

    def _copy(self) -> None:
        analysis = self.session.current().analysis
        QApplication.clipboard().setText(as_text(rows_of(analysis, headline_estimates)))
        self.jobs.say("Copied, with the notes.")
