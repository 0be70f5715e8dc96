from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_shotr import Settings, ShotrError, read_tracks
from napari_shotr.measures import lags
from napari_shotr.pipeline import run_analysis
from napari_shotr.transport.states import STATES, count_reversals
from tests.simulated import brownian, simulate, still
from tests.simulated_transport import share_right, switching, tracks_from, tracks_of


def exact(tracks, **changes):
    settings = {"transport": True, "denoise": False, "localization_error": 0}
    return run_analysis(tracks, Settings(**settings | {"run_rule": "threshold"} | changes))


def along_x(*paths, t, **options):
    positions = [np.column_stack([x, np.zeros(len(t))]) for x in paths]
    return tracks_from([t] * len(paths), positions, t[1] - t[0], **options)


def legs(*parts, step=0.05):
    """One track of (duration, velocity) parts."""
    durations, velocities = np.array(parts).T
    t = np.arange(round(durations.sum() / step) + 1) * step
    corners = np.append(0, np.cumsum(durations)), np.append(0, np.cumsum(durations * velocities))
    return along_x(np.interp(t, *corners), t=t)


def runs_of(analysis):
    return analysis.table("runs")


def says(analysis, words):
    return any(words in notice for notice in analysis.notices)


@pytest.mark.parametrize("step", [0.1, 0.37, 1.0])
def test_states_change_at_the_crossings_whatever_the_frame_rate(step):
    t = np.arange(round(10 / step) + 1) * step
    analysis = exact(along_x(-0.1 * (t - 4.83) ** 2, t=t))
    runs = runs_of(analysis)
    assert list(runs.state) == ["anterograde", "pause", "retrograde"]
    assert list(runs.complete) == [False, True, False]
    np.testing.assert_allclose(runs.t_end, [4.33, 5.33, t[-1]], atol=1e-6)
    travel = [0.1 * (4.83**2 - 0.25), 0, -0.1 * ((t[-1] - 4.83) ** 2 - 0.25)]
    np.testing.assert_allclose(runs.displacement, travel, atol=1e-6)
    assert analysis.tracks().fast_share[0] == pytest.approx(1 - 5 / t[-1], abs=1e-6)


def test_a_slow_moment_shorter_than_a_pause_is_split_between_its_runs():
    t = np.arange(11.0)
    runs = runs_of(exact(along_x(-0.1 * (t - 4.83) ** 2, t=t), min_pause=1.01))
    assert list(runs.state) == ["anterograde", "retrograde"]
    assert runs.t_end[0] == pytest.approx(4.83, abs=1e-6)


def test_every_column_of_a_known_track():
    parts = (1, 0), (2, 1), (3, 0), (1, 2), (1, 0), (4, -0.4), (2, 0), (1, 1)
    row = exact(legs(*parts), degree=1).tracks().iloc[0]
    expected = {
        "net_travel": 3.4,
        "anterograde_share": 4 / 15,
        "retrograde_share": 4 / 15,
        "pause_share": 7 / 15,
        "fast_share": 4 / 15,
        "n_anterograde_runs": 3,
        "anterograde_distance": 5,
        "anterograde_run_length": 2,
        "anterograde_speed": 5 / 4,
        "n_retrograde_runs": 1,
        "retrograde_distance": 1.6,
        "retrograde_run_length": 1.6,
        "retrograde_speed": 0.4,
        "n_pauses": 4,
        "pause_duration": 2,
        "pause_frequency": 3 / 15,
        "n_reversals": 2,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row.transport_class == "reversing"


@pytest.mark.parametrize(
    ("parts", "kind", "reversals"),
    [
        ([(2, 1), (1, -0.3), (2, 1)], "anterograde", 0),
        ([(2, 1), (1, -0.4), (2, 1)], "reversing", 2),
        ([(2, -1), (1, 0), (1, 0.3)], "retrograde", 0),
        ([(2, 1), (1, -0.3), (1, 0), (1, -0.3)], "reversing", 1),
        ([(2, 0.34)], "stationary", 0),
        ([(2, 0.36)], "anterograde", 0),
    ],
)
def test_classes(parts, kind, reversals):
    analysis = exact(legs(*parts))
    row = analysis.tracks().iloc[0]
    assert (row.transport_class, row.n_reversals) == (kind, reversals)
    assert analysis.table("summary").loc[0, f"n_{kind}"] == 1
    assert f"1 {kind}" in analysis.transport.sentence


@pytest.mark.parametrize(
    ("parts", "states"),
    [
        ([(2, 0), (0.1, 1), (2, 0)], ["pause"]),
        ([(2, 0), (0.1, 4), (2, 0)], ["pause", "anterograde", "pause"]),
        ([(2, 1), (0.1, 0), (2, 1)], ["anterograde"]),
        ([(2, 0), *[(0.1, 1), (0.1, 0)] * 5, (2, 0)], ["pause", "anterograde", "pause"]),
        (
            [(2, 1), *[(0.1, -1), (0.1, 1)] * 5, (0.1, -1), (2, 1)],
            ["anterograde", "pause", "anterograde"],
        ),
        ([(0.1, -1)], ["retrograde"]),
    ],
)
def test_brief_states(parts, states):
    assert list(runs_of(exact(legs(*parts), degree=1)).state) == states


def plain_reversals(steps, distance):
    """Follow the extreme, and turn when the particle has come back far enough from it."""
    low = high = x = direction = count = 0
    for step in steps:
        x += step
        low, high = min(low, x), max(high, x)
        turn = 1 if x - low >= distance else -1 if high - x >= distance else 0
        if direction:
            turn = -direction * ((high - x if direction > 0 else x - low) >= distance)
        if turn:
            count, direction, low, high = count + (direction != 0), turn, x, x
    return count


@given(st.lists(st.lists(st.integers(-4, 4), min_size=1, max_size=40), min_size=1, max_size=5))
def test_reversals_match_a_plain_loop(tracks):
    owner = np.repeat(np.arange(len(tracks)), [len(steps) for steps in tracks])
    for distance in (1, 3, 5.5):
        counts = count_reversals(np.concatenate(tracks).astype(float), owner, distance)
        assert list(counts) == [plain_reversals(steps, distance) for steps in tracks]


@given(
    seed=st.integers(0, 1000),
    degree=st.integers(1, 5),
    limiter=st.sampled_from(["cweno", "none", "cweno-linear"]),
    min_pause=st.sampled_from([0, 0.25, 3]),
    run_rule=st.sampled_from(["model", "threshold"]),
    reference=st.sampled_from(
        [{}, {"reference_point": (20, 20)}, {"reference_path": [(0, 0), (30, 10), (50, 50)]}]
    ),
)
def test_runs_cover_every_track(seed, degree, limiter, min_pause, run_rule, reference):
    motions = [switching(), still(), brownian()]
    simulated = simulate(motions, 5, [2, 3, 40, 25, 9], missing=0.2, jitter=0.2, seed=seed)
    tracks = tracks_of(simulated)
    analysis = exact(
        tracks, degree=degree, limiter=limiter, min_pause=min_pause, run_rule=run_rule, **reference
    )
    table = analysis.tracks()
    np.testing.assert_allclose(table[[f"{state}_share" for state in STATES[:3]]].sum(axis=1), 1)
    for track, runs in runs_of(analysis).groupby("track_id"):
        t = simulated.t[simulated.rows(track)]
        assert [*runs.t_start, t[-1]] == [t[0], *runs.t_end]
        assert (runs.duration > 0).all()
        assert (runs.state != runs.state.shift()).all()
        assert runs.displacement.sum() == pytest.approx(table.net_travel[track], abs=1e-9)
        assert (runs.displacement[runs.state == "anterograde"] >= 0).all()
        assert (runs.displacement[runs.state == "retrograde"] <= 0).all()
        start, end, states = analysis.transport.runs_of(track)
        assert [STATES[state] for state in states] == list(runs.state)
        branch = np.full(len(start), track)
        for times in (start, (start + end) / 2):
            np.testing.assert_array_equal(analysis.transport.state_at(branch, times), states)
        assert analysis.transport.state_at(branch[:1], start[:1] - 1e-12) == states[0]


@pytest.fixture(scope="module")
def noisy():
    return tracks_of(simulate(switching(), 8, 80, seed=5))


def test_defaults_follow_the_units(noisy):
    usual, other = runs_of(exact(noisy)), runs_of(exact(noisy, space_unit="nm", time_unit="min"))
    assert list(other.state) == list(usual.state)
    np.testing.assert_allclose(other.t_end * 60, usual.t_end, atol=1e-6)
    np.testing.assert_allclose(other.displacement / 1000, usual.displacement, atol=1e-6)


def test_the_opposite_direction_swaps_the_runs(noisy):
    usual, other = runs_of(exact(noisy)), runs_of(exact(noisy, direction="-x"))
    swap = {"anterograde": "retrograde", "retrograde": "anterograde", "pause": "pause"}
    assert list(other.state) == list(usual.state.map(swap))
    np.testing.assert_allclose(other.displacement, -usual.displacement, atol=1e-6)


def test_blocks_change_nothing(noisy, monkeypatch):
    whole = exact(noisy)
    tables = whole.all_tables()
    monkeypatch.setattr("napari_shotr.transport.analysis._SPOTS_AT_A_TIME", 100)
    monkeypatch.setattr(lags, "_ROWS_AT_A_TIME", 100)
    parts = exact(noisy)
    for name, table in tables.items():
        pd.testing.assert_frame_equal(parts.table(name), table)


def test_uncalibrated_tracks_need_thresholds():
    t = np.arange(20.0)
    tracks = along_x(2 * t, t=t, units=("pixel", "frame"))
    with pytest.raises(ShotrError, match=r"pixel size.*pause speed, min pause, reversal distance"):
        exact(tracks)
    given = {"pause_speed": 1, "reversal_distance": 3, "stationary_radius": 3, "fast_speed": 5}
    with pytest.raises(ShotrError, match=r"units: min pause\.$"):
        exact(tracks, **given)
    assert list(runs_of(exact(tracks, min_pause=2, **given)).mean_speed) == pytest.approx([2])
    in_seconds = replace(tracks, calibration=replace(tracks.calibration, time_unit="s"))
    assert exact(in_seconds, **given).table("summary").loc[0, "min_pause"] == 0.25


def test_a_speed_at_a_threshold_does_not_flicker():
    t = np.arange(100) * 0.144
    table = exact(along_x(0.1 * t, 0.5 * t, t=t), min_pause=0).tracks()
    assert list(table.n_pauses) == [0, 0]
    assert list(table.fast_share) == [0, 0]


def test_doubtful_results_come_with_a_notice():
    t = np.arange(100) * 0.1
    assert exact(along_x(t, 0 * t, t=t)).notices == ()
    assert says(exact(along_x(t, t=t), direction="y"), "across the reference: 1 of 1")
    assert says(exact(along_x(t[:4], t=t[:4])), "too brief")
    assert says(exact(along_x(t, t=100 * t)), "under the pause speed")
    assert says(exact(along_x(t, t=10 * t)), "under half the frame interval")
    assert says(exact(legs(*[(0.6, 1), (0.6, 0)] * 8, step=0.2)), "last under 4 frames")
    assert says(exact(tracks_of(simulate(brownian(0.1), 10))), "may be diffusion")


def test_noise_above_the_pause_speed_is_reported():
    tracks = tracks_of(simulate(still(), 5, 60))
    by_threshold = Settings(transport=True, run_rule="threshold")
    assert says(run_analysis(tracks, replace(by_threshold, denoise=False)), "Turn on denoising")
    denoised = run_analysis(tracks, Settings(transport=True))
    assert denoised.notices == ()
    assert denoised.table("summary").loc[0, "pause_share"] == 1
    assert says(run_analysis(tracks, replace(by_threshold, pause_speed=1e-4)), "Even after")


@pytest.mark.parametrize(("noise", "bar"), [(0.03, 0.93), (0.08, 0.88)])
def test_states_are_right_in_noise_and_at_half_the_frame_rate(noise, bar):
    simulated = simulate(switching(), 20, noise=noise, seed=11)
    full, half = (
        run_analysis(tracks_of(simulated, every), Settings(transport=True)) for every in (1, 2)
    )
    assert share_right(simulated, full.transport) >= bar
    assert abs(full.table("summary").pause_share[0] - half.table("summary").pause_share[0]) < 0.05


@pytest.mark.parametrize(("ramp", "seed"), [(0, 1), (0, 2), (0, 3), (0.1, 4)])
def test_states_of_a_second_are_right_in_strong_noise(ramp, seed):
    simulated = simulate(switching(1, ramp), 40, noise=0.08, seed=seed)
    found = run_analysis(tracks_of(simulated), Settings(transport=True)).transport
    assert share_right(simulated, found) >= 0.88


def test_sharp_states_of_three_or_four_frames_are_not_taken_for_diffusion():
    simulated = simulate(switching(0.5), 40, noise=0.03, seed=1)
    found = run_analysis(tracks_of(simulated), Settings(transport=True)).transport
    assert share_right(simulated, found) >= 0.9


def test_a_public_axon(public_files):
    tracks = read_tracks(public_files / "full_v7.7.2_axonlike_transport_um.xml")
    across, along = (run_analysis(tracks, Settings(transport=True, direction=d)) for d in "xy")
    assert says(across, "across the reference")
    assert not says(along, "across the reference")
    assert along.table("summary").loc[0, "pause_share"] > 0.5
    assert runs_of(along).duration.sum() == pytest.approx(along.tracks().duration.sum())
