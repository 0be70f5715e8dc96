"""One Excel workbook, with a sheet per table."""

import io
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import pyarrow as pa
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from napari_shotr.errors import ShotrError
from napari_shotr.io.export.rows import RowCounter, Rows

MOST_ROWS = 1_048_575  # and the header
_MOST_CHARACTERS = 32_767
_EXACT_INTEGERS_END = 10**15
_ROWS_AT_A_TIME = 1024


def check_fit(name: str, n_rows: int) -> None:
    if n_rows > MOST_ROWS:
        raise ShotrError(
            f"The {name} table is too long for Excel: it has {n_rows:,} rows, and a sheet holds "
            f"{MOST_ROWS:,}. Export as CSV or Parquet."
        )


def write_workbook(path: Path, tables: Mapping[str, Rows], counter: RowCounter) -> None:
    """Also leaves temporary files beside ``path`` if it fails, so that must be a staged one."""
    # If the disk filled under XlsxWriter's own archive, that would stay open and fail again later.
    archive = io.BytesIO()
    book = Workbook(archive, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": True})
    try:
        bold = book.add_format({"bold": True})
        for name, rows in tables.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_row(0, None, bold)
            _fill(sheet, rows, counter)
        book.close()
        path.write_bytes(archive.getbuffer())
    except FileCreateError as error:
        raise error.args[0] from None
    finally:
        # Windows cannot delete the temporary files while they are open.
        for sheet in book.worksheets():
            with suppress(OSError):
                sheet.row_data_fh.close()


def _fill(sheet: Worksheet, rows: Rows, counter: RowCounter) -> None:
    for column, name in enumerate(rows.schema.names):
        sheet.set_column(column, column, max(12, len(name) + 2))
        _write_text(sheet, 0, column, name)
    writers = [partial(_writer_for(kind), sheet) for kind in rows.schema.types]
    row = 0
    for block in counter.blocks(rows, _ROWS_AT_A_TIME):
        for values in zip(*(column.to_pylist() for column in block.columns), strict=True):
            row += 1
            for column, value in enumerate(values):
                if value is not None:
                    writers[column](row, column, value)


def _writer_for(kind: pa.DataType) -> Callable[..., object]:
    if pa.types.is_floating(kind):
        return _write_float
    if pa.types.is_integer(kind):
        return _write_integer
    return Worksheet.write_boolean if pa.types.is_boolean(kind) else _write_text


def _write_float(sheet: Worksheet, row: int, column: int, value: float) -> None:
    if math.isfinite(value):
        sheet.write_number(row, column, value)
    else:
        _write_text(sheet, row, column, value)


def _write_integer(sheet: Worksheet, row: int, column: int, value: int) -> None:
    """Excel keeps 15 digits of a number, which would make one ID of two long ones."""
    if abs(value) < _EXACT_INTEGERS_END:
        sheet.write_number(row, column, value)
    else:
        _write_text(sheet, row, column, value)


def _write_text(sheet: Worksheet, row: int, column: int, value: object) -> None:
    text = str(value)
    if len(text) > _MOST_CHARACTERS:
        raise ShotrError(
            f"A text of {len(text):,} characters is too long for a cell in Excel. "
            "Export as CSV or Parquet."
        )
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and copy it unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)
