"""Whatever the input knew and the user adds, nothing is scaled twice or in silence."""

import pytest

from napari_shotr import ShotrError, analyze, read_tracks
from tests import scene
from tests.io import files
from tests.scene import INTERVAL, PIXEL

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TRUE = {"pixel_size": PIXEL, "frame_interval": INTERVAL}
XML, MICROMETRES, PIXELS = (
    scene.write_xml,
    scene.write_table_in_micrometres,
    scene.write_table_in_pixels,
)


@pytest.mark.parametrize(
    ("write", "settings", "factor", "unit", "notice"),
    [
        (XML, {}, 1, "µm/s", None),
        (XML, TRUE, 1, "µm/s", None),
        (XML, {"pixel_size": 2 * PIXEL}, 2, "µm/s", "replaces the input's 0.25"),
        (XML, {"frame_interval": 2 * INTERVAL}, 0.5, "µm/s", "replaces the input's 0.5"),
        (XML, {"space_unit": "nm", "time_unit": "min"}, 60_000, "nm/min", None),
        (XML, {"pixel_size": 250, "space_unit": "nm"}, 1000, "nm/s", None),
        (MICROMETRES, TRUE, 1, "µm/s", "already in µm"),
        (PIXELS, {}, INTERVAL / PIXEL, "pixel/frame", "Uncalibrated"),
        (PIXELS, {"pixel_size": PIXEL}, INTERVAL, "µm/frame", "Give the frame interval"),
        (PIXELS, TRUE, 1, "µm/s", None),
        (PIXELS, TRUE | {"frame_interval": 500, "time_unit": "ms"}, 1e-3, "µm/ms", None),
    ],
)
def test_speeds_units_and_notices(tmp_path, write, settings, factor, unit, notice):
    tracks = read_tracks(write(tmp_path))
    result, true = analyze(tracks, **settings), analyze(read_tracks(XML(tmp_path))).spots
    assert (result.spots.speed / factor).tolist() == pytest.approx(scene.true_speeds(true))
    assert f"{result.spots.space_unit[0]}/{result.spots.time_unit[0]}" == unit
    *notices, _noise = result.notices
    assert notice in " ".join(notices) if notice else not notices


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [({"space_unit": "um"}, "pixel size"), ({"time_unit": "s"}, "frame interval")],
)
def test_a_unit_alone_does_not_relabel_pixels_or_frames(tmp_path, settings, remedy):
    with pytest.raises(ShotrError, match=f"Give the {remedy}"):
        analyze(read_tracks(PIXELS(tmp_path)), **settings)


def test_3d_pixels_need_a_z_step(tmp_path):
    rows = [f"0,{f},{f},0,{2 * f}" for f in range(4)]
    tracks = read_tracks(
        files.write(tmp_path, "a.csv", "\n".join(["particle,frame,x [px],y [px],z [px]", *rows]))
    )
    with pytest.raises(ShotrError, match="z step"):
        analyze(tracks, pixel_size=3)
    assert analyze(tracks, pixel_size=3, z_step=2).spots.speed.tolist() == pytest.approx([5] * 4)


def test_one_second_per_frame_is_doubted_until_it_is_confirmed(tmp_path):
    image = files.IMAGE.replace('timeinterval="0.25"', 'timeinterval="1.0"')
    tracks = read_tracks(files.write(tmp_path, "a.xml", files.full_xml(image=image, interval=1.0)))
    for settings, doubted in [
        ({}, True),
        ({"time_unit": "min"}, True),
        ({"frame_interval": 1}, False),
    ]:
        assert ("exactly 1.0 s" in " ".join(analyze(tracks, **settings).notices)) == doubted
