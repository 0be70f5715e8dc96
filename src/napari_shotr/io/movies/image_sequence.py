"""A folder of numbered images, in the order of their numbers, as Fiji imports an image sequence."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr.errors import ShotrError
from napari_shotr.io.movies import tiff
from napari_shotr.io.movies.catalogue import IMAGES, TIFF, movies_in
from napari_shotr.io.movies.info import MovieInfo, layout, version_of
from napari_shotr.tracks import Calibration

_NUMBER = re.compile(r"(\d+)")
_SERIES = "series"
_WORDS = {
    "T": "t time frame",
    "Z": "z slice plane",
    "C": "c ch channel w",
    _SERIES: "s p pos position xy well m",
}
"""What may stand before a number, to say what it counts."""


@dataclass(frozen=True)
class _Sequence:
    name: str
    sizes: dict[str, int]
    files: list[Path]
    """In the order of those axes."""


def describe(path: Path) -> list[MovieInfo]:
    sequences, found = _sequences(path, version_of(path)), []
    for number, each in enumerate(sequences):
        axes, shape, calibration = _header(each.files[0])
        if "T" in axes or len(each.files) < 2:
            continue  # These are movies or pictures, and not frames.
        if "Z" not in each.sizes:
            axes = re.sub("[QI]", "Z", axes, count=1)
        outer, lengths = layout(each.sizes)
        name = each.name * (len(sequences) > 1)
        found.append(
            MovieInfo(
                str(path), outer + axes, lengths + shape, calibration, None, number, name, len(axes)
            )
        )
    if not found:
        raise ShotrError(
            f"{path.name} holds no numbered images, such as frame001.tif and frame002.tif, with "
            "one for each frame. Choose the movie's own file or folder."
        )
    return found


def series_with(image: Path) -> MovieInfo | None:
    """The movie of which this image is one frame, if it cannot be a movie itself."""
    with suppress(Exception):  # Opening it alone will say what is amiss.
        folder, axes = image.absolute().parent, _header(image)[0]
        sequences = _sequences(folder, version_of(folder))
        for info in movies_in(folder):
            own = sequences[info.series]
            counts_time = re.search(r"(?i)(?<![a-z])(t|time|frame)[ _-]?\d", image.name)
            if image.absolute() in own.files and (counts_time or set(axes) <= set("CYXS")):
                return info
    return None


@lru_cache(maxsize=8)
def _sequences(folder: Path, version: object) -> list[_Sequence]:
    alike: dict[tuple[str, ...], dict[tuple[int, ...], Path]] = defaultdict(dict)
    for file in sorted(folder.iterdir()):
        if file.suffix.lower() in IMAGES and not file.name.startswith("."):
            parts = _NUMBER.split(file.name)
            alike[tuple(parts[::2])][tuple(map(int, parts[1::2]))] = file
    return [each for words, files in alike.items() for each in _arranged(words, files)]


def _arranged(words: tuple[str, ...], files: dict[tuple[int, ...], Path]) -> list[_Sequence]:
    """Files whose names differ only in their numbers. None, if a plane is missing."""
    varying = [k for k in range(len(words) - 1) if len({key[k] for key in files}) > 1]
    roles = {k: _role_after(words[k]) for k in varying}
    for k in [k for k in varying if not roles[k]]:
        roles[k] = next((role for role in "TZ" if role not in roles.values()), _SERIES)
    of_axis = {role: [k for k in varying if roles[k] == role] for role in _WORDS}
    by_series: dict[tuple[int, ...], dict[Any, Path]] = defaultdict(dict)
    for key, file in files.items():
        *place, series = (tuple(key[k] for k in fields) for fields in of_axis.values())
        by_series[series][tuple(place)] = file
    found = []
    for _, own in sorted(by_series.items()):
        sizes = {axis: len({place[k] for place in own}) for k, axis in enumerate("TZC")}
        ordered = [own[place] for place in sorted(own)]
        if math.prod(sizes.values()) == len(own):
            longer = {axis: length for axis, length in sizes.items() if length > 1}
            found.append(_Sequence(ordered[0].stem, longer, ordered))
    return found


def _role_after(text: str) -> str:
    word = re.split("[^a-z]", text.lower().rstrip(" _-"))[-1]
    return next((role for role, words in _WORDS.items() if word in words.split()), "")


def _header(file: Path) -> tuple[str, tuple[int, ...], Calibration]:
    if file.suffix.lower() in TIFF:
        return tiff.header_of_one_file(file)
    shape = _pixels(file).shape
    return "YXS"[: len(shape)], shape, Calibration(pixel_width=1, pixel_height=1, z_step=1)


def _pixels(file: Path) -> NDArray[Any]:
    import imagecodecs
    import tifffile

    is_tiff = file.suffix.lower() in TIFF
    return np.asarray(tifffile.imread(file, **tiff.ALONE) if is_tiff else imagecodecs.imread(file))


def plane(info: MovieInfo, index: tuple[int, ...]) -> NDArray[Any]:
    folder = Path(info.path)
    sequence = _sequences(folder, version_of(folder))[info.series]
    if tuple(sequence.sizes.values()) != info.shape[: len(index)]:
        raise OSError("images have come or gone")
    pixels = _pixels(sequence.files[np.ravel_multi_index(index, info.shape[: len(index)])])
    if pixels.squeeze().shape != tuple(n for n in info.shape[len(index) :] if n > 1):
        raise OSError("it is of another size than the first")
    return pixels
