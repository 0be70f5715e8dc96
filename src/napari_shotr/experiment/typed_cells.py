"""The value of a setting, from a cell that someone typed."""

import re
import string
from typing import Any

import numpy as np

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.cells import number_in
from napari_shotr.io.ids import number_ids
from napari_shotr.options import BRANCHES, DIRECTION, POINT, RANGE, SWITCH, Option

_YES, _NO = ("true", "yes", "y", "on", "x", "1", "1.0"), ("false", "no", "n", "off", "0", "0.0")
_WAYS = {"right": "+x", "left": "-x", "down": "+y", "up": "-y", "any direction": "any"}
_QUANTITY = re.compile(r"([+-]?[.,]?\d(?:[\d.,]|['’\s]\d{3})*(?:[eE][+-]?\d+)?)\s*(.*)")
_MONTHS = "jan|feb|mar|mär|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez"
_DATE = re.compile(
    rf"\d{{4}}-\d\d-\d\d.*|\d+([/.])\d+\1\d{{2,4}}|\d+\W+({_MONTHS})\b.*|({_MONTHS})\W+\d+"
)
_PER_STEP = re.compile(r"\s*(/|per)\s*(px|pixels?|frames?|slices?)$", re.IGNORECASE)


def value_in(
    text: str, option: Option, header_unit: str | None, decimal_comma: bool = False
) -> tuple[Any, str | None]:
    """With its unit, if the cell or the header names one. Raises ``ValueError`` if it is wrong."""
    accepts, text = option.accepts, text.replace("−", "-").replace("–", "-")
    word, unit = text.lower(), None
    if word.startswith("#"):
        raise ShotrError(
            "Excel took it for a formula. Type an apostrophe first, or write right or left."
        )
    if _DATE.fullmatch(word):
        raise ShotrError("Excel made a date of it. Type it again, with an apostrophe first.")
    if accepts is BRANCHES:
        named = (
            each.rpartition("/") if "/" in each else (each, "", "0")
            for each in re.split("[,;]", text)
        )
        return [(_track(track), int(branch)) for track, _, branch in named if track.strip()], None
    if accepts is SWITCH:
        value: Any = True if word in _YES else False if word in _NO else text
    elif accepts is DIRECTION:
        value = _WAYS.get(word) or re.sub(r"\s|°|º|deg(rees?)?|^=", "", word).replace(",", ".")
    elif accepts is POINT or accepts is RANGE:
        numbers = text.rstrip(string.ascii_letters + "µμÅ/ ")
        unit = text[len(numbers) :].strip() or header_unit
        if accepts is RANGE:
            # Excel takes 10:30 for a time of day, so "10 to 30" will do too.
            ends = re.split(r"\s*(?:to|:)\s*|(?<=\d)\s*-\s*(?=\d)", numbers)
            value = accepts.parse(":".join(e and repr(number_in(e, decimal_comma)) for e in ends))
        else:
            parts = re.split(r"\s*;\s*" if ";" in text else r",\s*|\s+", numbers.strip("()[] "))
            value = [float(part.replace(",", ".")) for part in parts]
    elif accepts.metavar in ("X", "N"):
        if not (found := _QUANTITY.fullmatch(text)):
            raise ValueError
        value, unit = number_in(found[1], decimal_comma), found[2] or header_unit
        value = int(value) if accepts.metavar == "N" and value.is_integer() else value
    elif option.name == "drift_marks":
        value = list(map(_track, accepts.parse(text)))
    else:
        value = accepts.parse(word if accepts.choices else text)
    return accepts.clean(value), unit


def _track(text: str) -> str:
    """As the readers name it: ``2.0`` is track 2."""
    return str(number_ids(np.array([text.strip()], object))[1][0])


def units_in(text: str, option: Option) -> tuple[str, str]:
    """Of space and time, from ``nm``, ``ms`` or ``µm/s``."""
    kind = option.unit
    if option.name in ("pixel_size", "z_step", "frame_interval"):
        text = _PER_STEP.sub("", text)
    named = [units.canonical_unit(part) for part in text.split("/")]
    space = named[0] if kind.length_power or option.name in ("pixel_size", "z_step") else None
    time = named[-1] if kind.time_power or option.name == "frame_interval" else None
    in_pixels = space == units.PIXEL and option.accepts is POINT
    fits = len(named) == bool(space) + bool(time) and (
        (not space or units.is_length(space) or in_pixels) and (not time or units.is_time(time))
    )
    if not fits and named != [units.canonical_unit(kind.pattern)]:
        raise ShotrError(f'"{text}" is not a unit for it.')
    return space or units.MICROMETRE, time or units.SECOND
