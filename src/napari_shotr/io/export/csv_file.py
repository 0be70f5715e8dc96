"""CSV that Excel, pandas and R all read as it was meant.

pyarrow's own CSV writer drops the ``.0`` that marks a float and lets text become a formula, so the
lines are put together here, from its vectorised conversions.
"""

import codecs
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from napari_shotr.io.export.rows import RowCounter, Rows, each_distinct, joined, write_lines

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_csv(path: Path, rows: Rows, counter: RowCounter) -> None:
    with path.open("wb") as file:
        # Without the byte order mark, Excel shows µm as Âµm.
        file.write(codecs.BOM_UTF8)
        file.write(f"{','.join(map(text_cell, rows.schema.names))}\n".encode())
        write_lines(file, rows, counter, _lines)


def _lines(columns: list[pa.Array], first_row: int) -> pa.Array:
    cells = list(map(_cells, columns))
    # Readers skip an empty line, which a missing value in the only column would make.
    last = cells[-1].fill_null('""' if len(cells) == 1 else "")
    return joined([*cells[:-1], joined([last, "\n"])], ",")


def _cells(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        return _float_cells(column)
    if pa.types.is_integer(column.type):
        return column.cast(pa.string())
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, "True", "False")
    return each_distinct(column, text_cell)


def _float_cells(column: pa.Array) -> pa.Array:
    """The shortest digits that read back as the same number."""
    cells = column.cast(pa.string())
    whole = pc.equal(pc.trunc(column), column).fill_null(False)
    if not whole.true_count:
        return cells
    digits = cells.filter(whole)
    # Large numbers have an exponent, and infinity is a word.
    bare = pc.ascii_is_decimal(pc.ascii_ltrim(digits, "-"))
    marked = joined([digits, pc.if_else(bare, ".0", "")])
    return pc.replace_with_mask(cells, whole, marked)


def text_cell(text: str) -> str:
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
