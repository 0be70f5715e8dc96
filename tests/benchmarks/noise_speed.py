"""Time per spot of denoising, against a loop of scipy's smoothing spline in the same run.

python -m tests.benchmarks.noise_speed
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from itertools import pairwise
from time import process_time

import numpy as np

import napari_shotr as shotr
from napari_shotr.motion_model.denoising import denoise
from napari_shotr.motion_model.estimate import estimate_noise
from tests import simulated as sim
from tests.benchmarks.noise_scoring import smoothing_spline
from tests.simulated_transport import tracks_from

SHAPES = ((30, 150), (100, 150), (1000, 150), (5000, 20), (1, 10_000), (1, 100_000), (6667, 150))


def microseconds_per_spot(work, tracks):
    return seconds(work, tracks.t, tracks.detected, tracks.offsets) / len(tracks.t) * 1e6


def spline_loop(t, position, offsets):
    for start, stop in pairwise(offsets):
        smoothing_spline(t[start:stop], position[start:stop])


def seconds(work, *arguments, **options):
    start = process_time()
    work(*arguments, **options)
    return process_time() - start


def fragments(count=100_000):
    position = np.random.default_rng(0).normal(0, 0.1, (count, 2, 2))
    tracks = tracks_from([np.array([0, sim.FRAME_INTERVAL])] * count, position)
    plain, denoised = (
        min(seconds(shotr.analyze, tracks, denoise=each) for _ in range(3))
        for each in (False, True)
    )
    print(f"{count} tracks of 2 spots: {denoised / plain:.1f} times a plain run")


def first_call():
    """Of a new process, which compiles the loops the first time and finds them on disk after."""
    tracks = sim.simulate([sim.runs(), sim.smooth()], 1000, 150)
    ours = microseconds_per_spot(denoise, tracks)
    peer = microseconds_per_spot(spline_loop, sim.simulate(sim.runs(), 6, 150))
    print(f"{ours * len(tracks.t) / 1e6:.1f} s, {peer / ours:.0f} times faster than the spline")


def first_calls():
    with tempfile.TemporaryDirectory() as empty:
        for name in ("after installing", "of a later process"):
            print(f"The first 1000 × 150 {name}: ", end="", flush=True)
            command = [sys.executable, "-m", __spec__.name, "first"]
            subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": empty}, check=True)


def main():
    few = sim.simulate(sim.runs(), 6, 150)
    denoise(few.t, few.detected, few.offsets)
    print("tracks  frames  µs per spot: estimate  denoise  spline  times faster")
    for count, frames in SHAPES:
        tracks = sim.simulate([sim.runs(), sim.smooth()], count, frames)
        estimate, ours = (microseconds_per_spot(work, tracks) for work in (estimate_noise, denoise))
        # Timed afresh, because a busy machine slows both alike.
        peer = microseconds_per_spot(spline_loop, few)
        print(f"{count:6} {frames:7} {estimate:22.1f} {ours:8.1f} {peer:7.0f} {peer / ours:13.0f}")
    tracemalloc.start()
    denoise(tracks.t, tracks.detected, tracks.offsets)
    print(f"Peak memory, last case: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()
    fragments()
    first_calls()


if __name__ == "__main__":
    first_call() if "first" in sys.argv else main()
