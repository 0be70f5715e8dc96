"""What can be typed."""

import math
import re
import sys
from argparse import (
    SUPPRESS,
    Action,
    ArgumentParser,
    ArgumentTypeError,
    BooleanOptionalAction,
    Namespace,
)
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn

from napari_shotr.cli import console

_WRONG_USAGE = 2
# argparse would take these values for flags: -x, -3,4 and -1e3.
_NEGATIVE = re.compile(r"-([xyzXYZ]$|[0-9.])")

Flags = dict[str, dict[str, Any]]


class _Parser(ArgumentParser):
    def __init__(self, **details: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **details)

    def error(self, message: str) -> NoReturn:
        console.complain(f"{message[0].upper()}{message[1:].rstrip('.')}. See {self.prog} --help.")
        raise SystemExit(_WRONG_USAGE)


class _Version(Action):
    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        from importlib.metadata import version

        console.say(f"shotr {version('napari-shotr')}")
        raise SystemExit(0)


def parse(arguments: Sequence[str] | None) -> Namespace:
    parser = _Parser(
        prog="shotr",
        description="Instantaneous speed and acceleration of tracked particles, by SHOT-R.",
        epilog="shotr COMMAND --help lists a command's options.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    parsers = {}
    for name, (add_arguments, summary) in _COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        parsers[name] = commands.add_parser(name, help=summary, description=description)
        add_arguments(parsers[name])

    words = _with_negative_values_joined(sys.argv[1:] if arguments is None else arguments)
    if not words:
        parser.print_help()
        raise SystemExit(0)
    if words[0] not in parsers:
        parser.parse_args(words)
        parser.error("Give a command")
    # Intermixed, so that files may stand before and after the flags.
    chosen = parsers[words[0]]
    options, unknown = chosen.parse_known_intermixed_args(words[1:], Namespace(command=words[0]))
    if unknown:
        known = re.findall(r"--[a-z][a-z-]+", chosen.format_help())
        close = get_close_matches(unknown[0].partition("=")[0], known, 1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        chosen.error(f"The {words[0]} command does not take {unknown[0]}{hint}")
    return options


def _with_negative_values_joined(words: Sequence[str]) -> list[str]:
    joined: list[str] = []
    for word in map(str, words):
        if joined and re.fullmatch("--[a-z-]+", joined[-1]) and _NEGATIVE.match(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _folder(text: str) -> Path:
    if not text.strip():
        raise ArgumentTypeError("the folder's name is empty")
    return Path(text)


def _columns(text: str) -> dict[str, str]:
    # A header may hold a comma, so only a comma before the next role separates.
    pairs = [pair.partition("=") for pair in re.split(r",(?=\s*\w+\s*=)", text)]
    if not all(sign for _, sign, _ in pairs):
        raise ArgumentTypeError("write ROLE=HEADER, as in track_id=cell,frame=slice,x=X,y=Y")
    return {role.strip(): header for role, _, header in pairs}


def _jobs(text: str) -> int:
    if not (text.isdecimal() and int(text) >= 1):
        raise ArgumentTypeError(f"{text!r} is not a whole number, 1 or more")
    return int(text)


def _add_output(parser: ArgumentParser, help: str, required: bool = False) -> None:
    parser.add_argument("-o", "--output", metavar="DIR", type=_folder, required=required, help=help)


def _add_tables_in_and_out(parser: ArgumentParser) -> None:
    _add_output(parser, "folder for the results; an earlier export there is replaced", True)
    parser.add_argument(
        "--format", choices=("csv", "xlsx", "parquet"), help="of the tables (default: csv)"
    )
    parser.add_argument(
        "--columns",
        metavar="ROLE=HEADER,...",
        type=_columns,
        help="for a table whose headers cannot be guessed; roles: track_id, frame, t, x, y, z",
    )
    parser.add_argument(
        "--parameters",
        metavar="JSON",
        help="repeat the run in this parameters.json; files and flags given here take precedence",
    )


def _analyze(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE_OR_FOLDER... -o DIR [options]"
    parser.epilog = "Lengths, times and speeds are in the units of the tables."
    parser.add_argument(
        "paths",
        nargs="*",
        metavar="FILE_OR_FOLDER",
        help="TrackMate XML or tables of spots; a folder's subfolders are the conditions",
    )
    _add_tables_in_and_out(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", metavar="N", type=_jobs, help="analyse N files at once")
    where.add_argument("--scheduler", metavar="ADDRESS", help="analyse on this Dask cluster")
    add_settings(parser)


def _pair(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE_A [FILE_B] -o DIR --max-distance D --min-duration T [options]"
    parser.epilog = "Lengths, times and speeds are in the units of FILE_A's tables."
    parser.add_argument(
        "paths", nargs="*", metavar="FILE", help="two channels, or one for pairs within it"
    )
    _add_tables_in_and_out(parser)
    add_flags(parser, "pairs", PAIRING)
    add_settings(parser, without="accuracy")


def _demo(parser: ArgumentParser) -> None:
    _add_output(parser, "save the tables in this folder, and open no window")


def _validate(parser: ArgumentParser) -> None:
    _add_output(parser, "folder for the tables and plots")


_COMMANDS = {
    "demo": (_demo, "open napari with a simulated movie, analysed"),
    "analyze": (_analyze, "measure the tracks in files or folders, and save tables"),
    "pair": (_pair, "find particles that travel together"),
    "validate": (_validate, "reproduce the paper's results, and compare with other methods"),
}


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
