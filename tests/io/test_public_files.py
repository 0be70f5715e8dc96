"""Files that TrackMate and other programs really wrote."""

import csv
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from napari_shotr import analyze
from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.track_filters import track_features
from napari_shotr.io.movies.catalogue import movies_in
from napari_shotr.io.movies.finding import find_movie
from napari_shotr.io.movies.pixels import open_movie
from napari_shotr.io.reading import is_companion, looks_like_tracks, read_tracks
from tests.io.files import links_of

ENDS = "SPOT_SOURCE_ID", "SPOT_TARGET_ID"


def steps(tracks):
    """Track ID, length and duration of every link."""
    links = np.array(links_of(tracks))
    start, end = np.split(links[:, 1:], 2, axis=1)
    return links[:, 0], np.linalg.norm((end - start)[:, 1:], axis=1), (end - start)[:, 0]


def test_every_file_gives_its_known_totals(public_files):
    with (public_files / "expected.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) >= 24
    for row in rows:
        name, path = row["file"], public_files / row["file"]
        assert looks_like_tracks(path) == (row["outcome"] != "movie"), name
        assert is_companion(path) == (name.endswith(".csv") and row["outcome"] != "reads"), name
        if row["outcome"] != "reads":
            with pytest.raises(ShotrError, match=r"no tracks|table of (edges|tracks)|binary"):
                read_tracks(path)
            continue
        tracks = read_tracks(path)
        ids, length, duration = steps(tracks)
        expected = [float(row[key]) for key in ("tracks", "total_length", "total_duration")]
        assert [len(set(ids)), length.sum(), duration.sum()] == pytest.approx(expected, 1e-8), name
        assert f"{tracks.ndim}D" == row["dims"], name


def stored_tracks(path):
    """The Track elements that the filter keeps, by ID, if TrackMate stored speeds in them."""
    root = ElementTree.parse(path).getroot()
    shown = {track.get("TRACK_ID") for track in root.iter("TrackID")}
    return {
        int(track.get("TRACK_ID")): track
        for track in root.iter("Track")
        if track.get("TRACK_ID") in shown and {"SPEED", "VELOCITY"} & set(track[0].keys())
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_degree_1_gives_the_values_that_trackmate_stored(public_files):
    files = lengths = means = 0
    for path in public_files.glob("full_*.xml"):
        if not (stored := stored_tracks(path)):
            continue
        files += 1
        result = analyze(read_tracks(path), degree=1)
        # Degree 1 has two Gauss points in each link.
        ours = sorted(zip(result.samples["track_id"], result.samples["speed"], strict=True))
        theirs = [
            (track_id, float(edge.get("SPEED") or edge.get("VELOCITY")))
            for track_id, track in stored.items()
            for edge in track
        ]
        np.testing.assert_allclose(ours, sorted(2 * theirs), 1e-6, 1e-12, err_msg=path.name)

        for row in result.tracks.drop_duplicates("track_id", keep=False).itertuples():
            track = stored[row.track_id]
            summed = sum(float(edge.get("DISPLACEMENT")) for edge in track)
            length = float(track.get("TOTAL_DISTANCE_TRAVELED", summed))
            assert row.length == pytest.approx(length, 1e-6), path.name
            lengths += 1
            if mean := track.get("TRACK_MEAN_SPEED"):
                assert row.mean_link_speed == pytest.approx(float(mean), 1e-6), path.name
                means += 1
    assert files >= 9
    assert min(lengths, means) >= 160


def test_a_spots_table_has_the_links_of_its_edges_table_and_invents_none(public_files, tmp_path):
    spots = public_files / "csv7_faketracks5um_spots.csv"
    edges = pd.read_csv(public_files / "csv7_faketracks5um_edges.csv", skiprows=[1, 2, 3])
    together = read_tracks(spots)
    _, length, duration = steps(together)
    np.testing.assert_allclose(np.sort(length / duration), np.sort(edges["SPEED"]), rtol=1e-6)
    assert together.notices == ()

    alone = read_tracks(shutil.copy(spots, tmp_path))
    assert set(links_of(alone)) < set(links_of(together))
    assert "edges table" in alone.notices[-1]


def test_the_movie_is_found_and_is_bright_at_the_spots(public_files):
    tracks = read_tracks(public_files / "full_v6.0.1_faketracks_split_merge.xml")
    info = find_movie(tracks)
    assert [info] == movies_in(public_files / "FakeTracks.tif")
    movie = np.asarray(open_movie(info))
    x, y = np.round(tracks.position).astype(int).T
    assert np.median(movie[tracks.frame.astype(int), y, x]) > 5 * np.median(movie)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "n_tracks", "length"),
    [
        ("mtrackj_points.csv", 55, 12.46266692),
        ("mtrackj_example.mdf", 2, 918.1512539),
        ("pylake_kymotracks.csv", 2, 4),
        ("celltrackr_tcells.txt", 258, 17652.9328),
        ("ecoli.geff", 3, 594.98843),
        ("faketracks_filtered.geff", 2, 313.2873925),
        ("quot.csv", 384, 3357.84),
        ("cellmia.txt", 91, 7079.39),
        ("cmso_essen.csv", 258, 88166.75),
    ],
)
def test_files_of_other_programs(public_files, name, n_tracks, length):
    columns = {"track_id": 2, "t": 3, "x": 4, "y": 5, "z": 6} if "celltrackr" in name else None
    tracks = analyze(read_tracks(public_files.parent / "real" / name, columns), degree=1).tracks
    assert (tracks.track_id.nunique(), tracks.length.sum()) == (n_tracks, pytest.approx(length))


@pytest.mark.parametrize("name", ["v7.7.2_axonlike_transport_um", "v7.13.2_ecoli_contours_gaps_um"])
def test_track_features_for_filters_are_those_that_trackmate_stored(public_files, name):
    root = ElementTree.parse(public_files / f"full_{name}.xml").getroot()
    names = {"FRAME": "frame", "POSITION_T": "t", "QUALITY": "quality"}
    names |= {f"POSITION_{axis}": axis for axis in "XYZ"}
    spots = pd.DataFrame(each.attrib for each in root.iter("Spot")).set_index("ID")
    spots = spots[list(names)].rename(columns=names).astype(float)
    stored = pd.DataFrame(each.attrib for each in root.iter("Track")).drop(columns="name")
    links = [(int(t.get("TRACK_ID")), *map(e.get, ENDS)) for t in root.iter("Track") for e in t]
    track, *ends = zip(*links, strict=True)
    source, target = map(spots.index.get_indexer, map(list, ends))
    owner = np.full(len(spots), -1)
    owner[source] = owner[target] = track
    ours = track_features(spots.assign(track=owner), source, target)
    theirs = stored.astype(float).set_index("TRACK_ID").loc[ours.index, ours.columns]
    # After a split, TrackMate picks any of the last spots.
    of_ends = ["TRACK_DISPLACEMENT", "CONFINEMENT_RATIO", "MEAN_STRAIGHT_LINE_SPEED"]
    theirs.update(ours.loc[ours.NUMBER_SPLITS > 0, of_ends])
    assert ours.shape[1] == 20
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)
