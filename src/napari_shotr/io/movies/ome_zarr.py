"""OME-Zarr, at its finest scale, and plain Zarr arrays. Each image in the store is a series."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.calibration.movie_metadata import calibration_from
from napari_shotr.io.movies.held_open import HeldOpen
from napari_shotr.io.movies.info import MovieInfo, layout

_DEPTH = 3
"""A plate has rows, wells and fields."""
_NO_MOVIES = ("labels", "nodes", "edges")
_ROLES = {"time": "T", "channel": "C"}


def describe(path: Path) -> list[MovieInfo]:
    images = _images(str(path))
    found = []
    for number, (name, array, image) in enumerate(images):
        axes, scale = _axes(image, array.ndim), _scale(image, array.ndim)
        roles = [_ROLES.get(axis.get("type", ""), axis["name"][0].upper()) for axis in axes]
        steps = {
            role: (step, axis.get("unit") or units.UNKNOWN)
            for role, step, axis in zip(roles, scale, axes, strict=True)
        }
        # Converters write 1 ms for an interval that they do not know.
        unknown = None, units.UNKNOWN
        interval = unknown if steps.get("T") == (1, "millisecond") else steps.get("T", unknown)
        times = calibration_from([steps.get(axis, unknown) for axis in "XYZ"], interval)
        shape = layout(zip(roles, array.shape, strict=True))
        found.append(MovieInfo(str(path), *shape, *times, number, name * (len(images) > 1)))
    return found


def _images(path: str) -> list[tuple[str, Any, dict[str, Any]]]:
    """Each one's name, its array, and its entry of ``multiscales``."""

    def within(node: Any, depth: int) -> Iterator[tuple[str, Any, dict[str, Any]]]:
        attributes = dict(node.attrs)
        if isinstance(node, zarr.Array):
            yield from [(node.path, node, {})] * (node.ndim > 2)
        elif scales := attributes.get("ome", attributes).get("multiscales"):
            yield node.path, node[scales[0]["datasets"][0]["path"]], scales[0]
        elif depth:
            for name, inner in sorted(node.members(), key=lambda each: (len(each[0]), each[0])):
                yield from () if name in _NO_MOVIES else within(inner, depth - 1)

    with warnings.catch_warnings(action="ignore"):  # about other files in the store
        return list(within(zarr.open(path, mode="r"), _DEPTH))


def _axes(image: dict[str, Any], count: int) -> list[dict[str, str]]:
    """Before version 0.4 they were bare names, and before 0.3 always these five."""
    unnamed = "tczyx" if image and count == 5 else "q" * (count - 2) + "yx"
    return [
        {"name": each} if isinstance(each, str) else each for each in image.get("axes", unnamed)
    ]


def _scale(image: dict[str, Any], count: int) -> list[float]:
    owners = (image, *image.get("datasets", [])[:1])
    steps = (step for owner in owners for step in owner.get("coordinateTransformations", ()))
    scales = [step["scale"] for step in steps if step["type"] == "scale"]
    return np.prod([np.ones(count), *scales], axis=0).tolist()


_held = HeldOpen(lambda path: nullcontext(_images(path)))


def plane(info: MovieInfo, index: tuple[int, ...]) -> NDArray[Any]:
    with _held(info.path) as images:
        array, given = images[info.series][1], iter(index)
    return np.asarray(array[tuple(next(given) if n > 1 else 0 for n in array.shape[:-2])])
