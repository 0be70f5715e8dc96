"""Runs do not depend on order or company, and none is found where nothing runs."""

import numpy as np
import pytest

from tests import real_tracks as real
from tests import simulated_cargo as sim
from tests.benchmarks import no_runs
from tests.benchmarks.run_stability import (
    PLAINLY_RUNNING,
    change_by_company,
    companies,
    half_of,
    joined,
    renumbered,
    running,
    shared,
    unlike_tracks,
)

RESTS = [sim.tethered(), sim.diffusing(0.02), sim.still]


@pytest.fixture(scope="module")
def doubtful():
    """Slow, brief runs, with an error that differs by track and grows: much is there to learn."""
    cargo = sim.cargo(RESTS, 30, heading=None, speeds=(0.3, 1), lasting=1.5, running=0.2, seed=31)
    spots = cargo.spots.drop(columns="frame")
    more = 0.002 * spots["t (s)"] * (spots.track_id % 2)
    spots[real.XY] += more.to_numpy()[:, None] * np.random.default_rng(0).normal(size=(6000, 2))
    return spots, running(spots)


def test_renumbered_tracks_have_the_same_states(doubtful):
    spots, usual = doubtful
    assert usual.mean() > 0.1 and shared(usual, renumbered(spots, 0)) == 1


@pytest.mark.parametrize("unlike", unlike_tracks(0.1))
def test_one_unlike_track_has_little_say(doubtful, unlike):
    spots, usual = doubtful
    assert shared(usual, running(joined(spots, unlike_tracks(0.1)[unlike]))) >= 0.95


def test_runs_stay_when_other_tracks_are_removed(doubtful):
    spots, usual = doubtful
    busiest = usual.groupby("track_id").sum().idxmax()
    assert shared(usual, running(spots[spots.track_id != busiest])) >= 0.95
    assert shared(usual, running(half_of(spots, 0))) >= 0.85


def test_runners_are_the_same_among_runners_and_among_still_particles():
    runners = sim.cargo(RESTS, 15, heading=None, seed=32).spots
    assert change_by_company(runners, companies(32, 45)).max() <= 0.05


@pytest.mark.parametrize("case", no_runs.SIMULATED)
def test_undirected_motion_does_not_run(case):
    found = no_runs.invented(no_runs.SIMULATED[case](33))
    assert found["in_runs"] <= 2 and found["directed"] <= 10


def test_a_run_within_fast_diffusion_has_its_speed_or_is_not_found():
    movie = no_runs.analyzed(no_runs.drifting(34, 15)).movie.iloc[0]
    assert movie.pause_share == 1 or movie.run_speed == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("case", no_runs.REAL)
def test_real_undirected_motion_does_not_run(public_files, case):
    found = no_runs.invented(no_runs.REAL[case]())
    assert found["in_runs"] <= 2 and found["directed"] <= 10


def test_real_lysosomes_run_the_same_in_any_order(public_files):
    spots = real.lysosomes()
    spots = spots[spots.track_id.isin([*PLAINLY_RUNNING, *range(10, 20)])]
    usual = running(spots)
    assert usual.groupby("track_id").mean()[PLAINLY_RUNNING].min() >= 0.2
    assert shared(usual, renumbered(spots, 0)) == 1
