"""Selecting, plotting, filtering and making figures, in the real window."""

import json
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pyqtgraph as pg
import pytest
from PIL import Image
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication

from napari_shotr.viewer.overlay import vertices
from napari_shotr.viewer.window import LayerListener
from napari_shotr.widgets import session as session_module
from tests import scene
from tests.gui import LEFT
from tests.scene import INTERVAL, PIXEL


def analysed(user, folder, ndim=2):
    scene.write_movie(folder, "TZYX" if ndim == 3 else "TYX")
    user.open(scene.write_xml(folder, ndim))
    user.run()
    user.viewer.dims.set_current_step(0, 11)
    return user.dock.explorer


def plotted(plot):
    return [item.getData() for item in plot.items if isinstance(item, pg.PlotCurveItem)]


def cell(table, row, title="Track"):
    return table.tracks.index(row, table.tracks.titles.index(title)).data()


def selected_track(table):
    return [cell(table, index.row()) for index in table.selectionModel().selectedRows()]


def click_row(user, table, row):
    place = table.visualRect(table.tracks.index(row, 0)).center()
    user.qtbot.mouseClick(table.viewport(), LEFT, pos=place)
    user.wait()


def mouse(view, kind, t, button=Qt.MouseButton.NoButton, held=Qt.MouseButton.NoButton):
    box = view.plots[2].vb
    at = QPointF(
        view.canvas.mapFromScene(box.mapViewToScene(QPointF(t, box.viewRect().center().y())))
    )
    target = view.canvas.viewport()
    event = QMouseEvent(
        kind,
        at,
        QPointF(target.mapToGlobal(at.toPoint())),
        button,
        held,
        Qt.KeyboardModifier.NoModifier,
    )
    QApplication.sendEvent(target, event)


@pytest.mark.parametrize("ndim", [2, 3])
def test_clicking_a_curve_selects_it_in_the_table_and_plots_it(user, tmp_path, ndim):
    explorer = analysed(user, tmp_path, ndim)
    if ndim == 3:
        user.viewer.dims.ndisplay = 3
        user.viewer.scene.camera.angles = (25, -30, 20)
        user.step_back()
    for track, t in [(7, 2.2), (12, 4.1), (3, 3.3)]:
        user.wait()
        user.click_canvas(scene.position(track, t, ndim)[::-1])
        assert selected_track(explorer.table) == [str(track)]
        (step_t, steps), (times, speed) = plotted(explorer.track.plots[2])
        assert speed == pytest.approx(scene.speed(track, times, ndim))
        assert len(times) > 5 * scene.FRAMES
        links = (
            np.diff(scene.position(track, step_t, ndim), axis=0)[::2] / np.diff(step_t)[::2, None]
        )
        assert steps[::2] == pytest.approx(np.linalg.norm(links, axis=1))
        gaps = [(*s.start, *s.end) for s in explorer.track.chart.panels[0].shadings]
        assert gaps == ([(2, 3)] if track == 12 else [])
        outline = user.viewer.layers["SHOT-R selection"]
        around = (outline.data[:, :1:-1] * outline.scale[:0:-1])[:, None, :2]
        path = scene.position(track, np.linspace(0, 5.5, 2000), ndim)[:, :2]
        apart = np.linalg.norm(around - path, axis=2)
        # It keeps its distance everywhere, so it never covers the curve.
        assert outline.visible and 0.8 < apart.min() / apart.min(axis=0).max() <= 1
    user.click_canvas(np.array([4.5, 12, 9])[-ndim:])
    assert (
        not selected_track(explorer.table) and explorer.track.chart is None and not outline.visible
    )


def test_a_curve_that_is_not_drawn_yet_cannot_be_clicked(user, tmp_path):
    analysed(user, tmp_path)
    user.viewer.dims.set_current_step(0, 2)
    user.click_canvas(scene.position(3, 5)[::-1])
    assert user.session.display.selected is None


def test_a_row_selects_centres_and_isolates_its_track(user, tmp_path):
    explorer = analysed(user, tmp_path)
    user.press(user.dock.export.explore_button)
    table = explorer.table
    table.sortByColumn(table.tracks.titles.index("Mean speed (µm/s)"), Qt.SortOrder.DescendingOrder)
    assert [cell(table, row) for row in range(3)] == ["3", "7", "12"]
    click_row(user, table, 2)
    table.sortByColumn(table.tracks.titles.index("Mean speed (µm/s)"), Qt.SortOrder.AscendingOrder)
    assert selected_track(table) == ["12"] and cell(table, 0, "Mean speed (µm/s)") == "0.8246"
    user.press(explorer.centre_button)
    assert user.viewer.scene.camera.center[:0:-1] == pytest.approx(scene.position(12, 2.75))
    user.press(explorer.alone)
    assert set(user.curves.features.track_id) == {12}
    click_row(user, table, 1)
    assert set(user.curves.features.track_id) == {7}
    user.press(explorer.alone)
    assert set(user.curves.features.track_id) == set(scene.IDS)


def test_the_cursor_follows_the_slider_drags_it_and_reads_between_frames(user, tmp_path):
    explorer = analysed(user, tmp_path)
    user.click_canvas(scene.position(3, 4)[::-1])
    view = explorer.track
    user.viewer.dims.set_current_step(0, 3)
    assert [cursor.value() for cursor in view.cursors] == pytest.approx([3 * INTERVAL] * 4)
    user.qtbot.wait(100)
    mouse(view, QEvent.Type.MouseMove, 3 * INTERVAL)
    mouse(view, QEvent.Type.MouseButtonPress, 3 * INTERVAL, LEFT, LEFT)
    for t in (2.5, 3.5, 4):
        user.qtbot.wait(30)
        mouse(view, QEvent.Type.MouseMove, t, held=LEFT)
    mouse(view, QEvent.Type.MouseButtonRelease, 4, LEFT)
    assert user.viewer.dims.current_step[0] == 8
    user.qtbot.wait(30)
    mouse(view, QEvent.Type.MouseMove, 2.25)
    words = explorer.readout.text().split()
    t, speed = float(words[1]), float(words[words.index("speed") + 1])
    assert t == pytest.approx(2.25, abs=0.05) and speed == pytest.approx(
        scene.speed(3, t), abs=0.006
    )


def test_filters_apply_to_overlay_plots_and_export_alike(user, tmp_path):
    explorer = analysed(user, tmp_path)
    user.press(user.dock.export.explore_button)
    user.type(user.dock.filters.controls["speed_range"][0], "1")
    click_row(user, explorer.table, 0)
    user.press(explorer.exclude_button)
    explorer.tabs.setCurrentWidget(explorer.population)
    user.export(tmp_path / "out")
    assert set(user.curves.features.track_id) == {7} and explorer.table.tracks.rowCount() == 1
    speeds, tracks = (panel.lines[0] for panel in explorer.population.chart.panels)
    assert tracks.y.sum() == 1 and speeds.y[speeds.x[1:] < 1.5].sum() == 0
    for name in ("spots", "samples", "tracks"):
        assert set(pd.read_csv(tmp_path / "out" / f"{name}.csv").track_id) == {7}
    saved = json.loads((tmp_path / "out" / "parameters.json").read_bytes())["settings"]
    assert saved["speed_range"] == [1, None] and saved["exclude"] == [["cells.xml", "3", 0]]
    user.type(user.dock.filters.controls["speed_range"][0], "100")
    assert "leave no track" in user.message and user.dock.status.stale.isVisible()
    user.press(user.dock.filters.clear_button)
    assert explorer.table.tracks.rowCount() == 2
    user.press(user.dock.work.undo_button)
    assert explorer.table.tracks.rowCount() == 3


def test_small_data_follows_the_settings_and_large_data_goes_stale(user, tmp_path, monkeypatch):
    analysed(user, tmp_path)
    user.choose(user.dock.advanced.controls["degree"], "1 (straight links)")
    assert user.curves.features.acceleration.isna().all() and not user.dock.status.stale.isVisible()
    monkeypatch.setattr(session_module, "LIVE_SPOTS", 10)
    user.choose(user.dock.advanced.controls["degree"], "4")
    assert user.dock.status.stale.isVisible() and user.curves.features.acceleration.isna().all()
    user.export(tmp_path / "out")
    assert "stale" in user.message and not (tmp_path / "out").exists()
    user.choose(user.dock.advanced.controls["degree"], "1 (straight links)")
    assert not user.dock.status.stale.isVisible()
    # Typed but never entered: on macOS a button does not take the focus from a field.
    user.type(user.dock.calibration.pixel_size, "9", enter=False)
    user.export(tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("ndim", [2, 3])
def test_arrows_show_the_current_frame_at_the_scale_they_state(user, tmp_path, ndim):
    analysed(user, tmp_path, ndim)
    user.viewer.dims.ndisplay = ndim
    for kind in ("velocity", "acceleration"):
        user.press(user.dock.view.arrows[kind])
    user.viewer.dims.set_current_step(0, 5)
    truths = [scene.velocity(track, 2.5, ndim) for track in scene.IDS], scene.MOTION[:, 2, :ndim]
    for layer, truth in zip(user.viewer.layers[-2:], truths, strict=True):
        start, arrow = (layer.data * layer.scale)[:, :, :0:-1].transpose(1, 0, 2)
        assert start == pytest.approx(np.array([scene.position(k, 2.5, ndim) for k in scene.IDS]))
        assert arrow / float(layer.name.split()[-2]) == pytest.approx(np.array(truth), abs=1e-6)
        assert (layer.data[:, 0, 0] == 5).all()
    assert not user.session.inputs.layer.visible
    user.press(user.dock.view.links)
    assert user.session.inputs.layer.visible


def test_past_the_budget_a_window_of_time_follows_the_slider(user, tmp_path, monkeypatch):
    monkeypatch.setattr(vertices, "BUDGET", 20)
    analysed(user, tmp_path)
    for frame in (11, 1, 6):
        user.viewer.dims.set_current_step(0, frame)
        user.wait()
        times = user.curves.data[:, 1]
        assert len(times) <= 20 and times.min() < frame <= times.max()
    assert "Too many spots" in user.dock.notices.remarks.text()
    (saved,) = user.curves.save(str(tmp_path / "all.csv"), plugin="napari-shotr")
    table = pd.read_csv(saved)
    assert len(table) == 4 * 32 and table.speed.tolist() == pytest.approx(scene.true_speeds(table))
    assert user.session.inputs.layer.save(str(tmp_path / "none.csv"), plugin="napari-shotr") == []


@pytest.mark.parametrize("movie_in_pixels", [False, True])
def test_the_saved_canvas_has_a_scale_bar_of_the_right_length(user, tmp_path, movie_in_pixels):
    if movie_in_pixels:
        user.open(scene.write_movie(tmp_path))
    analysed(user, tmp_path)
    user.will_pick(tmp_path / "figure")
    user.press(user.dock.figure.canvas_button)
    picture = np.asarray(Image.open(tmp_path / "figure.png").convert("RGB"))
    screen_per_micrometre = user.viewer.scene.camera.zoom / (PIXEL if movie_in_pixels else 1)
    bar = (picture[-18] == 255).all(axis=1).sum() / screen_per_micrometre
    assert bar == pytest.approx(5, abs=0.05)
    assert (np.ptp(picture[:300, 18], axis=1) > 80).sum() > 150, "no colour bar"


def test_plots_are_saved_as_svg_and_png(user, tmp_path):
    explorer = analysed(user, tmp_path)
    user.click_canvas(scene.position(3, 4)[::-1])
    user.will_pick(tmp_path / "track.svg", tmp_path / "all.png")
    user.press(explorer.save_button)
    explorer.tabs.setCurrentWidget(explorer.population)
    user.press(explorer.save_button)
    texts = {element.text for element in ET.parse(tmp_path / "track.svg").iter()}
    assert {"Track 3", "Speed (µm/s)", "Time (s)", "straight links"} <= texts
    assert Image.open(tmp_path / "all.png").width == 2400


def test_closing_the_dock_disconnects_all_that_it_connected(user, tmp_path):
    viewer = user.viewer

    def ours():
        groups = [each.events for each in (viewer, viewer.dims, viewer.layers, *viewer.layers)]
        emitters = [*groups, *(emitter for group in groups for emitter in group.emitters.values())]
        callbacks = [
            c[0]() if isinstance(c, tuple) else c for each in emitters for c in each.callbacks
        ]
        callbacks = [
            c._callback().__self__ if isinstance(c, LayerListener) else c for c in callbacks
        ]
        return {
            type(c).__name__ if not callable(c) else c.__qualname__
            for c in [*callbacks, *viewer.mouse_drag_callbacks]
            if "napari_shotr" in str(getattr(c, "__module__", ""))
        }

    analysed(user, tmp_path)
    user.click_canvas(scene.position(3, 4)[::-1])
    assert {"Display", "Overlay", "LayerWatch"} <= ours()
    user.close_dock()
    # Layers stay on their movie, and safe to delete, for as long as they exist.
    assert ours() == {"_Keeper"} and not viewer.window.dock_widgets
    viewer.layers.clear()
    user.qtbot.wait(20)
    assert not ours()
