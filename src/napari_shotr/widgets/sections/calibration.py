"""Pixel size, z step and frame interval: the input's own, until the user types others."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from napari_shotr import units
from napari_shotr.calibration.from_user import missing_calibration
from napari_shotr.tracks import Calibration
from napari_shotr.widgets.controls import Choice, NumberEdit, show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session


class CalibrationSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._just_typed = "", 0
        self.pixel_size = self._size(
            "Pixel size",
            "pixel_size",
            "The width of one pixel of the movie. Empty the field to go back to the file's value.",
            lambda: session.calibration.pixel_width,
        )
        self.z_step = self._size(
            "Z step",
            "z_step",
            "The distance from one slice of the stack to the next.",
            lambda: session.calibration.z_step,
        )
        self.frame_interval = self._size(
            "Frame interval",
            "frame_interval",
            "The time from one frame to the next. Empty the field to go back to the file's value.",
            lambda: session.calibration.frame_interval,
        )
        self.space_unit = self._unit("space_unit", "length", units.MICROMETRES_PER)
        self.time_unit = self._unit("time_unit", "time", units.SECONDS_PER)
        self.add_row("Pixel size", self.pixel_size, self.space_unit, stretch=(1, 1))
        depth = self.add_row("Z step", self.z_step, self.unit("{space}"), stretch=(1, 1))
        self.show_row_if(depth, lambda: session.source and session.source.tracks.ndim == 3)
        self.add_row("Frame interval", self.frame_interval, self.time_unit, stretch=(1, 1))
        self.warning = self.add_row("", text_label())
        self.warning.setObjectName("warning")
        self.on_refresh(self._mark)

    @property
    def _own(self) -> Calibration:
        source = self.session.source
        return source.tracks.calibration if source else Calibration()

    def _size(
        self, label: str, name: str, tooltip: str, in_use: Callable[[], float | None]
    ) -> NumberEdit:
        session, is_time = self.session, name == "frame_interval"
        unit_name = "time_unit" if is_time else "space_unit"
        is_physical = units.is_time if is_time else units.is_length
        siblings = (name,) if is_time else ("pixel_size", "z_step")

        def shown() -> float | None:
            known = session.source and is_physical(getattr(session.calibration, unit_name))
            return getattr(session.settings, name) or (in_use() if known else None)

        def enter(value: float | None) -> None:
            own, unit = getattr(self._own, unit_name), getattr(session.settings, unit_name)
            default = units.SECOND if is_time else units.MICROMETRE
            if value is not None:
                unit = unit or (own if is_physical(own) else default)
            elif not is_physical(own):
                others = (getattr(session.settings, each) for each in siblings if each != name)
                unit = unit if any(others) else None
            session.change(**{name: value, unit_name: unit})
            self._just_typed = unit_name, session.actions

        edit = self.number(label, tooltip, shown, enter, lambda: "unknown")
        edit.setMinimumWidth(edit.fontMetrics().horizontalAdvance("0.0000000"))
        return edit

    def _unit(self, name: str, measure: str, choices: Iterable[str]) -> Choice:
        session = self.session
        sizes = ("frame_interval",) if name == "time_unit" else ("pixel_size", "z_step")

        def options() -> list[tuple[str, str]]:
            return [(unit, unit) for unit in dict.fromkeys([getattr(self._own, name), *choices])]

        def choose(unit: str) -> None:
            old = getattr(session.settings, name)
            if unit not in choices:
                session.change(**dict.fromkeys((name, *sizes)))
            elif old is None or self._just_typed == (name, session.actions):
                session.change(**{name: unit})
            else:
                factor = units.conversion_factor(old, unit)
                typed = {size: getattr(session.settings, size) for size in sizes}
                session.change(**{name: unit}, **{n: v and v * factor for n, v in typed.items()})

        return self.choice(
            f"The unit of {measure}, here and in all results. Chosen straight after typing a "
            "number, it is that number's unit. At any other time, the numbers are converted.",
            options,
            lambda: getattr(session.settings, name) or getattr(self._own, name),
            choose,
        )

    def _mark(self) -> None:
        used = self.session.calibration
        missing = self.session.source and missing_calibration(used)
        text = f"Uncalibrated: speeds are in {used.space_unit}/{used.time_unit}. Give {missing}."
        show_text(self.warning, text if missing else "")
