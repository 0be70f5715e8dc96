"""Columns of text as numbers, times, IDs and units, however a spreadsheet spelled them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.columns import name_of, unit_of
from napari_shotr.io.formats.table.sheet import Sheet
from napari_shotr.notices import Notice, info, quoted, warning
from napari_shotr.ragged import Bools, Floats, Ints

_PADDING = " \t\n\u00a0\u202f\ufeff\x1a"
_MISSING = ("", "none", "ø", "nan", "na", "n/a", "#n/a", "null", "<na>", "-", "?", "¿", "ã¸")
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_INTEGER = r"^-?(0|[1-9]\d{0,17})$"
_CLOCK_TIME = r"^(\d+ days?,? )?\d+:\d\d:\d\d([.,]\d+)?$"
_MINUTES = r"^\d+:\d\d[.,]\d+$"
_ISO_DATE = r"^\d{4}-\d\d-\d\d"
_SECOND = pd.Timedelta(seconds=1)
_HOUR, _DAY = 3600, 86_400
_OTHER_MARK = {".": ",", ",": "."}


class Cells:
    """Some columns of a sheet, read in one pass. Columns are known by their index in the sheet."""

    def __init__(self, name: str, sheet: Sheet, indices: Iterable[int | None]) -> None:
        self.name = name
        self.headers = sheet.headers
        self._comma_separated = sheet.comma_separated
        wanted = sorted({index for index in indices if index is not None})
        columns, self.notices = sheet.read(wanted)
        self._text = {index: pc.utf8_trim(columns.pop(0), _PADDING) for index in wanted}

    def keep(self, rows: Bools) -> None:
        if not rows.all():
            mask = pa.array(rows)
            for index, column in self._text.items():
                self._text[index] = column.filter(mask)

    def text(self, index: int, rows: Bools | None = None) -> NDArray[Any]:
        column = self._text[index]
        return (column if rows is None else column.filter(pa.array(rows))).to_numpy()

    def is_one_of(self, index: int, words: Iterable[str]) -> Bools:
        found = pc.is_in(pc.utf8_lower(self._text[index]), pa.array(list(words), pa.string()))
        return found.to_numpy()

    def starts_with(self, index: int, text: str) -> Bools:
        return pc.starts_with(self._text[index], text).to_numpy()

    def has_digit(self, index: int) -> Bools:
        return pc.match_substring_regex(self._text[index], r"\d").to_numpy()

    def is_missing(self, index: int) -> Bools:
        return self.is_one_of(index, _MISSING)

    def ids(self, index: int) -> NDArray[Any]:
        """Integers if every cell is plainly one, which is fast, and text otherwise."""
        column = self._text[index]
        if pc.all(pc.match_substring_regex(column, _INTEGER)).as_py():
            return column.cast(pa.int64()).to_numpy()
        return column.to_numpy()

    def codes(self, index: int) -> Ints:
        """The same number for cells with the same text."""
        return (
            pc.index_in(self._text[index], pc.unique(self._text[index])).to_numpy().astype(np.int64)
        )

    def feature(self, index: int) -> NDArray[Any]:
        """Numbers if every cell is one or is missing, and text otherwise."""
        if (whole := self.ids(index)).dtype != object:
            return whole
        with suppress(ShotrError):
            numbers = self.numbers([index])[index]
            if np.isnan(numbers[~self.is_missing(index)]).sum() == 0:
                return numbers
        return whole

    def numbers(self, indices: Iterable[int]) -> dict[int, Floats]:
        """NaN where a cell is no number. The columns together decide what a comma means."""
        columns = {index: _plain_signs(self._text[index]) for index in indices}
        if not any(_first(column, r"\d,\d|\d\.\d+\.\d") for column in columns.values()):
            return {index: _floats(column) for index, column in columns.items()}
        own = {index: _decimal_marks(column) for index, column in columns.items()}
        shared = set().union(*own.values())
        return {
            index: self._with_marks(index, column, own[index] or shared)
            for index, column in columns.items()
        }

    def _with_marks(self, index: int, column: Any, marks: set[str]) -> Floats:
        comma, point = _first(column, r"^[+-]?[\d.]*,\d"), _first(column, r"^[+-]?[\d,]*\.\d")
        # A spreadsheet that expects decimal commas turns 581.958142 into 581.958.142.
        if mangled := _first(column, r"^[+-]?\d+(\.\d+){2,}$"):
            raise self._unclear(index, mangled, "has lost its decimal point in a spreadsheet")
        if not (comma or point):
            return _floats(column)
        if not marks and not (comma and (point or self._comma_separated)):
            marks = {"," if comma else "."}
        if len(marks) != 1:
            raise self._unclear(index, comma or point, "could have a decimal or a thousands mark")
        (mark,) = marks
        other = _OTHER_MARK[mark]
        grouped = pc.match_substring_regex(column, rf"^{_thousands(other)}([{mark}]\d*)?$")
        column = pc.if_else(grouped, pc.replace_substring(column, other, ""), column)
        return _floats(pc.replace_substring(column, mark, "."))

    def _unclear(self, index: int, value: str | None, why: str) -> ShotrError:
        return ShotrError(
            f"In {self.name}, {quoted(value)} in column {quoted(self.headers[index])} {why}. "
            "Save the table with one kind of decimal mark and no thousands separator, or use the "
            "file as the tracking program wrote it."
        )

    def seconds(
        self, index: int, track: int | None, notices: list[Notice]
    ) -> tuple[Floats, float | None] | None:
        """A column of clock times or ISO dates in seconds, and the date of 0 if any."""
        column, period = self._text[index], _DAY
        if not _first(column, _CLOCK_TIME) and (short := _first(column, r"^\d+:\d\d")):
            header = self.headers[index].lower()
            if _first(column, _MINUTES) or re.search("m(in)?:s", header):
                column, period = pc.replace_substring_regex(column, r"^(\d)", r"0:\1"), _HOUR
            elif re.search("h:m", header):
                column = pc.replace_substring_regex(column, r"(\d)$", r"\1:00")
            else:
                raise ShotrError(
                    f"In {self.name}, {quoted(short)} could be hours and minutes, or minutes and "
                    'seconds. Say which in the header: "time (hh:mm)" or "time (mm:ss)".'
                )
        is_clock = pc.match_substring_regex(column, _CLOCK_TIME)
        if pc.any(is_clock).as_py():
            text = pc.replace_substring_regex(pc.if_else(is_clock, column, None), r",(\d)", r".\1")
            elapsed = pd.to_timedelta(text.to_numpy(), errors="coerce")
            seconds = _past_the_turn(np.asarray(elapsed / _SECOND, np.float64), period, notices)
            if period == _HOUR:
                self._refuse_lost_hours(seconds, track)
            return seconds, None
        if _first(column, _ISO_DATE):
            moments = pd.to_datetime(column.to_numpy(), errors="coerce", format="ISO8601", utc=True)
            if not pd.isna(first := moments.min()):
                return np.asarray((moments - first) / _SECOND, np.float64), first.timestamp()
        return None

    def _refuse_lost_hours(self, seconds: Floats, track: int | None) -> None:
        """Excel shows a time as mm:ss.s, whatever its hour, and saves what it shows."""
        owner = np.zeros(len(seconds)) if track is None else self.codes(track)
        steps = pd.Series(seconds).groupby(owner).diff().dropna()
        back = steps[steps < 0]
        if 0 < len(back) < len(steps) / 2 and back.max() < -_HOUR / 2:
            raise ShotrError(
                f"The times in {self.name} start again each hour, so their hours were lost. In the "
                "spreadsheet, format them as [h]:mm:ss.0, and save again."
            )


def number_in(text: str, decimal_comma: bool) -> float:
    """One cell, read as a column of it would be. Raises ``ValueError`` if that is in doubt."""
    sheet = Sheet([""], lambda _: ([pa.chunked_array([[text]])], []), 0, "", not decimal_comma)
    try:
        (number,) = Cells("", sheet, [0]).numbers([0])[0]
    except ShotrError:
        raise ShotrError("Write it with no mark between thousands, and a decimal point.") from None
    if np.isnan(number):
        raise ValueError(text)
    return float(number)


def _past_the_turn(seconds: Floats, period: int, notices: list[Notice]) -> Floats:
    """Times that bunch on both sides of midnight belong to two days, and likewise for hours."""
    times = np.unique(seconds[np.isfinite(seconds)])
    if len(times) < 2 or times[-1] >= period:
        return seconds
    widest = np.argmax(np.diff(times))
    if times[widest + 1] - times[widest] < 4 * (times[0] + period - times[-1]):
        return seconds
    turn = "midnight" if period == _DAY else "a full hour"
    notices.append(
        warning("past-midnight", f"The times were taken for times of day that pass {turn}.")
    )
    return np.where(seconds <= times[widest], seconds + period, seconds)


def _plain_signs(column: Any) -> Any:
    """Without wide digits, typographic minus signs, and spaces or apostrophes between thousands."""
    if not pc.all(pc.string_is_ascii(column)).as_py() and _first(column, "[０-９]"):
        column = pc.utf8_normalize(column, "NFKC")
    if not _first(column, "[−–'’ \u00a0\u202f]\\d"):
        return column
    column = pc.replace_substring_regex(column, "[−–]", "-")
    spaced = pc.match_substring_regex(
        column, "^[+-]?\\d{1,3}(['’ \u00a0\u202f]\\d{3})+([.,]\\d*)?$"
    )
    return pc.if_else(spaced, pc.replace_substring_regex(column, "['’ \u00a0\u202f]", ""), column)


def _thousands(mark: str) -> str:
    return rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+"


def _decimal_marks(column: Any) -> set[str]:
    """The marks that some cell uses in a way that cannot separate thousands."""
    marks = set()
    for mark, other in _OTHER_MARK.items():
        decimal = rf"^([+-]?\d*|{_thousands(other)})[{mark}]\d+([eE][+-]?\d+)?$"
        doubtful = pc.match_substring_regex(column, f"^{_thousands(mark)}$")
        if pc.any(pc.and_not(pc.match_substring_regex(column, decimal), doubtful)).as_py():
            marks.add(mark)
    return marks


def _first(column: Any, pattern: str) -> str | None:
    found = column.filter(pc.match_substring_regex(column, pattern))
    return found[0].as_py() if len(found) else None


def _floats(column: Any) -> Floats:
    valid = pc.if_else(pc.match_substring_regex(column, _NUMBER), column, None)
    return valid.cast(pa.float64()).to_numpy()


def stated_unit(cells: Cells, index: int, is_header: Bools) -> str | None:
    """The unit in a column's header, or in a row of units."""
    below = {
        units.canonical_unit(text)
        for text in set(cells.text(index, is_header))
        if units.is_known(units.canonical_unit(text)) or text.startswith(("(", "["))
    }
    if len(below) > 1:
        raise ShotrError(
            f"Column {quoted(cells.headers[index])} of {cells.name} is in several units "
            f"({', '.join(sorted(below))}). Keep each export in a file of its own."
        )
    unit = unit_of(cells.headers[index]) or next(iter(below), None)
    return None if unit == units.UNKNOWN else unit


def in_one_unit(
    name: str, position: Floats, stated: list[str | None], notices: list[Notice]
) -> tuple[Floats, str | None]:
    stated = stated[: position.shape[1]]
    known = [unit for unit in stated if unit]
    if not known:
        return position, None
    listed = ", ".join(f"{a} in {u or 'no unit'}" for a, u in zip("xyz", stated, strict=False))
    if len(set(known)) == 1:
        if len(known) < len(stated):
            notices.append(
                warning(
                    "unit-assumed", f"The table has {listed}. All are taken to be in {known[0]}."
                )
            )
        return position, known[0]
    if len(known) < len(stated) or not all(map(units.is_length, known)):
        raise ShotrError(f"{name} has {listed}. Put all positions in one unit.")
    notices.append(
        info("units-converted", f"The table has {listed}. All were converted to {known[0]}.")
    )
    return position * [units.conversion_factor(unit, known[0]) for unit in known], known[0]


def unit_column(cells: Cells, index: int, notices: list[Notice]) -> tuple[str | None, Floats]:
    """The unit that a column of units names, and each row's factor to it."""
    codes, written = pd.factorize(cells.text(index), sort=True)
    named = [units.canonical_unit(text) for text in written]
    distinct = sorted(set(named) - {units.UNKNOWN})
    # A column called "unit" may well count something else.
    if name_of(cells.headers[index]) == "unit" and not any(map(units.is_known, distinct)):
        return None, np.ones(len(codes))
    if len(set(named)) == 1:
        return named[0], np.ones(len(codes))
    if not (all(map(units.is_length, named)) or all(map(units.is_time, named))):
        raise ShotrError(
            f"{cells.name} mixes units that cannot be converted ({', '.join(sorted(set(named)))}). "
            "Keep the rows of each unit in a file of their own."
        )
    notices.append(
        info(
            "units-converted",
            f"The rows are in {' and '.join(distinct)}. All were converted to {named[0]}.",
        )
    )
    return named[0], np.array([units.conversion_factor(unit, named[0]) for unit in named])[codes]
