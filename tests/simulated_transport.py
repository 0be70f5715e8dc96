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
