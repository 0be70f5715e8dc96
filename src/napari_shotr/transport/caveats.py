"""Notices for the cases in which runs, pauses and classes mislead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from napari_shotr import units
from napari_shotr.kinematics.directed import surely_running
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.points import at_spots
from napari_shotr.notices import SLOW_RUNS, Notice, warning
from napari_shotr.ragged import medians, norm, owner_of_rows
from napari_shotr.tracks import some_of
from napari_shotr.transport.classes import Classes
from napari_shotr.transport.course import Stretches
from napari_shotr.transport.reference import Polyline, Reference
from napari_shotr.transport.states import ROUNDING, Thresholds

DOUBTFUL_RUNS = "doubtful-runs"

_FAR_MICROMETRES = 5
_TOO_MANY_NOISY = 0.1
_RESOLVED_FRAMES = 4
_ENOUGH_RUNS = 10
_SLOWEST_RUNS = 0.1
"""The offered pause speed is under half of this quantile of the sure runs' speeds."""
_DOUBTFUL = 0.15
"""Time expected in the wrong state, as a share of the time in runs."""


def about_noise(motion: Motion, reference: Reference, limits: Thresholds) -> Iterator[Notice]:
    if motion.denoised is None:
        error = np.sqrt(2) * motion.noise[owner_of_rows(motion.tracks.offsets)]
        error /= motion.sampling.step
        opening, remedy = "Noise", "Turn on denoising."
    else:
        error = motion.denoised.resolved_se
        opening, remedy = "Even after denoising, noise", "Raise the pause speed if that matters."
    heading = reference.project(motion.position, at_spots(motion).cell).heading
    along = medians(norm(error[:, : heading.shape[1]] * heading), motion.tracks.offsets)
    noisy = along > limits.pause_speed
    if max(noisy.mean(), np.average(noisy, weights=motion.tracks.n_spots)) > _TOO_MANY_NOISY:
        calibration = motion.tracks.calibration
        unit = f"{calibration.space_unit}/{calibration.time_unit}"
        yield (
            warning(
                "noisy-states",
                f"{opening} exceeds the pause speed of {limits.pause_speed:g} {unit} in "
                f"{some_of(motion.tracks, noisy)}, whose velocity is uncertain by about "
                f"{np.median(along[noisy]):.2g} {unit}. Pauses can be mistaken for runs. {remedy}",
            )
        )


def about_doubt(motion: Motion, limits: Thresholds) -> Iterator[Notice]:
    assert motion.drive
    p_run = motion.drive.p_run.mean(axis=1) * (norm(motion.drive.velocity) >= limits.pause_speed)
    doubt = np.minimum(motion.drive.p_run, 1 - motion.drive.p_run).mean(axis=1) * (p_run > 0)
    wrong, running = np.array([doubt, p_run]) @ motion.curves.mesh.width
    whole = motion.curves.mesh.width.sum()
    if wrong > max(_DOUBTFUL * running, 0.01 * whole):
        yield warning(
            DOUBTFUL_RUNS,
            f"Runs are hard to tell from rest here: the model expects the wrong state for "
            f"{wrong / whole:.0%} of the time, with runs in {running / whole:.0%}. Brief and slow "
            "runs are missed or joined, so the movie has no run length or pause duration, and its "
            "run speed can be off by a tenth. The column p_run shows where it is unsure.",
        )


def about_wandering(
    motion: Motion, classes: Classes, totals: Columns, limits: Thresholds
) -> Iterator[Notice]:
    far = totals["reach"] > 3 * limits.stationary_radius
    wandering = classes == "wandering"
    if np.sum(far & wandering) > far.sum() / 2:
        yield warning(
            "no-runs",
            f"Moving about, but with no run: {some_of(motion.tracks, wandering)}. Their class is "
            "wandering. Runs of under about five frames can look the same: a faster movie would "
            "tell.",
        )


def fitting_pause_speed(motion: Motion, limits: Thresholds) -> float | None:
    """A round value well under the runs that the model is sure of, if most are too slow."""
    assert motion.drive
    sure = surely_running(motion.drive)
    speed, time = norm(motion.drive.velocity[sure]), motion.curves.mesh.width[sure]
    if time @ (speed < limits.pause_speed) <= time.sum() / 2:
        return None
    well_under = np.quantile(speed, _SLOWEST_RUNS, weights=time, method="inverted_cdf") / 2
    power = np.floor(np.log10(well_under))
    return max(
        value for digit in (1, 2, 5) if (value := float(f"{digit}e{power:.0f}")) <= well_under
    )


def about_slow_runs(motion: Motion, limits: Thresholds, fitting: float) -> Iterator[Notice]:
    unit = f"{motion.tracks.calibration.space_unit}/{motion.tracks.calibration.time_unit}"
    yield warning(
        SLOW_RUNS,
        f"Pause speed too high: most runs here are under {limits.pause_speed:g} {unit}, and count "
        f"as pauses. Set it to {fitting:g} {unit} to keep them.",
    )


def about_frame_rate(motion: Motion, runs: Stretches) -> Iterator[Notice]:
    frames = runs.duration[~(runs.is_first | runs.is_last)] / motion.sampling.step
    if len(frames) >= _ENOUGH_RUNS and np.median(frames) < _RESOLVED_FRAMES:
        yield (
            warning(
                "brief-states",
                f"Most runs and pauses last under {_RESOLVED_FRAMES} frames. Either they are "
                "noise, or the movie is too slow for them, and the time paused comes out too low.",
            )
        )


def about_thresholds(
    motion: Motion,
    classes: Classes,
    totals: Columns,
    limits: Thresholds,
    by_model: bool,
) -> Iterator[Notice]:
    space, time = motion.tracks.calibration.space_unit, motion.tracks.calibration.time_unit
    stationary = classes == "stationary"
    if (across := totals["across"]).any():
        yield (
            warning(
                "across-reference",
                f"Moving mostly across the reference: {some_of(motion.tracks, across)}. Only "
                "motion along it counts, so these read as slow or paused. Check the "
                "direction, draw a path, or choose any direction.",
            )
        )
    brief = stationary & (totals["pause_share"] < 0.5)
    brief &= totals["duration"] * limits.fast_speed < 2 * limits.stationary_radius
    if brief.any():
        yield (
            warning(
                "brief-tracks",
                "Classed as stationary, but moving and too brief to leave the radius of "
                f"{limits.stationary_radius:g} {space}: {some_of(motion.tracks, brief)}. Filter by "
                "duration to leave them out.",
            )
        )
    travelling = totals["reach_along"] > limits.stationary_radius * (1 + ROUNDING)
    creeping = travelling & (totals["pause_share"] > 0.95)
    if not by_model and creeping.sum() > travelling.sum() / 2:
        yield (
            warning(
                SLOW_RUNS,
                f"Travelling, but nearly always under the pause speed of {limits.pause_speed:g} "
                f"{space}/{time}: {some_of(motion.tracks, creeping)}. Lower it if these particles "
                "are slow.",
            )
        )
    if 0 < limits.min_pause < motion.sampling.step / 2:
        yield (
            warning(
                "short-min-pause",
                f"The shortest pause, {limits.min_pause:.3g} {time}, is under half the frame "
                f"interval of {motion.sampling.step:.3g} {time}. The movie cannot show such "
                "pauses, and a turn can read as one. Set it to a frame or more.",
            )
        )


def about_path(motion: Motion, path: Polyline, totals: Columns) -> Iterator[Notice]:
    unit = motion.tracks.calibration.space_unit
    size = units.MICROMETRES_PER.get(unit)
    limit = _FAR_MICROMETRES / size if size else path.length / 10
    far = totals["path_offset"] > limit
    if far.any():
        yield (
            warning(
                "far-from-path",
                f"More than {limit:.4g} {unit} from the path: {some_of(motion.tracks, far)}. Those "
                f"beside it count in density and flux. Check that the path is x, y in {unit}, and "
                "exclude the tracks of other neurites.",
            )
        )
    if totals["jumps"].any():
        yield (
            warning(
                "between-path-parts",
                "Between two parts of the path, and nearer now to one, now to the other: "
                f"{some_of(motion.tracks, totals['jumps'])}. Their direction is unreliable. Draw "
                "the path closer to them, or exclude them.",
            )
        )
