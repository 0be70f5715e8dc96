"""What the motion model adds to the tables: when particles run, and how they rest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.points import Points
from napari_shotr.motion_model.denoising import Drive
from napari_shotr.motion_model.rests import NAMES
from napari_shotr.motion_model.segments import KNOTS
from napari_shotr.ragged import Bools, Floats, Ints, norm, ratio, sums

FEWEST_PAIRS = 5
"""Of steps at rest. Fewer say too little of a diffusion coefficient."""
SURE = 0.9
"""The probability of a run that the model counts as sure of."""


def surely_running(drive: Drive) -> Bools:
    """(links,)"""
    return drive.p_run.max(axis=1) > SURE


def p_run_at(drive: Drive, cell: Ints, u: Floats) -> Floats:
    place = (u + 0.5).clip(0, 1) * (len(KNOTS) - 1)
    knot = np.minimum(place.astype(np.int64), len(KNOTS) - 2)
    before, after = drive.p_run[cell, knot], drive.p_run[cell, knot + 1]
    return before + (place - knot) * (after - before)


def velocity_at(motion: Motion, cell: Ints, u: Floats) -> Floats:
    """If the particle runs. It passes evenly from the middle of one link to that of the next."""
    assert motion.drive
    velocity, p_run, row = motion.drive.velocity, motion.drive.p_run, motion.curves.mesh.row
    other = (cell + np.where(u < 0, -1, 1)).clip(0, len(row) - 1)
    # A link at rest, or of another branch, has no say.
    share = np.abs(u) * (row[other] - row[cell] == other - cell) * p_run[other, len(KNOTS) // 2]
    return velocity[cell] + share[:, None] * (velocity[other] - velocity[cell])


def directed_columns(motion: Motion, where: Points, slow: float = 0) -> dict[str, Floats]:
    """A run under the speed ``slow`` counts as rest."""
    assert motion.drive
    speed = norm(velocity_at(motion, where.cell, where.u))
    p_run = p_run_at(motion.drive, where.cell, where.u) * (speed >= slow)
    return {"p_run": p_run, "directed_speed": speed * (p_run > 0.5)}


def rest_columns(motion: Motion, runs: Bools | None = None) -> dict[str, NDArray[Any]]:
    """Per branch. ``runs`` says which have a run, if thresholds have had their say."""
    assert motion.drive
    if runs is None:
        runs = motion.curves.sum_per_track(surely_running(motion.drive).astype(float)) > 0
    names = np.where(runs, "directed", np.array(NAMES, object)[motion.drive.rest])
    return {"motion": names, "rest_diffusion_coefficient": _diffusion_at_rest(motion)}


def _diffusion_at_rest(motion: Motion) -> Floats:
    """From the covariance of steps, in which error and blur cancel (Vestergaard et al. 2014)."""
    assert motion.drive
    mesh, resting = motion.curves.mesh, motion.drive.p_run.max(axis=1) < 0.5
    resting &= ~motion.drive.jump
    if motion.denoised is not None:
        resting &= ~(motion.denoised.outlier[mesh.row] | motion.denoised.outlier[mesh.row + 1])
    step = np.diff(motion.tracks.position, axis=0)[mesh.row]
    pair = resting & np.roll(resting, 1) & ~mesh.opens_segment[:-1]
    before = np.roll(step, 1, axis=0)
    spread = ((step**2 + before**2) / 2 + 2 * step * before).sum(axis=1)
    time = (mesh.width + np.roll(mesh.width, 1)) * motion.tracks.ndim
    spread, time, count = (sums(each * pair, mesh.cell_offsets) for each in (spread, time, 1.0))
    return np.where(count < FEWEST_PAIRS, np.nan, ratio(spread, time))
