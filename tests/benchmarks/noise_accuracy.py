"""Denoising against the better of two peers, on simulated tracks with known truth.

    python -m tests.benchmarks.noise_accuracy [standard | other | motors | diffusion]

"standard" crosses three motions with noise, length and gaps. "other" varies everything else.
The peers are slow: each of those sets takes a few minutes.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

from tests import simulated as sim
from tests import simulated_motors as motors
from tests.benchmarks.noise_scoring import at_spots, peer_errors, score

SPOTS_PER_CASE = 3000


def standard_cases():
    motions = {"smooth": sim.smooth(), "runs": sim.runs(), "still": sim.still()}
    for name, nm, frames, missing in product(motions, (5, 30, 80), (20, 100, 300), (0, 0.1)):
        label = f"{nm} nm, {frames} frames" + (", gaps" if missing else "")
        yield name, label, motions[name], {"noise": nm / 1000, "frames": frames, "missing": missing}


def other_cases():
    mixed = [sim.smooth(), sim.runs(), sim.still(), sim.runs(speed=0.4), sim.waves(speed=1)]
    cases = {
        "instant starts": (sim.runs(ramp=0), {}),
        "starts over 0.4 s": (sim.runs(ramp=0.15), {}),
        "starts over 1 s": (sim.runs(ramp=0.4), {}),
        "linear ramps": (sim.stop_and_go(), {}),
        "short states": (sim.runs(duration=1), {}),
        "tight bends": (sim.runs(bend=0.6, duration=5), {}),
        "runs of uneven speed": (sim.unsteady(sim.runs(duration=4)), {}),
        "tumbles": (sim.tumbles(), {}),
        "circles": (sim.circles(), {}),
        "waves": (sim.waves(), {}),
        "crawling": (sim.persistent(), {}),
        "uneven times, runs": (sim.runs(), {"jitter": 0.3}),
        "uneven times, smooth": (sim.smooth(), {"jitter": 0.3}),
        "fast camera": (sim.runs(), {"interval": 0.03, "frames": 500}),
        "slow camera": (sim.runs(duration=6), {"interval": 0.5}),
        "3D runs": (sim.tilted(sim.runs()), {"noise": np.array([1, 1, 3])}),
        "3D smooth": (sim.smooth(axes=3), {"noise": np.array([1, 1, 3])}),
        "mixed file": (mixed, {}),
        "10 spots": (sim.runs(), {"frames": 10}),
    }
    for (name, (motion, options)), nm in product(cases.items(), (5, 30, 80)):
        noise = options.get("noise", 1) * nm / 1000
        yield name, f"{nm} nm", motion, {"frames": 100, **options, "noise": noise}


def simulate_case(motion, options, seed):
    return sim.simulate(motion, SPOTS_PER_CASE // options["frames"], seed=seed, **options)


def measure(cases, peer=peer_errors):
    """One row per case. Ratios are the worse of those at the spots and at the Gauss points."""
    rows = []
    for seed, (name, label, motion, options) in enumerate(cases):
        tracks = simulate_case(motion, options, seed)
        ours = score(tracks)
        row = {"motion": name, "case": label, "error": ours.errors.velocity[0]}
        if name == "still":
            row["median_speed"] = ours.median_speed
        else:
            theirs = peer(tracks)
            row["velocity"] = max(ours.errors.velocity / theirs.velocity)
            row["acceleration"] = max(ours.errors.acceleration / theirs.acceleration)
        row["noise"] = ours.noise / np.ravel(options["noise"])[0]
        row["covered"], row["a_covered"] = ours.velocity_covered, ours.acceleration_covered
        row["size_covered"] = ours.size_covered
        rows.append(row)
    return pd.DataFrame(rows)


def report(table):
    print(table.to_string(index=False, float_format="{:.3f}".format, na_rep=""))
    moving = table.dropna(subset="velocity")
    logs = np.log(moving[["velocity", "acceleration"]])
    print("\nError / peer's, geometric mean, by nm of noise")
    nm = moving["case"].str.split().str[0].astype(int)
    means = np.exp(logs.groupby([moving["motion"], nm], sort=False).mean())
    print(means.unstack(sort=False).round(2).to_string())
    print("All moving cases: velocity {:.2f}, acceleration {:.2f}".format(*np.exp(logs.mean())))
    worst = moving[["velocity", "acceleration"]].max()
    print("Worst: velocity {:.3f}, acceleration {:.3f}".format(*worst))
    print(f"Estimated / true noise: {table['noise'].min():.2f} to {table['noise'].max():.2f}")
    for name in ("covered", "a_covered", "size_covered"):
        print(f"{name}, moving cases: {moving[name].min():.1%} to {moving[name].max():.1%}")


def report_motors():
    imaging = [(10, 0.1), (30, 0.1), (30, 0.03), (80, 0.144), (20, 0.3)]
    print("Velocity inside ±1.96 errors, at (nm, s per frame):", *imaging)
    for steps, simulate in (("8 nm steps", motors.stepping), ("no steps", sim.simulate)):
        for seed, (name, teams) in enumerate(motors.TEAMS.items(), 100):
            motion, covered = motors.tug_of_war(*teams), []
            for nm, interval in imaging:
                tracks = simulate(motion, 30, 200, noise=nm / 1000, interval=interval, seed=seed)
                covered.append(f"{score(tracks).velocity_covered:6.1%}")
            print(f"{name:20} {steps:11}", *covered)


def report_diffusion():
    print("D, µm²/s  frame interval  median speed: plain  denoised  marked moving  noise, nm")
    for diffusion, interval in ((0.002, 0.144), (0.02, 0.144), (0.02, 0.576)):
        tracks = sim.simulate(sim.brownian(diffusion), interval=interval)
        plain = np.linalg.norm(
            at_spots(tracks.t, tracks.detected, tracks.offsets, 1, "position"), axis=1
        )
        ours = score(tracks)
        print(
            f"{diffusion:8} {interval:15} {np.median(plain):20.2f} {ours.median_speed:9.2f}"
            f" {ours.moving:14.0%} {ours.noise * 1000:10.0f}"
        )


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ["standard", "other", "motors", "diffusion"]:
        if chosen == "diffusion":
            report_diffusion()
        elif chosen == "motors":
            report_motors()
        else:
            report(measure({"standard": standard_cases, "other": other_cases}[chosen]()))
