"""The sheets of a file or a DataFrame."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.delimited import open_delimited
from napari_shotr.io.formats.table.sheet import (
    HEAD_ROWS,
    Sheet,
    clean_headers,
    count_known,
    find_header,
)
from napari_shotr.io.text import check_size
from napari_shotr.notices import Notice

# ImageJ saves tab-separated text as .xls.
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
MAX_WORKBOOK_GIGABYTES = 2
_EXCEL_ROWS = 2**20
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == _OLD_EXCEL:
        raise ShotrError(
            f"{path.name} is in Excel's old format, or has a password. Save it as xlsx or CSV."
        )
    return magic == _ZIP


def open_sheets(path: Path, mapping: Mapping[str, str]) -> list[Sheet]:
    if not is_workbook(path):
        return [open_delimited(path, mapping)]
    sheets = []
    with _workbook(path) as book:
        for page in book.worksheets:
            head = [list(map(_text, row)) for row in islice(_rows(page), HEAD_ROWS)]
            headers, first_row = find_header(head, mapping)
            if headers:
                read = partial(_read_page, path, page.title, first_row)
                known = count_known(headers, mapping)
                sample, above = head[first_row:], head[:first_row][:-1]
                sheets.append(Sheet(headers, read, known, page.title, sample=sample, above=above))
    if not sheets:
        raise ShotrError(f"{path.name} is an empty workbook. Export the tracks again.")
    return sheets


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            check_size(path.name, unpacked, MAX_WORKBOOK_GIGABYTES)
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we ignore
            yield openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    except (ShotrError, PermissionError):
        raise
    except Exception as error:  # openpyxl raises many kinds of error on damaged files
        raise ShotrError(
            f"{path.name} is damaged, or is not an Excel workbook. Save it again as xlsx or CSV."
        ) from error


def _rows(page: Any) -> Iterator[Sequence[object]]:
    page.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    return islice(page.iter_rows(values_only=True), _EXCEL_ROWS)


def _text(value: object) -> str:
    return "" if value is None else str(value)


def pages_of(path: Path) -> list[list[list[str]]]:
    """All the cells of a small workbook, as text."""
    with _workbook(path) as book:
        return [[list(map(_text, row)) for row in _rows(page)] for page in book.worksheets]


def _read_page(
    path: Path, title: str, first_row: int, indices: Sequence[int]
) -> tuple[list[Any], list[Notice]]:
    import pyarrow as pa

    columns: list[list[str]] = [[] for _ in indices]
    with _workbook(path) as book:
        for row in islice(_rows(book[title]), first_row, None):
            for column, index in zip(columns, indices, strict=True):
                column.append(_text(row[index]) if index < len(row) else "")
    return [pa.chunked_array([column], pa.string()) for column in columns], []


def dataframe_sheet(table: Any) -> Sheet:
    import pandas as pd
    import pyarrow as pa

    if not isinstance(table, pd.DataFrame):
        raise ShotrError(
            f"Tracks are read from a file path or a pandas DataFrame, not {type(table).__name__}."
        )
    series = [table.iloc[:, index] for index in range(table.shape[1])]
    # trackpy's filters put the frame in the index, with or without a column of it.
    series += [
        table.index.get_level_values(level).to_series()
        for level, name in enumerate(table.index.names)
        if name is not None and name not in table.columns
    ]

    def as_text(column: Any) -> Any:
        if column.dtype.kind in "iuf":
            values = pa.array(column.astype("float64") if column.dtype.kind == "f" else column)
        else:
            values = pa.array(column.astype(str).to_numpy(object), mask=column.isna().to_numpy())
        text = values.cast(pa.string()).fill_null("")
        return text if isinstance(text, pa.ChunkedArray) else pa.chunked_array([text])

    headers, above = clean_headers(str(column.name) for column in series), []
    if table.columns.names[-1] == "coords":  # DeepLabCut's, whose index is the frame
        *above, names = (
            [level, *table.columns.get_level_values(level)] for level in table.columns.names
        )
        headers, series = clean_headers(names), [table.index.to_series(), *series[: table.shape[1]]]
    return Sheet(
        headers,
        lambda indices: ([as_text(series[index]) for index in indices], []),
        0,
        sample=list(zip(*(map(str, column.iloc[:HEAD_ROWS]) for column in series), strict=True)),
        as_given=lambda index: series[index].to_numpy(),
        above=above,
    )
