"""The core against scipy's CubicSpline: ``python -m tests.benchmarks.core_speed``."""

import time
import tracemalloc

import numpy as np
from scipy.interpolate import CubicSpline

from napari_shotr.core import reconstruct

NODES = (np.polynomial.legendre.leggauss(4)[0] + 1) / 2


def workload(sizes, missing=0.0):
    rng = np.random.default_rng(0)
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    frames = np.cumsum(rng.geometric(1 - missing, offsets[-1]))
    frames -= np.repeat(frames[offsets[:-1]], sizes)
    return frames * 0.144, np.cumsum(rng.normal(0, 0.1, (offsets[-1], 2)), axis=0), offsets


def ours(t, x, offsets):
    return reconstruct(t, x, offsets).sample()


def joined(t, x, offsets):
    return reconstruct(t, x, offsets, continuity="velocity").sample()


def peer(t, x, offsets):
    outputs = []
    for rows in map(slice, offsets[:-1], offsets[1:]):
        spline = CubicSpline(t[rows], x[rows])
        times = (t[rows][:-1, None] + np.diff(t[rows])[:, None] * NODES).ravel()
        outputs.append((times, spline(times), spline(times, 1), spline(times, 2)))
    return [np.concatenate(part) for part in zip(*outputs, strict=True)]


def best_time(function, data, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function(*data)
        times.append(time.process_time() - start)
    return min(times)


def tenfold(small, large):
    """One large run against ten small ones: a short run alone would catch the machine's best."""

    def ten_runs():
        for _ in range(10):
            ours(*small)

    rounds = [(best_time(ours, large, 1), best_time(ten_runs, (), 1)) for _ in range(6)]
    once, ten_times = np.min(rounds, axis=0)
    return 10 * once / ten_times


def main():
    short = np.random.default_rng(0).integers(20, 81, 20_000)
    cases = {
        "20,000 tracks of 20 to 80 spots": workload(short),
        "The same with 5 % of frames missing": workload(short, 0.05),
        "1,000 tracks of 1,000 spots": workload(np.full(1000, 1000)),
    }
    print("| Case | SHOT-R | Smooth joins | scipy | Times faster | With smooth joins |")
    print("| --- " * 6 + "|")
    for name, data in cases.items():
        # In turns, so that both meet the same spells of a busy machine.
        rounds = [
            (best_time(ours, data, 5), best_time(joined, data, 5), best_time(peer, data, 1))
            for _ in range(4)
        ]
        plain, smooth, theirs = np.min(rounds, axis=0)
        print(
            f"| {name} | {plain:.3f} s | {smooth:.3f} s | {theirs:.2f} s "
            f"| {theirs / plain:.1f} | {theirs / smooth:.1f} |"
        )

    large = workload(np.tile(short, 10))
    steps = tenfold(workload(short[:2000]), workload(short)), tenfold(workload(short), large)
    tracemalloc.start()
    samples = ours(*large)
    peak = tracemalloc.get_traced_memory()[1]
    size = sum(array.nbytes for array in vars(samples).values())
    print(
        f"\nA million spots take {steps[0]:.1f} times as long as 100,000, and ten "
        f"million {steps[1]:.1f} times as long as a million. Peak memory is "
        f"{peak / size:.2f} times the size of the outputs."
    )


if __name__ == "__main__":
    main()
