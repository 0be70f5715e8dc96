"""What shows only in longer work: several files, exclusions, notices, and closing."""

import gc
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from qtpy.QtGui import QCloseEvent
from qtpy.QtWidgets import QApplication, QMessageBox

from napari_shotr.widgets.controls import native
from tests import scene
from tests.experiment.test_design import in_pixels
from tests.experiments import write_movie
from tests.io import files


def open_plots(user, row=0):
    user.press(user.dock.export.explore_button)
    user.dock.explorer.table.selectRow(row)
    user.wait()
    return user.dock.explorer


def test_an_axis_reads_what_the_table_has(user, tmp_path):
    user.open(in_pixels(tmp_path / "a.csv", (1, 0)))
    user.session.inputs.change(pixel_size=0.001, frame_interval=0.04)
    user.run()
    explorer = open_plots(user)
    for row in (1, 2):
        explorer.table.selectRow(row)
        user.wait()
    for axis in (
        plot.getAxis(side) for plot in explorer.track.plots for side in ("left", "bottom")
    ):
        assert axis.tickStrings([0.2], axis.autoSIPrefixScale * axis.scale, 0.1) == ["0.2"]


def test_several_rows_are_copied_excluded_and_brought_back(user, tmp_path):
    user.open(write_movie(tmp_path / "a.csv", ids=["=a", "bb", "cc", "dd"]))
    user.run()
    explorer, source = open_plots(user), user.session.inputs.layer
    table, data = explorer.table, source.data.copy()
    user.qtbot.keyClick(table, Qt.Key.Key_Down, Qt.KeyboardModifier.ShiftModifier)
    user.qtbot.keyClick(table, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    copied = [line.split("\t") for line in QApplication.clipboard().text().splitlines()]
    assert [row[0] for row in copied] == ["Track", "'=a", "bb"]
    assert (copied[0][1], float(copied[1][1])) == ("Mean speed (µm/s)", pytest.approx(1))

    user.press(explorer.exclude_button)
    assert user.session.analysis.tracks().track_id.tolist() == ["cc", "dd"]
    assert "1 active" in user.dock.folds["Choose tracks"].toggleButton().text()
    source.visible = True
    user.qtbot.waitUntil(lambda: not source.visible)
    assert len(user.viewer.layers["SHOT-R straight links"].data) == 24
    user.press(user.dock.work.undo_button)
    assert len(user.session.analysis.tracks()) == 4 and not user.dock.work.undo_button.isEnabled()
    assert source.visible and np.array_equal(source.data, data)


def test_a_path_stays_with_its_movie_and_is_asked_about_on_closing(user, tmp_path, monkeypatch):
    scene.write_movie(tmp_path)
    user.open(scene.write_xml(tmp_path))
    first, viewer = user.session.inputs.layer, user.viewer
    viewer.dims.ndisplay = 3
    user.press(user.dock.transport.draw_button)
    drawn = viewer.layers["Reference path"]
    assert (viewer.dims.ndisplay, drawn.mode) == (2, "add_polyline")
    drawn.add_paths(np.array([[10, 5], [20, 40], [12, 80]]))
    user.press(user.dock.transport.kymograph_button)
    path = user.session.inputs.settings.reference_path
    user.session.inputs.change(degree=2)
    user.run()
    assert user.dock.explorer.kymograph.chart is not None

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        viewer.open(in_pixels(tmp_path / "other" / "a.csv", (1, 0)), plugin="napari-shotr")
        user.wait()
    assert not [each for each in caught if "units" in str(each.message).lower()]
    assert user.session.inputs.layer.name == "a" and not first.visible and not drawn.visible
    assert user.session.inputs.settings.reference_path is None
    user.close_dock()
    user.open_dock()
    user.choose(user.dock.source.layer, first.name)
    assert user.session.inputs.reference_layer is drawn
    np.testing.assert_allclose(user.session.inputs.settings.reference_path, path)

    window, buttons = viewer.window.main_menu.window(), QMessageBox.StandardButton
    monkeypatch.setattr(QMessageBox, "exec", lambda box: box.button(buttons.Cancel).click())
    window.close()
    assert window.isVisible() and not list(tmp_path.glob("*.shotr.json"))
    monkeypatch.setattr(QMessageBox, "exec", lambda box: box.button(buttons.Save).click())
    guard = next(each for each in window.children() if type(each).__name__ == "_Guard")
    assert not guard.eventFilter(window, QCloseEvent())
    saved = json.loads((tmp_path / "cells.xml.shotr.json").read_bytes())
    np.testing.assert_allclose(saved["settings"]["reference_path"], path)
    monkeypatch.setattr(QMessageBox, "exec", lambda box: pytest.fail("all is saved"))
    assert not guard.eventFilter(window, QCloseEvent())


def test_a_dropped_record_repeats_its_run(user, tmp_path):
    user.open(files.write(tmp_path, "cells.xml", files.full_xml()))
    user.session.inputs.change(degree=5)
    user.run()
    user.export(tmp_path / "out")
    user.viewer.layers.clear()
    user.session.inputs.change(degree=2)
    user.viewer.open(tmp_path / "out" / "parameters.json", plugin=None)
    user.wait()
    assert user.session.analysis.settings.degree == 5


def test_notices_have_headlines_and_offer_their_remedy(user, tmp_path):
    x, y = np.random.default_rng(0).normal(0, 0.03, (2, 120))
    frame = np.tile(np.r_[0:20, 50:70], 3)
    table = pd.DataFrame(
        {"id": np.arange(120) // 40, "frame": frame, "t_s": frame, "x_um": x, "y_um": y}
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    line = user.dock.notices
    user.open(tmp_path / "a.csv")
    user.session.inputs.change(denoise=False)
    user.run()
    assert line.toggle.text() == "▸ Read 3 notices"
    assert user.headlines == ["Is a frame really 1 s?", "Noise inflates the speeds"]
    assert user.dock.scroll.verticalScrollBar().maximum() == 0
    user.press(line.toggle)
    assert line.notices.isVisible() and "straight lines" in line.notices.text()
    user.press(line.remedies["Denoise"])
    assert (
        user.session.analysis.motion.denoised and not native(line.remedies["Denoise"]).isVisible()
    )


def test_the_pause_speed_that_fits_is_one_press_away(user, tmp_path):
    t = np.tile(np.arange(0, 60, 2.0), 4)
    x, y = np.random.default_rng(0).normal(0, 0.02, (2, 120))
    table = pd.DataFrame({"id": np.arange(120) // 30, "t_s": t, "x_um": x + 0.06 * t, "y_um": y})
    table.to_csv(tmp_path / "a.csv", index=False)
    user.open(tmp_path / "a.csv")
    user.session.inputs.change(transport=True)
    user.run()
    line = user.dock.notices
    assert "Set it to 0.02 µm/s" in line.headlines[0].toolTip()
    user.press(line.remedies["Lower it"])
    assert user.session.analysis.settings.pause_speed == 0.02
    assert user.session.analysis.table("summary").loc[0, "pause_share"] == 0


def test_edits_are_noticed_though_napari_copied_the_list_as_the_layer_came(user, tmp_path):
    copies = []
    user.viewer.layers.events.inserted.connect(lambda: copies.append(user.viewer.layers[:]))
    user.open(write_movie(tmp_path / "a.csv"))
    user.run()
    copies.clear()
    gc.collect()
    layer = user.session.inputs.layer
    layer.translate = (0, 5, 5)
    user.qtbot.waitUntil(lambda: np.allclose(user.curves.translate, layer.translate))
