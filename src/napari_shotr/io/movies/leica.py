"""LIF, by the library liffile. Each image, and each tile of a mosaic, is a series."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import liffile
import numpy as np
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.calibration.movie_metadata import calibration_from
from napari_shotr.io.movies.held_open import HeldOpen
from napari_shotr.io.movies.info import MovieInfo, layout

_held = HeldOpen(liffile.LifFile)


def describe(path: Path) -> list[MovieInfo]:
    found: list[MovieInfo] = []
    with liffile.LifFile(path) as file:
        series = _series(file)
        for number, (image, tile) in enumerate(series):
            own = _own_axes(image)
            axes, shape = layout({ours: image.sizes[theirs] for ours, theirs in own.items()})
            voxel = [
                (_step(image, own.get(axis), units.MICROMETRES_PER["m"]), units.MICROMETRE)
                for axis in "XYZ"
            ]
            interval = _step(image, own.get("T"), 1), units.SECOND
            name = image.name + f" tile {tile + 1}" * ("M" in image.sizes)
            times = calibration_from(voxel, interval, _seconds(image, tile))
            name = name if len(series) > 1 else ""
            found.append(MovieInfo(str(path), axes, shape, *times, number, name, 2 + ("S" in axes)))
    return found


def _series(file: Any) -> list[tuple[Any, int]]:
    images = [image for image in file.images if not image.is_flim and _own_axes(image)]
    return [(image, tile) for image in images for tile in range(image.sizes.get("M", 1))]


def _own_axes(image: Any) -> dict[str, str]:
    """Its name for each of our axes. Rows are y and depth is z, also in a scan of x and z."""
    theirs = [axis for axis in image.sizes if axis != "M"]
    picture = [axis for axis in theirs if axis != "S"][-2:]
    if len(picture) < 2 or not set(picture) <= set("XYZ"):
        return {}
    ours = dict.fromkeys("XYZ", "Z") | dict(zip(picture, "YX", strict=True))
    return {ours.get(axis, axis[0]): axis for axis in theirs}


def _step(image: Any, axis: str | None, factor: float) -> float | None:
    along = image.coords.get(axis, ())
    return float(f"{(along[1] - along[0]) * factor:.10g}") if len(along) > 1 else None


def _seconds(image: Any, tile: int) -> list[float]:
    """Of each time's first plane, if every plane has a stamp."""
    outer = dict([*image.sizes.items()][: -2 - ("S" in image.sizes)])
    stamps = image.timestamps
    if "T" not in outer or len(stamps) != np.prod([*outer.values()]):
        return []
    first = tuple({"T": slice(None), "M": tile}.get(axis, 0) for axis in outer)
    stamps = stamps.reshape([*outer.values()])[first]
    return list((stamps - stamps[0]) / np.timedelta64(1, "s"))


def plane(info: MovieInfo, index: tuple[int, ...]) -> NDArray[Any]:
    with _held(info.path) as file:
        image, tile = _series(file)[info.series]
        place = dict(zip(_own_axes(image).values(), index, strict=False))
        return np.asarray(image.frame(**place, **{"M": tile} if "M" in image.sizes else {}))
