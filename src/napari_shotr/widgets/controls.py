"""Small controls, each of which explains itself in a tooltip."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtCore import QEvent, QObject, QSignalBlocker, QSize, Qt
from qtpy.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible

from napari_shotr.errors import ShotrError
from napari_shotr.options import BadValue

_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_FLAT = "text-align: left; background: transparent; padding: 2px"


def explain(widget: Any, tooltip: str) -> Any:
    # As rich text, which Qt wraps.
    native(widget).setToolTip(f"<p>{html.escape(tooltip)}</p>")
    return widget


def native(widget: Any) -> QWidget:
    """The Qt widget, which magicgui's wrap."""
    return getattr(widget, "native", widget)


class _Paragraph(QLabel):
    """Nested layouts give a wrapped label too few lines, unless it insists."""

    def setText(self, text: str) -> None:
        super().setText(text)
        self._claim_height()

    def resizeEvent(self, event: Any) -> None:
        self._claim_height()

    def _claim_height(self) -> None:
        self.setMinimumHeight(0)
        if self.isVisible():
            self.setMinimumHeight(max(self.heightForWidth(self.width()), 0))


def text_label(text: str = "", wrap: bool = True) -> QLabel:
    """File and layer names reach these labels, so nothing in them is taken for markup."""
    label = _Paragraph(text) if wrap else QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setMinimumWidth(1)
    return label


def flat_button(tooltip: str) -> QPushButton:
    """A line of text that can be clicked."""
    button: QPushButton = explain(QPushButton(), tooltip)
    button.setStyleSheet(_FLAT)
    return button


def show_text(label: QLabel, text: str) -> None:
    label.setVisible(bool(text))
    label.setText(text)


def row(*widgets: Any, stretch: Iterable[int] = ()) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(native(widget))
    for index, share in enumerate(stretch):
        layout.setStretch(index, share)
    return holder


def parse_number(text: str) -> float | None:
    """``None`` for an empty field. A decimal comma is understood."""
    written = text.strip().replace("−", "-")
    if not written:
        return None
    if _THOUSANDS_OR_DECIMALS.fullmatch(written):
        raise ShotrError(f"{written} can be read two ways. Use a decimal point, or no comma.")
    try:
        value = float(written.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ShotrError(f'"{written[:30]}" is not a number. Type digits only, with no unit.')
    return value


class Fold(QCollapsible):
    """Sections under a title that opens and closes them."""

    def __init__(self, title: str, tooltip: str, *sections: QWidget) -> None:
        super().__init__()
        # superqt's arrows would not follow napari's theme, and it refuses empty ones in PySide6.
        self.toggleButton().setIconSize(QSize(0, 0))
        self._title, self._remark = title, ""
        explain(self.toggleButton(), tooltip).setStyleSheet(_FLAT)
        self.layout().setContentsMargins(0, 0, 0, 0)
        self.layout().setSpacing(2)
        self.content().hide()
        section = QWidget()
        column = QVBoxLayout(section)
        column.setContentsMargins(8, 0, 0, 6)
        for each in sections:
            column.addWidget(each)
        self.setContent(section)
        self.setDuration(0)
        self._unlimited = section.maximumHeight()
        self.toggled.connect(self._show)
        self._show(False)

    def mark(self, remark: str, title: str = "") -> None:
        """For what must be seen even when it is closed."""
        self._remark, self._title = remark, title or self._title
        self.setText(f"{'▾' if self.isExpanded() else '▸'} {self._title}{remark}")

    def _show(self, is_open: bool) -> None:
        self.mark(self._remark)
        # A closed section must not take the Tab key, and an open one grows with its messages.
        self.content().setVisible(is_open)
        self.content().setMaximumHeight(self._unlimited)


class NumberEdit(LineEdit):
    """Keeps what was typed, in a red frame, for as long as it is refused."""

    def __init__(self, label: str, on_entered: Callable[[Any], object]) -> None:
        super().__init__(label=label)
        self._on_entered, self._accepted = on_entered, ""
        self.min_width = 40
        self.native.setAccessibleName(label)

    @property
    def is_unfinished(self) -> bool:
        return bool(self.native.isModified() or self.value != self._accepted)

    def show_value(self, value: Any, placeholder: str = "") -> None:
        self.native.setPlaceholderText(placeholder)
        if not self.is_unfinished:
            self._accepted = self._written(value)
            if self.native.text() != self._accepted:
                self.native.setText(self._accepted)
                self.native.setCursorPosition(0)

    def _written(self, value: Any) -> str:
        return "" if value is None else f"{value:.7g}"

    def _read(self, text: str) -> Any:
        return parse_number(text)

    def forget_edit(self) -> None:
        self.native.setText(self._accepted)
        self.native.setStyleSheet("")

    def take_over(self) -> None:
        if not self.is_unfinished:
            return
        self._accepted = self.value
        self.native.setModified(False)
        try:
            self._on_entered(self._read(self._accepted))
        except ShotrError as error:
            self.native.setModified(True)
            self.native.setStyleSheet("border: 1px solid #e5484d")
            reason = error.calling_it("It") if isinstance(error, BadValue) else error
            raise ShotrError(f"{self.label}: {reason}") from None
        self.native.setStyleSheet("")


class NamesEdit(NumberEdit):
    """The same for a list of names."""

    def _written(self, value: Any) -> str:
        return ", ".join(value)

    def _read(self, text: str) -> Any:
        return [name for name in re.split("[,;]", text) if name.strip()]


class Choice(ComboBox):
    """``on_chosen`` hears of the user's choices, and not of ``show_value``."""

    def __init__(self, on_chosen: Callable[[Any], object]) -> None:
        self._listed: list[tuple[str, Any]] = []
        # Qt gets indices, since it would copy tuples and keep layers alive.
        super().__init__(choices=lambda _: [(each[0], k) for k, each in enumerate(self._listed)])
        box = self.native
        box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(3)
        box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        box.installEventFilter(_NoWheel(box))
        self.changed.connect(lambda: on_chosen(self.chosen))

    @property
    def chosen(self) -> Any:
        return self._listed[self.native.currentIndex()][1] if self._listed else None

    def show_value(self, value: Any, options: Iterable[tuple[str, Any]]) -> None:
        """``options`` are labels with their values."""
        with QSignalBlocker(self.native), self.changed.blocked():
            if (listed := list(options)) != self._listed:
                self._listed = listed
                self.native.clear()  # or magicgui keeps the old order
                self.reset_choices()
            values = [each for _, each in self._listed]
            self.native.setCurrentIndex(values.index(value) if value in values else 0)


class _NoWheel(QObject):
    """Scrolling the dock must not change a setting."""

    def eventFilter(self, box: QObject, event: QEvent) -> bool:
        if is_wheel := event.type() == QEvent.Type.Wheel:
            event.ignore()
        return bool(is_wheel)
