"""Runs by the motion model, on cargo that jiggles and diffuses."""

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from tests import simulated_cargo as sim
from tests.benchmarks.runs import ANY, CASES, on_real_rests, score
from tests.simulated_transport import tracks_from

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def codes(result):
    return {notice.code for notice in result.notices}


def table(t, position, track_id=0):
    columns = dict(zip(("x (um)", "y (um)", "z (um)"), np.transpose(position), strict=False))
    return pd.DataFrame({"track_id": track_id, "t (s)": t, **columns})


@pytest.mark.parametrize(
    ("case", "least"),
    [
        ("Stands still", 98.5),
        ("Jiggles, SD 60 nm, memory 0.3 s", 97.5),
        ("Diffuses at 0.02 µm²/s", 96.5),
        ("Diffuses at 0.1 µm²/s", 95),
        ("One of these, differing by track", 97),
        ("Any direction, tight bends", 97),
        ("3D", 97),
        ("10 % of frames lost, 2 % mislinked", 96),
        ("Cells, a frame a minute", 97),
    ],
)
def test_runs_their_number_speed_and_length(case, least):
    make, settings = CASES[case]
    found = score(make(21), **settings)
    assert found["right"] > least and not found["warned"]
    assert found["runs"] == pytest.approx(found["true_runs"], rel=0.15)
    assert (found["speed"], found["length"]) == (
        pytest.approx(1, abs=0.05),
        pytest.approx(1, abs=0.15),
    )


def test_of_samples_with_a_p_run_near_0_8_about_80_percent_are_runs():
    cases = [sim.cargo([rest], seed=21) for rest in (sim.tethered(), sim.diffusing(0.02))]
    assert np.mean([score(each)["near_0.8"] for each in cases]) == pytest.approx(0.8, abs=0.08)


def test_brief_slow_runs_under_much_noise_come_with_a_warning():
    found = score(sim.like_cplass(100, seed=21), **ANY)
    assert found["right"] > 93 and found["warned"]
    assert found["speed"] == pytest.approx(1, abs=0.1)


def test_doubtful_runs_give_the_movie_a_speed_but_no_run_length():
    result = shotr.analyze(sim.like_cplass(40, seed=21).tracks, transport=True, **ANY)
    movie = result.movie.iloc[0]
    assert movie.run_speed > 0 and np.isnan([movie.run_length, movie.pause_duration]).all()
    assert any("no run length" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("rest", "motion", "diffusion"),
    [
        (sim.still, "still", 0),
        (sim.tethered(), "confined", None),
        (sim.subdiffusing(), "confined", None),
        (sim.diffusing(0.005), "diffusive", 0.005),
        (sim.diffusing(0.1), "diffusive", 0.1),
    ],
)
def test_where_there_is_no_run_none_is_found_and_the_rest_is_named(rest, motion, diffusion):
    result = shotr.analyze(sim.cargo([rest], 15, running=0, seed=22).tracks, transport=True, **ANY)
    assert result.summary.run_share[0] < 0.005
    places = result.spots.groupby("track_id")[["x", "y"]]
    reach = places.apply(lambda own: np.hypot(*(own - own.mean()).to_numpy().T).max())
    by_eye = np.where(reach > 0.35, "wandering", "stationary")
    assert np.sum(result.tracks.transport_class == by_eye) >= 14
    assert (result.tracks.motion == motion).sum() >= 12
    assert result.spots.directed_speed.mean() < 0.005 and "doubtful-runs" not in codes(result)
    if diffusion is not None:
        found = result.tracks.rest_diffusion_coefficient.mean()
        assert found == pytest.approx(diffusion, rel=0.1, abs=5e-4)


def test_the_diffusion_of_the_rests_leaves_the_runs_out():
    tracks = sim.cargo([sim.diffusing(0.02)], 20, seed=23).tracks
    result = shotr.analyze(tracks, denoise=True)
    assert set(result.tracks.motion) == {"directed"}
    assert result.tracks.rest_diffusion_coefficient.mean() == pytest.approx(0.02, rel=0.15)


def test_directed_speed_is_the_motors_and_zero_at_rest():
    cargo = sim.cargo([sim.tethered()], 15, heading=None, seed=24)
    spots = shotr.analyze(cargo.tracks, transport=True, **ANY).spots
    truth = np.abs(cargo.velocity[spots.track_id, np.searchsorted(cargo.t, spots.t)])
    assert set(spots.state) == {"run", "pause"} and "signed_velocity" not in spots
    assert (spots.directed_speed[truth == 0] == 0).mean() > 0.97
    assert spots.speed[truth == 0].median() > 0.15
    assert np.median(np.abs(spots.directed_speed / truth - 1)[truth > 0]) < 0.03


@pytest.mark.parametrize("denoise", [True, False])
@pytest.mark.parametrize("run_rule", ["model", "threshold"])
def test_with_any_direction_a_turn_back_starts_a_new_run(denoise, run_rule):
    t = np.arange(121) * 0.1
    along = np.interp(t, [0, 2, 5, 7, 9, 12], [0, 0, 3, 1.4, 1.4, 4.4])
    tracks = shotr.read_tracks(table(t, np.outer(along, [0.6, -0.8])))
    result = shotr.analyze(
        tracks, transport=True, denoise=denoise, run_rule=run_rule, degree=1, **ANY
    )
    assert result.runs.state.tolist() == ["pause", "run", "run", "pause", "run"]
    assert result.runs.t_end.tolist() == pytest.approx([2, 5, 7, 9, 12], abs=0.06)
    assert result.runs.displacement.tolist() == pytest.approx([0, 3, 1.6, 0, 3], abs=0.06)
    row = result.tracks.iloc[0]
    assert (row.n_runs, row.n_reversals, row.transport_class) == (3, 2, "moving")
    assert (row.run_speed, row.run_length) == pytest.approx((0.95, 2.3), rel=0.03)
    assert ("x_detected" in result.spots) == denoise


def test_a_run_under_the_pause_speed_is_a_pause():
    t = np.arange(200) * 0.1
    position = np.outer(0.06 * t, [1, 0]) + np.random.default_rng(0).normal(0, 0.02, (200, 2))
    tracks = shotr.read_tracks(table(t, position))
    slow, lowered = (shotr.analyze(tracks, transport=True, pause_speed=v) for v in (0.1, 0.03))
    assert slow.runs.state.tolist() == ["pause"] and "slow-tracks" in codes(slow)
    assert lowered.runs.state.tolist() == ["anterograde"]


def test_a_jump_to_another_particle_is_no_run():
    cargo = sim.cargo([sim.tethered()], 10, running=0, seed=25)
    cargo.spots.loc[cargo.spots.frame > 90, "x (um)"] += 1.5
    assert shotr.analyze(cargo.tracks, transport=True).summary.pause_share[0] == 1


def test_one_dimension():
    cargo = sim.cargo([sim.diffusing(0.02)], 20, axes=1, seed=26)
    by_track = cargo.spots.groupby("track_id")
    tracks = tracks_from(
        [g["t (s)"] for _, g in by_track], [g[["x (um)"]] for _, g in by_track], 0.1
    )
    spots = shotr.analyze(tracks, transport=True).spots
    truth = np.sign(cargo.velocity[spots.track_id, np.searchsorted(cargo.t, spots.t)])
    assert (
        np.mean(spots.state.map({"anterograde": 1, "retrograde": -1, "pause": 0}) == truth) > 0.95
    )


@pytest.mark.parametrize("growth", [1, 3])
def test_oblique_and_growing_error_makes_no_run_among_particles_that_do(growth):
    rng, t = np.random.default_rng(27), np.arange(400) * 0.05
    error = rng.normal(size=(6, 400, 2)) @ [[0.1, 0.1], [-0.03, 0.03]]
    error *= np.geomspace(1, growth, 400)[:, None] / np.sqrt(growth)
    running = sim.cargo(tracks=8, frames=400, interval=0.05, noise=0.06, speeds=(0.3, 1)).spots
    spots = pd.concat(
        [running.drop(columns="frame"), *(table(t, each, 100 + k) for k, each in enumerate(error))]
    )
    result = shotr.analyze(shotr.read_tracks(spots), transport=True, **ANY)
    still = result.tracks.query("track_id >= 100")
    assert still.run_share.mean() < 0.005 and still.mean_speed.median() < 0.01
    assert still.mean_speed.max() < 0.1 * still.mean_link_speed.min()


def test_whole_pixels_do_not_turn_steady_motion_into_steps():
    frame = np.arange(100)
    spots = pd.concat(
        pd.DataFrame(
            np.round(np.outer(frame, [0.16, 0.06]) + k * 0.37), columns=["x (px)", "y (px)"]
        ).assign(track_id=k, frame=frame)
        for k in range(6)
    )
    result = shotr.analyze(
        shotr.read_tracks(spots), pixel_size=0.16, frame_interval=0.2, transport=True
    )
    assert result.summary.pause_share[0] == 0
    assert result.spots.vx.tolist() == pytest.approx([0.128] * 600, rel=0.05)
    assert result.tracks.localization_error.tolist() == pytest.approx([0.16 / 12**0.5] * 6, rel=0.2)
    assert "diffusion" not in codes(result)


def test_a_steady_run_in_a_fast_movie_has_the_exponent_two_and_no_warning():
    rng, t = np.random.default_rng(28), np.arange(200) * 0.05
    spots = pd.concat(
        table(t, np.outer(t, [0.5, 0]) + rng.normal(0, 0.05, (200, 2)), k) for k in range(8)
    )
    result = shotr.analyze(shotr.read_tracks(spots), transport=True)
    assert result.tracks.msd_exponent.mean() == pytest.approx(2, abs=0.12)
    assert result.runs.mean_speed.tolist() == pytest.approx([0.5] * 8, rel=0.02)
    assert codes(result) == {"noise"}


def test_the_exponent_of_blurred_diffusion_is_one():
    tracks = sim.cargo([sim.diffusing(0.01)], running=0, seed=29).tracks
    assert shotr.analyze(tracks, transport=True).tracks.msd_exponent.mean() == pytest.approx(
        1, abs=0.07
    )


def test_bursts_of_frames_are_denoised_across_their_gaps():
    t = (np.arange(40)[:, None] + [0, 0.01]).ravel()
    position = np.outer(t, [0.5, 0]) + np.random.default_rng(30).normal(0, 0.03, (80, 2))
    speed = shotr.analyze(shotr.read_tracks(table(t, position)), denoise=True).spots.speed
    assert speed.tolist() == pytest.approx([0.5] * 80, rel=0.05)


def test_real_lysosomes_at_rest_and_with_known_runs(public_files):
    tracks = shotr.read_tracks(public_files.parent / "real" / "lysosomes.csv")
    resting = (
        shotr.analyze(tracks, transport=True, **ANY).tracks.set_index("track_id").loc[[14, 74, 108]]
    )
    assert resting.run_share.max() < 0.03 and resting.mean_speed.max() < 0.1
    found = score(on_real_rests(21, running=0.3), **ANY)
    assert found["right"] > 96 and found["runs"] == pytest.approx(found["true_runs"], rel=0.2)


@pytest.mark.parametrize(
    ("before", "after", "expected"), [(1, 1, "run"), (1, 0, "pause"), (0, 0, "pause")]
)
def test_a_long_gap_is_a_run_only_between_two_runs(before, after, expected):
    t = np.r_[0:40, 70:110] / 10
    x = np.interp(t, [0, 3.9, 7, 10.9], np.cumsum([0, 3.9 * before, 3.1, 3.9 * after]))
    x, y = np.random.default_rng(0).normal([x, 0 * x], 0.02)
    spots = pd.DataFrame({"track_id": 1, "t (s)": t, "x (um)": x, "y (um)": y})
    samples = shotr.analyze(shotr.read_tracks(spots), transport=True, direction="any").samples
    assert set(samples.state[samples.t.between(4.3, 6.6)]) == {expected}
