import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.columns import UnclearColumns
from napari_shotr.io.reading import is_companion, looks_like_tracks, read_tracks
from tests.io.files import (
    LINKS,
    PLAIN_TABLE,
    SIMPLE_LINKS,
    SIMPLE_SPOTS,
    SPOTS,
    UNAMBIGUOUS_LINKS,
    edges_table,
    links_of,
    spots_table,
    table,
    true_links,
    write,
)


@pytest.fixture
def read(tmp_path):
    return lambda content, **columns: read_tracks(write(tmp_path, "a_spots.csv", content), columns)


def units_of(tracks):
    found = tracks.calibration
    return found.space_unit, found.time_unit, found.frame_interval


FORMATS = {
    "TrackMate 7": (spots_table(), ("µm", "s", 0.25)),
    "TrackMate 7.0.4": (spots_table().removeprefix("LABEL"), ("µm", "s", 0.25)),
    "TrackMate 7 without keys": (spots_table().partition("\n")[2], ("µm", "s", 0.25)),
    "TrackMate 6": (
        table(
            " \tLabel\tID\tTRACK_ID\tPOSITION_X\tPOSITION_Y\tPOSITION_Z\tPOSITION_T\tFRAME",
            "1\tID{id}\t{id}\t{track}\t{x}\t{y}\t0\t{t}\t{frame}",
        ),
        ("unknown", "unknown", 0.25),
    ),
    "TrackMate script": (
        table(
            "ID,LABEL,TRACK_ID,TRACK_NAME,TRACK_VISIBLE,POSITION_X,POSITION_Y,POSITION_T,FRAME,SNR\n"
            ",,,,,(micron),(micron),(min),,",
            "{id},ID{id},{track},Track_{track},1,{x},{y},{t},{frame},ø",
        ),
        ("µm", "min", 0.25),
    ),
    "trackpy": (
        table("frame,y,x,mass,ep,frame.1,particle", "{frame},{y},{x},5.5,,{frame},{track}"),
        ("pixel", "frame", 1),
    ),
    "btrack": (
        table("ID t x y z parent root dummy", "{track}.0 {frame}.0 {x} {y} 0.0 1.0 1.0 0.0"),
        ("unknown", "frame", 1),
    ),
    "Mosaic": (
        table(" ,Trajectory,Frame,x,y,z,m0", "{id},{track},{frame},{x},{y},0,1.5"),
        ("pixel", "frame", 1),
    ),
    "Manual Tracking": (
        table("Track n°,Slice n°,X,Y,Distance", "{track},{slice},{x},{y},-1").encode("mac_roman"),
        ("pixel", "frame", 1),
    ),
    "MTrackJ": (
        table("Nr\tTID\tPID\tx [micron]\ty [micron]\tt [sec]", "1\t{track}\t{id}\t{x}\t{y}\t{t}"),
        ("µm", "s", None),
    ),
    "Manual Tracking without n°": (
        table("Track,Slice,X,Y,Distance,Velocity,Pixel Value", "{track},{slice},{x},{y},-1,-1,5"),
        ("pixel", "frame", 1),
    ),
    **{
        f"Imaris with {track}": (
            table(
                "\nPosition\n ==========\n"
                f"Position X,Position Y,Position Z,Unit,Category,Collection,Time,{track},ID,",
                "{x},{y},0.5,um,Spot,Position,{slice},{track},{id},",
            ),
            ("µm", "frame", 1),
        )
        for track in ("TrackID", "Parent")
    },
    "units after spaces": (
        table("track t (s) x (µm) y [µm]", "{track} {t} {x} {y}"),
        ("µm", "s", None),
    ),
    "full-width brackets": (
        table("track,t（s）,x（µm）,y（µm）", "{track},{t},{x},{y}"),
        ("µm", "s", None),
    ),
    "numpy": (
        table("# track t x y", "{track:.18e} {t:.18e} {x:.18e} {y:.18e}"),
        ("unknown", "unknown", None),
    ),
    "times": (PLAIN_TABLE, ("unknown", "unknown", None)),
    "units in headers": (
        table("Track,time_s,x (µm),Y [um]", "{track},{t},{x},{y}"),
        ("µm", "s", None),
    ),
    "pixels beside µm": (
        table("particle,frame,x,y,x_um,y_um", "{track},{frame},1,2,{x},{y}"),
        ("µm", "frame", 1),
    ),
    "clock times": (
        table("cell,time,x,y", "{track},00:00:{t:06.3f},{x},{y}"),
        ("unknown", "s", None),
    ),
    "dates": (
        table("cell,time,x,y", "{track},2024-03-01T10:00:{t:06.3f},{x},{y}"),
        ("unknown", "s", None),
    ),
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats(tmp_path, name):
    content, units = FORMATS[name]
    path = write(tmp_path, "données 1.CSV", content)
    tracks = read_tracks(path)
    assert links_of(tracks) == true_links(SIMPLE_LINKS, units[2] or 0.25)
    assert tracks.frame.tolist() == [spot.frame for spot in SIMPLE_SPOTS]
    assert (units_of(tracks), tracks.notices, tracks.columns) == (units, (), None)
    assert tracks.calibration.pixel_width == (1 if units[0] == "pixel" else None)
    assert looks_like_tracks(path)
    assert not is_companion(path)


@pytest.mark.parametrize(
    ("header", "times", "frames", "unit"),
    [
        ("t", [500, 501, 502, 505], [500, 501, 502, 505], "frame"),
        ("t", [0, 100, 200, 400], [0, 1, 2, 4], "unknown"),
        ("t (s)", [0, 1, 2, 3], [0, 1, 2, 3], "s"),
        ("time", [0, 1, 2, 3], [0, 1, 2, 3], "unknown"),
        ("t", [0, 0.5, 1, 1.75], [0, 1, 2, 3.5], "unknown"),
        ("frame", [1, 2, 3, 4], [1, 2, 3, 4], "frame"),
    ],
)
def test_frames_or_times(read, header, times, frames, unit):
    tracks = read(f"track_id,{header},x,y\n" + "".join(f"1,{t},{t},0\n" for t in times))
    assert (tracks.t.tolist(), tracks.frame.tolist()) == (times, frames)
    assert units_of(tracks)[1:] == (unit, 1 if unit == "frame" else None)


def test_real_time_stamps_beside_frames_need_no_notice(read):
    tracks = read("track,frame,time_ms,x,y\n1,0,7,0,0\n1,1,107,1,0\n1,2,231,2,0\n1,3,331,3,0\n")
    assert tracks.t.tolist() == [7, 107, 231, 331]
    assert (units_of(tracks), tracks.notices) == (("unknown", "ms", 100), ())


def test_times_rounded_too_coarsely_are_pointed_out(read):
    rows = "".join(f"1,{k},0,{k / 300:.3f},{k}\n" for k in range(31))
    (notice,) = read("TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\n" + rows).notices
    # A step of 1/300 s is written as 0.004 s.
    assert "rounded, which changes speeds by up to 17%" in notice


def test_mixed_units_are_converted_or_refused(read):
    rows = "\n1,0,1,2,500\n1,1,2,3,1500\n"
    tracks = read("track,frame,x (µm),y (µm),z (nm)" + rows)
    assert tracks.position.tolist() == [[1, 2, 0.5], [2, 3, 1.5]]
    with pytest.raises(ShotrError, match="y in µm, z in pixel"):
        read("track,frame,x (µm),y (µm),z (px)" + rows)


@pytest.mark.parametrize(
    ("spots", "edges"),
    [
        ("spots and more_spots.csv", "spots and more_edges.csv"),
        ("A_allspots.csv", "a_EDGES.CSV"),
        ("Spots in tracks statistics.csv", "Links in tracks statistics.xls"),
    ],
)
def test_the_edges_table_beside_gives_splits_and_merges(tmp_path, spots, edges):
    assert is_companion(write(tmp_path, edges, edges_table()))
    tracks = read_tracks(write(tmp_path, spots, spots_table(SPOTS)))
    assert links_of(tracks) == true_links(LINKS)
    assert (len(tracks.lineage), tracks.notices) == (4, ())


def test_without_edges_only_unambiguous_links_are_kept(read):
    tracks = read(spots_table(SPOTS))
    assert links_of(tracks) == true_links(UNAMBIGUOUS_LINKS)
    assert "Left out 4 spots" in tracks.notices[0]
    assert "edges table" in tracks.notices[1]


def test_the_edges_of_another_movie_are_not_used(read, tmp_path):
    write(tmp_path, "a_edges.csv", edges_table(scale=1.5))
    tracks = read(spots_table(SPOTS))
    assert links_of(tracks) == true_links(UNAMBIGUOUS_LINKS)
    assert "a_edges.csv was not used" in tracks.notices[0]

    write(tmp_path, "renamed links.csv", edges_table())
    tracks = read(spots_table(SPOTS))
    assert links_of(tracks) == true_links(LINKS)
    assert tracks.notices == ("Took the links from renamed links.csv.",)


def test_spots_that_the_edges_table_omits_are_counted(read, tmp_path):
    write(tmp_path, "a_edges.csv", edges_table(SIMPLE_LINKS))
    tracks = read(spots_table(SPOTS))
    assert links_of(tracks) == true_links(SIMPLE_LINKS)
    assert tracks.notices == ("Left out 10 spots with no link in a_edges.csv.",)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (edges_table(), "edges"),
        ("LABEL,TRACK_INDEX,TRACK_ID,NUMBER_SPOTS,TRACK_X_LOCATION\nTrack_0,0,0,5,1.5\n", "tracks"),
        ("LABEL,TRACK_ID,N_PREDECESSORS,N_SUCCESSORS,DELTA_T\nb,0,0,2,1.5\n", "branches"),
    ],
    ids=range(3),
)
def test_companions_opened_alone_say_what_to_open(tmp_path, content, kind):
    path = write(tmp_path, "export.csv", content)
    assert looks_like_tracks(path)
    assert is_companion(path)
    with pytest.raises(ShotrError, match=f"table of {kind}.*Open the spots table"):
        read_tracks(path)


def test_hidden_tracks_and_dummy_spots_are_counted(read):
    hidden = read(FORMATS["TrackMate script"][0].replace("Track_3,1", "Track_3,0"))
    assert hidden.track_id.tolist() == [0]
    assert "4 spots of tracks hidden" in hidden.notices[0]
    dummy = read("ID t x y dummy\n1 0 0 0 False\n1 1 5 5 True\n1 2 2 0 False\n1 3 3 0 False\n")
    assert dummy.frame.tolist() == [0, 2, 3]
    assert "1 spot marked as dummy" in dummy.notices[0]


def test_unknown_headers_ask_and_take_a_mapping(tmp_path):
    content = table("My cells\nZelle;Bild;Ost;y", "{track};{frame};{x};{y}")
    path = write(tmp_path, "zellen.csv", content)
    assert not looks_like_tracks(path)
    with pytest.raises(UnclearColumns, match="--columns track_id=NAME") as raised:
        read_tracks(path)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.headers, error.guess) == (["Zelle", "Bild", "Ost", "y"], {"y": "y"})
    assert str(error) == str(raised.value)

    columns = {"track_id": "Zelle", "frame": " bild", "x": "Ost"}
    tracks = read_tracks(path, columns)
    assert (links_of(tracks), tracks.columns) == (true_links(SIMPLE_LINKS, 1), columns)


def test_a_mapping_overrides_or_switches_off_a_guess(read):
    tracks = read("track,frame,x,y,z\n1,0,1,2,3\n1,1,4,5,6\n", x="y", y="x", z="")
    assert tracks.position.tolist() == [[2, 1], [5, 4]]


def test_a_table_with_no_header_keeps_its_first_row(read):
    columns = {role: f"column {k}" for k, role in enumerate(["track_id", "t", "x", "y"], 1)}
    assert links_of(read(PLAIN_TABLE.partition("\n")[2], **columns)) == true_links(SIMPLE_LINKS)


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("track,frame,x\n1,0,1\n1,1,2\n", {}, "no column that is clearly y"),
        ("track,frame,x,y,x\n1,0,1,1,2\n1,1,2,2,3\n", {}, "several columns that could be x"),
        ("track,particle,t,x,y\n1,1,0,1,1\n1,1,1,2,2\n", {}, "could be track_id"),
        ("id,frame,x,y\n1,0,1,1\n2,1,2,2\n", {}, "no ID there occurs twice"),
        (spots_table().replace("TRACK_ID", "OTHER"), {}, "clearly track_id"),
        (PLAIN_TABLE, {"x": "east"}, 'no column "east"'),
        (PLAIN_TABLE, {"x": "x", "y": "x"}, "one column for two roles"),
        (PLAIN_TABLE, {"speed": "x"}, "no role for a column"),
        ("track_id,t,x,y\n", {}, "header but no spots"),
        ("track_id,t,x,y\nNone,0,1,1\n,1,2,2\n", {}, "spots but no tracks"),
        ("track_id,t,x,y\n1,0,left,1\n1,1,right,2\n", {}, 'text such as "left"'),
    ],
    ids=range(11),
)
def test_refusals_name_the_cause(read, content, columns, message):
    with pytest.raises(ShotrError, match=message):
        read(content, **columns)


def test_dataframes(read):
    spots = pd.DataFrame(SIMPLE_SPOTS).rename(columns={"track": "particle"})
    spots["x"] /= 3
    before = spots.copy()
    for frame in (spots, spots.set_index("frame"), spots.set_index("frame", drop=False)):
        tracks = read_tracks(frame)
        np.testing.assert_array_equal(tracks.position, spots[["x", "y"]])
        assert (units_of(tracks), tracks.path) == (("pixel", "frame", 1), None)
    pd.testing.assert_frame_equal(spots, before)
    timed = spots.assign(time=pd.to_timedelta(spots.pop("frame") * 250, "ms"))
    assert read_tracks(timed).t.tolist() == [spot.frame / 4 for spot in SIMPLE_SPOTS]


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the experiment"])
    for title, text in (
        ("links", edges_table()),
        ("one", spots_table(SPOTS)),
        ("two", PLAIN_TABLE),
    ):
        page = book.create_sheet(title)
        page.append(["Title"])
        for line in text.splitlines():
            page.append([float(c) if c[:1].isdigit() else c or None for c in line.split(",")])
    book.save(tmp_path / "book.xlsx")
    tracks = read_tracks(tmp_path / "book.xlsx")
    assert looks_like_tracks(tmp_path / "book.xlsx")
    assert (links_of(tracks), units_of(tracks)) == (true_links(LINKS), ("µm", "s", 0.25))
    assert len(tracks.notices) == 1
    assert 'Read sheet "one" only. To read "two"' in tracks.notices[0]


def test_a_column_of_movies_separates_tracks_only_if_their_ids_clash(read):
    clashing = read("movie,track,frame,x,y\na,1,0,0,0\na,1,1,1,0\nb,1,0,5,5\nb,1,1,6,5\n")
    assert clashing.track_id.tolist() == ["a: 1", "b: 1"]
    one_image_per_frame = read("image,track,frame,x,y\n0.tif,1,0,0,0\n1.tif,1,1,1,0\n")
    assert one_image_per_frame.track_id.tolist() == [1]


def test_spaces_in_a_header_of_tabs_belong_to_the_names(tmp_path):
    rows = "".join(f"1\t{k}\t{3 * k}\t{4 * k}\t{200 + 9 * k}\t{900 - k}\n" for k in range(4))
    file = tmp_path / "a.txt"
    file.write_text("Track\tFrame\tNucleus X\tNucleus Y\tArea\tIntensity\n" + rows)
    assert read_tracks(file).position.tolist() == [[3 * k, 4 * k] for k in range(4)]
    file.write_text("Track\tFrame\tShift X\tShift Y\tArea\tIntensity\n" + rows)
    with pytest.raises(ShotrError, match="no column that is clearly x"):
        read_tracks(file)
