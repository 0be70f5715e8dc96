"""Time per spot of denoising, against a loop of scipy's smoothing spline in the same run.

python -m tests.benchmarks.noise_speed
"""

import tracemalloc
from itertools import pairwise
from time import process_time

from napari_shotr.noise.denoising import denoise
from napari_shotr.noise.estimate import estimate_noise
from tests import simulated as sim
from tests.benchmarks.noise_scoring import smoothing_spline

SHAPES = ((30, 150), (100, 150), (1000, 150), (5000, 20), (1, 10_000), (1, 100_000), (6667, 150))


def microseconds_per_spot(work, tracks):
    start = process_time()
    work(tracks.t, tracks.detected, tracks.offsets)
    return (process_time() - start) / len(tracks.t) * 1e6


def spline_loop(t, position, offsets):
    for start, stop in pairwise(offsets):
        smoothing_spline(t[start:stop], position[start:stop])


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


if __name__ == "__main__":
    main()
