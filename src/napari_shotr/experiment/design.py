"""The design sheet: a row for each movie, with its condition, replicate and own settings."""

from __future__ import annotations

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.folders import Input, Selection, distinct_names, is_folder_of_files
from napari_shotr.experiment.own_settings import Own, file_beside, load_own
from napari_shotr.experiment.pooled import (
    about_no_replicates,
    movies_of,
    with_one_spelling,
    with_part,
)
from napari_shotr.experiment.typed_cells import units_in, value_in
from napari_shotr.io.export.rows import original_text, valid_text
from napari_shotr.io.formats.table.columns import candidates, name_of, unit_of
from napari_shotr.io.formats.table.movies import parts_of, sheets_of_movies
from napari_shotr.io.formats.table.sources import is_workbook, pages_of
from napari_shotr.io.formats.track_file import Part, TrackFile
from napari_shotr.io.outline import READERS
from napari_shotr.io.paths import AnyPath, expanded
from napari_shotr.io.text import text_chunks
from napari_shotr.notices import Notice, info, listed, quoted, warning
from napari_shotr.options import scaled
from napari_shotr.settings import CALIBRATION_SETTINGS, OPTIONS, Settings, changed
from napari_shotr.tracks import Calibration

SHEET = "design.csv"

_MOST_BYTES = 5_000_000
_MOST_PROBLEMS = 12
_DELIMITERS = ",;\t|"
_BLANK = ("", "-", "na", "n/a", "nan", "none")
_COLUMNS = {
    **{
        name_of(text): name
        for name, each in OPTIONS.items()
        if each.typed
        for text in (each.label, name)
    },
    **dict.fromkeys(("file", "files", "filename", "trackfile", "tracksfile", "filepath"), "file"),
    **dict.fromkeys(("condition", "conditions"), "condition"),
    **dict.fromkeys(("replicate", "replicates", "replicateid", "rep"), "replicate"),
    **dict.fromkeys(("sheet", "sheetname", "worksheet", "part"), "sheet"),
    "roi": "reference_path",
    "notes": "",
}
# Only where the column is not there under its own name.
_STAND_INS = {
    **dict.fromkeys(("genotype", "treatment", "group"), "condition"),
    **dict.fromkeys(("animal", "mouse", "embryo", "culture"), "replicate"),
}
_ANY_SCALE = Calibration(units.MICROMETRE, units.SECOND, 1, 1, 1)

Grid = list[list[str]]


def is_design(path: Path) -> bool:
    """Tables of spots may have a file and a condition too, but they have positions as well."""
    with suppress(ShotrError, OSError):
        if path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx"):
            grid, top, _ = _grid_of(path)
            names = set(map(name_of, grid[top]))
            roles = {_COLUMNS.get(name) or _STAND_INS.get(name) for name in names}
            return "condition" in roles and not candidates(grid[top]).keys() & {"x", "t", "frame"}
    return False


def read_design(path: AnyPath, columns: dict[str, str] | None = None) -> Selection:
    """Every wrong cell is reported at once, before any work starts."""
    sheet = expanded(path).absolute()
    try:
        grid, top, decimal_comma = _grid_of(sheet)
    except OSError as error:
        raise ShotrError(f"{sheet} cannot be read: {error.strerror}. Check the name.") from None
    headers = [cell.strip() for cell in grid[top]]
    roles, factors, notices = _roles_of(sheet.name, headers)
    problems: list[str] = []
    layout = _Layout(sheet, headers, roles, factors, decimal_comma, columns)
    filled = {n: row for n, row in enumerate(grid, 1) if n > top + 1 and any(map(str.strip, row))}
    comments = [n for n, cells in filled.items() if _is_comment(cells[0], sheet.parent)]
    if comments:
        text = (
            f"Rows of {sheet.name} that start with # were left out: {listed(map(str, comments))}."
        )
        notices.append(warning("sheet-comment", text))
    rows = [_Row(layout, n, cells, problems) for n, cells in filled.items() if n not in comments]
    _check_together(rows)
    if problems:
        more = [f"And {len(problems) - _MOST_PROBLEMS} more."] * (len(problems) > _MOST_PROBLEMS)
        lines = [
            f"{sheet.name} cannot be used, so nothing was analysed.",
            *problems[:_MOST_PROBLEMS],
        ]
        raise ShotrError("\n".join(lines + more))
    if not rows:
        raise ShotrError(f"{sheet.name} lists no file. Give each movie a row below the header.")
    sources, inputs = distinct_names([row.file for row in rows]), []
    for row in rows:
        replicate = row.text("replicate") or None
        item = Input(
            row.file, sources[row.file], row.condition, columns, True, replicate, row.own, row.typed
        )
        inputs += [with_part(item, row.part)] if row.part else movies_of(item, True, notices)
    return Selection(_told_apart(with_one_spelling(inputs, notices), notices), notices)


def _told_apart(inputs: list[Input], notices: list[Notice]) -> list[Input]:
    """A movie that is listed twice is its own partner, unless replicates are named."""
    listings = Counter(item.source for item in inputs)
    if max(listings.values()) == 1:
        return inputs
    if not any(item.replicate for item in inputs):
        inputs = [replace(item, replicate=item.source) for item in inputs]
        notices.append(about_no_replicates())
    seen: Counter[str] = Counter()
    apart = []
    for item in inputs:
        source = f"{item.source} ({item.condition})" if listings[item.source] > 1 else item.source
        seen[source] += 1
        apart.append(replace(item, source=source + f" {seen[source]}" * (seen[source] > 1)))
    return apart


def _grid_of(sheet: Path) -> tuple[Grid, int, bool]:
    """The cells, the index of the header, which may stand under a title, and whether commas are
    surely decimal.
    """
    if sheet.stat().st_size > _MOST_BYTES:
        raise ShotrError(
            f"{sheet.name} is too large to be a design sheet. Choose the list of files."
        )
    grids: list[Grid] = []
    if is_workbook(sheet):
        grids = pages_of(sheet)
    else:
        text = "".join(text_chunks(sheet))
        for mark in _DELIMITERS:
            grids.append([])
            with suppress(csv.Error):
                lines = io.StringIO(text, newline=None)
                grids[-1].extend(list(csv.reader(lines, delimiter=mark, skipinitialspace=True)))
    headed = [
        (sum(name_of(cell) in _COLUMNS for cell in cells), -top, -number)
        for number, grid in enumerate(grids)
        for top, cells in enumerate(grid[:50])
        if any(_COLUMNS.get(name_of(cell)) == "file" for cell in cells)
    ]
    if not headed:
        raise ShotrError(
            f"{sheet.name} has no column called file. A design sheet has the columns file, "
            "condition and replicate, and a row for each movie."
        )
    _, top, number = max(headed)
    return grids[-number], -top, not is_workbook(sheet) and _DELIMITERS[-number] == ";"


def _roles_of(sheet: str, headers: Sequence[str]) -> tuple[dict[str, int], list[int], list[Notice]]:
    """Also the further columns that make up the condition, as a treatment beside a genotype."""
    roles: dict[str, int] = {}
    notices, others, factors = [], [], []
    for index, header in enumerate(headers):
        if (role := _COLUMNS.get(name_of(header))) is None:
            others += [index] * bool(header)
        elif role and roles.setdefault(role, index) != index:
            raise ShotrError(f"{sheet} has two columns for {role}. Keep one.")
    has_condition = "condition" in roles
    for index in list(others):
        name, header = name_of(headers[index]), quoted(headers[index])
        if name in _STAND_INS and roles.setdefault(_STAND_INS[name], index) == index:
            notices.append(info("sheet-column", f"Column {header} gives the {_STAND_INS[name]}."))
            others.remove(index)
        elif _STAND_INS.get(name) == "condition" and not has_condition:
            notices.append(info("sheet-column", f"Column {header} is part of the condition too."))
            others.remove(index)
            factors.append(index)
        elif (near := get_close_matches(name, _COLUMNS, 1, 0.82)) and _COLUMNS[near[0]]:
            raise ShotrError(
                f"In {sheet}, column {header} is no setting. Did you mean {_COLUMNS[near[0]]}? "
                "Correct it, or give it a name that is less alike."
            )
    if "condition" not in roles:
        raise ShotrError(f"{sheet} has no column called condition. Add one.")
    if others:
        names = listed(quoted(headers[index]) for index in others)
        notices.append(warning("sheet-unused", f"These columns of {sheet} are not used: {names}."))
    return roles, factors, notices


def _is_comment(cell: str, folder: Path) -> bool:
    """``#2`` is a number, and a file's name may start with that sign too."""
    return bool(re.match(r"#(?!\d)", cell)) and not os.path.isfile(folder / cell.strip())  # noqa: PTH113


@dataclass(frozen=True)
class _Layout:
    sheet: Path
    headers: Sequence[str]
    roles: dict[str, int]
    factors: list[int]
    decimal_comma: bool
    columns: dict[str, str] | None
    """Of the track files."""
    parts: dict[Path, list[Part]] = field(default_factory=dict)
    """So that a workbook is opened once, and not for each of its rows."""


class _Row:
    def __init__(
        self, layout: _Layout, number: int, cells: Sequence[str], problems: list[str]
    ) -> None:
        self.number, self._folder, self._problems = number, layout.sheet.parent, problems
        self._headers, self._roles, self._cells = layout.headers, layout.roles, cells
        self._layout = layout
        self.typed: dict[str, str] = {}
        if any(map(str.strip, cells[len(layout.headers) :])):
            problems.append(
                f"Row {number} has more cells than the header. Put quotes around a cell that has "
                "a comma."
            )
        self.file = self._path("file")
        if not self.text("condition"):
            self.wrong("condition", "It is empty. Name the condition in every row.")
        self.own = self._settings()
        self.part = self._part() if self.text("sheet") and os.path.isfile(self.file) else None  # noqa: PTH113
        factors = filter(None, map(self._cell, layout.factors))
        self.condition = "/".join([self.text("condition"), *factors])

    def text(self, role: str) -> str:
        return self._cell(self._roles.get(role, len(self._cells)))

    def _cell(self, index: int) -> str:
        text = self._cells[index].strip() if index < len(self._cells) else ""
        # A spreadsheet's mark for text, or the quotes of Windows' "Copy as path".
        return text.removeprefix("'").strip('"')

    def wrong(self, role: str, problem: str) -> None:
        self._problems.append(
            f"Row {self.number}, column {self._headers[self._roles[role]]}: {problem}"
        )

    def _path(self, role: str) -> Path:
        text = self.text(role)
        spellings = text, original_text(text), text.replace("\\", "/")
        tried = [self._folder / expanded(each) for each in spellings]
        path = next(filter(os.path.exists, tried), tried[-1])
        if not text:
            self.wrong(role, "It is empty. Name a track file.")
        elif not os.path.exists(path):  # noqa: PTH110 (Path's own can raise)
            hint = ""
            with suppress(OSError, ValueError):
                near = get_close_matches(
                    path.name, [each.name for each in path.parent.iterdir()], 1
                )
                hint = "".join(f" Did you mean {name}?" for name in near)
            self.wrong(role, f"There is no file {text}, counting from the sheet's folder.{hint}")
        elif is_folder_of_files(path):
            self.wrong(role, f"{text} is a folder. Give each file a row.")
        return Path(os.path.normpath(path))

    def _part(self) -> Part | None:
        known, wanted = self._layout.parts, self.text("sheet")
        if self.file not in known:
            known[self.file] = parts_of(TrackFile(self.file, self._layout.columns or {}))
        parts = known[self.file]
        # A spreadsheet makes 21 of a sheet called 021, and pandas makes 21.0.
        for spelled in (str, str.casefold, lambda name: re.sub(r"^0+|\.0$", "", name)):
            if found := [each for each in parts if spelled(each.name) == spelled(wanted)]:
                return found[0]
        if len(parts) > 1:
            names = listed((quoted(each.name) for each in parts), 10)
            self.wrong("sheet", f"{self.file.name} has no movie {quoted(wanted)}, but {names}.")
        elif parts and is_workbook(self.file):
            title = sheets_of_movies(TrackFile(self.file, self._layout.columns or {}))[0].title
            if title.casefold() != wanted.casefold():
                self.wrong("sheet", f"The only tracks of {self.file.name} are in {quoted(title)}.")
        return None

    def _settings(self) -> Own:
        values: dict[str, Any] = {}
        stated: dict[str, tuple[str, str]] = {}
        known = len(self._problems)
        for name in filter(OPTIONS.__contains__, self._roles):
            option, text = OPTIONS[name], self.text(name)
            if text.lower() in _BLANK and text.lower() not in option.accepts.choices:
                continue
            try:
                if name in READERS:
                    values[name] = self._outline(name)
                    continue
                values[name], unit = value_in(
                    text,
                    option,
                    unit_of(self._headers[self._roles[name]]),
                    self._layout.decimal_comma,
                )
                if unit and name != "direction":
                    stated[name] = units_in(unit, option)
                # The sheet that we write has no units in its headers.
                self.typed[name] = text if not unit or text.endswith(unit) else f"{text} {unit}"
            except ShotrError as error:
                self.wrong(name, f"{quoted(text)} cannot be used. {error}")
            except (ValueError, TypeError, OverflowError):
                self.wrong(name, f"It must be {option.accepts.expected}, not {quoted(text)}.")
        for name in stated.keys() & set(CALIBRATION_SETTINGS):
            is_time = name == "frame_interval"
            wanted = values.get("time_unit", "s") if is_time else values.get("space_unit", "µm")
            factor = units.conversion_factor(stated.pop(name)[is_time], wanted)
            values[name] = scaled(values[name], factor)
        references = [
            name for name in values if name == "direction" or name.startswith("reference")
        ]
        if len(references) > 1:
            self.wrong(references[0], f"Give only one of {' and '.join(sorted(references))}.")
        if len(self._problems) > known:
            return Own()
        try:
            changed(None, **{n: v for n, v in values.items() if n not in (*READERS, "exclude")})
            return Own(values, stated).over(load_own(self.file))
        except ShotrError as error:
            self._problems.append(f"Row {self.number}: {error}")
            return Own()

    def _outline(self, name: str) -> Path:
        path = self._path(name)
        if os.path.isfile(path):  # noqa: PTH113
            READERS[name](path, _ANY_SCALE)
        self.typed[name] = str(path)
        return path


def _check_together(rows: list[_Row]) -> None:
    first: dict[object, int] = {}
    has_replicates = any(row.text("replicate") for row in rows)
    for row in rows:
        place = [str(row.own.values.get(name)) for name in ("time_window", "region")]
        what = os.path.normcase(os.path.realpath(row.file)), row.part, *place
        earlier = first.setdefault(what, row.number)
        if earlier != row.number and row.text("file"):
            row.wrong(
                "file",
                f"Row {earlier} has the same file. List each once, or give each row its own "
                "time_window or region.",
            )
        if has_replicates and not row.text("replicate"):
            row.wrong("replicate", "It is empty. Name the replicate in every row, or in none.")


def sheet_of(inputs: Sequence[Input], settings: Settings, folder: Path) -> pd.DataFrame:
    """The design as used, to be saved in ``folder``. An empty cell leaves a setting as it is."""

    def relative(path: AnyPath) -> str:
        with suppress(ValueError):  # on another drive
            return Path(
                os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
            ).as_posix()
        return str(path)

    rows = []
    for item in inputs:
        row = {
            "file": relative(item.path),
            "condition": item.condition,
            "replicate": item.replicate,
        } | ({"sheet": item.part.name} if item.part else {})
        row["direction"] = None if item.own.has_reference else settings.direction
        row |= dict.fromkeys(("reference_path", "pixel_size", "frame_interval")) | dict(item.typed)
        row |= {name: relative(item.typed[name]) for name in item.typed.keys() & READERS}
        if os.path.lexists(saved := file_beside(item.path)):
            row["notes"] = f"Empty cells are filled from {saved.name}"
        rows.append(row)
    table = pd.DataFrame(
        [{n: cell and valid_text(cell) for n, cell in row.items()} for row in rows]
    )
    if table["replicate"].notna().any():
        table["replicate"] = table["replicate"].fillna(
            pd.Series([valid_text(item.source) for item in inputs])
        )
    return table
