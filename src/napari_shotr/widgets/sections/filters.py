"""Which tracks go into the overlay, the plots and the export."""

from __future__ import annotations

from functools import partial

from napari_shotr.viewer.quantities import SPEED
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_RANGES = {
    "duration_range": ("Duration", "{time}", "time from first spot to last"),
    "length_range": ("Length", "{space}", "length along the curve"),
    "displacement_range": ("Displacement", "{space}", "straight distance from start to end"),
    "speed_range": ("Mean speed", SPEED, "length divided by duration"),
}


class FiltersSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.ranges = {}
        for name, (label, unit, meaning) in _RANGES.items():
            self.ranges[name] = [
                self.number(
                    f"{label}, {end}",
                    f"Keep the tracks whose {meaning} is at {end} this.",
                    partial(self._end, name, index),
                    partial(self._set_end, name, index),
                    partial(str, ("min", "max")[index]),
                )
                for index, end in enumerate(("least", "most"))
            ]
            self.add_row(label, *self.ranges[name], self.unit(unit))
        self.clear_button = self.button(
            "",
            "Empty the ranges, and bring back the tracks that you excluded by hand.",
            self._clear,
        )
        self.add_row("", self.clear_button)
        self.on_refresh(self._count_excluded)

    def _end(self, name: str, index: int) -> float | None:
        return (getattr(self.session.settings, name) or (None, None))[index]

    def _set_end(self, name: str, index: int, value: float | None) -> None:
        other = self._end(name, 1 - index)
        self.session.change(**{name: (other, value) if index else (value, other)})

    def _clear(self) -> None:
        for edits in self.ranges.values():
            for edit in edits:
                edit.forget_edit()
        self.session.change(**dict.fromkeys(_RANGES), exclude=())

    def _count_excluded(self) -> None:
        by_hand = len(self.session.settings.exclude)
        self.clear_button.setText(
            "Clear filters" + f" ({by_hand} excluded by hand)" * (by_hand > 0)
        )
