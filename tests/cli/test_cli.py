import dataclasses
import io
import json
import re
import shutil
import sys
import types
from pathlib import Path

import pandas as pd
import pytest

import napari_shotr as shotr
from napari_shotr.cli import console, main
from napari_shotr.cli.arguments import settings_from
from napari_shotr.cli.parser import parse
from napari_shotr.notices import info, warning
from napari_shotr.settings import PairSettings
from tests.experiments import contents, write_experiment, write_movie
from tests.io import files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def in_a_folder_with_tracks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files.write(tmp_path, "cells.xml", files.full_xml())


@pytest.fixture
def shotr_says(capsys):
    def run(line):
        try:
            status = main(line.split())
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_the_command_saves_what_the_api_saves(shotr_says, tmp_path, format):
    status, out, err = shotr_says(f"analyze cells.xml -o out --degree 2 --format {format}")
    result = shotr.analyze(shotr.read_tracks("cells.xml"), degree=2)
    result.save("api", format)
    assert (status, err) == (0, "")
    assert contents(tmp_path / "out") == contents(tmp_path / "api")
    assert result.notices[-1] in out and "Analysed 3 tracks (6 branches) of cells.xml" in out


def test_notices_are_printed(shotr_says):
    assert (
        "Note: Left out for having under 5" in shotr_says("analyze cells.xml -o o --min-spots 5")[1]
    )


@pytest.mark.parametrize(
    ("command", "owner"), [("analyze", shotr.Settings), ("pair", PairSettings)]
)
def test_every_setting_has_a_flag(shotr_says, command, owner):
    entries = re.split(r"\n  (?=--)", shotr_says(f"{command} --help")[1])
    helps = {re.match(r"[\w-]+", each)[0]: " ".join(each.split()) for each in entries}
    # An export writes the anchors, and nobody types them.
    for field in (each for each in dataclasses.fields(owner) if each.name != "anchors"):
        help = helps["--" + field.name.replace("_", "-")]
        if field.default and field.default is not dataclasses.MISSING:
            assert f"(default: {field.default})" in help
    assert "(default: 0.1 µm/s)" in helps["--pause-speed"]
    assert "(default: 0.25 s)" in helps["--min-pause"]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("", {}),
        ("--pixel-size 0.1 --space-unit um", {"pixel_size": 0.1, "space_unit": "µm"}),
        ("--transport --no-denoise", {"transport": True, "denoise": False}),
        ("--direction=+x", {"direction": "+x"}),
        ("--direction -y", {"direction": "-y"}),
        ("--direction -45", {"direction": "-45"}),
        ("--reference-point -3,4.5", {"reference_point": (-3, 4.5)}),
        ("--reference-path path.csv", {"reference_path": ((0, 1), (5, 2))}),
        (
            "--speed-range :2 --length-range 1:",
            {"speed_range": (None, 2), "length_range": (1, None)},
        ),
        ("--exclude a 7 1 --exclude b -1 0", {"exclude": [("a", 7, 1), ("b", -1, 0)]}),
    ],
)
def test_flags_become_settings(tmp_path, typed, expected):
    files.write(tmp_path, "path.csv", "x,y\n0,1\n5,2\n")
    options = parse(["analyze", "a.xml", "-o", "out", *typed.split(), "b.xml"])
    assert options.paths == ["a.xml", "b.xml"]
    assert settings_from(options, None, []) == shotr.Settings(**expected)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("analyse cells.xml", "invalid choice"),
        ("analyze cells.xml", "required: -o/--output"),
        ("analyze -o out", "Name a track file"),
        ("analyze gone.xml -o out", "There is no file"),
        ("analyze *.tsv -o out", "*.tsv"),
        ("analyze cells.xml -o cells.xml", "A file has the name of that folder"),
        ("analyze cells.xml -o out --denoize", "did you mean --denoise?"),
        ("analyze cells.xml -o out --degree 12", "--degree must be a whole number from 1 to 9"),
        ("analyze cells.xml -o out --pixel-size 0,1", "Write decimals with a point"),
        ("analyze cells.xml -o out --pixel-size -1", "--pixel-size must be a number above 0"),
        ("analyze cells.xml -o out --frame-interval nan", "not a finite number"),
        ("analyze cells.xml -o out --speed-range 3", "Write 2:10"),
        ("analyze cells.xml -o out --speed-range 900:", "filters leave no track"),
        ("analyze cells.xml -o out --pause-speed 1", "no effect without --transport"),
        ("analyze cells.xml -o out --direction y --reference-point 1,2", "one reference only"),
        ("analyze cells.xml -o out --reference-path gone.csv", "gone.csv"),
        ("analyze cells.xml -o out --columns east", "ROLE=HEADER"),
        ("analyze cells.xml -o out --columns w=east", "no role for a column"),
        ("analyze cells.xml -o out --jobs 0", "1 or more"),
        ("analyze cells.xml -o out --parameters cells.xml", "not valid JSON"),
        ("pair -o out --max-distance 1 --min-duration 1", "Name two track files"),
        ("pair cells.xml -o out --max-distance 1", "Give --min-duration"),
        ("pair cells.xml -o out --max-distance 0 --min-duration 1", "--max-distance must be"),
    ],
)
def test_a_failure_is_one_plain_message(shotr_says, tmp_path, typed, message):
    before = contents(tmp_path)
    status, out, err = shotr_says(typed)
    assert status in (1, 2) and out == ""
    assert err.startswith("shotr: ") and err.count("\n") == 1 and message in err
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt, 130, "Interrupted"),
        (MemoryError, 1, "not enough memory"),
        (IndexError, 1, "Unexpected IndexError"),
    ],
)
def test_no_traceback_whatever_happens(shotr_says, monkeypatch, tmp_path, error, status, message):
    def fail(*arguments, **keywords):
        raise error

    monkeypatch.setattr("napari_shotr.io.export.writing.write_record", fail)
    result, _, err = shotr_says("analyze cells.xml -o out")
    assert result == status and message in err and err.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_the_cluster_extra_is_named_when_missing(shotr_says, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = shotr_says("analyze cells.xml -o out --scheduler none")
    assert status == 1 and "napari-shotr[cluster]" in err


def test_unclear_columns_say_how_to_map_them(shotr_says, tmp_path):
    files.write(tmp_path, "own.csv", 'who,frame,"east, raw",north\n1,0,1,1\n1,1,4,5\n')
    status, _, err = shotr_says("analyze own.csv -o out")
    assert status == 1 and "--columns" in err
    mapping = "track_id=who,x=east, raw,y=north"
    assert main(["analyze", "own.csv", "-o", "out", "--columns", mapping]) == 0
    assert pd.read_csv("out/tracks.csv").mean_speed.item() == pytest.approx(5)
    assert shotr_says("analyze --parameters out -o again")[0] == 0
    assert contents(tmp_path / "again") == contents(tmp_path / "out")


def test_parameters_repeat_a_run_and_flags_override_them(shotr_says, tmp_path):
    first = "--format parquet --degree 2 --reference-point 1,2 --exclude cells.xml 3 0"
    assert shotr_says(f"analyze cells.xml -o out {first}")[0] == 0
    assert shotr_says("analyze --parameters out/parameters.json -o again")[0] == 0
    assert contents(tmp_path / "again") == contents(tmp_path / "out")

    write_movie(tmp_path / "other.csv")
    assert shotr_says("analyze other.csv --parameters out -o new --direction -x")[0] == 0
    settings = shotr.load_settings("new")
    assert (settings.degree, settings.direction, settings.reference_point) == (2, "-x", None)
    assert set(pd.read_parquet("new/tracks.parquet").source) == {"other.csv"}


def test_a_batch_shows_progress_fails_for_a_bad_file_and_repeats_after_a_move(shotr_says, tmp_path):
    files.write(write_experiment(tmp_path / "data") / "drug", "cut.xml", files.full_xml()[:900])
    status, out, err = shotr_says("analyze data -o data/results")
    assert status == 1 and err.count("\n") == 1 and "cut.xml" in err
    assert "[1/5] a.csv" in out and "[5/5] d.csv" in out and "Analysed 4 files" in out
    assert (tmp_path / "data/results/conditions.png").read_bytes().startswith(b"\x89PNG")

    shutil.move("data", "moved")
    assert shotr_says("analyze --parameters moved/results -o again")[0] == 0
    for name in ("spots.csv", "movies.csv"):
        assert contents(tmp_path / "again")[name] == contents(tmp_path / "moved/results")[name]


def test_wildcards_are_expanded_for_windows(shotr_says, tmp_path):
    assert shotr_says("analyze c*.xml -o out")[0] == 0
    record = json.loads((tmp_path / "out/parameters.json").read_bytes())
    assert [entry["source"] for entry in record["inputs"]] == ["cells.xml"]


def test_a_console_without_our_letters_still_gets_the_message(monkeypatch, tmp_path):
    write_movie(tmp_path / "é細.csv")
    console = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["analyze", "é細.csv", "-o", "out", "--localization-error", "0.05"]) == 0
    assert b" um/s" in console.buffer.getvalue() and b"e?.csv" in console.buffer.getvalue()


def test_a_terminal_gets_a_bar_that_is_erased(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    assert main(["analyze", "cells.xml", "-o", "out"]) == 0
    *bars, last, _ = terminal.getvalue().split("\r")
    assert any(bar.endswith("100%") for bar in bars) and last.isspace()


def test_check_and_transport_print_their_findings(shotr_says, tmp_path):
    write_movie(tmp_path / "runs.csv", frames=30)
    status, out, _ = shotr_says("analyze runs.csv -o out --check --transport")
    result = shotr.analyze(shotr.read_tracks("runs.csv"), check=True, transport=True)
    assert status == 0 and result.verdict in out and result._analysis.transport.sentence in out
    assert all(line in out for line in result._analysis.accuracy.lines())
    assert {"accuracy.csv", "accuracy.png", "runs.csv"} <= contents(tmp_path / "out").keys()


@pytest.mark.parametrize("passed", [True, False])
def test_validate_fails_when_results_depart_from_the_paper(shotr_says, monkeypatch, passed):
    def validate(folder):
        return types.SimpleNamespace(text=f"for {folder}", passed=passed, files=[])

    monkeypatch.setattr("napari_shotr.validation.report.validate", validate)
    status, out, err = shotr_says("validate -o plots")
    assert (status, out, "depart" in err) == (int(not passed), "for plots\n", not passed)


def test_a_path_saved_by_napari_takes_its_scale_from_the_tracks(shotr_says, tmp_path):
    shapes = "index,shape-type,vertex-index,axis-0,axis-1\n0,path,0,10,20\n0,path,1,30,100\n"
    files.write(tmp_path, "axon.csv", shapes)
    assert shotr_says("analyze cells.xml -o out --reference-path axon.csv")[0] == 0
    assert shotr.load_settings("out").reference_path == ((10, 4), (50, 12))

    files.write(tmp_path, "fine.xml", files.full_xml(image=files.IMAGE.replace("0.5", "0.1")))
    status, _, err = shotr_says("analyze cells.xml fine.xml -o out --reference-path axon.csv")
    assert status == 1 and "differ in pixel size" in err


def test_pair_saves_what_the_api_saves_and_repeats(shotr_says, tmp_path):
    red = pd.read_csv(write_movie(tmp_path / "red.csv", frames=20))
    red.assign(**{"x (µm)": red["x (µm)"] + 2})[20:].to_csv("green.csv", index=False)
    wanted = "--max-distance 0.5 --min-duration 2 --space-offset -2,0"
    status, out, _ = shotr_says(f"pair red.csv green.csv -o out {wanted}")
    assert status == 0 and "2 pairs" in out
    channels = map(shotr.read_tracks, ["red.csv", "green.csv"])
    shotr.pair(*channels, max_distance=0.5, min_duration=2, space_offset=(-2, 0)).save("api")
    assert shotr_says("pair --parameters out -o again")[0] == 0
    assert contents(tmp_path / "out") == contents(tmp_path / "api") == contents(tmp_path / "again")
    assert "with shotr pair" in shotr_says("analyze --parameters out -o again")[2]


def test_channels_with_one_file_name_are_told_apart(shotr_says, tmp_path):
    for channel in ("red", "green"):
        (tmp_path / channel).mkdir()
        write_movie(tmp_path / channel / "a.csv", frames=20)
    line = "pair red/a.csv green/a.csv -o out --max-distance 0.5 --min-duration 2"
    assert shotr_says(f"{line} --exclude red/a.csv 1 0")[0] == 0
    summary = pd.read_csv("out/pair_summary.csv").iloc[0]
    assert (summary.source, summary.n_branches_a) == ("red/a.csv", 2)
    assert (summary.source_b, summary.n_branches_b) == ("green/a.csv", 3)
    assert "does not take --check" in shotr_says(f"{line} --check")[2]


def test_demo_is_given_its_folder(shotr_says, monkeypatch):
    monkeypatch.setattr("napari_shotr.cli.commands.run_demo", lambda folder: print(repr(folder)))
    assert shotr_says("demo")[:2] == (0, "None\n")
    assert shotr_says("demo -o here")[:2] == (0, f"{Path('here')!r}\n")


def test_notices_are_brief_with_warnings_first(capsys):
    notices = [info("a", "first"), info("a", "second"), info("a", "third"), warning("b", "grave")]
    console.note(notices, in_full=False)
    first, second, rest = capsys.readouterr().out.splitlines()
    assert (first, second) == ("Note: grave", "Note: first") and rest.startswith("2 more")
    console.note(notices, in_full=True)
    assert len(capsys.readouterr().out.splitlines()) == 4
