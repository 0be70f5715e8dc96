"""How well wrong links are found: ``python -m tests.benchmarks.suspects``."""

import numpy as np

import napari_shotr as shotr
from napari_shotr.curation.suspects import find_suspects
from tests import real_tracks
from tests.simulated_cargo import RESTS, cargo, tethered
from tests.simulated_drift import X, Y, cells
from tests.simulated_photons import tracked


def flagged(spots):
    """The track and frame of each suspect's first spot, and the number of links."""
    tracks = shotr.read_tracks(spots)
    row = find_suspects(tracks).row
    ids = np.repeat(tracks.track_id, tracks.n_spots)[row]
    return set(zip(ids.tolist(), tracks.t[row].round(6).tolist(), strict=True)), len(
        tracks.t
    ) - len(tracks)


def with_jumps(spots, size=1.0, share=0.01, seed=0):
    """The tracker leaps to another particle, and stays with it."""
    rng, goes_on = np.random.default_rng(seed), spots.track_id.diff().eq(0).to_numpy()
    leaps = goes_on & (rng.random(len(spots)) < share)
    step = (
        leaps
        * size
        * rng.uniform(0.8, 1.2, len(spots))
        * np.exp(2j * np.pi * rng.random(len(spots)))
    )
    moved = spots.assign(**{X: spots[X] + step.real.cumsum(), Y: spots[Y] + step.imag.cumsum()})
    return moved, _links_to(spots, leaps)


def _links_to(spots, marked):
    before = spots.shift()[marked]
    return set(zip(before.track_id.astype(int), before["t (s)"].round(6), strict=True))


def planted(spots, **jumps):
    """The share of jumps that are found, and the false alarms in 1,000 links."""
    moved, truth = with_jumps(spots, **jumps)
    found, links = flagged(moved)
    return len(found & truth) / len(truth), 1000 * len(found - truth) / links


def crowded(seed):
    """Cargo in a strip 3 µm wide, filmed and tracked. Counts of suspects and of wrong links."""
    spots = cargo([tethered()], 40, 400, 0.05, noise=0, seed=seed).spots
    paths = (spots[X] + 1j * spots[Y]).to_numpy().reshape(40, -1, 2)
    start = np.random.default_rng(seed).random((40, 1, 1, 2)) @ [30, 3j]
    spots = tracked(paths - paths[:, :1, :1] + start, 0.1, 0.1, 1.2, seed)
    spots = spots.sort_values(["track_id", "frame"])
    changes = spots.track_id.diff().eq(0) & spots.true.diff().ne(0)
    far = np.hypot(spots[X].diff(), spots[Y].diff()) > 0.7
    return (
        flagged(spots.drop(columns="true"))[0],
        _links_to(spots, changes),
        _links_to(spots, changes & far),
    )


def main():
    jiggling = {"rests": [tethered()]}
    cases = dict(list(RESTS.items())[:7]) | {
        "Jiggles, with 5 nm of error": jiggling | {"noise": 0.005},
        "Jiggles, with 80 nm of error": jiggling | {"noise": 0.08},
        "Jiggles, and a tenth of the spots is missing": jiggling | {"missing": 0.1},
        "Jiggles, and runs at 2 to 4 µm/s": jiggling | {"speeds": (2, 4)},
        "Jiggles, in tracks of 20 spots": jiggling | {"frames": 20, "tracks": 1000},
    }
    print("| Rests | Jumps found | False alarms in 1,000 links |\n| --- | --- | --- |")
    row = "| {} | {:.0%} | {:.2f} |".format
    for seed, (name, options) in enumerate(cases.items(), 200):
        print(row(name, *planted(cargo(seed=seed, **{"tracks": 100} | options).spots)))
    print(row("Cells, with jumps of 20 µm", *planted(cells(100), size=20)))
    if real_tracks.SHARED.exists():
        print(row("Real lysosomes", *planted(real_tracks.lysosomes())))
        for name, spots in (("beads", real_tracks.beads()), ("protein", real_tracks.protein())):
            found, links = flagged(spots)
            print(f"| Real {name}, as they are | | {1000 * len(found) / links:.2f} |")
    counts = [
        (len(a), len(b), len(a & b), len(c), len(a & c)) for a, b, c in map(crowded, range(5))
    ]
    found, wrong, both, far, far_found = np.sum(counts, axis=0)
    print(
        f"By trackpy: {wrong} wrong links, {found} suspects. Precision {both / found:.0%}, recall "
        f"{both / wrong:.0%}, and {far_found / far:.0%} of the {far} over 0.7 µm."
    )


if __name__ == "__main__":
    main()
