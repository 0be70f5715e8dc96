"""The simulated movies in napari's File > Open Sample menu."""

import napari
import numpy as np

from napari_shotr.simulation import Scene, axon, film, helices
from napari_shotr.viewer.placement.arrange import keep_arranged
from napari_shotr.viewer.placement.movies import LayerData, Movie, channel_layers, transform_for
from napari_shotr.viewer.placement.to_layers import tracks_layer
from napari_shotr.viewer.tags import SAMPLE


def axon_layers() -> list[LayerData]:
    return _layers_of(axon())


def helix_layers() -> list[LayerData]:
    return _layers_of(helices())


def _layers_of(scene: Scene) -> list[LayerData]:
    if (viewer := napari.current_viewer()) is not None:
        keep_arranged(viewer)
    first = scene.channels[0].tracks
    pixels = np.stack([film(channel) for channel in scene.channels])
    roles = "CTZYX" if first.ndim == 3 else "CTYX"
    transform = transform_for(first, roles, physical=True)
    movie = Movie(scene.name, roles, pixels.shape, transform, ours_to_place=True)
    # The first channel goes on top, where the dock looks first.
    tracks = [tracks_layer(channel.tracks, movie.one_channel()) for channel in scene.channels[::-1]]
    for _, keywords, _ in tracks[:-1]:
        keywords["visible"] = False
    layers = [*channel_layers(pixels, movie), *tracks]
    for _, keywords, _ in layers:
        keywords["metadata"][SAMPLE] = tuple(channel.tracks.source for channel in scene.channels)
    return layers
