"""From setting up each movie to the report, in the real window."""

import numpy as np
import pandas as pd
import pytest

from tests.experiment.test_design import in_pixels


def test_each_movie_keeps_its_settings_and_the_batch_uses_them(user, tmp_path):
    data, dock = tmp_path / "in", user.dock
    up = in_pixels(data / "wt" / "a.csv", (0, -1))
    right = in_pixels(data / "ko" / "a.csv", (1, 0))
    user.open(up)
    user.type(dock.calibration.pixel_size, "0.25")
    user.type(dock.calibration.frame_interval, "0.5")
    path = user.viewer.add_shapes([np.array([[60, 50], [20, 50]])], shape_type="path")
    user.choose(dock.transport.reference, f"Along {path.name}")
    user.session.inputs.change(transport=True, exclude=[("a.csv", 1, 0)])
    saved = user.session.inputs.settings
    user.press(dock.batch.remember_button)
    user.viewer.layers.clear()

    user.open(right)
    assert user.session.inputs.settings.pixel_size is None
    user.session.inputs.change(exclude=[("a.csv", 0, 0), ("a.csv", 2, 0)])
    user.open(up)
    assert user.session.inputs.settings == saved and "Restored" in user.message
    np.testing.assert_allclose(saved.reference_path, [[12.5, 15], [12.5, 5]])

    pd.DataFrame(
        {"file": ["wt/a.csv", "ko/a.csv"], "condition": ["wt", "ko"], "direction": [None, "right"]}
    ).assign(pixel_size=[None, 0.1], frame_interval=[None, 1]).to_csv(data / "s.csv", index=False)
    user.type(dock.batch.control, "ko")
    user.will_pick(data / "s.csv", tmp_path / "out")
    user.press(dock.batch.sheet_button)
    movies = pd.read_csv(tmp_path / "out" / "movies.csv")
    assert movies.anterograde_speed.tolist() == pytest.approx([1, 0.2], rel=0.01)
    assert movies.n_tracks.tolist() == [2, 1]
    assert "Mean speed is 0.8 µm/s (400%) higher in wt than in ko" in dock.batch.report.text()
    user.press(dock.batch.report_button)
    assert user.browsed == [str(tmp_path / "out" / "report.html")] * 2
