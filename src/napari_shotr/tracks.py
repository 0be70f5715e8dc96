"""The one data model between the readers and everything else."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.notices import Notice
from napari_shotr.ragged import Bools, Floats, Ints

AXES = "xyz"


@dataclass(frozen=True)
class Calibration:
    """The units of positions and times, and how they relate to the movie.

    Parameters
    ----------
    space_unit, time_unit : str
        In any usual spelling: ``"um"`` and ``"microns"`` become ``"µm"``.
    pixel_width, pixel_height, z_step : float, optional
        A voxel's size in ``space_unit``. ``None`` when the input does not say.
    frame_interval : float, optional
        In ``time_unit``. ``None`` when the input has times but no frame numbers.

    Examples
    --------
    >>> Calibration("um", "sec", pixel_width=0.11, frame_interval=0.5).space_unit
    'µm'
    """

    space_unit: str = "pixel"
    time_unit: str = "frame"
    pixel_width: float | None = None
    pixel_height: float | None = None
    z_step: float | None = None
    frame_interval: float | None = 1.0

    def __post_init__(self) -> None:
        for name in ("space_unit", "time_unit"):
            object.__setattr__(self, name, units.canonical_unit(getattr(self, name)))


@dataclass(frozen=True)
class RecordedMovie:
    """What a track file says about the movie it was made from. Sizes it omits are ``None``."""

    filename: str = ""
    folder: str = ""
    width: int | None = None
    height: int | None = None
    slices: int | None = None
    frames: int | None = None


@dataclass(frozen=True, eq=False)
class Extras:
    """What only some inputs say."""

    start: float | None = None
    """The date of time 0, in seconds since 1970."""
    names: Mapping[Any, str] = field(default_factory=dict)
    """By track ID."""
    pixels_assumed: bool = False
    """Whether pixels are only the custom of the program whose table this seems to be."""
    feature_names: tuple[str, ...] = ()
    """What else the input has measured of each spot."""
    features: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """Those of them that were read."""
    row: Ints | None = None
    """Where each spot was, if some were left out or moved since curation began."""

    def of_spots(self, rows: Ints | Bools) -> Extras:
        features = {name: each[rows] for name, each in self.features.items()}
        was = (
            self.row[rows]
            if self.row is not None
            else np.flatnonzero(rows)
            if rows.dtype == bool
            else rows
        )
        return replace(self, features=features, row=np.asarray(was, np.int64))


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """Unbranched stretches of track (branches), as ragged arrays. ``len()`` counts the branches.

    A spot where a track splits or merges is repeated in every branch that meets there.

    Parameters
    ----------
    t : (spots,) array
        Times, in the calibration's time unit.
    position : (spots, axes) array
        x, and y and z as far as the data has them, in the calibration's space unit.
    frame : (spots,) array
        Index into the movie. Time over the typical step, when the input has no frames.
    offsets : (branches + 1,) array
        Branch ``b`` owns rows ``offsets[b]:offsets[b + 1]``: two or more spots in time order.
    track_id : (branches,) array
        The input's own IDs: int64 when all are whole numbers that fit, else text.
    branch : (branches,) array
        Number within the track, from 0 in order of start time.
    calibration : Calibration
    lineage : (pairs, 2) array
        Child and parent branch, as indices, wherever a child starts at a parent's end.
    source : str
        The file's or layer's name, as the tables show it.
    path, columns, movie : optional
        The file, the column mapping that the user gave, and what the file says of its movie.
    notices : tuple of Notice
        What was left out or looks wrong.
    extras
        Internal.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"id": 7, "t (s)": [0, 2], "x (um)": [0, 3], "y (um)": 0})
    >>> tracks = shotr.read_tracks(spots)
    >>> tracks.position[tracks.offsets[0] : tracks.offsets[1]].tolist()
    [[0.0, 0.0], [3.0, 0.0]]
    """

    t: Floats
    position: Floats
    frame: Floats
    offsets: Ints
    track_id: NDArray[Any]
    branch: Ints
    calibration: Calibration = Calibration()
    lineage: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    source: str = ""
    path: str | None = None
    columns: Mapping[str, str] | None = None
    movie: RecordedMovie | None = None
    notices: tuple[Notice, ...] = ()
    extras: Extras = Extras()

    def __post_init__(self) -> None:
        notices = (each if isinstance(each, Notice) else Notice(each) for each in self.notices)
        object.__setattr__(self, "notices", tuple(notices))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        measured = f"{self.calibration.space_unit}, {self.calibration.time_unit}"
        return f"<Tracks {self.source!r}: {len(self)} branches, {len(self.t)} spots, in {measured}>"

    @property
    def ndim(self) -> int:
        return int(self.position.shape[1])

    @property
    def n_spots(self) -> Ints:
        return np.diff(self.offsets)


def count_tracks(tracks: Tracks) -> int:
    """A track counts once, however many branches it has."""
    return len(set(tracks.track_id.tolist()))


def select_branches(tracks: Tracks, keep: Bools) -> Tracks:
    """The branches marked in ``keep``, with their own IDs and branch numbers."""
    if keep.all():
        return tracks
    rows = np.repeat(keep, tracks.n_spots)
    renumbered = np.cumsum(keep) - 1
    return replace(
        tracks,
        t=tracks.t[rows],
        position=tracks.position[rows],
        frame=tracks.frame[rows],
        offsets=np.concatenate([[0], np.cumsum(tracks.n_spots[keep])]),
        track_id=tracks.track_id[keep],
        branch=tracks.branch[keep],
        lineage=renumbered[tracks.lineage[keep[tracks.lineage].all(axis=1)]],
        extras=tracks.extras.of_spots(rows),
    )


def with_notices(tracks: Tracks, *notices: Notice) -> Tracks:
    return replace(tracks, notices=(*tracks.notices, *notices))


def with_extras(tracks: Tracks, **changes: Any) -> Tracks:
    return replace(tracks, extras=replace(tracks.extras, **changes))


def noun_for(tracks: Tracks) -> str:
    """What its rows are. They are tracks only if none splits or merges."""
    return "branches" if tracks.branch.any() else "tracks"


def some_of(tracks: Tracks, marked: Bools) -> str:
    """``3 of 20 tracks``."""
    return f"{marked.sum():,} of {len(marked):,} {noun_for(tracks)}"
