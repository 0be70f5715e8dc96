import geff
import networkx
import numpy as np
import pytest
import zarr

import napari_shotr as shotr
from napari_shotr import ShotrError, read_tracks
from napari_shotr.io.reading import looks_like_tracks
from tests.io.files import INTERVAL, LINKS, SPOTS, links_of, true_links

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def save(path, inside="", version=3, scaled=False):
    group = zarr.open_group(path, mode="a", zarr_format=version)
    group = group.create_group(inside) if inside else group
    ids, track, frame, x, y, _ = map(np.array, zip(*SPOTS, strict=True))
    size, interval = (0.5, INTERVAL) if scaled else (1, 1)
    properties = {"t": frame * INTERVAL / interval, "row": y / size, "col": x / size}
    for name, values in (properties | {"family": track, "area": x + y}).items():
        group.require_group(f"nodes/props/{name}").create_array("values", data=values)
    group["nodes/props/area"].create_array("missing", data=frame == 0)
    group["nodes"].create_array("ids", data=ids.astype(np.uint64))
    links = np.array([(a.id, b.id) for a, b in LINKS], np.uint64)
    group.create_group("edges").create_array("ids", data=links)
    time, space = {"type": "time", "unit": "second"}, {"type": "space", "unit": "micrometer"}
    if scaled:
        time |= {"unit": "frame", "scale": interval, "scaled_unit": "second"}
        space |= {"unit": "pixel", "scale": size, "scaled_unit": "micrometer"}
    axes = [{"name": name, **(time if name == "t" else space)} for name in properties]
    group.attrs["geff"] = {
        "axes": axes,
        "directed": True,
        "track_node_props": {"lineage": "family"},
    }
    return path


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(("inside", "version"), [("", 2), ("", 3), ("tracks", 2), ("a/b.geff", 3)])
def test_every_link_is_read(tmp_path, inside, version, scaled):
    store = save(tmp_path / "x[1].zarr", inside, version, scaled)
    for path in (
        store,
        store / inside,
        store / inside / ("zarr.json" if version == 3 else ".zattrs"),
    ):
        tracks = read_tracks(path)
        assert links_of(tracks) == true_links(LINKS)
        assert (tracks.calibration.space_unit, tracks.calibration.time_unit) == ("µm", "s")
        assert tracks.calibration.pixel_width == (0.5 if scaled else None)
    assert looks_like_tracks(store) and not looks_like_tracks(tmp_path)


def test_features(tmp_path):
    spots = shotr.analyze(read_tracks(save(tmp_path / "a.geff")), features="area").spots
    np.testing.assert_allclose(spots.area, (spots.x + spots.y).where(spots.t > 0))


def test_a_store_is_one_file_of_an_experiment(tmp_path):
    save(tmp_path / "in" / "wt" / "a.geff")
    save(tmp_path / "in" / "ko" / "b.zarr", "tracks")
    zarr.open_group(tmp_path / "in" / "ko" / "movie.zarr", mode="w")
    report = shotr.analyze_files(tmp_path / "in", tmp_path / "out")
    assert (report.sources, report.failures) == (("b.zarr", "a.geff"), ())
    assert shotr.analyze_files(tmp_path / "in" / "wt" / "a.geff", tmp_path / "one").sources == (
        "a.geff",
    )


def test_stores_that_cannot_be_used(tmp_path):
    store = tmp_path / "x.zarr"
    zarr.open_group(store, mode="w")
    with pytest.raises(ShotrError, match="no GEFF graph"):
        read_tracks(store)
    save(save(store, "red"), "green")
    with pytest.raises(ShotrError, match="green, red"):
        read_tracks(store)
    (store / "red" / "edges" / "ids" / "zarr.json").write_text("{")
    with pytest.raises(ShotrError, match="damaged"):
        read_tracks(store / "red")


def walkers(**more):
    """Two that move by 2 and 3 pixels a frame, along x."""
    graph = networkx.DiGraph()
    for node in range(12):
        t, which = divmod(node, 2)
        extra = {name: value(t) for name, value in more.items()}
        graph.add_node(node, t=t, y=20.0 + 30 * which, x=10.0 + (2 + which) * t, **extra)
    graph.add_edges_from((node, node + 2) for node in range(10))
    return graph


def written(graph, path, names=("t", "y", "x"), **options):
    types = ["time"] * (len(names) - 2) + ["space"] * 2
    geff.write(graph, path, axis_names=list(names), axis_types=types, **options)
    return path


def speeds(tracks):
    return shotr.analyze(tracks, degree=1).tracks.mean_speed.tolist()


@pytest.mark.parametrize("mark", ["solution", "selected", None])
@pytest.mark.parametrize("version", [2, 3])
def test_links_that_the_tracker_rejected(tmp_path, mark, version):
    graph = walkers()
    networkx.set_edge_attributes(graph, True, mark or "other")
    graph.add_edges_from(((n, (n + 2) ^ 1) for n in range(10)), **{mark or "other": False})
    tracks = read_tracks(written(graph, tmp_path / "a.geff", zarr_format=version))
    assert [notice.code for notice in tracks.notices] == [
        "rejected-links" if mark else "candidate-links"
    ]
    assert not mark or speeds(tracks) == pytest.approx([2, 3])


def test_spots_that_the_tracker_rejected_and_a_graph_not_yet_solved(tmp_path):
    tracks = read_tracks(written(walkers(solution=lambda t: t < 4), tmp_path / "a.geff"))
    assert tracks.n_spots.tolist() == [4, 4]
    with pytest.raises(ShotrError, match="chosen none"):
        read_tracks(written(walkers(solution=lambda t: False), tmp_path / "b.geff"))


def test_an_offset_does_not_move_the_spots_off_their_movie(tmp_path):
    axes = {
        "axis_units": ["frame", "pixel", "pixel"],
        "axis_scales": [5, 0.24, 0.24],
        "scaled_units": ["minute", "micrometer", "micrometer"],
        "axis_offset": [60, 1000, 1000],
    }
    tracks = read_tracks(written(walkers(), tmp_path / "a.geff", **axes))
    assert tracks.position[0] / tracks.calibration.pixel_width == pytest.approx([10, 20])
    assert (tracks.frame[0], tracks.t[0]) == (0, 60)
    assert speeds(tracks) == pytest.approx([0.096, 0.144])


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_time_axes_the_real_one_gives_the_speed(tmp_path, order):
    names, time_units = ["t", "real"][::order], ["frame", "minute"][::order]
    store = written(
        walkers(real=lambda t: 7 + 5.0 * t),
        tmp_path / "a.geff",
        (*names, "y", "x"),
        axis_units=[*time_units, "micrometer", "micrometer"],
    )
    tracks = read_tracks(store)
    assert (tracks.calibration.time_unit, tracks.frame[:3].tolist()) == ("min", [0, 1, 2])
    assert speeds(tracks) == pytest.approx([0.4, 0.6])


@pytest.mark.parametrize(
    ("space", "pixel"),
    [
        ([[0.24, 0], [0, 0.24]], 0.24),
        ([[-0.5, 0], [0, 0.24]], 0.24),
        (0.24 * np.array([[0.6, -0.8], [0.8, 0.6]]), None),
    ],
)
def test_the_affine_of_older_stores(tmp_path, space, pixel):
    units = ["second", "micrometer", "micrometer"]
    group = zarr.open_group(written(walkers(), tmp_path / "a.geff", axis_units=units))
    matrix = np.diag([5.0, 1, 1, 1])
    matrix[1:3, 1:3], matrix[1:3, 3] = space, 300
    group.attrs["geff"] |= {"affine": {"matrix": matrix.tolist()}}
    tracks = read_tracks(tmp_path / "a.geff")
    assert speeds(tracks) == pytest.approx([0.096, 0.144])
    assert tracks.calibration.pixel_width == pixel
    matrix[2, 0] = 1
    group.attrs["geff"] |= {"affine": {"matrix": matrix.tolist()}}
    with pytest.raises(ShotrError, match="mixes time with space"):
        read_tracks(tmp_path / "a.geff")


@pytest.mark.parametrize("array", ["nodes/ids", "edges/ids", "nodes/props/t/values"])
def test_a_store_that_only_declares_its_size(tmp_path, array):
    stored = zarr.open_array(save(tmp_path / "a.geff") / array)
    stored.resize((10**8, *stored.shape[1:]))
    with pytest.raises(ShotrError, match=r"declares \d00,000,000 values"):
        read_tracks(tmp_path / "a.geff")


@pytest.mark.parametrize(
    ("feature", "kept", "code"),
    [("TOTAL_DISTANCE_TRAVELED", [3], "hidden-tracks"), ("MY_OWN", [2, 3], "filter-unknown")],
)
def test_trackmates_filter(tmp_path, feature, kept, code):
    group = zarr.open_group(written(walkers(), tmp_path / "a.geff"))
    settings = (
        f'<Settings><TrackFilterCollection><Filter feature="{feature}" value="15" isabove="true"/>'
        "</TrackFilterCollection></Settings>"
    )
    group.attrs["geff"] |= {"extra": {"other_trackmate_metadata": {"settings": settings}}}
    tracks = read_tracks(tmp_path / "a.geff")
    assert (speeds(tracks), tracks.notices[0].code) == (pytest.approx(kept), code)


@pytest.mark.parametrize(
    "name", ["v7.7.2_axonlike_transport_um", "v8.0.0_faketracks_filtered", "v7.14.0_3d_celegans_um"]
)
def test_a_converted_file_gives_the_tracks_of_its_xml(public_files, tmp_path, name):
    from geff.convert import from_trackmate_xml_to_geff

    from_trackmate_xml_to_geff(xml := public_files / f"full_{name}.xml", tmp_path / "a.geff")
    assert links_of(read_tracks(tmp_path / "a.geff")) == links_of(read_tracks(xml))
