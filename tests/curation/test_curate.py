"""Windows, regions, cuts, trims and joins, against tables that were edited by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from roifile import ROI_TYPE, ImagejRoi

import napari_shotr as shotr
from napari_shotr.cli import main
from napari_shotr.kinematics import refit
from napari_shotr.pipeline import run_analysis
from tests import scene
from tests.benchmarks.suspects import flagged, planted, with_jumps
from tests.simulated_cargo import cargo, diffusing, steady, tethered
from tests.simulated_drift import T, X, Y, cells

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run(spots, **settings):
    return shotr.analyze(shotr.read_tracks(spots), **settings)


def lines(*spans):
    """Track k goes along y = k at 1 µm/s, from the first frame of its span to the last."""
    rows = [(k, f, f / 2, f / 2, k) for k, (a, b) in enumerate(spans) for f in range(a, b + 1)]
    return pd.DataFrame(rows, columns=["track_id", "frame", T, X, Y])


def spans_of(result):
    frames = result.spots.groupby(["track_id", "branch"], sort=False).frame
    return {(str(track), branch): (own.min(), own.max()) for (track, branch), own in frames}


def box(left, top, right, bottom):
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def notice(result, code):
    return " ".join(each for each in result.notices if each.code == code)


def test_a_window_gives_what_a_shortened_table_gives():
    spots = cargo([tethered()], 8).spots
    ours, theirs = (
        run(table, transport=True, **more)
        for table, more in (
            (spots, {"time_window": (3, 12)}),
            (spots[spots.frame.between(30, 120)], {}),
        )
    )
    for name in ("spots", "tracks", "runs", "summary"):
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name))


def test_a_track_that_leaves_the_region_and_comes_back_has_two_branches():
    notch = [(1, -1), (9, -1), (9, 2), (6, 2), (6, 0.5), (4, 0.5), (4, 2), (1, 2)]
    result = run(lines((0, 20), (0, 20), (0, 1)), region=notch)
    assert spans_of(result) == {("0", 0): (2, 18), ("1", 0): (2, 8), ("1", 1): (12, 18)}
    assert result.tracks.length.tolist() == pytest.approx([8, 3, 3])
    assert result.tracks.track_id.dtype == np.int64


def test_density_and_flux_use_the_time_and_the_path_that_are_left():
    # One particle a second enters a lane of 20 µm, at 1 µm/s.
    frame = np.arange(201)
    spots = pd.concat(
        pd.DataFrame({"track_id": k, T: k + frame / 10, X: frame / 10, Y: 0}) for k in range(70)
    )
    clip = {"time_window": (25, 45), "region": box(5, -1, 15, 1), "runs_end_with_tracks": True}
    result = run(spots, transport=True, reference_path=[(0, 0), (20, 0)], **clip)
    found = result.summary.loc[0, ["observed_time", "path_length", "density", "anterograde_flux"]]
    assert found.tolist() == pytest.approx([20, 10, 1, 1], rel=0.01)
    assert not result.runs.complete.any() and np.isnan(result.movie.anterograde_run_length[0])
    beside = run(spots, transport=True, reference_path=[(0, 3), (20, 3)], **clip)
    assert "No part of the path" in beside.measures.set_index("measure").note.anterograde_flux


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({"cuts": [(0, 4)]}, {"0@0": (0, 4), "0@5": (5, 9), "1": (12, 20), "2": (3, 15)}),
        ({"cuts": [(0, 0)]}, {"0": (1, 9), "1": (12, 20), "2": (3, 15)}),
        ({"trims": [(2, 0, 5), (1, 18, 99)]}, {"0": (0, 9), "1": (12, 17), "2": (6, 15)}),
        ({"joins": [(0, 1)]}, {"0+1": (0, 20), "2": (3, 15)}),
        (
            {"cuts": [("0", 4), ("2", 6)], "joins": [("0@0", "2@7"), ("2@3", "1")]},
            {"0@0+2@7": (0, 15), "0@5": (5, 9), "2@3+1": (3, 20)},
        ),
        (
            {"joins": [(0, 1)], "cuts": [("0+1", 15)]},
            {"0+1@12": (0, 15), "1@16": (16, 20), "2": (3, 15)},
        ),
        (
            {"cuts": [(0, 4), (2, 8)], "exclude": [("DataFrame", "0@5", 0), ("DataFrame", 2, 0)]},
            {"0@0": (0, 4), "1": (12, 20)},
        ),
    ],
)
def test_pieces_show_where_they_came_from(edits, expected):
    tracks = shotr.read_tracks(lines((0, 9), (12, 20), (3, 15)))
    before = tracks.position.copy()
    result = shotr.analyze(tracks, **edits)
    assert spans_of(result) == {(name, 0): span for name, span in expected.items()}
    assert not [each for each in result.notices if each.code.startswith(("edit", "exclusion"))]
    np.testing.assert_array_equal(tracks.position, before)


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"cuts": [(7, 4)]}, "no link of track 7"),
        ({"cuts": [(0, 9)]}, "after frame 9"),
        ({"trims": [(1, 0, 3)]}, "no spot from frame 0 to 3"),
        ({"joins": [(0, 2)]}, "2 starts before 0 has ended"),
        ({"joins": [(1, 0)]}, "0 starts before 1 has ended"),
        ({"joins": [(0, 8)]}, "no track 8"),
    ],
)
def test_an_edit_that_cannot_be_made_is_named(edits, words):
    result = run(lines((0, 9), (12, 20), (3, 15)), **edits)
    assert words in notice(result, "edit-not-applied") and result.tracks.track_id.tolist() == [
        0,
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"time_window": (50, 60)}, "from 0 to 4.5 s"),
        ({"region": box(50, 50, 60, 60)}, "0 to 4.5 in x"),
        ({"region": [(0, 0), (1, 1), (2, 2)]}, "around an area"),
        ({"trims": [(0, 0, 9)]}, "leave no track"),
        ({"cuts": ["04"]}, "track_id, frame"),
    ],
)
def test_what_leaves_nothing_is_refused(settings, words):
    with pytest.raises(shotr.ShotrError, match=words):
        run(lines((0, 9)), **settings)


FRAMES = st.integers(0, 12)
TRACKS = st.sampled_from(["3", "7", "12", "3/1", "3/2"])


@pytest.fixture(scope="module")
def branching(tmp_path_factory):
    return shotr.read_tracks(scene.write_xml(tmp_path_factory.mktemp("scene")))


@given(
    st.lists(st.tuples(TRACKS, FRAMES), max_size=4),
    st.lists(st.tuples(TRACKS, TRACKS), max_size=3),
    FRAMES,
)
def test_any_edits_leave_whole_tracks_made_of_the_inputs_spots(branching, cuts, joins, start):
    joins = [(f"{a}@{start}", f"{b}@{start + 2}") for a, b in joins]
    result = shotr.analyze(branching, cuts=cuts, joins=joins, time_window=(start / 9, None))
    spots = result.spots
    assert not result.tracks.duplicated(["track_id", "branch"]).any()
    assert (spots.groupby(["track_id", "branch"]).t.diff().dropna() > 0).all()
    assert set(zip(spots.t.round(9), spots.x, strict=True)) <= set(
        zip(branching.t.round(9), branching.position[:, 0], strict=True)
    )


def test_a_cut_in_one_branch_leaves_the_rest_of_the_family(public_files):
    tracks = shotr.read_tracks(public_files / "full_v7.13.2_ecoli_contours_gaps_um.xml")
    whole = shotr.analyze(tracks, degree=1)
    own = whole.spots.query("branch == 1").groupby("track_id").filter(lambda each: len(each) > 3)
    track, frame = own.track_id.iloc[0], own.frame.iloc[1]
    cut = shotr.analyze(tracks, degree=1, cuts=[(f"{track}/1", frame)])
    link = np.hypot(*(own[["x", "y"]].iloc[2] - own[["x", "y"]].iloc[1]))
    assert cut.movie.n_tracks[0] == whole.movie.n_tracks[0] + 1
    assert cut.movie.length[0] == pytest.approx(whole.movie.length[0] - link)


@pytest.mark.parametrize("rest", [tethered(), diffusing(0.02)])
def test_planted_jumps_are_found_and_sharp_starts_are_not(rest):
    found, false = planted(cargo([rest], 60, seed=9).spots)
    assert found > 0.95 and false < 0.5
    assert not flagged(cargo(noise=0.002, lasting=0.6, shortest=0.2).spots)[0]
    assert not flagged(cells())[0]


def test_suspects_are_listed_worst_first_and_can_be_cut_or_kept():
    spots = cargo(tracks=3, frames=60, motor=steady).spots
    spots[Y] += 1.0 * (spots.track_id == 0) * (spots.frame > 20) + 3 * (spots.track_id == 2) * (
        spots.frame > 40
    )
    result = run(spots)
    assert result.suspects[["track_id", "frame"]].to_numpy().tolist() == [[2, 40], [0, 20]]
    assert result.suspects.reason[0].startswith("Jumps by 3 µm") and notice(result, "suspect-links")
    mended = run(spots, cut_suspects=True, kept_links=[(0, 20)])
    assert mended.tracks.track_id.tolist() == ["0", "1", "2@0", "2@41"] and mended.suspects.empty
    assert run(spots, cuts=[(2, 40)], joins=[("2@0", "2@41")]).suspects.track_id.tolist() == ["0"]


def test_a_large_file_is_not_fitted_again_for_an_edit_and_still_gives_the_commands_numbers(
    monkeypatch,
):
    spots, _ = with_jumps(cargo([tethered()], 60).spots, share=0.001)
    tracks, settings = shotr.read_tracks(spots), shotr.Settings(transport=True)
    edited = shotr.Settings(transport=True, cuts=[(4, 99)], trims=[(9, 0, 50)])
    exact = run_analysis(tracks, edited).spots()
    monkeypatch.setattr(refit, "LARGE", 5000)
    before, sizes, fit = run_analysis(tracks, settings), [], refit.fit_motion
    monkeypatch.setattr(
        refit, "fit_motion", lambda some, *rest: sizes.append(len(some.t)) or fit(some, *rest)
    )
    lent = run_analysis(tracks, edited, previous=before).spots()
    assert len(sizes) == 1 and sizes[0] < len(spots) / 2
    pd.testing.assert_frame_equal(lent, run_analysis(tracks, edited).spots())
    assert (lent.state == exact.state).mean() > 0.995
    assert np.abs(lent.x - exact.x).mean() < 0.002


@pytest.mark.parametrize(
    ("kind", "expected"),
    [(ROI_TYPE.RECT, (4, 12)), (ROI_TYPE.OVAL, (5, 11)), (ROI_TYPE.POLYGON, (4, 12))],
)
def test_an_imagej_area_serves_in_python_the_command_and_a_sheet(tmp_path, kind, expected):
    spots = pd.DataFrame({"particle": 1, "frame": range(20), "x": range(20), "y": 3})
    spots.to_csv(file := tmp_path / "a.csv", index=False)
    spots.assign(y=4).to_csv(tmp_path / "b.csv", index=False)
    roi = ImagejRoi(roitype=kind, left=4, top=0, right=13, bottom=16)
    if kind == ROI_TYPE.POLYGON:
        roi = ImagejRoi.frompoints(box(4, 0, 13, 16))
    roi.tofile(region := tmp_path / "shaft.roi")
    sizes = {"pixel_size": 0.2, "frame_interval": 2}
    assert spans_of(run(file, region=region, **sizes)) == {("1", 0): expected}

    flags = ["--pixel-size", "0.2", "--region", str(region), "--cuts", "1@8"]
    assert main(["analyze", str(file), "-o", str(tmp_path / "one"), *flags]) == 0
    assert pd.read_csv(tmp_path / "one" / "spots.csv").frame.agg(["min", "max"]).tolist() == list(
        expected
    )
    (sheet := tmp_path / "sheet.csv").write_text(
        "file,condition,region,time_window,cuts,joins\n"
        'a.csv,wt,shaft.roi,,"1@6, 1@9",1@6+1@10\nb.csv,ko,,10 to 30 s,,\n'
    )
    shotr.analyze_files(sheet, tmp_path / "all", **sizes)
    table = pd.read_csv(tmp_path / "all" / "tracks.csv")
    assert table.track_id.tolist() == ["1@0+1@10", "1@7", "1"]
    assert table.duration.tolist() == [2 * (expected[1] - expected[0]), 4, 20]
    methods = (tmp_path / "all" / "report.html").read_text("utf-8")
    assert (
        "with 2 cuts, 1 join." in methods
        and "In 1 movie, tracks were clipped to a region" in methods
    )
    assert (
        main(["analyze", "--parameters", str(tmp_path / "all"), "-o", str(tmp_path / "again")]) == 0
    )
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again" / "tracks.csv"), table)
