"""Simulated tracks whose true position, velocity and acceleration are known, in µm and s.

A motion is a function ``(rng, t) -> velocity`` on a fine time grid ``t``. `simulate` integrates it,
samples it once a frame and adds localisation error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve, lfilter

FRAME_INTERVAL = 0.144
STEPS_PER_FRAME = 20


@dataclass(frozen=True)
class Simulated:
    t: np.ndarray
    detected: np.ndarray
    offsets: np.ndarray
    position: np.ndarray
    """The true position at each spot."""
    fine: list
    """Per track: the fine times, and the true velocity at them."""

    def rows(self, track):
        return slice(self.offsets[track], self.offsets[track + 1])

    def truth(self, track, times, derivative):
        """The true velocity (1) or acceleration (2) of one track."""
        t, values = self.fine[track]
        if derivative == 2:
            values = np.gradient(values, t, axis=0)
        return np.column_stack([np.interp(times, t, axis) for axis in values.T])

    def at_spots(self, derivative):
        tracks = range(len(self.fine))
        return np.vstack([self.truth(k, self.t[self.rows(k)], derivative) for k in tracks])


def simulate(
    motion,
    tracks=30,
    frames=150,
    noise=0.03,
    missing=0.0,
    jitter=0.0,
    interval=FRAME_INTERVAL,
    seed=0,
):
    """Tracks of one motion, or of a list of motions taken in turn.

    ``noise`` is an SD that broadcasts to (tracks, axes). ``missing`` is the share of frames lost,
    in gaps of one to three frames. ``jitter`` moves each time by up to that share of a frame.
    """
    rng = np.random.default_rng(seed)
    motions = motion if isinstance(motion, list) else [motion]
    times, positions, fine = [], [], []
    for track, count in enumerate(np.broadcast_to(frames, tracks)):
        grid = np.arange(-STEPS_PER_FRAME, count * STEPS_PER_FRAME) * interval / STEPS_PER_FRAME
        velocity = motions[track % len(motions)](rng, grid)
        path = cumulative_trapezoid(velocity, grid, axis=0, initial=0)
        path += rng.uniform(0, 50, path.shape[1])
        kept = _kept_frames(rng, count, missing)
        t = (kept + rng.uniform(-jitter, jitter, len(kept))) * interval
        times.append(t)
        positions.append(np.column_stack([np.interp(t, grid, axis) for axis in path.T]))
        fine.append((grid, velocity))
    counts = [len(t) for t in times]
    position = np.vstack(positions)
    sd = np.repeat(np.broadcast_to(noise, (tracks, position.shape[1])), counts, axis=0)
    detected = position + sd * rng.normal(size=position.shape)
    return Simulated(np.concatenate(times), detected, np.cumsum([0, *counts]), position, fine)


def _kept_frames(rng, count, missing):
    kept = np.ones(count + 3, bool)
    for start in np.flatnonzero(rng.random(count) < missing / 2):
        kept[start : start + rng.integers(1, 4)] = False
    kept[[0, count - 1]] = True
    return np.flatnonzero(kept[:count])


def _heading(angle):
    return np.column_stack([np.cos(angle), np.sin(angle)])


def still(axes=2):
    return lambda rng, t: np.zeros((len(t), axes))


def smooth(speed=0.5, correlation=1.0, axes=2):
    """White noise through a Gaussian filter of SD ``correlation``; ``speed`` is the SD per axis."""

    def velocity(rng, t):
        width = correlation / (t[1] - t[0])
        kernel = np.exp(-0.5 * (np.arange(-int(6 * width), int(6 * width) + 1) / width) ** 2)
        white = rng.normal(size=(len(t) + len(kernel) - 1, axes))
        return speed * fftconvolve(white, kernel[:, None] / np.linalg.norm(kernel), "valid", axes=0)

    return velocity


def runs(speed=1.0, duration=2.5, ramp=0.07, bend=0.15):
    """Runs, pauses and reversals along a winding path.

    States last ``duration`` on average, and changes are blurred by a Gaussian of SD ``ramp``.
    The path's curvature reaches ``bend`` per µm.
    """

    def velocity(rng, t):
        step = t[1] - t[0]
        count = int(3 * (t[-1] - t[0]) / duration) + 20
        ends = t[0] - 3 * duration + np.cumsum(rng.gamma(2, duration / 2, count))
        levels = rng.choice([1, 0, -1], count, p=[0.45, 0.35, 0.2]) * rng.uniform(0.5, 1.5, count)
        along = speed * levels[np.searchsorted(ends, t)]
        if ramp:
            along = gaussian_filter1d(along, ramp / step, mode="nearest")
        start, phase = rng.uniform(0, 2 * np.pi, 2)
        angle = start + 3 * bend * np.sin(np.cumsum(along) * step / 3 + phase)
        return along[:, None] * _heading(angle)

    return velocity


def brownian(diffusion=0.02, drift=0.0, axes=2):
    """Free diffusion with coefficient ``diffusion`` in µm²/s, plus a drift along x."""

    def velocity(rng, t):
        kicks = rng.normal(size=(len(t), axes)) * np.sqrt(2 * diffusion / (t[1] - t[0]))
        return kicks + drift * np.eye(axes)[0]

    return velocity


def persistent(speed=0.5, persistence=2.0, axes=2):
    """Ornstein-Uhlenbeck velocity, the usual model of a crawling cell."""

    def velocity(rng, t):
        keep = np.exp(-(t[1] - t[0]) / persistence)
        kicks = rng.normal(size=(len(t), axes))
        kicks[1:] *= np.sqrt(1 - keep**2)
        return speed * lfilter([1], [1, -keep], kicks, axis=0)

    return velocity


def waves(speed=0.5, periods=(2.0, 12.0), axes=2):
    """A drift plus three sinusoids on each axis."""

    def velocity(rng, t):
        frequency = 2 * np.pi / rng.uniform(*periods, (axes, 3))
        phase = rng.uniform(0, 2 * np.pi, (axes, 3))
        swing = np.sin(t[:, None, None] * frequency + phase).sum(axis=2)
        return speed * (0.6 * swing + rng.normal(size=axes))

    return velocity


def circles(speed=0.8, radii=(0.5, 2.0)):
    def velocity(rng, t):
        return speed * _heading(t * speed / rng.uniform(*radii) + rng.uniform(0, 2 * np.pi))

    return velocity


def tumbles(speed=1.0, duration=2.0):
    """Straight runs at one speed, each in a new direction, with no pauses."""

    def velocity(rng, t):
        run = np.cumsum(rng.random(len(t)) < (t[1] - t[0]) / duration)
        return speed * _heading(rng.uniform(0, 2 * np.pi, run[-1] + 1)[run])

    return velocity


def stop_and_go(speed=0.7, run=4.0, pause=1.5, ramp=0.5, radius=8.0):
    """Runs and pauses in turn along an arc that starts along x, joined by linear ramps."""

    def velocity(rng, t):
        count = 2 * int((t[-1] - t[0]) / (run + pause)) + 8
        lasting = ramp + np.resize([run, pause], count) * rng.uniform(0.4, 1.6, count)
        ends = t[0] - rng.uniform(0, run + pause) + np.cumsum(lasting)
        levels = np.resize([speed, 0], count) * rng.lognormal(0, 0.4, count)
        levels *= np.where(rng.random(count) < 0.25, -1, 1)
        corners = np.column_stack([ends - lasting + ramp, ends]).ravel()
        along = np.interp(t, corners, np.repeat(levels, 2))
        return along[:, None] * _heading(np.cumsum(along) * (t[1] - t[0]) / radius)

    return velocity


def unsteady(motion, share=0.25, correlation=0.7):
    """``motion`` with its speed wavering smoothly by ``share`` of itself."""
    wavering = smooth(share, correlation, axes=1)
    return lambda rng, t: motion(rng, t) * np.exp(wavering(rng, t))


def tilted(motion, steepest=0.6):
    """A planar ``motion`` in 3D, its plane turned about x by up to ``steepest`` radians."""

    def velocity(rng, t):
        planar, tilt = motion(rng, t), rng.uniform(-steepest, steepest)
        return np.column_stack([planar[:, 0], planar[:, 1:] * [np.cos(tilt), np.sin(tilt)]])

    return velocity


def together(*motions):
    """The sum of several motions, such as runs and diffusion."""
    return lambda rng, t: sum(motion(rng, t) for motion in motions)
