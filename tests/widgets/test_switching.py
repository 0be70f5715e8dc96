"""Nothing typed or found for one file, unit or movie is silently taken for another's."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.utils.notifications import notification_manager

from napari_shotr import pair, read_tracks
from napari_shotr.widgets import session as session_module
from tests import scene
from tests.scene import INTERVAL, PIXEL, assert_lies_on


def assert_true_speeds(user, factor=1):
    spots = user.session.analysis.spots()
    assert not user.session.stale
    assert (spots.speed / factor).tolist() == pytest.approx(scene.true_speeds(spots))


def test_thresholds_are_converted_with_the_units_or_emptied_aloud(user, tmp_path):
    dock = user.dock
    user.open(scene.write_xml(tmp_path))
    user.type(dock.filters.controls["speed_range"][0], "1")
    user.type(dock.pairs.controls["max_distance"], "0.3")
    user.run()
    user.choose(dock.calibration.space_unit, "nm")
    user.choose(dock.calibration.time_unit, "min")
    assert dock.filters.controls["speed_range"][0].native.text() == "60000"
    assert dock.pairs.controls["max_distance"].native.text() == "300"
    assert set(user.curves.features.track_id) == {3, 7}
    user.open(scene.write_table_in_micrometres(tmp_path))
    assert user.session.inputs.settings.speed_range == (1, None)
    user.open(scene.write_table_in_pixels(tmp_path))
    assert user.session.inputs.settings.speed_range is None and "speed range" in user.message


@pytest.mark.parametrize("run_first", [False, True])
def test_the_unit_of_what_is_typed_is_not_that_of_the_results(user, tmp_path, run_first):
    box = user.dock.calibration

    def shown():
        return [box.pixel_size.value, box.frame_interval.value] + [
            each.native.currentText()
            for each in (box.pixel_unit, box.interval_unit, box.space_unit, box.time_unit)
        ]

    user.open(scene.write_table_in_pixels(tmp_path))
    assert not box.space_unit.native.isEnabled()
    user.type(box.pixel_size, "250")
    user.type(box.frame_interval, "500")
    if run_first:
        user.run()
    user.choose(box.pixel_unit, "nm")
    user.choose(box.interval_unit, "ms")
    user.run()
    assert shown() == ["250", "500", "nm", "ms", "µm", "s"]
    assert_true_speeds(user)
    before = user.session.analysis.spots().speed
    user.type(box.frame_interval, "500")
    user.choose(box.time_unit, "min")
    user.choose(box.space_unit, "mm")
    assert shown() == ["250", "500", "nm", "ms", "mm", "min"]
    np.testing.assert_allclose(user.session.analysis.spots().speed, before * 60 / 1000)


def test_a_table_with_no_units_can_be_said_to_be_in_some(user, tmp_path):
    table = pd.read_csv(scene.write_table_in_pixels(tmp_path, "id,frame,x,y"))
    table = table.assign(time=table.pop("frame") * scene.INTERVAL)
    (table * [1, scene.PIXEL, scene.PIXEL, 1]).to_csv(tmp_path / "bare.csv", index=False)
    user.open(tmp_path / "bare.csv")
    user.choose(user.dock.calibration.pixel_unit, "already µm")
    user.choose(user.dock.calibration.interval_unit, "already s")
    user.run()
    assert_true_speeds(user)
    assert user.legend.name.startswith("Speed (µm/s)")
    assert not user.dock.calibration.space_unit.native.isEnabled()


@pytest.mark.parametrize("units", [("s", "um", "um"), ("s", "pixel", "pixel")])
def test_the_true_calibration_typed_for_a_layer_in_physical_units_changes_nothing(user, units):
    """Its data is in µm, and in seconds that happen to be whole numbers."""
    user.viewer.add_image(scene.pixels(), scale=(2, PIXEL, PIXEL), units=units)
    user.viewer.add_tracks(scene.layer_data() * [1, 2, PIXEL, PIXEL], units=units)
    user.type(user.dock.calibration.pixel_size, str(PIXEL))
    user.type(user.dock.calibration.frame_interval, "2")
    user.run()
    spots = user.session.analysis.spots().assign(t=lambda table: table.t * INTERVAL / 2)
    assert (spots.speed * 2 / INTERVAL).tolist() == pytest.approx(scene.true_speeds(spots))
    assert user.session.analysis.tracks().n_gaps.tolist() == [0, 0, 1]


def test_each_file_keeps_its_own_movie_calibration_and_exclusions(user, tmp_path):
    for folder in ("a", "b"):
        (tmp_path / folder).mkdir()
        scene.write_table_in_pixels(tmp_path / folder)
    tifffile.imwrite(tmp_path / "a" / "linked.tif", scene.pixels())
    scene.write_movie(tmp_path / "b", name="linked.tif")
    earlier = len(notification_manager.records)
    with notification_manager:
        user.open(tmp_path / "a" / "linked.csv")
        user.run()
        user.session.inputs.change(exclude=[("linked.csv", 3, 0)])
        user.open(tmp_path / "b" / "linked.csv")
        user.run()
        user.screenshot()
        assert not notification_manager.records[earlier:]
    assert_true_speeds(user)
    assert len(user.session.analysis.tracks()) == 3
    user.choose(user.dock.source.layer, user.dock.source.layer.native.itemText(0))
    user.run()
    assert user.session.analysis.tracks()[["track_id", "space_unit"]].values.tolist() == [
        [7, "pixel"],
        [12, "pixel"],
    ]
    first, second = (
        layer
        for layer in user.viewer.layers
        if getattr(layer, "rgb", None) is False and layer.ndim == 3
    )
    assert first.visible and not second.visible
    assert_lies_on(user.curves, first, missing=1)


@pytest.mark.parametrize(("movie", "guessed"), [("linked.tif", False), ("link.tif", True)])
def test_a_calibration_from_a_movie_of_another_name_is_doubted(user, tmp_path, movie, guessed):
    user.open(scene.write_movie(tmp_path / "elsewhere", name=movie))
    user.open(scene.write_table_in_pixels(tmp_path))
    assert ("Only its shape" in user.dock.notices.notices.text()) == guessed


def test_tracks_that_do_not_lie_on_the_movie_are_pointed_out(user, tmp_path):
    notices = user.dock.notices.notices
    movie = user.viewer.add_image(scene.pixels())
    table = pd.DataFrame(scene.layer_data(), columns=["track_id", "frame", "y [um]", "x [um]"])
    (table * [1, 1, 5, 5] + [0, 1, 0, 0]).to_csv(tmp_path / "coarse.csv", index=False)
    user.open(tmp_path / "coarse.csv")
    assert "Give the pixel size" in notices.text()
    user.type(user.dock.calibration.pixel_size, "5")
    assert "beyond" not in notices.text()
    assert_lies_on(user.session.inputs.layer, movie)
    assert user.viewer.dims.nsteps[0] == scene.FRAMES
    (table + np.array([0, 500, 0, 0])).to_csv(tmp_path / "late.csv", index=False)
    user.open(tmp_path / "late.csv")
    assert "from frame 500 to 511" in notices.text()
    user.press(user.dock.notices.toggle)
    assert notices.height() >= notices.heightForWidth(notices.width())


def test_a_movie_with_channels_can_be_opened_after_a_run(user, tmp_path):
    user.open(scene.write_xml(tmp_path))
    user.run()
    user.open(scene.write_movie(tmp_path / "elsewhere", "TCYX"))
    user.screenshot()
    user.run()
    assert user.viewer.dims.nsteps[:2] == (scene.FRAMES, 2)
    assert_lies_on(user.curves, user.viewer.layers[0], missing=1)


def test_stale_curves_say_so_on_the_canvas_and_cannot_be_saved(user, tmp_path, monkeypatch):
    monkeypatch.setattr(session_module, "LIVE_SPOTS", 0)
    user.open(scene.write_xml(tmp_path))
    user.run()
    user.close_dock()
    user.open_dock()
    assert_true_speeds(user)
    user.type(user.dock.calibration.pixel_size, "0.5")
    assert user.legend.name.startswith("Stale: Speed")
    assert user.curves.save(str(tmp_path / "old.csv"), plugin="napari-shotr") == []
    user.run()
    assert user.legend.name.startswith("Speed")
    assert user.curves.save(str(tmp_path / "new.csv"), plugin="napari-shotr")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_saved_pairs_reopen_both_channels(user, tmp_path):
    channels = [
        read_tracks(write(tmp_path))
        for write in (scene.write_xml, scene.write_table_in_micrometres)
    ]
    pair(*channels, max_distance=0.5, min_duration=2).save(tmp_path / "out")
    user.open(tmp_path / "out" / "parameters.json")
    user.press(user.dock.pairs.find_button)
    assert user.session.inputs.source.tracks.source == "cells.xml" and user.message.startswith(
        "3 pairs"
    )
