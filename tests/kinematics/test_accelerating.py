import numpy as np
import pytest

from napari_shotr.pipeline import run_analysis
from napari_shotr.settings import Settings
from tests import simulated as sim
from tests.benchmarks.accelerating import marks
from tests.simulated_cargo import cargo, diffusing, tethered
from tests.simulated_transport import tracks_from, tracks_of


def samples_of(simulated, **settings):
    return run_analysis(tracks_of(simulated), Settings(**settings)).samples()


@pytest.mark.parametrize("rest", [tethered(), diffusing(0.02)])
def test_starts_and_stops_are_marked_and_little_else(rest):
    found, elsewhere = marks(cargo([rest], 15, seed=5))
    assert found > 0.85
    assert elsewhere < 0.02


@pytest.mark.parametrize("denoise", [False, True])
@pytest.mark.parametrize("speed", [0, 2])
def test_steady_motion_is_not_marked(denoise, speed):
    steady = sim.simulate(lambda rng, t: np.full((len(t), 2), speed), 15, 100)
    assert samples_of(steady, denoise=denoise).accelerating.mean() < 0.015


@pytest.mark.parametrize("rest", [tethered(), diffusing(0.02), diffusing(0.3)])
def test_jiggling_does_not_count_as_moving_at_the_spots_or_between_them(rest):
    analysis = run_analysis(cargo([rest], 10, 100, running=0).tracks, Settings(denoise=True))
    assert analysis.spots().moving.mean() < 0.01
    assert analysis.samples().moving.mean() < 0.01


def test_nor_is_diffusion_accelerating_after_denoising():
    assert (
        samples_of(sim.simulate(sim.brownian(), 15, 100), denoise=True).accelerating.mean() < 0.01
    )


def test_turns_at_a_steady_speed_are_marked():
    assert samples_of(sim.simulate(sim.circles(), 8, 100), denoise=True).accelerating.mean() > 0.9


@pytest.mark.parametrize("denoise", [False, True])
def test_exact_tracks_are_marked_only_where_they_accelerate(denoise):
    t = 0.1 * np.arange(30)
    paths = [np.c_[1e3 + 0.7 * t, 0.1 * t], np.c_[t**2, t], np.c_[0 * t + 3, 0 * t]]
    tracks = tracks_from([t] * 3, paths, 0.1)
    samples = run_analysis(tracks, Settings(denoise=denoise)).samples()
    assert samples.groupby("track_id").accelerating.mean().tolist() == [0, 1, 0]


def test_straight_links_are_never_marked():
    assert not samples_of(sim.simulate(sim.runs(), 3), degree=1, denoise=True).accelerating.any()


@pytest.mark.parametrize(
    ("settings", "adds_up"),
    [
        ({}, False),
        ({"denoise": True}, True),
        ({"transport": True}, True),
        ({"continuity": "velocity"}, True),
        ({"denoise": True, "continuity": "position"}, False),
        ({"denoise": True, "limiter": "cweno-linear"}, False),
    ],
)
def test_the_tables_acceleration_adds_up_with_smooth_joins(settings, adds_up):
    analysis = run_analysis(tracks_of(sim.simulate(sim.runs(), 1, 60)), Settings(**settings))
    weights = np.polynomial.legendre.leggauss(4)[1] / 2 * sim.FRAME_INTERVAL
    gained = analysis.samples().ax.to_numpy().reshape(-1, 4) @ weights
    assert np.allclose(gained, np.diff(analysis.spots().vx), atol=1e-9) == adds_up


@pytest.mark.parametrize("rest", [tethered(), diffusing(0.002)])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_ends_of_tracks_are_no_more_marked_than_their_middles(rest, missing):
    simulated = cargo([rest], 40, 60, running=0, missing=missing)
    spots = run_analysis(simulated.tracks, Settings(denoise=True, max_gap=2)).spots()
    by_track = spots.groupby("track_id")
    assert by_track.nth([0, -1]).accelerating.mean() < 0.03
    assert spots.accelerating.mean() < 0.01
    ends, next_to_them = (by_track.nth(each).acceleration_se.mean() for each in ([0, -1], [1, -2]))
    assert ends == pytest.approx(next_to_them, rel=0.35)
