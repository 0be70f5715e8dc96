"""CSV that Excel, pandas and R all read as it was meant.

pyarrow's own CSV writer drops the ``.0`` that marks a float and lets text become a formula, so the
lines are put together here. The digits of floats come from orjson, which is five times as fast.
"""

import codecs
import io
import re
from itertools import groupby
from pathlib import Path

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from napari_shotr.io.export.long_file import LongFile
from napari_shotr.io.export.rows import (
    RowCounter,
    Rows,
    as_rows,
    each_distinct,
    joined,
    write_lines,
)
from napari_shotr.io.text import stretches

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_csv(path: Path, rows: Rows, counter: RowCounter) -> str:
    """Gives the file's SHA-256."""
    with LongFile(path) as file:
        # Without the byte order mark, Excel shows µm as Âµm.
        file.write(codecs.BOM_UTF8 + f"{','.join(map(text_cell, rows.schema.names))}\n".encode())
        if rows.csv_lines is None:
            write_lines(file.write, rows, counter, _lines)
        else:
            for lines, count in rows.csv_lines():
                file.write(lines)
                counter.add(count * len(rows.schema))
    return file.sha256


def lines_of(table: pa.Table) -> bytes:
    """Its rows as they would stand in a file."""
    lines = io.BytesIO()
    write_lines(lines.write, as_rows(table), RowCounter([], None), _lines)
    return lines.getvalue()


def table_of(lines: bytes, schema: pa.Schema) -> pa.Table:
    """The reverse of ``lines_of``, as far as the lines that it gives again."""
    return pyarrow.csv.read_csv(
        pa.BufferReader(lines),
        pyarrow.csv.ReadOptions(column_names=schema.names),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=schema, null_values=[""]),
    )


def _lines(columns: list[pa.Array], first_row: int) -> pa.Array:
    cells: list[pa.Array | str] = []
    for are_plain, group in groupby(columns, _is_plain_float):
        neighbours = list(group)
        cells += [_digits(np.column_stack(neighbours))] if are_plain else map(_cells, neighbours)
    if all(isinstance(cell, str) for cell in cells):  # one must say how many rows there are
        cells[0] = pa.repeat(cells[0], len(columns[0]))
    if len(columns) == 1:  # readers skip an empty line
        cells = [pc.if_else(pc.equal(pc.fill_null(cells[0], ""), ""), '""', cells[0])]
    last = cells[-1]
    cells[-1] = f"{last}\n" if isinstance(last, str) else joined([last, "\n"])
    # Joining takes as long as there are cells, so neighbours that never change become one.
    merged: list[pa.Array | str] = []
    for are_constant, group in groupby(cells, lambda cell: isinstance(cell, str)):
        neighbours = list(group)
        merged += [",".join(neighbours)] if are_constant else neighbours
    return joined(merged, ",")


def _is_plain_float(column: pa.Array) -> bool:
    is_whole = pa.types.is_floating(column.type) and not column.null_count
    return is_whole and bool(np.isfinite(column.to_numpy()).all())


def _cells(column: pa.Array) -> pa.Array | str:
    """One text, if they are all the same."""
    if pa.types.is_floating(column.type):
        values = column.to_numpy(zero_copy_only=False)
        finite = np.isfinite(values)
        digits = _digits(values[finite, None]).take(pa.array(finite.cumsum() - 1, mask=~finite))
        # JSON has no word for infinity.
        infinite = np.isinf(values)
        return pc.if_else(infinite, column.cast(pa.string()), digits) if infinite.any() else digits
    is_constant = not column.null_count and column[1:].equals(column[:-1])
    some = column[:1] if is_constant else column
    if pa.types.is_integer(column.type):
        texts = some.cast(pa.string())
    elif pa.types.is_boolean(column.type):
        texts = pa.array(["False", "True"]).take(some.cast(pa.int8()))
    else:
        texts = each_distinct(some, text_cell)
    return texts[0].as_py() if is_constant and len(texts) else texts


def _digits(rows: np.ndarray) -> pa.Array:
    """For each row of finite numbers, the shortest digits that read back the same, with commas."""
    nested = orjson.dumps(np.ascontiguousarray(rows, float), option=orjson.OPT_SERIALIZE_NUMPY)
    ends = np.flatnonzero(np.frombuffer(nested, np.uint8)[:-1] == ord("]"))
    return stretches(nested, np.append(len("[["), ends + len("],["))[:-1], ends)


def text_cell(text: str) -> str:
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
