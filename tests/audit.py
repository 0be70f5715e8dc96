"""Every declared measure, on simulated motion with known values, filmed and tracked in many ways.

A scene is a set of true paths. Each way of filming takes its spots from those same paths, so what
changes is the imaging and not the sample.
"""

import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

import napari_shotr as shotr
from napari_shotr.measures.catalogue import OF_MOVIE
from napari_shotr.measures.declaration import Imaging
from napari_shotr.transport.states import count_reversals
from tests.simulated_cargo import cargo, diffusing, still, subdiffusing, tethered
from tests.simulated_drift import T, X, Y, cells

PARTS = 2
"""Points of a true path to a frame."""
LANE = [(-40, 0), (90, 0)]


@dataclass(frozen=True)
class Scene:
    paths: np.ndarray
    """(particles, frames × `PARTS`) as x + iy, in µm."""
    interval: float
    noise: float
    settings: dict
    truth: dict = field(default_factory=dict)
    """None for a measure that has no true value here, and yet should hold still."""
    blur: bool = True


def film(scene, change=None, seed=0):
    """The table of spots, with one thing about the imaging changed."""
    rng, slower = np.random.default_rng(seed), 2 if change is Imaging.FRAME_RATE else 1
    exposures = scene.paths.reshape(len(scene.paths), -1, PARTS * slower)
    seen = exposures.mean(axis=2) if scene.blur else exposures[..., 0]
    noise = scene.noise * (2 if change is Imaging.ERROR else 1)
    seen = seen + noise * (rng.normal(size=(*seen.shape, 2)) @ [1, 1j])
    track, frame = np.indices(seen.shape)
    kept = np.ones(seen.shape, bool)
    if change is Imaging.TRACK_LENGTH:
        # Each third becomes another particle, far from the first.
        third = 3 * frame // seen.shape[1]
        track, seen = 3 * track + third, seen + 1j * third * 10 * np.ptp(seen.imag)
    elif change is Imaging.BREAKS:
        # A tracker loses a particle when it moves fast.
        step = np.abs(np.gradient(seen, axis=1))
        kept = rng.random(seen.shape) > step / step.mean() / 50
        track = track * seen.shape[1] + np.cumsum(~kept, axis=1)
    elif change is Imaging.GAPS:
        kept = rng.random(seen.shape) > 0.1
    spots = {"track_id": track, "frame": frame, T: frame * scene.interval * slower}
    spots |= {X: seen.real, Y: seen.imag}
    return pd.DataFrame({name: values[kept] for name, values in spots.items()})


def measured(scene, spots, **changes):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        result = shotr.analyze(shotr.read_tracks(spots), **scene.settings | changes)
        return result.measures.set_index("measure")


def _paths(spots):
    return (spots[X] + 1j * spots[Y]).to_numpy().reshape(spots.track_id.nunique(), -1)


def _simulated(rests, particles, seed, frames=200, **options):
    return cargo(rests, particles, frames * PARTS, 0.1 / PARTS, noise=0, seed=seed, **options)


def transport(particles, seed, rest=still, along=True, **runs):
    """Three in five run, for 2.3 s at 1.25 µm/s on average, and pause for 3.45 s."""
    runners = _simulated([rest], 3 * particles // 5, seed, frames=300, bend=0, **runs)
    others = _simulated([rest], 2 * particles // 5, seed + 1000, frames=300, running=0)
    own, v = runners.velocity, np.vstack([runners.velocity, others.velocity])
    substep = runners.t[1] - runners.t[0]

    def ends_of(state):
        return np.count_nonzero(state[:, :-1] & ~state[:, 1:])

    def length_of(state):
        return np.abs(v[state]).sum() * substep / ends_of(state)

    turns = count_reversals(own.ravel() * substep, np.indices(own.shape)[0].ravel(), 0.35).sum()
    truth = {
        "motile_share": own.any(axis=1).sum() / len(v),
        "pause_share": np.mean(v == 0),
        "motile_pause_share": np.mean(own == 0),
        "pause_duration": np.sum(own == 0) * substep / ends_of(own == 0),
        "switch_frequency": turns / len(v) / 30,
        "localization_error": 0.03,
    }
    if rest is still:
        truth["mean_speed"] = np.abs(v).mean()
    for name, sign in (("anterograde", 1), ("retrograde", -1)) * along:
        truth |= {
            f"motile_{name}_share": np.mean(sign * v.sum(axis=1) > 0),
            f"{name}_speed": np.mean(sign * v[sign * v > 0]),
            f"{name}_run_length": length_of(sign * v > 0),
            f"{name}_flux": (sign * v).clip(0).mean(axis=1).sum() / np.ptp(LANE, axis=0)[0],
            "net_velocity": v.mean(),
        }
    if not along:
        truth |= {"run_speed": np.abs(v[v != 0]).mean(), "run_length": length_of(v != 0)}
    settings = {"assay": "transport"} | (
        {"reference_path": LANE} if along else {"direction": "any"}
    )
    return Scene(
        np.vstack([_paths(runners.spots), _paths(others.spots)]), 0.1, 0.03, settings, truth
    )


def migration(particles, seed, bias=0.25, noise=0.1, **reference):
    """Cells that keep their direction for 25 min. The reference is 30° off their bias."""
    fine = _paths(cells(particles, 120 * PARTS, 300 / PARTS, bias=bias, noise=0, seed=seed))
    path = fine[:, ::PARTS]
    step, moved = np.diff(path), path[:, -1] - path[:, 0]
    length = np.pad(np.abs(step).cumsum(axis=1), ((0, 0), (1, 0)))
    index = np.mean(moved / length[:, -1]) * np.exp(1j * np.radians(30))
    truth = {
        "mean_speed": np.abs(np.diff(fine)).mean() * PARTS / 300,
        "straightness": np.mean(np.abs(moved) / length[:, -1]),
        "straightness_10_frames": np.abs(path[:, 10:] - path[:, :-10]).sum()
        / (length[:, 10:] - length[:, :-10]).sum(),
        "max_distance": np.abs(path - path[:, :1]).max(axis=1).mean(),
        "mean_turning_rate": np.abs(np.angle(step[:, 1:] / step[:, :-1])).mean() / 300,
        "persistence_time": 1500,
        "localization_error": noise,
        "forward_migration_index": index.real * bool(bias),
        "perpendicular_migration_index": index.imag * bool(bias),
        "rayleigh_p": not bias,
    }
    settings = {"assay": "migration"} | (reference or {"direction": "-30"})
    return Scene(fine, 300, noise, settings, truth, blur=False)


def diffusion(particles, seed, exponent=1):
    rest = diffusing(0.05) if exponent == 1 else subdiffusing(exponent, 0.3)
    truth = {"msd_exponent": exponent, "diffusion_coefficient": None}
    if exponent == 1:
        truth |= {"diffusion_coefficient": 0.05, "localization_error": 0.03}
    paths = _paths(_simulated([rest], particles, seed, running=0).spots)
    return Scene(paths, 0.1, 0.03, {"assay": "diffusion"}, truth)


SCENES = {
    "Cargo on an axon": transport,
    "Jiggling cargo": partial(transport, rest=tethered(), along=False),
    "Brief, slow runs": partial(transport, along=False, lasting=1, speeds=(0.4, 1)),
    "Chemotaxis": migration,
    "Chemotaxis, with much error": partial(migration, noise=0.7),
    "Diffusion": diffusion,
    "Subdiffusion": partial(diffusion, exponent=0.5),
}

_NOTHING_RUNS = {"pause_share": 1, "net_velocity": 0, "switch_frequency": 0} | {
    name: 0 for name in OF_MOVIE if name.startswith("motile") or name.endswith("_flux")
}
del _NOTHING_RUNS["motile_pause_share"]
_NO_BIAS = {"forward_migration_index": 0, "perpendicular_migration_index": 0, "rayleigh_p": True}
_OF_A_SHAPE = "straightness", "straightness_10_frames", "max_distance", "mean_turning_rate"


def nulls(particles, seed):
    """A measure with no entry in a null's truth has no value there: it must be empty, or noted."""
    runs = {"transport": True, "reference_path": LANE}
    any_way = {"transport": True, "direction": "any"}
    fixed = _NOTHING_RUNS | _NO_BIAS | {"localization_error": 0.03}
    at_rest = _paths(_simulated([still], particles, seed, running=0).spots)
    resting = fixed | {"mean_speed": 0, "diffusion_coefficient": 0, "msd_exponent": 0}
    wandering = diffusion(particles, seed)
    # A random walk's shape is a matter of convention, which the chemotaxis scene checks.
    spreading = fixed | wandering.truth | dict.fromkeys(_OF_A_SHAPE)
    walkers = migration(particles, seed, bias=0, reference_point=(250, 250))
    outward = {"exposure": 0, "reference_point": (250, 250)}
    walking = walkers.truth | {"msd_exponent": None}
    return {
        "Still": Scene(at_rest, 0.1, 0.03, {"direction": "+x"}, resting),
        "Still, denoised": Scene(at_rest, 0.1, 0.03, runs, resting),
        "Diffusing, denoised": Scene(wandering.paths, 0.1, 0.03, runs, spreading),
        "Diffusing, any way": Scene(wandering.paths, 0.1, 0.03, any_way, spreading),
        "Unbiased cells": Scene(walkers.paths, 300, walkers.noise, outward, walking, blur=False),
    }


NOTHING = {"mean_speed": 0.005, "diffusion_coefficient": 1e-4}
"""What counts as 0 in a null, beside the rest's 0.02 or 5 %."""


def holds_in_a_null(row, truth):
    if np.isnan(row.value) or row.name not in truth:
        return bool(row.note)
    if (true := truth[row.name]) is None or (row.note and row.name != "rayleigh_p"):
        return True
    if row.name == "rayleigh_p":
        return row.value > 0.01
    slack = 0.05 * true or NOTHING.get(row.name, 0.02)
    return row.ci_low - slack <= true <= row.ci_high + slack


def change_of(name, before, after):
    """As a share. A test changes if its verdict does, and a value that is left empty does not."""
    if np.isnan(after):
        return 0.0
    return float((before < 0.05) != (after < 0.05)) if name == "rayleigh_p" else after / before - 1
