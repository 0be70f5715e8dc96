"""Questions to the user. Each returns ``None`` or ``False`` if they cancel."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QListWidget,
    QMessageBox,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from napari_shotr.io.formats.table.columns import UnclearColumns
from napari_shotr.widgets.controls import Choice, explain, text_label

_ROLES = {
    "track_id": ("Track", "The column that says which track a spot belongs to."),
    "frame": ("Frame", "The frame number. Give this, the time, or both."),
    "t": ("Time", "The time of each spot. Give this, the frame, or both."),
    "x": ("x", "The position across the picture."),
    "y": ("y", "The position down the picture. None for tracks from a kymograph."),
    "z": ("z", "The depth, for 3D tracks only."),
}


def file_to_open(parent: QWidget, title: str, start: Path, kinds: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, str(start), f"{kinds};;All files (*)")
    return Path(name) if name else None


def folder(parent: QWidget, title: str, start: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(start))
    return Path(name) if name else None


def picture_to_save(parent: QWidget, suggestion: Path, suffixes: Sequence[str]) -> Path | None:
    kinds = {f"{suffix[1:].upper()} (*{suffix})": suffix for suffix in suffixes}
    name, kind = QFileDialog.getSaveFileName(parent, "Save", str(suggestion), ";;".join(kinds))
    if not name or Path(name).suffix.lower() in suffixes:
        return Path(name) if name else None
    # The dialog asked about overwriting the name as typed, not this one.
    path = Path(name + kinds.get(kind, suffixes[0]))
    return path if may_replace(parent, [path] if path.exists() else []) else None


def may_replace(parent: QWidget, files: Sequence[Path]) -> bool:
    if not files:
        return True
    names = "\n".join(file.name for file in files)
    buttons = QMessageBox.StandardButton
    box = QMessageBox(parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setWindowTitle("Replace files?")
    box.setText(
        f"These files in {files[0].parent} will be replaced or removed. Tables of an export that "
        f"you have edited since are kept.\n\n{names}"
    )
    box.setStandardButtons(buttons.Yes | buttons.Cancel)
    box.button(buttons.Yes).setText("Replace")
    box.setDefaultButton(buttons.Cancel)
    box.exec()
    agreed = box.clickedButton() is box.button(buttons.Yes)
    box.deleteLater()
    return agreed


def save_first(parent: QWidget, files: Sequence[str], problem: str) -> bool | None:
    """``False`` is to close without saving."""
    buttons = QMessageBox.StandardButton
    box = QMessageBox(parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setWindowTitle("Save before closing?")
    question = (
        "The edits, region, path or calibration of these files are not saved. Save "
        "them beside the tracks? Other settings are kept only by an export."
    )
    box.setText("\n\n".join(filter(None, (problem, question, "\n".join(files)))))
    box.setStandardButtons(buttons.Save | buttons.Discard | buttons.Cancel)
    box.exec()
    answers = {box.button(buttons.Save): True, box.button(buttons.Discard): False}
    box.deleteLater()
    return answers.get(box.clickedButton())


def one_of(parent: QWidget, title: str, names: Sequence[str]) -> int | None:
    dialog, rows = QDialog(parent), QListWidget()
    dialog.setWindowTitle(title)
    rows.addItems(names)
    rows.setCurrentRow(0)
    form = QFormLayout(dialog)
    form.addRow(rows)
    return int(rows.currentRow()) if _ask(dialog, form) else None


def several(
    parent: QWidget, title: str, names: Sequence[str], chosen: Sequence[str]
) -> tuple[str, ...] | None:
    dialog, ticks = QDialog(parent), QListWidget()
    dialog.setWindowTitle(title)
    ticks.addItems(names)
    items = [ticks.item(row) for row in range(len(names))]
    for name, item in zip(names, items, strict=True):
        item.setCheckState(Qt.CheckState.Checked if name in chosen else Qt.CheckState.Unchecked)
    form = QFormLayout(dialog)
    form.addRow(ticks)
    accepted = _ask(dialog, form)
    ticked = tuple(item.text() for item in items if item.checkState() == Qt.CheckState.Checked)
    return ticked if accepted else None


def _ask(dialog: QDialog, form: QFormLayout) -> bool:
    kinds = QDialogButtonBox.StandardButton
    buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    form.addRow(buttons)
    dialog.setMinimumWidth(360)
    accepted = bool(dialog.exec())
    dialog.deleteLater()
    return accepted


def columns(parent: QWidget, problem: UnclearColumns) -> dict[str, str] | None:
    dialog = QDialog(parent)
    dialog.setWindowTitle("Which column is which?")
    form = QFormLayout(dialog)
    form.addRow(text_label(problem.problem))
    table = QTableWidget(len(problem.rows), len(problem.headers))
    table.setHorizontalHeaderLabels(problem.headers)
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    for number, cells in enumerate(problem.rows):
        for column, text in enumerate(cells):
            table.setItem(number, column, QTableWidgetItem(text))
    table.resizeColumnsToContents()
    table.setMinimumSize(560, 200)
    form.addRow(table)
    options = [("(none)", ""), *((header, header) for header in problem.headers if header)]
    choices = {}
    for role, (label, tooltip) in _ROLES.items():
        choices[role] = explain(Choice(lambda header: None), tooltip)
        choices[role].native.setObjectName(role)
        choices[role].show_value(problem.guess.get(role, ""), options)
        form.addRow(label, choices[role].native)
    return {role: choice.chosen for role, choice in choices.items()} if _ask(dialog, form) else None
