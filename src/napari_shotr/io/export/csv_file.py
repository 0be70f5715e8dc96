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

from napari_shotr.io.export.rows import (
    RowCounter,
    Rows,
    as_rows,
    each_distinct,
    joined,
    write_lines,
)

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_csv(path: Path, rows: Rows, counter: RowCounter) -> None:
    with path.open("wb") as file:
        # Without the byte order mark, Excel shows µm as Âµm.
        file.write(codecs.BOM_UTF8)
        file.write(f"{','.join(map(text_cell, rows.schema.names))}\n".encode())
        if rows.csv_lines is None:
            return write_lines(file, rows, counter, _lines)
        for lines, count in rows.csv_lines():
            file.write(lines)
            counter.add(count * len(rows.schema))


def lines_of(table: pa.Table) -> bytes:
    """Its rows as they would stand in a file."""
    lines = io.BytesIO()
    write_lines(lines, as_rows(table), RowCounter([], None), _lines)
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
    cells: list[pa.Array] = []
    for are_floats, group in groupby(columns, lambda column: pa.types.is_floating(column.type)):
        neighbours = list(group)
        cells += _float_cells(neighbours) if are_floats else map(_cells, neighbours)
    if len(columns) == 1:  # readers skip an empty line
        cells = [pc.if_else(pc.equal(cells[0].fill_null(""), ""), '""', cells[0])]
    return joined([*cells[:-1], joined([cells[-1], "\n"])], ",")


def _cells(column: pa.Array) -> pa.Array:
    if pa.types.is_integer(column.type):
        return column.cast(pa.string())
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, "True", "False")
    return each_distinct(column, text_cell)


def _float_cells(columns: list[pa.Array]) -> list[pa.Array]:
    """The shortest digits that read back as the same number, for neighbouring columns at once."""
    values = np.array([column.to_numpy(zero_copy_only=False) for column in columns], float)
    if not np.isinf(values).any():
        return [_digits(values)]
    # JSON has no word for infinity.
    return [
        pc.if_else(np.isinf(each), column.cast(pa.string()), _digits(each[None]))
        for column, each in zip(columns, values, strict=True)
    ]


def _digits(columns: np.ndarray) -> pa.Array:
    nested = orjson.dumps(np.ascontiguousarray(columns.T), option=orjson.OPT_SERIALIZE_NUMPY)
    inside = pa.py_buffer(np.array([len("[["), len(nested) - len("]]")], np.int32))
    text = pa.StringArray.from_buffers(1, inside, pa.py_buffer(nested))
    return pc.split_pattern(pc.replace_substring(text, "null", ""), "],[").values


def text_cell(text: str) -> str:
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
