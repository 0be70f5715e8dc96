"""The movie that tracks were made from: finding it, the roles of its axes, and its pixels."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from napari_shotr.calibration.from_movie import MovieFacts
from napari_shotr.calibration.tiff_metadata import tiff_calibration
from napari_shotr.errors import ShotrError
from napari_shotr.io.paths import is_network_path
from napari_shotr.tracks import Calibration, RecordedMovie, Tracks

_TIFF_SUFFIXES = (".tif", ".tiff", ".TIF", ".TIFF", ".ome.tif", ".ome.tiff")
_EXPORT_ENDING = re.compile(r"[_ -](tracks|isbi|icy|spots|allspots)$", re.IGNORECASE)

_MOST_SAMPLES = 4
# How reluctantly an axis stored under one name is given another role. ImageJ saves a plain stack
# as Z whatever it holds, and tifffile's ImageJ files call it C.
_RELUCTANCE = {"T": 40, "Z": 20, "C": 30, "S": 35}


@dataclass(frozen=True)
class MovieInfo:
    path: str
    axes: str
    """As tifffile names them, without axes of length 1."""
    shape: tuple[int, ...]
    calibration: Calibration


def movie_info(path: str | os.PathLike[str]) -> MovieInfo | None:
    """What the header of a TIFF says, or ``None`` for anything that is not a readable TIFF."""
    try:
        if not Path(path).is_file():
            return None
        with _open_tiff(path) as tiff:
            series = tiff.series[0]
            kept = [
                (axis, int(length))
                for axis, length in zip(series.axes, series.shape, strict=True)
                if length > 1 or axis in "YX"
            ]
            axes, shape = zip(*kept, strict=True)
            return MovieInfo(
                str(Path(path).absolute()), "".join(axes), shape, tiff_calibration(tiff)
            )
    except Exception:  # tifffile raises many kinds of error on damaged files
        return None


def find_movie(tracks: Tracks) -> MovieInfo | None:
    """The movie at the recorded local path, or beside the track file, if its shape fits."""
    for path in dict.fromkeys(_candidates(tracks)):
        info = movie_info(path)
        roles = info and movie_axes(info.shape, info.axes, tracks.movie, tracks.ndim)
        if info and roles:
            # One frame of slack, for tables that count frames from 1.
            long_enough = tracks.frame.max() <= info.shape[roles.index("T")]
            if long_enough or tracks.calibration.frame_interval is None:
                return info
    return None


def facts_of_found_movie(tracks: Tracks) -> MovieFacts | None:
    info = find_movie(tracks)
    roles = info and movie_axes(info.shape, info.axes, tracks.movie, tracks.ndim)
    if not (info and roles):
        return None
    width, height, n_frames = (info.shape[roles.index(role)] for role in "XYT")
    return MovieFacts(Path(info.path).name, (width, height), info.calibration, n_frames)


def _candidates(tracks: Tracks) -> Iterator[Path]:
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
    for stem in (name.rpartition(".")[0] or name, file.stem, _EXPORT_ENDING.sub("", file.stem)):
        yield from (file.parent / f"{stem}{suffix}" for suffix in _TIFF_SUFFIXES if stem)


def _open_tiff(path: str | os.PathLike[str]) -> Any:
    import tifffile

    tiff = tifffile.TiffFile(path)
    # tifffile opens the other files that OME metadata names, wherever they are.
    others = set(re.findall(r"""FileName\s*=\s*["']([^"']*)""", tiff.ome_metadata or ""))
    if any(map(is_network_path, others)):
        tiff.close()
        return tifffile.TiffFile(path, is_ome=False)
    return tiff


def open_movie(info: MovieInfo) -> Any:
    """The pixels, as a read-only array of ``info.shape`` that reads from disk when indexed."""
    try:
        with _open_tiff(info.path) as tiff:
            series = tiff.series[0]
            if series.dataoffset is not None:
                dtype = np.dtype(series.dtype).newbyteorder(tiff.byteorder)
                return np.memmap(info.path, dtype, "r", series.dataoffset, info.shape)
            return _lazy_pages(info, series)
    except Exception as error:  # as in movie_info
        raise ShotrError(
            f"The movie {Path(info.path).name} cannot be read ({error}). "
            "Open it in Fiji and save it as a TIFF."
        ) from error


def _lazy_pages(info: MovieInfo, series: Any) -> Any:
    import dask.array as da

    page_size = math.prod(series.keyframe.shape)
    n_outer = next(n for n in range(len(info.shape)) if math.prod(info.shape[n:]) == page_size)
    outer, inner = info.shape[:n_outer], info.shape[n_outer:]
    places = [page and (page.parent.filehandle.path, page.index) for page in series.pages]
    dtype = series.dtype

    def read_block(block_id: tuple[int, ...]) -> np.ndarray:
        place = places[np.ravel_multi_index(block_id[:n_outer], outer) if outer else 0]
        pixels = np.zeros(inner, dtype) if place is None else _read_page(*place)
        return pixels.astype(dtype, copy=False).reshape((1,) * n_outer + inner)

    read_block((0,) * len(info.shape))  # so that a compression we cannot decode is refused now
    chunks = tuple((1,) * length for length in outer) + tuple((length,) for length in inner)
    meta = np.empty((0,) * len(info.shape), dtype)
    return da.map_blocks(read_block, chunks=chunks, dtype=dtype, meta=meta)


def _read_page(path: str, index: int) -> np.ndarray:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages[index]
        if page.compression in tifffile.TIFF.DECOMPRESSORS:
            return page.asarray()
    # Without imagecodecs tifffile cannot decode LZW or JPEG. Pillow, which napari brings, can.
    from PIL import Image

    with Image.open(path) as image:
        image.seek(index)
        return np.asarray(image)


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
