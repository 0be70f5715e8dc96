"""Tables wait on disk until all files are done, so that memory does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pyarrow as pa

from napari_shotr.io.export import csv_file
from napari_shotr.io.export.rows import Rows

_ROWS_AT_A_TIME = 131_072
_ONLY_SAVED = ("spots", "samples", "msd", "runs")
"""Long tables that nothing reads again, so that the worker can format their rows."""


@dataclass(frozen=True)
class Spool:
    """Where one file's tables are to wait, and the format that they will be saved in."""

    stem: Path
    format: str

    def packed(self, tables: Mapping[str, pa.Table]) -> dict[str, Packed]:
        return {
            name: _pack(table, self.format == "csv" and name in _ONLY_SAVED)
            for name, table in tables.items()
        }

    def write(self, tables: Mapping[str, Packed]) -> dict[str, Part]:
        parts = {}
        for name, table in tables.items():
            path = self.stem.with_name(f"{self.stem.name}-{name}.part")
            with path.open("wb") as file:
                sizes = [(file.write(data), count) for data, count in table.blocks]
            parts[name] = Part(path, table.schema, table.is_csv, sizes)
        return parts


@dataclass(frozen=True)
class Packed:
    """One file's share of a table, in Arrow's format, or as CSV."""

    schema: pa.Schema
    is_csv: bool
    blocks: Sequence[tuple[bytes, int]]
    """Each with its number of rows."""


def _pack(table: pa.Table, as_csv: bool) -> Packed:
    starts = range(0, len(table), _ROWS_AT_A_TIME)
    blocks = (table.slice(start, _ROWS_AT_A_TIME) for start in starts)
    to_bytes = csv_file.lines_of if as_csv else _as_arrow
    return Packed(table.schema, as_csv, [(to_bytes(block), len(block)) for block in blocks])


def _as_arrow(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


@dataclass(frozen=True)
class Part:
    """The same on disk."""

    path: Path
    schema: pa.Schema
    is_csv: bool
    sizes: Sequence[tuple[int, int]]
    """The bytes and rows of each block."""

    def blocks(self) -> Iterator[tuple[bytes, int]]:
        with self.path.open("rb") as file:
            for size, count in self.sizes:
                yield file.read(size), count

    def tables(self) -> Iterator[pa.Table]:
        for data, _ in self.blocks():
            yield (
                csv_file.table_of(data, self.schema)
                if self.is_csv
                else pa.ipc.open_stream(data).read_all()
            )


def combined(parts: Sequence[Part]) -> Rows:
    """The parts in order, under all their columns. A column that a file lacks is empty for it."""
    names: list[str] = []
    types: dict[str, pa.DataType] = {}
    # A part with no rows says nothing about its types.
    parts = [part for part in parts if part.sizes] or parts[:1]
    for part in parts:
        place = 0
        for column in part.schema:
            if column.name not in types:
                names.insert(place, column.name)
            place = names.index(column.name) + 1
            types[column.name] = _common(types.get(column.name, column.type), column.type)
    schema = pa.schema([(name, types[name]) for name in names])
    is_ready = all(part.is_csv and part.schema == schema for part in parts)
    return Rows(
        schema,
        sum(count for part in parts for _, count in part.sizes),
        partial(_read, parts, schema),
        partial(_hand_over, parts) if is_ready else None,
    )


def _hand_over(parts: Sequence[Part]) -> Iterator[tuple[bytes, int]]:
    for part in parts:
        yield from part.blocks()


def _common(a: pa.DataType, b: pa.DataType) -> pa.DataType:
    if a == b:
        return a
    numbers = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in (a, b))
    return pa.float64() if numbers else pa.large_string()


def _read(parts: Sequence[Part], schema: pa.Schema) -> Iterator[pa.Table]:
    for table in (table for part in parts for table in part.tables()):
        yield table if table.schema == schema else _under(schema, table)


def _under(schema: pa.Schema, table: pa.Table) -> pa.Table:
    columns = [
        table[name].cast(kind, safe=False)
        if name in table.schema.names
        else pa.nulls(len(table), kind)
        for name, kind in zip(schema.names, schema.types, strict=True)
    ]
    return pa.table(columns, schema=schema)
