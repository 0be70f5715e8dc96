"""The paper's test: integrate each method's velocity back from the last spot."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from napari_shotr.accuracy.distances import along_steps, linear_links, shotr_curves
from napari_shotr.core.integrate import Steps, integrate_backward, step_counts
from napari_shotr.core.piecewise import Piecewise
from napari_shotr.errors import ShotrError
from napari_shotr.kinematics.motion import Motion
from napari_shotr.progress import Progress
from napari_shotr.ragged import Floats, Ints, norm
from napari_shotr.settings import Settings

MAX_STEPS = 10_000_000
_STEPS_AT_A_TIME = 65_536
_RULE_OF_LINEAR_LINKING = {"same": "rk4", "published": "printed-rk2"}


def path_labels(settings: Settings) -> tuple[str, str]:
    rule = "RK4" if settings.check_pairing == "same" else "RK2"
    return f"linear linking ({rule})", "SHOT-R (RK4)"


def backward_paths(
    motion: Motion, branch: int, settings: Settings
) -> dict[str, tuple[Floats, Floats]]:
    """One branch's integrated paths by label, as times, increasing, and (times, axes) positions."""
    count = len(motion.tracks)
    if not 0 <= branch < count:
        raise ShotrError(f"There is no branch {branch}: choose one from 0 to {count - 1}.")
    one = motion.select(np.arange(count) == branch)
    ((steps, paths, _),) = _integrated(one, shotr_curves(one), settings)
    return {
        label: (steps.t, path) for label, path in zip(path_labels(settings), paths, strict=True)
    }


def backward_norms(
    motion: Motion, curves: Piecewise, settings: Settings, progress: Progress
) -> Floats:
    """(2, 3, branches): how far the paths of linear linking and SHOT-R stray from ``curves``."""
    norms = np.empty((2, 3, len(motion.tracks)))
    for steps, paths, branches in _integrated(motion, curves, settings):
        reference = curves.at_times(branches[steps.track], steps.t)
        norms[:, :, branches] = [along_steps(norm(path - reference), steps) for path in paths]
        progress((branches[-1] + 1) / len(motion.tracks))
    return norms


def _integrated(
    motion: Motion, curves: Piecewise, settings: Settings
) -> Iterator[tuple[Steps, list[Floats], Ints]]:
    """Steps and both paths, for a few branches at a time."""
    tracks = motion.tracks
    last = tracks.offsets[1:] - 1
    start, end = tracks.t[tracks.offsets[:-1]], tracks.t[last]
    step = settings.check_step * motion.sampling.step
    taken = np.cumsum(step_counts(start, end, step))
    if taken[-1] > MAX_STEPS:
        raise ShotrError(
            f"An integration step of {settings.check_step:g} frames would take more than "
            f"{MAX_STEPS:,} steps. Choose a longer step for the accuracy check."
        )
    # Through the same spots as the curves: detected ones would lose to a denoised reference.
    lines = linear_links(tracks, motion.position)
    methods = (lines, _RULE_OF_LINEAR_LINKING[settings.check_pairing]), (curves, "rk4")
    cuts = np.flatnonzero(np.diff(taken // _STEPS_AT_A_TIME)) + 1
    for branches in np.split(np.arange(len(tracks)), cuts):
        steps = Steps.back_from(start[branches], end[branches], step)
        origin = motion.position[last[branches]]
        paths = [
            integrate_backward(partial(_velocity, method, branches), steps, origin, rule)
            for method, rule in methods
        ]
        yield steps, paths, branches


def _velocity(curves: Piecewise, branches: Ints, track: Ints, times: Floats) -> Floats:
    return curves.at_times(branches[track], times, derivative=1)
