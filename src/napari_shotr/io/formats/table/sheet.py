"""A table whose header has been found and whose body has not been read yet."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Any

from napari_shotr.io.formats.table.columns import (
    candidates,
    find_column,
    guess_columns,
    is_mtrack2,
    is_our_export,
    missing_roles,
    names_of,
)
from napari_shotr.notices import Notice

if TYPE_CHECKING:
    import pyarrow as pa
    from numpy.typing import NDArray


HEAD_ROWS = 100

_MANUAL_TRACKING = ("Track n°", "Slice n°", "X", "Y", "Distance", "Velocity", "Pixel Value")
_NUMERIC = re.compile(r"[+\-−]?[.,]?[0-9][0-9.,]*([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Sheet:
    headers: list[str]
    read: Callable[[Sequence[int]], tuple[list[pa.ChunkedArray], list[Notice]]]
    """The text of these columns below the header, and notices about rows that were left out."""
    known_columns: int
    """How many headers are known to us or named by the user."""
    title: str = ""
    comma_separated: bool = False
    sample: Sequence[Sequence[str]] = ()
    """The first rows below the header."""
    as_given: Callable[[int], NDArray[Any]] | None = None
    """A column that is in memory, and cannot be read again later."""
    above: Sequence[Sequence[str]] = ()
    """The rows above the header."""


def is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell.strip()))


def clean_headers(row: Iterable[str]) -> list[str]:
    # numpy.savetxt starts its header with #.
    return [" ".join(cell.strip().lstrip("#\ufeff").strip(" \"'").split()) for cell in row]


def count_known(headers: Sequence[str], mapping: Mapping[str, str]) -> int:
    named = {header.strip().casefold() for header in mapping.values() if header}
    companion = find_column(headers, "spotsourceid", "numberspots", "npredecessors") is not None
    n_named = len(named & {header.casefold() for header in headers})
    return len(candidates(headers)) + n_named + 3 * (companion or is_mtrack2(headers))


def find_header(rows: Sequence[Sequence[str]], mapping: Mapping[str, str]) -> tuple[list[str], int]:
    """The headers, and the index of the row after them. Titles and notes above are passed over."""
    numeric = [sum(map(is_numeric, row)) for row in rows]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    wordy = [index for index in range(len(rows)) if 2 * numeric[index] < filled[index]]
    known = {index: count_known(clean_headers(rows[index]), mapping) for index in wordy}
    if (best := max(known.values(), default=0)) >= 3:
        # The first of TrackMate's header rows is its keys, even if a later one reads better.
        header = next(index for index in wordy if known[index] >= max(3, best - 1))
        return clean_headers(rows[header]), header + 1

    # Unknown names: the fullest row above the first that looks like a spot.
    least = min(3, max(2, *numeric, 0))  # A path has only x and y.
    first_data = next((index for index, n in enumerate(numeric) if n >= least), len(rows))
    above = [index for index in wordy if index < first_data and filled[index] > 1]
    if above:
        header = max(above, key=lambda index: (_names_x_and_y(rows[index]), filled[index]))
        return clean_headers(rows[header]), header + 1
    if first_data < len(rows):
        # Manual Tracking gives a track's first spot a distance and a velocity of -1.
        cells = [re.sub(r"[.,]0*$", "", cell.strip()) for cell in rows[first_data]]
        if not mapping and cells[4:6] == ["-1", "-1"] and filled[first_data] == 7:
            return list(_MANUAL_TRACKING), first_data
        return [""] * len(rows[first_data]), first_data
    return (clean_headers(rows[wordy[0]]), wordy[0] + 1) if wordy else ([], 0)


def _names_x_and_y(row: Sequence[str]) -> bool:
    return {"x", "y"} <= candidates(clean_headers(row)).keys()


class Kind(Enum):
    SPOTS = "spots"
    EDGES = "edges"
    TRACKS = "tracks"
    BRANCHES = "branches"
    RESULTS = "our own results, other than spots"
    IMARIS_STATISTIC = "a statistic of Imaris other than the position"
    PLAIN_TABLE = "table whose columns can be guessed"
    NAPARI = "napari's points or shapes"
    OTHER_TABLE = "other table"


COMPANIONS = (Kind.EDGES, Kind.TRACKS, Kind.BRANCHES, Kind.RESULTS)


def table_kind(sheet: Sheet) -> Kind:
    names = names_of(sheet.headers)
    if is_our_export(sheet.headers) and ("ingap" in names or not {"x", "t"} <= names):
        return Kind.RESULTS
    if names & {"spotsourceid", "sourcespotid"}:
        return Kind.EDGES
    if {"positionx", "positiony"} <= names and names & {"positiont", "frame"}:
        return Kind.SPOTS
    if {"index", "axis0"} <= names:  # its own reader opens these when they are dropped on it
        return Kind.NAPARI
    if not missing_roles(sheet.headers, guess_columns(sheet.headers)):
        return Kind.PLAIN_TABLE
    if (
        {"unit", "id"} <= names
        and names & {"category", "variable"}
        and not {"positionx", "positiony"} <= names
    ):
        return Kind.IMARIS_STATISTIC
    if {"npredecessors", "nsuccessors"} <= names:
        return Kind.BRANCHES
    if "trackid" in names and names & {"numberspots", "trackindex", "trackmeanspeed"}:
        return Kind.TRACKS
    return Kind.OTHER_TABLE


def holds_spots(sheet: Sheet) -> bool:
    return table_kind(sheet) in (Kind.SPOTS, Kind.PLAIN_TABLE)


def best_sheet(sheets: list[Sheet]) -> Sheet:
    """The first sheet of spots, or failing that the first with the most known columns."""
    return next(filter(holds_spots, sheets), max(sheets, key=lambda sheet: sheet.known_columns))
