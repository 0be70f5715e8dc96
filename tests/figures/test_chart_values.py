"""Charts are plain data, so what they show is checked against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from napari_shotr.figures.conditions import Conditions
from napari_shotr.figures.one_track import track_chart
from napari_shotr.figures.plots import plot_of
from napari_shotr.io.export.rows import as_rows
from tests.simulated_cargo import cargo
from tests.simulated_drift import cells
from tests.simulated_transport import tracks_from

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_bands_reach_1_96_standard_errors():
    result = shotr.analyze(shotr.read_tracks(cells(12, 40)))
    (line,), table = (
        plot_of(result._analysis, "persistence").panels[0].lines,
        result.autocorrelation,
    )
    reach = 1.96 * table.direction_autocorrelation_se
    np.testing.assert_allclose(line.band - line.y, [-reach, reach])

    result = shotr.analyze(cargo(tracks=1, frames=40).tracks, degree=1, localization_error=0.03)
    line = track_chart(result._analysis, 0).panels[1].lines[1]
    assert np.median(line.band[1] - line.y) == pytest.approx(1.96 * 0.03 * np.sqrt(2) / 0.1)


def test_a_difference_is_drawn_with_its_whole_interval():
    movies = pd.DataFrame(
        {"source": list("abcd"), "condition": list("xxyy"), "mean_speed": [1.0, 2, 4, 6]}
    )
    rows = as_rows(movies.assign(space_unit="µm", time_unit="s"))
    found = {"condition": ["y"], "control": "x", "difference": 3.5, "ci_low": -1.0, "ci_high": 8.0}
    beside = Conditions(rows, rows).superplot("mean_speed", pd.DataFrame(found)).axes[1]
    assert beside.collections[0].get_segments()[0][:, 1].tolist() == [-1, 8]


def test_the_kaplan_meier_curve_falls_by_a_quarter_at_each_of_four_runs():
    t = np.arange(120) / 10
    paths = [np.c_[(t - 2).clip(0, length), 0 * t + 9 * length] for length in (1, 2, 3, 4)]
    result = shotr.analyze(tracks_from([t] * 4, paths, 0.1), transport=True, direction="any")
    (line,) = plot_of(result._analysis, "runs").panels[0].lines
    assert np.interp([0.5, 1.5, 2.5, 3.5, 9], line.x, line.y) == pytest.approx([100, 75, 50, 25, 0])
    assert float(line.label.removeprefix("run, mean ")) == pytest.approx(2.5, abs=0.02)


def test_the_rose_points_where_the_tracks_go():
    t, ways = np.arange(5.0), [(1, 1)] * 3 + [(0, -1)]
    result = shotr.analyze(tracks_from([t] * 4, [np.outer(t, way) for way in ways], 1))
    paths, rose = plot_of(result._analysis, "directions").panels
    petals = (rose.lines[1].x + 1j * rose.lines[1].y).reshape(16, -1)[:, 3]
    assert petals[np.abs(petals) > 0] == pytest.approx([3 * (1 + 1j) / np.sqrt(2), -1j])
    assert (paths.lines[1].y.tolist(), paths.scale) == ([4, 4, 4, -4], rose.scale)
