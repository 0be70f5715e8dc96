"""From spots and links to ``Tracks``: the step that every reader ends with."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.clock import Clock
from napari_shotr.io.ids import number_ids, rows_of
from napari_shotr.notices import Notice, count, left_out, warning
from napari_shotr.ragged import LARGEST_VALUE, Bools, Floats, Ints, usable
from napari_shotr.tracks import Calibration, Extras, Tracks

_MOST_LINEAGE_PAIRS = 20_000_000

UNLINKED_BRANCHES = "unlinked-branches"

# How many lone spots in a row can come from different branches, each in a gap of the others.
_GAP_REACH = 4


def tracks_from_links(
    frame: ArrayLike | None,
    t: ArrayLike,
    position: ArrayLike,
    source: ArrayLike,
    target: ArrayLike,
    link_track_id: ArrayLike,
    /,
    **tracks_fields: Any,
) -> Tracks:
    """Cut a graph of spots into branches.

    ``source`` and ``target`` are rows of the spot arrays, in either direction. They are passed by
    position, which leaves the keyword ``source`` to the field of ``Tracks``. ``frame`` is ``None``
    when there are only times. Links that cannot give a speed are dropped and counted in a notice.
    """
    t, position = np.asarray(t, np.float64), np.asarray(position, np.float64)
    frames = None if frame is None else np.asarray(frame, np.float64)
    early, late = np.asarray(source, np.int64), np.asarray(target, np.int64)
    track, names = number_ids(link_track_id)

    early, late, track, dropped = _usable_links(t, usable(frames, t, position), early, late, track)
    notices = (*tracks_fields.pop("notices", ()), *dropped)
    name = tracks_fields.get("source") or "The input"
    if not len(track):
        problem = f"{name} holds no track that links two spots at different times."
        raise ShotrError(" ".join([problem, *notices, "Check the tracking, and export it again."]))

    rows, offsets, branch_track = _cut(t, position, early, late, track)
    if frames is None:
        frames = _frames_from_times(t, t[late] - t[early])
        calibration = tracks_fields.get("calibration", Calibration())
        tracks_fields["calibration"] = replace(calibration, frame_interval=None)
    tracks_fields["extras"] = tracks_fields.get("extras", Extras()).of_spots(rows)
    del early, late, track  # before memory use peaks
    return Tracks(
        t=t[rows],
        position=position[rows],
        frame=frames[rows],
        offsets=offsets,
        track_id=names[branch_track],
        branch=np.arange(len(branch_track)) - np.searchsorted(branch_track, branch_track),
        lineage=_lineage(name, rows[offsets[:-1]], rows[offsets[1:] - 1]),
        notices=notices,
        **tracks_fields,
    )


def tracks_from_rows(
    track_id: ArrayLike,
    frame: ArrayLike | None,
    t: ArrayLike,
    position: ArrayLike,
    **tracks_fields: Any,
) -> Tracks:
    """Link the spots of each ID in time order, but never across a time with several of them."""
    t, position = np.asarray(t, np.float64), np.asarray(position, np.float64)
    frames = None if frame is None else np.asarray(frame, np.float64)
    track, names = number_ids(track_id)
    # Two spots of one frame are simultaneous even if their time stamps differ.
    moment = t if frames is None else np.where(usable(t), frames, np.nan)
    early, late, notices = link_rows(track, moment, position)
    tracks_fields["notices"] = (*tracks_fields.get("notices", ()), *notices)
    return tracks_from_links(frames, t, position, early, late, names[track[early]], **tracks_fields)


def link_rows(track: Ints, moment: Floats, position: Floats) -> tuple[Ints, Ints, list[Notice]]:
    """``link_in_time_order`` for the rows that are usable, with a notice about the others."""
    rows = np.flatnonzero(usable(moment, position))
    early, late, notices = link_in_time_order(track[rows], moment[rows], position[rows])
    invalid = left_out(
        "invalid-spots", len(track) - len(rows), "spot", "with no valid position or time"
    )
    return rows[early], rows[late], invalid + notices


def _usable_links(
    t: Floats, valid_spot: Bools, early: Ints, late: Ints, track: Ints
) -> tuple[Ints, Ints, Ints, list[Notice]]:
    backward = t[early] > t[late]
    early, late = np.where(backward, late, early), np.where(backward, early, late)
    with np.errstate(invalid="ignore", over="ignore"):
        simultaneous = t[late] - t[early] < 1 / LARGEST_VALUE
    keep = np.ones(len(track), bool)
    notices = []
    for bad, why in (
        (~(valid_spot[early] & valid_spot[late]), "to a spot with no valid position or time"),
        (early == late, "from a spot to itself"),
        (simultaneous, "between spots at the same time"),
    ):
        notices += left_out("unusable-links", int(np.sum(bad & keep)), "link", why)
        keep &= ~bad
    kept = np.flatnonzero(keep)
    # In order of track, so that a link listed under two tracks always goes to the same one.
    kept = kept[np.argsort(track[kept], kind="stable")]
    once = kept[_first_of_each(early[kept] * len(t) + late[kept])]
    notices += left_out(
        "repeated-links", len(kept) - len(once), "link", "repeating another link", "info"
    )
    return early[once], late[once], track[once], notices


def _first_of_each(keys: Ints) -> Ints:
    """What ``np.unique`` gives as its index, in half the memory. Sorts ``keys`` in place."""
    order = np.argsort(keys, kind="stable")
    keys.sort()
    return order[np.r_[True, keys[1:] != keys[:-1]][: len(keys)]]


def _cut(
    t: Floats, position: Floats, early: Ints, late: Ints, track: Ints
) -> tuple[Ints, Ints, Ints]:
    """The spot rows of all branches end to end, their offsets, and the track of each branch."""
    head = _first_link_of_branch(len(t), early, late, track)
    heads = np.flatnonzero(head == np.arange(len(head)))
    n_links = np.bincount(head)[heads]
    # Sisters start at the same spot, so their second spots decide, and then the rest of them.
    keys: list[np.ndarray] = [track[heads]]
    for spots in (early[heads], late[heads]):
        keys += [t[spots], *position[spots].T]
    keys += [n_links, *(np.bincount(head, axis[late])[heads] for axis in position.T)]
    order = np.lexsort(keys[::-1])
    heads, n_links = heads[order], n_links[order]

    rank = np.empty(len(head), np.int64)
    rank[heads] = np.arange(len(heads))
    links = np.lexsort((t[early], rank[head]))
    rows = np.insert(late[links], np.cumsum(n_links) - n_links, early[heads])
    return rows, np.concatenate([[0], np.cumsum(n_links + 1)]), track[heads]


def _first_link_of_branch(n_spots: int, early: Ints, late: Ints, track: Ints) -> Ints:
    links = np.arange(len(track))
    plain = (np.bincount(early, minlength=n_spots) == 1) & (
        np.bincount(late, minlength=n_spots) == 1
    )
    arriving = np.zeros(n_spots, np.int64)
    arriving[late] = links
    previous = arriving[early]
    head = np.where(plain[early] & (track[previous] == track), previous, links)
    # Each pass doubles the distance looked back. Links go forward in time, so there is no cycle.
    while not np.array_equal(further := head[head], head):
        head = further
    return head


def _lineage(name: str, first_spot: Ints, last_spot: Ints) -> Ints:
    by_end = np.argsort(last_spot, kind="stable")
    low = np.searchsorted(last_spot[by_end], first_spot, "left")
    n_parents = np.searchsorted(last_spot[by_end], first_spot, "right") - low
    if n_parents.sum() > _MOST_LINEAGE_PAIRS:
        raise ShotrError(
            f"{name} has thousands of links that meet at one spot. Check their spot IDs."
        )
    child = np.repeat(np.arange(len(first_spot)), n_parents)
    parent = by_end[(low - np.cumsum(n_parents) + n_parents)[child] + np.arange(len(child))]
    return np.column_stack([child, parent])


def earliest_of_family(start: Floats, one: Ints, other: Ints) -> Ints:
    """For each item, the first to start of all that are joined to it by these pairs."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(one), bool), (one, other)), shape=(len(start),) * 2)
    family = connected_components(graph, directed=False)[1]
    order = np.lexsort((start, family))
    return order[np.searchsorted(family[order], family)]


def typical_step(steps: Floats) -> float:
    """The usual one of these positive time steps, unmoved by gaps and by rounded times."""
    median = np.quantile(steps, 0.5, method="lower")
    usual = np.sort(steps[np.abs(steps - median) <= 0.4 * median])
    return float(f"{usual.mean():.12g}")


def _frames_from_times(t: Floats, steps: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        frames = t / typical_step(steps)
        return np.where(np.abs(frames - np.round(frames)) < 1e-6, np.round(frames), frames)


def link_in_time_order(track: Ints, t: Floats, position: Floats) -> tuple[Ints, Ints, list[Notice]]:
    """Source rows, target rows and notices. ``track`` holds integer codes; all values are finite.

    Where a track has several spots at one time nothing says which follows which, so those spots are
    left out, and no link is drawn across them.
    """
    order = _order_of_spots(track, t, position)
    repeated = _same_as_previous(track[order], t[order], *position[order].T)
    order = order[~repeated]
    track, t, position = track[order], t[order], position[order]

    same_time = _same_as_previous(track, t)
    crowded = same_time | np.roll(same_time, -1)
    same_track = _same_as_previous(track)
    first = np.flatnonzero(same_track[1:] & ~crowded[1:] & ~crowded[:-1])
    notices = left_out("repeated-rows", int(repeated.sum()), "row", "repeating another row", "info")
    notices += left_out(
        "single-spots",
        int(np.sum(~same_track & ~np.roll(same_track, -1))),
        "track",
        "of one spot",
        "info",
    )
    if crowded.any():
        first = first[~_hops_between_branches(first, track, position, crowded, same_time)]
        branched = np.unique(track[crowded])
        lost = np.isin(track, branched)
        lost[first] = lost[first + 1] = False
        notices.append(
            warning(
                UNLINKED_BRANCHES,
                f"Found several spots at one time in {count(len(branched), 'track')}, as after a "
                f"split or before a merge. Left out {count(int(lost.sum()), 'spot')} whose links "
                "are unknown.",
            )
        )
    return order[first], order[first + 1], notices


def _order_of_spots(track: Ints, t: Floats, position: Floats) -> Ints:
    order = np.lexsort((t, track))
    if _same_as_previous(track[order], t[order]).any():
        return np.lexsort((*position.T, t, track))
    return order


def _same_as_previous(*columns: np.ndarray) -> Bools:
    same = np.ones(len(columns[0]), bool)
    same[:1] = False
    for column in columns:
        same[1:] &= column[1:] == column[:-1]
    return same


def _hops_between_branches(
    first: Ints, track: Ints, position: Floats, crowded: Bools, same_time: Bools
) -> Bools:
    """Which links, from row ``first`` to the next, seem to join two different branches.

    When two branches miss alternate frames, each of those frames holds one spot. Such a link shows
    itself by its ends, which lie nearer to two different spots of a close crowded frame than to
    each other.
    """
    moment = np.cumsum(~same_time) - 1
    starts, sizes = np.flatnonzero(~same_time), np.bincount(moment)
    crowded_rows = np.flatnonzero(crowded)
    following = np.searchsorted(crowded_rows, first)
    hops = np.zeros(len(first), bool)
    for side in (following - 1, following):
        neighbour = crowded_rows[side.clip(0, len(crowded_rows) - 1)]
        near = (track[neighbour] == track[first]) & (np.abs(neighbour - first - 0.5) < _GAP_REACH)
        if not near.any():
            continue
        size, start = sizes[moment[neighbour[near]]], starts[moment[neighbour[near]]]
        bounds = np.cumsum(size) - size
        others = position[np.repeat(start - bounds, size) + np.arange(size.sum())]
        ends = position[first[near]], position[first[near] + 1]
        apart = [np.linalg.norm(others - np.repeat(end, size, axis=0), axis=1) for end in ends]
        least = [np.minimum.reduceat(distance, bounds) for distance in apart]
        share_nearest = np.minimum.reduceat(apart[0] + apart[1], bounds) <= least[0] + least[1]
        length = np.linalg.norm(ends[1] - ends[0], axis=1)
        hops[near] |= ~share_nearest & (length > np.maximum(*least))
    return hops


def without_flat_z(position: Floats) -> Floats:
    """Drop z if it never varies: most programs write z = 0 for 2D data."""
    if position.shape[1] < 3:
        return position
    z = position[np.isfinite(position[:, 2]), 2]
    return position if len(z) and z.min() < z.max() else position[:, :2]


def calibration_without_pixel_size(space_unit: str, clock: Clock, ndim: int) -> Calibration:
    size = 1.0 if space_unit == units.PIXEL else None
    z_step = size if ndim == 3 else None
    return Calibration(space_unit, clock.unit, size, size, z_step, clock.interval)


def find_link_ends(
    ids: Ints, frame: Floats, position: Floats, source_id: Ints, target_id: Ints
) -> tuple[Ints, Ints, Bools, list[Notice]]:
    """The rows that links join, which of the links those are, and notices about the others."""
    rows = rows_of(np.concatenate([source_id, target_id, ids]), ids)
    source, target, first = np.split(rows, [len(source_id), 2 * len(source_id)])
    keep = (source >= 0) & (target >= 0)
    notices = left_out(
        "unusable-links", int(np.sum(~keep)), "link", "to a spot that is not in the file"
    )

    # Some writers list a spot twice. That is harmless unless the two differ.
    again = np.flatnonzero(first != np.arange(len(ids)))
    one, other = (np.column_stack([frame[rows], position[rows]]) for rows in (again, first[again]))
    differs = ((one != other) & ~(np.isnan(one) & np.isnan(other))).any(axis=1)
    if differs.any():
        disputed = first[again[differs]]
        unsure = keep & (np.isin(source, disputed) | np.isin(target, disputed))
        notices += left_out(
            "unusable-links", int(unsure.sum()), "link", "to an ID that different spots share"
        )
        keep &= ~unsure
    return source[keep], target[keep], keep, notices
