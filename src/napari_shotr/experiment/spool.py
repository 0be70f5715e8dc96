"""Tables wait on disk until all files are done, so that memory does not grow with their number."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pyarrow as pa

from napari_shotr.io.export.rows import Rows

_ROWS_AT_A_TIME = 131_072


@dataclass(frozen=True)
class Part:
    """One file's share of a table."""

    path: Path
    count: int


def put_aside(tables: Mapping[str, pa.Table], stem: Path) -> dict[str, Part]:
    parts = {}
    for name, table in tables.items():
        parts[name] = Part(stem.with_name(f"{stem.name}-{name}.part"), len(table))
        with parts[name].path.open("wb") as file, pa.ipc.new_stream(file, table.schema) as writer:
            writer.write_table(table, _ROWS_AT_A_TIME)
    return parts


def combined(parts: Sequence[Part]) -> Rows:
    """The parts in order, under all their columns. A column that a file lacks is empty for it."""
    names: list[str] = []
    types: dict[str, pa.DataType] = {}
    # A part with no rows says nothing about its types.
    for part in [part for part in parts if part.count] or parts[:1]:
        place = 0
        with part.path.open("rb") as file:
            for column in pa.ipc.open_stream(file).schema:
                if column.name not in types:
                    names.insert(place, column.name)
                place = names.index(column.name) + 1
                types[column.name] = _common(types.get(column.name, column.type), column.type)
    schema = pa.schema([(name, types[name]) for name in names])
    return Rows(schema, sum(part.count for part in parts), partial(_read, parts, schema))


def _common(a: pa.DataType, b: pa.DataType) -> pa.DataType:
    if a == b:
        return a
    numbers = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in (a, b))
    return pa.float64() if numbers else pa.large_string()


def _read(parts: Sequence[Part], schema: pa.Schema) -> Iterator[pa.Table]:
    for part in parts:
        with part.path.open("rb") as file:
            for batch in pa.ipc.open_stream(file):
                columns = [
                    batch[name].cast(kind, safe=False)
                    if name in batch.schema.names
                    else pa.nulls(len(batch), kind)
                    for name, kind in zip(schema.names, schema.types, strict=True)
                ]
                yield pa.table(columns, schema=schema)
