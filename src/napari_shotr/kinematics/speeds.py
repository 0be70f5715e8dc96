"""How much of the tracked time is spent at which speed."""

import numpy as np

from napari_shotr.core.piecewise import gauss_points
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.ragged import Floats, norm

_SHARES = np.arange(101) / 100


def speeds_and_times(motion: Motion) -> tuple[Floats, Floats]:
    """Speeds from all over the curves, and the time that each stands for."""
    curves = motion.curves
    u, weights = gauss_points(curves.degree + 1)
    speed = norm(curves.in_every_cell(u, 1).reshape(-1, curves.ndim))
    return speed, np.outer(curves.mesh.width, weights).ravel()


def cumulative_time(motion: Motion) -> Columns:
    """For each hundredth of the time, the speed that it is spent at or below."""
    speed, time = speeds_and_times(motion)
    order = np.argsort(speed)
    so_far = np.cumsum(time[order])
    at = np.searchsorted(so_far, _SHARES * so_far[-1]).clip(max=len(order) - 1)
    return {"speed": speed[order[at]], "time": _SHARES * so_far[-1], "share": _SHARES}
