"""The dock's foot: progress, the last message, and what is not saved."""

from qtpy.QtWidgets import QProgressBar, QPushButton, QVBoxLayout, QWidget

from napari_shotr.experiment.own_settings import save_own
from napari_shotr.notices import listed
from napari_shotr.widgets.controls import explain, row, show_text, text_label
from napari_shotr.widgets.session import Session
from napari_shotr.widgets.unsaved import left_behind

STALE = "Stale: the results on show are from earlier settings or tracks. Press Run."

_LONGEST_MESSAGE = 500


class Status(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.stale, self.message = text_label(), text_label()
        self.stale.setObjectName("warning")
        self.progress = QProgressBar()
        self.cancel = explain(QPushButton("Cancel"), "Stop the work. No file of yours is changed.")
        self._busy = row(self.progress, self.cancel, stretch=(1, 0))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 4, 2)
        self.unsaved = text_label()
        self.unsaved.setObjectName("warning")
        self.save = explain(
            QPushButton("Save them"), "Keep them in a small file beside the tracks."
        )
        self.save.clicked.connect(lambda: session.jobs.attempt(self._save_left_behind))
        for widget in (self.unsaved, self.save, self.stale, self.message, self._busy):
            layout.addWidget(widget)
            widget.hide()
        self.cancel.clicked.connect(session.jobs.cancel)
        session.jobs.progressed.connect(self._show_progress)
        session.jobs.said.connect(self._say)
        session.changed.connect(self._refresh)

    def _say(self, text: str, is_error: bool) -> None:
        self.message.setStyleSheet("color: #f0565b" if is_error else "")
        self.message.setProperty("error", is_error)
        explain(self.message, text)
        too_long = len(text) > _LONGEST_MESSAGE
        show_text(self.message, f"{text[:_LONGEST_MESSAGE]}…" if too_long else text)

    def _show_progress(self, done: float) -> None:
        self.progress.setValue(round(100 * done))

    def _save_left_behind(self) -> None:
        left = left_behind(self._session.viewer)
        for file in list(left):
            self._say(f"Saved {save_own(file, left[file].own)}", False)
            del left[file]
        self._refresh()

    def _refresh(self) -> None:
        names = listed((file.name for file in left_behind(self._session.viewer)), 2)
        text = (
            f"The edits and calibration of {names} are not saved. They return if you open it again."
        )
        show_text(self.unsaved, text * bool(names))
        self.save.setVisible(bool(names))
        job = self._session.jobs.current
        self._busy.setVisible(job is not None)
        if job is not None:
            self.progress.setFormat(job.label)
            self._show_progress(job.done)
        show_text(self.stale, STALE if self._session.stale and job is None else "")
