"""Simulated movies with and without stage drift, and with flows that look like it. In µm and s."""

import numpy as np
import pandas as pd

from tests.simulated_cargo import cargo, diffusing, directed, still, subdiffusing, tethered

X, Y, T = "x (um)", "y (um)", "t (s)"


def none(t):
    return np.zeros((len(t), 2))


def steady(t):
    return np.outer(t, [0.04, 0])


def curved(t):
    return np.c_[0.04 * t + 0.2 * np.sin(t / 3), 0.5 * (1 - np.exp(-t / 6)) - 0.001 * t**2]


def jolted(t):
    return steady(t) / 4 + np.outer(t > 8.05, [-0.4, 0.6])


def flowing(low, high):
    return lambda rng, t: np.full(len(t), rng.uniform(low, high))


def forward(**runs):
    return lambda rng, t: np.abs(directed(rng, t, **runs))


def gently(rng, t):
    """Forward runs that take half a second to start and to stop."""
    return np.convolve(forward(running=0.6)(rng, t), np.ones(50) / 50, "same")


def at_rest(tracks, *rests, **options):
    return {"rests": rests or [still], "tracks": tracks, "running": 0, **options}


def driven(tracks, motor, *rests, **options):
    return {"rests": rests or [still], "tracks": tracks, "motor": motor, "bend": 0, **options}


def movie(groups, drift, seed=0, lifetime=None):
    """With a ``lifetime`` in frames, each particle is lost and found again about that often."""
    parts = [cargo(seed=100 * seed + k, **group).spots for k, group in enumerate(groups)]
    spots = pd.concat(
        part.assign(track_id=part.track_id + 1000 * k) for k, part in enumerate(parts)
    )
    spots = spots.reset_index(drop=True)
    if lifetime:
        rng = np.random.default_rng(seed)
        lost = (rng.random(len(spots)) < 1 / lifetime) | (spots.track_id.diff() != 0)
        spots["track_id"] = lost.cumsum()
        spots[[X, Y]] += rng.uniform(0, 9, (lost.sum() + 1, 2))[spots.track_id]
    spots[[X, Y]] += drift(spots[T].to_numpy())
    return spots


def cells(
    tracks=40,
    frames=120,
    interval=300.0,
    speed=0.6,
    persistence=1500.0,
    bias=0.0,
    noise=0.3,
    seed=0,
):
    """Persistent random walks. ``speed`` and ``bias`` are in µm/min, and the bias is along +x."""
    rng, parts = np.random.default_rng(seed), 10
    step = interval / parts
    turns = rng.normal(0, np.sqrt(2 * step / persistence), (tracks, frames * parts))
    angle = turns.cumsum(axis=1) + rng.uniform(0, 2 * np.pi, (tracks, 1))
    path = np.cumsum((speed * np.exp(1j * angle) + bias) * step / 60, axis=1)[:, ::parts]
    place = np.stack([path.real, path.imag], axis=-1) + rng.uniform(0, 500, (tracks, 1, 2))
    x, y = rng.normal(place, noise).reshape(-1, 2).T
    track, frame = np.indices(path.shape).reshape(2, -1)
    return pd.DataFrame({"track_id": track, "frame": frame, T: frame * interval, X: x, Y: y})


FLOW = driven(24, flowing(0.5, 1.5))
MIXED = still, tethered(), diffusing(0.005), diffusing(0.02), subdiffusing()

WITH_RESTS = {
    "12 rest and 24 flow at 0.5 to 1.5 µm/s": ([at_rest(12), FLOW], None),
    "The same, all at exactly 1 µm/s": ([at_rest(12), driven(24, flowing(1, 1))], None),
    "The same, at 0.15 to 0.3 µm/s": ([at_rest(12), driven(24, flowing(0.15, 0.3))], None),
    "The same as the first, with gaps and mislinks": (
        [group | {"missing": 0.1, "mislinks": 0.01} for group in (at_rest(12), FLOW)],
        None,
    ),
    "The same as the first, in tracks of 50 frames": ([at_rest(12), FLOW], 50),
    "12 jiggle and 24 flow": ([at_rest(12, tethered()), FLOW], None),
    "40 rest": ([at_rest(40)], None),
    "40 diffuse at 0.005 µm²/s": ([at_rest(40, diffusing(0.005))], None),
    "40 rest in mixed ways": ([at_rest(40, *MIXED)], None),
    "40 run one way and pause": ([driven(40, forward())], None),
    "40 run one way and pause, gently": ([driven(40, gently)], None),
    "40 run one way and rest in mixed ways": ([driven(40, forward(), *MIXED)], None),
}
WITHOUT_RESTS = {
    "36 flow at 0.5 to 1.5 µm/s": [driven(36, flowing(0.5, 1.5))],
    "36 flow at exactly 0.4 µm/s": [driven(36, flowing(0.4, 0.4))],
    "36 flow at 0.05 to 0.2 µm/s": [driven(36, flowing(0.05, 0.2))],
    "36 flow at 0.1 to 0.6 µm/s": [driven(36, flowing(0.1, 0.6))],
    "36 flow and diffuse": [driven(36, flowing(0.3, 1), diffusing(0.02), in_runs=True)],
    "40 run at 0.1 to 0.3 µm/s, and diffuse between": [
        driven(40, forward(speeds=(0.1, 0.3)), diffusing(0.005))
    ],
    "2 rest and 24 flow": [at_rest(2), FLOW],
}
