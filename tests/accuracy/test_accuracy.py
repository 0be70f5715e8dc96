import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_shotr import Calibration, Settings, ShotrError, Tracks, analyze, read_tracks
from napari_shotr.accuracy import backward, hidden
from napari_shotr.accuracy.backward import backward_paths
from napari_shotr.accuracy.check import check_accuracy
from napari_shotr.accuracy.paired_plots import draw, save_plot
from napari_shotr.accuracy.verdict import change_text, judge, summarised
from napari_shotr.core import reconstruct
from napari_shotr.kinematics.motion import fit_motion
from tests import simulated

INTERVAL = simulated.FRAME_INTERVAL


def tracks_of(t, position, offsets=None, interval=1.0, unit="µm"):
    offsets = np.array([0, len(t)] if offsets is None else offsets)
    ids = np.arange(len(offsets) - 1)
    calibration = Calibration(unit, "s", frame_interval=interval)
    return Tracks(t, position, t / interval, offsets, ids, 0 * ids, calibration, source="a.xml")


def simulate(motion, tracks=24, frames=40, **options):
    made = simulated.simulate(motion, tracks, frames, **options)
    return tracks_of(made.t, made.detected, made.offsets, INTERVAL)


def check(tracks, localization_error=0, **changes):
    """With no error to remove, denoising is skipped. Pass None to have it estimated."""
    chosen = Settings(localization_error=localization_error, **changes)
    return check_accuracy(fit_motion(tracks, chosen), chosen)


def norms(accuracy, prefix):
    return accuracy.tables["accuracy"][[f"{prefix}_{n}" for n in ("l1", "l2", "linf")]].to_numpy()


def parabola(h=0.5, spots=15):
    t = h * np.arange(spots)
    return tracks_of(t, np.column_stack([0.6 * t**2, 0.8 * t**2, t]), interval=h)


def test_differences_on_a_parabola_are_those_of_its_chords():
    h = 0.5
    accuracy = check(parabola(h))
    position, velocity = [1 / 6, 1 / np.sqrt(30), 1 / 4], [1 / 2, 1 / np.sqrt(3), 1]
    np.testing.assert_allclose(norms(accuracy, "position_difference")[0] / h**2, position, 1e-5)
    np.testing.assert_allclose(norms(accuracy, "velocity_difference")[0] / h, velocity, 1e-9)


@settings(max_examples=8)
@given(seed=st.integers(0, 999), degree=st.integers(2, 9))
def test_differences_match_dense_sampling(seed, degree):
    rng = np.random.default_rng(seed)
    t, x = rng.integers(1, 4, 12).cumsum() * 1.0, rng.normal(size=(12, 2))
    accuracy = check(tracks_of(t, x), degree=degree)
    times = t[0] + (np.arange(1000 * (t[-1] - t[0])) + 0.5) / 1000
    for derivative, name in enumerate(["position_difference", "velocity_difference"]):
        curve, line = (reconstruct(t, x, degree=n)(times, derivative) for n in (degree, 1))
        distance = np.linalg.norm(curve - line, axis=1)
        expected = distance.mean(), np.sqrt(np.mean(distance**2)), distance.max()
        np.testing.assert_allclose(norms(accuracy, name)[0], expected, rtol=0.01)


def test_backward_norms_on_a_parabola():
    # Steps of 2 frames on x = t², where the printed RK2 moves 2 too far in each, and the mean of
    # the two links at a spot is exact. Only the last spot's velocity, from one link, is 1 short.
    t = np.arange(9.0)
    accuracy = check(
        tracks_of(t, np.column_stack([t**2, 0 * t])), check_step=2, check_pairing="published"
    )
    assert not norms(accuracy, "backward_shotr").any()
    mean, mean_square = (1 + 3 + 5 + 7 / 2) / 4, (1 + 9 + 25 + 49 / 2) / 4
    np.testing.assert_allclose(norms(accuracy, "backward_linear")[0], [mean, mean_square**0.5, 7])


def test_the_pairing_changes_only_linear_linking():
    tracks = simulate(simulated.circles(), 3, noise=0)
    same, published = check(tracks), check(tracks, check_pairing="published")
    assert (norms(same, "backward_shotr") == norms(published, "backward_shotr")).all()
    assert (norms(same, "backward_shotr") < norms(same, "backward_linear")).all()
    assert (norms(same, "backward_linear") < norms(published, "backward_linear")).all()
    assert any("linear linking (RK2)" in line for line in published.lines())


def test_paths_are_those_that_the_table_measures(monkeypatch):
    monkeypatch.setattr(backward, "_STEPS_AT_A_TIME", 7)
    tracks = simulate(simulated.brownian(axes=3), 5, [2, 30, 9, 4, 50], missing=0.1)
    motion, accuracy = fit_motion(tracks, Settings()), check(tracks)
    curves = reconstruct(tracks.t, tracks.position, tracks.offsets)
    for branch, last in enumerate(tracks.offsets[1:] - 1):
        paths = backward_paths(motion, branch, Settings())
        assert list(paths) == ["linear linking (RK4)", "SHOT-R (RK4)"]
        for name, (t, path) in zip(["linear", "shotr"], paths.values(), strict=True):
            assert (t[0], t[-1]) == (tracks.t[tracks.offsets[branch]], tracks.t[last])
            np.testing.assert_allclose(np.diff(t)[1:], 3.5 * INTERVAL)
            np.testing.assert_array_equal(path[-1], tracks.position[last])
            distance = np.linalg.norm(path - curves(t, track=branch), axis=1)
            expected = np.trapezoid(distance, t) / (t[-1] - t[0]), distance.max()
            found = norms(accuracy, f"backward_{name}")[branch, ::2]
            np.testing.assert_allclose(found, expected, atol=1e-11)
    with pytest.raises(ShotrError, match="no branch 5"):
        backward_paths(motion, 5, Settings())


@pytest.mark.parametrize("step", [1e-9, 1e-320])
def test_a_tiny_step_is_refused(step):
    with pytest.raises(ShotrError, match="Choose a longer step"):
        check(parabola(), check_step=step)


def test_hidden_spots_match_a_plain_loop():
    tracks = simulate(simulated.smooth(), 3, [20, 4, 31], missing=0.1)
    table = check(tracks).tables["accuracy"]
    assert table["n_hidden"].tolist() == [tracks.n_spots[0] - 2, 0, tracks.n_spots[2] - 2]
    assert table.loc[1, "hidden_linear":"hidden_denoised"].isna().all()
    t, x = tracks.t[tracks.offsets[2] :], tracks.position[tracks.offsets[2] :]
    for degree, column in (1, "hidden_linear"), (3, "hidden_degree_3"), (5, "hidden_degree_5"):
        misses = []
        for first in range(1, 6):
            rows = np.arange(first, len(t) - 1, 5)
            curve = reconstruct(np.delete(t, rows), np.delete(x, rows, 0), degree=degree)
            misses += list(np.linalg.norm(curve(t[rows]) - x[rows], axis=1))
        assert table.loc[2, column] == pytest.approx(np.sqrt(np.mean(np.square(misses))))


def test_hidden_spots_do_not_leak_into_denoising():
    tracks = simulate(simulated.still(), noise=0.03)
    plain, denoised = check(tracks, None), check(tracks, None, denoise=True)
    assert plain.misses.per_branch.keys() == denoised.misses.per_branch.keys()
    for name, errors in plain.misses.per_branch.items():
        np.testing.assert_array_equal(errors, denoised.misses.per_branch[name])
    # No prediction can come closer than the hidden spot's own noise. A chord adds half as much.
    own = 0.03 * np.sqrt(2)
    assert 0.97 * own < plain.summaries["hidden_denoised"].median < 1.12 * own
    assert plain.summaries["hidden_linear"].median == pytest.approx(own * 1.5**0.5, rel=0.06)


@pytest.mark.parametrize("count", [1, 24])
@pytest.mark.parametrize(
    ("motion", "noise", "opening", "best"),
    [
        (simulated.circles(), 0, "SHOT-R helps on this movie: degree", "hidden_degree"),
        (simulated.circles(radii=(1e9, 1e9)), 0, "SHOT-R gains nothing", "hidden_linear"),
        (simulated.still(), 0, "SHOT-R gains nothing", "hidden_linear"),
        (simulated.brownian(), 0, "SHOT-R gains nothing", "hidden_linear"),
        (simulated.smooth(0.05), 0.03, "Without denoising, SHOT-R gains nothing", "hidden_denoi"),
    ],
    ids=["curved", "straight", "still", "diffusing", "noisy"],
)
def test_verdict(motion, noise, opening, best, count):
    accuracy = check(simulate(motion, count, 300 if count == 1 else 40, noise=noise), None)
    assert accuracy.verdict.startswith(opening)
    (row,) = accuracy.tables["accuracy_summary"].query("verdict != ''").itertuples()
    assert row.quantity.startswith(best)
    assert hidden.setting_name(row.quantity) in row.verdict == accuracy.verdict
    assert row.over == ("hidden spots" if count == 1 else "branches")


def test_the_verdict_mentions_a_minority_that_gains():
    motions = [simulated.circles(), *[simulated.brownian()] * 3]
    verdict = check(simulate(motions, noise=0)).verdict
    assert "on most tracks" in verdict
    assert "halves the error on 6 of 24" in verdict


def test_little_evidence_does_not_dismiss_a_real_gain():
    # Denoising truly helps a still particle, but twelve hidden spots can seldom show it.
    said = [check(simulate(simulated.still(), 1, 14, seed=seed), None).verdict for seed in range(5)]
    assert all(one.startswith(("SHOT-R shows no clear gain", "Without denoising")) for one in said)
    assert any("which may be chance" in one for one in said)


def test_a_short_max_gap_does_not_make_every_setting_tie():
    assert "helps" in check(simulate(simulated.circles(), 2, noise=0), max_gap=1).verdict


def test_spots_beside_a_bridged_gap_are_not_hidden():
    t = np.r_[0:10, 40:50] * 1.0
    table = check(tracks_of(t, np.column_stack([t, t**2]))).tables["accuracy"]
    assert table.loc[0, ["n_hidden", "hidden_linear", "hidden_degree_2"]].tolist() == [16, 1, 0]


def test_branches_are_not_counted_as_tracks():
    tracks = simulate(simulated.circles(), 2, 10)
    assert check(tracks).hidden_extent == "16 hidden spots in 2 tracks"
    divided = replace(tracks, track_id=np.array([7, 7]), branch=np.array([0, 1]))
    assert check(divided).hidden_extent == "16 hidden spots in 2 branches"


def test_degree_1_is_compared_with_degree_3():
    pd.testing.assert_frame_equal(
        *(check(parabola(), degree=degree).tables["accuracy"] for degree in (1, 3))
    )


def test_rounding_is_no_difference():
    t = np.tile(1.7e9 + 0.1 * np.arange(30), 25)
    x = 1e5 + np.arange(len(t))[:, None] * [0.3, 0.7]
    accuracy = check(tracks_of(t, x, np.arange(26) * 30, 0.1))
    assert accuracy.tables["accuracy_summary"]["p_value"].isna().all()
    assert "gains nothing" in accuracy.verdict


@pytest.mark.parametrize("sizes", [[2], [2, 2, 3], [4] * 30, [6]])
def test_short_tracks_give_no_verdict(sizes):
    accuracy = check(simulate(simulated.circles(), len(sizes), sizes))
    assert accuracy.verdict.startswith("There are too few spots")
    assert np.isfinite(norms(accuracy, "backward_linear")).all()
    assert "nan" not in " ".join(accuracy.lines())
    assert draw(accuracy).axes


@pytest.mark.parametrize("sizes", [[30] * 40, [3000]])
def test_a_large_movie_is_sampled_repeatably_and_says_so(monkeypatch, sizes):
    monkeypatch.setattr(hidden, "BUDGET", 700)
    monkeypatch.setattr(hidden, "_LONGEST_STRETCH", 100)
    tracks = simulate(simulated.circles(), len(sizes), sizes, noise=0)
    accuracy = check(tracks)
    assert 120 < accuracy.tables["accuracy"]["n_hidden"].sum() <= 140
    assert f"(a sample of {sum(sizes) - 2 * len(sizes):,})" in " ".join(accuracy.lines())
    assert accuracy.verdict.startswith("SHOT-R helps")
    assert "sample" in accuracy.verdict
    assert accuracy.lines() == check(tracks).lines()


def test_wilcoxon_is_two_sided_and_leaves_out_ties_and_missing_values():
    linear = np.array([2, 4, 6, 8, 10, 12, 5, np.nan])
    values = np.array([1, 2, 3, 4, 5, 6, 5, np.nan])
    one = summarised("", values, linear)
    assert (one.n, one.q1, one.median, one.q3) == (7, 2.5, 4, 5)
    assert (one.median_ratio, one.share_better, one.p_value) == (0.5, 1, 2 / 2**6)
    assert summarised("", linear, values).p_value == 2 / 2**6


def test_the_interval_of_the_median_ratio_is_the_sign_tests():
    # Tables of the median's 95 % interval give ranks 40 and 61 of 100, and none for 5 values.
    hundred, five = (summarised("", np.arange(1.0, n + 1), np.full(n, 1000)) for n in (100, 5))
    assert (hundred.ratio_low, hundred.ratio_high) == (0.040, 0.061)
    assert np.isnan([five.ratio_low, five.ratio_high]).all()


def test_changes_say_which_way_they_go():
    texts = ["over 99 % less", "25 % less", "< 1 % more", "30 % more", "2.5 times as much"]
    assert [change_text(ratio) for ratio in (0, 0.75, 1.001, 1.3, 2.5)] == texts


def test_export_and_plots(tmp_path):
    t = np.arange(15.0)
    tracks = tracks_of(t, np.column_stack([t, np.sin(t)]), unit="$\\bad$")
    with pytest.warns(UserWarning):
        result = analyze(tracks, check=True, localization_error=0)
    result.save(tmp_path)
    table = pd.read_csv(tmp_path / "accuracy.csv")
    assert list(table)[:3] + list(table)[-2:] == [
        "source",
        "track_id",
        "branch",
        "space_unit",
        "time_unit",
    ]
    assert result.verdict in pd.read_csv(tmp_path / "accuracy_summary.csv")["verdict"].tolist()
    assert (tmp_path / "accuracy.png").read_bytes().startswith(b"\x89PNG")
    accuracy = pickle.loads(pickle.dumps(check(tracks)))
    save_plot(accuracy, tmp_path / "plot.SVG")
    assert b">Difference in position</text>" in (tmp_path / "plot.SVG").read_bytes()
    with pytest.raises(ShotrError, match=r"\.svg, \.pdf or \.png"):
        save_plot(accuracy, tmp_path / "plot.txt")


def test_progress_rises_to_one():
    reports = []
    check_accuracy(
        fit_motion(simulate(simulated.smooth(), 1, 12), Settings()), Settings(), reports.append
    )
    assert (np.diff(reports) > -1e-12).all()
    assert (reports[0], reports[-1]) == (0, 1)


def test_on_public_vesicles_the_published_pairing_favours_linear_linking(public_files):
    tracks = read_tracks(public_files / "simple_v7.7.1_vesicles_pixel_sec.xml")
    with pytest.warns(UserWarning):
        result = analyze(tracks, min_spots=20, check=True, check_pairing="published")
    medians = result.accuracy_summary.set_index("quantity")["median"]
    assert len(result.accuracy) == 70
    assert medians["backward_linear_l1"] < medians["backward_shotr_l1"]
    assert "SHOT-R gains nothing" in result.verdict


@pytest.mark.parametrize(("p_value", "helps"), [(0.02, False), (0.01, True)])
def test_the_level_of_the_test_is_shared_among_the_settings_tried(p_value, helps):
    names = [hidden.LINEAR, *(f"hidden_degree_{degree}" for degree in (2, 3, 4, 5))]
    ones = np.ones(50)
    misses = hidden.Misses(np.arange(50), dict.fromkeys(names, ones), ones, 50, 50)
    summaries = [
        replace(summarised(name, ones, None), median_ratio=0.8, p_value=p_value) for name in names
    ]
    assert ("SHOT-R helps" in judge(misses, summaries)[1]) is helps
