"""How well drift is found, in simulated movies of 200 frames of 0.1 s with 30 nm of error.

python -m tests.benchmarks.drift
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import napari_shotr as shotr
from napari_shotr.drift.correction import drift_of
from tests import simulated_drift as sim

SEEDS = range(401, 421)
REMOVING = shotr.Settings(correct_drift=True)
LYSOSOMES = Path(__file__).parents[3] / "shared" / "real" / "lysosomes.csv"


def estimate(spots):
    return drift_of([shotr.read_tracks(spots)], REMOVING)


def errors_of(drift):
    truth = sim.curved(drift.t)
    return 1000 * np.linalg.norm(drift.shift - truth + truth[0], axis=1)


if __name__ == "__main__":
    print(f"Of {len(SEEDS)} movies: false alarms | found | error in nm, RMS | at the worst frame")
    for name, (groups, lifetime) in sim.WITH_RESTS.items():
        false = sum(estimate(sim.movie(groups, sim.none, k, lifetime)).removed for k in SEEDS)
        drifts = [estimate(sim.movie(groups, sim.curved, k, lifetime)) for k in SEEDS]
        errors = np.array([errors_of(each) for each in drifts if each.removed])
        rms = np.sqrt(np.mean(errors**2))
        print(f"| {name} | {false} | {len(errors)} | {rms:.0f} | {errors.max():.0f} |")
    for name, groups in sim.WITHOUT_RESTS.items():
        print(
            f"| {name} | {sum(estimate(sim.movie(groups, sim.none, k)).removed for k in SEEDS)} |"
        )
    if LYSOSOMES.exists():
        tracks = shotr.read_tracks(LYSOSOMES)
        added = replace(tracks, position=tracks.position + sim.curved(tracks.t))
        as_is, drift = (drift_of([each], REMOVING) for each in (tracks, added))
        rms, worst = np.sqrt(np.mean(errors_of(drift) ** 2)), errors_of(drift).max()
        print(
            f"| Real lysosomes | {as_is.removed:d} | {drift.removed:d} | {rms:.0f} | {worst:.0f} |"
        )
    chemotaxis = sum(estimate(sim.cells(bias=0.2, seed=k)).removed for k in SEEDS)
    print(f"| 40 cells that crawl up a gradient | {chemotaxis} |")
