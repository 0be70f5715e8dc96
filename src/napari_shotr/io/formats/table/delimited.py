"""Text tables, whichever of commas, semicolons, tabs, bars or spaces separate their cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.columns import name_of
from napari_shotr.io.formats.table.sheet import (
    HEAD_ROWS,
    Sheet,
    count_known,
    find_header,
    is_numeric,
)
from napari_shotr.io.text import HEAD_BYTES, check_size, head_of, text_chunks
from napari_shotr.notices import Notice, count, left_out, quoted, warning

MAX_GIGABYTES = 4
_DELIMITERS = ",;\t| "
_BLOCK_BYTES = 4 << 20
_MOST_LINES_IN_A_CELL = 100
_LINE_END = re.compile("\r+\n?")
_SPACE_BEFORE_UNIT = re.compile(r"(?<=[^\W\d]) (?=[(\[])")


def open_delimited(path: Path, mapping: Mapping[str, str]) -> Sheet:
    head = _LINE_END.sub("\n", head_of(path))
    lines = io.StringIO(head).readlines()
    if path.stat().st_size > HEAD_BYTES:
        lines = lines[:-1] or lines  # the last is cut short
    layouts = [_lay_out(path, lines[:HEAD_ROWS], delimiter, mapping) for delimiter in _DELIMITERS]
    # Where tabs line the header up with the rows, its spaces belong to the names.
    tabs = layouts[_DELIMITERS.index("\t")]
    lined_up = len(tabs.headers) > 1 and len(tabs.headers) in map(len, tabs.sample)
    if lined_up and 2 * tabs.merit[1] > layouts[-1].merit[1]:
        layouts = [each for each in layouts if each.delimiter != " "]
    layout = max(layouts, key=lambda each: each.merit)
    known = count_known(layout.headers, mapping)
    commas = layout.delimiter == ","
    return Sheet(
        layout.headers,
        layout.read,
        known,
        comma_separated=commas,
        sample=layout.sample,
        above=layout.above,
    )


@dataclass
class _OddRows:
    """The rows whose cells do not line up with the header."""

    left_out: int = 0
    example: str = ""
    padded: int = 0

    def leave_out(self, text: str) -> None:
        self.left_out += 1
        self.example = self.example or text

    def notices(self) -> list[Notice]:
        notices = left_out(
            "ragged-rows", self.left_out, "row", "with more or fewer cells than the header"
        )
        if self.padded:
            notices.append(
                warning(
                    "ragged-rows",
                    f"Found {count(self.padded, 'row')} with fewer cells than the others. The last "
                    "cells were taken to be the missing ones: check that no value has shifted.",
                )
            )
        return notices


@dataclass(frozen=True)
class _Layout:
    path: Path
    delimiter: str
    headers: list[str]
    lines_above: int
    width: int
    """The number of cells in most rows."""
    merit: tuple[int, int, int]
    sample: list[list[str]]
    above: list[list[str]]

    def read(self, indices: Sequence[int]) -> tuple[list[Any], list[Notice]]:
        import pyarrow as pa

        check_size(self.path.name, self.path.stat().st_size, MAX_GIGABYTES)
        chunks: list[list[Any]] = [[] for _ in indices]
        odd = _OddRows()
        for block in self._blocks():
            columns = self._split_even(block, indices) or self._split_any(block, indices, odd)
            for pieces, column in zip(chunks, columns, strict=True):
                pieces.extend(column.chunks)
        columns = [pa.chunked_array(pieces, pa.string()) for pieces in chunks]
        if odd.left_out > max(1, len(columns[0]) / 4):
            raise ShotrError(
                f"The rows of {self.path.name} have fewer or more cells than its header, as in "
                f"{quoted(odd.example)}. Give every column a header, and if the numbers have "
                "decimal commas, separate the cells with semicolons or tabs."
            )
        return columns, odd.notices()

    def _blocks(self) -> Iterator[str]:
        """The text below the header, in pieces that end where a row ends."""
        rest, skip = "", self.lines_above
        for chunk in text_chunks(self.path, _BLOCK_BYTES):
            text = rest + chunk
            if "\r" in text:
                text = _LINE_END.sub("\n", text)
            if skip:
                text, skip = "".join(text.split("\n", skip)[skip:]), 0
            end = text.rfind("\n") + 1
            if len(text) - end > _BLOCK_BYTES // 4:
                raise ShotrError(f"{self.path.name} has a line too long to be a row of a table.")
            end = _end_of_row(text, end)
            block, rest = text[:end], text[end:]
            if block:
                yield block
        if rest.strip("\x1a \n"):
            yield rest

    def _split_even(self, block: str, indices: Sequence[int]) -> list[Any] | None:
        """The fast way, for a block in which every row has the same number of cells."""
        import pyarrow as pa
        from pyarrow import csv as arrow_csv

        if self.delimiter == " " or (self.width > len(self.headers)) or ' "' in block:
            return None
        names = [str(index) for index in range(self.width)]
        wanted = [str(index) for index in indices]
        # Arrow's own copy: its threads must not outlive Python with one of Python's buffers.
        buffer = pa.BufferOutputStream()
        buffer.write(block.encode("utf-8"))
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(buffer.getvalue()),
                arrow_csv.ReadOptions(column_names=names, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                arrow_csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
                ),
            )
        except pa.ArrowException:
            return None
        return None if '"' in block and len(table) != block.count("\n") else table.columns

    def _split_any(self, block: str, indices: Sequence[int], odd: _OddRows) -> list[Any]:
        import pyarrow as pa

        try:
            rows = list(_reader(io.StringIO(block), self.delimiter))
        except csv.Error:
            raise self._unclosed_quote() from None
        if '"' in block and any(
            "\n" in cell and cell.count(self.delimiter) >= self.width - 1
            for row in rows
            for cell in row
        ):
            raise self._unclosed_quote()
        if not block.endswith("\n") and rows and len(rows[-1]) < self.width:
            odd.leave_out(self.delimiter.join(rows.pop()))  # its last number may be cut short
        n_headers = len(self.headers)
        fitted = [row if len(row) == n_headers else self._fit(row, odd) for row in rows]
        return [
            pa.chunked_array([[row[index] for row in fitted if row]], pa.string())
            for index in indices
        ]

    def _fit(self, row: list[str], odd: _OddRows) -> list[str]:
        """The row with one cell for each header, or none if its cells cannot be told apart."""
        n_headers = len(self.headers)
        extra = len(row) - max(n_headers, self.width)
        # TrackMate does not quote the name of a spot, so a comma in it makes an extra cell.
        if extra > 0 and name_of(self.headers[0]) in ("label", "name") and not is_numeric(row[1]):
            row = row[extra:]
        short = len(row) < self.width and any(self.headers[len(row) : self.width])
        # Between spaces an empty cell leaves no trace, so the missing one could be any.
        if any(cell.strip() for cell in row[n_headers:]) or (
            short and self.delimiter == " " and any(map(is_numeric, row))
        ):
            odd.leave_out(self.delimiter.join(row))
            return []
        odd.padded += short and sum(map(is_numeric, row)) >= 3
        return row + [""] * (n_headers - len(row))

    def _unclosed_quote(self) -> ShotrError:
        return ShotrError(
            f'{self.path.name} has a quote (") that is never closed, so its rows cannot be told '
            "apart. Remove it, or export the table again."
        )


def _end_of_row(text: str, end_of_line: int) -> int:
    """Step back out of a quoted cell that has line breaks. A stray quote leaves the end as is."""
    end, quotes = end_of_line, text.count('"', 0, end_of_line)
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        start = text.rfind("\n", 0, end - 1) + 1
        end, quotes = start, quotes - text.count('"', start, end)
    return end_of_line


def _reader(lines: Any, delimiter: str) -> Any:
    if delimiter == " ":
        lines = (" ".join(line.removeprefix("#").split()) + "\n" for line in lines)
        lines = (_SPACE_BEFORE_UNIT.sub("", line) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _lay_out(path: Path, lines: list[str], delimiter: str, mapping: Mapping[str, str]) -> _Layout:
    reader = _reader(lines, delimiter)
    rows, ends = [], [0]
    for row in reader:
        rows.append(row)
        ends.append(reader.line_num)
    headers, first_row = find_header(rows, mapping)
    body = [row for row in rows[first_row:] if any(map(is_numeric, row))]
    width = Counter(map(len, body)).most_common(1)[0][0] if body else len(headers)
    known = count_known(headers, mapping)
    numbers = [is_numeric(cell) for row in body for cell in row if cell.strip()]
    merit = (min(known, 3) // 3, sum(numbers), -len(numbers))
    return _Layout(
        path, delimiter, headers, ends[first_row], width, merit, body, rows[:first_row][:-1]
    )
