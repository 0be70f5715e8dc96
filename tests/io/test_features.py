"""Track names and spot features, from the input to the tables."""

import re

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from napari_shotr import ShotrError, read_tracks
from napari_shotr.cli import main
from tests.io import files
from tests.io.files import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TABLE = pd.DataFrame(
    {"track": [2, 1, 1, 2, 1, 9], "frame": [1, 2, 0, 0, 1, 0], "x": [4.0, 2, 0, 3, 1, 7], "y": 0}
).assign(mass=lambda table: 10.5 * table.x, speed=5, note="=a")


def test_names_and_features_of_trackmates_xml(tmp_path):
    xml = re.sub(r'POSITION_X="([^"]*)"', r'\g<0> MEAN_CH1="\1"', files.full_xml())
    xml = re.sub(
        r'<Track (name="[^"]*" )?([^>]*TRACK_ID="(\d+)")', r'<Track name="cell \3" \2', xml
    )
    path = write(tmp_path, "a.xml", xml)
    result = shotr.analyze(read_tracks(path), features=["mean_ch1"], min_spots=5)
    np.testing.assert_array_equal(result.spots.MEAN_CH1, result.spots.x)
    assert result.tracks.track_name.tolist() == [f"cell {n}" for n in result.tracks.track_id]
    assert "MEAN_CH1" not in shotr.analyze(read_tracks(path)).spots


def test_names_from_trackmates_table_of_tracks(tmp_path):
    spots = "TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\n4,0,0,0,0\n4,1,0,1,1\n"
    write(tmp_path, "a_tracks.csv", "LABEL,TRACK_INDEX,TRACK_ID\nLabel,Index,ID\nsoma,0,4\n")
    tracks = read_tracks(write(tmp_path, "a_spots.csv", spots))
    assert shotr.analyze(tracks).tracks.track_name.tolist() == ["soma"]


def test_features_of_a_table_stay_with_their_spots(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv", index=False)
    assert (
        main(
            [
                "analyze",
                str(tmp_path / "a.csv"),
                "-o",
                str(tmp_path / "out"),
                "--features",
                "mass,speed,note",
            ]
        )
        == 0
    )
    saved = pd.read_csv(tmp_path / "out" / "spots.csv")
    for spots in (saved, shotr.analyze(read_tracks(TABLE), features=["mass", "speed"]).spots):
        np.testing.assert_array_equal(spots.mass, 10.5 * spots.x)
        assert (spots.feature_speed == 5).all() and np.allclose(spots.speed, 1)
    assert set(saved.note) == {"'=a"}


def test_features_that_cannot_be_had(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv", index=False)
    tracks = read_tracks(tmp_path / "a.csv")
    with pytest.raises(
        ShotrError, match=r'no spot feature "size"\. It has "mass", "speed", "note"'
    ):
        shotr.analyze(tracks, features="size")
    TABLE.assign(x=TABLE.x[::-1].to_numpy()).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ShotrError, match="has changed"):
        shotr.analyze(tracks, features="mass")
