"""Transport, pairs, the accuracy check and batches, through the dock."""

import numpy as np
import pandas as pd
import pytest

from napari_shotr.simulation import axon
from napari_shotr.widgets.dock import start_demo
from tests import scene
from tests.gui import LEFT
from tests.io import files
from tests.scene import PIXEL
from tests.simulated_transport import two_channels


@pytest.mark.parametrize("movie_in_pixels", [False, True])
def test_a_drawn_path_gives_direction_states_and_a_kymograph(user, tmp_path, movie_in_pixels):
    movie = scene.write_movie(tmp_path, "TCYX")
    if movie_in_pixels:
        user.open(movie)
    user.open(scene.write_xml(tmp_path))
    user.run()
    transport = user.dock.transport
    user.press(transport.kymograph_button)
    assert "Draw path" in user.message
    # Against the straight motion of track 12, from beyond its end to its start.
    path = scene.position(12, [6, 0])
    world = path[:, ::-1] / (PIXEL if movie_in_pixels else 1)
    shapes = user.viewer.add_shapes(ndim=2, name="axon", units=user.curves.units[-2:])
    user.wait()
    user.choose(transport.reference, "Along axon")
    user.run()
    assert "exactly one path" in user.message
    shapes.add_lines(world)
    user.wait()
    user.press(user.dock.advanced.controls["transport"])
    assert user.dock.run.denoise.native.isChecked() and "retrograde" in transport.outcome.text()
    user.choose(user.dock.colour.quantity, "Signed velocity")
    features = user.curves.features[user.curves.features.track_id == 12]
    assert features.signed_velocity.tolist() == pytest.approx(
        [-scene.speed(12, 0)] * len(features), abs=1e-3
    )
    assert set(features.state) == {-1}

    user.press(transport.kymograph_button)
    (panel,) = user.dock.explorer.kymograph.chart.panels
    image, line = panel.backdrop, next(each for each in panel.lines if each.label == "retrograde")
    known = np.isfinite(line.x)
    for frame in (1, 4, 9):
        t = np.interp(frame + 0.5, [0, len(image.pixels)], image.y)
        brightest = np.interp(
            image.pixels[frame].argmax() + 0.5, [0, image.pixels.shape[1]], image.x
        )
        assert t == pytest.approx(frame * scene.INTERVAL)
        assert brightest == pytest.approx((6 - t) * scene.speed(12, 0), abs=PIXEL)
        assert np.interp(t, line.y[known], line.x[known]) == pytest.approx(brightest, abs=PIXEL)


def test_a_point_is_a_reference(user, tmp_path):
    user.open(scene.write_xml(tmp_path))
    user.viewer.add_points([scene.position(12, -1)[::-1] / PIXEL], name="nucleus")
    user.wait()
    user.choose(user.dock.transport.reference, "Away from nucleus")
    user.run()
    spots = user.session.analysis.spots().query("track_id == 12")
    assert spots.reference_distance.tolist() == pytest.approx(
        ((spots.t + 1) * scene.speed(12, 0)).tolist()
    )


def test_the_demo_finds_the_pairs_that_were_simulated(user, tmp_path):
    start_demo(user.viewer)
    user.wait()
    assert user.session.inputs.layer.name == "simulated vesicles"
    pairs = user.dock.pairs
    user.press(pairs.find_button)
    assert "how close" in user.message
    user.choose(pairs.second, "simulated granules")
    user.type(pairs.controls["max_distance"], "0.3")
    user.type(pairs.controls["min_duration"], "1", enter=False)
    user.press(pairs.find_button)
    user.will_pick(tmp_path)
    user.press(pairs.export_button)
    found = pd.read_csv(tmp_path / "pairs.csv")
    assert set(zip(found.track_a, found.track_b, strict=True)) == set(axon().pairs)
    common, curves = user.viewer.layers["SHOT-R pairs"], user.curves
    start = curves.data[(curves.features.track_id == 0) & (curves.data[:, 1] == common.data[0, 1])]
    assert common.data[0, 1:] == pytest.approx(start[0, 1:], abs=1)
    for row in (2, 0):
        middle = pairs.list.visualItemRect(pairs.list.item(row)).center()
        user.qtbot.mouseClick(pairs.list.viewport(), LEFT, pos=middle)
        shown = user.session.analysis.motion.tracks.track_id[user.session.display.selected]
        assert shown == found.track_a[row] and pairs.list.item(row).text().startswith(
            f"{shown} with"
        )
    user.type(pairs.controls["max_distance"], "0.2")
    user.press(pairs.export_button)
    assert "Press Find pairs" in user.message and "SHOT-R pairs" not in user.viewer.layers


def test_the_accuracy_check_is_shown_drawn_and_exported(user, tmp_path):
    user.open(scene.write_xml(tmp_path))
    accuracy = user.dock.accuracy
    user.press(accuracy.check_button)
    assert "SHOT-R" in accuracy.verdict.text()
    assert not user.dock.explorer.accuracy.picture.pixmap().isNull()
    user.press(accuracy.paths_button)
    assert "No track is selected" in user.message
    user.session.display.select(0)
    user.press(accuracy.paths_button)
    paths = user.viewer.layers["SHOT-R integrated paths"].data
    shotr = paths[paths[:, 0] == 1]
    assert shotr[:, :1:-1] * PIXEL == pytest.approx(scene.position(3, shotr[:, 1] * scene.INTERVAL))
    user.export(tmp_path / "out")
    assert len(pd.read_csv(tmp_path / "out" / "accuracy.csv")) == 3
    user.choose(user.dock.advanced.controls["degree"], "2")
    assert not accuracy.verdict.isVisible() and "SHOT-R integrated paths" not in user.viewer.layers


def test_apply_to_folder_uses_the_settings_and_reports_a_bad_file(user, tmp_path):
    for condition in ("control", "treated"):
        (tmp_path / "in" / condition).mkdir(parents=True)
    scene.write_xml(tmp_path / "in" / "control")
    files.write(tmp_path / "in" / "treated", "other.xml", files.full_xml())
    files.write(tmp_path / "in" / "treated", "cut.xml", files.full_xml()[:900])
    user.choose(user.dock.advanced.controls["degree"], "2")
    user.will_pick(tmp_path / "in", tmp_path / "out")
    user.will_check_design()
    user.press(user.dock.batch.apply_button)
    tracks = pd.read_csv(tmp_path / "out" / "tracks.csv")
    assert set(tracks.condition) == {"control", "treated"} and tracks.degree.max() == 2
    assert "cut.xml" in user.dock.batch.report.text() and "1 could not" in user.message


def test_the_assay_chooses_the_measures_that_are_shown(user):
    user.viewer.open_sample("napari-shotr", "axon")
    user.wait()
    user.choose(user.dock.run.controls["assay"], "Cargo on motors")
    user.run()
    explorer = user.dock.explorer
    explorer.open_dock(explorer.measures)
    user.wait()
    shown = {row[0]: row[1:] for row in explorer.measures.rows}
    assert float(shown["Motile share"][0]) == pytest.approx(7 / 9, abs=0.01) and len(shown) == 5
    assert shown["Run speed (µm/s)"][2].endswith(" runs")
    user.choose(user.dock.run.controls["assay"], "Diffusing particles")
    assert user.session.analysis.transport is None
    (coefficient, _) = explorer.measures.rows
    assert coefficient[1] == "" and "keep their direction" in coefficient[-1]
    user.choose(user.dock.run.controls["assay"], "Cargo on motors")
    user.press(user.dock.advanced.controls["transport"])
    assert user.session.analysis.settings.assay is user.session.analysis.transport is None


def test_an_offered_offset_is_one_press_away(user, tmp_path):
    a, b, truth = two_channels(3)
    for tracks, shift in ((b, 1), (a, 0)):
        spots = {"track_id": np.repeat(tracks.track_id, tracks.n_spots), "t (s)": tracks.t}
        spots |= {"x (um)": tracks.position[:, 0] + shift, "y (um)": tracks.position[:, 1]}
        pd.DataFrame(spots).to_csv(tmp_path / f"{tracks.source}.csv", index=False)
        user.open(tmp_path / f"{tracks.source}.csv")
    pairs = user.dock.pairs
    user.choose(pairs.second, pairs.second.native.itemText(1))
    user.type(pairs.controls["max_distance"], "0.4")
    user.type(pairs.controls["min_duration"], "1")
    user.press(pairs.find_button)
    assert pairs.pairing.summary["n_pairs"] == 0 and "seem shifted" in pairs.outcome.text()
    user.press(pairs.shift_button)
    assert pairs.pairing.summary["n_pairs"] == len(truth) and not pairs.shift_button.isVisible()
