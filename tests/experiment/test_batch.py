import json
import shutil

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from napari_shotr.experiment import batch
from napari_shotr.experiment.batch import run_batch
from napari_shotr.experiment.folders import select_inputs
from napari_shotr.figures import conditions
from napari_shotr.io.export.rows import as_rows
from tests.experiments import SPEEDS, contents, write_experiment, write_movie
from tests.io import files

DEFAULTS = shotr.Settings()


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """Drawing takes most of a small batch's time, and has its own test."""
    monkeypatch.setattr(batch.Conditions, "save_overview", lambda self, path: path.touch())
    monkeypatch.setattr(batch.Conditions, "svg", lambda self, measure, differences: b"")


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv", engine="pyarrow")


def mentions(sentences, *words):
    return any(all(word in sentence for word in words) for sentence in sentences)


def test_tables_are_those_of_each_file_with_the_condition_added(data, out):
    report = shotr.analyze_files(write_experiment(data), out, degree=2)
    assert report.sources == ("a.csv", "b.csv", "c.csv", "d.csv")
    assert not report.failures
    assert [notice.code for notice in report.notices] == ["movies-as-replicates"]
    assert "2 in control, 2 in drug" in report.sentence
    assert set(report.files) == set(out.iterdir())
    alone = [shotr.analyze(shotr.read_tracks(data / name), degree=2) for name in SPEEDS]
    for name in ("spots", "samples", "tracks"):
        table = read(out, name)
        assert list(table.columns[:4]) == ["source", "track_id", "branch", "condition"]
        expected = pd.concat([getattr(result, name) for result in alone], ignore_index=True)
        pd.testing.assert_frame_equal(table.drop(columns="condition"), expected, check_exact=True)
    movies = read(out, "movies")
    assert list(movies.condition + "/" + movies.source) == list(SPEEDS)
    np.testing.assert_allclose(movies.mean_speed, list(SPEEDS.values()))
    assert list(movies.n_tracks) == [3] * 4


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (["a"], {"top.csv": "a", "ko/m.csv": "ko", "n.csv": "ko", "wt/m.csv": "wt"}),
        (["a/ko", "a/wt"], {"ko/m.csv": "ko", "n.csv": "day2", "wt/m.csv": "wt"}),
        (["a/wt", "b/wt"], {"a/wt/m.csv": "a/wt", "b/wt/m.csv": "b/wt"}),
        (["a/top.csv", "b/wt/m.csv"], {"top.csv": "a", "m.csv": "wt"}),
        (["b", "b/wt/m.csv", "b/wt/../wt"], {"m.csv": "wt"}),
        (["b/wt/m.csv"], {"m.csv": None}),
    ],
)
def test_different_files_and_folders_never_share_a_name(data, given, expected):
    for name in ("a/top.csv", "a/wt/m.csv", "a/ko/m.csv", "a/ko/day2/n.csv", "b/wt/m.csv"):
        write_movie(data / name)
    inputs = select_inputs([data / name for name in given]).inputs
    assert {item.source: item.condition for item in inputs} == expected
    assert len(inputs) == len(expected)


def test_the_plot_has_the_movie_as_the_replicate():
    movies = pd.DataFrame(
        {"source": list("abc"), "condition": ["$wt$", "$wt$", "$\\ko"], "mean_speed": [1.0, 3, 7]}
    ).assign(straightness=0.5, space_unit="µm", time_unit="s")
    tracks = movies.loc[[0] * 50 + [1, 2]]
    figure = conditions.Conditions(as_rows(movies), as_rows(tracks)).overview()
    figure.draw_without_rendering()
    axes = figure.axes[0]
    assert axes.get_ylabel() == "Mean speed (µm/s)"
    assert [t.get_text() for t in axes.get_xticklabels()] == ["$wt$\n2 movies", "$\\ko\n1 movie"]
    small, large, bars = axes.collections
    assert len(small.get_offsets()) == 52
    np.testing.assert_array_equal(np.round(large.get_offsets()), [[0, 1], [0, 3], [1, 7]])
    np.testing.assert_allclose(bars.get_segments()[0][:, 1], [2 - 2**0.5, 2 + 2**0.5])


def test_units_are_converted_before_filters_apply(data, out):
    write_movie(data / "a.csv", 2.0)
    write_movie(data / "b.csv", 2.0, ("nm", "min"), (1000, 1 / 60))
    write_movie(data / "c.csv", 2.0, ("µm", "ms"), (1, 1000))
    report = run_batch(data, out, shotr.Settings(speed_range=(1.9, 2.1)))
    tracks = read(out, "tracks")
    assert len(tracks) == 9 and not report.failures
    assert set(tracks.space_unit + "/" + tracks.time_unit) == {"µm/s"}
    np.testing.assert_allclose(tracks[["mean_speed", "duration"]], [[2.0, 5.5]] * 9)
    assert mentions(report.notices, "Converted", "b.csv (nm)")
    assert mentions(report.notices, "Converted", "b.csv (min)", "c.csv (ms)")


def test_units_that_all_files_share_are_kept(data, out):
    for name in ("a.csv", "b.csv"):
        write_movie(data / name, 2.0, ("nm", "ms"), (1000, 1000))
    run_batch(data, out, DEFAULTS)
    assert set(read(out, "tracks").space_unit + "/" + read(out, "tracks").time_unit) == {"nm/ms"}


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_uncalibrated_files_are_kept_apart(data, out, format):
    for name in ("a.csv", "b.csv"):
        write_movie(data / name, units=("pixel", "frame"))
    write_movie(data / "c.csv")
    report = run_batch(data, out, DEFAULTS, format=format)
    for name, sources in {"tracks": {"c.csv"}, "tracks_pixel_frame": {"a.csv", "b.csv"}}.items():
        if format == "xlsx":
            table = pd.read_excel(out / "results.xlsx", name)
        else:
            table = getattr(pd, f"read_{format}")(out / f"{name}.{format}")
        assert set(table.source) == sources
    assert mentions(report.notices, "Kept apart", "_pixel_frame", "a.csv, b.csv")
    run_batch(data, out, shotr.Settings(pixel_size=0.1, frame_interval=0.5))
    assert not [path for path in out.iterdir() if "pixel" in path.name]


def test_what_makes_files_incomparable_is_said(data, out):
    write_movie(data / "flat.csv", ids=("007", "x"))
    write_movie(data / "deep.csv", z=0.1, scale=(1, 4), ids=(2**60 + 1, 5))
    write_movie(data / "bare1.csv", units=("", ""))
    write_movie(data / "bare2.csv", units=("", ""))
    settings = shotr.Settings(reference_point=(0, 0), exclude=[("other.xml", 1, 0)])
    report = run_batch([data / "flat.csv", data / "bare1.csv", data / "bare2.csv"], out, settings)
    assert mentions(report.notices, "bare1.csv, bare2.csv do not state their units")
    assert mentions(report.notices, "same reference point")
    assert mentions(report.notices, "excluded by hand", "other.xml")

    report = run_batch([data / "flat.csv", data / "deep.csv"], out, DEFAULTS, format="parquet")
    assert mentions(report.notices, "3D", "flat.csv")
    assert mentions(report.notices, "Frame intervals range from 0.5 to 2 s")
    spots = pd.read_parquet(out / "spots.parquet")
    assert set(spots.track_id) == {"007", "x", "5", str(2**60 + 1)}
    assert list(spots.columns[6:9]) == ["x", "y", "z"]
    assert (spots.z.isna() == (spots.source == "flat.csv")).all()


def test_optional_tables_are_combined_too(data, out):
    settings = shotr.Settings(transport=True, check=True)
    report = run_batch(write_experiment(data) / "control", out, settings)
    assert not report.failures
    for name in ("runs", "summary", "msd", "accuracy", "accuracy_summary"):
        table = read(out, name)
        assert set(table.source + table.condition) == {"a.csvcontrol", "b.csvcontrol"}
    movies = read(out, "movies")
    np.testing.assert_allclose(movies.anterograde_speed, [0.6 * 1.0, 0.6 * 1.2], rtol=1e-6)
    assert movies.retrograde_speed.isna().all() and not movies.pause_share.any()
    figure = conditions.Conditions(as_rows(movies), as_rows(read(out, "tracks"))).overview()
    assert figure.axes[2].get_ylabel() == "Anterograde speed (µm/s)"


def test_bad_files_are_reported_and_the_rest_finish(data, out):
    write_movie(data / "good.csv")
    bad = {
        "cut.xml": files.full_xml()[:900],
        "empty.csv": "",
        "binary.xlsx": b"PK\x03\x04\x00\x01",
        "words.xml": "not XML at all",
        "unclear.csv": "who,frame,x,y\n1,0,1,1\n1,1,2,2\n",
    }
    for name, content in bad.items():
        files.write(data, name, content)
    with pytest.warns(UserWarning) as warned:
        report = shotr.analyze_files([data, data / "missing.xml"], out)
    assert report.sources == ("good.csv",) and "6 could not be analysed" in report.sentence
    for name in [*bad, "missing.xml"]:
        assert mentions(report.failures, name)
        assert mentions([str(warning.message) for warning in warned], name)
    record = json.loads((out / "parameters.json").read_bytes())
    assert record["failures"] == list(report.failures)


def test_a_fault_of_ours_in_one_file_spares_the_others(data, out, monkeypatch):
    from napari_shotr.experiment import outcome

    real = outcome.fingerprint
    monkeypatch.setattr(
        outcome, "fingerprint", lambda tracks: 1 / 0 if tracks.source == "b.csv" else real(tracks)
    )
    report = run_batch(write_experiment(data), out, DEFAULTS)
    assert report.sources == ("a.csv", "c.csv", "d.csv")
    assert mentions(report.failures, "b.csv", "ZeroDivisionError")


def test_with_nothing_to_save_earlier_results_stay(data, out):
    run_batch(write_experiment(data), out, DEFAULTS)
    before = contents(out)
    with pytest.raises(shotr.ShotrError, match=r"(?s)No file could be analysed.*a\.csv has 99"):
        run_batch(data, out, shotr.Settings(min_spots=99))
    (data / "none").mkdir()
    with pytest.raises(shotr.ShotrError, match="No track file is in"):
        run_batch(data / "none", out, DEFAULTS)
    assert contents(out) == before


def test_a_movie_counts_once_whatever_lies_beside_it(data):
    files.write(data, "cell.xml", files.full_xml())
    files.write(data, "export.csv", files.spots_table(files.SPOTS))
    files.write(data, "export_edges.csv", files.edges_table())
    files.write(data, "cell_Tracks.xml", files.SIMPLE_XML)
    files.write(data, "._cell.xml", b"\x00\x05\x16\x07")
    files.write(data, "scope.xml", "<OME><Image/></OME>")
    files.write(data, "notes.txt", "Monday: looked fine.")
    files.write(data, "Results.csv", "Area,Mean\n1,2\n")
    first = run_batch(data, data / "results", DEFAULTS)
    shutil.copy(data / "results" / "spots.csv", data / "copy.csv")
    second = run_batch(data, data / "results", DEFAULTS)
    for report in (first, second):
        assert report.sources == ("cell.xml",) and not report.failures
        assert mentions(report.notices, "Left out export.csv", "same spots as cell.xml")
        assert mentions(report.notices, "Left out cell_Tracks.xml")
        assert mentions(report.notices, "edges", "export_edges.csv")
        assert mentions(report.notices, "no tracks", "scope.xml", "notes.txt", "Results.csv")
    assert mentions(second.notices, "written by SHOT-R", "copy.csv", "movies.csv")


def test_likely_copies_that_are_kept_are_pointed_out(data, out):
    original = write_movie(data / "control" / "a.csv")
    write_movie(data / "control" / "a_spots.csv")
    write_movie(data / "drug" / "b.csv")
    shutil.copy(original, data / "drug" / "c.csv")
    report = run_batch(data, out, DEFAULTS)
    assert len(report.sources) == 4
    assert [notice.code for notice in report.notices].count("possible-copy") == 2
    assert mentions(report.notices, "a.csv and c.csv hold the same spots", "counted twice")
    assert mentions(report.notices, "a.csv and a_spots.csv are named like")


def test_public_exports_of_one_movie_are_recognised(public_files, data, out):
    for name in ("csvold_allspots_None_ms.csv", "simple_v4.0.1_spt_um_ms.xml"):
        shutil.copy(public_files / name, data)
    assert len(run_batch(data, out, DEFAULTS, format="parquet").sources) == 1


def test_a_column_mapping_applies_to_every_file(data, out):
    for k in (1, 2):
        files.write(data, f"{k}.csv", f"who,when,east,north\n1,0,1,{k}\n1,1,2,{k}\n")
    columns = {"track_id": "who", "frame": "when", "x": "east", "y": "north"}
    assert run_batch(data, out, DEFAULTS, columns=columns).sources == ("1.csv", "2.csv")


def test_a_taken_name_is_refused_before_any_work(data):
    write_movie(data / "spots.csv")
    reports = []
    with pytest.raises(shotr.ShotrError, match="is an input"):
        run_batch(data, data, DEFAULTS, progress=reports.append, overwrite_others=True)
    assert not reports and [path.name for path in data.iterdir()] == ["spots.csv"]


@pytest.mark.parametrize(("scale", "offset"), [(1e-4, 0), (1e-6, 0), (1, 0), (1, 3e6)])
def test_distinct_movies_are_no_copies_in_any_unit_or_place(data, out, scale, offset):
    spots = pd.read_csv(write_movie(data / "a.csv", scale=(scale, 1)))
    other = pd.read_csv(write_movie(data / "b.csv", scale=(scale, 1)))
    for table in (spots, other):
        table.iloc[:, 2:4] += offset
    spots.to_csv(data / "a.csv", index=False)
    names = ["TRACK_ID", "FRAME", "POSITION_X (µm)", "POSITION_Y (µm)", "POSITION_T (s)"]
    other.to_csv(data / "b.csv", index=False, header=names)
    report = run_batch(data, out, DEFAULTS)
    assert report.sources == ("a.csv", "b.csv")
    assert offset or not report.notices


def test_no_track_is_lost_with_a_copy(data, out):
    spots = pd.read_csv(write_movie(data / "all.csv", ids=range(5)))
    names = ["TRACK_ID", "FRAME", "POSITION_X (µm)", "POSITION_Y (µm)", "POSITION_T (s)"]
    spots[spots.track_id > 0].to_csv(data / "some.csv", index=False, header=names)
    assert run_batch(data, out, DEFAULTS).sources == ("all.csv",)


def test_a_movies_mean_speed_weighs_each_track_by_its_duration(data, out):
    slow = pd.read_csv(write_movie(data / "a.csv", speed=1, ids=(0,), frames=31))
    fast = pd.read_csv(write_movie(data / "a.csv", speed=5, ids=(1,), frames=11))
    pd.concat([slow, fast]).to_csv(data / "a.csv", index=False)
    run_batch(data, out, DEFAULTS)
    assert read(out, "movies").mean_speed[0] == pytest.approx((30 * 1 + 10 * 5) / 40)
