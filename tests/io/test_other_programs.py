"""Small files in the layouts of other programs, whose right values are plain from the text."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from napari_shotr import ShotrError, read_tracks
from tests.io import files
from tests.io.files import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def codes(tracks):
    return [notice.code for notice in tracks.notices]


def measured(tracks, **settings):
    """Tracks, branches and the length of all straight links."""
    table = shotr.analyze(tracks, degree=1, **settings).tracks
    return table.track_id.nunique(), len(table), pytest.approx(table.length.sum())


def lines(header, rows, mark=","):
    return "\n".join([header, *(mark.join(map(str, row)) for row in rows)]) + "\n"


@pytest.mark.parametrize(
    ("text", "expected", "units"),
    [
        (
            lines(",frame,t,trajectory,x,y", [(k, k, k / 100, 1, k / 2, 1) for k in range(5)]),
            (1, 1, 2),
            "µm s",
        ),
        (
            lines("frame,x,y,frame,particle", [(k, k / 2, 7, k, 12) for k in (900, 901, 911)]),
            (1, 1, 5.5),
            "pixel frame",
        ),
        (
            lines(
                "ImageNumber,ObjectNumber,Cells_AreaShape_Center_X,Cells_AreaShape_Center_Y,"
                "Cells_TrackObjects_Label_50",
                [(k + 1, 1 + (k + n) % 2, k / 2, 9 * n, n) for n in (1, 2) for k in range(6)],
            ),
            (2, 2, 5),
            "pixel frame",
        ),
        (
            lines(
                "index,axis-0,axis-1,axis-2,track_id", [(k, k % 3, 4, k, k // 3) for k in range(6)]
            ),
            (2, 2, 4),
            "pixel frame",
        ),
        (
            lines("index,axis-0,axis-1,axis-2,axis-3", [(k, k, 3 * k, 4 * k, 0) for k in range(3)]),
            (1, 1, 10),
            "pixel frame",
        ),
        (
            lines("track,time (s),distance (um)", [(1, 2 * k, k / 2) for k in range(6)]),
            (1, 1, 2.5),
            "µm s",
        ),
        (
            lines("track_id,time,space", [(1, k, 9 - 2 * k) for k in range(4)]),
            (1, 1, 6),
            "pixel frame",
        ),
        (
            "# Exported with pylake\n"
            + lines(
                "# track index;time (pixels);coordinate (pixels);time (seconds);position (um)",
                [(0, k, 10 * k, 46 * k, k) for k in range(1, 4)],
                ";",
            ),
            (1, 1, 2),
            "µm s",
        ),
    ],
    ids=[
        "Spot-On",
        "trackpy",
        "CellProfiler",
        "napari",
        "napari-3D",
        "kymograph",
        "KymoButler",
        "pylake",
    ],
)
def test_layouts(tmp_path, text, expected, units):
    tracks = read_tracks(write(tmp_path, "a.csv", text))
    assert measured(tracks) == expected
    assert f"{tracks.calibration.space_unit} {tracks.calibration.time_unit}" == units
    if units == "µm s":
        assert measured(tracks, pixel_size=0.16) == expected


def test_columns_under_one_header_must_agree(tmp_path):
    text = lines("frame,x,y,frame,particle", [(k, k, 7, 2 * k, 1) for k in range(4)])
    with pytest.raises(ShotrError, match="several columns that could be frame"):
        read_tracks(write(tmp_path, "a.csv", text))


@pytest.mark.parametrize("header", ["x,north", "position,north", "position (um),north (um)"])
def test_a_second_axis_with_an_odd_name_is_not_dropped(tmp_path, header):
    path = write(
        tmp_path, "a.csv", lines(f"track,frame,{header}", [(1, k, 3 * k, 4 * k) for k in range(3)])
    )
    with pytest.raises(ShotrError, match="clearly y"):
        read_tracks(path)
    assert measured(read_tracks(path, {"y": ""})) == (1, 1, 6)


def test_one_dimension_through_transport_export_and_back(tmp_path):
    t = np.arange(100) / 10
    x = t.clip(2, 6) + np.random.default_rng(0).normal(0, 0.02, 100)
    tracks = read_tracks(pd.DataFrame({"track": 1, "time (s)": t, "position (um)": x}))
    for reference in (
        {},
        {"direction": "any"},
        {"reference_point": (0, 0)},
        {"reference_path": [(0, 0), (9, 0)]},
    ):
        result = shotr.analyze(tracks, transport=True, check=not reference, **reference)
        assert result.runs.duration.tolist() == pytest.approx([2, 4, 3.9], abs=0.1)
        assert result.runs.mean_speed[1] == pytest.approx(1, rel=0.03)
    assert "y" not in result.spots
    result.save(tmp_path)
    np.testing.assert_allclose(read_tracks(tmp_path / "spots.csv").position, result.spots[["x"]])
    assert len(shotr.pair(tracks, tracks, max_distance=0.1, min_duration=1).pairs) == 1
    for direction in ("+y", "45"):
        with pytest.raises(ShotrError):
            shotr.analyze(tracks, direction=direction)


def test_a_table_with_no_header(tmp_path):
    path = write(
        tmp_path, "a.txt", lines("", [(k + 2, 1, 24 * k, 3.5 * k, 0.5) for k in range(4)], " ")[1:]
    )
    with pytest.raises(ShotrError, match=r"no header.*column 5"):
        read_tracks(path)
    for names in (["column 2", "column 3", "column 4", "column 5"], [2, 3, 4, 5]):
        mapping = dict(zip(["track_id", "t", "x", "y"], names, strict=True))
        assert measured(read_tracks(path, mapping)) == (1, 1, 10.5)


def test_every_column_is_listed():
    with pytest.raises(ShotrError, match='"c59"'):
        read_tracks(pd.DataFrame(np.ones((3, 60))).add_prefix("c"))


def test_mtrackj_with_all_times_zero(tmp_path):
    rows = [(0, n, k + 1, 3 * k, n, 0) for n in (1, 2) for k in reversed(range(6))]
    tracks = read_tracks(
        write(tmp_path, "a.csv", lines("Nr,TID,PID,x [pixel],y [pixel],t [sec]", rows))
    )
    assert measured(tracks) == (2, 2, 30)
    assert "frames-assumed" in codes(tracks) and tracks.calibration.time_unit == "frame"


MDF = """MTrackJ 1.5.1 Data File
Assembly 1 FF0000
Cluster 1 FF0000
Track 1 FF0000 true
Point 1 0.0 0.0 1.0 1.0 1.0
Point 2 3.0 4.0 1.0 3.0 1.0
Cluster 2 FF0000
Track 1 FF0000 true
Point 1 9.0 9.0 1.0 2.0 1.0
Point 2 9.0 8.0 1.0 3.0 1.0
End of MTrackJ Data File
"""


def test_mtrackj_data_file(tmp_path):
    tracks = read_tracks(write(tmp_path, "a.mdf", MDF))
    assert measured(tracks) == (2, 2, 6)
    assert (tracks.track_id.tolist(), tracks.frame.tolist()) == (["1: 1", "2: 1"], [0, 2, 1, 2])
    with pytest.raises(ShotrError, match="cut short"):
        read_tracks(write(tmp_path, "a.mdf", MDF[:-34]))


def test_what_holds_no_tracks_is_named(tmp_path):
    for name in ("res_track.txt", "renamed.txt"):
        with pytest.raises(ShotrError, match=r"Cell Tracking Challenge.*label image"):
            read_tracks(write(tmp_path, name, "1 0 4 0\n2 5 9 1\n3 5 9 1\n"))
    for name in ("a.mastodon", "a.zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as project:
            project.writestr("model.raw", b"")
        with pytest.raises(ShotrError, match=r"Mastodon project.*export"):
            read_tracks(tmp_path / name)


def test_icy_says_that_z_is_in_whole_slices(tmp_path):
    spots = "".join(f'<detection t="{k}" x="{k}" y="5" z="{k // 3}"/>' for k in range(6))
    text = f'<root><trackfile version="1"/><trackgroup><track>{spots}</track></trackgroup></root>'
    assert "whole-slices" in codes(read_tracks(write(tmp_path, "a.xml", text)))


@pytest.mark.parametrize(
    ("unit", "encoding", "expected"),
    [
        *(("μm", each, "µm") for each in ("utf-8", "shift_jis", "gbk", "euc_kr", "big5")),
        *[("µm", "cp437", "µm"), ("\\u03BCm", "ascii", "µm"), ("㎛", "utf-8", "µm")],
        *[("Å", "cp1252", "Å"), ("\u212b", "utf-8", "Å"), ("\u212b", "shift_jis", "Å")],
    ],
)
def test_spellings_of_units(tmp_path, unit, encoding, expected):
    text = lines(f"id,frame,x ({unit}),y ({unit})", [(1, k, k, 0) for k in range(3)])
    tracks = read_tracks(write(tmp_path, "a.csv", text.encode(encoding)))
    assert tracks.calibration.space_unit == expected
    assert measured(tracks, space_unit="nm") == (1, 1, {"µm": 2000, "Å": 0.2}[expected])


def test_a_table_can_be_declared_to_be_in_micrometres():
    table = pd.DataFrame({"particle": 1, "frame": range(3), "x": [0, 1.5, 3], "y": 0})
    result = shotr.analyze(read_tracks(table), space_unit="um")
    assert (result.tracks.length[0], result.tracks.space_unit[0]) == (pytest.approx(3), "µm")
    assert "unit-declared" in codes(result)
    with pytest.raises(ShotrError, match="in pixels"):
        shotr.analyze(
            read_tracks(table.rename(columns={"x": "x_px", "y": "y_px"})), space_unit="um"
        )


# A mother of three spots, and two daughters of two: each link has length 1.
FAMILY = pd.DataFrame(
    {"t": [0, 1, 2, 3, 4, 3, 4], "x": [0, 1, 2, 2, 2, 3, 4], "y": [0, 0, 0, 1, 2, 0, 0]}
)
OWN, MOTHER = np.array([1, 1, 1, 2, 2, 3, 3]), np.array([0, 0, 0, 1, 1, 1, 1])
SPOT, BEFORE = np.arange(1, 8), np.array([-1, 1, 2, 3, 4, 3, 6])


@pytest.mark.parametrize(
    "columns",
    [
        {"track_id": OWN, "id": SPOT, "parent_track_id": 2 * MOTHER - 1, "parent_id": BEFORE},
        {"ID": OWN, "parent": 1, "root": 1},
        {"track": OWN, "mother_id": MOTHER},
        {"track": OWN - 1, "id": SPOT, "parent_id": np.where(MOTHER, 0, np.nan)},
        {"track_id": 1, "node_id": SPOT, "parent": BEFORE},
        {"id": SPOT, "parent_id": BEFORE},
    ],
    ids=["ultrack", "btrack", "0 for none", "track 0", "one ID", "no track"],
)
@pytest.mark.parametrize("movies", [1, 2])
def test_parent_columns(columns, movies):
    table = pd.concat(FAMILY.assign(**columns, movie=name) for name in "ab"[:movies])
    if "track_id" not in columns and "id" in columns and "track" not in columns and movies == 2:
        table["id"] += 10 * (table.movie == "b")
        table["parent_id"] += 10 * (table.movie == "b") * (table.parent_id > 0)
    tracks = read_tracks(table.sample(frac=1, random_state=0))
    assert measured(tracks) == (movies, 3 * movies, 6 * movies)
    assert "parents-used" in codes(tracks) and "unlinked-branches" not in codes(tracks)


def test_cellprofiler_parents():
    table = pd.DataFrame(
        {
            "ImageNumber": FAMILY.t + 1,
            "ObjectNumber": [1, 1, 1, 1, 2, 2, 1],
            "Location_Center_X": FAMILY.x,
            "Location_Center_Y": FAMILY.y,
            "TrackObjects_Label_50": 1,
            "TrackObjects_ParentImageNumber_50": FAMILY.t,
            "TrackObjects_ParentObjectNumber_50": [0, 1, 1, 1, 1, 1, 2],
        }
    )
    assert measured(read_tracks(table)) == (1, 3, 6)


def test_a_parent_that_is_the_cell_around_a_vesicle_joins_nothing():
    rows = [(n, k + n // 3, k, 50 * n, 1 + n % 2) for n in range(1, 7) for k in range(5)]
    tracks = read_tracks(pd.DataFrame(rows, columns=["track", "frame", "x", "y", "parent"]))
    assert measured(tracks) == (6, 6, 24) and "parents-unused" in codes(tracks)


def test_imaris_splits_are_linked_by_distance(tmp_path):
    rng, rows, true_length = np.random.default_rng(0), [], 0
    cells = [np.zeros(2)]
    for time in range(1, 41):
        rows += [(*cell, 2, "um", "Spot", "Position", time, 10**9) for cell in cells]
        daughters = [
            (cell, side) for cell in cells for side in ((-1, 1) if time % 10 == 5 else (0,))
        ]
        steps = [
            rng.normal(0, 0.05, 2) + np.array([0.2, side * 2 ** (1 - time / 10)])
            for _, side in daughters
        ]
        cells = [cell + step for (cell, _), step in zip(daughters, steps, strict=True)]
        true_length += sum(map(np.linalg.norm, steps)) * (time < 40)
    header = "Position X,Position Y,Position Z,Unit,Category,Collection,Time,TrackID"
    tracks = read_tracks(
        write(tmp_path, "a.csv", lines(header, rng.permutation(np.array(rows, object))))
    )
    table = shotr.analyze(tracks, degree=1).tracks
    assert len(np.unique(tracks.position, axis=0)) == len(rows) and len(table) == 31
    assert table.length.sum() == pytest.approx(true_length, rel=0.02)
    assert "links-inferred" in codes(tracks) and "unlinked-branches" not in codes(tracks)


@pytest.mark.parametrize("column", ["Replicate_ID", "Versuch", "Metadata_Well", "coverslip"])
@pytest.mark.parametrize("second_start", [0, 10, 22, 300])
def test_ids_that_restart(column, second_start):
    k = np.arange(20)
    table = pd.concat(
        pd.DataFrame({"track_id": 1, "frame": start + k, "x": x + 0.1 * k, "y": x, column: name})
        for start, x, name in ((0, 0, "r1"), (second_start, 5, "r2"))
    )
    tracks = read_tracks(table)
    if second_start == 300 and column in ("Versuch", "coverslip"):  # it could have got that far
        assert column in tracks.notices[codes(tracks).index("ids-may-restart")]
    else:
        assert measured(tracks) == (2, 2, 3.8)
        assert column in tracks.notices[codes(tracks).index("grouped-ids")]


@pytest.mark.parametrize("seed", range(5))
def test_a_state_or_a_flag_does_not_cut_tracks(seed):
    rng = np.random.default_rng(seed)
    running = np.repeat(rng.random(30) < 0.5, 10)
    x = np.cumsum(running + rng.normal(0, 0.02, 300))
    wrong = np.isin(np.arange(300), [55, 170])
    table = pd.DataFrame(
        {"track_id": np.arange(300) // 100, "frame": np.arange(300), "x": x, "y": 9.0 * wrong}
    )
    assert (
        len(read_tracks(table.assign(state=running, outlier=wrong, dice=rng.integers(3, size=300))))
        == 3
    )


def test_the_table_of_all_spots_obeys_the_filter_in_the_xml(tmp_path):
    rows = [
        (s.id, s.track, s.x, s.y, 0, s.frame * files.INTERVAL, s.frame) for s in files.SIMPLE_SPOTS
    ]
    header = "ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME"
    path = write(tmp_path, "cell_allspots.csv", lines(header, rows))
    assert "all-spots" in codes(read_tracks(path))
    write(tmp_path, "cell.xml", files.full_xml(files.SIMPLE_SPOTS, files.SIMPLE_LINKS, shown=(3,)))
    assert read_tracks(path).track_id.tolist() == [3]
    assert "all-spots" not in codes(read_tracks(path))
    moved = [(*row[:2], row[2] + 1, *row[3:]) for row in rows]
    other_movie = read_tracks(write(tmp_path, "cell_allspots.csv", lines(header, moved)))
    assert len(other_movie) == 2 and "all-spots" in codes(other_movie)


@pytest.mark.parametrize(
    ("header", "row", "unit", "first_frame"),
    [
        ("frame,labelimageId,trackId,Object_Center_1,Object_Center_0", "{k},1,2,9,{x}", "pixel", 1),
        ("ID of track,time index,cell row,cell col", "1,{k},9,{x}", "pixel", 1),
        ("Line,Track N,Time Sample N,X,Y", "{k},1,{k},{x},9", "pixel", 0),
        (
            "Position X,Position Y,Unit,Category,Collection,Birth [s],Death [s],TrackID,ID",
            "{x},9,um,Spot,Position,{k},99,1000000000,{k}",
            "µm",
            1,
        ),
    ],
)
def test_which_column_is_x(tmp_path, header, row, unit, first_frame):
    text = lines(header, [[row.format(k=k, x=2 * k)] for k in range(1, 5)])
    tracks = read_tracks(write(tmp_path, "a.csv", text))
    assert tracks.position.tolist() == [[2 * k, 9] for k in range(1, 5)]
    assert (tracks.calibration.space_unit, tracks.frame[0]) == (unit, first_frame)


def test_the_other_statistics_of_imaris_are_passed_over(tmp_path):
    header = "Position X,Position Y,Unit,Category,Collection,Time,TrackID,ID"
    for name, speed in (("a", 1), ("b", 2)):
        rows = [(speed * k, 1, "um", "Spot", "Position", k, 1, k) for k in range(1, 5)]
        write(tmp_path, f"{name}_Position.csv", lines(header, rows))
    speeds = write(
        tmp_path, "a_Speed.csv", "Speed,Unit,Category,Time,TrackID,ID\n1,um,Spot,1,1,0\n"
    )
    write(tmp_path, "a_Overall.csv", "Variable,Value,Unit,Time,ID\nSpots,4,,1,\nSpots,4,,2,\n")
    report = shotr.analyze_files(tmp_path, tmp_path / "out")
    assert (len(report.sources), report.failures) == (2, ())
    with pytest.raises(ShotrError, match="ends in Position"):
        read_tracks(speeds)


def timed(tmp_path, header, times):
    rows = [(1, time, k, 0) for k, time in enumerate(times.split())]
    return read_tracks(write(tmp_path, "a.csv", lines(f"track;{header};x;y", rows, ";")))


@pytest.mark.parametrize(
    ("header", "times", "steps"),
    [
        ("time", "00:59.5 01:00.0 01:01.5", [0.5, 1.5]),
        ("time", "00:59,5 01:00,0 75:00,0", [0.5, 4440]),
        ("time", "59:58.0 59:59.0 00:01.0", [1, 2]),
        ("time (mm:ss)", "00:50 01:00 01:20", [10, 20]),
        ("time (hh:mm)", "00:50 01:00 01:20", [600, 1200]),
    ],
)
def test_minutes_and_seconds(tmp_path, header, times, steps):
    tracks = timed(tmp_path, header, times)
    assert (np.diff(tracks.t).tolist(), tracks.position[:, 0].tolist()) == (steps, [0, 1, 2])


def test_clock_times_that_could_mean_two_things(tmp_path):
    with pytest.raises(ShotrError, match="hours and minutes, or minutes and seconds"):
        timed(tmp_path, "time", "00:50 01:00 01:20")
    with pytest.raises(ShotrError, match="hours were lost"):
        timed(tmp_path, "time", " ".join(f"{7 * k % 60:02}:00.0" for k in range(20)))
