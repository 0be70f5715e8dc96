"""How an option is declared: what it accepts, its unit, and how it is presented.

The command's flags, the dock's rows and the manual are made from these declarations. No numerical
library is imported here, so that ``shotr --help`` answers at once.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from napari_shotr import units
from napari_shotr.errors import ShotrError

if TYPE_CHECKING:
    from napari_shotr.tracks import Calibration

Range = tuple[float | None, float | None]
Point = tuple[float, ...]
Anchor = tuple[str, str, int, float, float]

ANY_DIRECTION = "any"


class BadValue(ShotrError):
    """In parts, so that the command and the dock can each use their own name for the option."""

    def __init__(self, name: str, expected: str, value: object) -> None:
        super().__init__(name, expected, value)
        self.name = name

    def __str__(self) -> str:
        return self.calling_it(self.name)

    def calling_it(self, name: str) -> str:
        return f"{name} must be {self.args[1]}, not {self.args[2]!r}."


@dataclass(frozen=True)
class Unit:
    pattern: str = ""
    """With ``{space}`` and ``{time}`` for the tables' units."""
    length_power: int = 0
    time_power: int = 0

    def text(self, space: str = units.MICROMETRE, time: str = units.SECOND) -> str:
        return self.pattern.format(space=space, time=time)


LENGTH, TIME, SPEED = Unit("{space}", 1, 0), Unit("{time}", 0, 1), Unit("{space}/{time}", 1, -1)
FRAMES = Unit("frames")


@dataclass(frozen=True)
class Accepts:
    expected: str
    """Ends the sentence "It must be"."""
    clean: Callable[[Any], Any]
    """Returns the value in its plain form, or raises ``ValueError`` or ``TypeError``."""
    metavar: str = ""
    parse: Callable[[str], Any] = str
    """From the command line."""
    choices: Mapping[Any, str] = field(default_factory=dict)
    """Each value with its label in the dock."""


@dataclass(frozen=True)
class Option:
    topic: str
    label: str
    help: str
    accepts: Accepts
    unit: Unit = Unit()
    typical: float | None = None
    """What ``None`` stands for, in µm and s."""
    unset: str = ""
    """What ``None`` stands for, in words."""
    needs: str = ""
    """The switch without which it does nothing."""
    formerly: Any = None
    """What runs that were stored before the option existed get, if not its default."""
    needs_depth: bool = False
    """Whether it does nothing for tracks with no z."""
    changes_fit: bool = False
    """Whether the curves must be computed again when it changes."""
    prominent: bool = False
    """Whether the dock shows it beside Run, and not in its topic's fold."""
    own_control: bool = False
    """Whether the dock has a control written for it, in place of the usual row."""
    typed: bool = True
    """Whether people give it. If not, it has no flag, and no column in a sheet."""
    name: str = ""
    default: Any = None

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    @property
    def default_text(self) -> str:
        if self.default is MISSING:
            return "required"
        if self.typical is not None:
            return f"{self.typical:g} {self.unit.text()}"
        if isinstance(self.default, bool):
            return "on" if self.default else "off"
        return self.unset if self.default in (None, ()) else str(self.default)

    def typical_in(self, calibration: Calibration) -> float | None:
        """``None`` if these units cannot express it."""
        length, time = self.unit.length_power, self.unit.time_power
        micrometres = units.MICROMETRES_PER.get(calibration.space_unit, None if length else 1)
        seconds = units.SECONDS_PER.get(calibration.time_unit, None if time else 1)
        if self.typical is None or micrometres is None or seconds is None:
            return None
        return self.typical / micrometres**length / seconds**time


def option(
    default: Any, topic: str, label: str, help: str, accepts: Accepts, **details: Any
) -> Any:
    """A field of a frozen dataclass. ``details`` are the other fields of ``Option``."""
    declared = Option(topic, label, help, accepts, **details)
    return field(default=default, compare=declared.typed, metadata={"option": declared})


@cache
def options_of(owner: type) -> dict[str, Option]:
    return {
        each.name: replace(each.metadata["option"], name=each.name, default=each.default)
        for each in fields(owner)
    }


def clean_fields(frozen: Any) -> None:
    """Check every value, and put it in its plain form."""
    for name, declared in options_of(frozen.__class__).items():
        value = getattr(frozen, name)
        if value is None and declared.default is None:
            continue
        try:
            object.__setattr__(frozen, name, declared.accepts.clean(value))
        except (TypeError, ValueError, OverflowError):
            raise BadValue(name, declared.accepts.expected, value) from None


def in_other_units(
    owner: type, values: Mapping[str, Any], old: Calibration, new: Calibration
) -> dict[str, Any]:
    """Those of ``values`` that have a unit. Ones that cannot be converted become ``None``."""
    converted = {}
    for name, value in values.items():
        unit = options_of(owner)[name].unit
        length, time = unit.length_power, unit.time_power
        if (length or time) and value is not None:
            try:
                space = units.conversion_factor(old.space_unit, new.space_unit) if length else 1
                pace = units.conversion_factor(old.time_unit, new.time_unit) if time else 1
                converted[name] = scaled(value, space**length * pace**time)
            except ShotrError:
                converted[name] = None
    return converted


def scaled(value: Any, factor: float) -> Any:
    if isinstance(value, tuple | list):
        return tuple(scaled(each, factor) for each in value)
    return value if value is None or factor == 1 else float(f"{value * factor:.12g}")


def _require(condition: bool, value: Any) -> Any:
    if not condition:
        raise ValueError
    return value


def _number(value: Any) -> float:
    _require(isinstance(value, Real) and not isinstance(value, bool), value)
    return float(_require(math.isfinite(value), value))


def _switch(value: Any) -> bool:
    # NumPy's booleans are not Python's.
    plain = value.item() if hasattr(value, "item") else value
    return bool(_require(isinstance(plain, bool), plain))


def _range(value: Any) -> Range | None:
    low, high = (None if end is None else _number(end) for end in value)
    _require(low is None or high is None or low <= high, value)
    return None if low is None and high is None else (low, high)


def _point(value: Any) -> Point:
    return tuple(map(_number, _require(len(value) in (2, 3), value)))


def _path(value: Any) -> tuple[Point, ...]:
    points = tuple(map(_point, value))
    _require(len(set(points)) > 1 and len(set(map(len, points))) == 1, value)
    return points


def _branches(value: Any) -> tuple[tuple[str, str, int], ...]:
    return tuple(sorted({(str(source), str(id_), int(branch)) for source, id_, branch in value}))


def _polygon(value: Any) -> tuple[Point, ...]:
    points = tuple(_point(each)[:2] for each in value)
    (x0, y0), *others = points
    around = [(x - x0, y - y0) for x, y in others]
    farthest = max(around, key=lambda each: math.hypot(*each))
    return _require(any(x * farthest[1] != y * farthest[0] for x, y in around), points)


def _track(value: Any) -> str:
    name = str(_require(isinstance(value, str | Integral), value)).strip()
    return _require(bool(name), name)


def _frame(value: Any) -> int:
    return int(_require(_number(value).is_integer(), value))


def _edits(expected: str, form: str, pattern: str, *parts: Callable[[Any], Any]) -> Accepts:
    """A list of tuples. Typed, each is written as ``form``, which ``pattern`` takes apart."""

    def clean(value: Any) -> tuple[tuple[Any, ...], ...]:
        edits = (zip(parts, _require(not isinstance(e, str), e), strict=True) for e in value)
        return tuple(dict.fromkeys(tuple(part(each) for part, each in edit) for edit in edits))

    def parse(text: str) -> list[tuple[Any, ...]]:
        found = [
            re.fullmatch(pattern, each.strip()) for each in re.split("[,;]", text) if each.strip()
        ]
        if not all(found):
            raise ShotrError(f"Write each as {form}, with commas between.")
        return [
            tuple(
                int(v) if part is _frame else v
                for part, v in zip(parts, each.groups(), strict=True)
            )
            for each in filter(None, found)
        ]

    return Accepts(f"a list of {expected}", clean, f"{form},...", parse)


def _names(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else list(value)
    return tuple(
        dict.fromkeys(
            str(_require(isinstance(each, str | Integral), each)).strip() for each in names
        )
    )


def _box(value: Any) -> tuple[float, ...]:
    left, top, right, bottom = box = tuple(map(_number, value))
    return _require(left < right and top < bottom, box)


def _direction(value: Any) -> str:
    text = str(value).strip().lower()
    if text == ANY_DIRECTION:
        return text
    if text.lstrip("+-") in ("x", "y", "z") and len(text) <= 2:
        return text.rjust(2, "+")
    return f"{_number(float(text)):.10g}"


def _typed_number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        hint = " Write decimals with a point." if "," in text else " Leave out the unit."
        raise ShotrError(f"{text!r} is not a number.{hint}") from None
    if not math.isfinite(value):
        raise ShotrError(f"{text!r} is not a finite number.")
    return value


def _typed_point(text: str) -> Point:
    return tuple(map(_typed_number, text.split(",")))


def _typed_range(text: str) -> tuple[float | None, ...]:
    if text.count(":") != 1:
        raise ShotrError(f"{text!r} is not a range. Write 2:10, or 2: or :10 for one limit.")
    return tuple(_typed_number(end) if end.strip() else None for end in text.split(":"))


def number_that(expected: str, holds: Callable[[float], bool]) -> Accepts:
    return Accepts(expected, lambda v: float(_require(holds(_number(v)), v)), "X", _typed_number)


def whole_number(most: int | None = None, names: Mapping[int, str] | None = None) -> Accepts:
    """From 1. With a highest value, the dock offers a list, in which ``names`` explain some."""

    def clean(value: Any) -> int:
        return int(_require(isinstance(value, Integral) and 1 <= _number(value) <= limit, value))

    limit, names = most or math.inf, names or {}
    choices = {n: f"{n} ({names[n]})" if n in names else str(n) for n in range(1, (most or 0) + 1)}
    expected = f"a whole number from 1 to {most}" if most else "a whole number, 1 or more"
    return Accepts(expected, clean, "N", int, choices)


def one_of(labels: Mapping[str, str]) -> Accepts:
    expected = f"one of {', '.join(labels)}"
    return Accepts(expected, lambda v: str(_require(v in labels, v)), "|".join(labels), str, labels)


def unit_among(sizes: Mapping[str, float]) -> Accepts:
    plain = one_of({unit: unit for unit in sizes})
    return replace(plain, clean=lambda v: plain.clean(units.canonical_unit(str(v))), metavar="UNIT")


NUMBER = number_that("a number", lambda value: True)
POSITIVE = number_that("a number above 0", lambda value: value > 0)
NOT_NEGATIVE = number_that("a number, 0 or more", lambda value: value >= 0)
SWITCH = Accepts("True or False", _switch)
RANGE = Accepts("a lowest and a highest value, in that order", _range, "MIN:MAX", _typed_range)
POINT = Accepts("(x, y) or (x, y, z)", _point, "X,Y[,Z]", _typed_point)
PATH = Accepts("two or more different (x, y) or (x, y, z) points", _path, "CSV")
POLYGON = Accepts("three or more (x, y) corners around an area", _polygon, "ROI")
LINKS = _edits("(track_id, frame)", "TRACK@FRAME", r"(.+)@\s*(-?\d+)", _track, _frame)
STRETCHES = _edits(
    "(track_id, first frame, last frame)",
    "TRACK@FIRST-LAST",
    r"(.+)@\s*(-?\d+)\s*-\s*(\d+)",
    _track,
    _frame,
    _frame,
)
COUPLES = _edits("(track_id, track_id)", "TRACK+TRACK", r"(.+)\+(.+)", _track, _track)
ANCHORS = _edits("anchors", "", "", str, str, _frame, _number, _number)
DIRECTION = Accepts("any, +x, -x, +y, -y, +z, -z or an angle in degrees", _direction, "D")
BRANCHES = Accepts("a list of (source, track_id, branch)", _branches, "SOURCE TRACK_ID BRANCH")
NAMES = Accepts("a list of names", _names, "NAME,...", lambda text: text.split(","))
BOX = Accepts("left, top, right and bottom, in that order", _box, "X0,Y0,X1,Y1", _typed_point)
NAME = Accepts("a name", lambda value: _require(isinstance(value, str), value), "NAME")
