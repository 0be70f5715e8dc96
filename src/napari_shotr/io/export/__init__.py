"""Tables out: whole or not at all, and never over a file that is not ours.

pyarrow and the Excel writer are imported only when a table is written.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_shotr.errors import ShotrError
from napari_shotr.io.export.staging import explained, staging_in
from napari_shotr.io.parameters import RECORD, earlier_export, write_record
from napari_shotr.io.paths import AnyPath, expanded

if TYPE_CHECKING:
    import pandas as pd

    from napari_shotr.io.export.rows import RowCounter, Rows

__all__ = ["FORMATS", "would_replace", "write_export", "write_file", "write_table"]

FORMATS = ("csv", "xlsx", "parquet")
WORKBOOK = "results.xlsx"

Writer = Callable[[Path], object]


def write_export(
    folder: AnyPath,
    tables: Mapping[str, pd.DataFrame | Rows],
    record: Mapping[str, Any],
    *,
    format: str = "csv",
    other_files: Mapping[str, Writer] | None = None,
    inputs: Iterable[AnyPath] = (),
    overwrite_others: bool = False,
    progress: Callable[[float], object] | None = None,
) -> list[Path]:
    """Write tables, other files and ``parameters.json`` in place of the folder's earlier export.

    ``inputs`` are never overwritten, and other files that no export wrote only with
    ``overwrite_others``. ``progress`` may raise, to cancel. Returns the files written.
    """
    from napari_shotr.io.export.rows import RowCounter, as_rows

    folder, inputs, other_files = expanded(folder), list(inputs), other_files or {}
    names = file_names(tables, format, other_files)
    rows = {name: as_rows(table) for name, table in tables.items()}
    counter = RowCounter(rows.values(), progress)
    writers = {**_table_writers(rows, format, counter), **other_files}
    writers[RECORD] = partial(write_record, record=record, files=list(writers))
    with explained(folder), staging_in(folder) as staging:
        check_destination(folder, names, inputs, overwrite_others)
        for name, write in writers.items():
            counter.report()
            write(staging.path_for(name))
        if progress:
            progress(1.0)
        # Again, because writing can take minutes and the folder is the user's.
        check_destination(folder, names, inputs, overwrite_others)
        stale = [name for name in earlier_export(folder) if not _is_among(folder / name, inputs)]
        staging.swap(names, stale)
    return [folder / name for name in names]


def would_replace(
    folder: AnyPath, table_names: Iterable[str], format: str, other_names: Iterable[str] = ()
) -> list[Path]:
    """The files that such an export would overwrite, or remove as part of an earlier one."""
    folder = expanded(folder)
    names = dict.fromkeys([*file_names(table_names, format, other_names), *earlier_export(folder)])
    return [folder / name for name in names if os.path.lexists(folder / name)]


def write_file(path: AnyPath, write: Writer) -> None:
    """Make one file, whole or not at all. ``write`` gets a temporary path with the same suffix."""
    path = expanded(path)
    with explained(path.parent, path.name):
        _refuse_folder(path)
        with staging_in(path.parent) as staging:
            temporary = staging.path_for(path.name)
            write(temporary)
            temporary.replace(path)


def write_table(path: AnyPath, table: pd.DataFrame) -> None:
    """Write one table, in the format that the suffix names."""
    from napari_shotr.io.export.rows import RowCounter, as_rows

    format = Path(path).suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise ShotrError(f"{Path(path).name} must end in .csv, .xlsx or .parquet.")
    rows = as_rows(table)
    (write,) = _table_writers({"results": rows}, format, RowCounter([rows], None)).values()
    write_file(path, write)


def file_names(table_names: Iterable[str], format: str, other_names: Iterable[str]) -> list[str]:
    if format not in FORMATS:
        raise ShotrError(f"The format must be csv, xlsx or parquet, not {format!r}.")
    tables = [WORKBOOK] if format == "xlsx" else [f"{name}.{format}" for name in table_names]
    return [*tables, *other_names, RECORD]


def check_destination(
    folder: Path, names: Iterable[str], inputs: Iterable[AnyPath], overwrite_others: bool
) -> None:
    """Refuse to write files of these names over what must be kept."""
    ours, inputs = earlier_export(folder), list(inputs)
    for path in (folder / name for name in names if os.path.lexists(folder / name)):
        _refuse_folder(path)
        if _is_among(path, inputs):
            raise ShotrError(
                f"{path} is an input, and the results would overwrite it. Choose another folder."
            )
        if path.name not in ours and not overwrite_others:
            raise ShotrError(
                f"{path} is not from a SHOT-R export, and the results would overwrite it. "
                "Choose another folder, or move that file."
            )


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise ShotrError(f"{path} is a folder, so no file can take its name. Save elsewhere.")


def _is_among(path: Path, others: Iterable[AnyPath]) -> bool:
    return path.exists() and any(Path(other).exists() and path.samefile(other) for other in others)


def _table_writers(
    tables: Mapping[str, Rows], format: str, counter: RowCounter
) -> dict[str, Writer]:
    if format == "xlsx":
        from napari_shotr.io.export.workbook import check_fit, write_workbook

        for name, rows in tables.items():
            check_fit(name, rows.count)
        return {WORKBOOK: partial(write_workbook, tables=tables, counter=counter)}
    if format == "csv":
        from napari_shotr.io.export.csv_file import write_csv as write
    else:
        from napari_shotr.io.export.parquet import write_parquet as write
    return {
        f"{name}.{format}": partial(write, rows=rows, counter=counter)
        for name, rows in tables.items()
    }
