"""Animals of simulated cargo, each taken from its tracks to its rows of the movies' table."""

import warnings

import numpy as np
import pandas as pd

import napari_shotr as shotr
from tests.simulated_cargo import cargo, tethered
from tests.simulated_drift import X, Y

MOVIES = 2
BETWEEN_ANIMALS = 0.08
"""In speed, and in how long runs last."""


def spots_of(rng, speed=1.0, lasting=1.0, motile=18, tracks=30, frames=100, noise=0.03):
    motile = int(np.clip(rng.binomial(tracks, motile / tracks), 1, tracks - 1))
    runs = {"speeds": (0.6 * speed, 1.9 * speed), "lasting": 1.5 * lasting}
    groups = [(motile, runs), (tracks - motile, {"running": 0})]
    moving, resting = (
        cargo([tethered()], n, frames, noise=noise, seed=rng.integers(2**31), **how).spots
        for n, how in groups
    )
    return pd.concat([moving, resting.assign(track_id=resting.track_id + motile)])


def tracked_in(width):
    """The same particles in a field of this many µm, rendered from photons, by trackpy."""

    def track(spots, rng):
        from tests.simulated_photons import tracked

        paths = (spots[X] + 1j * spots[Y]).to_numpy().reshape(spots.track_id.nunique(), -1, 1)
        start = rng.uniform(0, width, (len(paths), 1, 1, 2)) @ [1, 0.5j]
        found = tracked(paths - paths[:, :1] + start, 0.1, 0.1, 0.45, rng.integers(2**31))
        return found.drop(columns="true")

    return track


def animal(rng, speed=1.0, tracker=None, settings=None, **filming):
    own_speed, lasting = rng.lognormal(0, BETWEEN_ANIMALS, 2)
    rows = []
    for _ in range(MOVIES):
        spots = spots_of(rng, speed * own_speed, lasting, **filming)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            tracks = shotr.read_tracks(tracker(spots, rng) if tracker else spots)
            rows.append(shotr.analyze(tracks, **settings or {"transport": True}).movie)
    return pd.concat(rows)


def experiment(controls, mutants):
    """The movies' table, from each group's animals."""
    groups = {"control": controls, "mutant": mutants}
    rows = [
        each.assign(condition=name, replicate=f"{name} {k}")
        for name, animals in groups.items()
        for k, each in enumerate(animals)
    ]
    table = pd.concat(rows, ignore_index=True)
    return table.assign(source=np.arange(len(table)).astype(str))
