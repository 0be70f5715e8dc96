"""An export is whole or absent, and harms no other file."""

import errno
import gc
import itertools
import json
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from napari_shotr import ShotrError
from napari_shotr.io.export import staging
from napari_shotr.io.export.writing import would_replace, write_export, write_file
from tests.experiments import contents, disk_with_room_for, write_movie

FORMATS = ["csv", "xlsx", "parquet"]


def export(folder, seed=0, names=("spots", "tracks"), **keywords):
    table = pd.DataFrame({"x": np.random.default_rng(seed).random(500)})
    record = {"format_version": 1, "seed": seed}
    return write_export(folder, dict.fromkeys(names, table), record, **keywords)


@pytest.fixture
def before(tmp_path):
    export(tmp_path, names=("spots", "tracks", "runs"))
    (tmp_path / "notes.csv").write_text("mine")
    return contents(tmp_path)


def test_a_new_export_replaces_all_of_the_earlier_one_and_nothing_else(tmp_path, before):
    announced = {path.name for path in would_replace(tmp_path, ["spots"], "xlsx")}
    assert announced == before.keys() - {"notes.csv"}
    export(tmp_path, format="xlsx")
    assert contents(tmp_path).keys() == {"results.xlsx", "parameters.json", "notes.csv"}


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("room", [0, 3000, 7000])
def test_a_full_disk_leaves_earlier_files_whole(tmp_path, before, monkeypatch, format, room):
    with disk_with_room_for(room, monkeypatch), pytest.raises(ShotrError, match="disk is full"):
        export(tmp_path, 1, format=format)
    assert contents(tmp_path) == before


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("rows", [1, 500])
def test_a_write_that_the_system_refuses(tmp_path, before, format, rows):
    """No mock: the limit on file size stops every library's writing alike."""
    resource = pytest.importorskip("resource")
    tables = {"spots": pd.DataFrame(np.random.default_rng(0).random((rows, 60)))}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(ShotrError, match="too large for this disk"):
            write_export(tmp_path, tables, {}, format=format)
        gc.collect(1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


def failing_at(step, error, monkeypatch):
    calls, replace = itertools.count(), Path.replace

    def failing(path, target):
        if next(calls) == step:
            raise error(path, target)
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing)


# Four files leave, and three arrive.
@pytest.mark.parametrize("step", range(7))
def test_a_file_that_is_open_in_excel_undoes_the_whole_export(tmp_path, before, monkeypatch, step):
    def locked(path, target):
        return PermissionError(errno.EACCES, "in use", str(path), None, str(target))

    failing_at(step, locked, monkeypatch)
    with pytest.raises(ShotrError, match="open in Excel" if step < 4 else "could not be saved"):
        export(tmp_path, 1)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("step", range(1, 7))
def test_after_a_kill_while_swapping_the_next_export_recovers(tmp_path, before, monkeypatch, step):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        failing_at(step, lambda *paths: SystemExit(), patch)
        for tidying in ("undo_unfinished_swap", "remove"):
            patch.setattr(staging.Staging, tidying, lambda self: None)
        export(tmp_path, 1)
    assert not (tmp_path / "parameters.json").exists()
    with staging.staging_in(tmp_path):
        pass
    assert contents(tmp_path) == before


def test_an_export_in_progress_is_not_taken_for_a_leftover(tmp_path):
    with staging.staging_in(tmp_path) as other:
        export(tmp_path)
        assert other.root.exists()


def test_cancelling_leaves_no_new_folder(tmp_path):
    def cancel(done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export(tmp_path / "new" / "deeper", progress=cancel)
    assert not contents(tmp_path)


def test_an_input_is_never_overwritten(tmp_path):
    result = shotr.analyze(shotr.read_tracks(write_movie(tmp_path / "spots.csv")))
    before = contents(tmp_path)
    with pytest.raises(ShotrError, match="is an input"):
        result.save(tmp_path)
    os.link(tmp_path / "spots.csv", tmp_path / "alias.csv")
    with pytest.raises(ShotrError, match="is an input"):
        export(tmp_path, inputs=[tmp_path / "alias.csv"], overwrite_others=True)
    (tmp_path / "alias.csv").unlink()
    assert contents(tmp_path) == before


def test_an_earlier_table_that_is_now_the_input_stays(tmp_path, before):
    export(tmp_path, format="parquet", inputs=[tmp_path / "spots.csv"])
    assert contents(tmp_path)["spots.csv"] == before["spots.csv"]


@pytest.mark.parametrize("name", ["tracks.csv", "parameters.json"])
def test_the_files_of_others_are_overwritten_only_on_request(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(ShotrError, match="not from a SHOT-R export"):
        export(tmp_path)
    assert contents(tmp_path) == {name: b"{}"}
    export(tmp_path, overwrite_others=True)
    assert contents(tmp_path)[name] != b"{}"


def test_a_table_that_trackmate_saved_over_ours_is_not_ours(tmp_path, before):
    (tmp_path / "tracks.csv").write_text("LABEL,TRACK_ID\n")
    with pytest.raises(ShotrError, match="not from a SHOT-R export"):
        export(tmp_path)


def test_an_edited_record_removes_nothing_outside_an_export(tmp_path):
    kept = [tmp_path / "up.csv", tmp_path / "out" / "movie.tif"]
    export(tmp_path / "out")
    for path in kept:
        path.write_text("mine")
    names = ["../up.csv", str(kept[0]), "movie.tif", 3, "spots.csv", "tracks.csv"]
    (tmp_path / "out/parameters.json").write_text(json.dumps({"format_version": 1, "files": names}))
    export(tmp_path / "out")
    assert all(path.exists() for path in kept)


def test_a_folder_in_the_way_is_named(tmp_path):
    (tmp_path / "spots.csv").mkdir()
    with pytest.raises(ShotrError, match="is a folder"):
        export(tmp_path, overwrite_others=True)


def test_a_single_file_is_whole_or_unchanged(tmp_path):
    def half(path):
        path.write_text("ha")
        raise OSError(errno.ENOSPC, "full")

    write_file(tmp_path / "plot.png", lambda path: path.write_text(path.suffix))
    with pytest.raises(ShotrError, match=r"plot\.png could not be saved"):
        write_file(tmp_path / "plot.png", half)
    assert contents(tmp_path) == {"plot.png": b".png"}


@pytest.mark.parametrize("has_hashes", [True, False])
def test_edited_tables_are_kept(tmp_path, before, has_hashes):
    if not has_hashes:
        record = json.loads((tmp_path / "parameters.json").read_bytes())
        (tmp_path / "parameters.json").write_text(json.dumps({**record, "sha256": None}))
    (tmp_path / "tracks (edited).csv").write_text("the first time")
    for name in ("tracks.csv", "runs.csv"):
        later = (tmp_path / name).stat().st_mtime + 60 * (not has_hashes)
        (tmp_path / name).write_text(f"my {name}")
        os.utime(tmp_path / name, (later, later))
    notices = export(tmp_path, 1).notices
    assert "tracks (edited 2).csv" in notices[0] and "runs.csv" in notices[1] and len(notices) == 2
    assert (tmp_path / "tracks (edited).csv").read_text() == "the first time"
    assert (tmp_path / "tracks (edited 2).csv").read_text() == "my tracks.csv"
    assert (tmp_path / "runs.csv").read_text() == "my runs.csv"
    assert len(pd.read_csv(tmp_path / "tracks.csv")) == 500
    assert not export(tmp_path, 2).notices


def test_exports_into_one_folder_take_turns(tmp_path):
    def export(number):
        tables = {f"table{k}": pd.DataFrame({"by": [number]}) for k in range(2 + number % 3)}
        for _ in range(15):
            write_export(tmp_path, tables, {"format_version": 1, "by": number})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(export, range(4)))
    record = json.loads((tmp_path / "parameters.json").read_text())
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(
        [*record["files"], "parameters.json"]
    )
    assert {pd.read_csv(tmp_path / name).by[0] for name in record["files"]} == {record["by"]}
