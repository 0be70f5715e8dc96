"""The instantaneous quantities at given places on the curves, as named columns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr.kinematics.directed import SURE, p_run_at
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.points import Points
from napari_shotr.motion_model.changes import CHI_SQUARE_99
from napari_shotr.ragged import Floats, norm, ratio
from napari_shotr.tracks import AXES

Columns = dict[str, NDArray[Any]]

# The 95 % points of chi-square, by the number of axes.
_CHI_SQUARE_95 = {1: 3.841459, 2: 5.991465, 3: 7.814728}


def per_axis(pattern: str, values: Floats) -> Columns:
    """Columns from (rows, axes) values, named by ``pattern`` with ``{}`` for the axis."""
    return {pattern.format(axis): column for axis, column in zip(AXES, values.T, strict=False)}


def stacked(pattern: str, columns: Columns) -> Floats:
    """The reverse of ``per_axis``."""
    names = [pattern.format(axis) for axis in AXES]
    return np.column_stack([columns[name] for name in names if name in columns])


def kinematics_at(motion: Motion, points: Points) -> Columns:
    """Frame, time, position, velocity, acceleration and their standard errors."""
    where = (points.branch, points.cell, points.u)
    position, velocity, acceleration = (motion.curves.at_located(*where, k) for k in range(3))
    speed, magnitude = norm(velocity), norm(acceleration)
    heading = ratio(velocity, speed[:, None])
    tangential = np.einsum("na,na->n", acceleration, heading)
    normal = norm(acceleration - tangential[:, None] * heading)
    # A particle at rest has no heading, but if it has no acceleration either, both parts are 0.
    tangential[magnitude == 0] = normal[magnitude == 0] = 0

    velocity_se, acceleration_se = (motion.error_bars.at(*where[1:], k) for k in (1, 2))
    # Exact positions have no error, yet rounding leaves a trace of speed at rest.
    floor, axes = motion.least_speed[points.branch], velocity.shape[1]
    if motion.denoised and motion.drive:
        score = _chi_square(velocity, motion.resolved_bars.at(*where[1:], 1))
        moving = (score > CHI_SQUARE_99[axes]) | (
            p_run_at(motion.drive, points.cell, points.u) > SURE
        )
    else:
        moving = _chi_square(velocity, velocity_se) > _CHI_SQUARE_95[axes]
    moving &= speed > floor
    accelerating = _chi_square(acceleration, acceleration_se) > CHI_SQUARE_99[axes]
    if motion.denoised:
        accelerating |= points.between_spots(motion.denoised.change) > 1
    accelerating &= magnitude * motion.sampling.step > floor
    return {
        "frame": points.between_spots(motion.tracks.frame),
        "t": points.between_spots(motion.tracks.t),
        **per_axis("{}", position),
        **per_axis("v{}", velocity),
        "speed": speed,
        **per_axis("a{}", acceleration),
        "acceleration": magnitude,
        "tangential_acceleration": tangential,
        "normal_acceleration": normal,
        "curvature": ratio(normal, speed**2 * moving),
        **per_axis("v{}_se", velocity_se),
        "speed_se": _error_of_norm(velocity, speed, velocity_se),
        "acceleration_se": _error_of_norm(acceleration, magnitude, acceleration_se),
        "moving": moving,
        "accelerating": accelerating,
    }


def _error_of_norm(vector: Floats, size: Floats, error: Floats) -> Floats:
    """The standard error along the vector; for a zero vector, its mean over the axes."""
    result = ratio(norm(vector * error), size)
    zero = size == 0
    result[zero] = norm(error[zero]) / np.sqrt(error.shape[1])
    return result


def _chi_square(vector: Floats, error: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        scores = np.where(vector == 0, 0, vector / error)
        return np.einsum("na,na->n", scores, scores)
