"""Tables with a pair or a block of columns for each track."""

import numpy as np
import pandas as pd
import pytest

from napari_shotr import ShotrError, read_tracks
from tests.io.files import write
from tests.io.test_other_programs import codes, lines, measured

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

A = [(10 + k, 5) for k in range(8)]
B = [(40 + 2 * k, 9) for k in range(8)]
PAIRS = [(k, *a, *b) for k, (a, b) in enumerate(zip(A, B, strict=True))]
BLOCKS = [(1, k, *a, 2, k, *b) for k, (a, b) in enumerate(zip(A, B, strict=True))]


@pytest.mark.parametrize(
    ("header", "rows", "ids"),
    [
        ("frame,x1,y1,x2,y2", PAIRS, [1, 2]),
        ("frame,x,y,x,y", PAIRS, [1, 2]),
        (",left,,right,\nframe,x,y,x,y", PAIRS, ["left", "right"]),
        ("Time (s),X_3 (um),Y_3 (um),X_7 (um),Y_7 (um)", PAIRS, [3, 7]),
        (
            "t,X1 （um）,Y1 （um）,X2 （um）,Y2 （um）",
            [("０", 10, "５．０", 40, 9), *PAIRS[1:]],
            [1, 2],
        ),
        ("t,x,y,x.1,y.1\ns,um,um,um,um", PAIRS, [1, 2]),
        ("frame,Cell 1 X,Cell 1 Y,Cell 2 X,Cell 2 Y", PAIRS, ["Cell 1", "Cell 2"]),
        ("frame,head_x,head_y,tail_x,tail_y", PAIRS, ["head", "tail"]),
        ("frame,x_cell1,y_cell1,x_cell2,y_cell2", PAIRS, ["cell1", "cell2"]),
        ("x1,y1,x2,y2", [row[1:] for row in PAIRS], [1, 2]),
        ("a,,,,b,,,\ntrack,frame,x,y,track.1,frame.1,x.1,y.1", BLOCKS, [1, 2]),
        ("track,frame,x,y,,track,frame,x,y", [(*r[:4], "", *r[4:]) for r in BLOCKS], [1, 2]),
        (
            "a,,,,b,,,\ntrack,frame,x,y,track,frame,x,y",
            [(*row[:4], 1, row[5] + 20, *row[6:]) for row in BLOCKS],
            ["a: 1", "b: 1"],
        ),
    ],
)
@pytest.mark.parametrize("kind", [",", "\t", "xlsx"])
def test_every_block_is_read(tmp_path, header, rows, ids, kind):
    text = lines(header, rows)
    if kind == "xlsx":
        cells = pd.DataFrame(line.split(",") for line in text.splitlines())
        cells.to_excel(path := tmp_path / "a.xlsx", header=False, index=False)
    else:
        path = write(tmp_path, "a.txt", text.replace(",", kind))
    tracks = read_tracks(path)
    assert (measured(tracks), tracks.track_id.tolist()) == ((2, 2, 21), ids)
    assert set(codes(tracks)) <= {"wide-table", "frames-assumed"}
    assert tracks.calibration.space_unit == ("µm" if "um" in header else "unknown")


def test_tracks_of_other_lengths_and_one_pair_by_choice(tmp_path):
    rows = [(*row[:3], "", "NaN") if row[0] in (0, 6, 7) else row for row in PAIRS]
    path = write(tmp_path, "a.csv", lines("frame,x1,y1,x2,y2", rows))
    tracks = read_tracks(path)
    assert (measured(tracks), codes(tracks)) == ((2, 2, 15), ["wide-table"])
    assert measured(read_tracks(path, {"track_id": "", "x": "x1", "y": "y1"})) == (1, 1, 7)


def test_blocks_in_different_units_are_refused(tmp_path):
    with pytest.raises(ShotrError, match="different units"):
        read_tracks(write(tmp_path, "a.csv", lines("t,x,y,x,y\ns,um,um,nm,nm", PAIRS)))


def test_the_corners_of_boxes_are_no_tracks(tmp_path):
    rows = [(track, *row) for track in (1, 2) for row in PAIRS]
    for name in ("track", "Zelle"):
        with pytest.raises(ShotrError, match="no column that is clearly"):
            read_tracks(write(tmp_path, "a.csv", lines(f"{name},frame,x1,y1,x2,y2", rows)))


def test_mtrack2_with_a_second_set_of_tracks_and_their_lengths(tmp_path):
    first = lines("Tracks 1 to 2", [(k + 1, x, y, " ", u, v, "*") for k, x, y, u, v in PAIRS], "\t")
    second = lines("Tracks 3 to 3", [(k + 1, 3 * k, 70, " ") for k in range(8)], "\t")
    lengths = "\nTrack \tLength\tDistance traveled\tNr of Frames\n1:\t7\t7\t8\n2:\t14\t14\t8\n"
    text = "Frame\tX1\tY1\tFlag1\tX2\tY2\tFlag2\n" + first + second + lengths
    tracks = read_tracks(write(tmp_path, "a.txt", text))
    assert (measured(tracks), tracks.track_id.tolist()) == ((3, 3, 42), [1, 2, 3])
    assert (tracks.frame.min(), tracks.calibration.space_unit, codes(tracks)) == (0, "pixel", [])


@pytest.mark.parametrize("animals", [[], [["m1", "m2"]]])
@pytest.mark.parametrize("as_file", [False, True])
def test_deeplabcut(tmp_path, animals, as_file):
    names = ["scorer", *["individuals"] * len(animals), "bodyparts", "coords"]
    levels = [["DLC_resnet50"], *animals, ["nose", "tail"], ["x", "y", "likelihood"]]
    values = np.column_stack([A, np.ones(8), B, np.ones(8)])
    values[3, :3] = 300, 300, 0.02
    n = 1 + len(animals)
    table = pd.DataFrame(
        np.tile(values, n), columns=pd.MultiIndex.from_product(levels, names=names)
    )
    table.to_csv(tmp_path / "a.csv")
    tracks = read_tracks(tmp_path / "a.csv" if as_file else table)
    assert measured(tracks) == (2 * n, 2 * n, 21 * n)
    assert tracks.track_id[0] == ("m1 nose" if animals else "nose")
    assert (tracks.calibration.space_unit, codes(tracks)) == ("pixel", ["unlikely-spots"])
