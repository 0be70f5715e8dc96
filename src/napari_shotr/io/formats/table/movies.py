"""A file with several movies: a workbook's sheets, or columns that name a condition or movie."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.cells import Cells
from napari_shotr.io.formats.table.columns import choose_columns
from napari_shotr.io.formats.table.groups import CONDITIONS, MOVIES, REPLICATES, kind_of
from napari_shotr.io.formats.table.sheet import COMPANIONS, Sheet, holds_spots, table_kind
from napari_shotr.io.formats.track_file import Part, TrackFile
from napari_shotr.notices import Notice, quoted
from napari_shotr.ragged import Bools

_BLANK = "(none)"


def sheets_of_movies(file: TrackFile) -> list[Sheet]:
    """The one that is read by itself comes first."""
    sheets, mapping = file.sheets, file.columns
    first = max(sheets, key=lambda each: each.known_columns) if mapping else file.sheet

    def is_alike(sheet: Sheet) -> bool:
        if holds_spots(sheet) or sheet.headers == first.headers:
            return True
        with suppress(ShotrError):
            is_spots = bool(mapping) and table_kind(sheet) not in COMPANIONS
            return is_spots and bool(choose_columns("", sheet.headers, mapping))
        return False

    return [first, *(each for each in sheets if each is not first and is_alike(each))]


def parts_of(file: TrackFile) -> list[Part]:
    """One for each movie. Empty if it is no table, or if reading it will say what is amiss."""
    with suppress(ShotrError, OSError):
        if file.kind is not None:
            sheets = sheets_of_movies(file)
            return [
                replace(part, sheet=sheet.title * (len(sheets) > 1))
                for sheet in sheets
                for part in _parts_of_sheet(file, sheet)
            ]
    return []


def _parts_of_sheet(file: TrackFile, sheet: Sheet) -> list[Part]:
    kinds = dict(enumerate(map(kind_of, sheet.headers)))
    if not (named := [i for i, kind in kinds.items() if kind in CONDITIONS + REPLICATES + MOVIES]):
        return [Part()]
    roles = choose_columns(file.path.name, sheet.headers, file.columns)
    named = [index for index in named if index not in roles.values()]
    cells = Cells(file.path.name, sheet, [*named, *roles.values()])
    cells.keep(_is_spot(cells, roles))
    track = cells.codes(roles["track_id"]) if "track_id" in roles else 0
    table = pd.DataFrame({index: _one_spelling(cells, index) for index in named})
    # A column that names each frame's image, or a state that flickers, leaves no tracks.
    named = [
        index
        for index in named
        if table[index].any() and _keeps_tracks(cells, roles, track, table[index].factorize()[0])
    ]
    if not named:
        return [Part()]
    varying = [index for index in named if table[index].nunique() > 1]

    def words(row: Mapping[Any, str], of: Sequence[str]) -> str:
        return "/".join(row[index] or _BLANK for index in named if kinds[index] in of)

    return [
        Part(
            cells=tuple((sheet.headers[index], row[index]) for index in varying),
            condition=words(row, CONDITIONS),
            replicate=words(row, REPLICATES),
        )
        for row in table[named].drop_duplicates().to_dict("records")
    ]


def spelling_key(name: str) -> str:
    """``WT`` is ``wt``, and ``Day 1`` is ``day1``."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _one_spelling(cells: Cells, index: int, *preferred: str) -> NDArray[Any]:
    codes, names = pd.factorize(cells.text(index))
    first = {spelling_key(name): name for name in [*names[::-1], *preferred]}
    return np.array([first[spelling_key(name)] for name in names], object)[codes]


def _keeps_tracks(cells: Cells, roles: Mapping[str, int], track: Any, group: Any) -> bool:
    moment = cells.codes(roles.get("frame", roles.get("t", 0)))
    spots = pd.DataFrame({"track": track, "group": group, "moment": moment})
    pieces = spots.groupby(["track", "group"]).ngroups
    # Rows stand in the order of time or of tracks, so a state changes within a track's rows.
    changes = (spots.groupby("track")["group"].diff().fillna(0) != 0).sum()
    repeats = spots.duplicated(["track", "moment"]).any()
    return bool(pieces <= 0.75 * len(spots) and (repeats or changes < pieces))


def _is_spot(cells: Cells, roles: Mapping[str, int]) -> Bools:
    """Other rows are headers and units."""
    numbers = cells.numbers(roles[role] for role in ("x", "frame", "t") if role in roles)
    return np.asarray(np.isfinite(list(numbers.values())).any(axis=0))


def sheet_of_part(file: TrackFile, part: Part) -> Sheet:
    """With only that movie's rows."""
    name = file.path.name
    sheet = next((s for s in sheets_of_movies(file) if part.sheet in ("", s.title)), None)
    if sheet is None or any(header not in sheet.headers for header, _ in part.cells):
        raise ShotrError(f"{name} no longer has the movie {quoted(part.name)}. List it anew.")
    if not part.cells:
        return sheet
    wanted = {sheet.headers.index(header): text for header, text in part.cells}
    roles = choose_columns(name, sheet.headers, file.columns)
    cells = Cells(name, sheet, [*wanted, *roles.values()])
    is_own = np.all([_one_spelling(cells, i, text) == text for i, text in wanted.items()], axis=0)
    is_spot = _is_spot(cells, roles)
    rows = pa.array(np.where(is_spot, is_own, np.cumsum(is_spot) == 0))

    def read(indices: Sequence[int]) -> tuple[list[Any], list[Notice]]:
        columns, notices = sheet.read(indices)
        columns = [column.filter(rows) for column in columns]
        # Or two spellings of one name would be taken for two movies after all.
        return [
            pa.chunked_array([pa.repeat(wanted[index], len(column))]) if index in wanted else column
            for index, column in zip(indices, columns, strict=True)
        ], notices

    return replace(sheet, read=read)
