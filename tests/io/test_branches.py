from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import tracks_from_links, tracks_from_rows
from napari_shotr.io.ids import number_ids
from tests.io.files import links_of


@st.composite
def graphs(draw):
    frames = draw(st.lists(st.integers(0, 6), min_size=2, max_size=14))
    spot = st.integers(0, len(frames) - 1)
    pairs = draw(st.lists(st.tuples(spot, spot), max_size=20))
    tracks = draw(st.lists(st.integers(0, 1), min_size=len(frames) + 2, max_size=len(frames) + 2))
    frames += [0, 1]
    pairs.append((len(frames) - 2, len(frames) - 1))
    # x names the spot.
    position = np.column_stack([np.arange(len(frames)), np.zeros(len(frames))])
    return np.array(frames, float), position, [(a, b, tracks[min(a, b)]) for a, b in pairs]


def build(frames, position, links):
    return tracks_from_links(frames, frames, position, *np.array(links).T)


def walk_branches(frames, links):
    """The plain way: follow each link until the track forks, joins or changes its ID."""
    forward = {(a, b, n) if frames[a] < frames[b] else (b, a, n) for a, b, n in links}
    forward = {(a, b, n) for a, b, n in forward if frames[a] != frames[b]}

    def next_link(link):
        leaving = [other for other in forward if other[0] == link[1]]
        arriving = [other for other in forward if other[1] == link[1]]
        plain = len(leaving) == len(arriving) == 1 and leaving[0][2] == link[2]
        return leaving[0] if plain else None

    branches = []
    for link in forward - set(map(next_link, forward)):
        track, spots = link[2], [link[0]]
        while link:
            spots.append(link[1])
            link = next_link(link)
        branches.append((track, spots))
    return sorted(branches, key=lambda branch: (branch[0], frames[branch[1][0]], branch[1][0]))


@given(graphs())
def test_branches_and_lineage_equal_a_plain_walk(graph):
    tracks = build(*graph)
    spots = [tracks.position[a:b, 0].astype(int).tolist() for a, b in pairwise(tracks.offsets)]
    found = list(zip(tracks.track_id.tolist(), spots, strict=True))
    walked = walk_branches(graph[0], graph[2])
    assert sorted(found) == sorted(walked)
    assert [(n, path[0]) for n, path in found] == [(n, path[0]) for n, path in walked]
    assert sorted(tracks.lineage.tolist()) == [
        [child, parent]
        for child, later in enumerate(spots)
        for parent, earlier in enumerate(spots)
        if later[0] == earlier[-1]
    ]
    ids = tracks.track_id.tolist()
    assert tracks.branch.tolist() == [ids[:k].count(n) for k, n in enumerate(ids)]


@given(graphs(), st.integers(0, 99))
def test_the_order_of_the_input_never_matters(graph, seed):
    frames, position, links = graph
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(frames))
    row = np.argsort(order)
    moved = [(row[b], row[a], track) for a, b, track in rng.permutation(links)]
    one, other = build(*graph), build(frames[order], position[order], moved)
    for field in ("t", "position", "offsets", "track_id", "branch", "lineage", "notices"):
        np.testing.assert_array_equal(getattr(one, field), getattr(other, field))


def test_dropped_links_are_counted_once_each():
    t = [0, 1, 1, 2, 3]
    position = [[0, 0], [1, 0], [2, 0], [np.nan, 0], [np.inf, 0]]
    source, target = [0, 1, 0, 1, 1, 4], [1, 0, 0, 2, 3, 4]
    tracks = tracks_from_links(t, t, position, source, target, [5] * 6, source="a", notices=["Hm."])
    assert links_of(tracks) == [(5, 0, 0, 0, 1, 1, 0)]
    assert tracks.source == "a"
    assert tracks.notices == (
        "Hm.",
        "Left out 2 links to a spot with no valid position or time.",
        "Left out 1 link from a spot to itself.",
        "Left out 1 link between spots at the same time.",
        "Left out 1 link repeating another link.",
    )


@pytest.mark.parametrize("n", [0, 1, 2])
def test_no_link_is_an_error(n):
    with pytest.raises(ShotrError, match="layer holds no track"):
        tracks_from_rows(range(n), range(n), range(n), np.zeros((n, 2)), source="layer")


def from_rows(rows):
    frame, y = np.array(rows, float).T
    return tracks_from_rows([1] * len(rows), frame, frame, np.column_stack([frame, y]))


def test_nothing_is_linked_across_a_frame_with_two_spots():
    tracks = from_rows([(0, 0), (1, 0), (2, 3), (2, -3), (3, 0), (4, 0)])
    assert tracks.frame.tolist() == [0, 1, 3, 4]
    assert tracks.branch.tolist() == [0, 1]
    assert "Left out 2 spots" in tracks.notices[0]


def test_sisters_that_miss_alternate_frames_are_not_joined():
    stem = [(0, 0), (1, 0), (2, 0)]
    upper = [(frame, 9) for frame in (3, 4, 6, 7, 8)]
    lower = [(frame, -9) for frame in (3, 5, 7)]
    tracks = from_rows(stem + upper + lower)
    assert tracks.frame.tolist() == [0, 1, 2]


def test_a_repeated_row_does_not_break_its_track():
    tracks = from_rows([(0, 0), (1, 0), (1, 0), (2, 0)])
    assert tracks.frame.tolist() == [0, 1, 2]
    assert tracks.notices == ("Left out 1 row repeating another row.",)


def test_times_alone_give_frames_by_the_typical_step():
    frames = np.delete(np.arange(301), [7, 8, 100])
    tracks = tracks_from_rows([1] * 298, None, np.round(frames / 30, 3), np.zeros((298, 2)))
    assert tracks.calibration.frame_interval is None
    np.testing.assert_allclose(tracks.frame, frames, atol=0.1)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["3.0", "-2", " 3", "3,0"], [3, -2, 3, 3]),
        ([3.0, 1.0], [3, 1]),
        (["1.000000e+00", "12"], [1, 12]),
        (["9007199254740993", "9007199254740992"], [2**53 + 1, 2**53]),
        ([str(2**70), "1"], [str(2**70), "1"]),
        (["01", "1"], ["01", "1"]),
        (["1.10", "1.1"], ["1.10", "1.1"]),
        (["b", "2"], ["b", "2"]),
    ],
)
def test_ids_are_integers_when_all_can_be(written, meant):
    ranks, names = number_ids(written)
    assert names[ranks].tolist() == meant
    assert (names.dtype == np.int64) == isinstance(meant[0], int)
