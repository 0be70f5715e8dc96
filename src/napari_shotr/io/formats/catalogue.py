"""The formats that are read. Each has a row here, and a module whose ``read`` takes a TrackFile.

napari asks about every file that is dropped on it, so a module is imported only to read a file.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.sheet import Kind
from napari_shotr.io.formats.table.sources import TABLE_SUFFIXES
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.io.formats.zarr_store import graphs_in, is_store

if TYPE_CHECKING:
    from napari_shotr.tracks import Tracks


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    module: str
    recognises: Callable[[TrackFile], bool]
    carries: str
    watch_for: str = ""
    """This and ``carries`` are for the manual."""


STORE_SUFFIXES = (".geff", ".zarr")

FORMATS = (
    Format(
        "TrackMate XML, from before 2.1 to 8, also from other writers",
        (".xml",),
        "trackmate_xml",
        lambda file: file.tags[:1] == ["TrackMate"],
        "Splits and merges, units, pixel size",
    ),
    Format(
        "GEFF, also inside a Zarr store",
        STORE_SUFFIXES,
        "geff",
        lambda file: file.path.is_dir() and bool(graphs_in(file.path)),
        "Splits and merges, units",
        "It is a folder: drop it on napari, or **Open…** the `zarr.json` or `.zattrs` in it",
    ),
    Format(
        "MTrackJ's data file",
        (".mdf",),
        "mtrackj",
        lambda file: bool(re.match(r"MTrackJ \S+ Data File", file.head)),
        "Pixels and frames",
    ),
    Format(
        "TrackMate's spots table",
        TABLE_SUFFIXES,
        "table.reader",
        lambda file: file.kind is Kind.SPOTS,
        "Splits and merges, with its edges table. Units, from TrackMate 7 on",
        "Tables of TrackMate 6 and earlier usually keep three decimals, which adds noise",
    ),
    Format(
        "TrackMate's simple XML (`_Tracks.xml`)",
        (".xml",),
        "particle_xml",
        lambda file: file.tags[:2] in (["Tracks"], ["Tracks", "particle"]),
        "Units",
        "One spot per frame: a track that splits jumps between its branches",
    ),
    Format(
        "ISBI XML",
        (".xml",),
        "particle_xml",
        lambda file: file.tags[:1] == ["root"] and "TrackContestISBI2012" in file.tags,
        "No units",
        "As the simple XML, if TrackMate wrote it",
    ),
    Format(
        "Icy XML",
        (".xml",),
        "particle_xml",
        lambda file: file.tags[:1] == ["root"] and "trackfile" in file.tags,
        "Pixels and frames",
        "Spots that Icy interpolated are left out. z is in whole slices",
    ),
    Format(
        "Any other table of spots",
        TABLE_SUFFIXES,
        "table.reader",
        lambda file: file.kind is Kind.PLAIN_TABLE,
        "Depends on the program",
        "See below",
    ),
)
"""The fullest first: of two exports of one movie, a batch uses the earlier."""

SUFFIXES = tuple(dict.fromkeys(suffix for format in FORMATS for suffix in format.suffixes))


def format_of(file: TrackFile) -> Format | None:
    return next((format for format in FORMATS if format.recognises(file)), None)


def read(file: TrackFile) -> Tracks:
    format = format_of(file)
    if format is None and file.path.is_dir():
        what = "a Zarr store with no GEFF graph" if is_store(file.path) else "a folder"
        raise ShotrError(f"{file.path} is {what}. Choose a track file.")
    if format is None and file.tags:
        root = file.tags[0][:40]
        what = f"XML that starts with <{root}>" if root else "truncated or damaged XML"
        raise ShotrError(
            f"{file.path.name} is {what}, not a file of tracks. Open the XML file that TrackMate "
            "saved."
        )
    # The reader of tables can ask which column is which, or say what else to open.
    tracks: Tracks = import_module(f"{__package__}.{(format or FORMATS[-1]).module}").read(file)
    return tracks
