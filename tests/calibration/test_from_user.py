"""Whatever the input knew and the user adds, nothing is scaled twice or in silence."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from napari_shotr import Calibration, Settings, ShotrError, analyze, read_tracks
from napari_shotr.calibration.precedence import doubts_about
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


@pytest.mark.parametrize(
    ("unit", "interval", "doubt"),
    [
        ("s", 1.0, "exactly 1.0 s"),
        ("µm", 2.0, "no unit of time"),
        ("frame", 0.5, "not per frame"),
        *[(unit, 1.0, "") for unit in ("frame", "unknown", "min")],
        *[("s", interval, "") for interval in (0.5, None)],
    ],
)
def test_doubts_about_time(unit, interval, doubt):
    calibration = Calibration(time_unit=unit, frame_interval=interval)
    doubts = doubts_about(calibration, Settings())
    assert [doubt in each for each in doubts] == ([True] if doubt else [])


FULL = files.full_xml()
UNSET = re.sub(r'(pixel\w+)="[\d.]+"', r'\1="1.0"', FULL)


@pytest.mark.parametrize(
    ("content", "doubt", "before", "after"),
    [
        (UNSET, "exactly 1 µm", True, False),
        (UNSET.replace("µm", "pixel"), "exactly 1 µm", False, False),
        (FULL.replace("µm", "inch"), "print resolution", True, False),
        # These store no pixel size, so a typed one cannot mend their positions.
        (files.SIMPLE_XML.replace("µm", "inch"), "print resolution", True, True),
        (files.spots_table().replace("µm", "inch"), "print resolution", True, True),
    ],
    ids=["1 µm", "pixels", "inches", "simple XML", "table"],
)
def test_a_scale_is_doubted_until_a_typed_one_replaces_it(tmp_path, content, doubt, before, after):
    tracks = read_tracks(files.write(tmp_path, "a.txt", content))
    for settings, doubted in [
        ({}, before),
        ({"pixel_size": 0.2}, after),
        ({"pixel_size": 1}, after),
    ]:
        assert " ".join(analyze(tracks, **settings).notices).count(doubt) == doubted


def steady(t):
    """One micrometre per frame."""
    frame = np.arange(len(t))
    return read_tracks(
        pd.DataFrame({"track": 0, "frame": frame, "t (s)": t, "x (µm)": frame, "y (µm)": 0})
    )


@pytest.mark.parametrize(("start", "unit", "second"), [(0, "s", 1), (7, "s", 1), (7, "ms", 1000)])
def test_the_exact_interval_undoes_rounding_even_if_the_input_agrees_with_it(start, unit, second):
    tracks = steady((start + np.arange(31) / 30).round(2))
    assert np.ptp(analyze(tracks).spots.speed) > 1
    spots = analyze(tracks, frame_interval=second / 30, time_unit=unit).spots
    assert spots.speed.tolist() == pytest.approx([30 / second] * 31)
    assert spots.t[0] == pytest.approx(start * second, abs=1e-3 * second)


def test_confirming_the_interval_keeps_a_break_in_filming():
    t = np.arange(20) / 10 + 3 * (np.arange(20) > 9)
    assert analyze(steady(t), frame_interval=0.1).spots.t.tolist() == pytest.approx(t)


@pytest.mark.parametrize("spelled", [("um", "s"), ("microns", "sec"), ("\u03bcm", "Seconds")])
def test_a_calibration_made_in_python_understands_every_spelling(tmp_path, spelled):
    tracks = replace(read_tracks(PIXELS(tmp_path)), calibration=Calibration(*spelled, 0.1, 0.1))
    result = analyze(tracks, space_unit="nm")
    assert (tracks.calibration.space_unit, tracks.calibration.time_unit) == ("µm", "s")
    assert result.spots.x.tolist() == pytest.approx(1000 * tracks.position[:, 0])
    assert "uncalibrated" not in [notice.code for notice in result.notices]
