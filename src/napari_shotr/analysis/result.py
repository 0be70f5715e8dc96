"""The public face of the analysis."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from napari_shotr.analysis.parameters import input_record, run_record
from napari_shotr.analysis.pipeline import Analysis, run_analysis
from napari_shotr.analysis.progress import Progress, unreported
from napari_shotr.analysis.settings import Settings, changed
from napari_shotr.errors import ShotrError
from napari_shotr.io.export import write_export
from napari_shotr.tracks import Tracks


class Result:
    """The tables of one run, made by :func:`analyze`. Each is computed when first asked for."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    def __repr__(self) -> str:
        tracks = self._analysis.motion.tracks
        return f"<Result for {tracks.source!r}: {len(tracks)} branches, {len(tracks.t)} spots>"

    @cached_property
    def spots(self) -> pd.DataFrame:
        """One row per detected spot."""
        return self._analysis.spots()

    @cached_property
    def samples(self) -> pd.DataFrame:
        """One row per Gauss point, or per ``time_step``."""
        return self._analysis.samples()

    @cached_property
    def tracks(self) -> pd.DataFrame:
        """One row per branch."""
        return self._analysis.tracks()

    @cached_property
    def accuracy(self) -> pd.DataFrame | None:
        """One row per branch, with ``check=True``."""
        return self._optional("accuracy")

    @cached_property
    def accuracy_summary(self) -> pd.DataFrame | None:
        """Medians, quartiles and tests, with ``check=True``."""
        return self._optional("accuracy_summary")

    @property
    def verdict(self) -> str | None:
        """What the accuracy check found, in one sentence, with ``check=True``."""
        return self._analysis.accuracy.verdict if self._analysis.accuracy else None

    @cached_property
    def runs(self) -> pd.DataFrame | None:
        """One row per run or pause, with ``transport=True``."""
        return self._optional("runs")

    @cached_property
    def msd(self) -> pd.DataFrame | None:
        """Mean squared displacement, one row per branch and lag, with ``transport=True``."""
        return self._optional("msd")

    @cached_property
    def summary(self) -> pd.DataFrame | None:
        """One row for the file, with ``transport=True``."""
        return self._optional("summary")

    @property
    def settings(self) -> Settings:
        return self._analysis.settings

    @property
    def notices(self) -> tuple[str, ...]:
        """What was left out or needs care, and what noise does to these speeds."""
        return (*self._analysis.notices, self._analysis.noise_remark)

    def save(self, folder: str | PathLike[str], format: str = "csv") -> list[Path]:
        """Write the tables as ``"csv"``, ``"xlsx"`` or ``"parquet"``, with ``parameters.json``.

        An earlier export in the folder is replaced, whole or not at all. Returns the files written.
        """
        return save_analysis(self._analysis, Path(folder), format)

    def _optional(self, name: str) -> pd.DataFrame | None:
        table = self._analysis.optional_tables().get(name)
        return None if table is None else table.copy()


def analyze(tracks: Tracks, settings: Settings | None = None, **changes: Any) -> Result:
    """Reconstruct tracks with SHOT-R and measure their kinematics.

    Pass a :class:`Settings`, any of its fields as keywords, or both. Whatever was left out or needs
    care is issued as a warning, and kept in ``Result.notices``.
    """
    if not isinstance(tracks, Tracks):
        raise ShotrError(f"analyze needs what read_tracks returns, not {type(tracks).__name__}.")
    analysis = run_analysis(tracks, changed(settings, **changes))
    for notice in analysis.notices:
        warnings.warn(f"{tracks.source}: {notice}", stacklevel=2)
    return Result(analysis)


def pictures_of(analysis: Analysis) -> dict[str, Callable[[Path], None]]:
    return {"accuracy.png": analysis.accuracy.save_plot} if analysis.accuracy else {}


def save_analysis(
    analysis: Analysis,
    folder: Path,
    format: str,
    progress: Progress = unreported,
    overwrite_others: bool = False,
) -> list[Path]:
    return write_export(
        folder,
        analysis.all_tables(),
        run_record([input_record(analysis)], analysis.settings),
        format=format,
        other_files=pictures_of(analysis),
        inputs=[Path(analysis.original.path)] if analysis.original.path else [],
        overwrite_others=overwrite_others,
        progress=progress,
    )
