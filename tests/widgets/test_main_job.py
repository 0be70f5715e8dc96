"""Open, Run, look, colour and export, in the real window."""

import json
import threading

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QLineEdit,
)

from napari_shotr import analyze, read_tracks
from napari_shotr.cli import main
from napari_shotr.widgets import session as session_module
from tests import scene
from tests.io import files
from tests.scene import INTERVAL, PIXEL, assert_lies_on


@pytest.fixture
def xml(tmp_path):
    scene.write_movie(tmp_path)
    return scene.write_xml(tmp_path)


def colour_on_the_bar(user, picture, value):
    """Read off the screenshot: the bar is the tall coloured strip at the left edge."""
    strip = picture[: len(picture) // 2, 18]
    rows = np.flatnonzero(np.ptp(strip, axis=1) > 0.3)
    low, high = user.legend.contrast_limits
    return strip[round(rows[-1] - (value - low) / (high - low) * np.ptp(rows))]


def test_the_curve_is_where_the_particle_is_in_the_colour_of_its_speed(user, xml):
    user.open(xml)
    user.run()
    user.step_back()
    user.viewer.dims.set_current_step(0, 9)
    picture = user.screenshot()
    for track, t in [(3, 1.25), (3, 2.8), (3, 4.3), (7, 0.7), (7, 3.75), (12, 2.5)]:
        seen = user.colour_at(scene.position(track, t)[::-1], picture)
        assert seen == pytest.approx(
            colour_on_the_bar(user, picture, scene.speed(track, t)), abs=0.06
        )
    assert not user.colour_at(scene.position(3, 5.2)[::-1], picture).any(), "drawn ahead of time"
    assert user.viewer.dims.nsteps[0] == scene.FRAMES
    assert user.legend.name.startswith("Speed (µm/s)")
    assert_lies_on(user.curves, user.viewer.layers["cells"], missing=1)


def test_recolouring_needs_no_run_and_the_bar_always_agrees(user, xml):
    user.open(xml)
    user.run()
    user.step_back()
    user.viewer.dims.set_current_step(0, 11)
    analysis, colour, where = user.session.analysis, user.dock.colour, scene.position(3, 3.2)[::-1]

    def assert_shows(value):
        picture = user.screenshot()
        assert user.colour_at(where, picture) == pytest.approx(
            colour_on_the_bar(user, picture, value), abs=0.06
        )

    user.choose(colour.quantity, "Acceleration")
    user.type(user.dock.limits.high, "2")
    assert user.legend.name == "Acceleration (µm/s²), 0.2 to 2, grey: noise"
    assert_shows(0.9)
    user.legend.contrast_limits = (0.5, 1)
    assert (user.dock.limits.low.value, user.dock.limits.high.value) == ("0.5", "1")
    assert_shows(0.9)
    user.curves.colormap = "hsv"
    assert user.legend.colormap.name == "hsv"
    assert_shows(0.9)
    user.curves.color_by = "tangential_acceleration"
    assert colour.quantity.current_choice == "Tangential acceleration"
    assert sum(user.legend.contrast_limits) == 0
    user.type(user.dock.limits.low, "5")
    assert "below the upper" in user.message and sum(user.legend.contrast_limits) == 0
    user.curves.color_by = "track_id"
    assert not user.legend.visible
    assert user.session.analysis is analysis


def test_the_dock_the_command_and_a_script_give_the_same_tables(user, xml, tmp_path):
    user.open(xml)
    user.choose(user.dock.advanced.controls["degree"], "2")
    user.run()
    user.export(tmp_path / "dock")
    assert main(["analyze", str(xml), "-o", str(tmp_path / "command"), "--degree", "2"]) == 0
    analyze(read_tracks(xml), degree=2).save(tmp_path / "script")
    for name in ("spots.csv", "samples.csv", "tracks.csv", "parameters.json"):
        assert (
            len({(tmp_path / way / name).read_bytes() for way in ("dock", "command", "script")})
            == 1
        )
    spots = pd.read_csv(tmp_path / "dock" / "spots.csv")
    assert spots.speed.tolist() == pytest.approx(scene.true_speeds(spots))


def test_export_asks_before_it_replaces_anything(user, xml, tmp_path):
    out = tmp_path / "out"
    user.open(xml)
    user.export(out)
    assert "Press Run" in user.message and not out.exists()
    user.run()
    user.export(out)
    before = (out / "spots.csv").read_bytes()
    user.choose(user.dock.export.format, "Excel")
    user.export(out, replace=False)
    assert len(user.asked) == 1 and "spots.csv" in user.asked[0]
    assert (out / "spots.csv").read_bytes() == before
    user.export(out, replace=True)
    assert {path.name for path in out.iterdir()} == {"results.xlsx", "parameters.json"}


def test_uncalibrated_tracks_are_marked_until_the_user_types_their_calibration(user, tmp_path):
    user.open(scene.write_table_in_pixels(tmp_path))
    calibration = user.dock.calibration
    assert calibration.warning.isVisible() and "pixel/frame" in calibration.warning.text()
    data = user.session.inputs.layer.data.copy()
    user.choose(calibration.pixel_unit, "nm")
    user.type(calibration.pixel_size, "250")
    user.type(calibration.frame_interval, "0,5", enter=False)
    user.run()
    assert not calibration.warning.isVisible()
    spots = user.session.analysis.spots()
    assert (spots.speed / 1000).tolist() == pytest.approx(scene.true_speeds(spots))
    assert user.legend.name.startswith("Speed (nm/s)")
    assert np.array_equal(user.session.inputs.layer.data, data)
    user.type(calibration.pixel_size, "")
    assert user.legend.name.startswith("Speed (pixel/s)")


@pytest.mark.parametrize("text", ["0.25 um", "-1", "0", "1,500", "nan"])
def test_a_refused_number_stops_the_run_until_it_is_mended(user, xml, text):
    user.open(xml)
    assert user.dock.calibration.pixel_size.native.text() == "0.25"
    user.type(user.dock.calibration.pixel_size, text)
    user.run()
    assert user.message.startswith("Pixel size: ") and user.session.analysis is None
    user.type(user.dock.calibration.pixel_size, "")
    user.run()
    assert user.session.analysis is not None


def test_a_typed_pixel_size_lays_micrometres_on_the_movie_and_does_not_scale_them(user, tmp_path):
    movie = user.viewer.add_image(scene.pixels())
    user.open(scene.write_table_in_micrometres(tmp_path))
    user.type(user.dock.calibration.pixel_size, str(PIXEL))
    user.run()
    assert_lies_on(user.session.inputs.layer, movie)
    assert_lies_on(user.curves, movie, missing=1)
    spots = user.session.analysis.spots()
    assert spots.speed.tolist() == pytest.approx(scene.true_speeds(spots))


def test_a_run_calibrated_by_an_open_movie_can_be_repeated_without_it(user, tmp_path):
    user.open(scene.write_movie(tmp_path / "elsewhere"))
    user.open(scene.write_table_in_pixels(tmp_path))
    user.run()
    user.export(tmp_path / "dock")
    main(["analyze", "--parameters", str(tmp_path / "dock"), "-o", str(tmp_path / "again")])
    first, again = (pd.read_csv(tmp_path / name / "spots.csv") for name in ("dock", "again"))
    pd.testing.assert_frame_equal(first, again)
    assert again.speed.tolist() == pytest.approx(scene.true_speeds(again))


def test_the_dock_asks_which_column_is_which(user, tmp_path):
    def answer():
        dialog = QApplication.activeModalWidget()
        if dialog is None:
            return QTimer.singleShot(10, answer)
        usable.append(dialog.isEnabled())
        for role, header in zip(("track_id", "frame", "x", "y"), "abcd", strict=True):
            dialog.findChild(QComboBox, role).setCurrentText(header)
        dialog.accept()

    usable = []
    QTimer.singleShot(0, answer)
    user.open(scene.write_table_in_pixels(tmp_path, header="a,b,c,d"))
    assert usable == [True] and user.session.inputs.layer.data == pytest.approx(scene.layer_data())


def test_it_follows_a_layer_from_the_console_as_it_is_renamed_edited_and_removed(user):
    viewer, chooser = user.viewer, user.dock.source.layer
    where = {"scale": (INTERVAL, PIXEL, PIXEL), "units": ("s", "um", "um"), "translate": (0, 4, 9)}
    movie = viewer.add_image(scene.pixels(), **where)
    layer = viewer.add_tracks(scene.layer_data(), name="mine", **where)
    user.wait()
    user.run()
    curves = user.curves
    assert_lies_on(curves, movie, missing=1)
    layer.name = "<b>renamed</b>"
    user.wait()
    assert chooser.current_choice == user.session.analysis.tracks().source[0] == layer.name
    layer.data = layer.data[layer.data[:, 0] != 7]
    user.wait()
    assert set(curves.features.track_id) == {3, 12}
    layer.scale = (INTERVAL, 2 * PIXEL, 2 * PIXEL)
    user.wait()
    assert curves.features.speed.max() == pytest.approx(2 * scene.speed(3, 5.5))
    assert user.curves is curves and list(curves.scale) == list(layer.scale)
    viewer.layers.remove(layer)
    user.wait()
    assert list(viewer.layers) == [movie] and chooser.current_choice == "No tracks yet"


def test_deleting_our_layers_and_running_again(user, xml):
    user.open(xml)
    user.run()
    user.press(user.dock.view.arrows["velocity"])
    names = {layer.name for layer in user.viewer.layers[2:]}
    for doomed in [*([name] for name in sorted(names)), sorted(names)]:
        for name in doomed:
            if name in user.viewer.layers:
                user.viewer.layers.remove(name)
        user.wait()
        user.run()
        user.screenshot()
        assert "SHOT-R curves" in user.viewer.layers and user.legend.visible


def test_work_is_off_the_gui_thread_and_can_be_cancelled(user, xml, monkeypatch):
    threads = []

    def endless(tracks, settings, progress, previous):
        threads.append(threading.current_thread())
        while True:
            progress(0.5)
            threading.Event().wait(0.005)

    user.open(xml)
    monkeypatch.setattr(session_module, "run_analysis", endless)
    user.press(user.dock.run.run_button, wait=False)
    user.qtbot.waitUntil(lambda: user.dock.status.progress.value() == 40)
    user.press(user.dock.status.cancel)
    assert user.message == "Cancelled." and user.session.analysis is None
    user.press(user.dock.run.run_button, wait=False)
    user.qtbot.waitUntil(lambda: len(threads) == 2)
    user.close_dock()
    assert threads[1] is not threading.main_thread() and not threads[1].is_alive()


def test_bad_files_get_a_plain_message(user, tmp_path):
    for name, content in [
        ("a&b.xml", "<b>bold</b>"),
        ("a.tif", "no"),
        ("a.json", "{}"),
        ("e.csv", files.edges_table()),
    ]:
        user.open(files.write(tmp_path, name, content))
        assert name in user.message and not user.viewer.layers
    assert user.dock.status.message.textFormat() == Qt.TextFormat.PlainText


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_it_fits_a_laptop_and_every_control_explains_itself(user, tmp_path, theme):
    user.viewer.theme = theme
    user.open(scene.write_xml(tmp_path, 3))
    user.run()
    dock = user.dock
    user.press(dock.export.explore_button)
    view = dock.scroll.viewport()
    for control in (
        dock.source.open_button,
        dock.run.run_button,
        dock.colour.quantity.native,
        dock.export.export_button,
    ):
        assert view.rect().contains(control.mapTo(view, control.rect().bottomRight()))
    for fold in dock.folds.values():
        user.press(fold.toggleButton())
        assert sum(each.isExpanded() for each in dock.folds.values()) == 1
        assert (
            dock.window().width() <= 1366 and dock.window().height() <= 768 and dock.width() < 400
        )
        for kind in (QAbstractButton, QComboBox, QLineEdit):
            for control in dock.findChildren(kind):
                assert len(control.toolTip()) > 25
                if control.isVisible():
                    assert control.mapTo(dock, QPoint(control.width(), 0)).x() <= dock.width()
    paper = dock.explorer.track.canvas.backgroundBrush().color()
    assert (paper.lightnessF() > 0.5) == (theme == "light")


def test_loading_parameters_opens_the_file_and_repeats_the_run(user, xml, tmp_path):
    settings = {
        "degree": 2,
        "speed_range": (1, None),
        "time_step": 0.2,
        "direction": "-y",
        "pixel_size": 0.5,
    }
    with pytest.warns(UserWarning):
        analyze(read_tracks(xml), **settings).save(tmp_path / "first")
    user.open(tmp_path / "first" / "parameters.json")
    assert user.dock.advanced.controls["degree"].native.currentText() == "2"
    user.export(tmp_path / "again")
    for name in ("samples.csv", "parameters.json"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()
    assert (
        json.loads((tmp_path / "again" / "parameters.json").read_bytes())["settings"]["degree"] == 2
    )


def test_the_public_example(user, public_files):
    user.open(public_files / "FakeTracks.tif")
    user.open(public_files / "full_v6.0.1_faketracks_split_merge.xml")
    user.run()
    movie = np.asarray(user.viewer.layers["FakeTracks"].data)
    on_frames = user.curves.data[user.curves.data[:, 1] % 1 == 0, 1:]
    assert np.median(movie[tuple(np.round(on_frames).astype(int).T)]) > 8 * np.median(movie)


def test_the_only_movie_in_the_folder_is_offered(user, tmp_path):
    scene.write_movie(tmp_path).rename(tmp_path / "renamed.tif")
    user.open(scene.write_xml(tmp_path).rename(tmp_path / "tracks.xml"))
    assert "renamed.tif fits" in user.dock.notices.current()[0]
    user.press(user.dock.notices.remedies["Open it"])
    scene.assert_lies_on(user.session.inputs.layer, user.viewer.layers["renamed"])
    assert not [each for each in user.dock.notices.current() if "movie-" in each.code]
