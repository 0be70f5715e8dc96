import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_shotr.motion_model import denoising, smooth, smoother, switching
from napari_shotr.motion_model.denoising import denoise
from napari_shotr.motion_model.estimate import estimate_noise
from tests import simulated as sim
from tests.benchmarks.noise_scoring import (
    WINDOWS,
    at_spots,
    errors,
    savitzky_golay,
    score,
    shotr_errors,
)


def denoised(tracks, **options):
    return denoise(tracks.t, tracks.detected, tracks.offsets, **options)[0]


def velocity_of(tracks, found):
    return at_spots(tracks.t, found.position, tracks.offsets, 1)


def best_savitzky_golay(tracks):
    def error(window):
        rows = [tracks.rows(track) for track in range(len(tracks.fine))]
        curves = [savitzky_golay(tracks.t[own], tracks.detected[own], window) for own in rows]
        return errors(tracks, curves.__getitem__).velocity[0]

    return min(map(error, WINDOWS[:9]))


@pytest.mark.parametrize(
    ("motion", "options"),
    [
        (sim.smooth(), {"noise": 0.005}),
        (sim.smooth(), {"missing": 0.1}),
        (sim.smooth(), {"jitter": 0.3}),
        (sim.runs(), {}),
        (sim.runs(), {"noise": 0.08, "missing": 0.1}),
        (sim.runs(), {"tracks": 50, "frames": 20}),
        (sim.runs(ramp=0.4), {}),
        (sim.stop_and_go(), {"jitter": 0.3}),
        (sim.tilted(sim.runs()), {"noise": (0.03, 0.03, 0.1)}),
        ([sim.smooth(), sim.runs(), sim.still()], {}),
        (sim.runs(), {"tracks": 1, "frames": 1500}),
    ],
)
def test_velocity_beats_the_best_filter_and_its_error_bars_hold(motion, options):
    tracks = sim.simulate(motion, **{"tracks": 15, "frames": 100} | options)
    found = score(tracks)
    assert found.errors.velocity[0] < 0.9 * best_savitzky_golay(tracks)
    assert 0.88 <= found.velocity_covered <= 0.99


@pytest.mark.parametrize("frames", [20, 150])
def test_still_particles_come_out_still(frames):
    found = score(sim.simulate(sim.still(), 1500 // frames, frames))
    assert found.median_speed < 0.01
    assert found.moving < 0.05


@pytest.mark.parametrize(("noise", "share"), [(0.03, 0.95), (0.08, 0.88)])
def test_pauses_between_runs_are_still_and_not_marked_as_moving(noise, share):
    tracks = sim.simulate(sim.runs(ramp=0), 15, 150, noise)
    found = denoised(tracks)
    velocity = velocity_of(tracks, found)
    paused = ~tracks.at_spots(1).any(axis=1)
    assert np.mean((np.linalg.norm(velocity, axis=1) < 0.1) == paused) > share
    assert np.mean(((velocity / found.velocity_se)[paused] ** 2).sum(axis=1) > 5.99) < 0.05


@pytest.mark.parametrize("motion", [sim.runs(), sim.smooth()])
def test_still_particles_do_not_spoil_the_one_that_moves(motion):
    tracks = sim.simulate([motion, *[sim.still()] * 39], 40, 100)
    t, rows = tracks.t[tracks.rows(0)], tracks.rows(0)
    alone = denoise(t, tracks.detected[rows], tracks.offsets[:2])[0].position
    in_company, by_itself = (
        np.std(at_spots(t, position, tracks.offsets[:2], 1) - tracks.truth(0, t, 1))
        for position in (denoised(tracks).position[rows], alone)
    )
    assert in_company < 1.15 * by_itself


def test_diffusion_is_kept_but_is_not_called_movement():
    tracks = sim.simulate(sim.brownian(0.02), 15, 100)
    found = denoised(tracks)
    assert np.std(found.position - tracks.position) < np.std(tracks.detected - tracks.position)
    assert score(tracks).moving < 0.1


@pytest.mark.parametrize("motion", [sim.smooth(), sim.runs(ramp=0), sim.tumbles(), sim.brownian()])
def test_clean_tracks_are_left_alone(motion):
    tracks = sim.simulate(motion, 6, 80, noise=0)
    found = denoised(tracks, noise=estimate_noise(tracks.t, tracks.detected, tracks.offsets, 0))
    # A hundredth of a typical step.
    np.testing.assert_allclose(found.position, tracks.position, atol=1e-3, rtol=0)
    assert not found.outlier.any()


@pytest.mark.parametrize("motion", [sim.smooth(), sim.runs(), sim.still()])
def test_mislinked_spots_are_found_and_ignored(motion):
    tracks = sim.simulate(motion, 12, 100)
    # First, alone, a pair, second, with one between, second last, last.
    wrong = np.array([0, 150, 230, 231, 301, 440, 442, 598, 699])
    detected = tracks.detected.copy()
    detected[wrong] += np.outer((-1) ** np.arange(len(wrong)), [0.9, 0.5])
    found, without = denoise(tracks.t, detected, tracks.offsets)[0], denoised(tracks)
    np.testing.assert_array_equal(np.flatnonzero(found.outlier), wrong)
    assert not without.outlier.any()
    ours, usual = (shotr_errors(tracks, each.position).velocity[0] for each in (found, without))
    assert ours < 1.1 * usual + 0.002


def test_good_spots_beside_a_jump_are_not_blamed_for_it():
    t = np.array([0, 1, *range(3, 14), 16, 17, 18, 19.0])
    position = np.random.default_rng(0).normal(size=(len(t), 2))
    position[[0, -2, -1]] += 30
    found = denoise(t, position, np.array([0, len(t)]), np.ones((1, 2)))[0]
    assert not found.outlier[1:-2].any()


def test_brief_runs_are_not_taken_for_mislinks():
    tracks = sim.simulate(sim.runs(duration=1), 150, 20, 0.005, missing=0.1)
    assert not denoised(tracks).outlier.any()


def test_spots_that_cannot_be_smoothed_keep_their_place_and_an_error_bar():
    t = np.array([0, 2, 0, 1, 2, 3, 103.0])
    position = np.random.default_rng(0).normal(size=(7, 2))
    found = denoise(t, position, np.array([0, 2, 7]), np.full((2, 2), 0.5))[0]
    np.testing.assert_array_equal(found.position[[0, 1, 6]], position[[0, 1, 6]])
    np.testing.assert_allclose(
        found.velocity_se[[0, 1, 6], 0], 0.5 * 2**0.5 / np.array([2, 2, 100])
    )


@settings(max_examples=6)
@given(st.floats(-9, 9), st.floats(-4, 4), st.floats(-1e3, 1e3), st.floats(0, 6))
def test_units_origin_and_the_camera_angle_do_not_matter(space, time, origin, angle):
    tracks = sim.simulate([sim.runs(), sim.smooth()], 6, [2, 5, 30, 40, 50, 60], missing=0.1)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    t, position = (tracks.t + origin) * 10**time, (tracks.detected @ turn + origin) * 10**space
    found, usual = denoise(t, position, tracks.offsets)[0], denoised(tracks)
    back = (found.position / 10**space - origin) @ turn.T
    np.testing.assert_allclose(back, usual.position, atol=1e-5, rtol=0)
    errors = [np.linalg.norm(each.velocity_se, axis=1) for each in (found, usual)]
    np.testing.assert_allclose(errors[0] * 10 ** (time - space), errors[1], rtol=1e-3)


@settings(max_examples=25)
@given(
    counts=st.lists(st.integers(2, 30), min_size=1, max_size=4),
    axes=st.integers(1, 3),
    unevenness=st.sampled_from([0, 0.3, 3]),
    step=st.sampled_from([0, 1, 1e3]),
    whole_pixels=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_any_valid_tracks_give_finite_results(counts, axes, unevenness, step, whole_pixels, seed):
    rng = np.random.default_rng(seed)
    t = np.concatenate([rng.lognormal(0, unevenness, count).cumsum() for count in counts])
    position = rng.normal(0, 0.3, (len(t), axes)) + rng.normal(0, step, (len(t), axes)).cumsum(0)
    position = position.round() if whole_pixels else position
    untouched = position.copy()
    offsets = np.cumsum([0, *counts])
    found, drive = denoise(t, position, offsets)
    assert all(np.isfinite(values).all() for values in vars(drive).values())
    assert all(np.isfinite(values).all() for values in vars(found).values())
    shift = np.abs(found.position - position)[~found.outlier]
    assert shift.max() <= 10 * estimate_noise(t, position, offsets).max()
    np.testing.assert_array_equal(position, untouched)


def test_the_result_is_the_same_every_time():
    tracks = sim.simulate(sim.runs(), 4, 50)
    np.testing.assert_equal(vars(denoised(tracks)), vars(denoised(tracks)))


@pytest.mark.parametrize("noise", [1e-5, 1e-4, 1e-3])
def test_steps_of_thousands_of_errors_do_not_move_the_spots(noise):
    tracks = sim.simulate(sim.runs(ramp=0), 10, 80, noise)
    found = denoised(tracks, noise=np.full((10, 2), noise))
    assert np.abs(found.position - tracks.position).max() < 6 * noise


def test_batches_report_progress_and_can_be_cancelled(monkeypatch):
    for module in (denoising, smooth, smoother, switching):
        monkeypatch.setattr(module, "AT_A_TIME", 400)
    tracks = sim.simulate(sim.runs(), 20, 50)
    reports = []
    found = denoised(tracks, progress=reports.append)
    assert (reports[0], reports[-1]) == (0, 1)
    assert 0 <= np.diff(reports).min() <= np.diff(reports).max() < 0.2
    assert np.std(found.position - tracks.position) < 0.6 * 0.03

    def cancel(done):
        if done > 0:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        denoised(tracks, progress=cancel)


@pytest.mark.parametrize("seed", range(2))
def test_nearly_exact_runs_with_gaps_do_not_overflow_the_smoother(seed):
    tracks = sim.simulate(sim.runs(), 20, 100, 0, seed=seed)
    shown = np.arange(len(tracks.t)) % 5 != 2
    found, drive = denoise(tracks.t[shown], tracks.detected[shown], tracks.offsets // 5 * 4)
    assert np.abs(found.position - tracks.detected[shown]).max() < 0.01
    assert np.abs(drive.velocity).max() < 2.5
