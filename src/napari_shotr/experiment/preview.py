"""Each movie's calibration before a batch: what its file states, and what it will be given."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.folders import Input
from napari_shotr.experiment.outcome import pixel_size_of, read_input
from napari_shotr.experiment.own_settings import Own
from napari_shotr.experiment.typed_cells import units_in, value_in
from napari_shotr.notices import quoted
from napari_shotr.settings import OPTIONS, Settings

SIZES = {
    "pixel_size": ("space_unit", units.MICROMETRE),
    "frame_interval": ("time_unit", units.SECOND),
}
"""With the setting for each one's unit, and its default."""


@dataclass(frozen=True)
class Previewed:
    input: Input
    stated: Mapping[str, str]
    """By the file."""
    given: Mapping[str, str]
    """By the movie's own settings."""


def previewed(item: Input, typed: Settings) -> Previewed:
    """What was ``typed`` for another movie serves only where this one has no calibration."""
    stated = {}
    with suppress(ShotrError):  # the batch will report it
        own = read_input(item).calibration
        if units.is_length(own.space_unit):
            size = pixel_size_of(own)
            stated["pixel_size"] = f"{size:g} {own.space_unit}" if size else f"in {own.space_unit}"
        if units.is_time(own.time_unit):
            step, unit = own.frame_interval, own.time_unit
            stated["frame_interval"] = f"{step:g} {unit}" if step else f"in {unit}"
    for name, (unit, default) in SIZES.items():
        if getattr(typed, name) and name not in stated and name not in item.own.values:
            sizes = (name, "z_step") if name == "pixel_size" and typed.z_step else (name,)
            for each in sizes:
                item = _with_size(item, each, getattr(typed, each), getattr(typed, unit) or default)
    given = {
        name: f"{item.own.values[name]:g} {item.own.values.get(unit) or default}"
        for name, (unit, default) in SIZES.items()
        if name in item.own.values
    }
    return Previewed(item, stated, given)


def with_cells(row: Previewed, cells: Mapping[str, str]) -> Input:
    """An empty cell leaves the file's own."""
    item = row.input
    for name, text in cells.items():
        if text == (row.given.get(name) or row.stated.get(name, "")):
            continue
        if not text:
            values, typed = (
                {n: v for n, v in e.items() if n != name} for e in (item.own.values, item.typed)
            )
            item = replace(item, own=replace(item.own, values=values), typed=typed)
            continue
        option = OPTIONS[name]
        try:
            value, unit = value_in(text, option, None)
            if unit is None:
                raise ValueError
            item = _with_size(item, name, value, units_in(unit, option)[name == "frame_interval"])
        except (ValueError, TypeError, ShotrError):
            raise ShotrError(
                f"The {option.label.lower()} of {item.source} cannot be {quoted(text)}. Give a "
                f"positive number and its unit, such as 0.5 {SIZES[name][1]}."
            ) from None
    return item


def _with_size(item: Input, name: str, value: float, unit: str) -> Input:
    own = Own({name: value, SIZES.get(name, SIZES["pixel_size"])[0]: unit}).over(item.own)
    return replace(item, own=own, typed={**item.typed, name: f"{value:.12g} {unit}"})
