"""Hundreds of actions in a random order raise nothing, crash nothing and export nothing stale."""

import os
import random

import numpy as np
import pandas as pd
import pytest

from napari_shotr import load_settings
from napari_shotr.pipeline import run_analysis
from napari_shotr.settings import FILTERED_COLUMNS
from napari_shotr.viewer.placement.from_layer import is_source, read_layer
from napari_shotr.widgets.controls import native
from tests import scene
from tests.gui import LEFT, handle_events
from tests.io import files

SEEDS = [int(seed) for seed in os.environ.get("SHOTR_SEEDS", "1").split(",")]
STEPS = int(os.environ.get("SHOTR_STEPS", "150"))


def actions_of(user, folder, rng):
    """Each with its weight. None waits for work to end, so they also land in the midst of it."""
    viewer = user.viewer
    deep = folder / "deep"
    inputs = [
        scene.write_movie(folder),
        scene.write_xml(folder),
        scene.write_movie(folder / "channels", "TCYX"),
        scene.write_movie(deep, "TZYX"),
        scene.write_xml(deep, 3),
        scene.write_table_in_pixels(folder),
        files.write(folder, "branched.xml", files.full_xml()),
        folder / "out" / "parameters.json",
    ]

    def press(*buttons):
        native(rng.choice(buttons)).click()

    def open_file():
        user.will_pick(rng.choice(inputs))
        press(user.dock.source.open_button)

    def delete():
        for layer in rng.sample(list(viewer.layers), min(len(viewer.layers), rng.randint(1, 3))):
            viewer.layers.remove(layer)

    def edit_a_layer():
        if layer := rng.choice([None, *filter(is_source, viewer.layers)]):
            name, value = rng.choice(
                [("name", "renamed"), ("scale", layer.scale * 2), ("data", layer.data[::2])]
            )
            setattr(layer, name, value)

    def choose():
        dock = user.dock
        box = rng.choice(
            [
                dock.source.layer,
                dock.advanced.controls["degree"],
                dock.colour.quantity,
                dock.view.trail,
                dock.transport.reference,
                dock.calibration.space_unit,
                dock.pairs.second,
            ]
        ).native
        if box.isEnabled():
            box.setCurrentIndex(rng.randrange(box.count()))

    def type_a_number():
        dock = user.dock
        ranges = [end for name in FILTERED_COLUMNS for end in dock.filters.controls[name]]
        others = [dock.calibration.pixel_size, dock.calibration.frame_interval, dock.limits.high]
        field = rng.choice(
            [
                rng.choice(ranges),
                *others,
                dock.pairs.controls["max_distance"],
                dock.pairs.controls["min_duration"],
            ]
        ).native
        for text in (rng.choice(["0.5", "2", "7", "", "-1", "x"]), ""):
            if field.isEnabled() and (text or field.isModified()):
                field.setText(text)
                field.editingFinished.emit()

    def toggle():
        dock, explorer = user.dock, user.dock.explorer
        press(
            dock.run.denoise,
            user.dock.advanced.controls["transport"],
            dock.view.links,
            *dock.view.arrows.values(),
            explorer.alone,
            explorer.exclude_button,
            user.dock.work.undo_button,
            explorer.centre_button,
            dock.filters.clear_button,
            dock.export.explore_button,
            dock.limits.auto,
        )

    def analyse_further():
        dock = user.dock
        press(
            dock.accuracy.check_button,
            dock.accuracy.paths_button,
            dock.pairs.find_button,
            dock.transport.kymograph_button,
        )

    def click():
        canvas = viewer.window.main_menu.window().centralWidget()
        if "SHOT-R curves" in viewer.layers and user.curves.ndim == viewer.dims.ndim:
            world = user.curves.data_to_world(rng.choice(user.curves.data)[1:])
            user.click_canvas(np.array(world)[list(viewer.dims.displayed)])
        else:
            user.qtbot.mouseClick(canvas, LEFT)

    def export():
        user.wait()
        user.export(folder / "out", replace=True)
        if user.message.startswith("Saved"):
            settings = user.session.inputs.settings
            tracks = read_layer(user.session.inputs.layer, list(viewer.layers)).tracks
            expected = run_analysis(tracks, settings).spots().speed
            assert pd.read_csv(folder / "out" / "spots.csv").speed.tolist() == pytest.approx(
                expected.tolist()
            )
            assert load_settings(folder / "out").degree == settings.degree
            user.exports += 1

    def get_results():
        """Or most of the time would be spent with nothing on the canvas."""
        user.wait()
        if user.session.inputs.source is None:
            user.open(rng.choice([inputs[1], inputs[4]]))
        press(user.dock.filters.clear_button)
        user.run()

    def reopen():
        user.close_dock()
        user.open_dock()

    return [
        (8, open_file),
        (14, lambda: press(user.dock.run.run_button)),
        (3, lambda: press(user.dock.status.cancel)),
        (5, delete),
        (1, viewer.layers.clear),
        (1, lambda: viewer.add_tracks(scene.layer_data(rng.choice([2, 3])))),
        (2, edit_a_layer),
        (4, lambda: setattr(viewer.dims, "ndisplay", 5 - viewer.dims.ndisplay)),
        (4, lambda: viewer.dims.set_current_step(0, rng.randrange(12))),
        (8, choose),
        (6, type_a_number),
        (12, toggle),
        (4, analyse_further),
        (4, click),
        (2, lambda: user.dock.explorer.table.selectRow(rng.randrange(3))),
        (2, lambda: user.dock.explorer.tabs.setCurrentIndex(rng.randrange(4))),
        (5, export),
        (2, reopen),
        (8, user.wait),
        (8, get_results),
    ]


@pytest.mark.parametrize("seed", SEEDS)
def test_actions_in_any_order(user, tmp_path, seed):
    rng = random.Random(seed)
    weights, actions = zip(*actions_of(user, tmp_path, rng), strict=True)
    user.exports = with_results = 0
    for action in rng.choices(actions, weights, k=STEPS):
        action()
        with_results += user.session.analysis is not None
        if rng.random() < 0.7:
            handle_events()
    user.viewer.layers.clear()
    user.close_dock()
    user.open_dock()
    user.open(tmp_path / "cells.xml")
    user.run()
    spots = user.session.analysis.spots()
    assert spots.speed.tolist() == pytest.approx(scene.true_speeds(spots))
    assert user.exports and with_results > STEPS / 4
