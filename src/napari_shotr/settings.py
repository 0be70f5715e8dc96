"""Every choice that changes the numbers, in one frozen object."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from napari_shotr import units
from napari_shotr.core.scheme import Scheme
from napari_shotr.errors import ShotrError
from napari_shotr.tracks import Calibration

Range = tuple[float | None, float | None]
Point = tuple[float, ...]
Check = tuple[str, Callable[[Any], Any]]
"""What is expected, in words, and a function that cleans a value or raises."""

PAIRINGS = ("same", "published")

REFERENCES = ("direction", "reference_path", "reference_point")
FILTERED_COLUMNS = {
    "duration_range": "duration",
    "length_range": "length",
    "displacement_range": "displacement",
    "speed_range": "mean_speed",
}

_POSITIVE = [
    "max_gap",
    "pixel_size",
    "z_step",
    "frame_interval",
    "time_step",
    "check_step",
    "pause_speed",
    "fast_speed",
]
_NOT_NEGATIVE = [
    "localization_error",
    "localization_error_z",
    "min_pause",
    "reversal_distance",
    "stationary_radius",
]

_LENGTH, _TIME, _SPEED = (1, 0), (0, 1), (1, -1)

POWERS = {
    **dict.fromkeys(("localization_error", "localization_error_z"), _LENGTH),
    **dict.fromkeys(("length_range", "displacement_range"), _LENGTH),
    **dict.fromkeys(("reference_path", "reference_point"), _LENGTH),
    **dict.fromkeys(("reversal_distance", "stationary_radius"), _LENGTH),
    **dict.fromkeys(("max_distance", "min_travel", "x", "y", "z"), _LENGTH),
    **dict.fromkeys(("time_step", "duration_range", "min_pause"), _TIME),
    **dict.fromkeys(("min_duration", "time_offset"), _TIME),
    **dict.fromkeys(("speed_range", "pause_speed", "fast_speed"), _SPEED),
}
"""Of length and of time, in the unit of each setting of an analysis or a search for pairs."""

RECORD_SECTION = "pairing"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to analyse tracks. ``None`` leaves a choice to the input or to its default.

    ``pixel_size`` and ``z_step`` are in ``space_unit`` (µm if that is not given), and
    ``frame_interval`` in ``time_unit`` (s). All other lengths, times and speeds are in the units of
    the result's tables.
    """

    degree: int = 3
    limiter: str = "cweno"
    stencil: str = "symmetric"
    max_gap: float = 10
    min_spots: int = 2

    pixel_size: float | None = None
    z_step: float | None = None
    frame_interval: float | None = None
    space_unit: str | None = None
    time_unit: str | None = None

    denoise: bool | None = None
    localization_error: float | None = None
    localization_error_z: float | None = None

    time_step: float | None = None

    duration_range: Range | None = None
    length_range: Range | None = None
    displacement_range: Range | None = None
    speed_range: Range | None = None
    exclude: tuple[tuple[str, str, int], ...] = ()

    check: bool = False
    check_step: float = 3.5
    check_pairing: str = "same"

    transport: bool = False
    direction: str | None = None
    reference_path: tuple[Point, ...] | None = None
    reference_point: Point | None = None
    pause_speed: float | None = None
    min_pause: float | None = None
    reversal_distance: float | None = None
    stationary_radius: float | None = None
    fast_speed: float | None = None

    def __post_init__(self) -> None:
        try:
            Scheme(self.degree, self.limiter, self.stencil)
        except ValueError as error:
            raise ShotrError(str(error)) from None
        clean_fields(self, _CHECKS)
        if sum(getattr(self, name) is not None for name in REFERENCES) > 1:
            raise ShotrError("Give one reference only: a direction, a path or a point.")


def clean_fields(frozen: Any, checks: dict[str, Check]) -> None:
    """Check a frozen dataclass's fields, and put each value in its plain form."""
    for field in fields(frozen):
        value = getattr(frozen, field.name)
        if field.name in checks and not (value is None and field.default is None):
            expected, clean = checks[field.name]
            try:
                object.__setattr__(frozen, field.name, clean(value))
            except (TypeError, ValueError, OverflowError):
                raise ShotrError(f"{field.name} must be {expected}, not {value!r}.") from None


def changed(settings: Settings | None, /, **changes: Any) -> Settings:
    if not isinstance(settings, Settings | None):
        raise ShotrError(
            f"settings must be a Settings, not {type(settings).__name__}. Give single settings as "
            "keywords, as in degree=3, and read a parameters.json with load_settings."
        )
    names = [field.name for field in fields(Settings)]
    for name in changes.keys() - set(names):
        hints = "".join(f" Did you mean {hint}?" for hint in get_close_matches(name, names, 1))
        raise ShotrError(f"There is no setting called {name}.{hints}")
    return replace(settings or Settings(), **changes)


def denoises(settings: Settings) -> bool:
    """Transport analysis turns denoising on, unless the user has said otherwise."""
    return settings.transport if settings.denoise is None else settings.denoise


def _require(condition: bool, value: Any) -> Any:
    if not condition:
        raise ValueError
    return value


def _number(value: Any) -> float:
    _require(isinstance(value, Real) and not isinstance(value, bool), value)
    return float(_require(math.isfinite(value), value))


def _positive(value: Any) -> float:
    return float(_require(_number(value) > 0, value))


def _not_negative(value: Any) -> float:
    return float(_require(_number(value) >= 0, value))


def _count(value: Any) -> int:
    return int(_require(isinstance(value, Integral) and int(value) >= 1, value))


def _switch(value: Any) -> bool:
    return bool(_require(isinstance(value, bool | np.bool_), value))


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


def _direction(value: Any) -> str:
    text = str(value).strip().lower()
    if text.lstrip("+-") in ("x", "y", "z") and len(text) <= 2:
        return text.rjust(2, "+")
    return f"{_number(float(text)):.10g}"


def _unit(sizes: dict[str, float]) -> tuple[str, Callable[[Any], str]]:
    def clean(value: Any) -> str:
        unit = units.canonical_unit(str(value))
        return str(_require(unit in sizes, unit))

    return f"one of {', '.join(sizes)}", clean


NUMBER: Check = ("a number", _number)
POSITIVE: Check = ("a number above 0", _positive)
NOT_NEGATIVE: Check = ("a number, 0 or more", _not_negative)
POINT: Check = ("(x, y) or (x, y, z)", _point)
_CHECKS: dict[str, Check] = {
    **dict.fromkeys(_POSITIVE, POSITIVE),
    **dict.fromkeys(_NOT_NEGATIVE, NOT_NEGATIVE),
    **dict.fromkeys(("degree", "min_spots"), ("a whole number, 1 or more", _count)),
    **dict.fromkeys(("denoise", "check", "transport"), ("True or False", _switch)),
    **dict.fromkeys(FILTERED_COLUMNS, ("a lowest and a highest value, in that order", _range)),
    "space_unit": _unit(units.MICROMETRES_PER),
    "time_unit": _unit(units.SECONDS_PER),
    "exclude": ("a list of (source, track_id, branch)", _branches),
    "check_pairing": (" or ".join(PAIRINGS), lambda value: _require(value in PAIRINGS, value)),
    "direction": ("+x, -x, +y, -y, +z, -z or an angle in degrees", _direction),
    "reference_path": ("two or more different (x, y) or (x, y, z) points", _path),
    "reference_point": POINT,
}


def in_other_units(values: Mapping[str, Any], old: Calibration, new: Calibration) -> dict[str, Any]:
    """Those of ``values`` that have a unit. Ones that cannot be converted become ``None``."""
    converted = {}
    for name, value in values.items():
        if name in POWERS and value is not None:
            length, time = POWERS[name]
            try:
                space = units.conversion_factor(old.space_unit, new.space_unit) if length else 1
                pace = units.conversion_factor(old.time_unit, new.time_unit) if time else 1
                converted[name] = _times(value, space**length * pace**time)
            except ShotrError:
                converted[name] = None
    return converted


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(_times(each, factor) for each in value)
    return value if value is None or factor == 1 else float(f"{value * factor:.12g}")


@dataclass(frozen=True, kw_only=True)
class PairSettings:
    """In the units of the first channel's tables. Offsets are added to the second channel."""

    max_distance: float
    min_duration: float
    min_travel: float | None = None
    """How far the pair must move. By default, ``max_distance``."""
    time_offset: float = 0
    space_offset: Point | None = None

    def __post_init__(self) -> None:
        checks = {
            "max_distance": POSITIVE,
            "min_duration": POSITIVE,
            "min_travel": NOT_NEGATIVE,
            "time_offset": NUMBER,
            "space_offset": POINT,
        }
        clean_fields(self, checks)

    @property
    def travel_needed(self) -> float:
        return self.max_distance if self.min_travel is None else self.min_travel


def pair_settings_in(record: Mapping[str, Any]) -> PairSettings:
    """From the content of a ``parameters.json``."""
    try:
        return PairSettings(**record[RECORD_SECTION])
    except (KeyError, TypeError):
        raise ShotrError(
            "This parameters.json is not from a search for pairs. Choose the one beside pairs.csv."
        ) from None
