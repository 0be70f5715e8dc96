"""Whether a track's runs depend on the order of the tracks, or on its company.

python -m tests.benchmarks.run_stability [every]

With "every", each of the real lysosomes is removed in turn, and else only those that run most.
"""

import sys

import numpy as np
import pandas as pd

from tests import real_tracks as real
from tests import simulated_cargo as sim
from tests.benchmarks.no_runs import analyzed

PLAINLY_RUNNING = [9, 21, 49, 55, 83, 113]


def running(spots):
    """By track and time: whether the particle runs at that spot."""
    found = analyzed(spots).spots
    return found.set_index([found.track_id, found.t.round(6)]).state.eq("run")


def shared(one, other):
    """Intersection over union of the time in runs, among the spots that both have."""
    one, other = one.align(other, join="inner")
    return (one & other).sum() / (one | other).sum()


def renumbered(spots, seed):
    """The states after the tracks were given one another's IDs, under their own IDs again."""
    ids = spots.track_id.unique()
    new = pd.Series(np.random.default_rng(seed).permutation(ids), ids)
    shuffled = spots.assign(track_id=spots.track_id.map(new)).sort_values("track_id", kind="stable")
    return running(shuffled).rename(index=dict(zip(new, ids, strict=True)), level="track_id")


def unlike_tracks(interval):
    options = {"tracks": 1, "frames": 600, "interval": interval, "heading": None}
    tracks = {
        "steady at 3 µm/s": sim.cargo(**options, motor=sim.steady, speed=3),
        "in brief, fast runs": sim.cargo(**options, lasting=0.6, shortest=0.3, speeds=(2, 4)),
        "in fast diffusion": sim.cargo([sim.diffusing(1)], **options, running=0),
    }
    return {name: each.spots.drop(columns="frame") for name, each in tracks.items()}


def joined(spots, others):
    return pd.concat([spots, others.assign(track_id=others.track_id + 1000)], ignore_index=True)


def half_of(spots, seed):
    ids = spots.track_id.unique()
    return spots[spots.track_id.isin(np.random.default_rng(seed).permutation(ids)[::2])]


def runs_of(spots, ids):
    """The count, speed and mean length of these tracks' runs."""
    runs = analyzed(spots).runs.query("state == 'run' and track_id in @ids")
    travel = runs.displacement
    return np.array([len(runs), travel.sum() / runs.duration.sum(), travel.mean()])


def change_by_company(runners, companies):
    """The largest relative difference between any two companies, for each measure of `runs_of`."""
    ids = list(runners.track_id.unique())
    found = np.array([runs_of(joined(runners, others), ids) for others in companies])
    return found.max(axis=0) / found.min(axis=0) - 1


def companies(seed, tracks, **runs):
    """More runners, faster runners, still particles and jiggling ones."""
    options = {"tracks": tracks, "heading": None, "seed": seed + 100}
    rests = [sim.tethered(), sim.diffusing(0.02)]
    return [
        sim.cargo(rests, **options, **runs).spots,
        sim.cargo(rests, **options, running=0.7, speeds=(1.5, 3)).spots,
        sim.cargo([sim.still], **options, running=0).spots,
        sim.cargo(rests, **options, running=0).spots,
    ]


def simulated_runners():
    for name, runs in (("clear", {}), ("slow, brief", {"speeds": (0.3, 1), "lasting": 1.5})):
        rests = [sim.tethered(), sim.diffusing(0.02)]
        runners = sim.cargo(rests, 30, heading=None, seed=11, **runs).spots
        change = change_by_company(runners, companies(11, 200, **runs))
        print(
            f"Company changes {name} runs' count, speed and length by {np.round(100 * change, 1)} %"
        )


def real_lysosomes(every):
    spots = real.lysosomes().drop(columns="cplass_moving")
    usual = running(spots)
    share = usual.groupby("track_id").mean()
    print(f"Runs: {(analyzed(spots).runs.state == 'run').sum()}, in {usual.mean():.1%} of the time")
    print("Share of time in runs:", share[PLAINLY_RUNNING].round(2).to_dict())
    print(f"Renumbered: {min(shared(usual, renumbered(spots, k)) for k in range(2)):.1%} is shared")
    for name, track in unlike_tracks(0.05).items():
        print(f"One track added, {name}: {shared(usual, running(joined(spots, track))):.1%}")
    removed = share.index if every else share.nlargest(6).index
    found = [shared(usual, running(spots[spots.track_id != each])) for each in removed]
    print(f"One of {len(removed)} tracks removed: {min(found):.1%} at least")
    found = [shared(usual, running(half_of(spots, seed))) for seed in range(10 if every else 4)]
    print(f"Half of the tracks removed: {min(found):.1%} at least, {np.mean(found):.1%} on average")
    plain, runs = (spots.track_id.isin(ids) for ids in (PLAINLY_RUNNING, share.index[share > 0]))
    fast = sim.cargo(tracks=100, frames=400, interval=0.05, noise=0.08, heading=None).spots
    for name, others in {
        "real runners": spots[runs & ~plain],
        "faster, simulated ones": fast.drop(columns="frame"),
    }.items():
        found = [
            runs_of(joined(spots[plain], each), PLAINLY_RUNNING) for each in (spots[~runs], others)
        ]
        print(f"Six runners among resting lysosomes, and {name}:", *np.round(found, 2))


if __name__ == "__main__":
    simulated_runners()
    if real.SHARED.is_dir():
        real_lysosomes("every" in sys.argv)
