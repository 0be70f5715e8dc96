"""The movie that tracks were made from: finding it, and the roles of its axes."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path, PureWindowsPath

from napari_shotr.calibration.from_movie import MovieFacts
from napari_shotr.errors import ShotrError
from napari_shotr.io.paths import is_network_path
from napari_shotr.io.tiff import MovieInfo, movies_in
from napari_shotr.tracks import Calibration, RecordedMovie, Tracks

_TIFF_SUFFIXES = (".tif", ".tiff", ".TIF", ".TIFF", ".ome.tif", ".ome.tiff")
_EXPORT_ENDING = re.compile(r"[_ -](tracks|isbi|icy|spots|allspots)$", re.IGNORECASE)

_SERIES_ENDING = re.compile(r"(?i)((?<=\.tif)|(?<=\.tiff)) (- |#).*")

_MOST_SAMPLES = 4
# How reluctantly an axis stored under one name is given another role. ImageJ saves a plain stack
# as Z whatever it holds, and tifffile's ImageJ files call it C.
_RELUCTANCE = {"T": 40, "Z": 20, "C": 30, "S": 35}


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
    if not (series := movies_in(path)):
        raise ShotrError(
            f"{path} is not a TIFF that can be read. Check the name, or save it from Fiji."
        )
    if not (fitting := [info for info in series if _fits(info, tracks)]):
        raise ShotrError(
            f"{path.name} is not the size or the length of the movie that {tracks.source} was "
            "tracked in. Choose that one."
        )
    if len(found := _named_by(tracks, fitting) or fitting) > 1:
        raise ShotrError(
            f"{path.name} holds several series. Put the name of one in the track file's name."
        )
    return found[0]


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
    if name and folder and Path(folder).is_absolute() and not is_network_path(f"{folder}/"):
        yield Path(folder) / name
    if tracks.path is None:
        return
    file = Path(tracks.path)
    if name:
        yield file.parent / name
        yield file.parent / _SERIES_ENDING.sub("", name)
    for stem in (name.rpartition(".")[0] or name, file.stem, _EXPORT_ENDING.sub("", file.stem)):
        yield from (file.parent / f"{stem}{suffix}" for suffix in _TIFF_SUFFIXES if stem)


def movie_axes(
    shape: Sequence[int], stored_axes: str | None, recorded: RecordedMovie | None, ndim: int
) -> str | None:
    """The role of each axis (T, Z, C, Y or X) for tracks with ``ndim`` space dimensions.

    ``None`` if the tracks cannot come from this movie. T, Y and X appear once, and so does Z for 3D
    tracks. RGB samples count as C, so C may repeat. With 2D tracks, Z appears only for an axis of
    length 1, or for a stored Z axis beside a time axis: the tracks of a projection.
    """
    recorded = recorded or RecordedMovie()
    stored = (stored_axes or "").upper()
    if len(stored) != len(shape):
        stored = "Q" * len(shape)
    for y, x in _planes(shape, stored):
        if recorded.height in (None, shape[y]) and recorded.width in (None, shape[x]):
            roles = _roles(shape, stored, recorded, ndim, {y: "Y", x: "X"})
            if roles:
                return roles
    return None


def _planes(shape: Sequence[int], stored: str) -> Iterator[tuple[int, int]]:
    """The axes that may be Y and X, the likeliest first."""
    last = len(shape) - 1
    if "Y" in stored and "X" in stored:
        yield stored.index("Y"), stored.index("X")
    elif len(shape) > 2 and shape[-1] <= _MOST_SAMPLES:
        yield last - 2, last - 1
    elif len(shape) > 1:
        yield last - 1, last


def _roles(
    shape: Sequence[int], stored: str, recorded: RecordedMovie, ndim: int, roles: dict[int, str]
) -> str | None:
    roles |= {axis: "C" for axis in range(max(roles) + 1, len(shape)) if stored[axis] in "SQ"}
    free = [axis for axis in range(len(shape)) if axis not in roles and shape[axis] > 1]
    needed = "TZ" if ndim == 3 else "T"
    if ndim == 2 and recorded.slices is None and {"T", "Z"} <= {stored[axis] for axis in free}:
        needed = "TZ"
    if not len(needed) <= len(free) <= len(needed) + 1:
        return None
    lengths = {"T": recorded.frames, "Z": recorded.slices, "C": None}

    def fits(role: str, axis: int) -> bool:
        if role == "C":
            return stored[axis] not in "TZ" or shape[axis] <= _MOST_SAMPLES
        return lengths[role] in (None, shape[axis])

    def cost(role: str, axis: int) -> int:
        renamed = 0 if stored[axis] == role else _RELUCTANCE.get(stored[axis], 0)
        return renamed + (role == "C" and shape[axis] > _MOST_SAMPLES)

    def is_credible(order: tuple[str, ...]) -> bool:
        """A file that names a time axis is believed about depth and channels too."""
        changes = {stored[axis] + role for role, axis in zip(order, free, strict=True)}
        confused = (
            {"TT", "ZC"} <= changes
            or ("CZ" in changes and recorded.slices is None)
            or ("CT" in changes and recorded.frames is None)
        )
        names_time = any(stored[axis] == "T" for axis in free)
        return all(map(fits, order, free)) and not (names_time and confused)

    # The first of equally good orders is ImageJ's, TZC.
    orders = list(filter(is_credible, permutations((needed + "C")[: len(free)])))
    if not orders:
        return None
    roles |= dict(zip(free, min(orders, key=lambda o: sum(map(cost, o, free))), strict=True))
    for axis in reversed(range(len(shape))):
        if axis not in roles:
            spare = (r for r in stored[axis] + "CZ" if r in "CZ" and r not in roles.values())
            roles[axis] = next(spare, "C")
    return "".join(roles[axis] for axis in range(len(shape)))
