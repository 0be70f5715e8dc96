import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from napari_shotr.transport.reference import Polyline

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def circle(radius, angles):
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("radius", [8.8, 11])
@pytest.mark.parametrize("span", [np.pi / 2, np.pi, 1.7 * np.pi])
@pytest.mark.parametrize("corners", [np.arange(7), [0, 0.8, 2, 3.1, 4, 5.2, 6]])
def test_distance_grows_evenly_beside_a_path_of_seven_points(radius, span, corners):
    path = Polyline(circle(10, np.multiply(corners, span / 6)))
    angles = np.linspace(0, span, 200)
    steps = np.diff(path.project(circle(radius, angles)).distance)
    np.testing.assert_allclose(steps, 10 * angles[1], rtol=0.03)
    assert path.length == pytest.approx(10 * span, rel=1e-3)


def test_a_freehand_line_in_whole_pixels():
    path = Polyline(circle(60, np.linspace(0, 2, 300)).round())
    steps = np.diff(path.project(circle(57, np.linspace(0.1, 1.9, 40))).distance)
    assert path.length == pytest.approx(120, rel=0.01) and np.ptp(steps) < 0.3 * steps.mean()


def test_long_straight_sides_stay_where_they_were_drawn():
    path = Polyline([(0, 0), (30, 0), (31, 0.5), (32, 1.5), (32, 31)])
    beside = np.column_stack([np.linspace(0, 29, 50), np.zeros(50)])
    assert path.offset(path.project(beside)).max() < 0.2


def test_filters_by_distance_from_the_path_and_by_class():
    t, rng = np.arange(60) / 10, np.random.default_rng(0)
    table = pd.concat(
        pd.DataFrame({"id": n, "t_s": t, "x_um": 2 + speed * t, "y_um": y})
        for n, (speed, y) in enumerate([(1, 0.5), (0, 0.5), (1, 4), (0, 4)])
    )
    table[["x_um", "y_um"]] += rng.normal(0, 0.02, (240, 2))
    tracks = shotr.read_tracks(table)

    def kept(**filters):
        result = shotr.analyze(tracks, transport=True, reference_path=[(0, 0), (10, 0)], **filters)
        assert result.summary.n_tracks[0] == len(result.tracks)
        return result.tracks.track_id.tolist()

    assert kept(max_path_distance=1) == [0, 1]
    assert kept(motion_class="directed") == [0, 2]
    assert kept(motion_class="undirected", max_path_distance=1) == [1]
    with pytest.raises(shotr.ShotrError, match="Turn on denoising"):
        shotr.analyze(tracks, motion_class="still")
