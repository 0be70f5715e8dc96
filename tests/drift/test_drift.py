import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_shotr as shotr
from napari_shotr import ShotrError
from napari_shotr.cli import main
from napari_shotr.drift.correction import drift_of
from napari_shotr.experiment.example import write_example
from napari_shotr.figures.look import Look
from napari_shotr.figures.scene import Scene
from tests import real_tracks
from tests import simulated_drift as sim
from tests.simulated_drift import FLOW, WITH_RESTS, WITHOUT_RESTS, T, X, Y, at_rest, movie

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

REMOVING = shotr.Settings(correct_drift=True)


def run(spots, **settings):
    return shotr.analyze(shotr.read_tracks(spots), **settings)


def about_drift(result):
    return [notice for notice in result.notices if "drift" in notice.lower()]


def worst_error(table, truth):
    expected = truth(table.t.to_numpy())
    return np.linalg.norm(table[["x", "y"]] - (expected - expected[0]), axis=1).max()


def test_drift_is_reported_and_no_longer_makes_still_particles_run():
    spots = movie([at_rest(40, frames=300)], sim.steady)
    plain = run(spots, transport=True, run_rule="threshold")
    (notice,) = about_drift(plain)
    assert (notice.code, notice.level, plain.drift) == ("drift", "warning", None)
    assert "1.2 µm in 30 s (0.04 µm/s)" in notice and "--correct-drift" in notice
    assert set(plain.tracks.transport_class) == {"anterograde"}

    corrected = run(spots, transport=True, run_rule="threshold", correct_drift=True)
    assert set(corrected.tracks.transport_class) == {"stationary"}
    assert corrected.drift.frame.tolist() == list(range(300))
    assert [notice.level for notice in about_drift(corrected)] == ["info"]
    np.testing.assert_allclose(corrected.spots[["x_detected", "y_detected"]], spots[[X, Y]])


@pytest.mark.parametrize("truth", [sim.steady, sim.curved, sim.jolted])
@pytest.mark.parametrize("case", list(WITH_RESTS)[:3])
def test_a_dozen_at_rest_give_the_drift_among_twice_as_many_that_flow(case, truth):
    groups = WITH_RESTS[case][0]
    result, steady_stage = (
        run(movie(groups, truth, 21), correct_drift=True),
        movie(groups, sim.none, 21),
    )
    assert worst_error(result.drift, truth) < 0.02
    np.testing.assert_allclose(result.spots[["x", "y"]], steady_stage[[X, Y]], atol=0.02)


def test_tracks_may_come_and_go():
    spots = movie([at_rest(24, missing=0.1, mislinks=0.01), FLOW], sim.curved, 22, lifetime=40)
    assert worst_error(run(spots, correct_drift=True).drift, sim.curved) < 0.04


@pytest.mark.parametrize("case", WITH_RESTS)
def test_a_steady_stage_gets_no_notice_and_no_correction(case):
    groups, lifetime = WITH_RESTS[case]
    tracks = shotr.read_tracks(movie(groups, sim.none, 23, lifetime))
    assert drift_of([tracks], shotr.Settings()).notices == ()
    assert drift_of([tracks], REMOVING).taken_from(tracks) is tracks


@pytest.mark.parametrize(
    "spots",
    [
        *(lambda groups=groups: movie(groups, sim.none, 24) for groups in WITHOUT_RESTS.values()),
        lambda: sim.cells(bias=0.2),
        lambda: sim.cells(bias=0.2, persistence=300),
    ],
    ids=[*WITHOUT_RESTS, "chemotaxis", "chemotaxis with no persistence"],
)
def test_real_transport_is_never_erased(spots):
    plain, asked = run(spots()), run(spots(), correct_drift=True)
    assert about_drift(plain) == []
    pd.testing.assert_frame_equal(asked.spots, plain.spots)
    assert [(each.code, each.level) for each in about_drift(asked)] == [
        ("drift-not-removed", "warning")
    ]


def test_a_time_with_none_at_rest_is_left_alone_and_named():
    spots = movie([at_rest(12), FLOW], sim.steady, 25)
    result = run(spots[(spots.track_id >= 1000) | (spots.frame < 150)], correct_drift=True)
    assert result.drift.x[[149, 199]].tolist() == pytest.approx([0.596, 0.596], abs=0.02)
    assert (
        "still in 50 of 199 steps from frame to frame, the first at 14.9 s"
        in about_drift(result)[1]
    )


def test_fixed_marks_serve_where_nothing_else_can():
    def fast(t):
        return 12 * sim.steady(t)

    spots = movie([at_rest(2, noise=0.005), FLOW], fast, 26)
    assert not run(spots, correct_drift=True).drift.x.any()
    for marks in ([0, 1], [1]):
        assert worst_error(run(spots, correct_drift=True, drift_marks=marks).drift, fast) < 0.03
    with pytest.raises(ShotrError, match="no track 7 to take the drift from"):
        run(spots, correct_drift=True, drift_marks=[0, 7])
    assert "drift_marks has no effect without correct_drift." in run(spots, drift_marks=[0]).notices


@pytest.mark.parametrize("axes", [1, 3])
def test_one_axis_and_three(axes):
    spots = sim.cargo(tracks=15, axes=axes, running=0).spots
    last = f"{'xyz'[axes - 1]} (um)"
    spots[last] += 0.05 * spots[T]
    tracks = shotr.read_tracks(spots, {"y": ""} if axes == 1 else None)
    drift = shotr.analyze(tracks, correct_drift=True).drift
    np.testing.assert_allclose(drift[last[0]], 0.05 * drift.t, atol=0.02)


@pytest.mark.parametrize("whole", [False, True])
def test_tracks_in_pixels_and_frames(whole):
    spots = movie([at_rest(20), FLOW], sim.steady, 27)
    pixels = spots[["track_id", "frame"]].assign(x=spots[X] / 0.1, y=spots[Y] / 0.1)
    tracks = shotr.read_tracks(
        (pixels.round() if whole else pixels).rename(columns={"track_id": "particle"})
    )
    drift = shotr.analyze(tracks, correct_drift=True).drift
    np.testing.assert_allclose(drift.x, 0.04 * drift.frame, atol=0.3)


def test_a_large_file_is_sampled_and_still_judged_rightly():
    rng, t = np.random.default_rng(0), np.arange(1500) / 10
    track, frame = np.indices((90, len(t))).reshape(2, -1)
    x, y = rng.normal([track, track], 0.03)
    spots = pd.DataFrame({"track_id": track, "frame": frame, T: t[frame], X: x, Y: y})
    assert drift_of([shotr.read_tracks(spots)], shotr.Settings()).notices == ()
    spots[Y] += 0.01 * spots[T]
    assert "(0.01 µm/s)" in drift_of([shotr.read_tracks(spots)], shotr.Settings()).notices[0]


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(2, 14)), min_size=1, max_size=9),
    st.sampled_from([0, 1e-3, 1]),
    st.booleans(),
)
def test_any_small_file_gives_a_finite_drift_that_starts_at_zero(spans, scatter, marked):
    rows = [(k, start + step) for k, (start, count) in enumerate(spans) for step in range(count)]
    spots = pd.DataFrame(rows, columns=["track_id", "frame"])
    spots[X], spots[Y] = np.random.default_rng(0).normal(spots.track_id, scatter, (2, len(spots)))
    drift = run(spots, correct_drift=True, drift_marks=[0] * marked).drift
    assert drift.frame.tolist() == sorted(set(spots.frame))
    assert np.isfinite(drift[["x", "y"]]).all(axis=None) and not drift.loc[0, ["x", "y"]].any()


def test_curves_are_drawn_where_the_spots_were_seen():
    spots = movie([at_rest(6)], sim.curved)
    scene = Scene(run(spots, correct_drift=True)._analysis, None, Look(tracks=("0",), links=True))
    for segments in (scene.curves, scene.links):
        at_frames = segments.ends[np.isclose(segments.frame, segments.frame.round()), 1]
        np.testing.assert_allclose(at_frames, spots[[X, Y]][1:200], atol=1e-6)


def test_two_channels_share_one_drift_and_still_neighbours_are_no_pairs():
    red = movie([at_rest(10)], lambda t: 2 * sim.steady(t))
    green = red[red.track_id < 2].copy()
    green[[X, Y]] += np.random.default_rng(1).normal(0.05, 0.02, (len(green), 2))
    green = green.assign(**{"x (nm)": 1000 * green.pop(X), "y (nm)": 1000 * green.pop(Y)})
    channels = shotr.read_tracks(green), shotr.read_tracks(red)
    wanted = {"max_distance": 500, "min_duration": 2}
    assert len(shotr.pair(*channels, **wanted).pairs) == 2
    corrected = shotr.pair(*channels, **wanted, correct_drift=True)
    assert corrected.pairs.empty
    assert corrected._pairing.tables["drift"].x.iloc[-1] == pytest.approx(1592, abs=20)


def test_the_command_a_sheet_and_a_repeat(tmp_path):
    for name in "ab":
        movie([at_rest(5)], sim.steady, ord(name)).to_csv(tmp_path / f"{name}.csv", index=False)
    first, out = str(tmp_path / "a.csv"), tmp_path / "out"
    assert main(["analyze", first, "--correct-drift", "--drift-marks", "1,2", "-o", str(out)]) == 0
    table = pd.read_csv(out / "drift.csv")
    assert list(table)[1:5] == ["frame", "t", "x", "y"] and set(table.n_resting) == {2}
    assert shotr.load_settings(out).drift_marks == ("1", "2")
    assert (
        main(["figure", "--parameters", str(out), "--plot", "drift", "-o", str(out / "d.svg")]) == 0
    )
    assert "Drift (µm)" in (out / "d.svg").read_text("utf-8")

    sheet = tmp_path / "sheet.csv"
    sheet.write_text('file,condition,drift_marks\na.csv,wt,"0, 1"\nb.csv,ko,\n')
    shotr.analyze_files(sheet, tmp_path / "all", correct_drift=True)
    both = pd.read_csv(tmp_path / "all" / "drift.csv")
    assert both.groupby("source").n_resting.max().tolist() == [2, 5]
    assert "In 2 movies, stage drift was" in (tmp_path / "all" / "report.html").read_text("utf-8")
    assert json.loads((tmp_path / "all" / "parameters.json").read_bytes())["settings"][
        "correct_drift"
    ]


def test_cargo_that_starts_together_by_chance_is_no_drift(tmp_path):
    """In one axon of the example, three of the four that rest do so."""
    movies = list(write_example(tmp_path).parent.rglob("simulated_axon_*.csv"))
    drifts = [drift_of([shotr.read_tracks(movie)], shotr.Settings()) for movie in movies]
    assert len(drifts) == 16 and not any(each.notices or each.shift.any() for each in drifts)


def test_a_slow_flow_at_uneven_speeds_is_told_by_how_it_spreads_along_its_way():
    flow = sim.driven(60, sim.flowing(0.05, 0.15), sim.tethered(), in_runs=True)
    for seed in range(2):
        assert not drift_of(
            [shotr.read_tracks(movie([flow], sim.none, seed, 60))], REMOVING
        ).removed


@pytest.mark.parametrize(("lifetime", "starts"), [(40, 150), (40, 270), (3000, 270)])
def test_drift_that_starts_late_in_a_long_movie_is_found(lifetime, starts):
    particle, frame = np.indices((60, 3000)).reshape(2, -1)
    track, t = 1000 * particle + (frame + 7 * particle) // lifetime, frame / 10
    x, y = np.random.default_rng(0).normal([track * 1.37 % 50, track * 0.77 % 50], 0.03)
    x += 0.04 * (t - starts).clip(0)
    tracks = shotr.read_tracks(pd.DataFrame({"track_id": track, "frame": frame, T: t, X: x, Y: y}))
    assert [each.code for each in drift_of([tracks], shotr.Settings()).notices] == ["drift"]
    assert drift_of([tracks], REMOVING).shift[-1] == pytest.approx(
        [0.04 * (300 - starts), 0], abs=0.05
    )


@pytest.mark.parametrize(
    ("marks", "code"),
    [([0, 1, 2, 3], "mark-slipped"), ([0, 1, 3], "mark-slipped"), ([0, 3], "marks-disagree")],
)
@pytest.mark.parametrize("slip", [lambda t: 0.05 * t, lambda t: 0.6 * (t > 12)])
def test_a_mark_that_slips_is_left_out(marks, code, slip):
    spots = movie([at_rest(8, noise=0.015)], sim.curved, 28)
    assert len(about_drift(run(spots, correct_drift=True, drift_marks=marks))) == 1
    spots[Y] += slip(spots[T]) * (spots.track_id == 3)
    result = run(spots, correct_drift=True, drift_marks=marks)
    assert worst_error(result.drift, sim.curved) < 0.05
    (notice,) = (each for each in result.notices if each.code == code)
    assert notice.startswith("Mark 3 " if code == "mark-slipped" else "The marks")


def test_a_jump_of_the_stage_among_migrating_cells_fakes_no_direction():
    spots = sim.cells()
    steady = run(spots, direction="+x")
    spots[X] += 50 * (spots.frame >= 60)
    seen, mended = (run(spots, direction="+x", correct_drift=on) for on in (False, True))
    assert " µm at 18000 s" in next(each for each in seen.notices if each.code == "drift-jump")
    assert seen.movie[["rayleigh_p", "forward_migration_index"]].isna().all(axis=None)
    assert mended.drift.x.iloc[[59, 60, -1]].tolist() == pytest.approx([0, 50, 50], abs=1)
    assert mended.movie.rayleigh_p[0] == pytest.approx(steady.movie.rayleigh_p[0], rel=0.1)


def test_a_flow_under_diffusion_is_named_and_removed_only_for_that_assay():
    def flow(t):
        return np.outer(t, [0.3, -0.4])

    calm, carried = (movie([at_rest(100, sim.diffusing(0.4))], each) for each in (sim.none, flow))
    assert about_drift(run(calm)) == []
    asked = run(carried, correct_drift=True)
    told = float(re.search(r"at (\S+) µm/s", about_drift(asked)[0])[1])
    assert told == pytest.approx(0.5, abs=0.05) and not asked.drift.x.any()
    removed = run(carried, correct_drift=True, assay="diffusion")
    assert worst_error(removed.drift, flow) < 1
    assert removed.movie.diffusion_coefficient[0] == pytest.approx(0.4, rel=0.04)


def test_the_flow_of_real_beads_is_named(public_files):
    assert "0.6 µm/s" in about_drift(run(real_tracks.beads()))[0]


@pytest.mark.parametrize("speed", [0.02, 0.05, 0.1])
def test_one_that_creeps_among_a_few_at_rest_is_not_averaged_in(speed):
    spots = movie([at_rest(8)], sim.curved, 28)
    spots[Y] += speed * spots[T] * (spots.track_id == 3)
    assert worst_error(run(spots, correct_drift=True).drift, sim.curved) < 0.05
