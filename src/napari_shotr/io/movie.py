"""The TIFF movie that tracks were made from: finding it, its calibration, and its pixels."""

from __future__ import annotations

import math
import os
import posixpath
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from napari_shotr.errors import ShotrError
from napari_shotr.io.axes import movie_axes
from napari_shotr.io.tiff_calibration import tiff_calibration
from napari_shotr.tracks import Calibration, RecordedMovie, Tracks

__all__ = ["MovieInfo", "find_movie", "movie_axes", "movie_info", "open_movie"]

_TIFF_SUFFIXES = (".tif", ".tiff", ".TIF", ".TIFF", ".ome.tif", ".ome.tiff")
_EXPORT_ENDING = re.compile(r"[_ -](tracks|isbi|icy|spots|allspots)$", re.IGNORECASE)
# UNC paths, URLs, and the folders under which Unix connects to a host on first touch.
_NETWORK = re.compile(r"//|/\?\?/|[a-z][a-z0-9+.-]+:/|/(net|afs|smb|network)/|.*/\.?gvfs/", re.I)
_DRIVE_REMOTE = 4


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


def is_network_path(text: str) -> bool:
    """Decided without touching the path: even asking if it exists would contact the host."""
    slashed = text.replace("\\", "/")
    if _NETWORK.match(slashed) or _NETWORK.match(posixpath.normpath(slashed) + "/"):
        return True
    return bool(re.match("[A-Za-z]:", text)) and _is_mapped_drive(text[:2])


def _is_mapped_drive(drive: str) -> bool:
    if sys.platform != "win32":
        return False
    import ctypes

    return ctypes.windll.kernel32.GetDriveTypeW(f"{drive}\\") == _DRIVE_REMOTE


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
