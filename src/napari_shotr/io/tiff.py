"""The movies in a TIFF file: what their headers say, and their pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any
from uuid import uuid4
from xml.etree import ElementTree

import numpy as np

from napari_shotr.calibration.tiff_metadata import Stamps, tiff_calibration
from napari_shotr.errors import ShotrError
from napari_shotr.io.paths import AnyPath, is_network_path
from napari_shotr.tracks import Calibration


@dataclass(frozen=True)
class MovieInfo:
    path: str
    axes: str
    """As tifffile names them, without axes of length 1."""
    shape: tuple[int, ...]
    calibration: Calibration
    stamps: Stamps | None = None
    series: int = 0
    series_name: str = ""
    """Empty if the file holds only this movie."""

    @property
    def title(self) -> str:
        return " - ".join(filter(None, (Path(self.path).stem, self.series_name)))


def movies_in(path: AnyPath) -> list[MovieInfo]:
    """Each series of a TIFF, and none for anything that is not a readable TIFF."""
    # tifffile raises many kinds of error on damaged files.
    with suppress(Exception):
        if Path(path).is_file():
            with _opened(Path(path)) as (tiff, images):
                return [
                    _described(Path(path), tiff, index, images) for index in range(len(tiff.series))
                ]
    return []


def _described(path: Path, tiff: Any, index: int, images: list[ElementTree.Element]) -> MovieInfo:
    series = tiff.series[index]
    axes, shape = _layout(series)
    if len(images) != len(tiff.series):  # tifffile passes over images with no pixels
        images, place = [each for each in images if each.get("Name", "") == series.name], 0
    else:
        place = index
    calibration, stamps = tiff_calibration(tiff, images[place] if images else None)
    name = (series.name or f"series {index + 1}") if len(tiff.series) > 1 else ""
    return MovieInfo(str(path.absolute()), axes, shape, calibration, stamps, index, name)


def _layout(series: Any) -> tuple[str, tuple[int, ...]]:
    both = zip(series.axes, map(int, series.shape), strict=True)
    axes, shape = zip(*((axis, n) for axis, n in both if n > 1 or axis in "YX"), strict=True)
    return "".join(axes), shape


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, list[ElementTree.Element]]]:
    """The file, and OME's description of each image in it.

    Micro-Manager and others write one file per position, and describe them all in the first.
    """
    import tifffile

    root = _ome_of(path)
    images = [] if root is None else root.findall("{*}Image")
    files = [each.get("FileName", "") for image in images for each in image.iterfind(".//{*}UUID")]
    # tifffile opens the other files that OME metadata names, wherever they are.
    if root is None or not images or any(map(is_network_path, files)):
        options: dict[str, Any] = {"is_ome": False}
    else:
        options = {"omexml": ElementTree.tostring(root, encoding="unicode")}
    with tifffile.TiffFile(path, is_mmstack=False, **options) as tiff:
        yield tiff, images


def _ome_of(path: Path) -> ElementTree.Element | None:
    """Without the images that lie wholly in other files."""
    if (root := _ome_in(path)) is None:
        return None
    own_id = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        master = PureWindowsPath(pointer.get("MetadataFile", "")).name
        if (root := _ome_in(path.parent / master)) is None:
            return None
        root.attrib.pop("UUID", None)
    images = root.findall("{*}Image")
    for each in root.iterfind(".//{*}UUID"):
        if own_id and each.text == own_id:  # the file may have been renamed
            each.set("FileName", path.name)
    elsewhere = [
        image
        for image in images
        if (files := {each.get("FileName") for each in image.iterfind(".//{*}UUID")})
        and path.name not in files
    ]
    for image in elsewhere if len(elsewhere) < len(images) else ():
        root.remove(image)
    return root


def _ome_in(path: Path) -> ElementTree.Element | None:
    import tifffile

    with suppress(OSError, ElementTree.ParseError):
        if path.is_file() and path.suffix.lower() in (".ome", ".xml"):
            return ElementTree.fromstring(path.read_bytes())
        if path.is_file():
            with tifffile.TiffFile(path) as tiff:
                return ElementTree.fromstring(tiff.ome_metadata or "")
    return None


@dataclass(frozen=True)
class _Pages:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    """As stored."""
    page_size: int
    start: int | None
    """The byte at which the pages lie one after another, uncompressed, if they do."""
    places: list[tuple[str, int] | None]


def open_movie(info: MovieInfo) -> Any:
    """The pixels, as an array of ``info.shape`` that reads a page from disk when it is indexed.

    The file is neither mapped nor held open: Fiji may save over it at any time.
    """
    import dask.array as da

    try:
        pages = _pages_now(info)
        _page(pages, info.path, 0)  # so that a compression we cannot decode is refused now
        n_outer = next(n for n in range(9) if math.prod(info.shape[n:]) == pages.page_size)
    except Exception as error:  # as in movies_in
        raise ShotrError(
            f"The movie {Path(info.path).name} cannot be read ({error}). "
            "Open it in Fiji and save it as a TIFF."
        ) from error
    outer, inner, dtype = info.shape[:n_outer], info.shape[n_outer:], pages.dtype.newbyteorder("=")

    def read_block(block_id: tuple[int, ...]) -> np.ndarray:
        index = int(np.ravel_multi_index(block_id[:n_outer], outer)) if outer else 0
        pixels = np.zeros(inner, dtype)
        # A file that is gone, half written or now of another shape shows as black.
        with suppress(Exception):
            if (now := _pages_now(info)).shape == info.shape:
                pixels = _page(now, info.path, index).astype(dtype, copy=False).reshape(inner)
        return pixels.reshape((1,) * n_outer + inner)

    chunks = tuple((1,) * length for length in outer) + tuple((length,) for length in inner)
    meta = np.empty((0,) * len(info.shape), dtype)
    return da.map_blocks(read_block, chunks=chunks, dtype=dtype, meta=meta, name=f"tiff-{uuid4()}")


def _pages_now(info: MovieInfo) -> _Pages:
    status = Path(info.path).stat()
    return _pages(info.path, info.series, (status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=16)
def _pages(path: str, index: int, version: tuple[int, int]) -> _Pages:
    with _opened(Path(path)) as (tiff, _):
        series = tiff.series[index]
        here = series.keyframe.parent is tiff
        start = series.dataoffset if here else None
        listed = series.pages if start is None else ()
        places = [page and (page.parent.filehandle.path, page.index) for page in listed]
        dtype = np.dtype(series.dtype).newbyteorder(tiff.byteorder)
        return _Pages(_layout(series)[1], dtype, math.prod(series.keyframe.shape), start, places)


def _page(pages: _Pages, path: str, index: int) -> np.ndarray:
    if pages.start is not None:
        offset = pages.start + index * pages.page_size * pages.dtype.itemsize
        return np.fromfile(path, pages.dtype, pages.page_size, offset=offset)
    place = pages.places[index]
    return np.zeros(pages.page_size, pages.dtype) if place is None else _decoded(*place)


def _decoded(path: str, index: int) -> np.ndarray:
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
