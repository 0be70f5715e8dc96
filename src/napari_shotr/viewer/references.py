"""A path or point that the user drew, in the tables' coordinates, and the movie along a path."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Shapes
from numpy.typing import NDArray

from napari_shotr.errors import ShotrError
from napari_shotr.options import Point
from napari_shotr.progress import Progress
from napari_shotr.ragged import Floats
from napari_shotr.transport.kymograph import Kymograph, kymograph
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.placement.from_layer import Source
from napari_shotr.viewer.placement.movies import Movie
from napari_shotr.viewer.placement.transforms import Transform


def add_path_layer(viewer: ViewerModel, source: Source) -> Shapes:
    """With only y and x, so that the path shows in every frame and slice."""
    viewer.dims.ndisplay = 2  # napari cannot draw in its 3D view
    plane = Transform.of(source.layer).plane
    layer = Shapes(ndim=2, name="Reference path", edge_color="yellow", **plane.keywords())
    layer.current_edge_width = max(
        np.ptp(source.layer.extent.data[:, -2:], axis=0).max() / 300, 1e-3
    )
    viewer.add_layer(layer)
    layer.mode = "add_polyline"
    return layer


def reference_in(viewer: ViewerModel, layer: Layer, source: Source) -> dict[str, Any]:
    """The setting that a Shapes or Points layer gives. The source must be calibrated."""
    if isinstance(layer, Points):
        if len(layer.data) != 1:
            raise ShotrError(f"{layer.name} must hold exactly one point, not {len(layer.data)}.")
        return {"reference_point": _in_tables(viewer, layer, layer.data, source)[0]}
    kinds = zip(layer.data, layer.shape_type, strict=True)
    paths = [points for points, kind in kinds if kind in ("path", "line")]
    if len(paths) != 1:
        raise ShotrError(
            f"{layer.name} must hold exactly one path, not {len(paths)}. Click along the axon from "
            "soma to tip, and double-click to end."
        )
    return {"reference_path": _in_tables(viewer, layer, paths[0], source)}


def _in_tables(
    viewer: ViewerModel, layer: Layer, data: Floats, source: Source
) -> tuple[Point, ...]:
    """A drawing in one slice is taken as made on the projection, so it gets no z."""
    units = viewer.layers.extent.units
    drawn = Transform.of(layer).to_world(np.asarray(data, float), units)
    has_depth = source.tracks.ndim == 3 and layer.ndim >= 3 and np.ptp(drawn[:, -3]) > 0
    count = 3 if has_depth else 2
    world = np.tile(np.array(viewer.dims.point[-source.layer.ndim :], float), (len(drawn), 1))
    world[:, -count:] = drawn[:, -count:]
    position = source.coordinates.to_position(
        Transform.of(source.layer).to_data(world, units)[:, 1:]
    )
    return tuple(map(tuple, np.pad(position, ((0, 0), (0, 1)))[:, :count].tolist()))


def kymograph_job(
    viewer: ViewerModel,
    source: Source,
    movie: Movie | None,
    path: tuple[Point, ...] | None,
    width: int,
) -> Callable[[Progress], Kymograph]:
    """Takes what it needs from the viewer now, so that the rest can run in another thread."""
    if path is None:
        raise ShotrError("A kymograph follows a path. Press Draw path, or choose a Shapes layer.")
    if movie is None or movie.layer is None:
        raise ShotrError(
            "No open movie fits these tracks. Open the movie that they were made from."
        )
    if len(path[0]) == 3:
        raise ShotrError("A kymograph needs a path that lies in one slice. Draw it in the 2D view.")
    units, plane = viewer.layers.extent.units, movie.transform.of_axes(movie.channel_axes[-2:])
    to_world = Transform.of(source.layer).to_world

    def in_movie(position: Floats) -> Floats:
        position = np.pad(position, ((0, 0), (0, source.tracks.ndim - 2)))
        world = to_world(source.coordinates.to_layer(np.zeros(len(position)), position), units)
        return plane.to_data(world[:, -2:], units)[:, ::-1]

    origin, *axes = in_movie(np.eye(3, 2, -1))
    pixel_size = 1 / np.linalg.norm(np.array(axes) - origin, axis=0)
    along = in_movie(np.array(path)) * pixel_size
    clock = movie.transform.of_axes(movie.channel_axes[:1]).to_world
    time_units = units and units[: len(units) - len(movie.roles) + movie.channel_axes[0] + 1]
    times = (
        Transform.of(source.layer)
        .of_axes([0])
        .to_data(clock(np.eye(2, 1, -1), time_units), time_units)
    )
    first, second = source.coordinates.to_frame(times[:, 0])
    pixels = movie.layer.data[0] if movie.layer.multiscale else movie.layer.data
    frames = _Frames(pixels, movie.roles, drawings.point_in(viewer, movie.layer))

    def run(progress: Progress) -> Kymograph:
        image, step = kymograph(frames, along, pixel_size.tolist(), width, progress)
        return Kymograph(image, step, width, first, second - first)

    return run


class _Frames:
    """The channel in view as (T, Y, X), read a frame at a time, at its brightest along z."""

    def __init__(self, pixels: Any, roles: str, point: Floats) -> None:
        self._pixels, self._roles, self._point = pixels, roles, point
        self.shape = tuple(pixels.shape[roles.index(role)] for role in "TYX")

    def __getitem__(self, key: tuple[int, slice, slice]) -> NDArray[Any]:
        chosen = dict(zip("TYX", key, strict=True)) | {"Z": slice(None)}
        lengths = self._pixels.shape
        index = [
            chosen.get(role, int(np.clip(round(self._point[axis]), 0, lengths[axis] - 1)))
            for axis, role in enumerate(self._roles)
        ]
        crop = np.asarray(self._pixels[tuple(index)])
        left = [role for role in self._roles if role in "ZYX"] + ["RGB"]
        return crop.max(axis=tuple(a for a in range(crop.ndim) if left[a] not in ("Y", "X")))
