"""Simulated cargo as a camera sees it: runs between rests that jiggle or diffuse. In µm and s."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from napari_shotr import read_tracks

SUBSTEPS = 10


def still(rng, count, step):
    return np.zeros(count)


def diffusing(diffusion):
    return lambda rng, count, step: rng.normal(0, np.sqrt(2 * diffusion * step), count)


def tethered(sd=0.06, memory=0.3):
    def steps(rng, count, step):
        keep = np.exp(-step / memory)
        kicks = rng.normal(0, sd, count + 1)
        kicks[1:] *= np.sqrt(1 - keep**2)
        return np.diff(lfilter([1], [1, -keep], kicks))

    return steps


def subdiffusing(exponent=0.6, in_a_second=0.1):
    """Fractional Brownian motion, by Davies and Harte's method."""

    def steps(rng, count, step):
        lag = np.arange(count + 1.0)
        covariance = (np.abs(lag - 1) ** exponent - 2 * lag**exponent + (lag + 1) ** exponent) / 2
        spectrum = np.fft.rfft(np.r_[covariance, covariance[-2:0:-1]]).real
        noise = np.fft.irfft(np.fft.rfft(rng.normal(size=2 * count)) * np.sqrt(spectrum))
        return noise[:count] * in_a_second * step ** (exponent / 2)

    return steps


RESTS = {
    "Stands still": {"rests": [still]},
    "Jiggles, SD 60 nm, memory 0.3 s": {"rests": [tethered()]},
    "Diffuses at 0.005 µm²/s": {"rests": [diffusing(0.005)]},
    "Diffuses at 0.02 µm²/s": {"rests": [diffusing(0.02)]},
    "Diffuses at 0.1 µm²/s": {"rests": [diffusing(0.1)]},
    "Subdiffuses, exponent 0.6": {"rests": [subdiffusing()]},
    "One of these, differing by track": {
        "rests": [still, tethered(), diffusing(0.005), diffusing(0.02), subdiffusing()]
    },
    "Diffuses at 0.02, runs 5 % of the time": {"rests": [diffusing(0.02)], "running": 0.05},
    "Diffuses at 0.02, never runs": {"rests": [diffusing(0.02)], "running": 0},
}


@dataclass(frozen=True)
class Cargo:
    spots: pd.DataFrame
    t: np.ndarray
    """The middle of each substep. A spot's time is the middle of its exposure."""
    velocity: np.ndarray
    """(tracks, substeps) directed velocity along the path, 0 at rest."""

    @property
    def tracks(self):
        return read_tracks(self.spots)


def directed(rng, t, running=0.4, lasting=2.3, speeds=(0.6, 1.9), shortest=0.5):
    """Runs in either direction and rests, in turn."""
    if not running:
        return np.zeros(len(t))
    means = np.resize([lasting, lasting * (1 / running - 1)], 2 * int(np.ptp(t) / lasting + 30))
    ends = np.cumsum(shortest + rng.exponential(means - shortest))
    levels = rng.uniform(*speeds, len(ends)) * rng.choice([1, -1], len(ends), p=[0.65, 0.35])
    levels[1::2] = 0
    return levels[np.searchsorted(ends, t - t[0] + rng.uniform(0.2, 0.4) * ends[29])]


def cargo(
    rests=(still,),
    tracks=30,
    frames=200,
    interval=0.1,
    noise=0.03,
    axes=2,
    heading=0.0,
    bend=0.05,
    in_runs=False,
    blur=True,
    missing=0.0,
    mislinks=0.0,
    slowed=1.0,
    seed=0,
    motor=directed,
    **runs,
):
    """``in_runs`` keeps the undirected motion going during runs. ``bend`` is the curvature per µm.

    With ``heading=None`` each track points its own way, and with ``"each run"`` each run does.
    Half of the time, in spells of about 3 s, undirected motion has ``slowed`` of its variance.
    """
    rng, step = np.random.default_rng(seed), interval / SUBSTEPS
    t = (np.arange(frames * SUBSTEPS) + 0.5) * step - interval / 2
    tables, velocities = [], []
    for track in range(tracks):
        along = motor(rng, t, **runs)
        angle = 6 * bend * np.sin(np.cumsum(along) * step / 6 + rng.uniform(0, 2 * np.pi))
        if heading == "each run":
            run = np.cumsum(np.diff(along, prepend=0) != 0)
            angle = rng.uniform(0, 2 * np.pi, run[-1] + 1)[run]
        else:
            angle = angle + (rng.uniform(0, 2 * np.pi) if heading is None else heading)
        slope = rng.uniform(-0.5, 0.5) * (axes == 3)
        way = np.c_[
            np.cos(angle) * np.cos(slope), np.sin(angle) * np.cos(slope), 0 * t + np.sin(slope)
        ]
        rest = np.transpose([rests[track % len(rests)](rng, len(t), step) for _ in range(axes)])
        if slowed != 1:
            spell = np.cumsum(rng.random(len(t)) < step / 3) + rng.integers(2)
            rest *= np.where(spell % 2, np.sqrt(slowed), 1)[:, None]
        steps = along[:, None] * step * (way[:, :axes] if axes > 1 else 1)
        steps = steps + rest * (in_runs | (along == 0))[:, None]
        path = (np.cumsum(steps, axis=0) - steps / 2).reshape(frames, SUBSTEPS, axes)
        seen = path.mean(axis=1) if blur else path[:, SUBSTEPS // 2]
        seen = seen + rng.normal(0, noise, seen.shape) + rng.uniform(0, 50, axes)
        wrong = rng.random(frames) < mislinks
        seen[wrong] += rng.normal(0, 0.7, (wrong.sum(), axes))
        table = pd.DataFrame(seen, columns=[f"{axis} (um)" for axis in "xyz"[:axes]])
        table = table.assign(track_id=track, frame=np.arange(frames))
        table["t (s)"] = table.frame * interval
        tables.append(table[(rng.random(frames) >= missing) | table.frame.isin([0, frames - 1])])
        velocities.append(along)
    return Cargo(pd.concat(tables, ignore_index=True), t, np.array(velocities))


def steady(rng, t, speed=1.0):
    return np.full(len(t), speed)


def sliding(diffusion=0.05):
    """Diffusion along the filament alone, as a ``motor``. It is no run."""
    return lambda rng, t: diffusing(diffusion)(rng, len(t), t[1] - t[0]) / (t[1] - t[0])


def like_cplass(tracks=250, seed=0):
    """The regime of CPLASS's simulation: brief, slow runs in any direction, under much noise."""
    return cargo(
        [still], tracks, 201, 0.04, 0.1, heading="each run", blur=False, seed=seed, motor=hopping
    )


def hopping(rng, t):
    """Runs of 0.3 µm on average, half of which are followed by another, and rests of 5 s."""
    levels = rng.gamma(8, 0.05, 200) * rng.choice([1, -1], 200)
    for k in np.flatnonzero(rng.random(199) < 0.5):
        levels[k + 1] *= levels[k] == 0
    with np.errstate(divide="ignore"):
        lasting = rng.exponential(np.where(levels, 0.3 / np.abs(levels), 5))
    return levels[np.searchsorted(np.cumsum(lasting), t + 20)]
