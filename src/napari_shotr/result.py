"""What Python programs get of one run: ``analyze`` and its ``Result``."""

from __future__ import annotations

import warnings
from copy import deepcopy
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from napari_shotr.calibration.from_user import calibration_for
from napari_shotr.curation.anchors import without_anchors
from napari_shotr.errors import ShotrError
from napari_shotr.io.outline import read_region
from napari_shotr.io.paths import expanded
from napari_shotr.notices import Notice
from napari_shotr.pipeline import Analysis, run_analysis, save_analysis
from napari_shotr.settings import Settings, changed
from napari_shotr.tracks import Tracks


class Result:
    """The tables of one run, as DataFrames. Each is computed when first asked for.

    Parameters
    ----------
    analysis
        Internal. A result is made by ``analyze``.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> result = shotr.analyze(shotr.read_tracks(spots))
    >>> result.tracks[["track_id", "length", "mean_speed"]]
       track_id  length  mean_speed
    0         7     3.0         1.5
    """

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
        """A few unevenly spaced rows between each two spots, or one per ``time_step``."""
        return self._analysis.samples()

    @cached_property
    def tracks(self) -> pd.DataFrame:
        """One row per branch."""
        return self._analysis.tracks()

    @cached_property
    def accuracy(self) -> pd.DataFrame | None:
        """One row per branch, with ``check=True``."""
        return self._analysis.table("accuracy")

    @cached_property
    def accuracy_summary(self) -> pd.DataFrame | None:
        """Medians, quartiles and tests, with ``check=True``."""
        return self._analysis.table("accuracy_summary")

    @property
    def verdict(self) -> str | None:
        """What the accuracy check found, in one sentence, with ``check=True``."""
        return self._analysis.accuracy.verdict if self._analysis.accuracy else None

    @cached_property
    def runs(self) -> pd.DataFrame | None:
        """One row per run or pause, with ``transport=True``."""
        return self._analysis.table("runs")

    @cached_property
    def msd(self) -> pd.DataFrame:
        """Mean squared displacement, one row per branch and lag."""
        return self._analysis.table("msd")

    @cached_property
    def mean_msd(self) -> pd.DataFrame:
        """Its mean over the branches, one row per lag."""
        return self._analysis.table("mean_msd")

    @cached_property
    def autocorrelation(self) -> pd.DataFrame:
        """Of the direction of motion, one row per lag."""
        return self._analysis.table("autocorrelation")

    @cached_property
    def movie(self) -> pd.DataFrame:
        """One row for the file, with the measures that an experiment compares."""
        return self._analysis.table("movie")

    @cached_property
    def measures(self) -> pd.DataFrame:
        """A row per measure of the movie, with its 95 % interval, or a note on why it is empty."""
        return self._analysis.table("measures")

    @cached_property
    def suspects(self) -> pd.DataFrame:
        """A row per link that the motion makes doubtful, the worst first."""
        return self._analysis.table("suspects")

    @cached_property
    def drift(self) -> pd.DataFrame | None:
        """What was subtracted, one row per frame, with ``correct_drift=True``."""
        return self._analysis.table("drift")

    @cached_property
    def cumulative_time(self) -> pd.DataFrame | None:
        """The time spent at or below each speed, with ``transport=True``."""
        return self._analysis.table("cumulative_time")

    @cached_property
    def summary(self) -> pd.DataFrame | None:
        """One row for the file, with ``transport=True``."""
        return self._analysis.table("summary")

    @property
    def settings(self) -> Settings:
        return self._analysis.settings

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What was left out or needs care, and what noise does to these speeds."""
        return (*self._analysis.notices, self._analysis.noise_remark)

    def save(self, folder: str | PathLike[str], format: str = "csv") -> list[Path]:
        """Write the tables, with ``parameters.json``.

        Parameters
        ----------
        folder : path
            An earlier export there is replaced, whole or not at all. Edited files are kept.
        format : {"csv", "xlsx", "parquet"}

        Returns
        -------
        list of Path
            The files written.

        Examples
        --------
        >>> import pandas as pd
        >>> import napari_shotr as shotr
        >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
        >>> [file.name for file in shotr.analyze(shotr.read_tracks(spots)).save("results")][:3]
        ['spots.csv', 'samples.csv', 'tracks.csv']
        """
        return save_analysis(self._analysis, Path(folder), format).after_warning()


def analyze(tracks: Tracks, settings: Settings | None = None, **changes: Any) -> Result:
    """Reconstruct tracks with SHOT-R and measure their kinematics.

    Parameters
    ----------
    tracks : Tracks
        From ``read_tracks``. They are not changed.
    settings : Settings, optional
    **changes
        Any field of ``Settings``, which then takes precedence. ``region`` may also be a file.

    Returns
    -------
    Result
        What was left out or needs care is in its ``notices``, and is also issued as warnings.

    Raises
    ------
    ShotrError
        If a setting cannot be used, or no track is left.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> shotr.analyze(shotr.read_tracks(spots), time_step=1).samples.speed.tolist()
    [1.5, 1.5, 1.5]
    """
    if not isinstance(tracks, Tracks):
        raise ShotrError(f"analyze needs what read_tracks returns, not {type(tracks).__name__}.")
    if settings is not None and "anchors" not in changes:
        settings = without_anchors(changed(settings), changes)
    if isinstance(region := changes.get("region"), str | PathLike):
        calibration = calibration_for(tracks, changed(settings, **changes | {"region": None}))
        changes["region"] = read_region(expanded(region), calibration)
    # Tables are computed when asked for, and the caller may have changed the arrays by then.
    analysis = run_analysis(deepcopy(tracks), changed(settings, **changes))
    for notice in analysis.notices:
        warnings.warn(f"{tracks.source}: {notice}", stacklevel=2)
    return Result(analysis)
