"""Starts and stops that take time. The motion model dates them at half speed."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.points import at_times
from napari_shotr.ragged import Floats, norm
from napari_shotr.transport.course import Stretches
from napari_shotr.transport.states import PAUSE, Thresholds

_FRAMES = 3
"""How far into the run and into the pause a change is looked at."""
_SHARP, _CLEARLY_MORE = 0.45, 0.58
"""In frames, the ramp that blur and straight links give even an instant change."""
_FEWEST = 20


def with_ramps(runs: Stretches, motion: Motion, limits: Thresholds) -> Stretches:
    """Each run extended to where it passes the pause speed, if this file's changes are gradual."""
    assert motion.drive
    paused, frame = runs.label == PAUSE, motion.sampling.step
    later = np.flatnonzero(~runs.is_first & (paused != np.roll(paused, 1)))
    pause, run = later - ~paused[later], later - paused[later]
    into_run, when, branch = np.sign(run - pause), runs.start[later], runs.branch[later]

    def detected(frames: float) -> Floats:
        where = at_times(motion, branch, when + into_run * frames * frame)
        return np.column_stack([where.between_spots(axis) for axis in motion.tracks.position.T])

    running = at_times(motion, branch, when + into_run * 2 * frame).cell
    step = motion.drive.velocity[running] * (into_run * frame)[:, None]
    size = norm(step)
    # Only against a still pause does a ramp show, or matter.
    clear = motion.drive.rests_still[branch] & (size > norm(motion.noise[branch]))
    used = clear & (np.minimum(runs.duration[run], runs.duration[pause]) > (_FRAMES + 1) * frame)
    if used.sum() < _FEWEST:
        return runs
    # A ramp of SD s cuts the corner between the rest and the run by s / √(2π) of a step. Both
    # lines come from detected spots, as denoising rounds off brief states.
    sides = sum(detected(way * frames) for way in (-1, 1) for frames in (_FRAMES - 1, _FRAMES)) / 4
    corner = sides - step * (_FRAMES - 0.5) / 2
    ahead = ((detected(0) - corner) * step).sum(axis=1)[used].sum()
    ramp = np.sqrt(2 * np.pi) * ahead / (size[used] ** 2).sum()
    if ramp < _CLEARLY_MORE:
        return runs
    share = np.minimum(limits.pause_speed * frame / (size + 1e-300), 0.5)
    earlier = -ndtri(share) * np.sqrt(ramp**2 - _SHARP**2) * frame * clear
    earlier = np.minimum(earlier, (runs.duration[pause] - limits.min_pause).clip(0) / 2.01)
    start, end = runs.start.copy(), runs.end.copy()
    start[later] = end[later - 1] = when - into_run * earlier
    return replace(runs, start=start, end=end)
