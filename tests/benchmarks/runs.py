"""Runs of simulated cargo, and known runs added to real rests, against the truth.

    python -m tests.benchmarks.runs [SEED...]

The model was tuned on seeds under 40, and not on the default ones.
"""

import importlib.util
import sys
import warnings

import numpy as np
import pandas as pd

import napari_shotr as shotr
from tests import simulated_andi as andi
from tests import simulated_cargo as sim
from tests.real_tracks import SHARED, resting_lysosomes

SIGNS = {"anterograde": 1, "retrograde": -1, "pause": 0, "run": 1}


def score(cargo, **settings):
    """The state is compared in the middle of every link, and ``p_run`` at the samples."""
    result = shotr.analyze(cargo.tracks, transport=True, **settings)
    signed = settings.get("direction") != "any"
    right, true_runs = [], []
    for number, (track, runs) in enumerate(result.runs.groupby("track_id")):
        t = result.spots.t[result.spots.track_id == track].to_numpy()
        middle, velocity = (t[1:] + t[:-1]) / 2, cargo.velocity[number]
        truth = np.sign(velocity[np.searchsorted(cargo.t, middle + 1e-9)])
        found = runs.state.map(SIGNS).to_numpy()[np.searchsorted(runs.t_end, middle)]
        right.append(found == (truth if signed else np.abs(truth)))
        seen = velocity[(cargo.t > t[0]) & (cargo.t < t[-1])]
        parts = np.split(seen, np.flatnonzero(np.diff(seen)) + 1)
        true_runs += [(len(part), abs(part.sum())) for part in parts if part[0]]
    time, length = np.reshape(true_runs, (-1, 2)).T * (cargo.t[1] - cargo.t[0])
    runs = result.runs[result.runs.state != "pause"]
    travel = runs.displacement.abs()
    row = {
        "right": 100 * np.concatenate(right).mean(),
        "in_runs": 100 * runs.duration.sum() / result.runs.duration.sum(),
        "true_runs": len(time),
        "runs": len(runs),
        "speed": travel.sum() / runs.duration.sum() / (length.sum() / time.sum()),
        "length": travel.mean() / length.mean(),
        "error_nm": 1000 * result.tracks.localization_error.median(),
        "warned": any(notice.code == "doubtful-runs" for notice in result.notices),
    }
    if "p_run" in result.samples:
        near = result.samples[result.samples.p_run.between(0.7, 0.9)]
        number = np.searchsorted(result.tracks.track_id, near.track_id)
        row["near_0.8"] = np.mean(cargo.velocity[number, np.searchsorted(cargo.t, near.t)] != 0)
    return row


def baseline(cargo):
    """The yardstick that lies beside the project, which knows that runs go along x."""
    spec = importlib.util.spec_from_file_location("baseline", SHARED / "motion_baseline.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    x = cargo.spots[["x (um)", "y (um)"]].to_numpy().reshape(len(cargo.velocity), -1, 2)
    found = module.find_runs(x, 0.1, np.c_[module.ALONG_X, 0 * module.ALONG_X])[..., 0]
    return 100 * np.mean(np.sign(found) == np.sign(cargo.velocity[:, sim.SUBSTEPS :: sim.SUBSTEPS]))


def on_real_rests(seed, **runs):
    """Added to the lysosomes in which CPLASS finds no run."""
    spots = resting_lysosomes()
    rng, t = np.random.default_rng(seed), np.arange(6100) * 0.005
    velocities = []
    for rows in spots.groupby("track_id").groups.values():
        velocities.append(sim.directed(rng, t, **runs))
        along = np.interp(spots.loc[rows, "t (s)"], t, np.cumsum(velocities[-1]) * 0.005)
        angle = rng.uniform(0, 2 * np.pi)
        spots.loc[rows, ["x (um)", "y (um)"]] += np.outer(along, [np.cos(angle), np.sin(angle)])
    return sim.Cargo(spots, t, np.array(velocities))


def simulated(**options):
    return lambda seed: sim.cargo(seed=seed, **options)


ANY = {"direction": "any"}
JIGGLING = {"rests": [sim.tethered(), sim.diffusing(0.02)], "heading": None}
CELLS = {"interval": 60, "noise": 0.5, "lasting": 1500, "shortest": 300, "speeds": (0.02, 0.06)}
CASES = {
    **{name: (simulated(**options), {}) for name, options in sim.RESTS.items()},
    "Jiggles, during runs too": (simulated(rests=[sim.tethered()], in_runs=True), {}),
    "Diffuses at 0.02, during runs too": (simulated(rests=[sim.diffusing(0.02)], in_runs=True), {}),
    "Any direction, tight bends": (simulated(**JIGGLING, bend=0.4), ANY),
    "3D": (simulated(**JIGGLING, axes=3, noise=np.array([0.03, 0.03, 0.09])), ANY),
    "10 % of frames lost, 2 % mislinked": (simulated(**JIGGLING, missing=0.1, mislinks=0.02), ANY),
    "Tracks of 20 frames": (simulated(**JIGGLING, tracks=300, frames=20), ANY),
    "10 nm of error": (simulated(**JIGGLING, noise=0.01), ANY),
    "Cells, a frame a minute": (
        simulated(**CELLS, rests=[sim.diffusing(0.005)], heading="each run", frames=100),
        ANY | {"pause_speed": 0.005, "min_pause": 120},
    ),
    "CPLASS's regime": (lambda seed: sim.like_cplass(seed=seed), ANY),
    "Real rests, runs of 0.6 to 1.9 µm/s": (lambda seed: on_real_rests(seed, running=0.3), ANY),
    "Real rests, runs of 0.3 to 1 µm/s": (
        lambda seed: on_real_rests(seed, running=0.2, lasting=1.5, speeds=(0.3, 1)),
        ANY,
    ),
    "Real rests alone": (lambda seed: on_real_rests(seed, running=0), ANY),
    "AnDi 2: directed and diffusive": (andi.directed_and_diffusive, ANY),
}


def measure(name, seed, with_peers=True):
    make, settings = CASES[name]
    with warnings.catch_warnings(action="ignore"):
        cargo = make(seed)
        row = {"case": name, **score(cargo, **settings)}
        if with_peers:
            by_threshold = score(cargo, run_rule="threshold", **settings)
            row |= {"threshold": by_threshold["right"], "threshold_runs": by_threshold["runs"]}
    if with_peers and name in sim.RESTS and SHARED.is_dir():
        row["baseline"] = baseline(cargo)
    return row


if __name__ == "__main__":
    seeds = [int(each) for each in sys.argv[1:]] or [41, 42, 43]
    names = [name for name in CASES if SHARED.is_dir() or not name.startswith("Real")]
    if not importlib.util.find_spec("andi_datasets"):
        names = [name for name in names if not name.startswith("AnDi")]
    table = pd.DataFrame(measure(name, seed) for name in names for seed in seeds)
    print(table.groupby("case", sort=False).mean().round(2).to_string())
