"""A place, a time and mended links, through the dock."""

import json

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt

from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.overlay.veil import VEIL
from tests import scene
from tests.scene import PIXEL
from tests.simulated_cargo import cargo, steady
from tests.simulated_drift import X, Y


@pytest.fixture
def file(tmp_path):
    """Tracks 0 and 2 jump, and track 3 goes on from track 1."""
    spots = cargo(tracks=3, frames=60, motor=steady).spots
    spots[Y] += 1.0 * (spots.track_id == 0) * (spots.frame > 20) + 3 * (spots.track_id == 2) * (
        spots.frame > 40
    )
    spots.loc[(spots.track_id == 1) & (spots.frame > 30), "track_id"] = 3
    spots.to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


def ids(user):
    return [str(each) for each in user.session.analysis.motion.tracks.track_id]


def at(user, track, frame):
    user.session.display.select(ids(user).index(track))
    user.session.display.go_to_frame(frame)
    user.wait()


def test_stepping_through_the_suspects(user, file):
    user.open(file)
    user.run()
    mending, data = user.dock.mending, user.session.inputs.layer.data.copy()
    user.press(user.dock.notices.remedies["Check links"])
    assert mending.suspect.text().startswith("1 of 2: track 2, after frame 40. Jumps by 3 µm")
    link = pd.read_csv(file).query("track_id == 2 and 40 <= frame <= 41")
    assert user.session.display.frame == 41
    assert user.viewer.scene.camera.center[-2:] == pytest.approx(link[[Y, X]].mean().tolist())
    user.press(mending.cut_button)
    assert mending.suspect.text().startswith("1 of 1: track 0") and user.session.display.frame == 21
    user.press(mending.keep_button)
    assert mending.suspect.text() == "No doubtful link." and ids(user) == [
        "0",
        "1",
        "2@0",
        "2@41",
        "3",
    ]
    user.press(user.dock.work.undo_button)
    user.press(user.dock.work.undo_button)
    assert ids(user) == list("0123") and not user.dock.work.undo_button.isEnabled()
    user.press(user.dock.work.redo_button)
    user.press(mending.cut_all_button)
    assert len(ids(user)) == 6 and not user.dock.work.redo_button.isEnabled()
    np.testing.assert_array_equal(user.session.inputs.layer.data, data)


def test_cutting_trimming_and_joining_by_hand(user, file, tmp_path):
    user.open(file)
    user.run()
    mending = user.dock.mending
    user.press(mending.next_button)
    at(user, "1", 10)
    assert mending.continuation.native.currentText().startswith("3 (likely)")
    user.press(mending.join_button)
    user.press(mending.before_button)
    assert "1+3" in ids(user) and user.curves.features.query("track_id == 1").t.min() == 1
    at(user, "1+3", 30)
    user.press(mending.here_button)
    assert ids(user) == list("0123") and not user.session.inputs.settings.cuts
    at(user, "1", 50)
    user.press(mending.after_button)
    assert "from frame 10 to 30" in user.message

    at(user, "0", 20)
    user.press(mending.here_button)
    assert ids(user)[:2] == ["0@0", "0@21"], user.message
    user.choose(mending.continuation, "The one that I click next")
    user.press(mending.join_button)
    at(user, "3", 40)
    at(user, "0@21", 40)
    user.press(user.dock.explorer.exclude_button)
    assert ids(user) == ["0+3", "1", "2"]
    user.export(tmp_path / "out")
    stored = json.loads((tmp_path / "out" / "parameters.json").read_bytes())["settings"]
    assert stored["joins"] == [["0@20", "3@31"]] and len(stored["anchors"]) == 5


def test_a_window_and_a_drawn_region_dim_what_is_outside(user, tmp_path):
    scene.write_movie(tmp_path, "TYX")
    user.open(scene.write_xml(tmp_path))
    user.run()
    place, viewer = user.dock.place, user.viewer
    user.press(place.plot_button)
    place.slider.setValue((2, 8))
    user.wait()
    times = user.session.analysis.motion.tracks.t
    assert (times.min(), times.max()) == pytest.approx((2 * scene.INTERVAL, 8 * scene.INTERVAL))
    assert user.dock.explorer.population.chart.panels[0].shadings[0].end[0] == times.min()
    for frame, dimmed in ((0, True), (5, False)):
        user.session.display.go_to_frame(frame)
        user.wait()
        assert drawings.find(viewer, VEIL).data[..., 3].all() == dimmed

    user.press(place.draw_button)
    own = scene.position(12, np.array([0, 6]))
    (left, top), (right, bottom) = own.min(axis=0) - PIXEL, own.max(axis=0) + PIXEL
    viewer.layers["Region"].add_polygons(
        np.array([[top, left], [top, right], [bottom, right], [bottom, left]]) / PIXEL
    )
    user.wait()
    assert "Region" not in viewer.layers and "12" in ids(user)
    np.testing.assert_allclose(user.session.inputs.settings.region[2], (right, bottom))
    veil = drawings.find(viewer, VEIL)
    middle = own.mean(axis=0)[::-1]
    assert veil.get_value(middle, world=True)[3] == 0 and veil.data[0, 0, 3] > 0
    user.press(user.dock.work.undo_button)
    user.press(place.clear_button)
    assert drawings.find(viewer, VEIL) is None and len(ids(user)) == 3


def test_deleting_the_layers_loses_nothing(user, file):
    user.open(file)
    user.type(user.dock.calibration.frame_interval, "0.5")
    user.run()
    user.press(user.dock.mending.next_button)
    user.press(user.dock.mending.cut_button)
    user.viewer.layers.clear()
    user.wait()
    assert "a.csv are not saved" in user.dock.status.unsaved.text()
    user.open(file)
    user.run()
    assert "2@41" in ids(user) and user.session.analysis.motion.sampling.step == 0.5
    assert not user.dock.status.unsaved.isVisible()
    user.viewer.layers.clear()
    user.wait()
    user.qtbot.mouseClick(user.dock.status.save, Qt.MouseButton.LeftButton)
    assert json.loads(file.with_name("a.csv.shotr.json").read_bytes())["settings"]["cuts"] == [
        ["2", 40]
    ]
