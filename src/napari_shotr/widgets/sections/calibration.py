"""Pixel size, z step and frame interval: the input's own, until the user types others."""

from __future__ import annotations

from napari_shotr import units
from napari_shotr.calibration.precedence import about_missing
from napari_shotr.settings import OPTIONS
from napari_shotr.tracks import Calibration
from napari_shotr.widgets.controls import Choice, NumberEdit, show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session


class CalibrationSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._just_typed = "", 0
        self.pixel_size = self._size("pixel_size", "pixel_width")
        self.z_step = self._size("z_step", "z_step")
        self.frame_interval = self._size("frame_interval", "frame_interval")
        self.space_unit = self._unit("space_unit")
        self.time_unit = self._unit("time_unit")
        self.add_row(self.pixel_size.label, self.pixel_size, self.space_unit, stretch=(1, 1))
        depth = self.add_row(self.z_step.label, self.z_step, self.unit("{space}"), stretch=(1, 1))
        self.show_row_if(depth, lambda: self.inputs.has_depth)
        self.add_row(self.frame_interval.label, self.frame_interval, self.time_unit, stretch=(1, 1))
        self.warning = self.add_row("", text_label())
        self.warning.setObjectName("warning")
        self.on_refresh(self._mark)

    @property
    def _own(self) -> Calibration:
        source = self.inputs.source
        return source.tracks.calibration if source else Calibration()

    def _size(self, name: str, in_calibration: str) -> NumberEdit:
        is_time = name == "frame_interval"
        unit_name = "time_unit" if is_time else "space_unit"
        is_physical = units.is_time if is_time else units.is_length
        siblings = (name,) if is_time else ("pixel_size", "z_step")

        def shown() -> float | None:
            known = self.inputs.source and is_physical(getattr(self.inputs.calibration, unit_name))
            return getattr(self.inputs.settings, name) or (
                getattr(self.inputs.calibration, in_calibration) if known else None
            )

        def enter(value: float | None) -> None:
            own, unit = getattr(self._own, unit_name), getattr(self.inputs.settings, unit_name)
            default = units.SECOND if is_time else units.MICROMETRE
            if value is not None:
                unit = unit or (own if is_physical(own) else default)
            elif not is_physical(own):
                others = (getattr(self.inputs.settings, each) for each in siblings if each != name)
                unit = unit if any(others) else None
            self.inputs.change(**{name: value, unit_name: unit})
            self._just_typed = unit_name, self.inputs.actions

        tooltip = f"{OPTIONS[name].help} Empty the field to go back to the file's value."
        edit = self.number(OPTIONS[name].label, tooltip, shown, enter, lambda: "unknown")
        edit.min_width = edit.native.fontMetrics().horizontalAdvance("0.0000000")
        return edit

    def _unit(self, name: str) -> Choice:
        choices = OPTIONS[name].accepts.choices
        sizes = ("frame_interval",) if name == "time_unit" else ("pixel_size", "z_step")

        def options() -> list[tuple[str, str]]:
            return [(unit, unit) for unit in dict.fromkeys([getattr(self._own, name), *choices])]

        def choose(unit: str) -> None:
            old = getattr(self.inputs.settings, name)
            if unit not in choices:
                self.inputs.change(**dict.fromkeys((name, *sizes)))
            elif old is None or self._just_typed == (name, self.inputs.actions):
                self.inputs.change(**{name: unit})
            else:
                factor = units.conversion_factor(old, unit)
                typed = {size: getattr(self.inputs.settings, size) for size in sizes}
                self.inputs.change(
                    **{name: unit}, **{n: v and v * factor for n, v in typed.items()}
                )

        return self.choice(
            f"{OPTIONS[name].help} Chosen straight after typing a number, "
            "it is that number's unit. At any other time, the numbers are converted.",
            options,
            lambda: getattr(self.inputs.settings, name) or getattr(self._own, name),
            choose,
        )

    def _mark(self) -> None:
        missing = about_missing(self.inputs.calibration) if self.inputs.source else []
        show_text(self.warning, "".join(missing))
