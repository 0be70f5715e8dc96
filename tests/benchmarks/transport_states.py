"""How often the state is right: ``python -m tests.benchmarks.transport_states``."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.interpolate import make_smoothing_spline

from napari_shotr import Settings
from napari_shotr.pipeline import run_analysis
from tests.simulated import simulate
from tests.simulated_transport import share_right, switching, tracks_of

MOTIONS = {
    "2 s, instant": switching(2),
    "1 s, instant": switching(1),
    "4 s, instant": switching(4),
    "2 s, gradual": switching(2, ramp=0.1),
}
SEEDS = (1, 2, 3, 4)


def transport(tracks, **changes):
    return run_analysis(tracks, Settings(transport=True, **changes)).transport


def splined(tracks):
    """Smoothed by scipy's cross-validated spline, and then judged by the threshold."""
    rows = map(slice, tracks.offsets[:-1], tracks.offsets[1:])
    position = tracks.position.copy()
    for row in rows:
        position[row, 0] = make_smoothing_spline(tracks.t[row], position[row, 0])(tracks.t[row])
    return transport(replace(tracks, position=position), denoise=False, run_rule="threshold")


def main():
    print("| States | Noise | Right | Spline | Threshold | Paused: true, found, at half rate |")
    print("| --- " * 6 + "|")
    for name, motion in MOTIONS.items():
        for noise in (0.03, 0.08):
            simulated = simulate(motion, 40, noise=noise, seed=1)
            tracks = tracks_of(simulated)
            ours, half = transport(tracks), transport(tracks_of(simulated, every=2))
            methods = ours, splined(tracks), transport(tracks, run_rule="threshold")
            right = " | ".join(f"{100 * share_right(simulated, one):.1f} %" for one in methods)
            true = np.mean([np.abs(velocity[:, 0]) < 0.1 for _, velocity in simulated.fine])
            shares = true, *(one.totals["pause_share"].mean() for one in (ours, half))
            paused = ", ".join(f"{100 * share:.1f}" for share in shares)
            warned = " (notice)" * bool(half.notices)
            print(f"| {name} | {1000 * noise:.0f} nm | {right} | {paused} %{warned} |")


def brief_states():
    """The range over four seeds, with a star where all four came with a notice."""
    print("\n| Mean state | Instant: 30 nm | 80 nm | Gradual: 30 nm | 80 nm |")
    print("| --- " * 5 + "|")
    for duration in (1.5, 1, 0.75, 0.5):
        cells = []
        for ramp, noise in product((0, 0.1), (0.03, 0.08)):
            files = [simulate(switching(duration, ramp), 40, noise=noise, seed=k) for k in SEEDS]
            found = [transport(tracks_of(each)) for each in files]
            right = 100 * np.array(list(map(share_right, files, found)))
            warned = " *" * all(each.notices for each in found)
            cells.append(f"{right.min():.1f} to {right.max():.1f} %{warned}")
        print(f"| {duration} s | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
    brief_states()
