"""The links of tracks that divide: from a column of parents, or else by distance."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr.io.branches import earliest_of_family
from napari_shotr.io.formats.table.edges import Links
from napari_shotr.io.formats.table.groups import with_group_names
from napari_shotr.io.formats.table.spots import Spots
from napari_shotr.io.ids import number_ids, rows_of
from napari_shotr.notices import Notice, count, info, left_out, quoted, warning
from napari_shotr.ragged import Ints, norm, usable

_NO_PARENT = ("", "-1", "0", "nan", "na", "none", "null", "[]")
_FAR = 20
"""Times the typical link."""
_FRAMES_OPEN = 3


def links_from_parents(
    spots: Spots, track: Ints, links: Links
) -> tuple[tuple[Links, Ints] | None, list[Notice]]:
    """All links, and the first track of each spot's family. ``links`` are those in time order.

    Programs give one name to a parent spot and to a parent track, so the values decide.
    """
    notices: list[Notice] = []
    for way in (_to_parent_spots, _to_parent_tracks):
        for header, parent in spots.parents.items():
            if (found := way(spots, parent, track, links)) is None:
                continue
            (early, late), lost = found
            notices = left_out(
                "unusable-links", lost, "link", f"to a parent in {quoted(header)} that is not there"
            )
            if len(early) == len(links[0]) and (track[early] == track[late]).all():
                return None, notices
            start = np.full(track.max() + 1, np.inf)
            np.fmin.at(start, track, spots.moment)
            family = earliest_of_family(start, track[early], track[late])[track]
            joined = info(
                "parents-used",
                f"Column {quoted(header)} joins daughters to their mother. Each family is one "
                "track, with the ID of its first member.",
            )
            return ((early, late), family), [joined, *notices]
    for header in (name for name, ids in spots.parents.items() if (ids != ids[0]).any()):
        notices.append(
            warning(
                "parents-unused",
                f"Column {quoted(header)} does not name earlier spots or tracks, so it joins none.",
            )
        )
    return None, notices


def _rows_named(wanted: NDArray[Any], ids: NDArray[Any], spots: Spots) -> Ints:
    both = [with_group_names(each, spots.groups) for each in (wanted, ids)]
    if both[0].dtype != both[1].dtype:
        both = [each.astype(object) for each in both]
    return rows_of(*np.split(number_ids(np.concatenate(both))[0], 2))


def _names_nobody(parent: NDArray[Any]) -> NDArray[np.bool_]:
    ranks, names = number_ids(parent)
    return np.isin(np.char.lower(names.astype(str)), _NO_PARENT)[ranks]


def _to_parent_spots(
    spots: Spots, parent: NDArray[Any], track: Ints, links: Links
) -> tuple[Links, int] | None:
    if spots.spot_id is None:
        return None
    row, (early, late) = _rows_named(parent, spots.spot_id, spots), links
    found = (row >= 0) & (spots.moment[row] < spots.moment)
    # The first spot of a track may say 0 for none, while some spot is called 0.
    found[_names_nobody(parent)] &= (track[row] == track)[_names_nobody(parent)]
    if 2 * np.sum(row[late] == early) <= len(late):
        return None
    orphan = ~found[late]
    lost = int(np.sum((row < 0) & ~_names_nobody(parent)))
    return (
        np.append(row[found], early[orphan]),
        np.append(np.flatnonzero(found), late[orphan]),
    ), lost


def _to_parent_tracks(
    spots: Spots, parent: NDArray[Any], track: Ints, links: Links
) -> tuple[Links, int] | None:
    rows = np.flatnonzero(usable(spots.moment, spots.position))
    moment = np.unique(spots.moment[rows], return_inverse=True)[1]
    key = track[rows] * len(rows) + moment
    rows, moment, key = (each[np.argsort(key)] for each in (rows, moment, key))
    first = np.flatnonzero(np.diff(track[rows], prepend=-1))
    child, named = rows[first], _rows_named(parent, spots.own_id, spots)[rows[first]]
    # The mother's last spot before the daughter's first.
    place = np.searchsorted(key, track[named] * len(rows) + moment[first]) - 1
    mother, nobody = rows[place], _names_nobody(parent)[child]
    stated = (named < 0) | (track[named] != track[child])
    found = stated & (named >= 0) & (place >= 0) & (track[mother] == track[named])
    if (nobody & stated & ~found & (named >= 0)).any():  # so 0 is no track's name here
        found &= ~nobody
    stated &= found | ~nobody
    # A mother that goes on is a bud's, or else the column means the cell that a vesicle lies in.
    goes_on = track[np.append(rows, rows[-1])[place + 1]] == track[mother]
    goes_on &= place + 1 < len(rows)
    if len(links[0]):
        typical = np.median(norm(spots.position[links[1]] - spots.position[links[0]]))
        found &= ~goes_on | (norm(spots.position[child] - spots.position[mother]) <= _FAR * typical)
    if 2 * found.sum() < np.sum(stated & (named >= 0)) or (stated.any() and not found.any()):
        return None
    joined = np.append(links[0], mother[found]), np.append(links[1], child[found])
    return joined, int(np.sum(stated & ~found))


def links_by_distance(spots: Spots, track: Ints, links: Links) -> tuple[Links, Notice]:
    """Link anew the tracks that have several spots at one time."""
    rows = np.flatnonzero(usable(spots.moment, spots.position))
    rows = rows[np.lexsort((*spots.position[rows].T, spots.moment[rows], track[rows]))]
    table = np.column_stack([track[rows], spots.moment[rows], spots.position[rows]])
    differs = np.diff(table, axis=0, prepend=-1) != 0
    rows, differs = rows[differs.any(axis=1)], differs[differs.any(axis=1)]
    branched = np.unique(track[rows][~differs[:, :2].any(axis=1)])
    plain = ~np.isin(track[links[0]], branched)
    found = [np.column_stack(links)[plain]]
    ends = np.searchsorted(track[rows], [branched, branched + 1]).T
    found += [_link_nearest(spots, rows[start:stop]) for start, stop in ends]
    early, late = np.concatenate(found).T
    notice = warning(
        "links-inferred",
        f"The table does not say which spot follows which in {count(len(branched), 'track')} with "
        "splits or merges, so those links were inferred by distance. Check them on the movie.",
    )
    return (early, late), notice


def _link_nearest(spots: Spots, rows: Ints) -> Ints:
    """Branches go on with the least travel in all. A spot to spare is a daughter of the nearest."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    frames = np.split(rows, np.flatnonzero(np.diff(spots.moment[rows])) + 1)
    found, lengths = [np.empty((0, 2), np.int64)], [np.zeros(0)]
    waiting, waited = rows[:0], rows[:0]
    for earlier, later in pairwise(frames):
        ends, age = np.append(earlier, waiting), np.append(0 * earlier, waited)
        distance = cdist(spots.position[ends], spots.position[later])
        # The root keeps one branch that ends from shifting all the others along.
        chosen, taken = linear_sum_assignment(np.sqrt(distance * (1 + age[:, None])))
        source = distance[: len(earlier)].argmin(axis=0)
        source[taken] = chosen
        found.append(np.column_stack([ends[source], later]))
        lengths.append(distance[source, np.arange(len(later))])
        still_open = ~np.isin(np.arange(len(ends)), source) & (age < _FRAMES_OPEN)
        waiting, waited = ends[still_open], age[still_open] + 1
    length = np.concatenate(lengths)
    # What appears far from all others is a branch that will merge, and not a daughter.
    return np.concatenate(found)[
        length <= (_FAR * np.median(length) or np.inf) if len(length) else []
    ]
