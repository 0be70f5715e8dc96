"""The notices: a headline and a remedy for the few that need action, and all of them in a list."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QFrame, QGridLayout, QPushButton, QScrollArea, QVBoxLayout, QWidget

from napari_shotr import units
from napari_shotr.calibration.precedence import UNCALIBRATED, doubts_about
from napari_shotr.drift.findings import FOUND, JUMPED
from napari_shotr.errors import ShotrError
from napari_shotr.figures.quantities import is_acceleration
from napari_shotr.headlines import headline_of, needs_action, ranked
from napari_shotr.io.movies.finding import MISSING, OFFERED
from napari_shotr.kinematics.jumps import JUMPS
from napari_shotr.kinematics.noise_notice import NOISY, NOISY_ACCELERATION
from napari_shotr.measures.suspect_links import SUSPECT_LINKS
from napari_shotr.notices import SLOW_RUNS, Notice, count, info
from napari_shotr.options import ANY_DIRECTION
from napari_shotr.settings import NO_EFFECT, denoises, runs_by_model
from napari_shotr.tracks import Calibration
from napari_shotr.viewer.placement.arrange import doubt_about_placement
from napari_shotr.widgets.controls import explain, flat_button, show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_LIST_HEIGHT = 170
_MOST_HEADLINES = 3
_SHOWS_ALL = "Show or hide all notices, in full."
_OF_TIME = ("intervals-differ",)
_OF_SPACE = ("pixel-sizes-differ", "tracked-uncalibrated")
_REMEDIES = {
    "Use that interval": _OF_TIME,
    "Use that size": _OF_SPACE,
    "Yes, 1 s": ("interval-one",),
    "Yes, 1 µm": ("pixel-size-one",),
    "Open it": (OFFERED,),
    "Lower it": (SLOW_RUNS,),
    "Correct drift": (FOUND, JUMPED),
    "Check links": (SUSPECT_LINKS,),
    "Denoise": (NOISY, NOISY_ACCELERATION, JUMPS, "noisy-states", "whole-slices"),
    "Smooth joins": (JUMPS,),
    "Any direction": ("across-reference",),
}


class NoticesSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.toggle = flat_button(_SHOWS_ALL)
        self.toggle.setCheckable(True)
        self.headlines = [flat_button(_SHOWS_ALL) for _ in range(_MOST_HEADLINES)]
        self.remedies = {
            label: self.button(label, f"Follow the notice: {label}.", partial(self._apply, label))
            for label in _REMEDIES
        }
        lines = QWidget()
        self._grid = QGridLayout(lines)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self._grid.setColumnStretch(0, 1)
        for place, headline in enumerate(self.headlines):
            headline.setObjectName("warning")
            headline.clicked.connect(self.toggle.toggle)
            self._grid.addWidget(headline, place, 0)
        self._grid.addWidget(self.toggle, _MOST_HEADLINES, 0, 1, 2)
        self.add_row("", lines)
        self._add_list()
        self.toggle.toggled.connect(self.refresh)
        self.on_refresh(self._show)
        self.refresh_with_display("options", "colours")

    def _add_list(self) -> None:
        self.notices, self.remarks = text_label(), text_label()
        self.notices.setObjectName("warning")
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

    def _apply(self, label: str) -> None:
        if label in ("Check links", "Open it"):
            return  # The dock does that.
        if label == "Any direction":
            self.inputs.choose_reference(None, direction=ANY_DIRECTION)
        else:
            self.inputs.change(**self._changes_for(label))
        if self.session.analysis and self.session.jobs.current is None:
            self.session.run()

    def _changes_for(self, label: str) -> dict[str, Any]:
        if label == "Lower it":
            assert self.session.analysis and self.session.analysis.transport
            return {"pause_speed": self.session.analysis.transport.fitting_pause_speed}
        if label in ("Use that interval", "Yes, 1 s"):
            own = self._of_the_movie() if "that" in label else Calibration(time_unit=units.SECOND)
            return self.inputs.sized("frame_interval", own.frame_interval, own.time_unit)
        if label in ("Use that size", "Yes, 1 µm"):
            own = self._of_the_movie() if "that" in label else Calibration("um", pixel_width=1)
            depth = self.inputs.sized("z_step", own.z_step, own.space_unit)
            width = self.inputs.sized("pixel_size", own.pixel_width, own.space_unit)
            return (depth if own.z_step and self.inputs.has_depth else {}) | width
        fixed: dict[str, dict[str, Any]] = {
            "Denoise": {"denoise": True},
            "Smooth joins": {"continuity": "velocity"},
            "Correct drift": {"correct_drift": True},
        }
        return fixed[label]

    def _of_the_movie(self) -> Calibration:
        movie = self.inputs.settled().movie
        if movie is None or movie.info is None:
            raise ShotrError("That movie is not open. Type the value that the notice gives.")
        return movie.info.calibration

    def current(self) -> list[Notice]:
        session, source, settings = self.session, self.inputs.source, self.inputs.settings
        analysis = None if session.stale else session.analysis
        notices: list[Notice | None] = []
        if source:
            notices.append(doubt_about_placement(session.viewer, source))
        if analysis:
            display = session.display
            looks = is_acceleration(display.overlay.quantity) or "acceleration" in display.arrows
            remarks = *(analysis.acceleration_remarks if looks else ()), analysis.noise_remark
            notices += dict.fromkeys([*remarks, *analysis.notices])
            notices.append(info("coarse-drawing", session.display.remark))
        elif source:
            notices += source.tracks.notices
            notices += doubts_about(source.tracks.calibration, settings)
        # The first is shown beside the fields that mend it. Fields may be filled in ahead of use.
        settled = (
            *(UNCALIBRATED, NO_EFFECT),
            *(MISSING, OFFERED) * bool(source and source.movie),
            *_OF_TIME * bool(settings.frame_interval),
            *_OF_SPACE * bool(settings.pixel_size),
        )
        return ranked(each for each in notices if each and each.code not in settled)

    def _remedy_for(self, notice: Notice) -> QPushButton | None:
        settings = self.inputs.settings
        useless = ["Denoise"] * denoises(settings) + ["Lower it"] * (not runs_by_model(settings))
        labels = (each for each, codes in _REMEDIES.items() if notice.code in codes)
        return next((self.remedies[each] for each in labels if each not in useless), None)

    def _show(self) -> None:
        notices, is_open = self.current(), self.toggle.isChecked()
        urgent: dict[str, Notice] = {}
        for notice in filter(needs_action, notices):
            urgent.setdefault(headline_of(notice), notice)
        shown, offered = list(urgent.items())[:_MOST_HEADLINES], set()
        for place, line in enumerate(self.headlines):
            line.setVisible(place < len(shown))
        for place, (headline, notice) in enumerate(shown):
            explain(self.headlines[place], notice).setText(f"⚠ {headline}")
            if (button := self._remedy_for(notice)) and button not in offered:
                offered.add(button)
                self._grid.removeWidget(button)
                self._grid.addWidget(button, place, 1)
        for button in self.remedies.values():
            button.setVisible(button in offered)
        self.toggle.setText(f"{'▾' if is_open else '▸'} Read {count(len(notices), 'notice')}")
        self.setVisible(bool(notices))
        warnings = [f"{headline_of(each)}\n{each}" for each in notices if each.level == "warning"]
        show_text(self.notices, "\n\n".join(warnings))
        show_text(self.remarks, "\n\n".join(notices[len(warnings) :]))
        self._list.setVisible(is_open)
