from dataclasses import astuple, replace

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_shotr.errors import ShotrError
from napari_shotr.io import paths
from napari_shotr.io.movies import finding
from napari_shotr.io.movies.axes import movie_axes
from napari_shotr.io.movies.catalogue import movies_in
from napari_shotr.io.movies.finding import find_movie
from napari_shotr.io.movies.pixels import open_movie
from napari_shotr.io.paths import is_network_path
from napari_shotr.io.reading import read_tracks
from napari_shotr.tracks import RecordedMovie
from tests.io.files import full_xml, spots_table, write


def save(path, shape=(8, 150, 120), axes="TYX", metadata=None, **options):
    pixels = np.random.default_rng(0).integers(
        0, 255, shape, np.uint8 if "S" in axes else np.uint16
    )
    options = {"imagej": not options.get("ome"), **options}
    tifffile.imwrite(path, pixels, metadata={"axes": axes, **(metadata or {})}, **options)
    return pixels


def recorded(frames, slices=1):
    return RecordedMovie(width=40, height=30, slices=slices, frames=frames)


@pytest.mark.parametrize(
    ("shape", "stored", "record", "ndim", "roles"),
    [
        ((9, 30, 40), "TYX", recorded(9), 2, "TYX"),
        ((9, 30, 40), "ZYX", recorded(9), 2, "TYX"),
        ((9, 30, 40), "QYX", None, 2, "TYX"),
        ((9, 30, 40), None, None, 2, "TYX"),
        ((9, 2, 30, 40), "ZCYX", None, 2, "TCYX"),
        ((9, 2, 30, 40), None, None, 2, "TCYX"),
        ((2, 9, 30, 40), None, None, 2, "CTYX"),
        ((2, 3, 30, 40), None, recorded(3), 2, "CTYX"),
        ((9, 30, 40, 3), "TYXS", None, 2, "TYXC"),
        ((9, 30, 40, 3), None, recorded(9), 2, "TYXC"),
        ((9, 1, 30, 40), None, recorded(9), 2, "TCYX"),
        ((9, 1, 1, 30, 40), None, recorded(9), 2, "TZCYX"),
        ((9, 5, 30, 40), "TZYX", recorded(9, 5), 3, "TZYX"),
        ((5, 9, 30, 40), "TZYX", recorded(9, 5), 3, "ZTYX"),
        ((9, 5, 30, 40), "TZYX", None, 2, "TZYX"),
        ((9, 5, 2, 30, 40), "TZCYX", recorded(9, 5), 3, "TZCYX"),
        ((9, 3, 3, 30, 40), None, None, 3, "TZCYX"),
        ((9, 2, 7, 30, 40), None, None, 3, "TCZYX"),
        ((9, 40, 30), "TYX", recorded(9), 2, None),
        ((8, 30, 40), "TYX", recorded(9), 2, None),
        ((9, 30, 40), "TYX", None, 3, None),
        ((9, 2, 30, 40), "TCYX", None, 3, None),
        ((9, 5, 30, 40), "TZYX", recorded(9), 2, None),
        ((9, 3, 30, 40), "TZYX", recorded(9), 2, None),
        ((30, 40), None, None, 2, None),
        ((30, 40, 3), None, None, 2, None),
        ((), None, None, 2, None),
    ],
)
def test_movie_axes(shape, stored, record, ndim, roles):
    assert movie_axes(shape, stored, record, ndim) == roles


@pytest.mark.parametrize(
    ("options", "calibration"),
    [
        ({}, ("pixel", "frame", 1, 1, 1, 1)),
        ({"imagej": False, "resolution": (72, 72)}, ("pixel", "frame", 1, 1, 1, 1)),
        (
            {"resolution": (4, 5), "metadata": {"unit": "\\u00B5m", "spacing": 2, "finterval": 3}},
            ("µm", "s", 0.25, 0.2, 2, 3),
        ),
        (
            {"resolution": (4, 4), "metadata": {"unit": "um", "spacing": 500, "zunit": "nm"}},
            ("µm", "frame", 0.25, 0.25, 0.5, 1),
        ),
        ({"metadata": {"finterval": 5, "tunit": "min"}}, ("pixel", "min", 1, 1, 1, 5)),
        (
            {
                "ome": True,
                "metadata": {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.2, "TimeIncrement": 4},
            },
            ("µm", "s", 0.1, 0.2, None, 4),
        ),
        (
            {"ome": True, "metadata": {"Plane": {"DeltaT": [1, 1.1, 1.5, 1.6, 2, 2.1]}}},
            ("pixel", "s", 1, 1, 1, 0.5),
        ),
    ],
)
def test_calibration_from_the_header(tmp_path, options, calibration):
    save(tmp_path / "a.tif", (3, 2, 6, 7), "TZYX", **options)
    info = movies_in(tmp_path / "a.tif")[0]
    assert (info.axes, info.shape) == ("TZYX", (3, 2, 6, 7))
    assert astuple(info.calibration) == pytest.approx(calibration)


@pytest.mark.parametrize(
    "options",
    [{}, {"byteorder": ">"}, {"compression": "zlib"}, {"ome": True, "compression": "zlib"}],
)
@pytest.mark.parametrize(("shape", "axes"), [((3, 1, 2, 6, 7), "TZCYX"), ((5, 6, 7, 3), "TYXS")])
def test_the_pixels_are_lazy_and_right(tmp_path, options, shape, axes):
    pixels = save(tmp_path / "a.tif", shape, axes, **options).squeeze()
    opened = open_movie(movies_in(tmp_path / "a.tif")[0])
    assert hasattr(opened, "dask")
    np.testing.assert_array_equal(opened, pixels)
    np.testing.assert_array_equal(opened[2, 1], pixels[2, 1])


def test_lzw_compression(tmp_path):
    pixels = np.arange(5 * 6 * 7, dtype=np.uint16).reshape(5, 6, 7)
    first, *rest = map(Image.fromarray, pixels)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    np.testing.assert_array_equal(open_movie(movies_in(tmp_path / "a.tif")[0]), pixels)


@pytest.mark.parametrize("compression", ["lzw", "packbits", "zstd", "zlib"])
@pytest.mark.parametrize("dtype", [">f4", ">u2", ">i2", "<i1", "<u4", "<f8"])
def test_compressed_pixels_of_every_type(tmp_path, compression, dtype):
    pixels = (np.arange(5 * 6 * 7).reshape(5, 6, 7) * 0.7 - 20 * ("u" not in dtype)).astype(dtype)
    options = {"compression": compression, "predictor": compression == "lzw"}
    tifffile.imwrite(tmp_path / "a.tif", pixels, byteorder=dtype[0], **options)
    np.testing.assert_array_equal(open_movie(movies_in(tmp_path / "a.tif")[0]), pixels)


def test_what_is_no_movie(tmp_path):
    save(tmp_path / "a.tif")
    info = movies_in(tmp_path / "a.tif")[0]
    for content in (b"", b"II*\0" + bytes(range(99))):
        assert not movies_in(write(tmp_path, "a.tif", content))
    assert not movies_in(tmp_path)
    with pytest.raises(ShotrError, match="cannot be read"):
        open_movie(info)


@pytest.fixture
def tracks(tmp_path):
    return read_tracks(write(tmp_path, "tracks.xml", full_xml()))


def recorded_at(tracks, folder, filename="cells.tif"):
    return replace(tracks, movie=replace(tracks.movie, folder=str(folder), filename=filename))


def test_the_movie_is_found_only_if_its_shape_fits(tmp_path, tracks):
    elsewhere = tmp_path / "raw"
    elsewhere.mkdir()
    moved = recorded_at(tracks, elsewhere)
    save(tmp_path / "cells.tif", (8, 120, 150))
    assert find_movie(moved) is None
    save(elsewhere / "cells.tif")
    assert find_movie(moved).path == str(elsewhere / "cells.tif")
    save(tmp_path / "cells.tif", axes="ZYX")
    for other in (tracks, recorded_at(tracks, "Q:\\gone\\"), recorded_at(tracks, "", "cells.nd2")):
        assert find_movie(other).path == str(tmp_path / "cells.tif")


def test_a_table_finds_the_movie_it_is_named_after(tmp_path):
    tracks = read_tracks(write(tmp_path, "cells_spots.csv", spots_table()))
    save(tmp_path / "cells.tif", (3, 150, 120))
    assert find_movie(tracks) is None
    save(tmp_path / "cells.tif")
    assert find_movie(tracks).shape == (8, 150, 120)


@pytest.mark.parametrize(
    "folder",
    [
        r"\\host\share",
        "//host/share",
        r"/\host\share",
        r"\\?\UNC\host\a",
        "smb://host/a",
        "/net/host",
    ],
)
def test_network_paths_are_never_touched(tmp_path, tracks, monkeypatch, folder):
    asked = []
    monkeypatch.setattr(finding, "movies_in", lambda path: asked.append(path) or [])
    assert is_network_path(folder)
    assert find_movie(recorded_at(tracks, folder)) is None
    assert find_movie(recorded_at(tracks, "", f"{folder}/cells.tif")) is None
    assert {path.parent for path in asked} == {tmp_path}


def test_a_mapped_drive_is_a_network_path(monkeypatch):
    monkeypatch.setattr(paths, "_is_mapped_drive", lambda drive: drive == "Z:")
    assert is_network_path("Z:\\data")
    assert not is_network_path("C:\\data")
    assert not is_network_path("/data/net/")
