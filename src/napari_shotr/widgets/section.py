"""A part of the dock: a form whose controls show the session's state and change it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from magicgui.widgets import CheckBox
from qtpy.QtWidgets import QFormLayout, QLabel, QPushButton, QWidget

from napari_shotr.figures.quantities import unit_text
from napari_shotr.widgets.controls import Choice, NumberEdit, explain, native, row, text_label
from napari_shotr.widgets.session import Session


class Section(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.inputs, self.jobs = session, session.inputs, session.jobs
        self.form = QFormLayout(self)
        self.form.setContentsMargins(0, 0, 0, 0)
        self.form.setSpacing(4)
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._labels: dict[QWidget, QLabel] = {}
        self._updates: list[Callable[[], object]] = []
        session.changed.connect(self.refresh)

    @staticmethod
    def align_labels(sections: Iterable[Section]) -> None:
        """So that several forms read as one."""
        labels = [label for section in sections for label in section._labels.values()]
        for label in labels:
            label.setMinimumWidth(max(other.sizeHint().width() for other in labels))

    def refresh(self) -> None:
        for update in self._updates:
            update()

    def on_refresh(self, update: Callable[[], object]) -> None:
        self._updates.append(update)

    def refresh_with_display(self, *aspects: str) -> None:
        self.session.display_changed.connect(
            lambda what: self.refresh() if what in aspects else None
        )

    def add_row(self, label: str, *widgets: Any, stretch: Iterable[int] = ()) -> QWidget:
        field = native(widgets[0]) if len(widgets) == 1 else row(*widgets, stretch=stretch)
        if label:
            self._labels[field] = QLabel(label)
            self._labels[field].setToolTip(native(widgets[0]).toolTip())
            self.form.addRow(self._labels[field], field)
        else:
            self.form.addRow(field)
        return field

    def add_heading(self, text: str) -> QLabel:
        heading = QLabel(text)
        heading.setStyleSheet("font-weight: bold")
        self.form.addRow(heading)
        return heading

    def show_row_if(self, field: QWidget, condition: Callable[[], object]) -> None:
        def update() -> None:
            for widget in filter(None, (field, self._labels.get(field))):
                widget.setVisible(bool(condition()))

        self.on_refresh(update)

    def button(self, text: str, tooltip: str, action: Callable[[], object]) -> QPushButton:
        button = explain(QPushButton(text), tooltip)
        button.clicked.connect(lambda: self.jobs.attempt(action))
        return button

    def switch(
        self, text: str, tooltip: str, get: Callable[[], bool], set_: Callable[[bool], object]
    ) -> CheckBox:
        box = explain(CheckBox(text=text), tooltip)
        box.changed.connect(lambda on: self.jobs.attempt(lambda: set_(on)))

        def update() -> None:
            with box.changed.blocked():
                box.value = get()

        self.on_refresh(update)
        return box

    def choice(
        self,
        tooltip: str,
        options: Callable[[], Iterable[tuple[str, Any]]],
        get: Callable[[], Any],
        set_: Callable[[Any], object],
    ) -> Choice:
        choice = explain(Choice(lambda value: self.jobs.attempt(lambda: set_(value))), tooltip)

        def update() -> None:
            listed = list(options())
            choice.show_value(get(), listed)

        self.on_refresh(update)
        return choice

    def number(
        self,
        name: str,
        tooltip: str,
        get: Callable[[], Any],
        set_: Callable[[Any], object],
        placeholder: Callable[[], str] = str,
        checked_before_running: bool = True,
        kind: type[NumberEdit] = NumberEdit,
    ) -> NumberEdit:
        edit = explain(kind(name, set_), tooltip)
        edit.native.editingFinished.connect(lambda: self.jobs.attempt(edit.take_over))
        if checked_before_running:
            self.inputs.unfinished_edits.append(edit.take_over)
        self.on_refresh(lambda: edit.show_value(get(), placeholder()))
        return edit

    def unit(self, pattern: str) -> QLabel:
        label = text_label(wrap=False)
        label.setMinimumWidth(0)
        self.on_refresh(lambda: label.setText(unit_text(pattern, self.inputs.calibration)))
        return label
