"""Each measure gives its true value, or none and a reason."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import napari_shotr as shotr
from napari_shotr.cli import main
from napari_shotr.measures.jackknife import Jackknife
from tests import audit
from tests.simulated_cargo import cargo, diffusing, steady, subdiffusing, tethered
from tests.simulated_drift import T, X, Y, at_rest, cells, driven, movie, none

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run(spots, **settings):
    return shotr.analyze(shotr.read_tracks(spots), **settings)


def measure(spots, name, **settings):
    return run(spots, **settings).measures.set_index("measure").loc[name]


def first_spots(spots, counts):
    """Of each track, as many as its count."""
    return spots[spots.frame < np.asarray(counts)[spots.track_id]]


@given(st.lists(st.floats(-9, 9), min_size=2, max_size=3, unique=True))
def test_the_interval_of_a_plain_mean_is_students(values):
    values, each = np.array(values), np.arange(len(values))
    jackknife = Jackknife(each, each[:, None])
    found = jackknife.signed(jackknife.mean(values), each >= 0)
    reach = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    assert found[:3] == pytest.approx(values.mean() + reach * np.array([0, -1, 1]), abs=1e-6)


@pytest.mark.parametrize("tracks", [15, 400])
def test_intervals_hold_the_truth_19_times_in_20(tracks):
    rng, each, held = np.random.default_rng(0), np.arange(tracks), []
    jackknife = Jackknife(each, each[:, None])
    for _ in range(600):
        time = rng.exponential(size=tracks)
        speed = jackknife.positive(jackknife.mean(rng.gamma(4, 0.25, tracks), time), time > 0)
        share = jackknife.share(jackknife.mean(1.0 * (rng.random(tracks) < 0.3), time), time > 0)
        held.append([speed.ci_low < 1 < speed.ci_high, share.ci_low < 0.3 < share.ci_high])
    assert np.mean(held, axis=0) == pytest.approx(0.955, abs=0.03)


def test_measures_are_those_of_the_movie_whatever_the_order_and_the_units():
    spots = cells(130, 30, bias=0.2)
    result = run(spots, direction="+x")
    found = result.measures.set_index("measure")
    assert found.value.tolist() == pytest.approx(
        result.movie.loc[0, found.index].tolist(), nan_ok=True
    )
    assert (found.value.notna() | (found.note != "")).all()
    other = run(
        spots.assign(track_id=999 - spots.track_id), direction="+x", space_unit="nm"
    ).measures
    factor = 1000.0 ** found.unit.str.count("µm|²")
    for column in ("value", "ci_low", "ci_high"):
        np.testing.assert_allclose(other[column], found[column] * factor, rtol=1e-6)


@pytest.mark.parametrize("way", [1, -1])
def test_broken_tracks_do_not_raise_the_motile_share(way):
    spots = movie([at_rest(14), driven(6, lambda rng, t: way * steady(rng, t))], none)
    spots["track_id"] += 10_000 * (spots.track_id >= 1000) * (spots.frame // 20)
    result = run(spots, transport=True)
    assert (result.tracks.transport_class != "stationary").mean() > 0.8
    shares = result.movie.loc[
        0, ["motile_share", "motile_anterograde_share", "motile_retrograde_share"]
    ]
    assert shares.tolist() == pytest.approx([0.3, 0.3 * (way > 0), 0.3 * (way < 0)])


def test_a_piece_that_only_pauses_is_of_a_motile_particle():
    spots = movie([at_rest(10), {"tracks": 10, "frames": 200}], none)
    whole = measure(spots, "motile_share", transport=True).value
    spots["track_id"] += 10_000 * (spots.frame // 15)
    assert measure(spots, "motile_share", transport=True).value == pytest.approx(whole, abs=0.051)


def test_a_still_particle_has_no_shape_once_it_is_denoised():
    spots = movie([at_rest(20), driven(5, steady)], none)
    result = run(spots, denoise=True, direction="+x")
    names = ["straightness", "mean_turning_rate", "forward_migration_index", "migration_angle"]
    assert result.tracks[names][:20].isna().all(axis=None)
    assert result.movie.loc[0, names[::2]].tolist() == pytest.approx([1, 1], abs=0.01)


@pytest.mark.parametrize("blur", [False, True])
@pytest.mark.parametrize("exponent", [0.3, 0.5, 1, 1.5])
def test_subdiffusion_is_not_taken_for_error(exponent, blur):
    result = run(cargo([subdiffusing(exponent, 0.2)], 80, running=0, blur=blur, noise=0.02).spots)
    assert result.movie.msd_exponent[0] == pytest.approx(exponent, abs=0.1)
    assert result.tracks.msd_exponent.median() == pytest.approx(exponent, abs=0.1)


def test_the_exponent_of_a_tether_and_of_motion_that_the_error_hides():
    lag = np.arange(1, 11)
    slope = np.polyfit(np.log(lag), np.log(-np.expm1(-lag / 3)), 1)[0]
    found = measure(cargo([tethered(0.12)], 50, running=0).spots, "msd_exponent")
    assert found.value == pytest.approx(slope, abs=0.05)
    hidden = measure(cargo([diffusing(0.0002)], 50, running=0).spots, "msd_exponent")
    assert np.isnan(hidden.value) and "error hides" in hidden.note


def short_and_fast():
    fast = cargo([diffusing(3)], 400, 8, 0.01, running=0).spots
    fast = first_spots(fast, np.random.default_rng(0).integers(2, 9, 400))
    slow = cargo([diffusing(0.02)], 10, 30, 0.01, running=0, seed=1).spots
    return pd.concat([fast, slow.assign(track_id=slow.track_id + 400)])


def test_short_tracks_count_in_the_diffusion_coefficient():
    result = run(short_and_fast())
    time, found = result.tracks.duration, result.measures.set_index("measure")
    true = np.average(np.where(result.tracks.track_id < 400, 3, 0.02), weights=time)
    assert found.value.diffusion_coefficient == pytest.approx(true, rel=0.08)
    assert np.isnan(found.value.msd_exponent) and "slower than the rest" in found.note.msd_exponent


def test_means_over_tracks_take_each_track_as_far_as_it_goes():
    spots = pd.concat(
        [cells(30, 12, speed=2), cells(10, 60, seed=1).eval("track_id = track_id + 30")]
    )
    result, paths = (
        run(spots),
        [own[[X, Y]].to_numpy() @ [1, 1j] for _, own in spots.groupby("track_id")],
    )
    headings = [np.exp(1j * np.angle(np.diff(path))) for path in paths]
    for lag in range(1, 11):
        msd = np.mean([np.mean(np.abs(path[lag:] - path[:-lag]) ** 2) for path in paths])
        cosine = np.mean([np.mean((own[lag:] / own[:-lag]).real) for own in headings])
        assert result.mean_msd.msd[lag - 1] == pytest.approx(msd)
        assert result.autocorrelation.direction_autocorrelation[lag - 1] == pytest.approx(cosine)


def test_motors_that_land_run_and_leave():
    rng = np.random.default_rng(0)
    counts = 8 + rng.geometric(1 / 45, 40).clip(max=190)
    spots = first_spots(cargo(tracks=40, motor=steady, bend=0).spots, counts)
    brief = cargo(
        tracks=2, frames=60, bend=0, motor=lambda rng, t: 1.0 * ((t > 2) & (t < 2.8))
    ).spots
    spots = pd.concat([spots, brief.assign(track_id=brief.track_id + 40)])
    spots["frame"] += rng.integers(10, 100, 42)[spots.track_id]
    bead = cargo(tracks=1, frames=320, running=0).spots.assign(track_id=99)
    spots = pd.concat([spots, bead]).assign(**{T: lambda table: table.frame / 10})
    cut_off = measure(spots, "anterograde_run_length", transport=True)
    assert np.isnan(cut_off.value) and "2 of 42" in cut_off.note
    result = run(spots, transport=True, runs_end_with_tracks=True)
    true = np.mean([*(counts - 1) / 10, 0.8, 0.8])
    assert result.movie.anterograde_run_length[0] == pytest.approx(true, rel=0.02)
    assert result.runs.complete[result.runs.state != "pause"].all()

    spots["track_id"] += 100 * (spots.frame // 25)
    broken = measure(spots, "anterograde_run_length", transport=True, runs_end_with_tracks=True)
    assert not broken.value < 0.7 * true


def test_walkers_that_spread_from_a_point_show_no_chemotaxis():
    rows = [run(cells(seed=seed), reference_point=(250, 250)).movie for seed in range(20)]
    assert (pd.concat(rows).rayleigh_p < 0.05).sum() <= 3
    assert pd.concat(rows).forward_migration_index.mean() == pytest.approx(0, abs=0.015)


def drawn_to(centre, speed, spots):
    """With a steady velocity added to each cell, towards where it first sees the centre."""
    way = centre - spots.groupby("track_id")[[X, Y]].transform("first").to_numpy()
    spots[[X, Y]] += way / np.linalg.norm(way, axis=1)[:, None] * speed / 60 * spots[[T]].to_numpy()
    return spots


def test_real_chemotaxis_to_a_point_is_found():
    row = run(drawn_to((250, 250), 0.2, cells()), reference_point=(250, 250)).movie.iloc[0]
    assert row.rayleigh_p < 1e-6 and row.forward_migration_index == pytest.approx(-0.32, abs=0.07)


@pytest.mark.parametrize(
    ("make", "settings", "within"),
    [
        (lambda: cells(150, bias=0.3), {}, 0.08),
        (lambda: cells(150, bias=0.9), {"direction": "+x"}, 0.08),
        (lambda: drawn_to((250, 250), 0.5, cells(150)), {"reference_point": (250, 250)}, 0.08),
        (lambda: drawn_to((250, 250), 0.3, cells(150)), {}, 0.2),
    ],
)
def test_a_bias_does_not_lengthen_the_persistence_time(make, settings, within):
    assert measure(make(), "persistence_time", **settings).value == pytest.approx(1500, rel=within)


def test_the_movie_and_the_notice_give_one_localisation_error():
    stray = cargo(tracks=20, frames=8, noise=0.2, running=0, seed=1).spots
    result = run(
        pd.concat([cargo(tracks=6, noise=0.02).spots, stray.assign(track_id=stray.track_id + 9)])
    )
    error = result.movie.localization_error[0]
    assert (
        error == pytest.approx(0.02, rel=0.1)
        and f"about {1000 * error:.0f} nm" in result.notices[-1]
    )


@pytest.mark.parametrize(
    ("scene", "compared"),
    [
        ("Jiggling cargo", "motile_share motile_pause_share run_speed run_length pause_duration"),
        ("Diffusion", "diffusion_coefficient msd_exponent"),
        (
            "Chemotaxis",
            "mean_speed straightness straightness_10_frames persistence_time "
            "forward_migration_index",
        ),
    ],
)
def test_an_assay_shows_and_compares_its_handful(tmp_path, capsys, scene, compared):
    for k, condition in enumerate(["wt", "wt", "ko", "ko"]):
        made = audit.SCENES[scene](10, k)
        (folder := tmp_path / "in" / condition).mkdir(parents=True, exist_ok=True)
        audit.film(made).to_csv(folder / f"{k}.csv", index=False)
    flags = [f"--{name}={value}" for name, value in made.settings.items()]
    assert main(["analyze", str(folder / "3.csv"), "-o", str(tmp_path / "one"), *flags]) == 0
    assert capsys.readouterr().out.count("95 % interval") == len(compared.split())
    assert main(["analyze", str(tmp_path / "in"), "-o", str(tmp_path / "all"), *flags]) == 0
    assert pd.read_csv(tmp_path / "all" / "comparison.csv").measure.tolist() == compared.split()
    listed = pd.read_csv(tmp_path / "all" / "measures.csv")
    assert listed.source.nunique() == 4 and set(compared.split()) < set(listed.measure)
    assert ("persistence_time" in set(listed.measure)) == (scene == "Chemotaxis")


@pytest.mark.parametrize("persistence", [600, 1500])
@pytest.mark.parametrize("error", [0.4, 0.7, 1])
def test_the_error_of_cells_is_told_from_their_turns(persistence, error):
    found = measure(
        cells(60, noise=error, persistence=persistence), "localization_error", assay="migration"
    )
    assert found.value == pytest.approx(error, rel=0.16)
