"""One flag for each field of ``Settings``, which checks the values.

A flag that is not given is absent from the options, so it leaves ``--parameters`` in force.
"""

import math
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from typing import Any

Flags = dict[str, dict[str, Any]]


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        hint = " Write decimals with a point." if "," in text else " Leave out the unit."
        raise ArgumentTypeError(f"{text!r} is not a number.{hint}") from None
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a finite number.")
    return value


def point(text: str) -> tuple[float, ...]:
    return tuple(map(number, text.split(",")))


def _range(text: str) -> tuple[float | None, ...]:
    if text.count(":") != 1:
        raise ArgumentTypeError(f"{text!r} is not a range. Write 2:10, or 2: or :10 for one limit.")
    return tuple(number(end) if end.strip() else None for end in text.split(":"))


def value(metavar: str, help: str, type: Any = number) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type}


def _switch(help: str) -> dict[str, Any]:
    return {"action": BooleanOptionalAction, "help": help}


GROUPS: dict[str, Flags] = {
    "calibration (by default, the file's own)": {
        "pixel_size": value("P", "width of a pixel, in µm or --space-unit"),
        "z_step": value("Z", "distance between slices, in µm or --space-unit"),
        "frame_interval": value("S", "time between frames, in s or --time-unit"),
        "space_unit": value("UNIT", "unit of length in the tables: nm, um, mm, ...", str),
        "time_unit": value("UNIT", "unit of time in the tables: ms, s, min, h, ...", str),
    },
    "curves": {
        "degree": value("N", "from 1 (straight links) to 9 (default: 3)", int),
        "limiter": value("L", "cweno, cweno-linear or none (default: cweno)", str),
        "stencil": value("S", "symmetric or wide (default: symmetric)", str),
        "max_gap": value("FRAMES", "longer links are straight lines (default: 10)"),
        "time_step": value("T", "sample the curves at this step, and not at the Gauss points"),
    },
    "noise": {
        "denoise": _switch("remove localisation error (default: only with --transport)"),
        "localization_error": value("SD", "in x and y, if you know it (default: estimated)"),
        "localization_error_z": value("SD", "the same in z"),
    },
    "filters (a range is MIN:MAX, MIN: or :MAX)": {
        "min_spots": value("N", "leave out tracks with fewer spots (default: 2)", int),
        "duration_range": value("RANGE", "keep tracks by duration", _range),
        "length_range": value("RANGE", "keep tracks by length along the curve", _range),
        "displacement_range": value("RANGE", "keep tracks by distance from start to end", _range),
        "speed_range": value("RANGE", "keep tracks by mean speed", _range),
        "exclude": {
            "nargs": 3,
            "action": "append",
            "metavar": ("SOURCE", "TRACK_ID", "BRANCH"),
            "help": "leave out one branch, named as in tracks.csv; can be repeated",
        },
    },
    "accuracy": {
        "check": _switch("test SHOT-R against straight links on these tracks"),
        "check_step": value("FRAMES", "step of the backward integration (default: 3.5)"),
        "check_pairing": value("P", "integrators: same or published (default: same)", str),
    },
    "transport": {
        "transport": _switch("find runs and pauses"),
        "direction": value("D", "anterograde is +x, -x, +y, -y, +z, -z or an angle", str),
        "reference_path": value("CSV", "or along this path, from soma to tip", str),
        "reference_point": value("X,Y[,Z]", "or away from this point", point),
        "pause_speed": value("V", "a pause is slower than this (default: 0.1 µm/s)"),
        "min_pause": value("T", "and lasts at least this long (default: 0.25 s)"),
        "reversal_distance": value("D", "travel on both sides of a reversal (default: 0.35 µm)"),
        "stationary_radius": value("D", "a stationary track stays within (default: 0.35 µm)"),
        "fast_speed": value("V", "fast is above this (default: 0.5 µm/s)"),
    },
}
PAIRING: Flags = {
    "max_distance": value("D", "two particles stay within this distance (required)"),
    "min_duration": value("T", "for at least this long (required)"),
    "min_travel": value("D", "and move at least this far (default: --max-distance)"),
    "time_offset": value("T", "added to the times of FILE_B"),
    "space_offset": value("X,Y[,Z]", "added to the positions of FILE_B", point),
}
SETTINGS = [name for flags in GROUPS.values() for name in flags]


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def add_flags(parser: ArgumentParser, title: str, flags: Flags) -> None:
    group = parser.add_argument_group(title)
    for name, details in flags.items():
        group.add_argument(flag_of(name), default=SUPPRESS, **details)


def add_settings(parser: ArgumentParser, without: str = "") -> None:
    for title, flags in GROUPS.items():
        if title != without:
            add_flags(parser, title, flags)
