"""One Excel workbook, with a sheet per table.

XlsxWriter makes the workbook and its header rows. It takes a Python call per cell, and minutes for
a long table, so the other rows are written here, in the same XML.
"""

import io
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name, xl_range

from napari_shotr.errors import ShotrError
from napari_shotr.io.export.rows import RowCounter, Rows, each_distinct, joined, write_lines

MOST_ROWS = 1_048_575  # and the header
_MOST_CHARACTERS = 32_767
_EXACT_INTEGERS_END = 1e15
_WIDTHS = {"column": 28, "meaning": 90}
_END_OF_ROWS = b"</sheetData>"
# What XML cannot hold is written as _x001B_, so text that looks like that is escaped too.
_NEEDS_CODE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


def check_fit(name: str, n_rows: int) -> None:
    if n_rows > MOST_ROWS:
        raise ShotrError(
            f"The {name} table is too long for Excel: it has {n_rows:,} rows, and a sheet holds "
            f"{MOST_ROWS:,}. Export as CSV or Parquet."
        )


def write_workbook(path: Path, tables: Mapping[str, Rows], counter: RowCounter) -> None:
    """Also leaves a temporary file beside ``path``, so that must be a staged one."""
    sheets = {f"xl/worksheets/sheet{k}.xml": rows for k, rows in enumerate(tables.values(), 1)}
    scratch = path.with_suffix(".part")
    with (
        zipfile.ZipFile(_with_headers_only(tables)) as empty,
        path.open("wb") as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            if name in sheets:
                # From a file, whose size tells the archive whether it needs ZIP64.
                _write_sheet(scratch, empty.read(name), sheets[name], counter)
                book.write(scratch, name)
            else:
                book.writestr(name, empty.read(name))


def _with_headers_only(tables: Mapping[str, Rows]) -> io.BytesIO:
    archive = io.BytesIO()
    with Workbook(archive, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, rows in tables.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, header in enumerate(rows.schema.names):
                sheet.set_column(column, column, _WIDTHS.get(header, max(12, len(header) + 2)))
                sheet.write_string(0, column, header, bold)
    return archive


def _write_sheet(path: Path, empty: bytes, rows: Rows, counter: RowCounter) -> None:
    start, end = empty.split(_END_OF_ROWS)
    extent = f'<dimension ref="{xl_range(0, 0, rows.count, len(rows.schema) - 1)}"/>'
    with path.open("wb") as file:
        file.write(re.sub(rb"<dimension [^>]*>", extent.encode(), start))
        write_lines(file.write, rows, counter, _rows)
        file.write(_END_OF_ROWS + end)


def _rows(columns: list[pa.Array], first_row: int) -> pa.Array:
    number = pa.array(np.arange(len(columns[0])) + first_row + 2).cast(pa.string())
    cells = [
        # Not `joined`: a missing value is to leave no cell at all.
        pc.binary_join_element_wise(f'<c r="{xl_col_to_name(k)}', number, _cell_ends(column), "")
        for k, column in enumerate(columns)
    ]
    return joined(['<row r="', number, '">', *cells, "</row>"])


def _cell_ends(column: pa.Array) -> pa.Array:
    """What follows each cell's address."""
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, '" t="b"><v>1</v></c>', '" t="b"><v>0</v></c>')
    if pa.types.is_floating(column.type):
        as_text = pc.is_inf(column)
    elif pa.types.is_integer(column.type):
        # Excel keeps 15 digits of a number, which would make one ID of two long ones.
        size = pc.abs(column.cast(pa.float64(), safe=False))
        as_text = pc.greater_equal(size, _EXACT_INTEGERS_END)
    else:
        return each_distinct(column, _text_end)
    numbers = pc.binary_join_element_wise('"><v>', column.cast(pa.string()), "</v></c>", "")
    if not as_text.true_count:
        return numbers
    texts = each_distinct(column.filter(as_text), _text_end)
    return pc.replace_with_mask(numbers, as_text.fill_null(False), texts)


def _text_end(text: str) -> str:
    if len(text) > _MOST_CHARACTERS:
        raise ShotrError(
            f"A text of {len(text):,} characters is too long for a cell in Excel. "
            "Export as CSV or Parquet."
        )
    coded = _NEEDS_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text))
    keep_spaces = ' xml:space="preserve"' if coded != coded.strip() else ""
    return f'" t="inlineStr"><is><t{keep_spaces}>{coded}</t></is></c>'
