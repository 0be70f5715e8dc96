"""Figures and movies, read back from their files."""

import base64
import io
import re
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import tifffile
from imageio_ffmpeg import read_frames
from PIL import Image
from scipy import ndimage

import napari_shotr as shotr
from napari_shotr import ShotrError
from napari_shotr.cli import main
from napari_shotr.figures import render
from napari_shotr.figures.look import Look
from napari_shotr.figures.render import render_with_file
from napari_shotr.figures.video import encoder

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SLOW, FAST = 15, 40
"""Rows of two tracks, of 1 and 3 pixels a frame, in a movie of 0.5 µm and 0.25 s."""


@pytest.fixture
def cells(tmp_path):
    rows = [
        (n, k, 10 + step * k, y)
        for n, (step, y) in enumerate([(1, SLOW), (3, FAST)])
        for k in range(20)
    ]
    pd.DataFrame(rows, columns=["particle", "frame", "x", "y"]).to_csv(
        tmp_path / "a.csv", index=False
    )
    movie = np.zeros((20, 60, 80), np.uint8)
    for _, frame, x, y in rows:
        movie[frame, y, x] = 255
    metadata = {"axes": "TYX", "unit": "um", "finterval": 0.25}
    tifffile.imwrite(tmp_path / "m.tif", movie, imagej=True, resolution=(2, 2), metadata=metadata)
    return tmp_path


def figure(cells, name, *flags):
    words = ["figure", cells / "a.csv", "--movie", cells / "m.tif", "-o", cells / name, *flags]
    assert main(list(map(str, words))) == 0
    return cells / name


def movie_box(picture):
    """The rows and columns of the largest dark patch."""
    patches = ndimage.label(picture.max(axis=2) < 30)[0]
    largest = patches == np.bincount(patches[patches > 0]).argmax()
    return (np.flatnonzero(largest.mean(axis=k) > 0.1)[[0, -1]] + [0, 1] for k in (1, 0))


def curve_pixels(picture, rows, columns, shape=(60, 80)):
    """The coloured pixels of the picture, as (y, x) in the movie, and their colours."""
    inside = picture[slice(*rows), slice(*columns)].astype(int)
    found = np.argwhere(np.ptp(inside, axis=2) > 60)
    return (found + 0.5) * np.divide(shape, inside.shape[:2]) - 0.5, inside[tuple(found.T)]


def test_curves_land_on_their_pixels_in_the_colours_of_the_bar(cells):
    path = figure(
        cells, "a.png", "--color-limits", "0:8", "--frame", 0, "--width-mm", 127, "--dpi", 200
    )
    picture = np.array(Image.open(path).convert("RGB"))
    assert picture.shape[1] == 1000
    rows, columns = movie_box(picture)
    places, colours = curve_pixels(picture, rows, columns)
    bar = picture[:, columns[1] + 26].astype(int)
    bar = bar[np.ptp(bar, axis=1) > 60][::-1]
    for row, last, speed in ((SLOW, 29, 2), (FAST, 67, 6)):
        own = np.abs(places[:, 0] - row) < 5
        assert places[own, 0].mean() == pytest.approx(row, abs=0.1)
        assert (places[own, 1].min(), places[own, 1].max()) == pytest.approx((10, last), abs=0.3)
        nearest = np.abs(bar - np.median(colours[own], axis=0)).sum(axis=1).argmin()
        assert 8 * nearest / len(bar) == pytest.approx(speed, abs=0.15)
    scale_bar = (picture[rows[1] + 16, : columns[1] + 5].max(axis=1) < 128).sum()
    assert scale_bar * 40 / np.ptp(columns) == pytest.approx(10, abs=0.1)


def test_a_crop_a_time_range_and_chosen_tracks(cells):
    path = figure(
        cells, "a.png", "--crop", "4.75,9.75,24.75,24.75", "--time-range", "1:2", "--tracks", 1
    )
    picture = np.array(Image.open(path).convert("RGB"))
    places = curve_pixels(picture, *movie_box(picture), (30, 40))[0] + [20, 10]
    np.testing.assert_allclose(
        [places.min(axis=0), places.max(axis=0)], [[FAST, 22], [FAST, 34]], atol=0.2
    )


def test_vector_files_keep_text_and_the_movies_own_pixels(cells):
    svg = figure(cells, "a.svg", "--links", "--width-mm", 85).read_text("utf-8")
    assert {"Speed (µm/s)", "10 µm"} <= set(re.findall(">([^<]*)</text>", svg))
    assert float(re.search('width="([0-9.]+)pt"', svg)[1]) == pytest.approx(85 / 25.4 * 72)
    backdrop = Image.open(io.BytesIO(base64.b64decode(re.search('base64,([^"]*)"', svg)[1])))
    assert backdrop.size == (80, 60) and np.count_nonzero(np.array(backdrop)[..., 0]) == 40
    pdf = figure(cells, "a.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/FontFile2" in pdf and b"/Type3" not in pdf
    states = figure(cells, "s.svg", "--transport", "--color-by", "state").read_text("utf-8")
    assert ">anterograde<" in states and ">pause<" in states


@pytest.mark.parametrize("axes", ["x", "xy", "xyz"])
def test_with_no_movie_the_ground_is_white(tmp_path, axes):
    t = np.arange(9.0)
    table = pd.DataFrame(
        {"id": 1, "t": t, **{axis: np.sin(t / 3 + k) for k, axis in enumerate(axes)}}
    )
    result = shotr.analyze(shotr.read_tracks(table, {"y": "y" * (len(axes) > 1)}))
    picture = np.array(Image.open(shotr.save_figure(result, tmp_path / "a.png", dpi=60)))
    assert np.median(picture) == 255 and (np.ptp(picture[:, :200, :3], axis=2) > 60).sum() > 50


@pytest.mark.parametrize(("flags", "first"), [((), 10), (("--trail", 4), 28)])
def test_an_mp4_has_a_picture_per_frame_and_growing_trails(cells, flags, first):
    facts, *frames = read_frames(figure(cells, "a.mp4", *flags))
    assert (facts["codec"], facts["pix_fmt"][:7], len(frames)) == ("h264", "yuv420p", 20)
    start, picture = (
        np.frombuffer(frames[k], np.uint8).reshape(*facts["size"][::-1], 3) for k in (0, 10)
    )
    rows, columns = movie_box(start)
    assert (np.ptp(rows), np.ptp(columns)) == (360, 480) and not len(
        curve_pixels(start, rows, columns)[0]
    )
    places = curve_pixels(picture, rows, columns)[0]
    fast = places[places[:, 0] > 30]
    assert (fast[:, 0].mean(), fast[:, 1].min(), fast[:, 1].max()) == pytest.approx(
        (FAST, first, 40), abs=0.6
    )
    assert np.abs(picture[: rows[0]].astype(int) - start[: rows[0]]).max() > 100  # the time stamp


def test_a_cancelled_or_impossible_movie_leaves_nothing(cells, monkeypatch):
    analysis = shotr.analyze(shotr.read_tracks(cells / "a.csv"))._analysis
    (cells / "out.mp4").write_text("earlier")
    before = sorted(cells.iterdir())

    def cancel(done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        render_with_file(analysis, cells / "out.mp4", None, Look(), cancel, overwrite=True)
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ShotrError, match=r"napari-shotr\[all\]"):
        render_with_file(analysis, cells / "out.mp4", None, Look(), overwrite=True)
    assert sorted(cells.iterdir()) == before and (cells / "out.mp4").read_text() == "earlier"


def test_a_kymograph_from_a_saved_run(cells):
    (cells / "path.csv").write_text("x,y\n0,20\n39,20\n")
    flags = [
        "--pixel-size",
        "0.5",
        "--frame-interval",
        "0.25",
        "--reference-path",
        str(cells / "path.csv"),
    ]
    assert main(["analyze", str(cells / "a.csv"), "-o", str(cells / "out"), *flags]) == 0
    with tifffile.TiffFile(figure(cells, "k.tif", "--parameters", cells / "out")) as file:
        assert file.asarray().argmax(axis=1).tolist() == list(range(10, 68, 3))
        assert file.pages[0].resolution == (2, 4)
        assert (file.imagej_metadata["unit"], file.imagej_metadata["yunit"]) == ("\\u00B5m", "s")
    for flag, drawn in (("--curves", True), ("--no-curves", False)):
        svg = figure(cells, "k.svg", *flags, "--kymograph", flag).read_text("utf-8")
        assert "Distance along the path (µm)" in svg and ("SHOT-R" in svg) == drawn


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o a.jpg", "must end in"),
        ("-o m.tif --movie m.tif", "is an input"),
        ("-o k.tif", "needs the movie and a reference path"),
        ("-o a.png --movie a.csv", "not a TIFF"),
        ("-o a.png --color-by state", "need denoising or transport"),
        ("-o a.png --colormap rainbo", "no colour map"),
        ("-o a.png --tracks 7", "no track 7"),
        ("-o a.png --time-range 99:", "outside the tracks"),
        ("-o a.png --movie m.tif --crop 90,90,99,99", "none of the movie"),
        ("-o a.png --movie m.tif --frame 20", "no frame 20"),
        ("-o a.png --movie m.tif --channel 2", "no channel 2"),
        ("-o a.png --dpi 0", "--dpi must be"),
    ],
)
def test_refusals(cells, capsys, monkeypatch, words, message):
    monkeypatch.chdir(cells)
    assert main(["figure", "a.csv", *words.split()]) == 1
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in cells.iterdir()) == ["a.csv", "m.tif"]


@pytest.mark.skipif(sys.platform == "win32", reason="The stand-in is a shell script.")
@pytest.mark.parametrize(("offers", "used"), [("libx264 H.264", True), ("mpeg4", False)])
def test_the_computers_own_encoder_is_used_if_it_writes_h264(tmp_path, monkeypatch, offers, used):
    own = tmp_path / "ffmpeg"
    own.write_text(f"#!/bin/sh\necho {offers}\n")
    own.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert (encoder() == str(own)) == used


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        *((f"f.{suffix}", []) for suffix in ("svg", "pdf", "png", "mp4")),
        ("f.pdf", ["--plot", "msd"]),
        ("f.tif", ["--reference-path", "line.csv"]),
    ],
)
def test_only_our_own_figure_is_replaced_unless_the_user_says_so(cells, monkeypatch, name, flags):
    monkeypatch.chdir(cells)
    (cells / "line.csv").write_text("x,y\n5,7.5\n30,7.5\n")
    raw = (cells / "m.tif").read_bytes()
    (cells / name).write_bytes(raw)
    assert main(["figure", "a.csv", "--movie", "m.tif", "-o", name, *flags]) == 1
    assert (cells / name).read_bytes() == raw
    assert figure(cells, name, *flags, "--overwrite").read_bytes() != raw
    figure(cells, name, *flags)


def kymograph_of(cells, *flags):
    (cells / "path.csv").write_text(f"x,y\n0,{SLOW / 2}\n39,{SLOW / 2}\n")
    path = figure(cells, "k.tif", "--reference-path", cells / "path.csv", *flags)
    return tifffile.imread(path)


def test_a_kymograph_keeps_to_its_time_range(cells):
    assert kymograph_of(cells, "--time-range", "1:2").argmax(axis=1).tolist() == [
        14,
        15,
        16,
        17,
        18,
    ]


def test_a_frame_that_cannot_be_read_is_not_saved_as_black(cells, capsys):
    movie = tifffile.imread(cells / "m.tif")
    options = {"resolution": (2, 2), "metadata": {"axes": "TYX", "unit": "um", "finterval": 0.25}}
    tifffile.imwrite(cells / "m.tif", movie, imagej=True, compression="zlib", **options)
    with tifffile.TiffFile(cells / "m.tif") as file:
        start = file.pages[12].dataoffsets[0]
    with (cells / "m.tif").open("r+b") as file:
        file.seek(start)
        file.write(b"damaged")
    with pytest.raises(AssertionError):
        kymograph_of(cells)
    assert "T = 12 cannot be read" in capsys.readouterr().err
    assert not (cells / "k.tif").exists()
    assert len(kymograph_of(cells, "--time-range", "0:2")) == 9


@pytest.mark.parametrize("plot", ["histograms", "cumulative", "time", "msd", "directions"])
def test_a_plot_of_some_tracks_and_times_is_that_of_those_spots(cells, monkeypatch, plot):
    charts = []
    monkeypatch.setattr(render, "save_chart", lambda chart, *rest: charts.append(chart))
    figure(cells, "a.svg", "--plot", plot, "--tracks", "1", "--time-range", "1:4")
    pd.read_csv(cells / "a.csv").query("particle == 1 and 4 <= frame <= 16").to_csv(cells / "a.csv")
    figure(cells, "a.svg", "--plot", plot)
    chosen, alone = ([line for panel in each.panels for line in panel.lines] for each in charts)
    assert len(chosen) == len(alone) > 0
    for one, other in zip(chosen, alone, strict=True):
        np.testing.assert_allclose(np.r_[one.x, one.y], np.r_[other.x, other.y], atol=1e-9)


def test_a_kymograph_draws_only_the_chosen_tracks(cells, monkeypatch):
    charts = []
    monkeypatch.setattr(render, "save_chart", lambda chart, *rest: charts.append(chart))
    (cells / "path.csv").write_text(f"x,y\n0,{SLOW / 2}\n39,{SLOW / 2}\n")
    for track in "01":
        flags = "--kymograph", "--reference-path", cells / "path.csv", "--tracks", track
        figure(cells, "k.svg", *flags)
    assert [np.isfinite(each.panels[0].lines[0].x).any() for each in charts] == [True, False]


def test_an_option_that_does_nothing_is_named(cells, capsys):
    figure(cells, "a.svg", "--plot", "msd", "--crop", "0,0,9,9", "--verbose")
    assert "For a plot, --crop has no effect" in capsys.readouterr().out


def test_a_video_of_a_hundred_million_frames_is_refused(tmp_path):
    spots = pd.DataFrame({"particle": 1, "frame": [0, 1, 2, 10**8], "x": [0, 1, 2, 3], "y": 0})
    with pytest.raises(ShotrError, match="100,000,001 pictures, from frame 0 to 100,000,000"):
        shotr.save_figure(shotr.analyze(shotr.read_tracks(spots)), tmp_path / "a.mp4")


@pytest.mark.parametrize("look", [{}, {"plot": "cumulative"}])
def test_control_characters_do_not_break_an_svg(tmp_path, look):
    spots = pd.DataFrame({"id": 1, "frame": range(4), "x (a\x01b)": range(4), "y (a\x01b)": 0})
    tracks = replace(shotr.read_tracks(spots), source="\x02\x1b\uffff.csv")
    text = "".join(
        ElementTree.parse(shotr.save_figure(shotr.analyze(tracks), tmp_path / "a.svg", **look))
        .getroot()
        .itertext()
    )
    assert "a\ufffdb/frame" in text
