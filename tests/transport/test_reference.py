import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from napari_shotr import Calibration, Settings, ShotrError, analyze, read_tracks
from napari_shotr.io.outline import read_path, read_region
from napari_shotr.pipeline import run_analysis
from napari_shotr.transport.reference import Polyline, reference_of
from tests.io import files
from tests.simulated_transport import tracks_from

CORNER = [(0, 0), (10, 0), (10, 10)]
# A quarter circle of radius 2 takes the place of 4 µm. Its cubic is 0.014 % longer.
CUT = 4 - np.pi * 1.00014
CALIBRATION = Calibration("µm", "s", pixel_width=0.5, pixel_height=0.25)
SHAPES = "index,shape-type,vertex-index,axis-0,axis-1\n"


def transport(times, positions, **changes):
    settings = Settings(transport=True, denoise=False, localization_error=0, **changes)
    return run_analysis(tracks_from(times, positions, 0.1), settings)


@pytest.mark.parametrize(
    ("setting", "position", "velocity", "distance"),
    [
        ({}, (3, 4), 1, 3),
        ({"direction": "-y"}, (3, 4), -2, -4),
        ({"direction": "z"}, (3, 4, 5), 3, 5),
        ({"direction": 90}, (3, 4, 5), 2, 4),
        ({"direction": 45}, (3, 4), 3 / 2**0.5, 7 / 2**0.5),
        ({"reference_point": (0, 0)}, (3, 4), 2.2, 5),
        ({"reference_point": (0, 0)}, (3, 4, 9), 2.2, 5),
        ({"reference_point": (3, 4, 0)}, (3, 4, 9), 3, 9),
        ({"reference_point": (3, 4, 0)}, (3, 4), 0, 0),
        ({"reference_path": CORNER}, (3, 1), 1, 3),
        ({"reference_path": CORNER}, (9, 4, 7), 2, 14 - CUT),
        ({"reference_path": CORNER}, (-2, 1), 1, -2),
        ({"reference_path": CORNER}, (11, 13), 2, 23 - CUT),
        ({"reference_path": CORNER}, (11, -1), 3 / 2**0.5, 10 - CUT / 2),
        ({"reference_path": [(0, 0), (0, 0), (0, 5)]}, (1, 2), 2, 2),
    ],
)
def test_signed_velocity_and_distance(setting, position, velocity, distance):
    reference = reference_of(Settings(**setting), len(position))
    moving = np.array([[1.0, 2, 3][: len(position)]])
    columns = reference.columns(np.array([position], float), moving)
    assert columns["signed_velocity"] == pytest.approx([velocity])
    assert columns["reference_distance"] == pytest.approx([distance])
    assert len(reference.columns(moving[:0], moving[:0])["signed_velocity"]) == 0


@pytest.mark.parametrize(
    "setting",
    [{"direction": "z"}, {"reference_point": (1, 1, 1)}, {"reference_path": np.eye(3)}],
)
def test_a_reference_in_z_needs_3d_tracks(setting):
    with pytest.raises(ShotrError, match=r"ax[ie]s"):
        reference_of(Settings(**setting), 2)


@given(st.integers(0, 1000), st.integers(2, 60))
def test_the_nearest_point_matches_a_search_of_every_side(seed, count):
    rng = np.random.default_rng(seed)
    corners, points = rng.normal(size=(count, 2)).cumsum(axis=0), rng.normal(0, 3, (50, 2))
    path = Polyline(corners)
    corners = path.corners
    sides, relative = np.diff(corners, axis=0), points[:, None] - corners[:-1]
    share = ((relative * sides).sum(axis=2) / (sides**2).sum(axis=1)).clip(0, 1)
    nearest = np.linalg.norm(relative - share[..., None] * sides, axis=2).min(axis=1)
    np.testing.assert_allclose(path.offset(path.project(points)), nearest, atol=path.length / 2000)


@pytest.mark.parametrize("radius", [4.7, 5, 5.3])
def test_a_run_round_a_bend_is_one_run_of_its_own_length(radius):
    t = np.arange(151) * 0.1
    angle = np.linspace(-0.2, 3.3, 12)
    path = 5 * np.column_stack([np.cos(angle), np.sin(angle)])
    position = radius * np.column_stack([np.cos(t / 5), np.sin(t / 5)])
    analysis = transport([t], [position], reference_path=path)
    runs = analysis.table("runs")
    assert list(runs.state) == ["anterograde"]
    assert runs.displacement[0] == pytest.approx(3 * radius, rel=0.01)
    assert analysis.notices == ()


@pytest.mark.parametrize("pieces", [1, 4])
def test_density_and_flux_do_not_depend_on_how_tracks_are_broken(pieces):
    t = np.arange(201) * 0.1
    # In 20 s: one crosses the path of 10 µm in 10 s, one comes half way back, one stays, and one
    # is beyond the tip.
    paths = t - 5.03, 8 - t / 4, 3 + 0 * t, 11 + t / 10
    cuts = [slice(k * 200 // pieces, (k + 1) * 200 // pieces + 1) for k in range(pieces)]
    positions = [np.column_stack([x, 0 * t + 0.2])[cut] for x in paths for cut in cuts]
    analysis = transport([t[cut] for cut in cuts] * 4, positions, reference_path=CORNER[:2])
    summary = analysis.table("summary").iloc[0]
    assert summary.density == pytest.approx(2.5 / 10)
    assert summary.anterograde_flux == pytest.approx(1 / 20)
    assert summary.retrograde_flux == pytest.approx(0.5 / 20)
    assert analysis.tracks().path_offset[2 * pieces] == pytest.approx(0.2)


def test_tracks_that_the_path_does_not_fit_are_reported():
    t = np.arange(50) * 0.1
    far = transport([t], [np.column_stack([t, 0 * t - 8])], reference_path=CORNER)
    assert "More than 5 µm from the path: 1 of 1" in far.notices[0]
    hairpin = [(0, 0), (20, 0), (20, 1), (0, 1)]
    between = transport([t], [np.column_stack([t, t / 5])], reference_path=hairpin)
    assert any("Between two parts of the path" in notice for notice in between.notices)


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1,2\n3.5,4\n",
        "\ufeffY,X\r\n2,1\r\n4,3.5\r\n\r\n",
        "x;y\n1;2\n3,5;4\n",
        " ,X,Y\n1,1,2\n2,3.5,4\n",
        "1\t2\n3.5\t4",
        "x (nm), y (nm)\n1000, 2000\n3500, 4000",
        "x_px,y_px\n2,8\n7,16",
        "Axon 3, from soma, to tip\nx,y\n1,2\n3.5,4\n",
        "sep=;\nx;y\n1;2\n3,5;4\n",
        "x,y\nnm,nm\n1000,2000\n3500,4000\n",
        "POSITION_X,POSITION_Y\n(pixel),(pixel)\n2,8\n7,16\n",
        "1,0;2,0\n3,5;4,0\n",
        "# x y\n1 2\n3.5 4\n",
        SHAPES + "0,path,0,8,2\n0,path,1,16,7\n",
        "index,shape-type,vertex-index,axis-0,axis-1,axis-2\n0,line,0,9,8,2\n0,line,1,9,16,7\n",
    ],
)
def test_paths_are_read_as_x_y_in_the_unit_of_the_tables(tmp_path, text):
    (tmp_path / "path.csv").write_bytes(text.encode())
    np.testing.assert_allclose(read_path(tmp_path / "path.csv", CALIBRATION), [(1, 2), (3.5, 4)])


def test_the_file_that_napari_saves(tmp_path):
    from napari_builtins.io import napari_write_shapes

    drawn = [np.array([[8.0, 2], [16, 7]])]
    file = napari_write_shapes(str(tmp_path / "path.csv"), drawn, {"shape_type": ["path"]})
    assert read_path(file, CALIBRATION) == ((1, 2), (3.5, 4))
    assert read_path(file, Calibration()) == ((2, 8), (7, 16))
    for unknown in (None, Calibration("µm", "s")):
        with pytest.raises(ShotrError, match="points are in pixel"):
            read_path(file, unknown)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "empty"),
        ("\x00\x01\x02", "no columns|not a table|numbers"),
        ("a,b\n1,2\n3,4", "no columns x and y"),
        ("x,z\n1,2\n3,4", "one column x and one column y"),
        ("x,y\n", "fewer than two"),
        ("x,y\n1,2\n1,2", "fewer than two"),
        ("x,y\n1,2\n3,nan", "Point 2 is not made of numbers"),
        ("x,y\n1,2\n3", "Point 2 has too few"),
        ("x,y\n1,5,2,5\n3,5,4,5", "more cells"),
        ("x (ft),y (ft)\n1,2\n3,4", "points are in ft"),
        ("track_id,x,y\n1,1,2\n1,3,4", "table of tracks"),
        (SHAPES, "0 shapes"),
        (SHAPES + "0,path,0,1,2\n1,path,0,3,4", "2 shapes"),
        (SHAPES + "0,ellipse,0,1,2\n0,ellipse,1,3,4", "ellipse"),
        ("index,axis-0,axis-1\n0,1,2\n1,3,4", "no columns x and y"),
    ],
)
def test_bad_path_files_are_refused(tmp_path, text, reason):
    (tmp_path / "path.csv").write_text(text)
    with pytest.raises(ShotrError, match=reason):
        read_path(tmp_path / "path.csv", CALIBRATION)


def test_a_missing_path_file(tmp_path):
    for path in (tmp_path, tmp_path / "none.csv"):
        with pytest.raises(ShotrError, match="cannot be read"):
            read_path(path)


@pytest.mark.parametrize("filter_", [{}, {"min_spots": 5}, {"duration_range": (0.5, None)}])
def test_no_filter_shortens_the_observed_time(filter_):
    times = [np.arange(11) / 10, 9.8 + np.arange(3) / 10]
    analysis = transport(times, [np.outer(t, [1, 0]) for t in times], **filter_)
    assert analysis.table("summary").loc[0, "observed_time"] == pytest.approx(10)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("direction", "name"), [(None, "+x"), ("-y", "-y"), (-30, "-30°")])
def test_the_saved_summary_names_its_direction_and_counts_branches(tmp_path, direction, name):
    tracks = read_tracks(files.write(tmp_path, "a.xml", files.full_xml()))
    analyze(tracks, transport=True, denoise=False, direction=direction).save(tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    assert (summary.reference, summary.n_tracks, summary.n_branches) == (f"direction {name}", 3, 6)


@pytest.mark.parametrize(("closed", "length"), [(False, 254.53), (True, 396.22)])
def test_a_spline_fitted_selection_is_as_long_as_imagej_says(tmp_path, closed, length):
    roi = ImagejRoi.frompoints([[10, 20], [90, 10], [120, 100], [60, 130]])
    roi.roitype = ROI_TYPE.POLYGON if closed else ROI_TYPE.POLYLINE
    roi.options |= ROI_OPTIONS.SPLINE_FIT
    roi.tofile(tmp_path / "a.roi")
    points = (read_region if closed else read_path)(tmp_path / "a.roi", Calibration())
    steps = np.diff(points + points[:closed], axis=0)
    assert np.linalg.norm(steps, axis=1).sum() == pytest.approx(length, rel=5e-4)
