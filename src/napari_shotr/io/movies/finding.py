"""The movie that tracks were made from: finding it, or saying why not."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from napari_shotr.calibration.from_movie import MovieFacts
from napari_shotr.errors import ShotrError
from napari_shotr.io.movies.axes import movie_axes
from napari_shotr.io.movies.catalogue import TIFF, VENDORS, described, movies_in, picked
from napari_shotr.io.movies.info import MovieInfo
from napari_shotr.io.paths import is_network_path
from napari_shotr.notices import Notice, warning
from napari_shotr.tracks import Calibration, RecordedMovie, Tracks

MISSING, OFFERED, UNREADABLE = "movie-missing", "movie-offered", "movie-unreadable"

_SUFFIXES = (*TIFF, *VENDORS, ".zarr")
_ENDINGS = (*TIFF, ".TIF", ".TIFF", ".ome.tif", ".ome.tiff", *VENDORS, ".zarr", ".ome.zarr", "")
"""The last is for a folder of images."""
_EXPORT_ENDING = re.compile(r"[_ -](tracks|isbi|icy|spots|allspots)$", re.IGNORECASE)

_SERIES_ENDING = re.compile(r"(?i)((?<=\.(tif|nd2|czi|lif))|(?<=\.tiff)) (- |#|\(series).*")


def find_movie(tracks: Tracks) -> MovieInfo | None:
    """The movie at the recorded local path, or beside the track file, if just one there fits."""
    found = movies_for(tracks)
    return found[0] if len(found) == 1 else None


def movies_for(tracks: Tracks) -> list[MovieInfo]:
    """Several, if they are series of one file and nothing says which was tracked."""
    for path in dict.fromkeys(places_to_look(tracks)) if tracks.ndim > 1 else ():
        if fitting := [info for info in movies_in(path) if _fits(info, tracks)]:
            return _named_by(tracks, fitting) or fitting
    return []


def _fits(info: MovieInfo, tracks: Tracks) -> bool:
    if not (roles := movie_axes(info.shape, info.axes, tracks.movie, tracks.ndim)):
        return False
    # One frame of slack, for tables that count frames from 1.
    long_enough = tracks.frame.max() <= info.shape[roles.index("T")]
    return bool(long_enough or tracks.calibration.frame_interval is None)


def _named_by(tracks: Tracks, series: list[MovieInfo]) -> list[MovieInfo]:
    """Fiji calls a series "file - name" or "file #3", and people name their tracks after it."""
    for text in (tracks.movie.filename if tracks.movie else "", Path(tracks.path or "").stem):
        text = text.replace(Path(series[0].path).name, "")
        found = [
            info
            for info in series
            if re.search(
                rf"(?i)(?<![a-z0-9])({re.escape(info.series_name)}|(#|series[ _]?)0*"
                rf"{info.series + 1})(?![a-z0-9])",
                text,
            )
        ]
        if found:
            longest = max(len(info.series_name) for info in found)
            return [info for info in found if len(info.series_name) == longest]
    return []


def chosen_movie(path: Path, tracks: Tracks) -> MovieInfo:
    """The movie in a file that the user named."""
    if not (fitting := [info for info in picked(path) if _fits(info, tracks)]):
        raise ShotrError(
            f"{path.name} is not the size or the length of the movie that {tracks.source} was "
            "tracked in. Choose that one."
        )
    if len(found := _named_by(tracks, fitting) or fitting) > 1:
        raise ShotrError(
            f"{path.name} holds several series. Put the name of one in the track file's name."
        )
    return found[0]


def about_absent_movie(tracks: Tracks) -> list[Notice]:
    """Why none was found, if the track file names one or has a namesake that cannot be read."""
    named = PureWindowsPath(tracks.movie.filename).name if tracks.movie else ""
    if tracks.ndim == 1 or tracks.path is None or movies_for(tracks):
        return []
    problem = f"The movie {named} is neither where {tracks.source} says nor beside it."
    for path in places_to_look(tracks):
        with suppress(OSError, ValueError):
            if (path.name == named or path.suffix.lower() in _SUFFIXES) and path.is_file():
                try:
                    described(path)
                except ShotrError as error:
                    return [warning(UNREADABLE, str(error))]
                named = named or path.name
                problem = (
                    f"{path.name} is not the size or the length of the movie that was tracked."
                )
    if not named:
        return []
    if other := only_movie_that_fits(tracks):
        return [
            warning(OFFERED, f"{problem} {Path(other.path).name} fits: open it, if it is the one.")
        ]
    return [warning(MISSING, f"{problem} Put it in the same folder, or open it.")]


def only_movie_that_fits(tracks: Tracks) -> MovieInfo | None:
    """The one movie in the track file's folder. Only the user can say that it is theirs."""
    if tracks.ndim == 1 or not tracks.path:
        return None
    try:
        beside = [each for each in Path(tracks.path).parent.iterdir() if each.name[0] != "."]
    except OSError:
        return None
    files = [each for each in beside if each.suffix.lower() in _SUFFIXES]
    if len(files) != 1:
        return None
    fitting = [info for info in movies_in(files[0]) if _fits(info, tracks)]
    return fitting[0] if len(fitting) == 1 else None


def facts_of_found_movie(tracks: Tracks, chosen: MovieInfo | None = None) -> MovieFacts | None:
    found = [chosen] if chosen else movies_for(tracks)
    if not found:
        return None
    info = found[0]
    roles = movie_axes(info.shape, info.axes, tracks.movie, tracks.ndim) or ""
    width, height, n_frames = (info.shape[roles.index(role)] for role in "XYT")
    facts = MovieFacts(
        Path(info.path).name, (width, height), info.calibration, n_frames, stamps=info.stamps
    )
    if len(found) == 1:
        return facts
    # What all the series agree on holds whichever was tracked.
    if len({(each.shape, each.calibration, each.stamps) for each in found}) > 1:
        facts = MovieFacts(facts.name, None, Calibration())
    return replace(facts, rivals=tuple(each.series_name for each in found))


def places_to_look(tracks: Tracks) -> Iterator[Path]:
    recorded = tracks.movie or RecordedMovie()
    name = PureWindowsPath(recorded.filename).name  # splits at either kind of slash
    folder = recorded.folder.strip()
    if folder and Path(folder).is_absolute() and not is_network_path(f"{folder}/"):
        yield Path(folder) / name  # With no name, it is a folder of images.
    if tracks.path is None:
        return
    file = Path(tracks.path)
    if name:
        yield file.parent / name
        yield file.parent / _SERIES_ENDING.sub("", name)
    for stem in (name.rpartition(".")[0] or name, file.stem, _EXPORT_ENDING.sub("", file.stem)):
        yield from (file.parent / f"{stem}{suffix}" for suffix in _ENDINGS if stem)
