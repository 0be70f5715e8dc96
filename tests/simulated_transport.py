"""Simulated transport with known states, and two channels with known pairs, in µm and s."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from napari_shotr.tracks import Calibration, Tracks
from tests.simulated import FRAME_INTERVAL


def tracks_from(times, positions, interval=FRAME_INTERVAL, units=("µm", "s"), source="simulated"):
    """Tracks from one array of times and one of positions per track."""
    t = np.concatenate(times).astype(float)
    return Tracks(
        t=t,
        position=np.vstack(positions).astype(float),
        frame=np.round((t - t.min()) / interval, 6),
        offsets=np.cumsum([0, *map(len, times)]),
        track_id=np.arange(len(times)),
        branch=np.zeros(len(times), np.int64),
        calibration=Calibration(*units, frame_interval=interval),
        source=source,
    )


def tracks_of(simulated, every=1, interval=FRAME_INTERVAL):
    """The detected spots of `tests.simulated.simulate`, or every second, third, ... of them."""
    rows = [simulated.rows(track) for track in range(len(simulated.fine))]
    times = [simulated.t[row][::every] for row in rows]
    return tracks_from(times, [simulated.detected[row][::every] for row in rows], interval * every)


def switching(duration=2.0, ramp=0.0, shares=(0.4, 0.25, 0.35), speeds=(0.5, 2.0), shortest=0.5):
    """Anterograde, retrograde and paused states along x, which last ``duration`` on average.

    No state follows itself. Changes are instant, or blurred by a Gaussian of SD ``ramp``.
    """

    def velocity(rng, t):
        count = int((t[-1] - t[0] + duration) / shortest) + 2
        lasting = shortest + rng.exponential(duration - shortest, count)
        signs = rng.choice([1, -1, 0], 20 * count, p=shares)
        signs = signs[np.append(True, np.diff(signs) != 0)][:count]
        levels = signs * rng.uniform(*speeds, count)
        along = levels[np.searchsorted(t[0] - rng.uniform(0, shortest) + np.cumsum(lasting), t)]
        if ramp:
            along = gaussian_filter1d(along, ramp / (t[1] - t[0]), mode="nearest")
        return np.column_stack([along, np.zeros(len(t))])

    return velocity


def share_right(simulated, transport, pause_speed=0.1):
    """The share of time in which the state is that of the true velocity along x."""
    right = []
    for track, (t, velocity) in enumerate(simulated.fine):
        start, end, _ = transport.runs_of(track)
        seen = (t >= start[0]) & (t <= end[-1])
        along = velocity[seen, 0]
        truth = np.select([along >= pause_speed, along <= -pause_speed], [0, 1], 2)
        right.append(transport.state_at(np.full(len(along), track), t[seen]) == truth)
    return np.concatenate(right).mean()


def two_channels(each=40, noise=0.03, frames=100, field=200.0, apart=0.2, duration=2.0, seed=0):
    """Channels a and b, and the set of true (track of a, track of b).

    Channel b is filmed half a frame after a, and its file does not say so. There are ``each``
    scenes of every kind in `SCENES`; track k of a and track k of b meet in scene k.
    """
    rng = np.random.default_rng(seed)
    fine = np.arange(0, frames + 1, 0.1) * FRAME_INTERVAL
    t = np.arange(frames) * FRAME_INTERVAL
    channels = ([], []), ([], [])
    for scene in range(each * len(SCENES)):
        paths = SCENES[scene % len(SCENES)](rng, fine, duration)
        turn, side = np.exp(2j * np.pi * rng.random(2))
        place = field * (rng.random() + 1j * rng.random())
        start = rng.integers(2 * frames) * FRAME_INTERVAL
        for k, (times, positions) in enumerate(channels):
            seen = np.interp(t + k * FRAME_INTERVAL / 2, fine, paths[k]) * turn + place
            seen = seen + k * side * rng.uniform(0, apart)
            times.append(start + t)
            positions.append(np.column_stack([seen.real, seen.imag]))
            positions[-1] += rng.normal(0, noise, (frames, 2))
    a, b = (tracks_from(*one, source=name) for one, name in zip(channels, "ab", strict=True))
    kinds = [SCENES[scene % len(SCENES)] for scene in range(len(a))]
    return a, b, {(k, k) for k, kind in enumerate(kinds) if kind in (_together, _joining)}


def _wandering(rng, t, duration):
    """Positions in the complex plane, through 0 at half time."""
    along = np.cumsum(switching(duration)(rng, t)[:, 0]) * (t[1] - t[0])
    return along - along[len(t) // 2] + 0j


def _steady(rng, t):
    return rng.uniform(0.5, 2) * (t - t[-1] / 2) + 0j


def _together(rng, t, duration):
    return (_wandering(rng, t, duration),) * 2


def _joining(rng, t, duration):
    """One waits to be picked up, and is dropped three seconds later."""
    carrier = _steady(rng, t)
    return carrier, np.interp(t.clip(t[-1] / 2, t[-1] / 2 + 3), t, carrier)


def _still(rng, t, duration):
    return (0j * t,) * 2


def _passing(rng, t, duration):
    return _wandering(rng, t, duration), 0j * t


def _crossing(rng, t, duration):
    return _steady(rng, t), _steady(rng, t) * np.exp(1j * np.radians(rng.uniform(30, 180)))


def _meeting(rng, t, duration):
    """From opposite sides, to pause side by side for three seconds."""
    clock = t - (t - t[-1] / 2).clip(0, 3)
    return np.interp(clock, t, _steady(rng, t)), -np.interp(clock, t, _steady(rng, t))


SCENES = (_together, _joining, _still, _passing, _crossing, _meeting)


def precision_and_recall(pairs, truth):
    found = set(zip(pairs["track_a"], pairs["track_b"], strict=True))
    return len(found & truth) / max(len(found), 1), len(found & truth) / len(truth)


def lanes(tracks=150, lifetime=None, arriving=False, speeds=(0.8, 1.2), length=60.0, seed=0):
    """Two unrelated channels in one lane. With a ``lifetime`` in frames, the tracks bleach."""
    rng, channels = np.random.default_rng(seed), []
    for name in "ab":
        counts = np.full(tracks, 300) if lifetime is None else rng.geometric(1 / lifetime, tracks)
        starts = rng.integers(-300, 300, tracks) * arriving
        frames = [
            np.arange(max(s, 0), min(s + n + 2, 300)) for s, n in zip(starts, counts, strict=True)
        ]
        times = [each * 0.1 for each in frames if len(each) > 1]
        along = [rng.uniform(0, length) + rng.uniform(*speeds) * (t - t[0]) for t in times]
        positions = [rng.normal(np.c_[x, 0 * x], 0.01) for x in along]
        channels.append(tracks_from(times, positions, 0.1, source=name))
    return channels
