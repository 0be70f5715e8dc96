"""TIFFs as microscopes write them: several positions or series, and a time on every plane."""

import numpy as np
import pytest
import tifffile

import napari_shotr as shotr
from napari_shotr import read_tracks
from napari_shotr.io.movies.catalogue import movies_in
from napari_shotr.io.movies.finding import find_movie
from napari_shotr.io.movies.pixels import open_movie
from tests.io import files
from tests.io.files import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TABLE = "frame,particle,x,y\n" + "".join(f"{k},0,{20 + 2 * k},30\n" for k in range(8))
BURSTS = [5, 5.1, 5.2, 5.3, 9, 9.1, 9.2, 9.3]
OME = (
    '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"{}>{}</OME>'
)


def movie(value=0):
    return np.full((8, 150, 120), value, np.uint8)


def speeds(path):
    return shotr.analyze(read_tracks(path), degree=1).spots.speed


def test_micro_managers_resolution_is_per_centimetre(tmp_path):
    metadata = {"axes": "TYX", "unit": "um"}
    options = {"resolution": (1e5, 1e5), "resolutionunit": "CENTIMETER", "metadata": metadata}
    tifffile.imwrite(tmp_path / "a.tif", movie(), imagej=True, **options)
    assert movies_in(tmp_path / "a.tif")[0].calibration.pixel_width == pytest.approx(0.1)


@pytest.mark.parametrize("master", ["Pos0.ome.tif", "all.companion.ome"])
def test_each_position_has_its_own_movie(tmp_path, master):
    images = "".join(
        f'<Image ID="Image:{n}"><Pixels ID="Pixels:{n}" DimensionOrder="XYCZT" Type="uint8" '
        f'SizeX="120" SizeY="150" SizeZ="1" SizeC="1" SizeT="8" PhysicalSizeX="0.{n + 1}" '
        'TimeIncrement="0.5"><Channel ID="Channel:0" SamplesPerPixel="1"/><TiffData IFD="0" '
        f'PlaneCount="8"><UUID FileName="Pos{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        "</Pixels></Image>"
        for n in range(2)
    )
    write(tmp_path, "all.companion.ome", OME.format("", images))
    for n in range(2):
        inside = images if master == f"Pos{n}.ome.tif" else f'<BinaryOnly MetadataFile="{master}"/>'
        xml = OME.format(f' UUID="urn:uuid:{n}"', inside)
        tifffile.imwrite(tmp_path / f"Pos{n}.ome.tif", movie(n + 1), description=xml, metadata=None)
    for n in range(2):
        path = write(tmp_path, f"Pos{n}.csv", TABLE)
        np.testing.assert_allclose(speeds(path), 0.4 * (n + 1))
        np.testing.assert_array_equal(open_movie(find_movie(read_tracks(path))), movie(n + 1))


def stamped(path, times, **metadata):
    planes = {"DeltaT": [1000 * t for t in times], "DeltaTUnit": ["ms"] * 8}
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.4}
    tifffile.imwrite(
        path, movie(), ome=True, metadata={"axes": "TYX", "Plane": planes, **sizes, **metadata}
    )


@pytest.mark.parametrize("asked", [{}, {"TimeIncrement": 0.25}])
@pytest.mark.parametrize("times", [BURSTS, np.arange(8) * 0.3])
def test_the_planes_stamps_are_the_real_times(tmp_path, times, asked):
    stamped(tmp_path / "cells.tif", times, **asked)
    expected = np.subtract(times, times[0])
    np.testing.assert_allclose(read_tracks(write(tmp_path, "cells.csv", TABLE)).t, expected)
    tracks = read_tracks(write(tmp_path, "cells.xml", files.full_xml()))
    if asked or times is BURSTS:
        np.testing.assert_allclose(tracks.t, expected[tracks.frame.astype(int)])
        assert [notice.code for notice in tracks.notices] == ["times-from-movie"]
    else:  # someone typed 0.25 s in Fiji
        assert [notice.code for notice in tracks.notices] == ["intervals-differ"]
    typed = shotr.analyze(tracks, frame_interval=2).spots
    np.testing.assert_allclose(typed.t, 2 * typed.frame)


def test_stamps_that_do_not_rise_are_not_used(tmp_path):
    stamped(tmp_path / "cells.tif", [0] * 8, TimeIncrement=0.25)
    np.testing.assert_allclose(speeds(write(tmp_path, "cells.csv", TABLE)), 4)


@pytest.mark.parametrize(
    ("track_file", "recorded", "series"),
    [
        ("cell10", "exp.ome.tif", 3),
        ("a", "exp.ome.tif - cell1", 1),
        ("a", "exp.ome.tif #2", 2),
        ("a", "exp.ome.tif", None),
    ],
)
def test_the_series_is_chosen_by_name_or_not_at_all(tmp_path, track_file, recorded, series):
    with tifffile.TiffWriter(tmp_path / "exp.ome.tif") as file:
        for value, name in enumerate(["cell1", "cell2", "cell10"], 1):
            file.write(movie(value), metadata={"axes": "TYX", "Name": name})
    tracks = read_tracks(
        write(tmp_path, f"{track_file}.xml", files.full_xml().replace("cells.tif", recorded))
    )
    if series:
        np.testing.assert_array_equal(open_movie(find_movie(tracks)), movie(series))
    else:
        assert find_movie(tracks) is None and "cell1, cell2, cell10" in tracks.notices[-1]


def test_a_movie_may_be_saved_over_while_it_is_open(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", movie(1), imagej=True)
    pixels = open_movie(movies_in(tmp_path / "a.tif")[0])
    write(tmp_path, "a.tif", b"")
    assert not np.asarray(pixels[7]).any()
    tifffile.imwrite(tmp_path / "a.tif", movie(2), imagej=True, metadata={"Info": "more" * 99})
    np.testing.assert_array_equal(pixels, movie(2))
