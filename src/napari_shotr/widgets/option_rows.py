"""The dock's rows for options, made from their declarations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import MISSING
from functools import partial
from typing import Any, ClassVar

from napari_shotr.options import NAMES, POINT, RANGE, SWITCH, Option
from napari_shotr.settings import OPTIONS
from napari_shotr.widgets.controls import NamesEdit, NumberEdit
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_PARTS = ((RANGE, ("min", "max")), (POINT, ("x", "y", "z")))


class OptionSection(Section):
    options: ClassVar[Mapping[str, Option]] = OPTIONS
    checked_before_running = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.controls: dict[str, Any] = {}
        """By the option's name: a widget, or a list of fields for a range or a point."""
        self.edits: list[NumberEdit] = []

    def value_of(self, name: str) -> Any:
        return getattr(self.inputs.settings, name)

    def enter(self, name: str, value: Any) -> None:
        self.inputs.change(**{name: value})

    def add_topics(self, *topics: str) -> None:
        self.add_options(lambda option: option.topic in topics)

    def add_options(self, belongs_here: Callable[[Option], bool]) -> None:
        for option in self.options.values():
            if belongs_here(option) and not option.own_control:
                row = self._add_option(option)
                self.show_row_if(row, partial(self._applies, option))

    def _applies(self, option: Option) -> bool:
        """A value that was given stays in sight, so that it can be taken back."""
        if option.needs_depth:
            return self.inputs.has_depth
        if option.needs in (None, "", "check"):  # The check is started by a button.
            return True
        is_given = self.value_of(option.name) != option.default
        return is_given or bool(getattr(self.inputs.settings, option.needs))

    def _add_option(self, option: Option) -> Any:
        name, label, accepts = option.name, option.label, option.accepts
        get, enter = partial(self.value_of, name), partial(self.enter, name)
        if accepts is SWITCH:
            self.controls[name] = self.switch(label, option.help, lambda: bool(get()), enter)
            return self.add_row("", self.controls[name])
        if accepts.choices:
            listed = [(text, value) for value, text in accepts.choices.items()]
            if option.default is None:
                listed.insert(0, (option.unset.capitalize(), None))
            self.controls[name] = self.choice(option.help, lambda: listed, get, enter)
            return self.add_row(label, self.controls[name])
        if parts := next((names for kind, names in _PARTS if kind is accepts), ()):
            fields = self.controls[name] = [self._part(option, parts, part) for part in parts]
        elif accepts is NAMES:
            fields = [
                self.number(label, option.help, get, enter, lambda: option.unset, kind=NamesEdit)
            ]
            self.controls[name] = fields[0]
        else:
            fields = [self._number(option)]
            self.controls[name] = fields[0]
        self.edits += fields
        return self.add_row(label, *fields, self.unit(option.unit.pattern))

    def _number(self, option: Option) -> NumberEdit:
        def enter(value: float | None) -> None:
            if value is None:
                value = None if option.default is MISSING else option.default
            elif isinstance(option.default, int) and value.is_integer():
                value = int(value)
            self.enter(option.name, value)

        def placeholder() -> str:
            if option.typical is None:
                return option.unset
            typical = option.typical_in(self.inputs.calibration)
            return "needed" if typical is None else f"{typical:.4g}"

        get = partial(self.value_of, option.name)
        return self.number(
            option.label, option.help, get, enter, placeholder, self.checked_before_running
        )

    def _part(self, option: Option, parts: tuple[str, ...], part: str) -> NumberEdit:
        def values() -> dict[str, float | None]:
            given = zip(parts, self.value_of(option.name) or (), strict=False)
            return dict.fromkeys(parts) | dict(given)

        edit = self.number(
            f"{option.label}, {part}",
            option.help,
            lambda: values()[part],
            lambda value: self.enter(option.name, tuple((values() | {part: value}).values())),
            lambda: part,
            self.checked_before_running,
        )
        if part == "z":
            self.show_row_if(edit.native, lambda: self.inputs.has_depth)
        return edit
