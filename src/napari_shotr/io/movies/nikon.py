"""ND2, by the library nd2. Each stage position is a series."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import nd2
import numpy as np
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.calibration.movie_metadata import calibration_from
from napari_shotr.io.movies.held_open import HeldOpen
from napari_shotr.io.movies.info import MovieInfo, layout

_held = HeldOpen(nd2.ND2File)
_IN_A_FRAME = "CYXS"


def describe(path: Path) -> list[MovieInfo]:
    with nd2.ND2File(path) as file:
        sizes = dict(file.sizes)
        count = sizes.pop("P", 1)
        axes, shape = layout(sizes)
        together = sum(axis in _IN_A_FRAME for axis in axes)
        loops: dict[str, Any] = {loop.type: loop.parameters for loop in file.experiment}
        known = (
            file.metadata.channels[0].volume.axesCalibrated if not file.is_legacy else [True] * 3
        )
        voxel = [
            (size * ok, units.MICROMETRE) for size, ok in zip(file.voxel_size(), known, strict=True)
        ]
        asked = loops["TimeLoop"].periodMs / 1000 if "TimeLoop" in loops else None
        names = [point.name for point in loops["XYPosLoop"].points] if count > 1 else [""]
        return [
            MovieInfo(
                str(path),
                axes,
                shape,
                *calibration_from(voxel, (asked, units.SECOND), _seconds(file, series)),
                series,
                (names[series] or f"series {series + 1}") if count > 1 else "",
                together,
            )
            for series in range(count)
        ]


def _seconds(file: Any, series: int) -> list[float]:
    if file.is_legacy:
        return []
    frames = (_frame(file, {"T": t, "P": series}) for t in range(file.sizes.get("T", 0)))
    return [file.frame_metadata(k).channels[0].time.relativeTimeMs / 1000 for k in frames]


def _frame(file: Any, place: dict[str, int]) -> int:
    loops = {axis: length for axis, length in file.sizes.items() if axis not in _IN_A_FRAME}
    index = [place.get(axis, 0) for axis in loops]
    return int(np.ravel_multi_index(index, [*loops.values()])) if loops else 0


def plane(info: MovieInfo, index: tuple[int, ...]) -> NDArray[Any]:
    place = dict(zip(info.axes, index, strict=False)) | {"P": info.series}
    with _held(info.path) as file:
        return np.array(file.read_frame(_frame(file, place)))  # a copy, as the file is mapped
