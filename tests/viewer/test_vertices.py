"""What is drawn keeps to the budget, lies on the true curve, and is coloured fairly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_shotr import Settings, read_tracks
from napari_shotr.figures.population import time_at_speeds
from napari_shotr.figures.quantities import UNKNOWN_COLOUR, default_limits
from napari_shotr.io.branches import tracks_from_rows
from napari_shotr.kinematics import refit
from napari_shotr.pipeline import run_analysis
from napari_shotr.viewer.overlay import vertices
from napari_shotr.viewer.overlay.coloured_curves import default_colormap, ranged
from napari_shotr.viewer.placement.coordinates import Coordinates
from tests import scene
from tests.simulated_cargo import cargo


def analysed(ids, frame, position, **settings):
    tracks = tracks_from_rows(ids, frame, frame, position)
    return run_analysis(tracks, Settings(**settings)), Coordinates.in_pixels(tracks, 2)


def test_vertices_lie_on_the_true_curve_and_on_every_whole_frame(tmp_path):
    tracks = read_tracks(scene.write_xml(tmp_path))
    drawn = vertices.vertices_of(
        run_analysis(tracks, Settings()), Coordinates.in_pixels(tracks, 2), 0
    )
    for track in scene.IDS:
        mine = drawn.features["track_id"] == track
        frame, pixels = drawn.data[mine, 1], drawn.data[mine, :1:-1]
        assert set(frame) >= set(range(scene.FRAMES)) and len(frame) > 5 * scene.FRAMES
        assert pixels * scene.PIXEL == pytest.approx(scene.position(track, frame * scene.INTERVAL))
        assert drawn.features["speed"][mine] == pytest.approx(
            scene.speed(track, frame * scene.INTERVAL)
        )


@given(budget=st.integers(150, 20_000), now=st.integers(-10, 260), seed=st.integers(0, 99))
def test_the_budget_is_kept_and_all_of_the_window_is_drawn(budget, now, seed):
    rng = np.random.default_rng(seed)
    frames = [start + np.cumsum(rng.choice([1, 1, 1, 3], 60)) for start in rng.integers(0, 150, 25)]
    ids, frame = np.repeat(np.arange(25), 60), np.concatenate(frames).astype(float)
    analysis, coordinates = analysed(ids, frame, rng.normal(size=(len(ids), 2)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vertices, "BUDGET", budget)
        drawn = vertices.vertices_of(analysis, coordinates, now)
    assert budget / 3 < len(drawn.data) <= budget
    start, end = drawn.window or (-np.inf, np.inf)
    inside = (frame > start) & (frame < end)
    assert set(zip(ids[inside], frame[inside], strict=True)) <= set(map(tuple, drawn.data[:, :2]))
    assert drawn.covers(now)
    assert ("Too many" in drawn.remark) == (drawn.window is not None)


def test_default_limits_ignore_an_outlier_and_centre_signed_quantities():
    t = np.arange(400.0)
    position = np.column_stack([2 * t + 3 * np.sin(t / 10), 0 * t])
    position[200] += 500
    limits = default_limits(analysed(0 * t, t, position)[0])
    assert limits["speed"] == pytest.approx((1.7, 2.3), abs=0.05)
    assert limits["tangential_acceleration"] == pytest.approx((-0.03, 0.03), rel=0.05)


@pytest.mark.parametrize("pace", [0, 3])
def test_constant_speed_is_not_painted_in_all_colours(pace):
    t = np.arange(10.0)
    limits = default_limits(analysed(0 * t, t, np.column_stack([pace * t, 0 * t]), degree=1)[0])
    assert limits["speed"] == (0, pace or 1) and limits["acceleration"] == (0, 1)


def test_colours_follow_the_limits_and_a_missing_value_is_grey():
    base = default_colormap("speed")
    colours = ranged(base, (2, 6)).map(np.array([-9, 3, 99, np.nan]))
    assert colours == pytest.approx(np.vstack([base.map([0, 0.25, 1]), UNKNOWN_COLOUR]), abs=1e-6)


def test_the_distribution_of_speed_is_weighted_by_time():
    # One link at speed 1 that lasts 9 frames, and three at speed 4 that last 1 each.
    frame, x = np.array([0, 9, 0, 1, 2, 3.0]), np.array([0, 9, 0, 4, 8, 12.0])
    analysis, _ = analysed([0, 0, 1, 1, 1, 1], frame, np.column_stack([x, 0 * x]))
    edges, share = time_at_speeds(analysis.motion)
    assert share[edges[1:] < 2.5].sum() == pytest.approx(75) and share.sum() == pytest.approx(100)


def test_after_an_edit_only_its_track_is_drawn_again_and_the_picture_is_the_same(monkeypatch):
    monkeypatch.setattr(refit, "LARGE", 2000)
    tracks = cargo(tracks=30).tracks
    coordinates, first = (
        Coordinates.in_pixels(tracks, 2),
        run_analysis(tracks, Settings(transport=True)),
    )
    edits = {"cuts": [(4, 50)], "exclude": [("DataFrame", 2, 0)]}
    second = run_analysis(tracks, Settings(transport=True, **edits), previous=first)
    assert np.count_nonzero(second.unchanged_since(first) < 0) == 2
    lent = vertices.vertices_of(
        second, coordinates, 0, (first, vertices.vertices_of(first, coordinates, 0))
    )
    afresh = vertices.vertices_of(second, coordinates, 0)
    np.testing.assert_allclose(lent.data, afresh.data)
    for name, values in afresh.features.items():
        np.testing.assert_allclose(lent.features[name], values, atol=1e-9, err_msg=name)
