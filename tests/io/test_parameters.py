"""A stored run of every format version opens whole, and repeats."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest

from napari_shotr import ShotrError, load_settings
from napari_shotr.cli import main
from napari_shotr.io.parameters import FORMAT_VERSION
from napari_shotr.settings import about_idle_settings
from tests import scene

STORED = Path(__file__).parents[1] / "stored"
VERSIONS = range(1, FORMAT_VERSION + 1)


@pytest.mark.parametrize("version", VERSIONS)
def test_every_stored_setting_is_loaded(version):
    path = STORED / f"parameters_v{version}.json"
    loaded = json.loads(json.dumps(asdict(load_settings(path))))
    assert json.loads(path.read_bytes())["settings"].items() <= loaded.items()


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stored_run_repeats_after_moving_with_its_data(tmp_path, version):
    shutil.copy(STORED / f"parameters_v{version}.json", tmp_path / "parameters.json")
    scene.write_table_in_pixels(tmp_path, header="a,b,c,d")
    assert main(["analyze", "--parameters", str(tmp_path), "-o", str(tmp_path / "again")]) == 0
    samples = pd.read_csv(tmp_path / "again" / "samples.csv")
    assert samples.groupby("track_id").size().to_dict() == {3: 23, 12: 23}
    assert (samples.speed / 1000).tolist() == pytest.approx(scene.true_speeds(samples))
    assert (tmp_path / "again" / "runs.csv").exists() and (
        tmp_path / "again" / "accuracy.csv"
    ).exists()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("transport", [True, False])
def test_version_1_keeps_the_threshold_rule_and_says_nothing_of_it(tmp_path, transport):
    record = json.loads((STORED / "parameters_v1.json").read_bytes())
    record["settings"] = {"transport": transport}
    (tmp_path / "parameters.json").write_text(json.dumps(record))
    settings = load_settings(tmp_path)
    assert (settings.run_rule, about_idle_settings(settings, 2)) == ("threshold", [])
    assert load_settings(STORED / "parameters_v2.json").run_rule == "model"


@pytest.mark.parametrize("version", VERSIONS)
def test_a_run_from_before_smooth_joins_keeps_the_papers(version):
    continuity = load_settings(STORED / f"parameters_v{version}.json").continuity
    assert continuity == ("position" if version < 5 else "velocity")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 99', "newer napari-shotr"),
        ('"degree": 4', '"degre": 4', "Did you mean degree"),
        ('"degree": 4', '"degree": 4.5', "whole number"),
        ('"settings"', '"other"', "not a record"),
        ("}", "", "not valid JSON"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, old, new, message):
    text = (STORED / "parameters_v1.json").read_text("utf-8")
    (tmp_path / "parameters.json").write_text(text.replace(old, new), "utf-8")
    with pytest.raises(ShotrError, match=message):
        load_settings(tmp_path)


def test_a_tilde_is_the_home_folder_as_when_saving(monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(STORED))
    assert load_settings("~/parameters_v1.json").degree == 4


@pytest.mark.parametrize("input_moves_too", [True, False])
def test_moved_results_are_never_their_own_input(tmp_path, capsys, input_moves_too):
    old, new = tmp_path / "old", tmp_path / "new"
    old.mkdir()
    (old / "spots.csv").write_text("id,t,x,y\n1,0,0,0\n1,1,1,3\n1,2,2,0\n1,3,3,0\n")
    assert main(["analyze", str(old / "spots.csv"), "-o", str(old / "results")]) == 0
    old.rename(new)
    if not input_moves_too:
        (new / "spots.csv").unlink()
    status = main(["analyze", "--parameters", str(new / "results"), "-o", str(tmp_path / "again")])
    if input_moves_too:
        record = json.loads((tmp_path / "again" / "parameters.json").read_bytes())
        assert (status, record["inputs"][0]["path"]) == (0, str(new / "spots.csv"))
    else:
        assert status == 1 and "There is no file" in capsys.readouterr().err


def test_brackets_in_a_name_are_no_pattern(tmp_path):
    for name in ("cell[1]_a.csv", "cell1_a.csv"):
        (tmp_path / name).write_text("id,t,x,y\n1,0,0,0\n1,1,1,3\n")
    for typed in ("cell[1]_a.csv", "cell[1]_*.csv"):
        assert main(["analyze", str(tmp_path / typed), "-o", str(tmp_path / "out")]) == 0
        assert set(pd.read_csv(tmp_path / "out" / "tracks.csv").source) == {"cell[1]_a.csv"}
