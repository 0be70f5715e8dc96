from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_shotr import Calibration, Settings, ShotrError, pair, read_tracks
from napari_shotr.core import reconstruct
from napari_shotr.io.parameters import load_run
from napari_shotr.pairing import search, together
from napari_shotr.pairing.pairs import analyses_to_pair, find_pairs
from napari_shotr.settings import PairSettings
from tests.simulated import FRAME_INTERVAL, simulate, smooth
from tests.simulated_transport import (
    lanes,
    precision_and_recall,
    tracks_from,
    tracks_of,
    two_channels,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

T = np.arange(101) * 0.1


def channel(*paths, t=T, **options):
    """Each path is (x, y), as arrays or numbers."""
    positions = [np.column_stack([x + 0 * t, y + 0 * t]) for x, y in paths]
    return tracks_from([t] * len(paths), positions, t[1] - t[0], **options)


def exact(a, b=None, **changes):
    usual = {"max_distance": 0.5, "min_duration": 1, "denoise": False, "localization_error": 0}
    return pair(a, b, **usual | changes)


def says(result, words):
    return any(words in notice for notice in result.notices)


def test_a_stretch_ends_where_the_curves_part():
    result = exact(channel((T, 0)), channel((T, 0.1 * (T - 4.97) ** 2)))
    (row,) = result.pairs.itertuples()
    assert (row.t_start, row.t_end) == pytest.approx((4.97 - 5**0.5, 4.97 + 5**0.5), abs=1e-6)
    assert row.mean_distance == pytest.approx(0.5 / 3, rel=1e-3)
    assert row.travel == pytest.approx(2 * 5**0.5, rel=1e-6)
    spots = result.common.spots
    assert list(spots.frame) == list(range(28, 73))
    np.testing.assert_allclose(spots.y, 0.05 * (spots.t - 4.97) ** 2, atol=1e-9)
    np.testing.assert_allclose(spots[["vx", "ay"]], [[1, 0.1]] * 45, atol=1e-7)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ((3, 0), (3, 0.1)),
        ((3, 0), (3, 0)),
        ((0.2 * T, 0), (1, 0)),
        ((0.2 * T, 0), (2 - 0.2 * T, 0)),
        ((0.2 * T, 0), (1, 0.2 * T - 1)),
        ((0.4 * T - 2, 0), (0.2 * T - 1, 0)),
        ((T, 0), (T, 0.51)),
        ((0.04 * T, 0), (0.04 * T, 0.1)),
    ],
    ids=["still", "same", "passing", "head-on", "crossing", "overtaking", "far", "creeping"],
)
def test_what_is_no_pair(a, b):
    result = exact(channel(a), channel(b))
    assert result.pairs.empty
    assert result.common is None


def test_min_travel_admits_slow_pairs_and_never_still_ones():
    a = channel((0.04 * T, 0), (7.3, 5.1))
    b = channel((0.04 * T, 0.1), (7.3, 5.1))
    assert list(exact(a, b, min_travel=0).pairs.track_a) == [0]


def test_a_long_shared_pause_stays_in_the_stretch():
    t = np.arange(1000) * 0.1
    a = channel((t.clip(0, 1.5), 0), t=t)
    b = channel((t.clip(0, 1.5), 0.2 + 0.1 * np.sin(t / 10)), t=t)
    assert list(exact(a, b).pairs.duration) == pytest.approx([99.9])


def test_offsets_rates_and_units():
    slow = np.arange(40) * 0.25
    a = channel((3 * T, T**2 / 10))
    true = slow + 0.4
    b = channel((3000 * true - 2000, 100 * true**2 + 1000), t=1000 * slow, units=("nm", "ms"))
    assert exact(a, b, space_offset=(2, -1)).pairs.empty
    assert exact(a, b, time_offset=0.4).pairs.empty
    analyses = [analyses_to_pair(tracks, None, Settings())[0] for tracks in (a, b)]
    offsets = {"time_offset": 0.4, "space_offset": (2, -1)}
    apart = find_pairs(*analyses, PairSettings(max_distance=0.5, min_duration=1, **offsets))
    for pairs in (apart.pairs, exact(a, b, **offsets).pairs):
        (row,) = pairs.itertuples()
        assert (row.t_start, row.t_end, row.mean_distance) == pytest.approx((0.4, 10, 0), abs=1e-9)
        assert (row.space_unit, row.time_unit) == ("µm", "s")
    np.testing.assert_allclose(apart.common.spots().vx, 3)


def test_within_one_channel_each_pair_counts_once():
    tracks = channel((T, 0), (T, 5), (T, 0.2), (T, 0.4))
    result = exact(tracks)
    assert result.pairs[["track_a", "track_b"]].to_numpy().tolist() == [[0, 2], [0, 3], [2, 3]]
    assert result.summary.n_paired_a[0] == 3
    assert says(exact(tracks, tracks), "same tracks")


def test_a_pair_that_parts_and_meets_again_has_two_stretches():
    result = exact(channel((T, 0)), channel((T, np.exp(-((T - 5) ** 2)))), transport=True)
    assert result.summary.loc[0, ["n_pairs", "n_stretches"]].tolist() == [1, 2]
    assert list(result.common.tracks.track_id) == list(result.pairs.stretch_id) == [0, 1]
    assert list(result.common.runs.state) == ["anterograde"] * 2


def test_a_long_gap_is_no_evidence():
    seen = T[(T < 3.05) | (T > 6.95)]
    pairs = exact(channel((T, 0)), channel((seen, 0.1), t=seen)).pairs
    np.testing.assert_allclose(pairs[["t_start", "t_end"]], [[0, 3], [7, 10]])


def test_a_stretch_between_two_frames_of_the_first_channel():
    slow, fast = np.arange(5) * 3.0, T[32:58]
    result = exact(channel((slow, 0), t=slow), channel((fast, 0.1), t=fast))
    np.testing.assert_allclose(result.common.spots[["t", "x"]], [[3.2, 3.2], [5.7, 5.7]])


def test_calibration_and_filters_are_applied_once():
    t = np.arange(50.0)
    a, b = (channel((t, y), t=t, units=("pixel", "frame")) for y in (0, 1))
    given = {"pixel_size": 0.2, "frame_interval": 0.1, "exclude": [("other", 0, 0)]}
    result = exact(a, b, duration_range=(4, None), **given)
    np.testing.assert_allclose(result.common.spots[["speed", "y"]], [[2, 0.1]] * 50)
    assert says(exact(a, b, max_distance=2, min_duration=5), "same scale")


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from([0.3, 1, 2.5]))
def test_the_index_finds_what_comparing_everything_finds(seed, min_duration):
    a, b = (tracks_of(simulate(smooth(), 4, 60, 0, 0.1, seed=seed + k)) for k in (0, 1))
    a, b = (replace(one, position=one.position / 15) for one in (a, b))
    wanted = {"max_distance": 1.5, "min_duration": min_duration, "min_travel": 0}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(together, "MOST_SLIP", np.inf)
        patch.setattr(together, "_SAMPLES_AT_A_TIME", 600)
        found = exact(a, b, time_offset=0.3, **wanted).pairs
    t = np.linspace(0.3, a.t.max(), 4000)
    of_a, of_b = (reconstruct(one.t, one.position, one.offsets) for one in (a, b))
    expected = []
    for i, j in np.ndindex(4, 4):
        close = np.linalg.norm(of_a(t, track=i) - of_b(t - 0.3, track=j), axis=1) <= 1.5
        edges = np.flatnonzero(np.diff(close, prepend=False, append=False)).reshape(-1, 2)
        expected += [(i, j, t[s], t[e - 1]) for s, e in edges if t[e - 1] - t[s] >= min_duration]
    columns = found[["track_a", "track_b", "t_start", "t_end"]]
    np.testing.assert_allclose(columns, np.reshape(expected, (-1, 4)), atol=0.003)


def traffic(rng, count):
    """Unrelated particles that run along one axon."""
    t = np.arange(40) * 0.25
    times = [t + rng.integers(800) * 0.25 for _ in range(count)]
    lines = [
        np.column_stack([rng.uniform(0, 60) + rng.uniform(0.8, 1.2) * t, 0 * t]) for _ in times
    ]
    return tracks_from(times, lines, 0.25)


@pytest.mark.parametrize("channels", [1, 2])
def test_chance_explains_unrelated_traffic(channels):
    rng = np.random.default_rng(3)
    result = exact(*(traffic(rng, 600 // channels) for _ in range(channels)))
    assert result.expected_by_chance > 100
    assert result.summary.n_pairs[0] == pytest.approx(result.expected_by_chance, rel=0.15)
    assert says(result, "may be chance")


@pytest.mark.parametrize("noise", [0.03, 0.08])
def test_true_pairs_are_found_among_decoys(noise):
    a, b, truth = two_channels(10, noise, frames=70, seed=4)
    result = pair(a, b, max_distance=0.5, min_duration=1, time_offset=FRAME_INTERVAL / 2)
    assert min(precision_and_recall(result.pairs, truth)) >= 0.95
    assert result.expected_by_chance < 1
    assert not says(result, "chance")


@pytest.mark.parametrize("denoise", [False, True])
def test_the_common_trajectory_has_honest_error_bars(denoise):
    rng = np.random.default_rng(0)
    truth = simulate(smooth(), 8, 100, noise=0)
    clean = tracks_of(truth)
    a, b = (replace(clean, position=rng.normal(clean.position, 0.03)) for _ in range(2))
    spots = pair(a, b, max_distance=0.5, min_duration=5, denoise=denoise).common.spots
    errors = spots[["vx", "vy"]].to_numpy() - truth.at_spots(1)
    assert np.std(errors / spots[["vx_se", "vy_se"]].to_numpy()) == pytest.approx(1, abs=0.3)


def test_noise_that_hides_brief_pairs_is_reported_and_denoising_finds_them():
    rng, t = np.random.default_rng(0), np.arange(11) * FRAME_INTERVAL
    clean = channel(*[(t / 2, 5 * k) for k in range(30)], t=t)
    a, b = (replace(clean, position=rng.normal(clean.position, 0.08)) for _ in range(2))
    plain, denoised = (
        pair(a, b, max_distance=0.5, min_duration=1, denoise=d) for d in (None, True)
    )
    assert says(plain, "Turn on denoising")
    assert not says(denoised, "Localisation error")
    assert denoised.summary.n_pairs[0] >= 29


def test_an_export_repeats_the_run(tmp_path):
    a, b = channel((T, 0)), channel((T, 1.1), source="b")
    exact(a, b, space_offset=np.array([0, -1]), degree=2).save(tmp_path)
    saved = load_run(tmp_path)
    again = find_pairs(*analyses_to_pair(a, b, saved.settings), saved.pair_settings)
    assert [entry.source for entry in saved.inputs] == ["simulated", "b"]
    assert saved.settings.degree == 2
    written = pd.read_csv(tmp_path / "pairs.csv")
    pd.testing.assert_frame_equal(written, again.pairs, check_dtype=False)
    assert len(pd.read_csv(tmp_path / "common_spots.csv")) == len(T)
    exact(a, b).save(tmp_path)
    assert list(pd.read_csv(tmp_path / "pairs.csv")) == list(written)
    assert not (tmp_path / "common_spots.csv").exists()


@pytest.mark.parametrize("format", ["xlsx", "parquet"])
def test_no_pairs_can_be_saved_in_any_format(tmp_path, format):
    assert all(file.is_file() for file in exact(channel((T, 0))).save(tmp_path, format))


def test_doubtful_searches_come_with_a_notice():
    a, b = channel((T, 0)), channel((T, 0.1))
    assert exact(a, b).notices == ()
    assert says(exact(a, b, time_offset=72), "share no time")
    assert says(exact(a, b, min_duration=0.2), "under three frames")
    assert says(exact(a, b, localization_error=0.3, denoise=True), "will miss pairs")
    short = exact(a, b, min_duration=6)
    assert says(short, "too short")
    assert np.isnan(short.expected_by_chance)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"max_distance": 0}, "max_distance must be"),
        ({"min_duration": None}, "min_duration must be"),
        ({"time_offset": np.nan}, "time_offset must be"),
        ({"space_offset": 3}, "space_offset must be"),
        ({"space_offset": (0, 0, 1)}, "axis that the tracks lack"),
        ({"b": None, "time_offset": 1}, "between two channels"),
        ({"b": "b.xml"}, "what read_tracks returns"),
        ({"b": replace(channel((T, 0)), calibration=Calibration())}, "is in pixel and frame"),
        ({"b": tracks_from([T], [np.outer(T, [1, 1, 1])])}, "2D and simulated is 3D"),
        ({"max_gap": 0.5}, "Every link"),
    ],
)
def test_refusals(change, reason):
    with pytest.raises(ShotrError, match=reason):
        exact(**{"a": channel((T, 0)), "b": channel((T, 0.1))} | change)


def test_a_distance_that_takes_in_everything_is_refused(monkeypatch):
    monkeypatch.setattr(search, "_MOST_NEIGHBOURS", 1000)
    with pytest.raises(ShotrError, match="Lower the maximum distance"):
        exact(channel(*[(T, y) for y in range(10)]), max_distance=500)


def test_a_doubtful_second_channel_is_doubted_once_whether_or_not_it_is_converted():
    t = np.arange(20.0)
    b = channel((t, 0.1), t=t, source="b")
    for unit, second in (("s", 1), ("ms", 1000)):
        a = channel((t, 0), t=t * second, units=("µm", unit))
        notices = exact(a, b, min_duration=5 * second).notices
        assert sum(notice.startswith("b: The frame interval is") for notice in notices) == 1


def test_close_pairs_that_do_not_travel_are_counted_and_can_be_kept():
    jitter = np.random.default_rng(0).normal(0, 0.01, (4, len(T)))
    a = channel((jitter[0], 0), (7 + jitter[1], 5))
    b = channel((jitter[2], 0.1), (7 + jitter[3], 5))
    (said,) = (notice for notice in exact(a, b).notices if notice.code == "still-pairs")
    assert "2 pairs" in said and "keep_still" in said
    assert list(exact(a, b, keep_still=True).pairs.track_a) == [0, 1]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("time_unit", ["s", "min"])
def test_dated_files_share_one_clock(time_unit):
    def dated(first, last, behind):
        t = np.arange(first, last + 0.1, 0.5)
        dates = pd.Timestamp("2024-03-05T23:59:50") + pd.to_timedelta(t, "s")
        return read_tracks(pd.DataFrame({"id": 1, "time": dates, "x_um": t - behind, "y_um": 0}))

    second = {"s": 1, "min": 1 / 60}[time_unit]
    wanted = {"max_distance": 0.5, "min_duration": 2 * second, "time_unit": time_unit}
    together = pair(dated(0, 20, 0), dated(5, 20, 0), **wanted).pairs
    np.testing.assert_allclose(together[["t_start", "t_end"]], [[5 * second, 20 * second]])
    assert pair(dated(0, 20, 0), dated(5, 25, 5), **wanted).pairs.empty


@pytest.mark.parametrize(
    "traffic",
    [{"lifetime": 30}, {"lifetime": 60}, {"lifetime": 60, "arriving": True, "tracks": 500}],
)
def test_chance_explains_the_pairs_of_unrelated_channels_that_bleach(traffic):
    results = [
        pair(*lanes(seed=seed, **traffic), max_distance=0.3, min_duration=1) for seed in range(3)
    ]
    found = sum(each.summary.n_pairs[0] for each in results)
    assert sum(each.expected_by_chance for each in results) == pytest.approx(found, rel=0.2)
    codes = [[notice.code for notice in each.notices] for each in results]
    assert all("chance-pairs" in own and "channels-shifted" not in own for own in codes)


@pytest.mark.parametrize("shift", [(0, 0), (0.25, 0), (0.5, -0.3), (2, 1)])
def test_a_shift_between_the_channels_is_estimated_and_offered(shift):
    a, b, truth = two_channels(15)
    b, wanted = replace(b, position=b.position + shift), {"max_distance": 0.3, "min_duration": 1}
    first = pair(a, b, time_offset=0.072, **wanted)
    offset = first._pairing.better_offset
    assert ("channels-shifted" in [each.code for each in first.notices]) == any(shift)
    assert (offset or (0, 0)) == pytest.approx(np.negative(shift), abs=0.06)
    assert len(
        set(pair(a, b, time_offset=0.072, space_offset=offset, **wanted).pairs.track_a)
    ) == len(truth)
