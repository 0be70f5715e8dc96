"""How well `accelerating` marks starts and stops: ``python -m tests.benchmarks.accelerating``."""

import numpy as np

from napari_shotr import read_tracks
from napari_shotr.pipeline import run_analysis
from napari_shotr.settings import Settings
from tests.real_tracks import SHARED, lysosomes
from tests.simulated_cargo import RESTS, cargo, tethered

WITHIN = 2
"""Frames."""


def marks(simulated, interval=0.1, denoise=True):
    """The share of true starts and stops that are marked, and of the other spots."""
    spots = run_analysis(simulated.tracks, Settings(denoise=denoise)).spots()
    found, elsewhere = [], []
    for velocity, (_, own) in zip(simulated.velocity, spots.groupby("track_id"), strict=True):
        moments = simulated.t[np.flatnonzero(np.diff(velocity))]
        near = np.abs(own.t.to_numpy()[:, None] - moments) <= WITHIN * interval
        marked = own.accelerating.to_numpy()
        found += list((near & marked[:, None]).any(axis=0))
        elsewhere += list(marked[~near.any(axis=1)])
    return np.mean(found) if found else np.nan, np.mean(elsewhere)


def main():
    jiggling = {"rests": [tethered()]}
    cases = RESTS | {
        "Jiggles, during runs too": jiggling | {"in_runs": True},
        "Jiggles, runs of 0.3 to 1 µm/s": jiggling | {"speeds": (0.3, 1)},
        "Jiggles, 10 nm of error": jiggling | {"noise": 0.01},
        "Jiggles, 80 nm of error": jiggling | {"noise": 0.08},
        "Jiggles, gaps and mislinks": jiggling | {"missing": 0.1, "mislinks": 0.02},
    }
    print("| Rests | Starts and stops marked | Time marked elsewhere | Not denoised |")
    print("| --- " * 4 + "|")
    for seed, (name, options) in enumerate(cases.items(), 100):
        simulated = cargo(seed=seed, tracks=60, **options)
        (found, false), plain = marks(simulated), marks(simulated, denoise=False)
        print(f"| {name} | {found:.0%} | {false:.1%} | {plain[0]:.0%} and {plain[1]:.1%} |")
    if SHARED.is_dir():
        spots = run_analysis(
            read_tracks(lysosomes()), Settings(transport=True, direction="any")
        ).spots()
        rests = spots[spots.state.eq("pause").groupby(spots.track_id).transform("all")]
        tracks, marked = rests.track_id.nunique(), rests.accelerating.sum()
        print(f"{tracks} real lysosomes never run, and {marked} of their spots are marked.")


if __name__ == "__main__":
    main()
