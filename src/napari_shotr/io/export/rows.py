"""Tables as the writers take them: a block at a time, so that they need not fit in memory."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from napari_shotr.threads import map_in_threads

# Tuned on the samples of a million spots: with smaller blocks, the threads wait for each other.
_ROWS_AT_A_TIME = 32_768
_ROWS_IN_A_PART = 2 * _ROWS_AT_A_TIME
_FEWEST_ROWS = _ROWS_AT_A_TIME // 8
"""By judgement: enough to be worth a block, and too few to show in a batch's memory."""

Render = Callable[[list[pa.Array], int], pa.Array]
"""From a block's columns and the index of its first row, to one string per row."""


@dataclass(frozen=True)
class Rows:
    schema: pa.Schema
    count: int
    parts: Callable[[], Iterable[pa.Table]]
    """Gives the table in consecutive parts, each with the whole schema."""
    csv_lines: Callable[[], Iterable[tuple[bytes, int]]] | None = None
    """The same as lines of CSV, with their numbers, if they are formatted already."""


class RowCounter:
    """Hands out the rows of an export, and reports the share that has been handed out."""

    def __init__(self, tables: Iterable[Rows], progress: Callable[[float], object] | None) -> None:
        self._cells = sum(rows.count * len(rows.schema) for rows in tables)
        self._done = 0
        self._progress = progress

    def report(self) -> None:
        if self._progress:
            self._progress(self._done / (self._cells + 1))

    def add(self, cells: int) -> None:
        self._done += cells
        self.report()

    def blocks(self, rows: Rows, size: int) -> Iterator[pa.Table]:
        for block in _in_blocks(rows.parts(), size):
            yield block
            self.add(len(block) * block.num_columns)


def _in_blocks(parts: Iterable[pa.Table], size: int) -> Iterator[pa.Table]:
    """Long parts are cut. Very short ones are joined, since each block has a cost of its own."""
    rest = None
    for part in parts:
        rest = pa.concat_tables([rest, part]) if rest else part
        while len(rest) >= min(size, _FEWEST_ROWS):
            yield rest.slice(0, size)
            rest = rest.slice(size)
    if rest:
        yield rest


def as_rows(table: pd.DataFrame | pa.Table | Rows) -> Rows:
    if isinstance(table, Rows):
        return table
    whole = table if isinstance(table, pa.Table) else to_arrow(table)
    return Rows(whole.schema, len(whole), lambda: [whole])


def rows_made_on_demand(count: int, make: Callable[[slice], pd.DataFrame]) -> Rows:
    """A long table whose next parts are computed while the last is being written."""
    parts = [slice(start, start + _ROWS_IN_A_PART) for start in range(0, count, _ROWS_IN_A_PART)]
    schema = to_arrow(make(slice(1))).schema
    return Rows(schema, count, lambda: map_in_threads(lambda part: to_arrow(make(part)), parts))


def to_arrow(table: pd.DataFrame) -> pa.Table:
    """NaN becomes missing, and a column of mixed types becomes text. Numbers are not copied."""
    columns = [_column(values) for _, values in table.items()]
    return pa.table(columns, names=[str(name) for name in table.columns])


def _column(values: pd.Series) -> pa.Array:
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, UnicodeError):
        column = pa.array(values.map(valid_text, na_action="ignore"), from_pandas=True)
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    is_text = pa.types.is_string(column.type) or pa.types.is_null(column.type)
    return column.cast(pa.large_string()) if is_text else column


def valid_text(value: object) -> str:
    """File names can hold bytes that are no characters."""
    return str(value).encode("utf-8", "backslashreplace").decode("utf-8")


def original_text(valid: str) -> str:
    """The reverse of ``valid_text``, for the name of a file."""
    return re.sub(r"\\u(dc[89a-f][0-9a-f])", lambda code: chr(int(code[1], 16)), valid)


def write_lines(
    write: Callable[[bytes], object], rows: Rows, counter: RowCounter, render: Render
) -> None:
    def numbered() -> Iterator[tuple[pa.Table, int]]:
        first_row = 0
        for block in counter.blocks(rows, _ROWS_AT_A_TIME):
            yield block, first_row
            first_row += len(block)

    def characters(numbered_block: tuple[pa.Table, int]) -> pa.Buffer:
        block, first_row = numbered_block
        # Combining would copy even a single chunk.
        columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in block.columns]
        lines = render(columns, first_row)
        _, offsets, data = lines.buffers()
        return data[: int(np.frombuffer(offsets, np.int32)[len(lines)])]

    for lines in map_in_threads(characters, numbered()):
        write(lines)


def joined(pieces: Iterable[pa.Array | str], separator: str = "") -> pa.Array:
    """Row by row. A missing piece is empty."""
    return pc.binary_join_element_wise(*pieces, separator, null_handling="replace")


def each_distinct(column: pa.Array, convert: Callable[[str], str]) -> pa.Array:
    """Text columns repeat a few values, so each is converted once."""
    coded = column.dictionary_encode()
    distinct = [convert(str(value)) for value in coded.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(coded.indices)
