"""The runs and pauses of one movie, the class of each track, and what may mislead."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.core.mesh import link_velocities
from napari_shotr.kinematics.directed import rest_columns
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.msd import fitted_columns
from napari_shotr.kinematics.tables import labelled, with_source_and_units
from napari_shotr.notices import Notice
from napari_shotr.progress import Progress, unreported
from napari_shotr.ragged import Floats, Ints, blocks_of
from napari_shotr.settings import Settings, runs_by_model
from napari_shotr.tracks import Tracks, count_tracks, noun_for
from napari_shotr.transport import caveats
from napari_shotr.transport.classes import UNDIRECTED, WITHOUT_RUN, classes_for
from napari_shotr.transport.course import Course, Stretches
from napari_shotr.transport.measures import (
    branch_columns,
    is_complete,
    measure,
    summary_row,
)
from napari_shotr.transport.ramps import with_ramps
from napari_shotr.transport.reference import OwnWay, Polyline, Reference
from napari_shotr.transport.states import (
    ANTEROGRADE,
    PAUSE,
    RETROGRADE,
    RUN,
    STATES,
    Thresholds,
    find_runs,
    thresholds_of,
    travel_of,
)
from napari_shotr.transport.survival import Survival, about_survivals, survivals

_SPOTS_AT_A_TIME = 30_000


@dataclass(frozen=True, eq=False)
class Transport:
    tracks: Tracks
    runs: Stretches
    travel: Floats
    """(runs,) signed distance along the reference."""
    survivals: dict[str, Survival]
    track_columns: Columns
    summary: dict[str, Any]
    notices: tuple[Notice, ...]
    sentence: str
    limits: Thresholds
    fitting_pause_speed: float | None
    """If the one in use vetoes most runs."""

    def state_at(self, branch: Ints, t: Floats) -> np.ndarray:
        """Indices into ``STATES``. At the instant of a change, the new state."""
        return self.runs.label_at(np.asarray(branch), np.asarray(t)).astype(np.int8)

    def runs_of(self, branch: int) -> tuple[Floats, Floats, Ints]:
        """The start, the end and the state of one branch's runs and pauses."""
        rows = slice(*np.searchsorted(self.runs.branch, [branch, branch + 1]))
        return self.runs.start[rows], self.runs.end[rows], self.runs.label[rows]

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
        return {
            "runs": labelled(self.tracks, runs.branch, run_columns),
            "summary": pd.DataFrame([with_source_and_units(self.tracks, self.summary)]),
        }


def analyze_transport(
    motion: Motion,
    reference: Reference | None,
    settings: Settings,
    observed_time: float,
    progress: Progress = unreported,
) -> Transport:
    """With no reference, runs go any way. ``observed_time`` divides density and flux."""
    tracks, by_model = motion.tracks, runs_by_model(settings)
    limits = thresholds_of(settings, tracks.calibration)
    directions = (ANTEROGRADE, RETROGRADE) if reference else (RUN,)
    reference = reference or _own_way(motion, by_model)
    modelled = motion if by_model else None
    found, travels, measured = [], [], []
    for first, past in blocks_of(tracks.offsets, _SPOTS_AT_A_TIME):
        course = Course(motion.curves, reference, first, past)
        found.append(find_runs(course, limits, modelled))
        travels.append(travel_of(course, found[-1], modelled))
        measured.append(measure(course, found[-1], limits, modelled))
        progress(past / len(tracks))
    runs, travel = Stretches.joined(found), np.concatenate(travels)
    measures = {name: np.concatenate([part[name] for part in measured]) for name in measured[0]}
    measures["net_travel"] = np.bincount(runs.branch, travel)
    if by_model:
        runs = with_ramps(runs, motion, limits)
    if RUN in directions:
        runs, travel = replace(runs, label=np.where(runs.label == PAUSE, PAUSE, RUN)), abs(travel)

    lasting = survivals(runs, travel, directions, limits.min_pause + motion.sampling.step)
    columns = branch_columns(runs, travel, measures, limits, modelled, directions)
    if by_model:
        columns |= rest_columns(motion, ~np.isin(columns["transport_class"], UNDIRECTED))
    fitting = caveats.fitting_pause_speed(motion, limits) if by_model else None
    doubts = tuple(caveats.about_doubt(motion, limits)) if by_model else ()
    notices = (
        *(caveats.about_slow_runs(motion, limits, fitting) if fitting else ()),
        *doubts,
        *(() if by_model else caveats.about_noise(motion, reference, limits)),
        *caveats.about_thresholds(motion, columns, measures, limits, by_model),
        *caveats.about_frame_rate(motion, runs),
        *(() if doubts else about_survivals(lasting)),
        *(
            caveats.about_wandering(motion, columns, measures, limits)
            if by_model
            else caveats.about_diffusion(motion, columns | fitted_columns(motion))
        ),
        *(
            caveats.about_path(motion, reference, measures)
            if isinstance(reference, Polyline)
            else ()
        ),
    )
    lasting = {name: replace(each, doubtful=bool(doubts)) for name, each in lasting.items()}
    classes = classes_for(RUN in directions, by_model)
    summary = {"n_tracks": count_tracks(tracks)} | summary_row(
        columns, measures, classes, reference, limits, observed_time
    )
    summary |= {name: each.mean for name, each in lasting.items()}
    summary["run_rule"] = settings.run_rule
    named = [name for name in classes if summary[f"n_{name}"] or name not in WITHOUT_RUN]
    counts = ", ".join(f"{summary[f'n_{name}']:,} {name}" for name in named)
    sentence = f"{noun_for(tracks).capitalize()} by class: {counts}."
    return Transport(
        tracks, runs, travel, lasting, columns, summary, notices, sentence, limits, fitting
    )


def _own_way(motion: Motion, by_model: bool) -> OwnWay:
    mesh = motion.curves.mesh
    velocity = link_velocities(mesh, motion.position)
    if by_model and motion.drive:
        velocity = motion.drive.velocity * (motion.drive.p_run.max(axis=1) > 0.5)[:, None]
    return OwnWay(velocity, mesh.cell_offsets)
