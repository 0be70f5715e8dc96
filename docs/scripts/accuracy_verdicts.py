"""The accuracy check on simulated movies: how often it gives each verdict, and one figure.

Run from the project's folder: python -m docs.scripts.accuracy_verdicts
"""

from collections import Counter
from pathlib import Path

import numpy as np

from napari_shotr import Calibration, Settings, Tracks
from napari_shotr.accuracy.paired_plots import draw
from napari_shotr.pipeline import run_analysis
from tests import simulated

PICTURE = Path(__file__).parents[1] / "images" / "accuracy.png"
MOVIES = 10
FRAMES = 100
CASES = {
    "Smooth curves, no noise": (simulated.waves(), 0),
    "Runs and pauses, no noise": (simulated.runs(), 0),
    "Smooth curves, 30 nm of noise": (simulated.waves(), 0.03),
    "Runs and pauses, 30 nm of noise": (simulated.runs(), 0.03),
    "Free diffusion, no noise": (simulated.brownian(), 0),
}
VERDICTS = ("SHOT-R helps", "Without denoising", "SHOT-R shows no clear", "SHOT-R gains nothing")


def checked(motion, noise, count, seed):
    movie = simulated.simulate(motion, count, FRAMES, noise, seed=seed)
    ids, interval = np.arange(count), simulated.FRAME_INTERVAL
    frames = np.round(movie.t / interval)
    calibration = Calibration("µm", "s", frame_interval=interval)
    tracks = Tracks(movie.t, movie.detected, frames, movie.offsets, ids, 0 * ids, calibration)
    return run_analysis(tracks, Settings(check=True)).accuracy


def main():
    draw(checked(simulated.waves(), 0.002, 30, 0)).savefig(PICTURE, dpi=85)
    print("motion", "tracks", *VERDICTS, sep=" | ")
    for name, (motion, noise) in CASES.items():
        for count in 1, 20:
            said = [checked(motion, noise, count, seed).verdict for seed in range(MOVIES)]
            tally = Counter(kind for kind in VERDICTS for one in said if one.startswith(kind))
            print(name, count, *(tally[kind] for kind in VERDICTS), sep=" | ")


if __name__ == "__main__":
    main()
