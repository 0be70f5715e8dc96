"""What is on show in the viewer, in the terms of a figure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel

from napari_shotr.errors import ShotrError
from napari_shotr.figures.film import Channel, Film, Frames
from napari_shotr.ragged import Floats
from napari_shotr.viewer import window
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.placement.from_layer import Source
from napari_shotr.viewer.placement.movies import Movie
from napari_shotr.viewer.placement.transforms import Transform


def pixels_of(viewer: ViewerModel, source: Source, movie: Movie, position: Floats) -> Floats:
    """The movie's (x, y) pixel at each (x, y) of the tables. The source must be calibrated."""
    units, plane = viewer.layers.extent.units, movie.transform.of_axes(movie.channel_axes[-2:])
    position = np.pad(position, ((0, 0), (0, source.tracks.ndim - 2)))
    data = source.coordinates.to_layer(np.zeros(len(position)), position)
    world = Transform.of(source.layer).to_world(data, units)
    return plane.to_data(world[:, -2:], units)[:, ::-1]


def film_in(
    viewer: ViewerModel, source: Source, movies: Sequence[Movie], upright: bool = True
) -> Film:
    """These channels, with napari's colours and contrast. Its frames can be read in any thread."""
    movie, units = movies[0], viewer.layers.extent.units
    zero, *axes = pixels_of(viewer, source, movie, np.eye(3, 2, -1))
    steps = np.array(axes) - zero
    pixel = 1 / np.linalg.norm(steps, axis=0)
    if upright and not np.allclose(steps * pixel, np.eye(2), atol=1e-6):
        raise ShotrError(
            f"{movie.name} is turned or flipped against the tracks. Hide it, or take a screenshot."
        )
    clock = movie.transform.of_axes(movie.channel_axes[:1]).to_world
    time_units = units and units[: len(units) - len(movie.roles) + movie.channel_axes[0] + 1]
    own_clock = Transform.of(source.layer).of_axes([0])
    times = own_clock.to_data(clock(np.eye(2, 1, -1), time_units), time_units)
    first, second = source.coordinates.to_frame(times[:, 0])
    channels = []
    for each in movies:
        layer = each.layer
        assert layer is not None
        pixels = layer.data[0] if layer.multiscale else layer.data
        shades = 255 * layer.colormap.map(np.linspace(0, 1, 256) ** layer.gamma)[:, :3]
        dark, bright = map(float, layer.contrast_limits)
        frames = Frames(pixels, each.roles, drawings.point_in(viewer, layer))
        channels.append(Channel(frames, shades.round().astype(np.uint8), (dark, bright)))
    return Film(channels, pixel, -zero * pixel, first, second - first)


def box_in_view(viewer: ViewerModel, source: Source) -> tuple[float, ...] | None:
    """Left, top, right and bottom in the tables' unit. ``None`` if the view is not of y and x."""
    dims, camera, layer = viewer.dims, viewer.scene.camera, source.layer
    canvas = window.gl_widget(viewer)
    if (
        canvas is None
        or list(dims.displayed) != [dims.ndim - 2, dims.ndim - 1]
        or source.tracks.ndim < 2
    ):
        return None
    half = np.array([canvas.height(), canvas.width()]) / (2 * camera.zoom)
    world = np.tile(np.array(dims.point[-layer.ndim :], float), (2, 1))
    world[:, -2:] = camera.center[-2:] + np.array([-half, half])
    data = Transform.of(layer).to_data(world, viewer.layers.extent.units)
    corners = source.coordinates.to_position(data[:, 1:])[:, :2]
    return tuple(np.sort(corners, axis=0).ravel().tolist())
