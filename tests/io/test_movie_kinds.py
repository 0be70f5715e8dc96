"""Movies that are no single TIFF: each gives its pixels, lazily, and its calibration."""

import sys

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from pylibCZIrw import czi

from napari_shotr import ShotrError, read_tracks
from napari_shotr.cli import main
from napari_shotr.io.movies.catalogue import described, picked
from napari_shotr.io.movies.finding import about_absent_movie, find_movie
from napari_shotr.io.movies.pixels import faithfully, open_movie
from tests.io.files import full_xml, write
from tests.io.test_microscope_files import OME, TABLE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PIXELS = np.random.default_rng(0).integers(0, 4000, (12, 2, 50, 60), np.uint16)
"""T, C, Y, X."""


def as_zarr(path, pixels=PIXELS, version=3, interval=(0.25, "second"), inside=""):
    group = zarr.open_group(path, mode="a", zarr_format=version)
    group = group.create_group(inside) if inside else group
    whole = pixels[:, :, None]
    group.create_array("0", data=whole, chunks=(1, 1, 1, 32, 32))
    group.create_array("1", data=whole[..., ::2, ::2])
    axes = [{"name": "t", "type": "time", "unit": interval[1]}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]

    def scaled(*scale):
        return {"coordinateTransformations": [{"type": "scale", "scale": scale}]}

    levels = [{"path": str(n), **scaled(1, 1, 1, 0.5 * 2**n, 0.5 * 2**n)} for n in range(2)]
    image = {"multiscales": [{"axes": axes, "datasets": levels, **scaled(interval[0], 1, 1, 1, 1)}]}
    group.attrs.update({"ome": image} if version == 3 else image)
    return path


def as_czi(path, scenes=1):
    with czi.create_czi(str(path)) as file:
        for scene, t, c in np.ndindex(scenes, 12, 2):
            plane = PIXELS[t, c, ..., None] + scene
            file.write(plane, (900 * scene, 7), {"T": t, "C": c}, scene=scene)
        file.write_metadata(scale_x=0.5e-6, scale_y=0.5e-6)
    return path


def as_folder(path, name="img_t{t}_c{c}.tif"):
    path.mkdir()
    for t, c in np.ndindex(12, 2):
        options = {"resolution": (2, 2), "metadata": {"unit": "um", "finterval": 0.25}}
        tifffile.imwrite(path / name.format(t=t + 1, c=c), PIXELS[t, c], imagej=True, **options)
    return path


@pytest.mark.parametrize(
    ("name", "save", "interval"),
    [
        ("cells.ome.zarr", as_zarr, 0.25),
        ("cells.zarr", lambda path: as_zarr(path, version=2, inside="0"), 0.25),
        ("cells.zarr", lambda path: as_zarr(path, interval=(1, "millisecond")), None),
        ("cells.czi", as_czi, None),
        ("cells", as_folder, 0.25),
        ("cells", lambda path: as_folder(path, "img_channel00{c}_time{t:09}_z000.tif"), 0.25),
    ],
)
def test_it_is_found_and_calibrates_the_tracks(tmp_path, name, save, interval):
    save(tmp_path / name)
    tracks = read_tracks(write(tmp_path, "cells.csv", TABLE))
    assert tracks.position[1].tolist() == [11, 15]
    assert (tracks.t[1], tracks.calibration.time_unit) == (
        (interval, "s") if interval else (1, "frame")
    )
    pixels = open_movie(find_movie(tracks))
    assert hasattr(pixels, "dask")
    np.testing.assert_array_equal(faithfully(pixels), PIXELS)
    other = write(tmp_path, "other.csv", TABLE)
    words = ["figure", other, "--movie", tmp_path / name, "-o", tmp_path / "a.svg"]
    assert main(list(map(str, words))) == 0
    assert "µm/" in (tmp_path / "a.svg").read_text("utf-8")


def test_scenes_wells_and_positions_are_series(tmp_path):
    as_zarr(as_zarr(tmp_path / "a.zarr", inside="B/2/0"), PIXELS + 1, inside="B/10/0")
    as_folder(tmp_path / "a", "pos{c}_{t}.tif")
    for path, second in (
        (as_czi(tmp_path / "a.czi", 2), PIXELS + 1),
        (tmp_path / "a.zarr", PIXELS + 1),
        (tmp_path / "a", PIXELS[:, 1]),
    ):
        one, other = described(path)
        assert one.series_name != other.series_name
        np.testing.assert_array_equal(faithfully(open_movie(other)), second)


def test_one_image_stands_for_its_sequence_but_a_movie_for_itself(tmp_path):
    for t in range(12):
        Image.fromarray(PIXELS[t, 0]).save(tmp_path / f"frame {t}.png")
        tifffile.imwrite(tmp_path / f"cell{t}.tif", PIXELS[:, 0] + t)
    (sequence,) = picked(tmp_path / "frame 3.png")
    np.testing.assert_array_equal(faithfully(open_movie(sequence)), PIXELS[:, 0])
    np.testing.assert_array_equal(open_movie(picked(tmp_path / "cell3.tif")[0]), PIXELS[:, 0] + 3)


def test_a_sequence_with_a_hole_or_a_stranger(tmp_path):
    folder = as_folder(tmp_path / "a")
    tifffile.imwrite(folder / "img_t5_c1.tif", PIXELS[0, 0].T)
    with pytest.raises(ShotrError, match="T = 4, C = 1 cannot be read"):
        faithfully(open_movie(described(folder)[0]))
    (as_folder(tmp_path / "b") / "img_t5_c1.tif").unlink()
    with pytest.raises(ShotrError, match="no numbered images"):
        described(tmp_path / "b")


def test_a_real_nd2(public_files):
    import nd2

    (info,) = described(path := public_files.parent / "real" / "cluster.nd2")
    own = info.calibration
    assert (info.axes, info.shape, own.space_unit) == ("TZCYX", (3, 10, 2, 31, 38), "µm")
    assert (own.pixel_width, own.z_step, own.frame_interval) == pytest.approx(
        (0.1678, 0.5, 10.6), 5e-3
    )
    np.testing.assert_array_equal(faithfully(open_movie(info)), nd2.imread(path))


def test_a_real_lif(public_files):
    import liffile

    series = described(path := public_files.parent / "real" / "xzt.lif")
    assert [(each.series_name, each.axes) for each in series] == [
        ("xzt", "TCYX"),
        ("xzy", "ZCYX"),
        ("xz", "CYX"),
    ]
    own = series[0].calibration
    assert (own.pixel_width, own.pixel_height, own.frame_interval) == pytest.approx(
        (0.1403, 0.1403, 0.53), 1e-3
    )
    for number, info in enumerate(series):
        np.testing.assert_array_equal(
            faithfully(open_movie(info)), liffile.imread(path, image=number)
        )


@pytest.mark.parametrize("suffix", [".tif", ".nd2", ".czi", ".lif"])
def test_a_damaged_movie_is_named(tmp_path, suffix):
    write(tmp_path, f"cells{suffix}", bytes(range(256)) * 9)
    (notice,) = read_tracks(write(tmp_path, "cells.csv", TABLE)).notices
    assert notice.code == "movie-unreadable" and f"cells{suffix} cannot be read" in notice


def test_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    monkeypatch.delitem(sys.modules, "napari_shotr.io.movies.nikon", raising=False)
    with pytest.raises(ShotrError, match=r"pip install \"napari-shotr\[microscopes\]\""):
        described(write(tmp_path, "a.nd2", b""))


def test_a_missing_movie_is_named_and_the_only_other_offered(tmp_path):
    tracks = read_tracks(write(tmp_path, "a.xml", full_xml()))
    for name, code in (("b.tif", "missing"), ("c.tif", "offered"), ("d.tif", "missing")):
        (notice,) = about_absent_movie(tracks)
        assert notice.code == f"movie-{code}" and "cells.tif" in notice
        assert ("b.tif fits" in notice) == (code == "offered")
        tifffile.imwrite(tmp_path / name, np.zeros((8, 150, 120), np.uint8))
    assert find_movie(tracks) is None


@pytest.mark.parametrize(
    ("resolution", "metadata", "pixel", "depth"),
    [
        ((2**32 - 1, 1), {"unit": "um"}, None, None),
        ((1, 1), {"unit": "cm"}, None, None),
        ((5, 1), {"unit": "micron", "spacing": -0.5}, 0.2, 0.5),
        ((5, 1), {"unit": "micron", "spacing": 1e-9}, 0.2, None),
    ],
)
def test_sizes_that_no_microscope_has(tmp_path, resolution, metadata, pixel, depth):
    options = {"resolution": (resolution, resolution), "metadata": metadata | {"axes": "TZYX"}}
    tifffile.imwrite(tmp_path / "a.tif", PIXELS, imagej=True, **options)
    own = described(tmp_path / "a.tif")[0].calibration
    assert (
        (own.space_unit == "pixel")
        if pixel is None
        else (own.pixel_width, own.z_step) == (pixel, depth)
    )


def test_a_typed_size_that_no_microscope_has(tmp_path, capsys):
    table = write(tmp_path, "a.csv", TABLE)
    assert main(["analyze", str(table), "-o", str(tmp_path / "out"), "--pixel-size", "1e-7"]) == 1
    assert "No microscope has pixels of 1e-07 µm" in capsys.readouterr().err


@pytest.mark.parametrize(
    "description",
    [
        OME.format(
            "",
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16"'
            ' SizeX="60" SizeY="50" SizeZ="1" SizeC="1" SizeT="100000000"><TiffData/></Pixels>'
            "</Image>",
        ),
        "ImageJ=1.54\nimages=100000000\nframes=100000000\n",
        '{"shape": [100000000, 50, 60], "truncated": true}',
    ],
    ids=["OME", "ImageJ", "tifffile"],
)
def test_a_tiff_that_only_declares_its_frames(tmp_path, description):
    tifffile.imwrite(tmp_path / "a.tif", PIXELS[0, 0], description=description, metadata=None)
    with pytest.raises(ShotrError, match="declares 100,000,000"):
        described(tmp_path / "a.tif")
