"""Design sheets, each movie's own settings, and the report."""

import base64
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from roifile import ROI_TYPE, ImagejRoi

import napari_shotr as shotr
from napari_shotr import ShotrError
from napari_shotr.cli import main
from napari_shotr.experiment import example
from napari_shotr.experiment.design import read_design
from napari_shotr.experiment.own_settings import FORMAT_VERSION, Own, file_beside, save_own
from tests.experiments import contents, write_movie
from tests.io.files import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STORED = Path(__file__).parents[1] / "stored"
QUICK = ["--transport", "--run-rule", "threshold", "--no-denoise"]


def in_pixels(path, heading):
    """Three tracks of 2 pixels a frame."""
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = [(n, k, *(50 + n + 2 * k * np.array(heading))) for n in range(3) for k in range(12)]
    pd.DataFrame(rows, columns=["particle", "frame", "x", "y"]).to_csv(path, index=False)
    return path


@pytest.fixture
def data(tmp_path):
    for name, heading in (("a", (1, 0)), ("b", (0, -1)), ("c", (0.6, 0.8)), ("d", (-1, 0))):
        in_pixels(tmp_path / "tracks" / f"{name}.csv", heading)
    roi = ImagejRoi.frompoints([[50, 50], [80, 90]])
    roi.roitype = ROI_TYPE.POLYLINE
    roi.tofile(tmp_path / "tracks" / "c.roi")
    return tmp_path


TYPED = """My experiment;;;;;;

File ;Genotype;Animal;Direction;Reference path;Pixel size (nm);frame interval;Exclude;Who
tracks/a.csv;WT;1;right;;100;0,5;;me
tracks\\b.csv;wt ;2;−Y;;0.2 µm/px;500 ms;"0; 2";
tracks/c.csv;ko;3;;tracks/c.roi;300;0.5 s;-;
;;;;;;;;
tracks/d.csv;ko;4;180°;n/a;400;0.5;;
"""


def analyse(*words):
    assert main(["analyze", *map(str, words)]) == 0
    return pd.read_csv(Path(words[words.index("-o") + 1]) / "movies.csv")


def test_a_sheet_as_people_type_it_and_its_repeats(data):
    sheet = write(data, "sheet.csv", TYPED.encode("utf-16"))
    movies = analyse("--design", sheet, "-o", data / "out", "--control", "KO", *QUICK)
    assert movies.anterograde_speed.tolist() == pytest.approx([0.4, 0.8, 1.2, 1.6])
    assert (movies.condition.tolist(), movies.n_tracks.tolist()) == (
        ["WT", "WT", "ko", "ko"],
        [3, 1, 3, 3],
    )
    assert movies.anterograde_flux.notna().tolist() == [False, False, True, False]
    row = pd.read_csv(data / "out" / "comparison.csv").set_index("measure").loc["anterograde_speed"]
    assert (row.condition, row.control, row.difference) == ("WT", "ko", pytest.approx(-0.8))

    written = data / "out" / "design.csv"
    pd.testing.assert_frame_equal(
        analyse("--design", written, "-o", data / "again", *QUICK), movies
    )
    (data / "tracks" / "c.roi").unlink()
    pd.testing.assert_frame_equal(
        analyse("--parameters", data / "out", "-o", data / "stored"), movies
    )
    assert contents(data / "stored")["comparison.csv"] == contents(data / "out")["comparison.csv"]


def test_a_workbook_from_python_in_other_units(data):
    sheet = pd.DataFrame({"file": ["tracks/a.csv", "tracks/d.csv"], "condition": [1, 2.5]})
    sheet = sheet.assign(pixel_size=[100, 0.4], space_unit=["nm", None], direction=[0, "-x"])
    sheet.assign(pause_speed=["100 nm/s", "2 µm/s"]).to_excel(data / "sheet.xlsx", index=False)
    options = {"frame_interval": 0.5, "transport": True, "run_rule": "threshold"}
    report = shotr.analyze_files(data / "sheet.xlsx", data / "out", **options)
    movies = pd.read_csv(data / "out" / "movies.csv")
    assert movies.mean_speed.tolist() == pytest.approx([0.4, 1.6]) and not report.failures
    assert movies.pause_share.tolist() == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("file", "tracks/bb.csv", "no file tracks/bb.csv.*Did you mean b.csv"),
        ("file", "tracks/a.csv", "Row 2 has the same file"),
        ("file", "tracks", "is a folder"),
        ("condition", "", "empty"),
        ("replicate", "", "in every row, or in none"),
        ("direction", "north", "angle in degrees"),
        ("direction", "#NAME?", "formula"),
        ("pixel_size", "-1", "above 0"),
        ("pixel_size", "5 ms", "not a unit"),
        ("reference_path", "tracks/a.csv", "cannot be used as a path"),
        ("reference_path", "none.roi", "no file"),
        ("degree", "2.5", "whole number"),
    ],
)
def test_a_wrong_cell_is_named_before_any_work(data, capsys, column, cell, message):
    write(data, "tracks/a.csv", "x\n1\n")
    good = {"condition": "wt", "replicate": "r"}
    rows = [{"file": "tracks/a.csv", **good}, {"file": "tracks/b.csv", **good, column: cell}]
    pd.DataFrame(rows).to_csv(data / "sheet.csv", index=False)
    assert main(["analyze", "--design", str(data / "sheet.csv"), "-o", str(data / "out")]) == 1
    assert re.search(f"Row 3, column {column}: .*{message}", capsys.readouterr().err)
    assert not (data / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,condition\na,b\n", "no column called file"),
        ("file,replicate\ntracks/a.csv,1\n", "no column called condition"),
        ("file,condition,pixle_size\ntracks/a.csv,wt,1\n", "Did you mean pixel_size"),
        ("file,condition,pixel_size\ntracks/a.csv,wt,0,1\n", "Row 2 has more cells"),
        (
            "file,condition,direction,reference_path\ntracks/a.csv,wt,x,tracks/c.roi\n",
            "only one of",
        ),
        ("file,condition\n", "lists no file"),
    ],
)
def test_sheets_that_cannot_be_used(data, text, message):
    with pytest.raises(ShotrError, match=message):
        read_design(write(data, "sheet.csv", text))


def test_an_unknown_control_is_refused_at_once(data):
    with pytest.raises(ShotrError, match=r"no condition .drug.*: tracks"):
        shotr.analyze_files(data / "tracks", data / "out", control="drug")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_saved_settings_are_used_alone_and_in_a_batch(tmp_path, version):
    own = in_pixels(tmp_path / "in" / "wt" / "day 1" / "a.csv", (0, -1))
    in_pixels(tmp_path / "in" / "ko" / "day 1" / "a.csv", (1, 0))
    shutil.copy(STORED / f"movie_v{version}.shotr.json", file_beside(own))
    shared = ["--pixel-size", 0.1, "--frame-interval", 1, "--direction", "+x"]
    movies = analyse(tmp_path / "in", "-o", tmp_path / "out", *shared, *QUICK)
    assert movies.anterograde_speed.tolist() == pytest.approx([0.2, 1])
    assert (movies.n_tracks.tolist(), set(movies.replicate)) == ([3, 2], {"day 1"})
    assert pd.read_csv(tmp_path / "out" / "summary.csv").path_length[1] == pytest.approx(10)
    for flags, speed in (([], 1000), (["--pixel-size", "0.5", "--space-unit", "um"], 2)):
        assert main(["analyze", str(own), "-o", str(tmp_path / "alone"), *QUICK, *flags]) == 0
        tracks = pd.read_csv(tmp_path / "alone" / "tracks.csv")
        assert tracks.anterograde_speed.tolist() == pytest.approx([speed] * 2)


@pytest.mark.parametrize("text", ["{", "[]", '{"format_version": 99}', '{"format_version": 1}'])
def test_saved_settings_that_cannot_be_read_stop_the_batch_and_are_not_overwritten(data, text):
    file = write(data, "tracks/a.csv.shotr.json", text)
    with pytest.raises(ShotrError, match=r"a\.csv\.shotr\.json cannot be used"):
        shotr.analyze_files(data / "tracks", data / "out")
    with pytest.raises(ShotrError):
        save_own(data / "tracks" / "a.csv", Own())
    assert file.read_text() == text


@pytest.mark.parametrize(
    ("files", "direction", "warned"), [("ab", None, True), ("ad", "x", False), ("ab", "any", False)]
)
def test_one_direction_for_different_axes(data, files, direction, warned):
    paths = [data / "tracks" / f"{name}.csv" for name in files]
    options = {"pixel_size": 0.1, "frame_interval": 1, "run_rule": "threshold", "denoise": False}
    report = shotr.analyze_files(
        paths, data / "out", transport=True, direction=direction, **options
    )
    assert ("shared-direction" in [notice.code for notice in report.notices]) == warned


def test_the_example_gives_its_true_speeds(tmp_path, monkeypatch):
    monkeypatch.setattr(example, "_MOVIES", 1)
    monkeypatch.setattr(example, "_ANIMALS", 3)
    assert main(["demo", "--experiment", str(tmp_path)]) == 0
    assert main(["demo", "--experiment", str(tmp_path)]) == 1
    analyse("--design", tmp_path / "design.csv", "-o", tmp_path, "--transport", "--format", "csv")
    found = pd.read_csv(tmp_path / "comparison.csv").set_index("measure")
    means = found.loc[["anterograde_speed", "retrograde_speed"], ["mean_control", "mean_condition"]]
    np.testing.assert_allclose(means, [[1.4, 1.0], [0.9, 0.9]], rtol=0.08)
    assert found.p_value["anterograde_speed"] < 0.05 < found.p_value["retrograde_speed"]
    assert "notes" not in (tmp_path / "design.csv").read_text("utf-8-sig")
    assert "design.csv" not in json.loads((tmp_path / "parameters.json").read_bytes())["files"]


HOSTILE = "<img src=x onerror=\"document.title='run'\"> $a$ {{1}} 野"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    names = [write_movie(folder / f"{k}.csv", 1 + k // 2 + k / 10).name for k in range(4)]
    write(folder, "bad.csv", "")
    conditions = ["wt", "wt", HOSTILE, HOSTILE, "wt"]
    pd.DataFrame({"file": [*names, "bad.csv"], "condition": conditions}).to_csv(
        folder / "s.csv", index=False
    )
    shotr.analyze_files(folder / "s.csv", folder / "out", degree=4, duration_range=(1, None))
    return folder / "out" / "report.html"


PICTURES = 9
"""Of five measures and four movies. Steady motion has no diffusion coefficient."""


def test_the_report_is_whole_by_itself(report):
    page = report.read_text("utf-8")
    for words in (
        "Mean speed is 1.2 µm/s",
        "bad.csv is empty",
        "degree 4",
        "at least 1 s",
        "2311.05735",
    ):
        assert words in page
    assert "<img src=x" not in page and "&lt;img src=x" in page
    sources = re.findall(r'src="([^,"]*),([^"]*)"', page)
    assert page.count('src="') == len(sources) == PICTURES and "href" not in page
    assert base64.b64decode(sources[0][1]) == report.with_name("mean_speed.svg").read_bytes()
    assert "$a$ {{1}} 野</text>" in report.with_name("mean_speed.svg").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_every_picture_and_runs_nothing(report, tmp_path):
    loaded = "[...document.images].map(each => +!!each.naturalWidth)"
    probe = f"<script>onload = () => document.title += {loaded}</script>"
    page = write(tmp_path, "page.html", report.read_text("utf-8") + probe)
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        f"--user-data-dir={tmp_path}",
    ]
    shown = subprocess.run(
        ["chromium", *flags, "--dump-dom", page.as_uri()], capture_output=True, timeout=120
    )
    assert f"<title>SHOT-R report{','.join('1' * PICTURES)}</title>".encode() in shown.stdout
