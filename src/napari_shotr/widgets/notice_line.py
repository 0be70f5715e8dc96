"""The notices as one line, with their number and the most important, which opens to the rest."""

from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QLabel, QPushButton, QScrollArea, QVBoxLayout, QWidget

from napari_shotr.calibration.precedence import UNCALIBRATED, doubts_about
from napari_shotr.drift.findings import FOUND, JUMPED
from napari_shotr.figures.quantities import is_acceleration
from napari_shotr.io.movies.finding import MISSING, OFFERED
from napari_shotr.kinematics.jumps import JUMPS
from napari_shotr.kinematics.noise_notice import NOISY, NOISY_ACCELERATION
from napari_shotr.measures.suspect_links import SUSPECT_LINKS
from napari_shotr.notices import SLOW_RUNS, Notice, info, ranked
from napari_shotr.options import ANY_DIRECTION
from napari_shotr.settings import NO_EFFECT, denoises, runs_by_model
from napari_shotr.viewer.placement.arrange import doubt_about_placement
from napari_shotr.widgets.controls import explain, show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_LIST_HEIGHT = 170
_REMEDIES = {
    "Open it": (OFFERED,),
    "Lower it": (SLOW_RUNS,),
    "Correct drift": (FOUND, JUMPED),
    "Check links": (SUSPECT_LINKS,),
    "Denoise": (NOISY, NOISY_ACCELERATION, JUMPS, "noisy-states", "whole-slices"),
    "Smooth joins": (JUMPS,),
    "Any direction": ("across-reference",),
}


class _Headline(QLabel):
    """Cut to its width. ``QElidingLabel`` would take a file's name for markup."""

    def __init__(self) -> None:
        super().__init__()
        self.whole = ""
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(self.sizePolicy().Policy.Ignored, self.sizePolicy().Policy.Fixed)

    def show_text(self, text: str) -> None:
        self.whole = text
        self.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, self.width()))

    def resizeEvent(self, event: Any) -> None:
        self.show_text(self.whole)


class NoticesSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.toggle = explain(
            QPushButton(checkable=True), "The number of notices. Press to show or hide them."
        )
        self.headline, self.notices, self.remarks = _Headline(), text_label(), text_label()
        self.notices.setObjectName("warning")
        self.remedies = {
            label: self.button(label, f"Follow the notice: {label}.", partial(self._apply, label))
            for label in _REMEDIES
        }
        self._line = self.add_row(
            "", self.toggle, self.headline, *self.remedies.values(), stretch=(0, 1)
        )
        self._line.setFixedHeight(self.toggle.sizeHint().height() + 2)
        page, self._list = QWidget(), QScrollArea(widgetResizable=True)
        column = QVBoxLayout(page)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.notices)
        column.addWidget(self.remarks)
        column.addStretch()
        self._list.setWidget(page)
        self._list.setFrameShape(QFrame.Shape.NoFrame)
        self._list.setFixedHeight(_LIST_HEIGHT)
        self.add_row("", self._list)
        self.toggle.toggled.connect(self.refresh)
        self.on_refresh(self._show)
        self.refresh_with_display("options", "colours")

    def _apply(self, label: str) -> None:
        if label in ("Check links", "Open it"):
            return  # The dock does that.
        if label == "Denoise":
            self.inputs.change(denoise=True)
        elif label == "Smooth joins":
            self.inputs.change(continuity="velocity")
        elif label == "Correct drift":
            self.inputs.change(correct_drift=True)
        elif label == "Lower it":
            assert self.session.analysis and self.session.analysis.transport
            self.inputs.change(pause_speed=self.session.analysis.transport.fitting_pause_speed)
        else:
            self.inputs.choose_reference(None, direction=ANY_DIRECTION)
        if self.session.jobs.current is None:
            self.session.run()

    def current(self) -> list[Notice]:
        session, source = self.session, self.inputs.source
        analysis = None if session.stale else session.analysis
        notices: list[Notice | None] = []
        if source:
            notices.append(doubt_about_placement(session.viewer, source))
        if analysis:
            display = session.display
            looks = is_acceleration(display.overlay.quantity) or "acceleration" in display.arrows
            remarks = *(analysis.acceleration_remarks if looks else ()), analysis.noise_remark
            # Drift first, as it can be the cause of the others.
            notices += dict.fromkeys([*analysis.motion.drift.notices, *remarks, *analysis.notices])
            notices.append(info("coarse-drawing", session.display.remark))
        elif source:
            notices += source.tracks.notices
            notices += doubts_about(source.tracks.calibration, self.inputs.settings)
        # The first is shown beside the fields that mend it. Fields may be filled in ahead of use.
        settled = (UNCALIBRATED, NO_EFFECT, *(MISSING, OFFERED) * bool(source and source.movie))
        return ranked(each for each in notices if each and each.code not in settled)

    def _show(self) -> None:
        notices, is_open = self.current(), self.toggle.isChecked()
        warnings = [notice for notice in notices if notice.level == "warning"]
        self.toggle.setText(f"{'▾' if is_open else '▸'} {len(notices)}")
        self.toggle.setEnabled(bool(notices))
        self.headline.show_text(notices[0] if notices else "")
        explain(self.headline, self.headline.whole)
        for widget in (self.headline, self.toggle):
            if widget.objectName() != (name := "warning" if warnings else ""):
                widget.setObjectName(name)
                widget.style().unpolish(widget)
                widget.style().polish(widget)
        show_text(self.notices, "\n\n".join(warnings))
        show_text(self.remarks, "\n\n".join(notices[len(warnings) :]))
        self._list.setVisible(is_open and bool(notices))
        offered = [
            label
            for label, codes in _REMEDIES.items()
            if any(each.code in codes for each in warnings)
        ]
        if "Denoise" in offered and denoises(self.inputs.settings):
            offered.remove("Denoise")
        if "Lower it" in offered and not runs_by_model(self.inputs.settings):
            offered.remove("Lower it")
        # One at a time, or they would leave no room for the words.
        for label, button in self.remedies.items():
            button.setVisible(label in offered[:1])
