"""What we keep in the metadata of the layers that we make."""

from __future__ import annotations

import zlib
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

if TYPE_CHECKING:
    from napari.layers import Layer

    from napari_shotr.io.movies.info import MovieInfo
    from napari_shotr.pipeline import Analysis
    from napari_shotr.ragged import Floats, Ints
    from napari_shotr.tracks import Tracks
    from napari_shotr.viewer.placement.coordinates import Coordinates
    from napari_shotr.viewer.placement.transforms import Transform

KEY = "napari-shotr"
OPENED = "napari-shotr file"
"""For the header of a movie that the user opened with our button. The layer is theirs."""
SAMPLE = "napari-shotr sample"
"""On each layer of a simulated sample: the sources of its tracks."""


class Tag:
    def __deepcopy__(self, memo: Any) -> Self:
        """Duplicating a layer copies its metadata, and what tags point to is large or shared."""
        return copy(self)


@dataclass(eq=False)
class TracksTag(Tag):
    """On tracks that we read. Until the user changes the layer, we analyse what the file held."""

    tracks: Tracks
    coordinates: Coordinates
    layer_ids: Ints
    """Each branch's ID in the layer."""
    checksum: int
    transform: Transform
    """As we last placed it."""
    found_movie: MovieInfo | None


@dataclass(eq=False)
class MovieTag(Tag):
    """On a channel of a movie that we opened or split."""

    info: MovieInfo | None
    roles: str
    transform: Transform | None
    """As we last placed it; ``None`` if the user's own layer set it."""


@dataclass(eq=False, repr=False)
class DrawingTag(Tag):
    """On a layer that shows results."""

    role: str
    source: Layer
    analysis: Analysis | None = None
    stale: bool = False
    grid: tuple[Floats, float] | None = None
    """For an image on the source: its first pixel and their size, in the source's data."""

    def __deepcopy__(self, memo: Any) -> Self:
        """A duplicate is the user's to keep: later runs leave it alone."""
        return replace(self, role="duplicate")


AnyTag = TypeVar("AnyTag", bound=Tag)


def tag_of(layer: Layer, kind: type[AnyTag]) -> AnyTag | None:
    tag = layer.metadata.get(KEY)
    return tag if isinstance(tag, kind) else None


def checksum(data: Floats) -> int:
    return zlib.crc32(np.ascontiguousarray(data, np.float64).data)
