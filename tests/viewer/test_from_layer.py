"""Any Tracks layer gives the right speeds, and one that we read gives the file's."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.components import ViewerModel
from napari.layers import Layer
from napari.layers import Tracks as TracksLayer

from napari_shotr import Settings, ShotrError, analyze, read_tracks
from napari_shotr.viewer.placement.from_layer import read_layer
from napari_shotr.viewer.placement.to_layers import layers_for
from tests import scene
from tests.io import files
from tests.scene import INTERVAL, PIXEL, Z_STEP

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def spots_of(layer, others=(), **settings):
    return analyze(read_layer(layer, [*others, layer]).tracks, **settings).spots


def opened(path):
    return [Layer.create(*each) for each in layers_for(read_tracks(path), [])]


def assert_true_speeds(spots, ndim=2):
    assert (spots.space_unit == "µm").all() and (spots.time_unit == "s").all()
    assert spots.speed.tolist() == pytest.approx(scene.true_speeds(spots, ndim), rel=1e-6)


@pytest.mark.parametrize("ndim", [2, 3])
def test_scale_translation_and_units_are_honoured(ndim):
    scale = [INTERVAL, Z_STEP * 1000, PIXEL, PIXEL]
    units, shift = ["s", "nm", "um", "um"], [0, 0, 5, -3]
    keep = [0, *range(4 - ndim, 4)]
    layer = TracksLayer(
        scene.layer_data(ndim),
        **{
            n: [v[k] for k in keep]
            for n, v in {"scale": scale, "units": units, "translate": shift}.items()
        },
    )
    spots = spots_of(layer)
    assert_true_speeds(spots, ndim)
    assert spots.loc[0, ["x", "y"]].tolist() == pytest.approx(
        scene.position(3, 0) + np.array([-3, 5])
    )


@given(
    angle=st.floats(-180, 180),
    scale=st.tuples(*[st.floats(0.05, 20)] * 3),
    shift=st.tuples(*[st.floats(-100, 100)] * 3),
    time_step=st.sampled_from([1, 0.144]),
)
def test_positions_are_naparis_world_and_map_back_onto_the_layer(angle, scale, shift, time_step):
    data = scene.layer_data() * [1, time_step, 1, 1]
    layer = TracksLayer(data, scale=scale, translate=shift, rotate=angle)
    source = read_layer(layer, [layer])
    world = np.array([layer.data_to_world(row) for row in layer.data[:, 1:]])
    tracks = source.tracks
    assert np.column_stack([tracks.t, tracks.position[:, ::-1]]) == pytest.approx(world, abs=1e-8)
    for each in (source, source.calibrated(Settings(pixel_size=0.3, frame_interval=2))):
        back = each.coordinates.to_layer(each.tracks.frame, each.tracks.position)
        assert back == pytest.approx(layer.data[:, 1:], abs=1e-5)


def test_a_scale_with_no_unit_is_not_called_pixels_and_is_not_applied_twice():
    layer = TracksLayer(scene.layer_data(), scale=(INTERVAL, PIXEL, PIXEL))
    assert set(spots_of(layer)[["space_unit", "time_unit"]].stack()) == {"unknown"}
    assert_true_speeds(spots_of(layer, space_unit="µm", time_unit="s"))
    assert_true_speeds(spots_of(layer, pixel_size=PIXEL, frame_interval=INTERVAL))


def test_a_constant_z_is_2d_and_stays_in_its_slice():
    layer = TracksLayer(np.insert(scene.layer_data(), 2, 4, axis=1))
    source = read_layer(layer, [layer]).calibrated(Settings(pixel_size=PIXEL))
    assert source.tracks.ndim == 2
    back = source.coordinates.to_layer(source.tracks.frame, source.tracks.position)
    assert back == pytest.approx(layer.data[:, 1:])


def test_the_graph_adds_the_links_between_parents_and_children():
    data = [
        [1, 0, 0, 0],
        [1, 1, 0, 1],
        [2, 2, 3, 5],
        [2, 3, 3, 6],
        [3, 2, 0, 3],
        [3, 3, 0, 4],
        [4, 4, 0, 10],
    ]
    layer = TracksLayer(np.array(data, float), graph={2: [1], 3: [1], 4: [2, 3]})
    table = analyze(read_layer(layer, [layer]).tracks, degree=1).tracks
    assert table.set_index("track_id").length.to_dict() == pytest.approx({1: 1, 2: 11, 3: 9})


def test_repeated_times_are_left_out_with_a_notice():
    layer = TracksLayer(np.vstack([scene.layer_data(), [3, 6, 40, 40]]))
    assert "several spots at one time" in " ".join(read_layer(layer, [layer]).tracks.notices)


def test_units_on_only_some_axes_are_refused():
    layer = TracksLayer(scene.layer_data(3), units=("s", "pixel", "um", "um"))
    with pytest.raises(ShotrError, match="Only some space axes"):
        read_layer(layer, [layer])


def test_a_plain_layer_takes_the_calibration_of_the_movie_it_lies_on(tmp_path):
    movies = ViewerModel().open(scene.write_movie(tmp_path), plugin="napari")
    assert_true_speeds(spots_of(TracksLayer(scene.layer_data()), movies))


def test_a_file_and_its_layer_give_the_same_tables(tmp_path):
    scene.write_movie(tmp_path)
    branched = files.write(tmp_path, "branched.xml", files.full_xml())
    for path in (scene.write_xml(tmp_path), scene.write_table_in_pixels(tmp_path), branched):
        layers = opened(path)
        pd.testing.assert_frame_equal(
            spots_of(layers[-1], layers[:-1]), analyze(read_tracks(path)).spots, check_exact=True
        )


def test_every_public_file_and_its_layer_give_the_same_tables(public_files):
    expected = pd.read_csv(public_files / "expected.tsv", sep="\t", comment="#")
    readable = expected[expected.outcome == "reads"]
    assert len(readable) > 15
    for name in readable.file:
        *movies, layer = opened(public_files / name)
        direct = analyze(read_tracks(public_files / name)).tracks
        pd.testing.assert_frame_equal(
            analyze(read_layer(layer, [*movies, layer]).tracks).tracks, direct
        )


def test_an_edited_layer_keeps_the_files_ids_and_calibration(tmp_path):
    (layer,) = opened(files.write(tmp_path, "a.xml", files.full_xml()))
    before = spots_of(layer)
    layer.data = layer.data[layer.data[:, 0] != 3]
    after = spots_of(layer)
    expected = before[before.track_id != 3].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        after.drop(columns="source").filter(regex="^[^_]*$|_id"),
        expected.drop(columns="source").filter(regex="^[^_]*$|_id"),
        atol=1e-9,
    )
    assert "was changed" in read_layer(layer, [layer]).tracks.notices[-1]


def test_an_edit_made_in_place_is_noticed(tmp_path):
    (layer,) = opened(scene.write_xml(tmp_path))
    layer.data[:, 2:] *= 2
    spots = spots_of(layer)
    assert (spots.speed / 2).tolist() == pytest.approx(scene.true_speeds(spots))


def test_a_scale_that_the_user_gives_our_layer_calibrates_it(tmp_path):
    (layer,) = opened(scene.write_table_in_pixels(tmp_path))
    layer.scale, layer.units = (INTERVAL, PIXEL, PIXEL), ("s", "um", "um")
    assert_true_speeds(spots_of(layer))


def test_moving_our_layer_does_not_lose_the_files_calibration(tmp_path):
    (layer,) = opened(scene.write_xml(tmp_path))
    layer.scale = (1, 3, 3)
    assert_true_speeds(spots_of(layer))


@pytest.mark.parametrize("units", [["s", "px", "px"], ["s", "pixel", "pixel"]])
def test_px_is_a_pixel_and_not_a_length(units):
    layer = TracksLayer(
        [[1, k, 0, 2 * k] for k in range(4)], units=units, features={"mass": [5, 6, 7, 8]}
    )
    spots = spots_of(layer, features="mass")
    assert set(spots.space_unit) == {"pixel"} and spots.speed.tolist() == pytest.approx([2] * 4)
    assert spots.mass.tolist() == [5, 6, 7, 8]
    assert spots_of(layer, pixel_size=0.1).speed.tolist() == pytest.approx([0.2] * 4)
