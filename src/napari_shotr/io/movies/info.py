"""What a file's header says about one movie in it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from napari_shotr.calibration.movie_metadata import Stamps
from napari_shotr.tracks import Calibration

MOST_PLANES = 2_000_000
"""More than a day at 20 frames a second. A header that declares more is damaged."""


@dataclass(frozen=True)
class MovieInfo:
    path: str
    axes: str
    """T, Z, C, Y, X, S for RGB, and others if unknown. Without those of length 1."""
    shape: tuple[int, ...]
    calibration: Calibration
    stamps: Stamps | None = None
    series: int = 0
    series_name: str = ""
    """Empty if the file holds only this movie."""
    together: int = 2
    """How many of the last axes are read at once."""

    @property
    def title(self) -> str:
        return " - ".join(filter(None, (Path(self.path).stem, self.series_name)))


def layout(sizes: Mapping[str, int] | zip[tuple[str, int]]) -> tuple[str, tuple[int, ...]]:
    """The axes and the shape of a `MovieInfo`."""
    pairs = sizes.items() if isinstance(sizes, Mapping) else sizes
    kept = [(axis, int(length)) for axis, length in pairs if length > 1 or axis in "YX"]
    return "".join(axis for axis, _ in kept), tuple(length for _, length in kept)


def version_of(path: str | Path) -> tuple[int, int]:
    """It changes when the file is saved over."""
    status = Path(path).stat()
    return status.st_size, status.st_mtime_ns
