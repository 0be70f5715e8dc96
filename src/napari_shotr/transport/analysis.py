"""The runs and pauses of one movie, the class of each track, and what may mislead."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_shotr.core.mesh import link_velocities
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.notices import Notice
from napari_shotr.progress import Progress, unreported
from napari_shotr.ragged import Floats, Ints, blocks_of
from napari_shotr.settings import Settings, runs_by_model
from napari_shotr.tracks import noun_for
from napari_shotr.transport import caveats
from napari_shotr.transport.classes import WITHOUT_RUN, Classes, classes_for, classify
from napari_shotr.transport.course import Course, Stretches
from napari_shotr.transport.ramps import with_ramps
from napari_shotr.transport.reference import OwnWay, Polyline, Reference
from napari_shotr.transport.states import (
    ANTEROGRADE,
    PAUSE,
    RETROGRADE,
    RUN,
    Thresholds,
    find_runs,
    thresholds_of,
    travel_of,
)
from napari_shotr.transport.totals import by_state, totals_of

_SPOTS_AT_A_TIME = 30_000


@dataclass(frozen=True, eq=False)
class Transport:
    runs: Stretches
    travel: Floats
    """(runs,) signed distance along the reference."""
    directions: tuple[int, ...]
    """The states that a run can have."""
    reference_name: str
    totals: Columns
    """Per branch."""
    classes: Classes
    class_counts: dict[str, int]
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


def analyze_transport(
    motion: Motion,
    reference: Reference | None,
    settings: Settings,
    progress: Progress = unreported,
) -> Transport:
    """With no reference, runs go any way."""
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
        measured.append(totals_of(course, found[-1], limits, modelled))
        progress(past / len(tracks))
    runs, travel = Stretches.joined(found), np.concatenate(travels)
    totals = {name: np.concatenate([part[name] for part in measured]) for name in measured[0]}
    totals["net_travel"] = np.bincount(runs.branch, travel)
    if by_model:
        runs = with_ramps(runs, motion, limits)
    if RUN in directions:
        runs, travel = replace(runs, label=np.where(runs.label == PAUSE, PAUSE, RUN)), abs(travel)

    time = by_state(runs, runs.duration)
    totals["pause_share"] = time[PAUSE] / time.sum(axis=0)
    has_run = np.bincount(runs.branch, runs.label != PAUSE) > 0
    classes = classify(totals, has_run, limits, RUN in directions, modelled)
    fitting = caveats.fitting_pause_speed(motion, limits) if by_model else None
    notices = (
        *(caveats.about_slow_runs(motion, limits, fitting) if fitting else ()),
        *(caveats.about_doubt(motion, limits) if by_model else ()),
        *(() if by_model else caveats.about_noise(motion, reference, limits)),
        *caveats.about_thresholds(motion, classes, totals, limits, by_model),
        *caveats.about_frame_rate(motion, runs),
        *(caveats.about_wandering(motion, classes, totals, limits) if by_model else ()),
        *(caveats.about_path(motion, reference, totals) if isinstance(reference, Polyline) else ()),
    )
    counts = {
        name: int(np.sum(classes == name)) for name in classes_for(RUN in directions, by_model)
    }
    named = ", ".join(f"{n:,} {name}" for name, n in counts.items() if n or name not in WITHOUT_RUN)
    sentence = f"{noun_for(tracks).capitalize()} by class: {named}."
    return Transport(
        runs,
        travel,
        directions,
        reference.name,
        totals,
        classes,
        counts,
        notices,
        sentence,
        limits,
        fitting,
    )


def _own_way(motion: Motion, by_model: bool) -> OwnWay:
    mesh = motion.curves.mesh
    velocity = link_velocities(mesh, motion.position)
    if by_model and motion.drive:
        velocity = motion.drive.velocity * (motion.drive.p_run.max(axis=1) > 0.5)[:, None]
    return OwnWay(velocity, mesh.cell_offsets)
