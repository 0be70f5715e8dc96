"""What the tables hold, as other programs read them."""

import codecs
import csv
import json
import os
import re
import zipfile
from hashlib import sha256
from unittest.mock import Mock

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from napari_shotr import ShotrError, analyze
from napari_shotr.io.export import csv_file, long_file, rows
from napari_shotr.io.export.writing import write_export, write_table
from napari_shotr.simulation import helices
from napari_shotr.tracks import with_extras
from tests.experiments import contents

RECORD = {"format_version": 1}
TEXTS = [
    "=1+1",
    "+cmd",
    "-a",
    "@x",
    " =A1",
    "\t=1",
    "007",
    "1-2",
    'a,"b"\nc;',
    "µm é 細",
    "<r>x</r>",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def sheet_cells(path):
    return [row[0] for row in openpyxl.load_workbook(path).active.iter_rows(min_row=2)]


def test_csv_is_utf8_that_excel_recognises_with_one_header_row(tmp_path):
    table = pd.DataFrame({"unit": "µm", "n": [1, -2], "x": [3.0, np.nan], "gap": [True, False]})
    write_table(tmp_path / "t.csv", table)
    expected = "unit,n,x,gap\nµm,1,3.0,True\nµm,-2,,False\n"
    assert (tmp_path / "t.csv").read_bytes() == codecs.BOM_UTF8 + expected.encode()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "t.csv"), table)


@given(st.lists(st.floats() | st.integers(-(10**22), 10**22).map(float), min_size=1))
def test_csv_keeps_every_bit_of_a_number(folder, numbers):
    write_table(folder / "t.csv", pd.DataFrame({"x": numbers}))
    cells = [cell for (cell,) in csv_rows(folder / "t.csv")[1:]]
    assert [repr(float(cell or "nan")) for cell in cells] == list(map(repr, numbers))
    assert not any(cell.lstrip("-").isdigit() for cell in cells)


@given(st.lists(st.sampled_from(TEXTS) | st.text(st.characters(min_codepoint=1, codec="utf-8"))))
def test_csv_text_comes_back_and_is_never_a_formula(folder, texts):
    write_table(folder / "t.csv", pd.DataFrame({"text": pd.Series(texts, dtype=object), "n": 1}))
    for text, (cell, _) in zip(texts, csv_rows(folder / "t.csv")[1:], strict=True):
        assert cell in (text, f"'{text}")
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            float(cell)
        if text[:1].isalnum():
            assert cell == text


@pytest.mark.parametrize(("name", "read"), [("t.csv", pd.read_csv), ("t.xlsx", pd.read_excel)])
def test_blocks_stay_in_order(tmp_path, monkeypatch, name, read):
    monkeypatch.setattr(rows, "_ROWS_AT_A_TIME", 7)
    table = pd.DataFrame({"n": range(200), "x": np.arange(200) / 4, "id": ["a", "b"] * 100})
    write_table(tmp_path / name, table)
    pd.testing.assert_frame_equal(read(tmp_path / name), table)


@given(st.lists(st.integers(0, 9), max_size=6), st.integers(1, 7))
def test_parts_of_any_length_become_whole_blocks(lengths, size):
    whole = rows.to_arrow(pd.DataFrame({"row": np.arange(sum(lengths))}))
    parts = [whole[end - n : end] for n, end in zip(lengths, np.cumsum(lengths), strict=True)]
    table = rows.Rows(whole.schema, len(whole), lambda: parts)
    blocks = [block["row"].to_pylist() for block in rows.RowCounter([], None).blocks(table, size)]
    numbers = list(range(len(whole)))
    assert blocks == [numbers[start : start + size] for start in numbers[::size]]


@pytest.mark.parametrize("advice", ["taken", "refused", "unknown"])
def test_a_long_file_is_whole_whatever_becomes_of_the_cache(tmp_path, monkeypatch, advice):
    monkeypatch.setattr(long_file, "_BYTES_TO_RELEASE", 10_000)
    if advice == "refused":
        monkeypatch.setattr(os, "posix_fadvise", Mock(side_effect=OSError), raising=False)
    if advice == "unknown":
        monkeypatch.delattr(os, "posix_fadvise", raising=False)
    blocks = [np.random.default_rng(seed).bytes(7000) for seed in range(40)]
    with long_file.LongFile(tmp_path / "long") as file:
        for block in blocks:
            file.write(block)
    assert (tmp_path / "long").read_bytes() == b"".join(blocks)
    assert file.sha256 == sha256(b"".join(blocks)).hexdigest()


def test_a_sheet_is_the_xml_that_xlsxwriter_would_write(tmp_path):
    """Its output is known to open in Excel."""
    texts = ["a<b & c>", " lead", "tail\n", "bell\x07\r.", "_x0041_", 'µ "q"', "\uffff"]
    table = pd.DataFrame(
        {"text": texts, "x": [0.5, np.nan, -2, 1e-3, 0, 7, np.inf], "on": np.arange(7) > 2}
    ).assign(**{f"n{k}": k for k in range(25)})
    write_table(tmp_path / "ours.xlsx", table)
    with xlsxwriter.Workbook(tmp_path / "theirs.xlsx", {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, table.columns)
        for row, values in enumerate(table.astype(object).replace(np.inf, "inf").to_numpy(), 1):
            sheet.write_row(row, 0, [None if pd.isna(value) else value for value in values])

    def extent_and_rows(name):
        with zipfile.ZipFile(tmp_path / name) as archive:
            xml = archive.read("xl/worksheets/sheet1.xml").decode()
        return re.search('(?s)(<dimension[^>]*>).*?(<row r="2".*</sheetData>)', xml).groups()

    assert extent_and_rows("ours.xlsx") == extent_and_rows("theirs.xlsx")


def test_excel_text_stays_text(tmp_path):
    texts = [*TEXTS, "http://example.org", "{=1}"]
    write_table(tmp_path / "t.xlsx", pd.DataFrame({"text": texts}))
    cells = sheet_cells(tmp_path / "t.xlsx")
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in texts]


def test_excel_keeps_long_ids_apart(tmp_path):
    write_table(tmp_path / "t.xlsx", pd.DataFrame({"id": [7, 2**60, 2**60 + 1]}))
    assert [c.value for c in sheet_cells(tmp_path / "t.xlsx")] == [7, str(2**60), str(2**60 + 1)]


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_every_format_holds_the_same_tables(tmp_path, format):
    table = pd.DataFrame({"id": ["a", "é", "c"], "n": [1, 2, 3], "x": [1 / 3, np.nan, -1e-300]})
    tables = {"spots": table.assign(gap=[True, False, True]), "none": table[:0]}
    written = write_export(tmp_path, tables, RECORD, format=format)
    assert set(written) == set(tmp_path.iterdir())
    if format == "xlsx":
        read = pd.read_excel(tmp_path / "results.xlsx", None)
    else:
        reader = getattr(pd, f"read_{format}")
        read = {name: reader(tmp_path / f"{name}.{format}") for name in tables}
    pd.testing.assert_frame_equal(read["spots"], tables["spots"], check_exact=True)
    assert read["none"].empty and list(read["none"].columns) == ["id", "n", "x"]


@pytest.mark.parametrize("name", ["samples.csv", "samples_2.csv"])
def test_a_table_too_long_for_excel_goes_beside_the_workbook(tmp_path, name):
    if name != "samples.csv":
        (tmp_path / "samples.csv").write_text("mine")
    tables = {"spots": pd.DataFrame({"x": [1]}), "samples": pd.DataFrame({"x": range(2**20)})}
    for _ in range(2):
        (notice,) = write_export(tmp_path, tables, RECORD, format="xlsx").notices
        assert name in notice and len(pd.read_csv(tmp_path / name)) == 2**20
    assert openpyxl.load_workbook(tmp_path / "results.xlsx").sheetnames == ["spots"]
    assert name == "samples.csv" or (tmp_path / "samples.csv").read_text() == "mine"


def test_too_long_for_excel_is_said_and_never_cut(tmp_path):
    write_export(tmp_path, {"spots": pd.DataFrame({"x": [1]})}, RECORD, format="xlsx")
    before = contents(tmp_path)
    with pytest.raises(ShotrError, match="too long for a cell"):
        write_export(tmp_path, {"spots": pd.DataFrame({"x": ["a" * 2**15]})}, RECORD, format="xlsx")
    assert contents(tmp_path) == before


def test_the_record_is_strict_json_and_lists_the_files(tmp_path):
    record = RECORD | {"values": (np.float64("nan"), np.arange(2)), "path": tmp_path, "é": "\udcff"}
    write_export(tmp_path, {"spots": pd.DataFrame({"x": [1]})}, record)
    assert json.loads((tmp_path / "parameters.json").read_text("utf-8")) == RECORD | {
        "sha256": {"spots.csv": sha256((tmp_path / "spots.csv").read_bytes()).hexdigest()},
        "values": [None, [0, 1]],
        "path": str(tmp_path),
        "é": "\udcff",
        "files": ["spots.csv"],
    }


def test_unknown_formats_are_refused(tmp_path):
    with pytest.raises(ShotrError, match=r"must end in \.csv"):
        write_table(tmp_path / "t.xls", pd.DataFrame({"x": [1]}))
    with pytest.raises(ShotrError, match="must be csv, xlsx or parquet"):
        write_export(tmp_path, {}, RECORD, format="ods")
    assert not contents(tmp_path)


@given(st.lists(st.tuples(st.floats(), st.floats(), st.sampled_from(TEXTS), st.floats())))
def test_neighbouring_numbers_and_lines_formatted_ahead_keep_their_cells(folder, cells):
    table = pd.DataFrame(cells, columns=["a", "b", "text", "c"]).astype(
        {"a": float, "b": float, "c": float}
    )
    write_table(folder / "t.csv", table.assign(on=True))
    read = [
        [repr(float(row[k] or "nan")) for k in (0, 1, 3)] for row in csv_rows(folder / "t.csv")[1:]
    ]
    assert read == [[repr(row[k]) for k in (0, 1, 3)] for row in cells]
    arrow = rows.to_arrow(table.assign(on=True))
    lines = csv_file.lines_of(arrow)
    assert (folder / "t.csv").read_bytes().partition(b"\n")[2] == lines
    if cells:
        assert csv_file.lines_of(csv_file.table_of(lines, arrow.schema)) == lines


@pytest.mark.parametrize("denoise", [False, True])
def test_tables_saved_in_parts_are_the_whole_tables(tmp_path, monkeypatch, denoise):
    monkeypatch.setattr(rows, "_ROWS_IN_A_PART", 71)
    result = analyze(helices().channels[0].tracks, direction="+x", denoise=denoise)
    result.save(tmp_path)
    for name in ("spots", "samples"):
        saved, whole = (
            pd.read_csv(tmp_path / f"{name}.csv", engine="pyarrow"),
            getattr(result, name),
        )
        assert len(saved) > 3 * 71
        pd.testing.assert_frame_equal(saved, whole, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize(("early", "late"), [(None, 1.5), (2, "dim"), (None, True)])
def test_a_feature_that_changes_its_kind_is_saved_whole(tmp_path, monkeypatch, format, early, late):
    """A layer's features can hold anything."""
    monkeypatch.setattr(rows, "_ROWS_IN_A_PART", 71)
    tracks = helices().channels[0].tracks
    note = np.array([early] * 100 + [late] * (len(tracks.t) - 100), object)
    tracks = with_extras(tracks, feature_names=("note",), features={"note": note})
    analyze(tracks, features=["note"]).save(tmp_path, format=format)
    path = tmp_path / f"spots.{format}"
    saved = pd.read_csv(path, dtype=str) if format == "csv" else pd.read_parquet(path)
    assert saved.note.dropna().astype(str).tolist() == [str(v) for v in note if v is not None]
