"""Pixel size, z step and frame interval, each with its unit, and apart from those the results'."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from napari_shotr import units
from napari_shotr.calibration.precedence import about_missing
from napari_shotr.settings import OPTIONS
from napari_shotr.tracks import Calibration
from napari_shotr.widgets.controls import Choice, NumberEdit, show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_ALREADY = "already "


@dataclass(frozen=True)
class _Dimension:
    unit: str
    """The names of its settings."""
    sizes: tuple[str, ...]
    usual: str


_SPACE = _Dimension("space_unit", ("pixel_size", "z_step"), units.MICROMETRE)
_TIME = _Dimension("time_unit", ("frame_interval",), units.SECOND)


class CalibrationSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._typed_in: dict[_Dimension, str] = {}
        self._of_layer = 0
        self.on_refresh(self._forget_with_the_layer)
        self.pixel_size = self._size(_SPACE, "pixel_size", "pixel_width")
        self.z_step = self._size(_SPACE, "z_step", "z_step")
        self.frame_interval = self._size(_TIME, "frame_interval", "frame_interval")
        self.pixel_unit, self.interval_unit = map(self._unit_of_typed, (_SPACE, _TIME))
        self.space_unit, self.time_unit = map(self._unit_of_results, (_SPACE, _TIME))
        same_unit = text_label(wrap=False)
        self.on_refresh(lambda: same_unit.setText(self._typed_unit(_SPACE)))
        self.add_row(self.pixel_size.label, self.pixel_size, self.pixel_unit, stretch=(1, 1))
        depth = self.add_row(self.z_step.label, self.z_step, same_unit, stretch=(1, 1))
        self.show_row_if(depth, lambda: self.inputs.has_depth)
        interval = self.frame_interval
        self.add_row(interval.label, interval, self.interval_unit, stretch=(1, 1))
        self.add_row("Results in", self.space_unit, self.time_unit, stretch=(1, 1))
        self.warning = self.add_row("", text_label())
        self.warning.setObjectName("warning")
        self.on_refresh(self._mark)

    @property
    def _own(self) -> Calibration:
        source = self.inputs.source
        return source.tracks.calibration if source else Calibration()

    def _forget_with_the_layer(self) -> None:
        if self._of_layer != id(self.inputs.layer):
            self._of_layer, self._typed_in = id(self.inputs.layer), {}

    @staticmethod
    def _is_physical(kind: _Dimension, unit: str | None) -> bool:
        return unit in OPTIONS[kind.unit].accepts.choices

    def _results_unit(self, kind: _Dimension) -> str:
        return str(getattr(self.inputs.settings, kind.unit) or getattr(self._own, kind.unit))

    def _typed_unit(self, kind: _Dimension) -> str:
        results = self._results_unit(kind)
        return self._typed_in.get(kind, results if self._is_physical(kind, results) else kind.usual)

    def _has_scale(self, kind: _Dimension) -> bool:
        """Without one, a unit could only be declared, and nothing converted."""
        typed = getattr(self.inputs.settings, kind.sizes[0])
        return bool(typed) or self._is_physical(kind, getattr(self._own, kind.unit))

    def _shown(self, kind: _Dimension, name: str, in_calibration: str) -> float | None:
        if not self._has_scale(kind) and not getattr(self.inputs.settings, name):
            return None
        size = getattr(self.inputs.settings, name) or getattr(
            self.inputs.calibration, in_calibration
        )
        results = self._results_unit(kind)
        results = results if self._is_physical(kind, results) else kind.usual
        return size and size * units.conversion_factor(results, self._typed_unit(kind))

    def _size(self, kind: _Dimension, name: str, in_calibration: str) -> NumberEdit:
        def enter(value: float | None) -> None:
            changes = self.inputs.sized(name, value, self._typed_unit(kind))
            others = (getattr(self.inputs.settings, each) for each in kind.sizes if each != name)
            is_bare = not self._is_physical(kind, getattr(self._own, kind.unit))
            if value is None and is_bare and not any(others):
                changes[kind.unit] = None
            self.inputs.change(**changes)

        def placeholder() -> str:
            return "not needed" if self._has_scale(kind) and name != "z_step" else "unknown"

        tooltip = f"{OPTIONS[name].help} Empty the field to go back to the file's value."
        shown = partial(self._shown, kind, name, in_calibration)
        edit = self.number(OPTIONS[name].label, tooltip, shown, enter, placeholder)
        edit.min_width = edit.native.fontMetrics().horizontalAdvance("0.0000000")
        return edit

    def _unit_of_typed(self, kind: _Dimension) -> Choice:
        choices = OPTIONS[kind.unit].accepts.choices

        def may_declare() -> bool:
            source, own = self.inputs.source, getattr(self._own, kind.unit)
            assumed = kind is _SPACE and source is not None and source.tracks.extras.pixels_assumed
            return own == units.UNKNOWN or (assumed and own == units.PIXEL)

        def options() -> list[tuple[str, str]]:
            named = [*choices, *(_ALREADY + each for each in choices if may_declare())]
            return [(each, each) for each in named]

        def chosen() -> str:
            declared = not self._has_scale(kind) and getattr(self.inputs.settings, kind.unit)
            return _ALREADY + declared if declared and may_declare() else self._typed_unit(kind)

        def choose(unit: str) -> None:
            if unit.startswith(_ALREADY):
                declared = {kind.unit: unit.removeprefix(_ALREADY)}
                return self.inputs.change(**dict.fromkeys(kind.sizes), **declared)
            fields = {"pixel_size": "pixel_width"}
            shown = {n: self._shown(kind, n, fields.get(n, n)) for n in kind.sizes}
            self._typed_in[kind] = unit
            changes = {} if self._has_scale(kind) else {kind.unit: None}
            for name, size in shown.items():
                if size and (name != "z_step" or self.inputs.has_depth):
                    changes |= self.inputs.sized(name, size, unit)
            return self.inputs.change(**changes)

        return self.choice(
            "The unit of the number beside it. Another choice keeps the number, and so changes the "
            'calibration. Choose "already" for a table whose numbers need no scaling.',
            options,
            chosen,
            choose,
        )

    def _unit_of_results(self, kind: _Dimension) -> Choice:
        def options() -> list[tuple[str, str]]:
            named = OPTIONS[kind.unit].accepts.choices if self._has_scale(kind) else ()
            return [(unit, unit) for unit in named or [self._results_unit(kind)]]

        def choose(unit: str) -> None:
            self._typed_in[kind] = self._typed_unit(kind)
            factor = units.conversion_factor(self._results_unit(kind), unit)
            typed = {name: getattr(self.inputs.settings, name) for name in kind.sizes}
            self.inputs.change(
                **{kind.unit: unit}, **{n: v and v * factor for n, v in typed.items()}
            )

        tooltip = f"{OPTIONS[kind.unit].help} All numbers are converted."
        box = self.choice(tooltip, options, lambda: self._results_unit(kind), choose)
        self.on_refresh(lambda: box.native.setEnabled(self._has_scale(kind)))
        return box

    def _mark(self) -> None:
        missing = about_missing(self.inputs.calibration) if self.inputs.source else []
        show_text(self.warning, "".join(missing))
