"""Tracks land on their movie, however and in whatever order the two are opened."""

import pytest
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.notifications import notification_manager

from napari_shotr import read_tracks
from napari_shotr.viewer.placement.arrange import arrange
from napari_shotr.viewer.placement.to_layers import layers_for
from napari_shotr.viewer.plugin import get_reader
from tests import scene
from tests.io import files
from tests.io.test_microscope_files import TABLE
from tests.io.test_movie_kinds import as_folder, as_zarr
from tests.scene import INTERVAL, PIXEL, Z_STEP, assert_lies_on

LAYOUTS = [("TYX", None), ("TYX", "ZYX"), ("TCYX", None), ("TZYX", None), ("TZCYX", None)]


def add_tracks(viewer, path):
    added = [
        viewer.add_layer(Layer.create(*each))
        for each in layers_for(read_tracks(path), list(viewer.layers))
    ]
    arrange(viewer)
    return added[-1]


def images(viewer):
    return [layer for layer in viewer.layers if isinstance(layer, Image)]


def calibration(axes):
    sizes = {"T": (INTERVAL, "s"), "Z": (Z_STEP, "um"), "C": (1, "pixel")}
    scale, units = zip(*(sizes.get(axis, (PIXEL, "um")) for axis in axes), strict=True)
    return {"scale": scale, "units": units, "translate": [7 * (axis in "YX") for axis in axes]}


@pytest.mark.parametrize(("axes", "saved_as"), LAYOUTS)
def test_an_xml_opens_its_movie_lazily_and_calibrated(tmp_path, axes, saved_as):
    scene.write_movie(tmp_path, axes, saved_as)
    viewer = ViewerModel()
    *movies, tracks = viewer.open(
        scene.write_xml(tmp_path, 2 + ("Z" in axes)), plugin="napari-shotr"
    )
    assert len(movies) == 1 + ("C" in axes)
    for movie in movies:
        assert_lies_on(tracks, movie)
        assert hasattr(movie.data, "dask")
        assert movie.scale[-1] == PIXEL and str(movie.units[-1]) == "micrometer"
        assert str(movie.units[0]) == "pixel"
    assert viewer.dims.nsteps[0] == scene.FRAMES


@pytest.mark.parametrize("movie_first", [True, False])
@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize(("axes", "saved_as"), LAYOUTS)
def test_tracks_land_on_a_movie_opened_apart(tmp_path, axes, saved_as, calibrated, movie_first):
    movie = scene.write_movie(tmp_path / "elsewhere", axes, saved_as)
    xml = scene.write_xml(tmp_path, 2 + ("Z" in axes))
    viewer, keywords = ViewerModel(), calibration(axes) if calibrated else {}
    if movie_first:
        viewer.open(movie, plugin="napari", **keywords)
    tracks = add_tracks(viewer, xml)
    if not movie_first:
        viewer.open(movie, plugin="napari", **keywords)
        arrange(viewer)
    assert len(images(viewer)) == (2 if axes == "TZCYX" else 1)
    for image in images(viewer):
        assert_lies_on(tracks, image)
    assert viewer.dims.nsteps[0] == scene.FRAMES
    assert viewer.layers[-1] is tracks


@pytest.mark.parametrize("movie_first", [True, False])
def test_a_movie_is_not_open_twice(viewer, qtbot, tmp_path, movie_first):
    paths = [(scene.write_movie(tmp_path), "napari"), (scene.write_xml(tmp_path), "napari-shotr")]
    for path, plugin in paths if movie_first else paths[::-1]:
        viewer.open(path, plugin=plugin)
    qtbot.wait(20)
    movie, tracks = viewer.layers
    assert movie.source.reader_plugin == "napari"
    assert_lies_on(tracks, movie)


def test_tracks_follow_a_movie_that_is_calibrated_later_with_no_dock_open(viewer, qtbot, tmp_path):
    (tracks,) = viewer.open(scene.write_xml(tmp_path, 3), plugin="napari-shotr")
    movie = viewer.add_image(scene.pixels("TZYX"))
    qtbot.wait(20)
    viewer.dims.set_current_step(0, 4)
    movie.scale, movie.units, movie.translate = calibration("TZYX").values()
    qtbot.wait(20)
    assert_lies_on(tracks, movie)
    assert tracks.current_time == viewer.dims.current_step[0]


def test_our_movie_goes_back_to_pixels_beside_an_uncalibrated_layer(tmp_path):
    scene.write_movie(tmp_path)
    viewer = ViewerModel()
    tracks = add_tracks(viewer, scene.write_xml(tmp_path))
    viewer.add_image(scene.pixels(), name="second channel")
    arrange(viewer)
    for image in images(viewer):
        assert_lies_on(tracks, image)
    assert list(tracks.scale) == [1, 1, 1]


@pytest.mark.parametrize("write", [scene.write_table_in_micrometres, scene.write_table_in_pixels])
@pytest.mark.parametrize("movie_first", [True, False])
def test_a_table_takes_its_pixel_size_from_the_open_movie(tmp_path, write, movie_first):
    viewer, path = ViewerModel(), scene.write_movie(tmp_path / "elsewhere")
    if movie_first:
        viewer.open(path, plugin="napari")
    tracks = add_tracks(viewer, write(tmp_path))
    if not movie_first:
        viewer.open(path, plugin="napari")
        arrange(viewer)
    assert_lies_on(tracks, *images(viewer))


def test_the_layer_has_the_graph_and_the_files_own_ids(tmp_path):
    (layer,) = ViewerModel().open(
        files.write(tmp_path, "a.xml", files.full_xml()), plugin="napari-shotr"
    )
    ids = layer.features.groupby(layer.data[:, 0])["track_id"].first()
    assert ids.tolist() == [0, 3, 7, 7, 7, 7] and ids.index[:3].tolist() == [0, 3, 7]
    assert layer.graph == {8: [7], 9: [7], 10: [8, 9]}


@pytest.mark.parametrize("ids", [(-5, -1 - 2**40), (2**50, 7), ("a", "b")])
@pytest.mark.parametrize("first_frame", [-3, 10**9])
def test_ids_and_frames_that_napari_cannot_hold_are_renumbered(tmp_path, ids, first_frame):
    rows = [
        f"{id_},{first_frame + f},{f + k},{2 * f}" for k, id_ in enumerate(ids) for f in range(3)
    ]
    path = files.write(tmp_path, "a.csv", "\n".join(["track_id,frame,x,y", *rows]))
    (layer,) = ViewerModel().open(path, plugin="napari-shotr")
    assert layer.data[:, :2].tolist() == [[k, f] for k in (0, 1) for f in range(3)]


def test_other_files_are_declined(tmp_path):
    assert get_reader(str(files.write(tmp_path, "a.xml", "<svg/>"))) is None
    assert get_reader(str(files.write(tmp_path, "a.csv", "index,axis-0,axis-1\n0,1,2\n"))) is None
    assert get_reader([str(tmp_path / "absent.xml")]) is None


def test_an_edges_table_alone_gets_a_message_and_no_layer(tmp_path):
    viewer = ViewerModel()
    with notification_manager:
        viewer.open(
            files.write(tmp_path, "a_edges.csv", files.edges_table()), plugin="napari-shotr"
        )
        assert "spots" in notification_manager.records[-1].message
    assert not viewer.layers


@pytest.mark.parametrize("by", ["napari", "napari-shotr"])
@pytest.mark.parametrize("inside", ["", "0"])
def test_a_five_axis_zarr_has_one_time_slider(tmp_path, by, inside):
    viewer = ViewerModel()
    viewer.open(as_zarr(tmp_path / "m.zarr") / inside, plugin=by)
    tracks = add_tracks(viewer, files.write(tmp_path, "a.csv", TABLE))
    assert [steps for steps in viewer.dims.nsteps[:-2] if steps > 2] == [12]
    assert viewer.dims.nsteps[-tracks.ndim] == 12


def test_any_folder_gives_a_movie_or_a_message(tmp_path):
    viewer = ViewerModel()
    (movie,) = viewer.open(as_folder(tmp_path / "frames"), plugin="napari-shotr")
    assert movie.data.shape == (12, 2, 50, 60)
    with notification_manager:
        assert viewer.open(tmp_path, plugin="napari-shotr") == []
        assert "holds no numbered images" in notification_manager.records[-1].message
