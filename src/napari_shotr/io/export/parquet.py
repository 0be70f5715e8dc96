"""Parquet, for large results that a script will read."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from napari_shotr.io.export.rows import RowCounter, Rows

_ROWS_IN_A_GROUP = 262_144


def write_parquet(path: Path, rows: Rows, counter: RowCounter) -> None:
    # Measured values never repeat, so looking for repeats among them is time lost.
    repeating = [field.name for field in rows.schema if not pa.types.is_floating(field.type)]
    with (
        path.open("wb") as file,
        pq.ParquetWriter(file, rows.schema, use_dictionary=repeating) as writer,
    ):
        for block in counter.blocks(rows, _ROWS_IN_A_GROUP):
            writer.write_table(block)
