"""Direction along a reference, runs and pauses in units of time, and what follows from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.tables import labelled, with_source_and_units
from napari_shotr.notices import Notice
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import Floats, Ints, blocks_of
from napari_shotr.settings import Settings
from napari_shotr.tracks import Tracks, count_tracks
from napari_shotr.transport import caveats
from napari_shotr.transport.course import Course, Stretches
from napari_shotr.transport.measures import (
    CLASSES,
    branch_columns,
    is_complete,
    measure,
    summary_row,
)
from napari_shotr.transport.msd import Msd, fitted_columns, mean_squared_displacement
from napari_shotr.transport.reference import Polyline, Reference
from napari_shotr.transport.states import STATES, find_runs, thresholds_of

_SPOTS_AT_A_TIME = 30_000


@dataclass(frozen=True, eq=False)
class Transport:
    tracks: Tracks
    runs: Stretches
    travel: Floats
    """(runs,) signed distance along the reference."""
    msd: Msd
    track_columns: Columns
    summary: dict[str, Any]
    notices: tuple[Notice, ...]

    def state_at(self, branch: Ints, t: Floats) -> np.ndarray:
        """Indices into ``STATES``. At the instant of a change, the new state."""
        return self.runs.label_at(np.asarray(branch), np.asarray(t)).astype(np.int8)

    def runs_of(self, branch: int) -> tuple[Floats, Floats, Ints]:
        """The start, the end and the state of one branch's runs and pauses."""
        rows = slice(*np.searchsorted(self.runs.branch, [branch, branch + 1]))
        return self.runs.start[rows], self.runs.end[rows], self.runs.label[rows]

    @property
    def sentence(self) -> str:
        counts = ", ".join(f"{self.summary[f'n_{name}']:,} {name}" for name in CLASSES)
        return f"Tracks by class: {counts}."

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        runs = self.runs
        run_columns = {
            "state": pd.Index(STATES).take(runs.label),
            "t_start": runs.start,
            "t_end": runs.end,
            "duration": runs.duration,
            "displacement": self.travel,
            "mean_speed": np.abs(self.travel) / runs.duration,
            "complete": is_complete(runs),
        }
        msd_columns = {name: v for name, v in vars(self.msd).items() if name != "branch"}
        return {
            "runs": labelled(self.tracks, runs.branch, run_columns),
            "msd": labelled(self.tracks, self.msd.branch, msd_columns),
            "summary": pd.DataFrame([with_source_and_units(self.tracks, self.summary)]),
        }


def analyze_transport(
    motion: Motion,
    reference: Reference,
    settings: Settings,
    observed_time: float,
    progress: Progress = unreported,
) -> Transport:
    """``observed_time`` divides density and flux."""
    tracks = motion.tracks
    limits = thresholds_of(settings, tracks.calibration)
    found, travels, measured = [], [], []
    for first, past in blocks_of(tracks.offsets, _SPOTS_AT_A_TIME):
        course = Course(motion.curves, reference, first, past)
        found.append(find_runs(course, limits))
        travels.append(course.travel(found[-1]))
        measured.append(measure(course, found[-1], limits))
        progress(0.6 * past / len(tracks))
    runs, travel = Stretches.joined(found), np.concatenate(travels)
    measures = {name: np.concatenate([part[name] for part in measured]) for name in measured[0]}

    msd = mean_squared_displacement(tracks, part_of(progress, 0.6, 1))
    columns = branch_columns(runs, travel, measures, limits) | fitted_columns(msd, tracks)
    notices = (
        *caveats.about_noise(motion, reference, limits),
        *caveats.about_thresholds(motion, columns, measures, limits),
        *caveats.about_frame_rate(motion, runs),
        *caveats.about_diffusion(columns),
        *(
            caveats.about_path(motion, reference, measures)
            if isinstance(reference, Polyline)
            else ()
        ),
    )
    summary = {"n_tracks": count_tracks(tracks)} | summary_row(
        columns, measures, reference, limits, observed_time
    )
    return Transport(tracks, runs, travel, msd, columns, summary, notices)
