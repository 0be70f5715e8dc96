"""Grey noise, and the dock's own choice of denoising."""

import numpy as np
import pytest

from napari_shotr import analyze, read_tracks
from napari_shotr.figures.quantities import UNKNOWN_COLOUR
from napari_shotr.widgets.controls import native
from tests import scene
from tests.simulated_cargo import cargo, tethered


@pytest.fixture
def noisy(tmp_path):
    cargo([tethered()], 6, 80).spots.to_csv(tmp_path / "noisy.csv", index=False)
    return tmp_path / "noisy.csv"


def is_grey(colours):
    return np.isclose(colours, UNKNOWN_COLOUR).all(axis=1)


def test_the_first_run_denoises_a_noisy_file_and_no_other(user, noisy, tmp_path):
    box = user.dock.run.denoise
    user.open(noisy)
    user.run()
    assert box.value and "Denoise was ticked" in user.message and not user.session.stale
    expected = analyze(read_tracks(noisy), denoise=True).spots
    np.testing.assert_array_equal(user.session.analysis.spots().speed, expected.speed)
    user.run()
    assert box.value and "ticked" not in user.message

    user.open(scene.write_xml(tmp_path))
    user.run()
    assert not box.value and "ticked" not in user.message


def test_a_users_own_choice_is_never_overruled(user, noisy, tmp_path):
    box = user.dock.run.denoise
    user.open(noisy)
    user.run()
    user.press(box)
    user.run()
    assert user.session.analysis.motion.denoised is None
    user.open(noisy.rename(tmp_path / "next.csv"))
    user.run()
    assert not box.value and user.session.analysis.motion.denoised is None
    user.press(box)
    user.open(scene.write_xml(tmp_path))
    assert box.value


def test_nor_is_that_of_a_saved_run(user, noisy, tmp_path):
    analyze(read_tracks(noisy)).save(tmp_path / "results")
    user.open(tmp_path / "results" / "parameters.json")
    user.run()
    assert user.session.analysis.motion.denoised is None


@pytest.mark.parametrize(("label", "flag"), [("Speed", "moving"), ("Acceleration", "accelerating")])
def test_noise_is_grey_until_the_box_is_unticked(user, noisy, label, flag):
    user.open(noisy)
    user.run()
    user.choose(user.dock.colour.quantity, label)
    values, signal = user.curves.features[label.lower()], user.curves.features[flag]
    assert 0.03 < signal.mean() < 0.7 and values.notna().all()
    np.testing.assert_array_equal(is_grey(user.curves.track_colors), ~signal)
    assert user.legend.name.endswith("grey: noise")
    assert user.legend.contrast_limits[1] == pytest.approx(values[signal].quantile(0.98), rel=0.2)

    user.press(user.dock.limits.grey_noise)
    assert not is_grey(user.curves.track_colors).any() and "grey" not in user.legend.name
    assert user.legend.contrast_limits[1] == pytest.approx(values.quantile(0.98), rel=0.2)


def test_so_are_the_arrows_of_noise(user, noisy):
    user.open(noisy)
    user.run()
    user.press(user.dock.view.arrows["velocity"])
    arrows = next(layer for layer in user.viewer.layers if layer.name.startswith("→"))
    spots = user.session.analysis.spots()
    for frame in (20, 50):
        user.viewer.dims.set_current_step(0, frame)
        np.testing.assert_array_equal(
            is_grey(arrows.edge_color), ~spots.moving[spots.frame == frame]
        )
    assert is_grey(arrows.edge_color).any()
    user.press(user.dock.limits.grey_noise)
    assert not is_grey(arrows.edge_color).any()


def test_whoever_colours_the_papers_acceleration_hears_what_it_leaves_out(user, noisy):
    line = user.dock.notices
    user.open(noisy)
    user.choose(user.dock.advanced.controls["continuity"], "As in the paper")
    user.run()
    assert "velocity-jumps" not in [notice.code for notice in line.current()]
    user.choose(user.dock.colour.quantity, "Tangential acceleration")
    assert "Acceleration is incomplete" in user.headlines
    user.session.display.select(0)
    assert any("in jumps" in label for label in user.dock.explorer.track.chart.key)

    user.press(line.remedies["Smooth joins"])
    assert not native(line.remedies["Smooth joins"]).isVisible()
    assert "Acceleration is incomplete" not in user.headlines
    assert not any("in jumps" in label for label in user.dock.explorer.track.chart.key)
