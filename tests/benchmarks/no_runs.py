"""Runs found where nothing runs, and the speed of a run that diffusion nearly hides.

python -m tests.benchmarks.no_runs [SEED...]

The AnDi rows need the package that tests/simulated_andi.py names, and the real ones ../shared.
"""

import sys
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd

import napari_shotr as shotr
from tests import real_tracks as real
from tests import simulated_andi as andi
from tests import simulated_cargo as sim


def resting(rest, **options):
    return lambda seed: sim.cargo([rest], **{"tracks": 40} | options, running=0, seed=seed).spots


def with_jumps(seed):
    """The tracker takes another particle, about 1 µm away, in one link of 50."""
    spots, rng = resting(sim.tethered())(seed), np.random.default_rng(seed)
    jumps = rng.normal(0, 0.7, (len(spots), 2)) * (rng.random((len(spots), 1)) < 0.02)
    spots[real.XY] += jumps.cumsum(axis=0)
    return spots


SIMULATED = {
    "Diffusion that switches between 0.1 and 0.01 µm²/s": resting(sim.diffusing(0.1), slowed=0.1),
    "The same, between 0.1 and 0": resting(sim.diffusing(0.1), slowed=0),
    "Diffusion along a filament": lambda seed: (
        sim.cargo(tracks=40, heading=None, motor=sim.sliding(), seed=seed).spots
    ),
    "Diffusion in tracks of 10 spots": resting(sim.diffusing(0.1), tracks=400, frames=10),
    "Jiggling, with a tracker's jumps": with_jumps,
}
ANDI = {
    "AnDi 2: traps": lambda seed: andi.traps(seed).spots,
    "AnDi 2: compartments": lambda seed: andi.compartments(seed).spots,
    "AnDi 2: two rates": lambda seed: andi.two_rates(seed).spots,
}
REAL = {
    "Real resting lysosomes": real.resting_lysosomes,
    "A real diffusing protein": real.protein,
    "Real beads in water": real.beads,
}


def analyzed(spots, **settings):
    with warnings.catch_warnings(action="ignore"):
        return shotr.analyze(shotr.read_tracks(spots), transport=True, direction="any", **settings)


def invented(spots):
    """In per cent of the time, and of the tracks."""
    result = analyzed(spots)
    directed = result.tracks.motion == "directed"
    return {"in_runs": 100 * result.summary.run_share[0], "directed": 100 * directed.mean()}


def drifting(seed, tracks=30):
    """A steady 1 µm/s within diffusion of 0.25 µm²/s."""
    options = {"in_runs": True, "heading": None, "bend": 0, "motor": sim.steady}
    return sim.cargo([sim.diffusing(0.25)], tracks, seed=seed, **options).spots


if __name__ == "__main__":
    seeds = [int(each) for each in sys.argv[1:]] or [41, 42, 43]
    cases = SIMULATED | (ANDI if find_spec("andi_datasets") else {})
    rows = [{"case": name, **invented(cases[name](seed))} for name in cases for seed in seeds]
    if real.SHARED.is_dir():
        rows += [{"case": name, **invented(read())} for name, read in REAL.items()]
    print(pd.DataFrame(rows).groupby("case", sort=False).mean().round(1).to_string())
    movies = pd.concat(analyzed(drifting(seed)).movie for seed in seeds)
    print(
        f"1 µm/s within diffusion reads {movies.run_speed.mean():.2f} µm/s, "
        f"in runs for {1 - movies.pause_share.mean():.0%} of the time."
    )
