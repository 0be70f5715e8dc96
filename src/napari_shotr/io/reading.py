"""Opening a file of tracks, whatever its format."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats import catalogue
from napari_shotr.io.formats.table.columns import checked_mapping
from napari_shotr.io.formats.table.sheet import COMPANIONS
from napari_shotr.io.formats.track_file import Part, TrackFile
from napari_shotr.io.formats.zarr_store import METADATA_FILES
from napari_shotr.io.paths import expanded

if TYPE_CHECKING:
    import pandas as pd

    from napari_shotr.tracks import Tracks


def read_tracks(
    path: str | os.PathLike[str] | pd.DataFrame, columns: Mapping[str, str] | None = None
) -> Tracks:
    """Read tracks from TrackMate, GEFF, MTrackJ, ISBI or Icy, or any table of spots.

    Parameters
    ----------
    path
        A file, or a pandas DataFrame with one row per spot. The content decides the format.
    columns
        For tables whose headers cannot be guessed: the header, or the number from 1, of the column
        for any of the roles ``track_id``, ``frame``, ``t``, ``x``, ``y`` and ``z``. Roles not
        given are guessed; an empty header leaves its role unused. Other formats ignore it.

    Returns
    -------
    Tracks
        In the file's own units. Pixels and frames are converted if the file stores no calibration
        and its calibrated movie lies beside it. ``notices`` say so, and what was left out.

    Raises
    ------
    ShotrError
        If the input holds no usable tracks. The message says why.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> shotr.read_tracks(spots)
    <Tracks 'DataFrame': 1 branches, 2 spots, in µm, s>
    """
    mapping = checked_mapping(columns)
    if not isinstance(path, str | os.PathLike):
        from napari_shotr.io.formats.table.reader import read_dataframe

        return read_dataframe(path, mapping)
    return read_file(Path(path), mapping)


def read_file(file: Path, mapping: Mapping[str, str], part: Part | None = None) -> Tracks:
    try:
        file = expanded(file).absolute()
        if file.name in METADATA_FILES and file.is_file():
            file = file.parent
        if not (file.is_file() or file.is_dir()):
            raise ShotrError(f"There is no file {file}. Check the name and the folder.")
        tracks = replace(catalogue.read(TrackFile(file, mapping, part=part)), path=str(file))
    except OSError as error:
        raise ShotrError(
            f"{file.name} cannot be opened ({error.strerror or error}). "
            "Close it in other programs, and check that you may read it."
        ) from error

    from napari_shotr.calibration.precedence import calibrate, missing_calibration
    from napari_shotr.io.movies.finding import UNREADABLE, about_absent_movie, facts_of_found_movie
    from napari_shotr.notices import info
    from napari_shotr.tracks import with_notices

    if movie := facts_of_found_movie(tracks):
        return calibrate(tracks, movie=movie)
    # Calibrated tracks need no movie until they are drawn, and that step says so itself.
    absent = about_absent_movie(tracks)
    if not missing_calibration(tracks.calibration):
        absent = [info(each.code, each) for each in absent if each.code == UNREADABLE]
    return with_notices(tracks, *absent)


def looks_like_tracks(path: str | os.PathLike[str]) -> bool:
    """Whether the start of the file is TrackMate's, or that of tracks we can read. Never raises."""
    return _holds(path, lambda file: bool(catalogue.format_of(file)) or file.kind in COMPANIONS)


def is_companion(path: str | os.PathLike[str]) -> bool:
    """Whether this is a table that TrackMate, or we, export beside the spots. Never raises."""
    return _holds(path, lambda file: file.kind in COMPANIONS)


def _holds(path: str | os.PathLike[str], question: Callable[[TrackFile], bool]) -> bool:
    try:
        file = Path(path)
        could_be = file.is_dir() or (file.suffix.lower() in catalogue.SUFFIXES and file.is_file())
        return could_be and question(TrackFile(file))
    except (OSError, ValueError, TypeError):
        return False
