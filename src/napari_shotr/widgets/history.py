"""Undo and redo of what is done to one movie by hand."""

from __future__ import annotations

from typing import Any

from napari_shotr.options import in_other_units
from napari_shotr.settings import EDITS, Settings
from napari_shotr.tracks import Calibration

BY_HAND = (*EDITS, "exclude", "region", "time_window")

State = dict[str, Any]


def state_of(settings: Settings) -> State:
    return {name: getattr(settings, name) for name in (*BY_HAND, "anchors")}


class History:
    def __init__(self) -> None:
        self.past: list[State] = []
        self.future: list[State] = []

    def note(self, before: Settings, after: Settings) -> None:
        if any(getattr(before, name) != getattr(after, name) for name in BY_HAND):
            self.past.append(state_of(before))
            self.future.clear()

    def step(self, now: Settings, back: bool) -> State:
        """Nothing, if there is no such step."""
        source, target = (self.past, self.future) if back else (self.future, self.past)
        if not source:
            return {}
        target.append(state_of(now))
        return source.pop()

    def convert(self, old: Calibration, new: Calibration) -> None:
        for state in (*self.past, *self.future):
            state |= in_other_units(Settings, state, old, new)
