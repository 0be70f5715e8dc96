"""Edits stay with their particles when a movie is tracked again."""

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from napari_shotr.cli import main
from napari_shotr.curation.anchors import anchored
from napari_shotr.experiment.own_settings import Own, save_own
from tests.simulated_cargo import cargo
from tests.simulated_drift import X, Y

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EDITS = {
    "exclude": [("a.csv", "4", 0)],
    "cuts": [("1", 10), ("2", 20)],
    "trims": [("3", 0, 9)],
    "joins": [("1@0", "2@21")],
}


@pytest.fixture
def spots():
    return cargo(tracks=6, frames=40).spots


def saved(spots, folder):
    spots.to_csv(folder / "a.csv", index=False)
    return shotr.read_tracks(folder / "a.csv")


def places(table):
    return sorted(zip(table.t_start.round(6), table.n_spots, strict=True))


def tracked_again(spots):
    again = spots.assign(track_id=(spots.track_id + 1) % 6)
    again[[X, Y]] += np.random.default_rng(0).normal(0, 0.005, (len(spots), 2))
    return again


@pytest.mark.parametrize("calibration", [{}, {"space_unit": "nm", "frame_interval": 0.1}])
def test_edits_follow_their_spots_to_new_ids(spots, tmp_path, calibration):
    first = shotr.analyze(saved(spots, tmp_path), **EDITS)
    first.save(tmp_path / "out")
    settings = shotr.load_settings(tmp_path / "out")
    assert settings == first.settings
    same = shotr.analyze(saved(spots, tmp_path), settings, **calibration)
    assert not [each for each in same.notices if each.code.startswith("edit")]
    again = shotr.analyze(saved(tracked_again(spots), tmp_path), settings, **calibration)
    assert set(again.tracks.track_id) == {"0", "1", "2@0+3@21", "2@11", "3@0", "4"}
    assert places(again.tracks) == places(first.tracks)
    assert "after frame 10 is now the cut of track 2 after" in " ".join(again.notices)
    anew = shotr.analyze(saved(tracked_again(spots), tmp_path), settings, exclude=EDITS["exclude"])
    assert "5" in set(anew.tracks.track_id) and "4" not in set(anew.tracks.track_id)


def test_an_edit_whose_spot_is_gone_touches_no_other_particle(spots, tmp_path):
    shotr.analyze(saved(spots, tmp_path), exclude=EDITS["exclude"], cuts=[("4", 9)]).save(
        tmp_path / "out"
    )
    without = tracked_again(spots[spots.track_id != 4])
    result = shotr.analyze(saved(without, tmp_path), shotr.load_settings(tmp_path / "out"))
    assert result.tracks.track_id.tolist() == [0, 1, 2, 3, 4]
    (lost,) = (each for each in result.notices if each.code == "edit-lost")
    assert "exclusion of track 4" in lost and "cut of track 4 after frame 9" in lost


def test_a_movies_own_file_keeps_its_edits_and_its_place(spots, tmp_path):
    tracks = saved(spots, tmp_path)
    settings = shotr.Settings(
        **EDITS, time_window=(0.2, 3.5), region=[(-9, -9), (200, -9), (-9, 200)]
    )
    save_own(tmp_path / "a.csv", Own.of(anchored(settings, tracks), "a.csv", tracks.calibration))
    expected = shotr.analyze(tracks, settings, time_unit="ms", time_window=(200, 3500)).tracks
    saved(tracked_again(spots), tmp_path)
    flags = ["-o", str(tmp_path / "out"), "--time-unit", "ms", "--space-unit", "nm"]
    assert main(["analyze", str(tmp_path / "a.csv"), *flags]) == 0
    assert places(pd.read_csv(tmp_path / "out" / "tracks.csv")) == places(expected)
