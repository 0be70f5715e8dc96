"""Tables that could give wrong speeds without a word: they read right, or come with a notice."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.columns import UnclearColumns
from napari_shotr.io.reading import looks_like_tracks, read_tracks
from tests.io.files import (
    LINKS,
    PLAIN_TABLE,
    SIMPLE_LINKS,
    SPOTS,
    edges_table,
    links_of,
    spots_table,
    table,
    true_links,
    write,
)


@pytest.fixture
def read(tmp_path):
    return lambda content, **columns: read_tracks(write(tmp_path, "a.csv", content), columns)


def walk(x, t=None, track=1):
    rows = zip(range(len(x)) if t is None else t, x, strict=True)
    return "".join(f"{track},{time},{position},0\n" for time, position in rows)


@pytest.mark.parametrize(
    "others",
    [
        "x_min,y_min",
        "x_s,y_s",
        "σx (nm),σy (nm)",
        "Δx (µm),Δt (s)",
        "x (µm/s),y (error)",
        "x²,y²",
        "t_min,t_max",
        "slice,area",
    ],
)
def test_columns_that_only_look_like_positions_or_times(read, others):
    tracks = read(table(f"{others},track,t,x,y", "3,4,{track},{t},{x},{y}"))
    assert (links_of(tracks), tracks.notices) == (true_links(SIMPLE_LINKS), ())


@pytest.mark.parametrize("positions", ["Δx,Δy,a,b", "x_min,y_min,x_max,y_max", "x,y,x_m,y_m"])
def test_positions_that_are_not_clear_are_asked_for(read, positions):
    with pytest.raises(UnclearColumns):
        read(table(f"track,frame,{positions}", "{track},{frame},{x},{y},1,1"))


def test_z_is_taken_in_the_unit_of_x(read):
    tracks = read("particle,frame,x,y,z,z_um\n1,0,0,0,1,0.5\n1,1,0,0,2,1\n")
    assert (tracks.position[:, 2].tolist(), tracks.calibration.space_unit) == ([1, 2], "pixel")


def test_the_id_minus_one(read):
    unlinked = read(PLAIN_TABLE + walk([5, 70, 9], [0, 0, 1], track=-1))
    assert links_of(unlinked) == true_links(SIMPLE_LINKS)
    assert "3 spots with the track ID -1" in unlinked.notices[0]
    perhaps = PLAIN_TABLE + walk([1, 2, 3], track=-1)
    assert "The ID -1 was taken for a track" in read(perhaps).notices[0]
    negative = read(perhaps + walk([1, 2], track=-2))
    assert (negative.track_id.tolist(), negative.notices) == ([-2, -1, 0, 3], ())


@pytest.mark.parametrize(
    ("column", "frames", "ids"),
    [
        ("movie", (0, 1), ["a: 1", "b: 1"]),
        ("movie", (5, 6), ["a: 1", "b: 1"]),
        ("cell", (0, 1), ["a: 1", "b: 1"]),
        ("treatment", (2, 3), [1]),
    ],
)
def test_pooled_movies_are_not_joined(read, column, frames, ids):
    later = "".join(f"b,1,{frame},{frame},1\n" for frame in frames)
    tracks = read(f"{column},track,frame,x,y\na,1,0,0,0\na,1,1,1,0\n{later}")
    assert tracks.track_id.tolist() == ids


def test_pasted_tables(read):
    twice = read(PLAIN_TABLE + PLAIN_TABLE)
    assert twice.track_id.tolist() == ["table 1: 0", "table 1: 3", "table 2: 0", "table 2: 3"]
    with pytest.raises(ShotrError, match="second header"):
        read(PLAIN_TABLE + "track_id,t,y,x\n" + walk([1, 2], track=9))


def test_a_row_that_lacks_a_cell(read):
    content = "track,frame,q,x,y,m\n1,0,9,5,6,100\n1,1,6,6,100\n1,2,9,7,6,100\n"
    assert "1 row with fewer cells" in read(content).notices[0]
    spaced = read(content.replace(",", " "))
    assert spaced.position.tolist() == [[5, 6], [7, 6]]
    assert "Left out 1 row" in spaced.notices[0]


def test_jumps_are_pointed_out_but_fast_runs_are_not(read):
    x = 500 + 0.01 * np.arange(100)
    lost = np.where(np.arange(100) == 40, 0, x)
    shared = x + 30 * (np.arange(100) > 60)
    run = x + np.arange(-60, 40).clip(0, 5)
    assert "2 jumps" in read("track,frame,x,y\n" + walk(lost)).notices[0]
    assert 'track "1" after time 60' in read("track,frame,x,y\n" + walk(shared)).notices[0]
    assert read("track,frame,x,y\n" + walk(run)).notices == ()


def test_a_decimal_point_lost_in_trackmates_table(read):
    assert "spreadsheet changed" in read(spots_table().replace("11.6875", "116875")).notices[0]


def test_labels_may_not_be_tracks(read):
    content = "label,frame,x,y\n" + walk([1, 2, 3])
    assert "numbered anew in each frame" in read(content).notices[0]
    assert read(content, track_id="label").notices == ()


def test_times_too_close_to_divide_by_are_one_time(read):
    tracks = read("track,t,x,y\n" + walk([1, 2, 3], [0, 1e-320, 1]))
    assert "1 link between spots at the same time" in tracks.notices[0]


@given(rate=st.floats(7, 45), frames=st.booleans())
def test_rounded_times_come_with_the_size_of_their_error(tmp_path, rate, frames):
    t = np.round(np.arange(200) / rate, 2)
    rows = "".join(f"1,{k},{time},{k},0\n" for k, time in enumerate(t))
    header = f"track,{'frame' if frames else 'row'},time,x,y\n"
    tracks = read_tracks(write(tmp_path, "a.csv", header + rows))
    error = 100 * np.abs(1 / np.diff(t) / rate - 1).max()
    if error > 1.5:
        stated = tracks.notices[0].partition("by up to ")[2].partition("%")[0]
        assert int(stated) == pytest.approx(error, abs=1)


def test_times_of_day_run_on_past_midnight(read):
    tracks = read("track,time,x,y\n" + walk([0, 1, 2], ["23:59:58", "23:59:59", "00:00:01"]))
    assert (np.diff(tracks.t).tolist(), tracks.position[:, 0].tolist()) == ([1, 2], [0, 1, 2])
    elapsed = read("track,time,x,y\n" + walk([0, 1, 2], ["0:00:00", "8:00:00", "20:00:00"]))
    assert (elapsed.t / 3600).tolist() == [0, 8, 20]


def test_a_table_of_one_track_needs_no_ids(read, tmp_path):
    tracks = read("t,x,y\n0,1,1\n1,2,1\n")
    assert (tracks.n_spots.tolist(), looks_like_tracks(tmp_path / "a.csv")) == ([2], False)
    assert "one track" in tracks.notices[0]
    for content in ("t,x,y\n0,1,1\n0,2,1\n1,2,2\n", "Zelle,t,x,y\n1,0,1,1\n2,1,2,1\n"):
        with pytest.raises(UnclearColumns, match="track_id"):
            read(content)
    assert len(read("Zelle,t,x,y\n1,0,1,1\n2,1,2,1\n", track_id="")) == 1


def test_an_edges_table_is_found_under_any_name(read, tmp_path):
    write(tmp_path, "b.csv", edges_table(scale=2))
    write(tmp_path, "export.csv", edges_table())
    tracks = read(spots_table(SPOTS))
    assert links_of(tracks) == true_links(LINKS)
    assert tracks.notices == ("Took the links from export.csv.",)
