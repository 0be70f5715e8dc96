"""From setting up each movie to the report, in the real window."""

import numpy as np
import pandas as pd
import pytest

from tests.experiment.test_as_kept import lay_out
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
    user.press(dock.work.save_button)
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
    user.will_check_design(lambda dialog: dialog.control.native.setCurrentText("ko"))
    user.will_pick(data / "s.csv", tmp_path / "out")
    user.press(dock.batch.sheet_button)
    movies = pd.read_csv(tmp_path / "out" / "movies.csv")
    assert movies.anterograde_speed.tolist() == pytest.approx([1, 0.2], rel=0.01)
    assert movies.n_tracks.tolist() == [2, 1]
    assert "Mean speed is 0.8 µm/s (400%) higher in wt than in ko" in dock.batch.report.text()
    user.press(dock.batch.report_button)
    assert user.browsed == [str(tmp_path / "out" / "report.html")] * 2


def test_the_design_is_shown_and_a_typed_calibration_only_fills_in(user, tmp_path):
    data = lay_out(tmp_path / "in", "ko/own.csv", "ko/spare.csv")
    user.open(in_pixels(data / "wt" / "a.csv", (1, 0)))
    in_pixels(data / "wt" / "b.csv", (0, 1))
    in_pixels(data / "wt" / "c.csv", (0, -1))
    user.type(user.dock.calibration.pixel_size, "0.25")
    user.type(user.dock.calibration.frame_interval, "2")

    def edit(dialog):
        cell = dialog.table.item
        assert [[cell(row, k).text() for k in range(5)] for row in (0, 3)] == [
            ["own.csv", "ko", "", "in µm", "0.5 s"],
            ["b.csv", "wt", "", "0.25 µm", "2 s"],
        ]
        cell(1, 1).setText("")
        cell(4, 3).setText("wide")
        dialog.accept()
        assert "pixel size of c.csv" in dialog.problem.text() and not dialog.result()
        cell(4, 3).setText("500 nm")
        cell(4, 1).setText("drug")
        dialog.measure.native.setCurrentText("Mean speed")

    user.will_check_design(edit)
    user.will_pick(data, tmp_path / "out")
    user.press(user.dock.batch.apply_button)
    movies = pd.read_csv(tmp_path / "out" / "movies.csv")
    assert movies.condition.tolist() == ["ko", "wt", "wt", "drug"]
    assert movies.mean_speed.tolist() == pytest.approx([1, 0.25, 0.25, 0.5])
    assert user.dock.batch.report.text().startswith("Mean speed is")


def test_unsaved_edits_to_a_table_of_several_movies_are_not_passed_over(user, tmp_path):
    spots = pd.DataFrame(
        {"movie": f"m{track // 2}", "condition": "ab"[track // 4], "track": track}
        | {"t (s)": t, "x (um)": t * (1 + track), "y (um)": 0}
        for track in range(8)
        for t in range(12)
    )
    spots.to_csv(table := tmp_path / "all.csv", index=False)
    user.open(table)
    user.session.inputs.change(time_window=(0, 5))
    user.will_pick(table)
    user.press(user.dock.batch.sheet_button)
    assert "all.csv holds several movies" in user.message and "Save my work" in user.message

    user.press(user.dock.work.save_button)
    user.will_check_design(lambda dialog: None)
    user.will_pick(table, tmp_path / "out")
    user.press(user.dock.batch.sheet_button)
    assert pd.read_csv(tmp_path / "out" / "tracks.csv").duration.tolist() == [5] * 8
