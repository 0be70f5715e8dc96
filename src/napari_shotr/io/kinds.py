"""Telling from the start of a file what it is."""

import os
from enum import Enum
from pathlib import Path

from napari_shotr.errors import ShotrError
from napari_shotr.io.table.columns import guess_columns, missing_roles
from napari_shotr.io.table.headers import names_of
from napari_shotr.io.table.programs import is_our_export
from napari_shotr.io.table.sheet import Sheet
from napari_shotr.io.table.sources import is_workbook, open_sheets
from napari_shotr.io.text import head_of
from napari_shotr.io.xml_stream import first_tags

# ImageJ saves tab-separated text as .xls.
SUFFIXES = (".xml", ".csv", ".tsv", ".txt", ".xlsx", ".xls")


class Kind(Enum):
    TRACKMATE_XML = "TrackMate XML"
    PARTICLE_XML = "simple, ISBI or Icy XML"
    SPOTS = "spots"
    EDGES = "edges"
    TRACKS = "tracks"
    BRANCHES = "branches"
    RESULTS = "our own results, other than spots"
    PLAIN_TABLE = "table whose columns can be guessed"
    OTHER_TABLE = "other table"


COMPANIONS = (Kind.EDGES, Kind.TRACKS, Kind.BRANCHES, Kind.RESULTS)


def kind_of(path: str | os.PathLike[str]) -> Kind | None:
    """``None`` for a file that we cannot read at all."""
    try:
        file = Path(path)
        if file.suffix.lower() not in SUFFIXES or not file.is_file():
            return None
        return xml_kind(file) or table_kind(best_sheet(open_sheets(file, {})))
    except (OSError, ValueError, TypeError):
        return None


def xml_kind(path: Path) -> Kind | None:
    """``None`` if the file is not XML. Refuses XML that holds something else than tracks."""
    if is_workbook(path):
        return None
    head = head_of(path)
    if not head.lstrip().startswith("<"):
        return None
    root, *inner = first_tags(head) or [""]
    if root == "TrackMate":
        return Kind.TRACKMATE_XML
    if (root == "Tracks" and inner[:1] in ([], ["particle"])) or (
        root == "root" and {"TrackContestISBI2012", "trackfile"} & set(inner)
    ):
        return Kind.PARTICLE_XML
    what = f"XML that starts with <{root[:40]}>" if root else "truncated or damaged XML"
    raise ShotrError(
        f"{path.name} is {what}, not a file of tracks. Open the XML file that TrackMate saved."
    )


def table_kind(sheet: Sheet) -> Kind:
    names = names_of(sheet.headers)
    if is_our_export(sheet.headers) and ("ingap" in names or not {"x", "y", "t"} <= names):
        return Kind.RESULTS
    if names & {"spotsourceid", "sourcespotid"}:
        return Kind.EDGES
    if {"positionx", "positiony"} <= names and names & {"positiont", "frame"}:
        return Kind.SPOTS
    if {"index", "axis0"} <= names:  # napari's own points and shapes
        return Kind.OTHER_TABLE
    if not missing_roles(guess_columns(sheet.headers)):
        return Kind.PLAIN_TABLE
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
