"""The manual, which is installed with the plugin, in a window of its own."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QDesktopServices, QImage, QTextDocument
from qtpy.QtWidgets import QDialog, QPushButton, QTextBrowser, QVBoxLayout, QWidget

from napari_shotr.widgets.controls import row

_PACKAGE = Path(__file__).parents[1]
_WIDTH = 860


def manual_folder() -> Path:
    """In the wheel, or else in the project."""
    installed = _PACKAGE / "manual"
    return installed if installed.is_dir() else _PACKAGE.parents[1] / "docs"


class Manual(QTextBrowser):
    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.setStyleSheet("background: white; color: black; font-size: 14px; padding: 12px")
        self.anchorClicked.connect(self.go_to)
        self.go_to(QUrl("index.md"))

    def go_to(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
            return
        page = manual_folder() / (link.fileName() or self.source().fileName())
        self.setSource(QUrl.fromLocalFile(str(page)), QTextDocument.ResourceType.MarkdownResource)
        if link.fragment():
            self._scroll_to(link.fragment())

    def _scroll_to(self, heading: str) -> None:
        """Qt makes no anchors of headings."""
        block = self.document().begin()
        while block.isValid():
            letters = "".join(filter(str.isalnum, block.text().lower()))
            if block.blockFormat().headingLevel() and letters == heading.replace("-", ""):
                top = self.document().documentLayout().blockBoundingRect(block).top()
                self.verticalScrollBar().setValue(round(top))
            block = block.next()

    def loadResource(self, kind: int, name: QUrl) -> Any:
        if not name.path().endswith((".png", ".gif", ".svg")):
            return super().loadResource(kind, name)
        picture = QImage(str(manual_folder() / "images" / name.fileName()))
        width = min(picture.width(), _WIDTH - 90)
        return picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)


def show_manual(parent: QWidget) -> None:
    window, manual = QDialog(parent.window()), Manual()
    window.setWindowTitle("SHOT-R manual")
    window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    back, contents = QPushButton("Back"), QPushButton("Contents")
    back.clicked.connect(manual.backward)
    contents.clicked.connect(lambda: manual.go_to(QUrl("index.md")))
    layout = QVBoxLayout(window)
    layout.addWidget(row(back, contents))
    layout.addWidget(manual)
    window.resize(_WIDTH, 700)
    window.show()
