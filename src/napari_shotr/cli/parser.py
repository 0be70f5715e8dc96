"""What can be typed."""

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
from dataclasses import MISSING
from difflib import get_close_matches
from functools import wraps
from pathlib import Path
from typing import Any, NoReturn

import napari_shotr
from napari_shotr.cli import console
from napari_shotr.errors import ShotrError
from napari_shotr.figures.look import FIGURE, LOOK_OPTIONS
from napari_shotr.options import BRANCHES, SWITCH, Option
from napari_shotr.settings import ACCURACY, OPTIONS, PAIR_OPTIONS, PAIRS, TOPICS

_WRONG_USAGE = 2
# argparse would take these values for flags: -x, -3,4 and -1e3.
_NEGATIVE = re.compile(r"-([xyzXYZ]$|[0-9.])")


class _Parser(ArgumentParser):
    def __init__(self, **details: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **details)

    def error(self, message: str) -> NoReturn:
        console.complain(f"{message[0].upper()}{message[1:].rstrip('.')}. See {self.prog} --help.")
        raise SystemExit(_WRONG_USAGE)


class _Version(Action):
    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        console.say(f"shotr {napari_shotr.__version__}")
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
    _add_reading(parser)


def _add_reading(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--columns",
        metavar="ROLE=HEADER,...",
        type=_columns,
        help="for a table whose headers cannot be guessed; roles: track_id, frame, t, x, y, z",
    )
    parser.add_argument(
        "-v", "--verbose", action="store_true", help="print every notice, and each file's findings"
    )
    parser.add_argument(
        "--parameters",
        metavar="JSON",
        help="repeat the run in this parameters.json; files and flags given here take precedence",
    )


def _analyze(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s (FILE_OR_FOLDER... | --design SHEET) -o DIR [options]"
    parser.epilog = "Lengths, times and speeds are in the units of the tables."
    parser.add_argument(
        "paths",
        nargs="*",
        metavar="FILE_OR_FOLDER",
        help="TrackMate XML or tables of spots; a folder's subfolders are the conditions",
    )
    _add_tables_in_and_out(parser)
    parser.add_argument(
        "--design",
        metavar="SHEET",
        help="CSV or Excel sheet with the columns file, condition, replicate and any setting",
    )
    parser.add_argument(
        "--control", metavar="CONDITION", help="the condition that the others are compared with"
    )
    parser.add_argument(
        "--measure",
        metavar="NAME",
        help="the question, such as anterograde_speed; other measures are then exploratory",
    )
    parser.add_argument(
        "--levels",
        metavar="A/B",
        help="what the subfolders are, such as replicate/condition or genotype/treatment/replicate",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", metavar="N", type=_jobs, help="analyse N files at once")
    where.add_argument("--scheduler", metavar="ADDRESS", help="analyse on this Dask cluster")
    _add_options(parser, PAIRS)


def _pair(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE_A [FILE_B] -o DIR --max-distance D --min-duration T [options]"
    parser.epilog = "Lengths, times and speeds are in the units of FILE_A's tables."
    parser.add_argument(
        "paths", nargs="*", metavar="FILE", help="two channels, or one for pairs within it"
    )
    _add_tables_in_and_out(parser)
    _add_options(parser, ACCURACY)


def _figure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--movie MOVIE] -o NAME.svg|pdf|png|mp4 [options]"
    parser.epilog = "Lengths, times and speeds are in the units of the tables."
    parser.add_argument("paths", nargs="*", metavar="FILE", help="the tracks")
    parser.add_argument(
        "--movie", help="its file or folder (default: the one beside the tracks, or white)"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="NAME",
        required=True,
        help="ending in .svg, .pdf, .png or .mp4, or in .tif for a kymograph",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace a file that is not one of our figures"
    )
    _add_reading(parser)
    group = parser.add_argument_group(FIGURE)
    for option in LOOK_OPTIONS.values():
        group.add_argument(option.flag, default=SUPPRESS, **_details_of(option))
    _add_options(parser, ACCURACY, PAIRS)


def _demo(parser: ArgumentParser) -> None:
    _add_output(parser, "save the tables in this folder, and open no window")
    parser.add_argument(
        "--experiment",
        metavar="DIR",
        type=_folder,
        help="write a small simulated experiment with its design sheet to this folder instead",
    )


def _validate(parser: ArgumentParser) -> None:
    _add_output(parser, "folder for the tables and plots")


_COMMANDS = {
    "demo": (_demo, "open napari with a simulated movie, analysed"),
    "analyze": (_analyze, "measure the tracks in files or folders, and save tables"),
    "pair": (_pair, "find particles that travel together"),
    "figure": (_figure, "draw the curves on their movie, as a figure or an MP4"),
    "validate": (_validate, "reproduce the paper's results, and compare with other methods"),
}


def _add_options(parser: ArgumentParser, *without: str) -> None:
    for topic in TOPICS:
        if topic not in without:
            group = parser.add_argument_group(topic)
            for option in (OPTIONS | PAIR_OPTIONS).values():
                if option.topic == topic and option.typed:
                    group.add_argument(option.flag, default=SUPPRESS, **_details_of(option))


def _details_of(option: Option) -> dict[str, Any]:
    accepts, default = option.accepts, option.default_text
    note = "(required)" if option.default is MISSING else f"(default: {default})" * bool(default)
    help = f"{option.help} {note}".replace("%", "%%")
    if accepts is SWITCH:
        return {"help": help, "action": BooleanOptionalAction}
    if accepts is BRANCHES:
        words = tuple(accepts.metavar.split())
        return {"help": help, "action": "append", "nargs": len(words), "metavar": words}

    @wraps(accepts.parse, updated=())  # argparse names it in "invalid int value"
    def parse(text: str) -> Any:
        try:
            return accepts.parse(text)
        except ShotrError as error:
            raise ArgumentTypeError(str(error)) from None

    return {"help": help, "metavar": accepts.metavar, "type": parse}
