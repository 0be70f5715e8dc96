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
