import numpy as np
import pytest

from napari_shotr.core.fit import fit
from napari_shotr.core.scheme import Scheme
from napari_shotr.kinematics.error_bars import through_curves
from napari_shotr.pipeline import run_analysis
from napari_shotr.settings import Settings
from tests import simulated as sim
from tests import simulated_motors as motors
from tests.benchmarks.noise_scoring import score
from tests.simulated_transport import tracks_of


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("stencil", ["symmetric", "wide"])
def test_errors_equal_the_effect_of_moving_each_spot_in_turn(degree, stencil):
    rng = np.random.default_rng(degree)
    offsets = np.array([0, 2, 7, 40])
    t = rng.uniform(0.5, 2, 40).cumsum()
    t[25:] += 30
    noise = rng.uniform(1, 2, (3, 2))
    scheme = Scheme(degree, "none", stencil, longest_link=10)
    each_spot = fit(t, np.eye(40), offsets, scheme)
    bars = through_curves(each_spot.mesh, rng.normal(size=(40, 2)), scheme, noise)

    cell = np.repeat(np.arange(37), 3)
    u = np.tile([-0.5, 0.2, 0.5], 37)
    branch = np.searchsorted(each_spot.mesh.cell_offsets, cell, side="right") - 1
    for derivative in (1, 2):
        gain = np.linalg.norm(each_spot.at_located(branch, cell, u, derivative), axis=1)
        # A straight link has no acceleration to be unsure of.
        defined = np.isfinite(gain)
        expected = gain[:, None] * noise[branch]
        np.testing.assert_allclose(bars.at(cell, u, derivative)[defined], expected[defined], 1e-6)


@pytest.mark.parametrize("limiter", ["cweno", "cweno-linear", "none"])
def test_without_denoising_the_truth_is_inside_the_error_bars(limiter):
    simulated = sim.simulate(sim.smooth(axes=3), 20, 100, (0.03, 0.03, 0.09), missing=0.1)
    spots = run_analysis(tracks_of(simulated), Settings(limiter=limiter)).spots()
    error = spots[["vx", "vy", "vz"]].to_numpy() - simulated.at_spots(1)
    inside = np.abs(error) < 1.96 * spots[["vx_se", "vy_se", "vz_se"]].to_numpy()
    np.testing.assert_allclose(inside.mean(axis=0), 0.95, atol=0.04)


@pytest.mark.parametrize("denoise", [False, True])
def test_samples_have_error_bars_for_speed_and_acceleration(denoise):
    simulated = sim.simulate(sim.smooth(speed=2), 15, 100, 0.01)
    samples = run_analysis(tracks_of(simulated), Settings(denoise=denoise)).samples()
    for derivative, name in ((1, "speed"), (2, "acceleration")):
        times = samples.groupby("track_id").t
        truth = np.vstack([simulated.truth(track, t, derivative) for track, t in times])
        error = samples[name] - np.linalg.norm(truth, axis=1)
        assert 0.88 <= np.mean(np.abs(error) < 1.96 * samples[f"{name}_se"]) <= 0.99
    assert samples.moving.mean() > 0.98


def test_few_samples_of_a_still_particle_are_marked_as_moving():
    samples = run_analysis(tracks_of(sim.simulate(sim.still(), 20, 100)), Settings()).samples()
    assert np.sqrt(np.mean(samples.speed**2)) == pytest.approx(0.42, abs=0.03)
    assert 0.02 < samples.moving.mean() < 0.08


@pytest.mark.parametrize("denoise", [False, True])
def test_a_given_error_is_used_and_the_other_is_estimated(denoise):
    simulated = sim.simulate(sim.smooth(axes=3), 8, 100, (0.03, 0.03, 0.09))
    analysis = run_analysis(
        tracks_of(simulated), Settings(denoise=denoise, localization_error=0.02)
    )
    np.testing.assert_allclose(analysis.tracks().localization_error, 0.02)
    assert analysis.tracks().localization_error_z.median() == pytest.approx(0.09, rel=0.1)
    if denoise:
        detected = analysis.spots()[["x_detected", "y_detected", "z_detected"]]
        np.testing.assert_array_equal(detected, simulated.detected)


@pytest.mark.parametrize("teams", motors.TEAMS.values(), ids=list(motors.TEAMS))
def test_the_bars_of_velocity_hold_in_a_tug_of_war(teams):
    tracks = motors.stepping(motors.tug_of_war(*teams), 25, 150, seed=7, interval=0.1)
    found = score(tracks)
    assert 0.9 <= found.velocity_covered < 0.995
    # Wide bars for the flicker within a frame must not hide that the cargo moves.
    assert found.moving > 0.6 * np.mean(np.linalg.norm(tracks.at_spots(1), axis=1) > 0.3)


def test_and_where_a_slow_camera_blends_stalls_into_runs():
    motion = motors.tug_of_war(*motors.TEAMS["kinesin and dynein"])
    tracks = motors.stepping(motion, 30, 200, seed=0, interval=0.3, noise=0.02)
    assert score(tracks).velocity_covered > 0.92


def test_the_simulated_motors_balance_as_in_their_paper():
    kinesin, dynein = motors.KINESIN, motors.DYNEIN
    assert motors.balance(kinesin, dynein, 2, 0) == (1, 0)
    assert motors.balance(kinesin, kinesin, 3, 3) == (0, 18)
    velocity, force = motors.balance(kinesin, dynein, 1, 2)
    # The winner walks forward under its load, and the losers are dragged back as fast.
    assert velocity == pytest.approx(kinesin.forward_speed * (1 - force / 6))
    assert velocity == pytest.approx(dynein.backward_speed * (force / 2 / 1.1 - 1))


@pytest.mark.parametrize("noise", [0.005, 0.03, 0.08])
def test_the_bars_hold_for_a_crawling_cell(noise):
    found = score(sim.simulate(sim.persistent(), 20, 150, noise, seed=7))
    assert 0.9 <= found.acceleration_covered < 0.995
    assert 0.9 <= found.size_covered < 0.995
    assert 0.88 <= found.velocity_covered < 0.99


@pytest.mark.parametrize("motion", [sim.runs(), sim.smooth(), sim.circles(), sim.stop_and_go()])
@pytest.mark.parametrize("noise", [0.005, 0.03])
def test_motion_that_does_not_flicker_gets_no_wider_bars(motion, noise):
    tracks = sim.simulate(motion, 15, 100, noise, missing=0.05, seed=7)
    found = run_analysis(tracks_of(tracks), Settings(denoise=True)).motion.denoised
    assert found.velocity_se.mean() < 1.05 * found.resolved_se.mean()
