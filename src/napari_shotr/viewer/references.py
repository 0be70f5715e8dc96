"""What the user drew, in the tables' coordinates, and the movie along a path."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Shapes

from napari_shotr.errors import ShotrError
from napari_shotr.io.outline import AREAS, ellipse_in
from napari_shotr.options import Point
from napari_shotr.progress import Progress
from napari_shotr.ragged import Floats
from napari_shotr.transport.kymograph import Kymograph, kymograph
from napari_shotr.viewer.overlay.marks import DRAWN_COLOUR
from napari_shotr.viewer.placement.from_layer import Source
from napari_shotr.viewer.placement.movies import Movie
from napari_shotr.viewer.placement.transforms import Transform
from napari_shotr.viewer.view import film_in, pixels_of


def add_drawing_layer(viewer: ViewerModel, source: Source, name: str) -> Shapes:
    """With only y and x, so that the drawing shows in every frame and slice."""
    viewer.dims.ndisplay = 2  # napari cannot draw in its 3D view
    plane = Transform.of(source.layer).plane
    layer = Shapes(
        ndim=2, name=name, edge_color=DRAWN_COLOUR, face_color="transparent", **plane.keywords()
    )
    layer.current_edge_width = max(
        np.ptp(source.layer.extent.data[:, -2:], axis=0).max() / 300, 1e-3
    )
    viewer.add_layer(layer)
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


def region_in(viewer: ViewerModel, layer: Shapes, source: Source) -> tuple[Point, ...] | None:
    """The last area of the layer, once the user has finished drawing it."""
    # napari has no public way to ask this.
    if (
        getattr(layer, "_is_creating", False)
        or not layer.nshapes
        or layer.shape_type[-1] not in AREAS
    ):
        return None
    corners = ellipse_in(layer.data[-1]) if layer.shape_type[-1] == "ellipse" else layer.data[-1]
    return _in_tables(viewer, layer, corners, source)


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
    film = film_in(viewer, source, [movie], upright=False)
    along = pixels_of(viewer, source, movie, np.array(path)) * film.pixel

    def run(progress: Progress) -> Kymograph:
        image, step = kymograph(
            film.channels[0].frames, along, film.pixel.tolist(), width, progress
        )
        return Kymograph(image, step, width, film.first_frame, film.frames_per_picture)

    return run
