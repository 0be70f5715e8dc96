"""The kinds of movie that are read. Each has a row here, and a module with two functions:

``describe(path)`` gives a `MovieInfo` for each series, and ``plane(info, index)`` gives the pixels
at one index of the axes that are not read together. Both raise whatever their library does.
"""

from __future__ import annotations

import math
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.zarr_store import METADATA_FILES, is_store
from napari_shotr.io.paths import AnyPath

if TYPE_CHECKING:
    from napari_shotr.io.movies.info import MovieInfo

TIFF = (".tif", ".tiff")
IMAGES = (*TIFF, ".png", ".jpg", ".jpeg")
VENDORS = {".nd2": "nikon", ".czi": "zeiss", ".lif": "leica"}
FILE_SUFFIXES = (*IMAGES, *VENDORS)
_MOST_PIXELS_AT_ONCE = 2**30
"""Fifty times a frame of a 20-megapixel camera. A header that declares more is damaged."""


def reader_of(path: AnyPath) -> Any:
    file = Path(path)
    if file.is_dir():
        name = "ome_zarr" if is_store(file) or (file / ".zarray").is_file() else "image_sequence"
    else:
        name = VENDORS.get(file.suffix.lower(), "tiff")
    return import_module(f"{__package__}.{name}")


def described(path: AnyPath) -> list[MovieInfo]:
    """Each series of the movie, or an error that says why there is none."""
    from napari_shotr.io.movies.info import MOST_PLANES

    file = Path(path).absolute()
    if not file.exists():
        raise ShotrError(f"There is no movie {file}. Check the name and the folder.")
    try:
        series: list[MovieInfo] = reader_of(file).describe(file)
        for info in series:
            outer, inner = info.shape[: -info.together], info.shape[-info.together :]
            if math.prod(outer) > MOST_PLANES or math.prod(inner) > _MOST_PIXELS_AT_ONCE:
                raise ValueError(f"it declares {' × '.join(f'{n:,}' for n in info.shape)} pixels")
        if not series:
            raise ValueError("it holds no image")
    except ShotrError:
        raise
    except ImportError as error:
        raise ShotrError(
            f"{file.name} needs the package {error.name}. Install the readers for microscopes' "
            'files with: pip install "napari-shotr[microscopes]"'
        ) from error
    except Exception as error:  # the libraries raise many kinds of error on damaged files
        raise unreadable(file, error) from error
    return series


def unreadable(path: AnyPath, error: Exception) -> ShotrError:
    return ShotrError(
        f"The movie {Path(path).name} cannot be read ({str(error)[:200] or type(error).__name__}). "
        "Open it in Fiji and save it as a TIFF."
    )


def movies_in(path: AnyPath) -> list[MovieInfo]:
    """Each series, and none for anything that is not a readable movie."""
    with suppress(ShotrError, OSError, ValueError):
        return described(path)
    return []


def picked(path: Path) -> list[MovieInfo]:
    """What a user means by a file: a dialog cannot pick a folder, so a file in it stands for it."""
    if path.name in METADATA_FILES:
        return described(path.parent)
    if path.suffix.lower() in IMAGES and path.is_file():
        from napari_shotr.io.movies.image_sequence import series_with

        if series := series_with(path):
            return [series]
    return described(path)
