"""Our own tables, opened as input."""

import numpy as np
import pandas as pd
import pytest

from napari_shotr import analyze
from napari_shotr.errors import ShotrError
from napari_shotr.io.reading import is_companion, read_tracks
from tests.io.files import PLAIN_TABLE, full_xml, links_of, table, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    "content",
    [full_xml(), PLAIN_TABLE, table("particle,frame,x,y,z", "c{track},{frame},{x},{y},{t}")],
    ids=["branched", "times only", "3D with text IDs"],
)
def test_the_spots_give_the_same_tracks(tmp_path, content):
    first = read_tracks(write(tmp_path, "cells.txt", content))
    analyze(first).save(tmp_path / "out")
    again = read_tracks(tmp_path / "out" / "spots.csv")
    for field in ("t", "frame", "position", "offsets", "track_id", "branch", "lineage"):
        np.testing.assert_array_equal(getattr(again, field), getattr(first, field))
    for field in ("space_unit", "time_unit", "frame_interval"):
        assert getattr(again.calibration, field) == getattr(first.calibration, field)
    assert again.notices == ()


@pytest.fixture
def tracks(tmp_path):
    return read_tracks(write(tmp_path, "cells.xml", full_xml()))


@pytest.mark.parametrize("name", ["samples.csv", "tracks.csv"])
def test_the_other_tables_are_refused(tmp_path, tracks, name):
    analyze(tracks).save(tmp_path / "out")
    assert is_companion(tmp_path / "out" / name)
    with pytest.raises(ShotrError, match="SHOT-R results, not of detected spots"):
        read_tracks(tmp_path / "out" / name)


def test_a_workbook_is_read_from_its_sheet_of_spots(tmp_path, tracks):
    analyze(tracks).save(tmp_path / "out", format="xlsx")
    again = read_tracks(next((tmp_path / "out").glob("*.xlsx")))
    assert (links_of(again), again.notices) == (links_of(tracks), ())


def test_the_sources_of_a_batch_stay_apart(tracks):
    spots = analyze(tracks).spots
    later = spots.assign(source="b.xml", frame=spots["frame"] + 100, t=spots["t"] + 25)
    both = read_tracks(pd.concat([spots, later]))
    assert sorted(both.n_spots) == sorted(2 * tracks.n_spots.tolist())
    assert both.track_id[[0, -1]].tolist() == ["b.xml: 0", "cells.xml: 7"]


def test_denoised_positions_are_said_to_be_so(tracks):
    spots = analyze(tracks, denoise=True).spots
    assert "already denoised" in read_tracks(spots).notices[0]
    detected = read_tracks(spots, {"x": "x_detected", "y": "y_detected"})
    assert (links_of(detected), detected.notices) == (links_of(tracks), ())
