"""CSV that Excel, pandas and R all read as it was meant.

pyarrow's own CSV writer drops the ``.0`` that marks a float and lets text become a formula, so the
lines are put together here, from its vectorised conversions.
"""

import codecs
import re
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_shotr.io.export.rows import RowCounter, Rows

_ROWS_AT_A_TIME = 16_384
_MOST_THREADS = 8
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_csv(path: Path, rows: Rows, counter: RowCounter) -> None:
    threads = min(pa.cpu_count(), _MOST_THREADS)
    pending: deque[Future[pa.Buffer]] = deque()
    with path.open("wb") as file, ThreadPoolExecutor(threads) as pool:
        # Without the byte order mark, Excel shows µm as Âµm.
        file.write(codecs.BOM_UTF8)
        file.write(f"{','.join(map(_text_cell, rows.schema.names))}\n".encode())
        for block in counter.blocks(rows, _ROWS_AT_A_TIME):
            pending.append(pool.submit(_lines, block))
            if len(pending) > threads:
                file.write(pending.popleft().result())
        for lines in pending:
            file.write(lines.result())


def _lines(block: pa.Table) -> pa.Buffer:
    cells = [_cells(column.combine_chunks()) for column in block.columns]
    # Readers skip an empty line, which a missing value in the only column would make.
    last = cells[-1].fill_null('""' if len(cells) == 1 else "")
    cells[-1] = pc.binary_join_element_wise(last, "\n", "")
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
    _, offsets, characters = lines.buffers()
    return characters[: int(np.frombuffer(offsets, np.int32)[len(lines)])]


def _cells(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        return _float_cells(column)
    if pa.types.is_integer(column.type):
        return column.cast(pa.string())
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, "True", "False")
    coded = column.dictionary_encode()
    distinct = [_text_cell(str(value)) for value in coded.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(coded.indices)


def _float_cells(column: pa.Array) -> pa.Array:
    """The shortest digits that read back as the same number."""
    cells = column.cast(pa.string())
    whole = pc.equal(pc.trunc(column), column).fill_null(False)
    if not whole.true_count:
        return cells
    digits = cells.filter(whole)
    # Large numbers have an exponent, and infinity is a word.
    bare = pc.ascii_is_decimal(pc.ascii_ltrim(digits, "-"))
    marked = pc.binary_join_element_wise(digits, pc.if_else(bare, ".0", ""), "")
    return pc.replace_with_mask(cells, whole, marked)


def _text_cell(text: str) -> str:
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
