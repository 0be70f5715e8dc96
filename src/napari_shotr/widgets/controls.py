"""Small controls, each of which explains itself in a tooltip."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_shotr.errors import ShotrError

_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def explain(widget: QWidget, tooltip: str) -> Any:
    # As rich text, which Qt wraps.
    widget.setToolTip(f"<p>{html.escape(tooltip)}</p>")
    return widget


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


def show_text(label: QLabel, text: str) -> None:
    label.setVisible(bool(text))
    label.setText(text)


def row(*widgets: QWidget, stretch: Iterable[int] = ()) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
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


class Fold(QWidget):
    """A section under a title that opens and closes it. It grows with its messages."""

    def __init__(self, title: str, tooltip: str, section: QWidget) -> None:
        super().__init__()
        self._title, self._section = title, section
        self.toggle = explain(QPushButton(), tooltip)
        self.toggle.setCheckable(True)
        self.toggle.setStyleSheet("text-align: left; background: transparent; padding: 2px")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.toggle)
        layout.addWidget(section)
        section.setContentsMargins(8, 0, 0, 6)
        self.toggle.toggled.connect(self._show)
        self._show(False)

    def _show(self, is_open: bool) -> None:
        self.toggle.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._section.setVisible(is_open)


class NumberEdit(QLineEdit):
    """Keeps what was typed, in a red frame, for as long as it is refused."""

    def __init__(self, name: str, on_entered: Callable[[float | None], object]) -> None:
        super().__init__()
        self._name, self._on_entered = name, on_entered
        self._accepted = ""
        self.setMinimumWidth(40)
        self.setAccessibleName(name)

    @property
    def is_unfinished(self) -> bool:
        return self.isModified() or self.text() != self._accepted

    def show_value(self, value: float | None, placeholder: str = "") -> None:
        self.setPlaceholderText(placeholder)
        if not self.is_unfinished:
            self._accepted = "" if value is None else f"{value:.7g}"
            if self.text() != self._accepted:
                self.setText(self._accepted)
                self.setCursorPosition(0)

    def forget_edit(self) -> None:
        self.setText(self._accepted)
        self.setStyleSheet("")

    def take_over(self) -> None:
        if not self.is_unfinished:
            return
        self._accepted = self.text()
        self.setModified(False)
        try:
            self._on_entered(parse_number(self._accepted))
        except ShotrError as error:
            self.setModified(True)
            self.setStyleSheet("border: 1px solid #e5484d")
            reason = re.sub(r"^\w+ must be ", "It must be ", str(error))
            raise ShotrError(f"{self._name}: {reason}") from None
        self.setStyleSheet("")


class Choice(QComboBox):
    """``on_chosen`` hears of the user's choices, and not of ``show_value``."""

    def __init__(self, on_chosen: Callable[[Any], object]) -> None:
        super().__init__()
        self._options: list[tuple[str, Any]] = []
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(3)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.currentIndexChanged.connect(lambda index: on_chosen(self._options[index][1]))

    @property
    def value(self) -> Any:
        return self._options[self.currentIndex()][1] if self._options else None

    def show_value(self, value: Any, options: Iterable[tuple[str, Any]] | None = None) -> None:
        """``options`` are labels with their values."""
        with QSignalBlocker(self):
            if options is not None and (listed := list(options)) != self._options:
                self._options = listed
                self.clear()
                self.addItems([label for label, _ in listed])
            values = [each for _, each in self._options]
            self.setCurrentIndex(values.index(value) if value in values else 0)

    def wheelEvent(self, event: Any) -> None:
        """Scrolling the dock must not change a setting."""
        event.ignore()
