"""The measures that people bring from TrackMate, KymoAnalyzer and chemotaxis assays."""

import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import napari_shotr as shotr
from napari_shotr.figures.look import PLOTS
from napari_shotr.measures.migration import rayleigh_p
from napari_shotr.measures.survival import Survival
from tests.simulated_cargo import cargo, diffusing, directed
from tests.simulated_drift import T, X, Y, cells

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

IN_TRACKMATE = {
    "max_distance": "MAX_DISTANCE_TRAVELED",
    "sd_link_speed": "TRACK_STD_SPEED",
    "median_link_speed": "TRACK_MEDIAN_SPEED",
    "mean_turning_rate": "MEAN_DIRECTIONAL_CHANGE_RATE",
}


def run(spots, **settings):
    return shotr.analyze(shotr.read_tracks(spots), **settings)


def paths(t, *places):
    """Each place is x + iy at these times."""
    return pd.concat(
        pd.DataFrame({"track_id": k, T: t, X: np.real(z), Y: np.imag(z)})
        for k, z in enumerate(np.array(places))
    )


@pytest.mark.parametrize(
    "name",
    [
        "v7.7.2_axonlike_transport_um",
        "v7.0.4_faketracks",
        "v8.0.0_faketracks_filtered",
        "v7.14.0_3d_celegans_um",
    ],
)
def test_unbranched_tracks_have_trackmates_stored_values(public_files, name):
    path = public_files / f"full_{name}.xml"
    stored = {int(each.get("TRACK_ID")): each for each in ET.parse(path).iter("Track")}
    tracks = shotr.analyze(shotr.read_tracks(path), degree=1).tracks
    tracks = tracks.drop_duplicates("track_id", keep=False)
    assert len(tracks)
    # TrackMate 7.0 stores a turning rate of 2.6 rad a frame for a straight track.
    for ours, theirs in list(IN_TRACKMATE.items())[: 3 if "v7.0" in name else 4]:
        expected = [float(stored[track].get(theirs)) for track in tracks.track_id]
        np.testing.assert_allclose(tracks[ours], expected, rtol=1e-9, err_msg=ours)


def test_a_circle_a_corner_and_a_halt():
    t = np.arange(41) / 2
    circle = run(paths(t, 3 * np.exp(1j * np.pi * t / 10))).tracks.iloc[0]
    assert circle[["max_distance", "mean_turning_rate"]].tolist() == pytest.approx([6, np.pi / 10])
    row = run(paths([0, 1, 3, 4, 5], [0, 3, 3 + 4j, 3 + 4j, 2 + 4j])).tracks.iloc[0]
    expected = [5, np.std([3, 2, 0, 1], ddof=1), 2, (np.pi / 2 / 2) / 3]
    assert row[list(IN_TRACKMATE)].tolist() == pytest.approx(expected)
    assert (
        run(paths([0, 1], [0, 1]))
        .tracks[["sd_link_speed", "mean_turning_rate"]]
        .isna()
        .all(axis=None)
    )


def test_net_velocity_switch_frequency_and_time_against_speed():
    t = np.arange(201) / 10
    x = np.interp(t, [0, 6, 10, 15, 20], [0, 12, 8, 8, 13])
    result = run(paths(t, x), transport=True, degree=1)
    for table in (result.tracks, result.movie):
        assert table.loc[0, ["net_velocity", "switch_frequency"]].tolist() == pytest.approx(
            [0.65, 0.1]
        )
    curve = result.cumulative_time
    spent = [curve.time[curve.speed <= speed].max() for speed in (0.01, 1.01, 2.01)]
    assert spent == pytest.approx([5, 14, 20], abs=0.21)


@given(st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=1, max_size=20))
def test_the_kaplan_meier_curve_is_scipys(runs):
    size, ended = map(np.array, zip(*runs, strict=True))
    ours = Survival.of(size * 1.0, ended)
    theirs = stats.ecdf(stats.CensoredData(size[ended], right=size[~ended])).sf
    between = np.arange(10) + 0.5
    np.testing.assert_allclose(
        ours.share[np.searchsorted(ours.size, between) - 1], theirs.evaluate(between), atol=1e-12
    )
    if ended.all():
        assert ours.mean == pytest.approx(size.mean())


def test_short_tracks_no_longer_shorten_runs_and_pauses():
    def motor(rng, t):
        return np.abs(directed(rng, t, running=0.5, lasting=3, speeds=(0.8, 1.2)))

    result = run(cargo(tracks=350, frames=70, motor=motor).spots, transport=True)
    assert result.tracks.anterograde_run_length.mean() < 2.1
    for table in (result.movie, result.summary):
        found = table.loc[0, ["anterograde_run_length", "pause_duration"]].tolist()
        assert found == pytest.approx([3, 3], rel=0.1)


def test_runs_that_outlast_their_tracks_have_no_mean():
    t = np.arange(60) / 10
    result = run(paths(t, (t - 2).clip(0), (t - 3).clip(0) + 9j), transport=True)
    assert np.isnan(result.summary.anterograde_run_length[0])
    assert "outlast-tracks" in [notice.code for notice in result.notices]


@pytest.mark.parametrize(("noise", "missing"), [(0, 0), (1, 0), (0.5, 0.15)])
def test_the_persistence_time_of_cells(noise, missing):
    spots = cells(tracks=150, noise=noise)
    result = run(spots[np.random.default_rng(0).random(len(spots)) >= missing])
    assert result.movie.persistence_time[0] == pytest.approx(1500, rel=0.08)


def test_the_autocorrelation_of_a_circle_and_of_diffusion():
    t = np.arange(80.0)
    curve = run(paths(t, np.exp(0.1j * t))).autocorrelation
    np.testing.assert_allclose(curve.direction_autocorrelation, np.cos(0.1 * curve.lag_time))
    for spots in (cargo([diffusing(0.05)], running=0).spots, paths(t, t), paths(t, 0 * t)):
        assert np.isnan(run(spots).movie.persistence_time[0])


def test_migration_indices_along_a_direction_a_path_and_from_a_point():
    spots = paths([0, 1, 2], [1, 4, 4 + 4j], [0, -1, -2])
    names = ["forward_migration_index", "perpendicular_migration_index", "migration_angle"]
    for reference in ({"direction": "+x"}, {"reference_path": [(-9, 0), (9, 0)]}):
        found = run(spots, degree=1, **reference).tracks[names]
        np.testing.assert_allclose(found.abs(), [[3 / 7, 4 / 7, 53.130102], [1, 0, 180]], atol=1e-6)
        assert found.iloc[1, 0] < 0
    assert run(spots, degree=1, direction="+y").tracks.loc[0, names[:2]].tolist() == pytest.approx(
        [4 / 7, -3 / 7]
    )
    outward = run(spots, degree=1, reference_point=(0, 0)).tracks[names[0]]
    # Forward is where the point sees the first spot, and the second track starts on the point.
    assert outward.tolist() == pytest.approx([3 / 7, np.nan], nan_ok=True)
    assert names[0] not in run(spots).tracks


@pytest.mark.parametrize("n", [6, 30])
def test_rayleighs_p_is_the_share_of_chance_samples_that_are_as_alike(n):
    angles = np.random.default_rng(0).uniform(0, 360, (40_000, n))
    order = np.argsort(-abs(np.exp(1j * np.radians(angles)).sum(axis=1)))
    for share in (0.01, 0.05, 0.5):
        assert rayleigh_p(angles[order[int(share * len(order))]]) == pytest.approx(share, rel=0.15)


def test_chemotaxis_is_found_and_compared(tmp_path):
    for condition, bias in (("control", 0), ("gradient", 0.2)):
        (tmp_path / "data" / condition).mkdir(parents=True)
        for k in range(3):
            spots = cells(tracks=20, frames=60, bias=bias, seed=k + int(50 * bias))
            spots.to_csv(tmp_path / "data" / condition / f"{condition}{k}.csv", index=False)
    shotr.analyze_files(tmp_path / "data", tmp_path / "out", direction="+x")
    movies = pd.read_csv(tmp_path / "out" / "movies.csv")
    assert (movies.rayleigh_p < 0.01).tolist() == [False] * 3 + [True] * 3
    rows = pd.read_csv(tmp_path / "out" / "comparison.csv").set_index("measure")
    forward = rows.loc["forward_migration_index"]
    assert 0 < forward.ci_low < 0.2 / 0.62 < forward.ci_high
    assert {"persistence_time", "diffusion_coefficient", "mean_turning_rate"} <= set(rows.index)


def test_the_mean_msd_of_diffusion_needs_no_transport():
    result = run(cargo([diffusing(0.05)], tracks=150, running=0, blur=False).spots)
    mean = result.mean_msd[:10]
    np.testing.assert_allclose(mean.msd, 0.2 * mean.lag_time + 4 * 0.03**2, rtol=0.05)
    each = result.msd.groupby("lag_frames").msd
    np.testing.assert_allclose(result.mean_msd[["msd", "msd_se"]], np.c_[each.mean(), each.sem()])
    assert result.movie.diffusion_coefficient[0] == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize("plot", PLOTS)
def test_each_plot_is_saved_or_says_what_it_needs(tmp_path, plot):
    spots = cargo(tracks=6, frames=80).spots
    spots[Y] += 0.05 * spots[T]
    whole = run(spots, transport=True, correct_drift=True, drift_marks=[0])
    assert "</text>" in shotr.save_figure(whole, tmp_path / "a.svg", plot=plot).read_text("utf-8")
    bare = run(paths([0, 1], [0, 0]))
    if plot in ("runs", "msd", "drift"):
        with pytest.raises(shotr.ShotrError, match="plot"):
            shotr.save_figure(bare, tmp_path / "b.svg", plot=plot)
    else:
        assert shotr.save_figure(bare, tmp_path / "b.svg", plot=plot).exists()
