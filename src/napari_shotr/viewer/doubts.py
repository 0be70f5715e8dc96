"""Saying so when tracks do not lie on the movie."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_shotr.viewer.coordinates import pixel_sizes
from napari_shotr.viewer.from_layer import Source
from napari_shotr.viewer.tags import DrawingTag, tag_of


def doubt_about_placement(viewer: ViewerModel, source: Source) -> str:
    tracks, movie, layers = source.tracks, source.movie, viewer.layers
    if source.layer not in layers:
        return ""
    if movie is None:
        if not any(
            isinstance(each, Image) and each.ndim > 2 and not tag_of(each, DrawingTag)
            for each in layers
        ):
            return ""
        return (
            f"No open movie fits these {tracks.ndim}D tracks, which run from frame "
            f"{tracks.frame.min():.0f} to {tracks.frame.max():.0f}. They may be misplaced."
        )
    if movie.layer not in layers or movie.holds(source.layer):
        return ""
    unplaced = np.isnan(pixel_sizes(tracks)[:2]).any()
    remedy = "Give the pixel size." if unplaced else "Check the pixel size and the layer's scale."
    return f"The tracks reach beyond the movie {movie.name}. {remedy}"
