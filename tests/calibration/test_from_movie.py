"""The movie is 120 pixels wide and 150 high; the spots reach x = 47.7 and y = 52.4."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from napari_shotr.calibration.from_movie import MovieFacts
from napari_shotr.calibration.precedence import calibrate
from napari_shotr.io.branches import tracks_from_rows
from napari_shotr.io.reading import read_tracks
from napari_shotr.tracks import Calibration, RecordedMovie
from tests.io import files
from tests.io.files import table, write

SIZE = (120, 150)
MOVIE = Calibration("µm", "s", 0.2, 0.1, 2.0, 0.5)
POSITION = np.array([[10.0, 100, 1], [12, 110, 2], [15, 140, 2]])
FRAMES = np.array([2.0, 3, 4])


def track(space="pixel", time="frame", interval=1.0, ndim=2, scale=1.0, **fields):
    calibration = Calibration(space, time, frame_interval=interval)
    position = POSITION[:, :ndim] * scale
    t = FRAMES * interval
    return tracks_from_rows([1] * 3, FRAMES, t, position, calibration=calibration, **fields)


def apply(tracks, movie=MOVIE, size=SIZE):
    result = calibrate(tracks, movie=MovieFacts("cells.tif", size, movie))
    assert calibrate(result, movie=MovieFacts("cells", size, movie)) is result
    assert all("cells.tif" in notice for notice in result.notices)
    return result


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("space", ["pixel", "unknown"])
def test_pixels_and_frames_are_converted(space, ndim):
    tracks = apply(track(space, ndim=ndim))
    np.testing.assert_allclose(tracks.position[0], [2, 10, 2][:ndim])
    assert (tracks.t.tolist(), tracks.frame.tolist()) == ([1, 1.5, 2], [2, 3, 4])
    assert tracks.calibration == replace(MOVIE, z_step=2 if ndim == 3 else None)
    assert len(tracks.notices) == 2


def test_lengths_are_never_scaled():
    before = track("nm", "ms", 500, ndim=3)
    tracks = apply(before)
    assert tracks.position is before.position
    assert tracks.t is before.t
    assert tracks.calibration == Calibration("nm", "ms", 200, 100, 2000, 500)
    assert "outside" not in tracks.notices[0]
    assert "outside the movie" in apply(track("µm")).notices[0]


@pytest.mark.parametrize(("pixel", "scale"), [(5, 5), (1, 1)])
def test_unknown_positions_that_fit_only_as_lengths(pixel, scale):
    before = track("unknown", scale=scale)
    tracks = apply(before, Calibration("µm", "frame", pixel, pixel))
    assert tracks.position is before.position
    assert tracks.calibration == Calibration("µm", "frame", pixel, pixel)


@pytest.mark.parametrize(
    ("before", "movie", "size", "notice"),
    [
        (track("unknown", scale=0.1), MOVIE, SIZE, "If in pixels, give the pixel size 0.2 µm"),
        (track("unknown", scale=10), MOVIE, SIZE, "If in pixels"),
        (track("unknown"), MOVIE, None, "If in pixels"),
        (track(), MOVIE, SIZE[::-1], "too small for these positions"),
        (track(ndim=3), replace(MOVIE, z_step=None), SIZE, "stores no z step"),
        (track(), Calibration("inch", "s", 1 / 72, 1 / 72), SIZE, "print resolution"),
        (track(movie=RecordedMovie(width=120)), MOVIE, SIZE, "tracked without that calibration"),
    ],
)
def test_positions_stay_when_in_doubt(before, movie, size, notice):
    tracks = apply(before, movie, size)
    assert tracks.position is before.position
    assert tracks.calibration.space_unit == before.calibration.space_unit
    assert notice in tracks.notices[0]


@pytest.mark.parametrize(
    ("time", "interval", "step", "unit", "notice"),
    [
        ("unknown", 0.5, 0.5, "s", "taken to be in s"),
        ("unknown", 1, 0.5, "s", "counted in frames"),
        ("unknown", 7, 7, "unknown", "keep their own times"),
        ("s", 1, 1, "s", "keep their own 1 s"),
    ],
)
def test_times(time, interval, step, unit, notice):
    tracks = apply(track(time=time, interval=interval), Calibration("pixel", "s", 1, 1, 1, 0.5))
    assert (tracks.t.tolist(), tracks.calibration.time_unit) == (list(FRAMES * step), unit)
    assert len(tracks.notices) == 1
    assert notice in tracks.notices[0]


def test_times_without_frames_find_the_movies_frames():
    calibration = Calibration("pixel", "ms")
    before = tracks_from_rows([1] * 3, None, FRAMES * 1000, POSITION, calibration=calibration)
    tracks = apply(before)
    assert (tracks.t.tolist(), tracks.frame.tolist()) == ([2000, 3000, 4000], [4, 6, 8])


def test_an_uncalibrated_movie_adds_nothing():
    for tracks in (track(), track("unknown", "unknown"), track("µm", "s")):
        assert apply(tracks, Calibration("pixel", "frame", 1, 1, 1, 1)) is tracks


@given(
    space=st.sampled_from(["pixel", "unknown", "nm", "µm"]),
    time=st.sampled_from(["frame", "unknown", "ms", "s"]),
    ndim=st.integers(2, 3),
    sizes=st.tuples(*[st.sampled_from([0.1, 0.5, 1, 5])] * 5),
    size=st.sampled_from([None, SIZE]),
)
def test_a_second_call_changes_nothing(space, time, ndim, sizes, size):
    before = track(space, time, sizes[0], ndim, sizes[1])
    tracks = apply(before, Calibration("µm", "s", sizes[2], sizes[2], sizes[3], sizes[4]), size)
    if space in ("nm", "µm"):
        assert tracks.position is before.position
    if time in ("ms", "s"):
        assert tracks.t is before.t


def save_movie(folder, resolution, interval):
    metadata = {"axes": "TYX", "unit": "um", "finterval": interval}
    pixels = np.zeros((8, 150, 120), np.uint8)
    tifffile.imwrite(
        folder / "cells.tif", pixels, imagej=True, resolution=resolution, metadata=metadata
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("cells.csv", table("particle,frame,x,y", "{track},{frame},{x},{y}")),
        ("cells_tracks.csv", table("track_id,t,x,y", "{track},{frame},{x},{y}")),
        ("any.xml", files.ISBI_XML),
        ("cells_Icy.xml", files.ICY_XML),
    ],
    ids=["trackpy", "plain", "ISBI", "Icy"],
)
def test_reading_takes_the_calibration_of_the_movie_beside(tmp_path, name, content):
    save_movie(tmp_path, (5, 10), 3)
    tracks = read_tracks(write(tmp_path, name, content))
    expected = [(s.frame * 3, s.x / 5, s.y / 10) for s in files.SIMPLE_SPOTS]
    np.testing.assert_allclose(np.column_stack([tracks.t, tracks.position]), expected)
    assert tracks.calibration == Calibration("µm", "s", 0.2, 0.1, None, 3)


def test_full_xml_keeps_its_own_calibration(tmp_path):
    path = write(tmp_path, "cells.xml", files.full_xml())
    alone = read_tracks(path)
    save_movie(tmp_path, (2, 2.5), 0.25)
    assert read_tracks(path).notices == ()
    save_movie(tmp_path, (5, 5), 3)
    tracks = read_tracks(path)
    assert files.links_of(tracks) == files.links_of(alone)
    assert tracks.calibration == alone.calibration
    space, time = tracks.notices
    assert (
        "pixels of 0.2 µm, but the tracks keep their own calibration: pixels of 0.5 × 0.4" in space
    )
    assert "interval of 3 s, but the tracks keep their own 0.25 s" in time


def test_frames_that_overrun_the_movie_by_one_were_counted_from_one(tmp_path):
    save_movie(tmp_path, (5, 10), 3)
    spots = [spot for spot in files.SPOTS if spot.track == 7 and spot.frame not in (3, 4)]
    for first, n_notices in (("{frame}", 2), ("{slice}", 3)):
        content = table("particle,frame,x,y", "{track}," + first + ",{x},{y}", spots)
        tracks = read_tracks(write(tmp_path, "cells.csv", content))
        assert tracks.frame.tolist() == [0, 1, 2, 5, 6, 7]
        assert (tracks.t.tolist(), len(tracks.notices)) == ([0, 3, 6, 15, 18, 21], n_notices)


@pytest.mark.parametrize("movie", [MOVIE, Calibration()])
def test_exchanged_axes_are_pointed_out(movie):
    assert "x and y exchanged" in apply(track(), movie, SIZE[::-1]).notices[0]
    assert "the right movie" in apply(track(), movie, (9, 9)).notices[0]


def test_pixels_that_could_be_lengths_are_pointed_out():
    assert "would fit the movie in µm too" in apply(track(scale=0.1)).notices[0]
    assert "would fit" not in apply(track()).notices[0]
