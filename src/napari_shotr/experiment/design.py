"""The design sheet: a row for each movie, with its condition, replicate and own settings."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.folders import Input, Selection, distinct_names, is_folder_of_files
from napari_shotr.experiment.own_settings import Own, file_beside, load_own
from napari_shotr.experiment.typed_cells import units_in, value_in
from napari_shotr.io.formats.table.columns import name_of, unit_of
from napari_shotr.io.formats.table.sources import is_workbook, pages_of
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
            grid, top = _grid_of(path)
            names = set(map(name_of, grid[top]))
            return "condition" in names and not names & {"x", "positionx", "t", "time", "frame"}
    return False


def read_design(path: AnyPath, columns: dict[str, str] | None = None) -> Selection:
    """Every wrong cell is reported at once, before any work starts."""
    sheet = expanded(path).absolute()
    try:
        grid, top = _grid_of(sheet)
    except OSError as error:
        raise ShotrError(f"{sheet} cannot be read: {error.strerror}. Check the name.") from None
    headers = [cell.strip() for cell in grid[top]]
    roles, notices = _roles_of(sheet.name, headers)
    problems: list[str] = []
    rows = {
        number: _Row(sheet, number, headers, roles, cells, problems)
        for number, cells in enumerate(grid, 1)
        if number > top + 1 and any(map(str.strip, cells)) and not cells[0].startswith("#")
    }
    _check_together(list(rows.values()))
    if problems:
        more = [f"And {len(problems) - _MOST_PROBLEMS} more."] * (len(problems) > _MOST_PROBLEMS)
        lines = [
            f"{sheet.name} cannot be used, so nothing was analysed.",
            *problems[:_MOST_PROBLEMS],
        ]
        raise ShotrError("\n".join(lines + more))
    if not rows:
        raise ShotrError(f"{sheet.name} lists no file. Give each movie a row below the header.")
    sources = distinct_names([row.file for row in rows.values()])
    conditions, replicates = (
        _one_spelling([row.text(role) for row in rows.values()], notices)
        for role in ("condition", "replicate")
    )
    inputs = [
        Input(
            row.file,
            sources[row.file],
            condition,
            columns,
            True,
            replicate or None,
            row.own,
            row.typed,
        )
        for row, condition, replicate in zip(rows.values(), conditions, replicates, strict=True)
    ]
    return Selection(inputs, notices)


def _grid_of(sheet: Path) -> tuple[Grid, int]:
    """The cells, and the index of the header, which may stand under a title."""
    if sheet.stat().st_size > _MOST_BYTES:
        raise ShotrError(
            f"{sheet.name} is too large to be a design sheet. Choose the list of files."
        )
    grids: list[Grid] = []
    if is_workbook(sheet):
        grids = pages_of(sheet)
    else:
        text = "".join(text_chunks(sheet))
        for mark in ",;\t|":
            with suppress(csv.Error):
                lines = io.StringIO(text, newline=None)
                grids.append(list(csv.reader(lines, delimiter=mark, skipinitialspace=True)))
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
    return grids[-number], -top


def _roles_of(sheet: str, headers: Sequence[str]) -> tuple[dict[str, int], list[Notice]]:
    roles: dict[str, int] = {}
    notices, others = [], []
    for index, header in enumerate(headers):
        if (role := _COLUMNS.get(name_of(header))) is None:
            others += [index] * bool(header)
        elif role and roles.setdefault(role, index) != index:
            raise ShotrError(f"{sheet} has two columns for {role}. Keep one.")
    for index in list(others):
        name, header = name_of(headers[index]), quoted(headers[index])
        if name in _STAND_INS and roles.setdefault(_STAND_INS[name], index) == index:
            notices.append(info("sheet-column", f"Column {header} gives the {_STAND_INS[name]}."))
            others.remove(index)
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
    return roles, notices


class _Row:
    def __init__(
        self,
        sheet: Path,
        number: int,
        headers: Sequence[str],
        roles: dict[str, int],
        cells: Sequence[str],
        problems: list[str],
    ) -> None:
        self.number, self._folder, self._problems = number, sheet.parent, problems
        self._headers, self._roles, self._cells = headers, roles, cells
        self.typed: dict[str, str] = {}
        if any(map(str.strip, cells[len(headers) :])):
            problems.append(
                f"Row {number} has more cells than the header. Put quotes around a cell that has "
                "a comma."
            )
        self.file = self._path("file")
        if not self.text("condition"):
            self.wrong("condition", "It is empty. Name the condition in every row.")
        self.own = self._settings()

    def text(self, role: str) -> str:
        index = self._roles.get(role, len(self._cells))
        text = self._cells[index].strip() if index < len(self._cells) else ""
        # A spreadsheet's mark for text, or the quotes of Windows' "Copy as path".
        return text.removeprefix("'").strip('"')

    def wrong(self, role: str, problem: str) -> None:
        self._problems.append(
            f"Row {self.number}, column {self._headers[self._roles[role]]}: {problem}"
        )

    def _path(self, role: str) -> Path:
        text = self.text(role)
        tried = [self._folder / expanded(each) for each in (text, text.replace("\\", "/"))]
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
                    text, option, unit_of(self._headers[self._roles[name]])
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
    first: dict[str, int] = {}
    has_replicates = any(row.text("replicate") for row in rows)
    for row in rows:
        earlier = first.setdefault(os.path.normcase(os.path.realpath(row.file)), row.number)
        if earlier != row.number and row.text("file"):
            row.wrong("file", f"Row {earlier} has the same file. List each once.")
        if has_replicates and not row.text("replicate"):
            row.wrong("replicate", "It is empty. Name the replicate in every row, or in none.")


def _one_spelling(names: list[str], notices: list[Notice]) -> list[str]:
    """``WT`` and ``wt`` are one condition."""
    first: dict[str, str] = {}
    same = [first.setdefault(" ".join(name.casefold().split()), name) for name in names]
    for typed, taken in dict.fromkeys(zip(names, same, strict=True)):
        if typed != taken:
            notices.append(
                info("sheet-spelling", f"{quoted(typed)} was taken for {quoted(taken)}.")
            )
    return same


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
        }
        row["direction"] = None if item.own.has_reference else settings.direction
        row |= dict.fromkeys(("reference_path", "pixel_size", "frame_interval")) | dict(item.typed)
        row |= {name: relative(item.typed[name]) for name in item.typed.keys() & READERS}
        if os.path.lexists(saved := file_beside(item.path)):
            row["notes"] = f"Empty cells are filled from {saved.name}"
        rows.append(row)
    table = pd.DataFrame(rows)
    if table["replicate"].notna().any():
        table["replicate"] = table["replicate"].fillna(pd.Series([item.source for item in inputs]))
    return table
