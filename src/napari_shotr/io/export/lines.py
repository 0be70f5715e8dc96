"""Rows as text, put together by pyarrow's vectorised functions on several threads."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from napari_shotr.io.export.rows import RowCounter, Rows

_ROWS_AT_A_TIME = 16_384
_MOST_THREADS = 8

Render = Callable[[list[pa.Array], int], pa.Array]
"""From a block's columns and the index of its first row, to one string per row."""


def write_lines(file: BinaryIO, rows: Rows, counter: RowCounter, render: Render) -> None:
    def characters(block: pa.Table, first_row: int) -> pa.Buffer:
        lines = render([column.combine_chunks() for column in block.columns], first_row)
        _, offsets, data = lines.buffers()
        return data[: int(np.frombuffer(offsets, np.int32)[len(lines)])]

    threads = min(pa.cpu_count(), _MOST_THREADS)
    pending: deque[Future[pa.Buffer]] = deque()
    first_row = 0
    with ThreadPoolExecutor(threads) as pool:
        for block in counter.blocks(rows, _ROWS_AT_A_TIME):
            pending.append(pool.submit(characters, block, first_row))
            first_row += len(block)
            if len(pending) > threads:
                file.write(pending.popleft().result())
        for lines in pending:
            file.write(lines.result())


def joined(pieces: Iterable[pa.Array | str], separator: str = "") -> pa.Array:
    """Row by row. A missing piece is empty."""
    return pc.binary_join_element_wise(*pieces, separator, null_handling="replace")


def each_distinct(column: pa.Array, convert: Callable[[str], str]) -> pa.Array:
    """Text columns repeat a few values, so each is converted once."""
    coded = column.dictionary_encode()
    distinct = [convert(str(value)) for value in coded.dictionary.to_pylist()]
    return pa.array(distinct, pa.string()).take(coded.indices)
