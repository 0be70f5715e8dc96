"""What Windows and macOS do differently, as far as it can be simulated on any system."""

import errno
import os
import subprocess
import sys
import unicodedata
from pathlib import Path

import pandas as pd
import psutil
import pytest

import napari_shotr as shotr
from napari_shotr.experiment.design import read_design, sheet_of
from napari_shotr.experiment.folders import select_inputs
from napari_shotr.experiment.question import named_control
from napari_shotr.figures import video
from napari_shotr.io.export.writing import write_export
from tests import scene
from tests.experiments import contents, write_experiment, write_movie

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(("console", "unit"), [("cp437", "µm/s"), ("cp932", "um/s")])
def test_an_old_console_and_no_reliance_on_the_default_encoding(tmp_path, console, unit):
    movie = write_movie(tmp_path / "Zoë's 細胞 (1)" / "a b.csv")
    strict = ["-X", "warn_default_encoding", "-W", "always::EncodingWarning"]
    done = subprocess.run(
        [
            sys.executable,
            *strict,
            "-m",
            "napari_shotr",
            "analyze",
            movie,
            "-o",
            movie.parent / "out",
            "--localization-error",
            "0.03",
        ],
        env=os.environ | {"PYTHONIOENCODING": console},
        capture_output=True,
    )
    assert done.returncode == 0 and b"napari_shotr" not in done.stderr
    assert unit in done.stdout.decode(console) and "(1)" in done.stdout.decode(console)
    assert ",µm,s" in (movie.parent / "out" / "tracks.csv").read_text("utf-8")


def test_no_file_stays_open(tmp_path):
    """On Windows, nobody could then move it, or save over it."""
    scene.write_movie(tmp_path)
    results = [shotr.analyze(shotr.read_tracks(scene.write_xml(tmp_path)))]
    shotr.save_figure(results[0], tmp_path / "figure.png")
    for format in ("csv", "parquet", "xlsx"):
        saved = results[0].save(tmp_path / format, format)
    results += [shotr.read_tracks(saved[0]), shotr.read_tracks(tmp_path / "csv" / "spots.csv")]
    assert not [file for file in psutil.Process().open_files() if tmp_path.name in file.path]


def test_a_table_open_in_excel_stops_a_batch_before_its_work(tmp_path, monkeypatch):
    data, out = write_experiment(tmp_path / "data"), tmp_path / "out"
    write_export(out, {"tracks": pd.DataFrame({"x": [1]})}, {"format_version": 4})
    before, rename = contents(out), os.rename

    def as_on_windows(path, target):
        if Path(path).name == "tracks.csv":
            raise PermissionError(errno.EACCES, "in use", str(path), None, str(target))
        rename(path, target)

    monkeypatch.setattr(os, "rename", as_on_windows)
    monkeypatch.setattr("napari_shotr.experiment.store.run_jobs", None)
    with pytest.raises(shotr.ShotrError, match=r"tracks\.csv is open in Excel"):
        shotr.analyze_files(data, out)
    assert contents(out) == before


def test_a_path_too_long_for_windows_is_named_as_the_cause(tmp_path):
    def as_on_windows(path):
        raise FileNotFoundError(errno.ENOENT, "not found", str(path.with_name("a" * 200)))

    with pytest.raises(shotr.ShotrError, match="shorter path"):
        write_export(tmp_path, {}, {}, other_files={"plot.png": as_on_windows})


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL])
def test_an_encoder_that_stops_gives_its_own_reason(tmp_path, code):
    def pictures():
        yield bytes(12)
        raise OSError(code, os.strerror(code))

    with pytest.raises(shotr.ShotrError, match="could not be encoded"):
        video.encode(tmp_path / "absent" / "a.mp4", pictures(), (2, 2), 10)


def test_a_sheet_with_paths_copied_in_windows(tmp_path):
    movie = write_movie(tmp_path / "wild type" / "a.csv")
    (tmp_path / "design.csv").write_bytes(b'file;condition\r\n"""wild type\\a.csv""";wt\r\n')
    assert [item.path for item in read_design(tmp_path / "design.csv", None).inputs] == [movie]


def test_results_on_another_drive_than_the_movies(tmp_path, monkeypatch):
    def as_on_windows(*_paths):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    inputs = select_inputs(write_experiment(tmp_path)).inputs
    monkeypatch.setattr(os.path, "relpath", as_on_windows)
    sheet = sheet_of(inputs, shotr.Settings(), tmp_path / "out")
    assert sheet["file"].tolist() == [str(item.path) for item in inputs]


def test_a_control_is_found_under_the_name_that_macos_stores():
    stored = unicodedata.normalize("NFD", "Témoin")
    assert named_control("Témoin", ["mutant", stored]) == stored
