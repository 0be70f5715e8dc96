"""What a new user sees first, on a laptop's screen."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import QPoint, QUrl
from qtpy.QtWidgets import QApplication, QDialog, QTableWidget

import napari_shotr as shotr
from napari_shotr.headlines import HEADLINES, needs_action
from napari_shotr.widgets.manual import Manual
from tests import scene
from tests.experiments import write_experiment, write_movie

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def laptop(user):
    user.dock.window().resize(1366, 768)


def in_sight(user, widget):
    view = user.dock.scroll.viewport()
    return widget.isVisible() and view.rect().contains(widget.mapTo(view, QPoint(5, 12)))


def titles(user):
    return [title for title, fold in user.dock.folds.items() if fold.isVisible()]


def test_with_no_tracks_it_says_how_to_get_some(user, tmp_path):
    start = user.dock.start
    assert in_sight(user, start.sample_button) and in_sight(user, start.manual_button)
    user.open(scene.write_movie(tmp_path))
    assert "TrackMate, follow its steps" in start.hint.text()
    user.open(scene.write_xml(tmp_path))
    assert not start.isVisible()


def test_the_manual_opens_with_its_pictures_and_links(user):
    user.press(user.dock.start.manual_button)
    manual = user.dock.window().findChild(Manual)
    assert manual.toPlainText().startswith("Overview")
    manual.anchorClicked.emit(QUrl("inputs.md#the-movie"))
    assert manual.toPlainText().startswith("Inputs") and manual.verticalScrollBar().value() > 0
    manual.anchorClicked.emit(QUrl("tutorial.md"))
    picture = manual.document().resource(2, QUrl("images/tutorial_run.png"))
    assert 400 < picture.width() < manual.viewport().width()
    manual.window().close()


def test_run_gives_the_assays_measures_with_no_scrolling(user):
    dock = user.dock
    user.press(dock.start.sample_button)
    user.choose(dock.run.controls["assay"], "Cargo on motors")
    user.run()
    assert dock.scroll.verticalScrollBar().maximum() == 0
    speed = user.session.analysis.table("measures").set_index("measure").loc["run_speed"]
    texts = [cell.text() for cell in dock.answer.cells]
    row = texts[texts.index("Run speed") :][1:4]
    assert row == [
        f"{speed.value:.3g} µm/s",
        f"{speed.ci_low:.2g}–{speed.ci_high:.2g}",
        f"{speed.n} runs",
    ]
    assert all(c.wordWrap() or c.width() >= c.sizeHint().width() for c in dock.answer.cells)
    user.press(dock.answer.copy_button)
    assert f"Run speed (µm/s)\t{speed.value:.3g}\t" in QApplication.clipboard().text()


def test_only_what_suits_the_assay_is_shown(user):
    dock, assay = user.dock, user.dock.run.controls["assay"]
    pause = dock.advanced.controls["pause_speed"].native
    user.press(dock.folds["Advanced"].toggleButton())
    user.choose(assay, "Cargo on motors")
    assert {"Direction", "Find pairs"} <= set(titles(user)) and pause.isVisible()
    user.choose(assay, "Migrating cells")
    assert "Find pairs" not in titles(user) and not pause.isVisible()
    assert dock.folds["Direction"].text() == "▸ Direction"
    user.choose(assay, "Diffusing particles")
    assert "Direction" not in titles(user)


def test_the_sample_makes_way_for_a_file(user, tmp_path):
    user.press(user.dock.start.sample_button)
    user.viewer.dims.set_current_step(0, 150)
    user.run()
    user.open(scene.write_table_in_pixels(tmp_path))
    user.run()
    assert not [layer for layer in user.viewer.layers if "simulated" in layer.name]
    assert user.session.inputs.source.movie is None
    assert user.viewer.dims.range[0][1] < scene.FRAMES
    assert user.viewer.dims.axis_labels[0] == "frame"


def test_the_slider_comes_back_from_a_longer_movie(user, tmp_path):
    user.open(write_movie(tmp_path / "long.csv", frames=300))
    user.open(scene.write_table_in_pixels(tmp_path))
    user.run()
    assert user.session.display.frame == scene.FRAMES - 1


def test_a_wrong_interval_comes_first_and_is_mended_by_one_press(user, tmp_path):
    metadata = {"axes": "TYX", "finterval": 2 * scene.INTERVAL}
    tifffile.imwrite(tmp_path / "cells.tif", scene.pixels(), imagej=True, metadata=metadata)
    user.open(scene.write_xml(tmp_path))
    user.session.inputs.change(localization_error=1, denoise=False)
    user.run()
    assert user.headlines == ["Movie has another interval", "Noise inflates the speeds"]
    before = user.session.analysis.tracks().mean_speed
    user.press(user.dock.notices.remedies["Use that interval"])
    assert user.headlines == ["Noise inflates the speeds"]
    np.testing.assert_allclose(user.session.analysis.tracks().mean_speed, before / 2)


def test_every_warning_about_one_movie_has_a_headline_that_fits(user):
    source, codes = Path(shotr.__file__).parent, set()
    for file in source.rglob("*.py"):
        calls = [n for n in ast.walk(ast.parse(file.read_bytes())) if isinstance(n, ast.Call)]
        if not {"experiment", "pairing", "export"} & set(file.relative_to(source).parts):
            firsts = [call.args[0] for call in calls if getattr(call.func, "id", "") == "warning"]
            codes |= {first.value for first in firsts if isinstance(first, ast.Constant)}
    assert len(codes) > 40 and not codes - HEADLINES.keys()
    width = user.dock.notices.fontMetrics().horizontalAdvance
    assert max(width(f"⚠ {each}") for each in HEADLINES.values()) < user.dock.width() - 115


@pytest.mark.parametrize("assay", ["Not stated", "Cargo on motors"])
def test_the_real_axon_asks_for_three_things_at_most(user, public_files, assay):
    user.open(public_files / "full_v7.7.2_axonlike_transport_um.xml")
    user.choose(user.dock.run.controls["assay"], assay)
    user.run()
    assert 1 <= sum(map(needs_action, user.dock.notices.current())) <= 3
    assert user.dock.scroll.verticalScrollBar().maximum() == 0


def test_the_table_cuts_no_column_and_the_plots_have_room(user):
    user.press(user.dock.start.sample_button)
    user.run()
    user.session.display.select(0)
    user.qtbot.wait(100)
    table, plots = user.dock.explorer.table, user.dock.explorer.track.plots
    whole, rest = divmod(table.viewport().width(), table.columnWidth(1))
    assert user.dock.window().width() == 1366 and whole >= 4 and rest < whole
    for choice, shown in (("Speed, acceleration", plots[2:]), ("Position, velocity", plots[:2])):
        user.choose(user.dock.explorer.panels, choice)
        user.qtbot.wait(50)
        assert all(each.vb.width() > 300 and each.vb.height() > 80 for each in shown)


@pytest.mark.parametrize("forward", [1, -1])
def test_a_path_has_arrowheads_that_point_anterograde(user, tmp_path, forward):
    user.open(scene.write_xml(tmp_path))
    user.session.inputs.change(reference_path=[(2, 5), (20, 5)][::forward])
    user.qtbot.waitUntil(lambda: "SHOT-R anterograde" in user.viewer.layers)
    data = user.viewer.layers["SHOT-R anterograde"].data
    one, tip, other = data[data[:, 0] == 1][:, -1]
    assert one == pytest.approx(other) and np.sign(tip - one) == forward
    user.session.inputs.change(reference_path=None)
    user.qtbot.waitUntil(lambda: "SHOT-R anterograde" not in user.viewer.layers)


def test_the_answer_of_a_batch_is_in_sight(user, tmp_path):
    user.will_pick(write_experiment(tmp_path / "data"), tmp_path / "out")
    user.will_check_design()
    user.press(user.dock.batch.apply_button)
    user.qtbot.waitUntil(lambda: in_sight(user, user.dock.batch.report))
    assert "control" in user.dock.batch.report.text()


def test_the_question_about_columns_shows_the_data(user, tmp_path, monkeypatch):
    seen = []
    pd.DataFrame({"Zelle": 1, "Bild": range(20), "Ost": 7.5, "Nord": "3"}).to_csv(
        tmp_path / "a.csv", index=False
    )

    def look(dialog):
        table = dialog.findChild(QTableWidget)
        seen.extend(table.item(2, column).text() for column in range(4))

    monkeypatch.setattr(QDialog, "exec", look)
    user.open(tmp_path / "a.csv")
    assert seen == ["1", "2", "7.5", "3"]
