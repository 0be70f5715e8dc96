"""The design of an experiment as a table, to check and to edit before any work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from napari_shotr.errors import ShotrError
from napari_shotr.experiment.folders import Input, Selection
from napari_shotr.experiment.pooled import with_one_spelling
from napari_shotr.experiment.preview import SIZES, Previewed, with_cells
from napari_shotr.experiment.question import OF_RUNS, Question, askable_measures, likely_control
from napari_shotr.measures.catalogue import OF_MOVIE, compared
from napari_shotr.notices import count
from napari_shotr.settings import Settings
from napari_shotr.widgets.controls import Choice, explain, show_text, text_label

_HEADERS = ("File", "Condition", "Replicate", "Pixel size", "Frame interval")
_FILE, _CONDITION, _REPLICATE, _FIRST_SIZE = range(4)
_MOST_NOTICES = 4


class DesignDialog(QDialog):
    """Once it is accepted, ``selection`` and ``question`` are as the user left them."""

    def __init__(
        self, parent: QWidget, selection: Selection, rows: Sequence[Previewed], settings: Settings
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check the design")
        self.selection, self.question = selection, Question()
        self._rows, self._settings = rows, settings
        self.table = QTableWidget(len(rows), len(_HEADERS))
        self._fill()
        self.control = explain(
            Choice(lambda name: None), "The condition that the others are compared with."
        )
        self.measure = explain(
            Choice(lambda name: None),
            "The one measure that the experiment is about. Choose it before you see the answer. "
            "The others are exploratory, and need stronger evidence.",
        )
        self.measure.show_value(None, [("None: explore every measure", None), *self._measures()])
        self.summary, self.problem = text_label(), text_label()
        kinds = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self.buttons.button(kinds.Ok).setText("Analyse")
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)

        remarks = [*selection.failures, *sorted(selection.notices, key=lambda n: n.level == "info")]
        hint = (
            "Type in a cell to change it, or in all that are selected. An empty condition leaves a "
            "movie out. A size in italics is the file's own."
        )
        form = QFormLayout(self)
        form.addRow(text_label("\n".join([hint, *remarks[:_MOST_NOTICES]])))
        form.addRow(self.table)
        form.addRow(self.summary)
        form.addRow("Control", self.control.native)
        form.addRow("Question", self.measure.native)
        form.addRow(self.problem)
        form.addRow(self.buttons)
        self.resize(900, 620)
        self.table.itemChanged.connect(self._edited)
        self._summarise()

    def _fill(self) -> None:
        table = self.table
        table.setHorizontalHeaderLabels(_HEADERS)
        table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        table.setWordWrap(False)
        table.horizontalHeader().setSectionResizeMode(_FILE, QHeaderView.ResizeMode.Stretch)
        for number, row in enumerate(self._rows):
            item = row.input
            sizes = [row.given.get(name) or row.stated.get(name) for name in SIZES]
            for column, text in enumerate([item.source, item.condition, item.replicate, *sizes]):
                table.setItem(number, column, QTableWidgetItem(text or ""))
            name = table.item(number, _FILE)
            name.setFlags(name.flags() & ~Qt.ItemFlag.ItemIsEditable)
            for column, size in enumerate(SIZES, _FIRST_SIZE):
                self._slant(table.item(number, column), size not in row.given)

    @staticmethod
    def _slant(cell: QTableWidgetItem, slanted: bool) -> None:
        font = cell.font()
        font.setItalic(slanted)
        cell.setFont(font)

    def _measures(self) -> list[tuple[str, str]]:
        settings = self._settings
        names = dict.fromkeys(
            [*(each.name for each in compared(settings.assay)), *askable_measures()]
        )
        return [
            (OF_MOVIE[name].label, name)
            for name in names
            if settings.transport or name not in OF_RUNS
        ]

    def _column(self, column: int) -> list[str]:
        return [self.table.item(row, column).text().strip() for row in range(len(self._rows))]

    def _edited(self, cell: QTableWidgetItem) -> None:
        self.table.blockSignals(True)
        together = self.table.selectedItems() if cell.isSelected() else [cell]
        for other in together:
            if other.column() == cell.column():
                other.setText(cell.text())
                self._slant(other, False)
        self.table.blockSignals(False)
        self._summarise()

    def _placed(self) -> dict[int, Input]:
        cells = zip(self._rows, self._column(_CONDITION), self._column(_REPLICATE), strict=True)
        placed = {
            number: replace(row.input, condition=condition, replicate=replicate or None)
            for number, (row, condition, replicate) in enumerate(cells)
            if condition
        }
        return dict(zip(placed, with_one_spelling(list(placed.values()), []), strict=True))

    def _summarise(self) -> None:
        groups: dict[str, list[str]] = {}
        for item in self._placed().values():
            groups.setdefault(item.condition or "", []).append(item.replicate or item.source)
        parts = [
            f"{name}: {count(len(own), 'movie')} in {count(len(set(own)), 'replicate')}."
            for name, own in groups.items()
        ]
        show_text(self.summary, " ".join(parts[:8]))
        control = self.control.chosen
        if groups and control not in groups:
            control = likely_control(list(groups))
        self.control.show_value(control, [(name, name) for name in groups])

    def accept(self) -> None:
        try:
            sizes = {name: self._column(k) for k, name in enumerate(SIZES, _FIRST_SIZE)}
            inputs = [
                with_cells(replace(self._rows[row], input=item), {n: sizes[n][row] for n in SIZES})
                for row, item in self._placed().items()
            ]
            if not inputs:
                raise ShotrError("No movie has a condition. Give at least one.")
            question = Question(self.control.chosen, self.measure.chosen)
            self.question = question.checked(inputs, self._settings)
        except ShotrError as error:
            show_text(self.problem, str(error))
            return
        self.selection = replace(self.selection, inputs=inputs)
        super().accept()
