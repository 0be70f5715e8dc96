"""Whole or not at all, and never over a file that is not ours.

pyarrow and the Excel writer are imported only when a table is written.
"""

from __future__ import annotations

import itertools
import os
import shutil
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_shotr.errors import ShotrError
from napari_shotr.io.export.staging import Staging, explained, staging_in
from napari_shotr.io.parameters import (
    RECORD,
    earlier_export,
    edited_since_export,
    sha256,
    write_record,
)
from napari_shotr.io.paths import AnyPath, expanded
from napari_shotr.notices import Notice, warning

if TYPE_CHECKING:
    import pandas as pd

    from napari_shotr.io.export.rows import RowCounter, Rows

FORMATS = ("csv", "xlsx", "parquet")
WORKBOOK, GLOSSARY_SHEET = "results.xlsx", "columns"

Writer = Callable[[Path], object]
"""It may return the file's SHA-256."""


class Written(list[Path]):
    """The files of an export."""

    notices: tuple[Notice, ...] = ()

    def after_warning(self) -> list[Path]:
        """For the Python interface, where notices are warnings."""
        for notice in self.notices:
            warnings.warn(str(notice), stacklevel=3)
        return list(self)


def write_export(
    folder: AnyPath,
    tables: Mapping[str, pd.DataFrame | Rows],
    record: Mapping[str, Any],
    *,
    format: str = "csv",
    other_files: Mapping[str, Writer] | None = None,
    glossary: Callable[[Mapping[str, Rows]], pd.DataFrame] | None = None,
    inputs: Iterable[AnyPath] = (),
    overwrite_others: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Written:
    """Write tables, other files and ``parameters.json`` in place of the folder's earlier export.

    ``inputs`` are never overwritten, and other files that no export wrote only with
    ``overwrite_others``. What the user has edited is kept. ``progress`` may raise, to cancel.
    """
    from napari_shotr.io.export.rows import RowCounter, as_rows

    folder, inputs, other_files = expanded(folder), list(inputs), other_files or {}
    rows = {name: as_rows(table) for name, table in tables.items()}
    beside = _too_long_for_excel(rows, folder, inputs) if format == "xlsx" else {}
    names = file_names(tables, format, [*beside.values(), *other_files])
    if format == "xlsx" and glossary:
        rows[GLOSSARY_SHEET] = as_rows(glossary(rows))
    counter = RowCounter(rows.values(), progress)
    table_writers = _table_writers(
        {n: r for n, r in rows.items() if n not in beside}, format, counter
    )
    for name, file in beside.items():
        table_writers |= _table_writers({Path(file).stem: rows[name]}, "csv", counter)
    with explained(folder), staging_in(folder) as staging:
        with staging.turn():
            check_destination(folder, names, inputs, overwrite_others)
        hashes = _write_and_hash(staging, table_writers, other_files, counter.report)
        write_record(staging.path_for(RECORD), record, {n: hashes[n] for n in names if n != RECORD})
        if progress:
            progress(1.0)
        with staging.turn():
            # Again, because writing can take minutes and the folder is the user's.
            check_destination(folder, names, inputs, overwrite_others)
            edited = edited_since_export(folder)
            copies = {name: _free_name(folder / name) for name in edited if name in names}
            for name, copy in copies.items():
                shutil.copy2(folder / name, staging.path_for(copy))
            stale = [name for name in earlier_export(folder) if not is_among(folder / name, inputs)]
            staging.swap([*names, *copies.values()], [name for name in stale if name not in edited])
    written = Written(folder / name for name in names)
    written.notices = tuple(_about_edited(name, copies.get(name)) for name in edited) + tuple(
        warning("too-long", f"The {name} table is too long for Excel, so it is in {file}.")
        for name, file in beside.items()
    )
    return written


def _too_long_for_excel(
    tables: Mapping[str, Rows], folder: Path, inputs: list[AnyPath]
) -> dict[str, str]:
    """With a name for each one's CSV that is free, since nobody could know of it beforehand."""
    from napari_shotr.io.export.workbook import MOST_ROWS

    def is_free(name: str) -> bool:
        is_ours = name in earlier_export(folder) and not is_among(folder / name, inputs)
        return is_ours or not os.path.lexists(folder / name)

    return {
        name: next(filter(is_free, (f"{name}{f'_{n}' * (n > 1)}.csv" for n in itertools.count(1))))
        for name, rows in tables.items()
        if rows.count > MOST_ROWS
    }


def _write_and_hash(
    staging: Staging,
    tables: Mapping[str, Writer],
    others: Mapping[str, Writer],
    report: Callable[[], None],
) -> dict[str, str]:
    """Plots are drawn while the tables are written."""

    def written(name: str, write: Writer) -> str:
        known = write(staging.path_for(name))
        return known if isinstance(known, str) else sha256(staging.path_for(name))

    # matplotlib draws one figure at a time.
    drawing = ThreadPoolExecutor(1)
    try:
        drawn = {name: drawing.submit(written, name, write) for name, write in others.items()}
        hashes = {}
        for name, write in tables.items():
            report()
            hashes[name] = written(name, write)
        for name, pending in drawn.items():
            report()
            hashes[name] = pending.result()
        return hashes
    finally:
        drawing.shutdown(cancel_futures=True)


def _free_name(path: Path) -> str:
    names = (f"{path.stem} (edited{f' {n}' * (n > 1)}){path.suffix}" for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(path.with_name(name)))


def _about_edited(name: str, copy: str | None) -> Notice:
    fate = f"is kept as {copy}" if copy else "is kept, though it is from the earlier run"
    return warning("edited-kept", f"{name} was changed after the last export, so it {fate}.")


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
        if is_among(path, inputs):
            raise ShotrError(
                f"{path} is an input, and the results would overwrite it. Choose another folder."
            )
        if path.name not in ours and not overwrite_others:
            raise ShotrError(
                f"{path} is not from a SHOT-R export, and the results would overwrite it. "
                "Choose another folder, or move that file."
            )
    for name in ours:
        # This changes nothing, but fails on Windows if Excel has the file open.
        os.rename(folder / name, folder / name)  # noqa: PTH104


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise ShotrError(f"{path} is a folder, so no file can take its name. Save elsewhere.")


def is_among(path: Path, others: Iterable[AnyPath]) -> bool:
    return path.exists() and any(Path(other).exists() and path.samefile(other) for other in others)


def _table_writers(
    tables: Mapping[str, Rows], format: str, counter: RowCounter
) -> dict[str, Writer]:
    if format == "xlsx":
        from napari_shotr.io.export.workbook import check_fit, write_workbook

        for name, rows in tables.items():
            check_fit(name, rows.count)
        return {WORKBOOK: partial(write_workbook, tables=tables, counter=counter)}
    from napari_shotr.io.export.csv_file import write_csv
    from napari_shotr.io.export.parquet import write_parquet

    write = write_csv if format == "csv" else write_parquet
    return {
        f"{name}.{format}": partial(write, rows=tables[name], counter=counter) for name in tables
    }
