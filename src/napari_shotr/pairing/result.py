"""What Python programs get of a search for pairs: ``pair`` and its ``PairResult``."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, cast

import pandas as pd

from napari_shotr.errors import ShotrError
from napari_shotr.notices import Notice, info
from napari_shotr.options import Point
from napari_shotr.pairing.pairs import Pairing, analyses_to_pair, find_pairs, save_pairing
from napari_shotr.result import Result
from napari_shotr.settings import NO_EFFECT, PairSettings, Settings, changed
from napari_shotr.tracks import Tracks


class PairResult:
    """The particles that travel together.

    Parameters
    ----------
    pairing
        Internal. This result is made by ``pair``.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> red = shotr.read_tracks(spots)
    >>> green = shotr.read_tracks(spots.assign(**{"y (um)": 0.1}))
    >>> found = shotr.pair(red, green, max_distance=0.2, min_duration=1)
    >>> found.common.spots.y.round(3).tolist()
    [0.05, 0.05]
    """

    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing

    def __repr__(self) -> str:
        return f"<PairResult: {self._pairing.sentence}>"

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """One row per shared stretch."""
        return self._pairing.pairs.copy()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row of counts."""
        return pd.DataFrame([self._pairing.summary])

    @property
    def expected_by_chance(self) -> float:
        """The mean number of pairs among time-shifted tracks. Compare with ``summary.n_pairs``."""
        return float(self._pairing.summary["expected_by_chance"])

    @cached_property
    def common(self) -> Result | None:
        """The common trajectories, with ``stretch_id`` as ``track_id``. ``None`` without pairs."""
        return Result(self._pairing.common) if self._pairing.common else None

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What was left out or needs care."""
        return self._pairing.notices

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
        >>> red = shotr.read_tracks(spots)
        >>> green = shotr.read_tracks(spots.assign(**{"y (um)": 0.1}))
        >>> found = shotr.pair(red, green, max_distance=0.2, min_duration=1)
        >>> found.save("pairs")[0].name
        'pairs.csv'
        """
        return save_pairing(self._pairing, Path(folder), format).after_warning()


def pair(
    a: Tracks,
    b: Tracks | None = None,
    *,
    max_distance: float,
    min_duration: float,
    min_travel: float | None = None,
    keep_still: bool = False,
    time_offset: float = 0,
    space_offset: Sequence[float] | None = None,
    settings: Settings | None = None,
    **changes: Any,
) -> PairResult:
    """Find the particles that stay close and move together, between two channels or within one.

    Parameters
    ----------
    a, b
        From ``read_tracks``. All lengths and times are in the units of ``a``, once calibrated.
    max_distance, min_duration
        Two particles must stay within this distance for at least this long.
    min_travel
        How far they must move together. By default, ``max_distance``.
    keep_still
        Whether particles that stay close without travelling count too.
    time_offset, space_offset
        Added to the times and to the (x, y) or (x, y, z) positions of ``b``.
    settings, **changes
        As for ``analyze``, for both channels.

    Returns
    -------
    PairResult

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> red = shotr.read_tracks(spots)
    >>> green = shotr.read_tracks(spots.assign(**{"y (um)": 0.1}))
    >>> found = shotr.pair(red, green, max_distance=0.2, min_duration=1)
    >>> found.pairs.mean_distance.round(3).tolist()
    [0.1]
    """
    for given in (a, a if b is None else b):
        if not isinstance(given, Tracks):
            raise ShotrError(f"pair needs what read_tracks returns, not {type(given).__name__}.")
    wanted = PairSettings(
        max_distance=max_distance,
        min_duration=min_duration,
        min_travel=min_travel,
        keep_still=keep_still,
        time_offset=time_offset,
        space_offset=cast(Point | None, space_offset),
    )
    settings = changed(settings, **changes)
    analyses = analyses_to_pair(deepcopy(a), deepcopy(b), settings, time_offset=wanted.time_offset)
    pairing = find_pairs(*analyses, wanted)
    if settings.check:
        idle = info(NO_EFFECT, "check has no effect on pairs. Give it to analyze.")
        pairing = replace(pairing, notices=(*pairing.notices, idle))
    for notice in pairing.notices:
        warnings.warn(str(notice), stacklevel=2)
    return PairResult(pairing)
