"""A batch, as Python programs call it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from napari_shotr.experiment.batch import BatchReport, run_batch
from napari_shotr.io.paths import AnyPath
from napari_shotr.settings import Settings, changed


def analyze_files(
    paths: AnyPath | Iterable[AnyPath],
    folder: AnyPath,
    settings: Settings | None = None,
    *,
    format: str = "csv",
    columns: Mapping[str, str] | None = None,
    executor: Executor | None = None,
    control: str | None = None,
    measure: str | None = None,
    levels: str | Sequence[str] | None = None,
    **changes: Any,
) -> BatchReport:
    """Analyse files and folders of tracks, and save their combined tables, as ``shotr analyze``.

    Parameters
    ----------
    paths
        Track files, or folders to search. A file's ``condition`` is its subfolder, and its
        ``replicate`` the folder below that. Or one design sheet, which lists the files. A
        workbook or a table may hold several movies.
    folder
        Where to save. An earlier export there is replaced, whole or not at all. A batch that was
        stopped goes on with the files that are left.
    settings, **changes
        As for ``analyze``.
    format
        ``"csv"``, ``"xlsx"`` or ``"parquet"``.
    columns
        As for ``read_tracks``.
    executor
        Any ``concurrent.futures.Executor``, to analyse several files at once.
    control
        The condition that the others are compared with. By default, one with a name such as
        ``control`` or ``wt``, or else the first.
    measure
        The question, such as ``"anterograde_speed"``. The answer leads with it, and the other
        measures are exploratory.
    levels
        What the subfolders are, such as ``"replicate/condition"`` or
        ``"genotype/treatment/replicate"``. By default it is guessed from their names.

    Returns
    -------
    BatchReport
        A file that cannot be analysed does not stop the others. It is listed in ``failures`` and,
        like each of the ``notices``, issued as a warning.

    Raises
    ------
    ShotrError
        If no file can be analysed, or the results cannot be saved.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> spots.to_csv("first.csv")
    >>> spots.assign(**{"x (um)": [5, 6]}).to_csv("second.csv")
    >>> report = shotr.analyze_files(["first.csv", "second.csv"], "results")
    >>> pd.read_csv("results/movies.csv").mean_speed.round(3).tolist()
    [1.5, 0.5]
    """
    settings = changed(settings, **changes)
    report = run_batch(
        paths,
        folder,
        settings,
        format=format,
        columns=columns,
        executor=executor,
        control=control,
        measure=measure,
        levels=levels,
    )
    for sentence in (*report.notices, *report.failures):
        warnings.warn(str(sentence), stacklevel=2)
    return report
