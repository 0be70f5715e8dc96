"""The movies in a TIFF file: what their headers say, and their pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_shotr.io.movies.info import MOST_PLANES, MovieInfo, layout, version_of
from napari_shotr.io.movies.tiff_metadata import tiff_calibration
from napari_shotr.io.paths import is_network_path
from napari_shotr.tracks import Calibration

ALONE: dict[str, Any] = {"is_ome": False, "is_mmstack": False, "is_ndtiff": False}
"""Or tifffile joins the file with others that its header names."""


def describe(path: Path) -> list[MovieInfo]:
    with _opened(path) as (tiff, images):
        declared = (tiff.imagej_metadata or {}).get("images", 0)
        # tifffile makes do with the pages that it finds.
        if tiff.series[0].kind in ("generic", "uniform") and declared > len(tiff.pages):
            raise ValueError(f"it declares {declared:,} planes, and was cut short")
        return [_described(path, tiff, index, images) for index in range(len(tiff.series))]


def header_of_one_file(path: Path) -> tuple[str, tuple[int, ...], Calibration]:
    import tifffile

    root = _ome_in(path)
    with tifffile.TiffFile(path, **ALONE) as tiff:
        image = None if root is None else root.find("{*}Image")
        return *_layout(tiff.series[0]), tiff_calibration(tiff, image)[0]


def _described(path: Path, tiff: Any, index: int, images: list[ElementTree.Element]) -> MovieInfo:
    series = tiff.series[index]
    axes, shape = _layout(series)
    if len(images) != len(tiff.series):  # tifffile passes over images with no pixels
        images, place = [each for each in images if each.get("Name", "") == series.name], 0
    else:
        place = index
    calibration, stamps = tiff_calibration(tiff, images[place] if images else None)
    name = (series.name or f"series {index + 1}") if len(tiff.series) > 1 else ""
    page = math.prod(series.keyframe.shape)
    together = next(n for n in range(2, len(shape) + 1) if math.prod(shape[-n:]) == page)
    return MovieInfo(str(path), axes, shape, calibration, stamps, index, name, together)


def _layout(series: Any) -> tuple[str, tuple[int, ...]]:
    return layout(zip(series.axes, series.shape, strict=True))


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, list[ElementTree.Element]]]:
    """The file, and OME's description of each image in it.

    Micro-Manager and others write one file per position, and describe them all in the first.
    """
    import tifffile

    root = _ome_of(path)
    images = [] if root is None else root.findall("{*}Image")
    files = [each.get("FileName", "") for image in images for each in image.iterfind(".//{*}UUID")]
    for pixels in (each for image in images for each in image.iterfind("{*}Pixels")):
        # tifffile would make a list of them all.
        if (planes := math.prod(int(pixels.get(f"Size{a}", 1)) for a in "TZC")) > MOST_PLANES:
            raise ValueError(f"it declares {planes:,} planes")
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


def plane(info: MovieInfo, index: tuple[int, ...]) -> np.ndarray:
    """The file is neither mapped nor held open: Fiji may save over it at any time."""
    import tifffile

    pages = _pages(info.path, info.series, version_of(info.path))
    if pages.shape != info.shape:
        raise OSError("the file now holds another movie")
    number = int(np.ravel_multi_index(index, info.shape[: len(index)])) if index else 0
    if pages.start is not None:
        offset = pages.start + number * pages.page_size * pages.dtype.itemsize
        pixels = np.fromfile(info.path, pages.dtype, pages.page_size, offset=offset)
        if len(pixels) < pages.page_size:
            raise OSError("the file ends before it")
        return pixels
    if (place := pages.places[number]) is None:
        raise OSError("it was never saved")
    with tifffile.TiffFile(place[0], **ALONE) as tiff:
        return tiff.pages[place[1]].asarray()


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
