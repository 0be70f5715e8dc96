"""How a measure is declared. The tables, the glossary, the dock and the comparison follow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from napari_shotr.measures.jackknife import Estimate
from napari_shotr.measures.recording import Recording
from napari_shotr.notices import count

LENGTH, TIME, SPEED, RATE = "{space}", "{time}", "{space}/{time}", "1/{time}"

Check = Callable[[Recording], str]
"""Says in a sentence what is amiss, or nothing."""


class Imaging(Enum):
    """What can change a measure, though the motion is the same."""

    ERROR = "localisation error"
    TRACK_LENGTH = "track length"
    BREAKS = "broken tracks"
    GAPS = "gaps"
    FRAME_RATE = "frame interval"
    CROWDING = "crowding"


@dataclass(frozen=True)
class Measure:
    name: str
    label: str
    unit: str = ""
    """With ``{space}`` and ``{time}`` for the tables' units."""
    of_track: str = ""
    """What it means in the tracks table, if it is there."""
    of_movie: str = ""
    estimate: Callable[[Recording], Estimate] | None = None
    """The movie's value, with its interval over tracks."""
    applies: Callable[[Recording], bool] = lambda recording: True
    """Whether a run with these settings has it at all."""
    needs: tuple[Check, ...] = ()
    """If one of them is amiss, the value is empty."""
    doubts: tuple[Check, ...] = ()
    """These leave the value, and say how to read it."""
    sensitive_to: tuple[Imaging, ...] = ()
    """What moves it by over 5 %. The audit checks that nothing else does."""
    elasticity: float = 1
    """The largest power with which it follows the error, the track length or the frame interval.
    Rounded from the audit's largest changes."""
    of_all_particles: bool = True
    """Whether those that never move count in it, so that it follows the motile share."""
    assays: tuple[str, ...] = ()
    """Those that it serves."""
    headline: tuple[str, ...] = ()
    """Those among whose handful it is, to be shown and compared."""
    compared: bool = True
    """Whether conditions are compared in it, where no assay is named."""
    counts: str = "tracks"
    signed: bool = False

    def unit_in(self, space: str, time: str) -> str:
        return self.unit.format(space=space, time=time)

    def title_in(self, space: str, time: str) -> str:
        return f"{self.label} ({self.unit_in(space, time)})" if self.unit else self.label

    def counted(self, n: int) -> str:
        return count(n, self.counts.removesuffix("s"))

    def of(self, recording: Recording) -> Estimate:
        assert self.estimate
        for need in self.needs:
            if reason := need(recording):
                return Estimate(note=reason)
        found = self.estimate(recording)
        if np.isnan(found.value):
            return Estimate(n=found.n, note=found.note)
        if np.isnan(found.ci_high) and not found.note:
            found = found.noting("Too few tracks have it for an interval.")
        return found.noting(*(doubt(recording) for doubt in self.doubts))
