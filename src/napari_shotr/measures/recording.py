"""What the measures of one movie are taken from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from napari_shotr.curation.continuations import Continuations, continuations
from napari_shotr.curation.pieces import new_ends
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.measures.jackknife import Jackknife
from napari_shotr.ragged import Bools, Ints
from napari_shotr.settings import Settings
from napari_shotr.tracks import Tracks
from napari_shotr.transport.analysis import Transport
from napari_shotr.transport.reference import Reference

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Recording:
    motion: Motion
    """The branches that the filters keep."""
    columns: Columns
    """What `shape.shape_columns` says of them."""
    settings: Settings
    watched: tuple[float, float]
    """The first and last time in the window, of all tracks, so that no filter changes them."""
    uncurated: Tracks
    reference: Reference | None = None
    transport: Transport | None = None
    known: dict[Callable[..., Any], Any] = field(default_factory=dict, init=False)

    @cached_property
    def breaks(self) -> Continuations:
        """Where the tracker lost a particle, and found it again as a new track."""
        found = continuations(self.motion.tracks, self.motion.sampling.stride)
        starts, ends = self.cut_off
        return found.select(~ends[found.earlier] & ~starts[found.later]).unrivalled()

    @cached_property
    def cut_off(self) -> tuple[Bools, Bools]:
        """(branches,) whether its start, and its end, are the user's doing."""
        return new_ends(self.motion.tracks, self.uncurated)

    @cached_property
    def particle(self) -> Ints:
        """(branches,) the pieces on both sides of a break share their number."""
        return self.breaks.particles(len(self.motion.tracks))

    @cached_property
    def jackknife(self) -> Jackknife:
        """The branches of a track are not independent, and nor are the pieces of a particle."""
        tracks = self.motion.tracks
        track = pd.factorize(tracks.track_id)[0]
        joined = Continuations(*(track[each] for each in self.breaks)).particles(track.max() + 1)
        first = tracks.offsets[:-1]
        return Jackknife(joined[track], np.c_[tracks.position[first], tracks.frame[first]])


def once(compute: Callable[[Recording], Found]) -> Callable[[Recording], Found]:
    """For what several measures share."""

    @wraps(compute)
    def remembered(recording: Recording) -> Found:
        if remembered not in recording.known:
            recording.known[remembered] = compute(recording)
        found: Found = recording.known[remembered]
        return found

    return remembered
