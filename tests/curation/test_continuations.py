import numpy as np
import pytest

import napari_shotr as shotr
from napari_shotr.curation.continuations import continuations
from tests.simulated_cargo import cargo, diffusing, tethered
from tests.simulated_drift import cells


@pytest.mark.parametrize(
    "make",
    [lambda: cargo([tethered()]).spots, lambda: cargo([diffusing(0.2)], running=0).spots, cells],
)
def test_the_pieces_of_broken_tracks_find_each_other_and_no_one_else(make):
    spots = make()
    lost = (spots.frame + 7 * spots.track_id) % 30
    spots["track_id"] = 100 * spots.track_id + (spots.frame + 7 * spots.track_id) // 30
    tracks = shotr.read_tracks(spots[lost >= spots.track_id % 3])
    earlier, later = (tracks.track_id[each] for each in continuations(tracks).unrivalled())
    assert (later == earlier + 1).all()
    assert len(earlier) >= 0.95 * np.isin(tracks.track_id + 1, tracks.track_id).sum()
