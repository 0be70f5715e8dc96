"""CZI, by its maker's library pylibCZIrw. Each scene is a series."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray
from pylibCZIrw import czi

from napari_shotr import units
from napari_shotr.calibration.movie_metadata import calibration_from
from napari_shotr.io.movies.held_open import HeldOpen
from napari_shotr.io.movies.info import MovieInfo, layout

_held = HeldOpen(czi.open_czi)


def describe(path: Path) -> list[MovieInfo]:
    with czi.open_czi(str(path)) as file:
        metadata, lengths = ElementTree.fromstring(file.raw_metadata), file.total_bounding_box
        scenes, is_rgb = _scenes(file), file.get_channel_pixel_type(0).startswith("Bgr")
    metres = (metadata.findtext(f".//Scaling/Items/Distance[@Id='{a}']/Value") for a in "XYZ")
    voxel = [(size and float(f"{float(size) * 1e6:.10g}"), units.MICROMETRE) for size in metres]
    interval = metadata.findtext(".//Dimensions/T/Positions/Interval/Increment"), units.SECOND
    names = {int(e.get("Index", -1)): e.get("Name") for e in metadata.iterfind(".//S/Scenes/Scene")}
    outer = {axis: lengths[axis][1] for axis in "TZC"}
    return [
        MovieInfo(
            str(path),
            *layout(outer | {"Y": box.h, "X": box.w, "S": 3 * is_rgb}),
            *calibration_from(voxel, interval),
            number,
            (names.get(number) or f"series {number + 1}") if len(scenes) > 1 else "",
            2 + is_rgb,
        )
        for number, (_, box) in enumerate(scenes)
    ]


def _scenes(file: Any) -> list[Any]:
    whole = [(None, file.total_bounding_rectangle_no_pyramid)]
    return sorted(file.scenes_bounding_rectangle_no_pyramid.items()) or whole


def plane(info: MovieInfo, index: tuple[int, ...]) -> NDArray[Any]:
    with _held(info.path) as file:
        scene, box = _scenes(file)[info.series]
        place = dict(zip(info.axes, map(int, index), strict=False))
        return np.array(file.read(box, place, scene)[..., ::-1])  # It stores blue first.
