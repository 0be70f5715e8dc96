"""Tables as people and spreadsheets save them: the clean file's tracks, or a clear message."""

import re

import pytest

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table import delimited
from napari_shotr.io.reading import looks_like_tracks, read_tracks
from tests.io.files import PLAIN_TABLE, SIMPLE_LINKS, links_of, spots_table, true_links, write


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def each_cell(change):
    return each_line(lambda line: ",".join(map(change, line.split(","))))


def reversed_below_header(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *rows[::-1]])


CHANGES = {
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "mac_roman")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": each_cell(lambda cell: '"' + cell.replace(".", ",") + '"'),
    "separator hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "quotes": each_cell('"{}"'.format),
    "spaces": each_cell(" {} ".format),
    "spaces and quotes": each_cell(' "{}" '.format),
    "lower case": str.lower,
    "title case": str.title,
    "title": lambda text: "Tracks, x and y, 12 May\n\n" + text,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,,\n"),
    "trailing columns": each_line("{},,".format),
    "trailing commas in rows only": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "leading column": each_line(",{}".format),
    "notes with line breaks": each_line('{},"a, b\nc"'.format),
    "sorted with its header rows": reversed_below_header,
    "IDs with decimals": lambda text: re.sub(r"(?m)(^|,)([03]),", r"\1\2.0,", text),
}


@pytest.mark.parametrize("clean", [spots_table(), PLAIN_TABLE], ids=["TrackMate", "plain"])
@pytest.mark.parametrize("change", CHANGES)
def test_the_same_as_the_clean_file(tmp_path, clean, change):
    path = write(tmp_path, "saved.csv", CHANGES[change](clean))
    tracks = read_tracks(path)
    assert looks_like_tracks(path)
    assert links_of(tracks) == true_links(SIMPLE_LINKS)
    assert tracks.calibration == read_tracks(write(tmp_path, "clean.csv", clean)).calibration
    assert tracks.notices == ()


@pytest.mark.parametrize("size", range(500, 530, 3))
def test_rows_survive_the_ends_of_blocks(tmp_path, monkeypatch, size):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", size)
    rows = "".join(f'1,{k},{k}.5,0,"µ\r\nnote"\r\n' for k in range(400))
    tracks = read_tracks(write(tmp_path, "a.csv", "title\r\ntrack,frame,x,y,note\r\n" + rows))
    assert tracks.position[:, 0].tolist() == [k + 0.5 for k in range(400)]
    assert tracks.notices == ()


def read_x(tmp_path, delimiter, *cells, y="1"):
    rows = [["track", "frame", "x", "y"], *(["1", str(k), x, y] for k, x in enumerate(cells))]
    path = write(tmp_path, "a.csv", "\n".join(map(delimiter.join, rows)))
    return read_tracks(path).position[:, 0].tolist()


@pytest.mark.parametrize(
    ("delimiter", "cells", "y", "meant"),
    [
        (";", ["1,234", "12,345"], "1", [1.234, 12.345]),
        (";", ["1.234,5", "999,5"], "1", [1234.5, 999.5]),
        (";", ["1.234", "999"], "0,5", [1234, 999]),
        (";", ["1 234,5", "−2,5E-1"], "1", [1234.5, -0.25]),
        (";", ["1'234.5", "+.5"], "1", [1234.5, 0.5]),
        (",", ['"1,234.5"', "999.5"], "1", [1234.5, 999.5]),
        (",", ['"1,234"', "999"], "0.5", [1234, 999]),
        (",", ["1.234", "12.345"], "1", [1.234, 12.345]),
    ],
)
def test_decimal_and_thousands_marks(tmp_path, delimiter, cells, y, meant):
    assert read_x(tmp_path, delimiter, *cells, y=y) == meant


@pytest.mark.parametrize(
    ("delimiter", "cells", "message"),
    [
        (",", ['"1,234"', '"2,345"'], "decimal or a thousands mark"),
        (";", ["1,5", "2.5"], "decimal or a thousands mark"),
        (";", ["581.958.142", "58.195.814"], "lost its decimal point"),
        (",", ["1,5", "2,5", "3,5", "4,5"], "more cells than its header"),
        (",", ["1,5", "2,5", "3", "4", "5,5"], "more cells than its header"),
        (",", ["1", '"2', "3", "4"], "never closed"),
    ],
)
def test_ambiguous_numbers_are_refused(tmp_path, delimiter, cells, message):
    with pytest.raises(ShotrError, match=message):
        read_x(tmp_path, delimiter, *cells)


@pytest.mark.parametrize(
    ("row", "notice"),
    [
        ("None,9,1,1\nø,9,1,1\n,9,1,1\n", "3 rows with no track ID"),
        ("0,9,,1\n0,,1,1\n0,10,oops,1\n0,11,Infinity,1\n", "4 spots with no valid position"),
        ("0,9,1,5,1\n", "1 row with more or fewer cells"),
        ("0,9,1", "1 row with more or fewer cells"),
        ("8,9,1,1\n", "1 track of one spot"),
        ("track_id,t,x,y\n", "header appears again"),
    ],
)
def test_skipped_rows_are_counted(tmp_path, row, notice):
    tracks = read_tracks(write(tmp_path, "a.csv", PLAIN_TABLE + row))
    assert links_of(tracks) == true_links(SIMPLE_LINKS)
    assert len(tracks.notices) == 1
    assert notice in tracks.notices[0]


def test_a_comma_in_a_spots_name_shifts_nothing(tmp_path):
    path = write(tmp_path, "a.csv", spots_table().replace("ID87,", "big, bright,"))
    assert links_of(read_tracks(path)) == true_links(SIMPLE_LINKS)
