import numpy as np
import pytest
from imageio_ffmpeg import read_frames
from PIL import Image

from napari_shotr.figures.quantities import default_colours
from napari_shotr.viewer.overlay import coloured_curves
from tests.figures.test_render import FAST, cells, curve_pixels, movie_box  # noqa: F401


def test_the_dock_saves_what_is_on_show(user, cells):  # noqa: F811
    (cells / "m.tif").rename(cells / "a.tif")
    user.open(cells / "a.csv")
    user.run()
    user.type(user.dock.limits.high, "12")
    user.type(user.dock.limits.low, "0")
    user.viewer.dims.set_current_step(0, 10)
    user.type(user.dock.figure.controls["width_mm"], "127")
    user.will_pick(cells / "f.png", cells / "f.mp4", cells / "zoomed.png", cells / "track.pdf")
    user.press(user.dock.figure.figure_button)
    picture = np.array(Image.open(cells / "f.png").convert("RGB"))
    places, colours = curve_pixels(picture, *movie_box(picture))
    fast = places[:, 0] > 30
    assert picture.shape[1] == 1500
    assert (places[fast, 0].mean(), places[fast, 1].max()) == pytest.approx((FAST, 40), abs=0.3)
    np.testing.assert_allclose(
        np.median(colours[fast], axis=0), 255 * default_colours("speed")[96, :3], atol=4
    )

    user.press(user.dock.figure.movie_button)
    assert len(list(read_frames(cells / "f.mp4"))) == 1 + 20
    user.viewer.scene.camera.zoom *= 2.5
    user.press(user.dock.figure.figure_button)
    zoomed = np.array(Image.open(cells / "zoomed.png").convert("RGB"))
    assert zoomed.shape != picture.shape
    user.session.display.select(0)
    user.press(user.dock.explorer.save_button)
    assert (cells / "track.pdf").read_bytes().startswith(b"%PDF")


def test_a_new_layer_is_offered_every_colour_map_of_ours(monkeypatch):
    """napari's box lists those known when the layer is added, and is blank for any other."""
    known = set()
    monkeypatch.setattr(coloured_curves, "ensure_colormap", lambda each: known.add(each.name))
    monkeypatch.setattr(coloured_curves, "_colormaps", coloured_curves._colormaps.__wrapped__)
    coloured_curves.default_colormap("speed")
    assert known == {"SHOT-R magnitude", "SHOT-R signed", "SHOT-R states"}
