"""From spots and links to ``Tracks``: the step that every reader ends with."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_shotr.errors import ShotrError
from napari_shotr.io.ids import number_ids
from napari_shotr.io.linking import link_in_time_order
from napari_shotr.io.wording import left_out
from napari_shotr.tracks import Bools, Calibration, Floats, Ints, Tracks

# Beyond this a value is damage, not a measurement, and its powers would overflow.
_LARGEST_VALUE = 1e30
_MOST_LINEAGE_PAIRS = 20_000_000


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
    if not len(track):
        name = tracks_fields.get("source") or "The input"
        problem = f"{name} holds no track that links two spots at different times."
        raise ShotrError(" ".join([problem, *notices, "Check the tracking, and export it again."]))

    rows, offsets, branch_track = _cut(t, position, early, late, track)
    if frames is None:
        frames = _frames_from_times(t, t[late] - t[early])
        calibration = tracks_fields.get("calibration", Calibration())
        tracks_fields["calibration"] = replace(calibration, frame_interval=None)
    del early, late, track  # before memory use peaks
    return Tracks(
        t=t[rows],
        position=position[rows],
        frame=frames[rows],
        offsets=offsets,
        track_id=names[branch_track],
        branch=np.arange(len(branch_track)) - np.searchsorted(branch_track, branch_track),
        lineage=_lineage(rows[offsets[:-1]], rows[offsets[1:] - 1]),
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


def link_rows(track: Ints, moment: Floats, position: Floats) -> tuple[Ints, Ints, list[str]]:
    """``link_in_time_order`` for the rows that are usable, with a notice about the others."""
    rows = np.flatnonzero(usable(moment, position))
    early, late, notices = link_in_time_order(track[rows], moment[rows], position[rows])
    invalid = left_out(len(track) - len(rows), "spot", "with no valid position or time")
    return rows[early], rows[late], invalid + notices


def usable(*columns: Floats | None) -> Bools:
    """The rows in which every value is a number that can be computed with."""
    valid = [np.abs(values) < _LARGEST_VALUE for values in columns if values is not None]
    return np.logical_and.reduce([each.all(axis=1) if each.ndim > 1 else each for each in valid])


def _usable_links(
    t: Floats, valid_spot: Bools, early: Ints, late: Ints, track: Ints
) -> tuple[Ints, Ints, Ints, list[str]]:
    backward = t[early] > t[late]
    early, late = np.where(backward, late, early), np.where(backward, early, late)
    with np.errstate(invalid="ignore", over="ignore"):
        simultaneous = t[late] - t[early] < 1 / _LARGEST_VALUE
    keep = np.ones(len(track), bool)
    notices = []
    for bad, why in (
        (~(valid_spot[early] & valid_spot[late]), "to a spot with no valid position or time"),
        (early == late, "from a spot to itself"),
        (simultaneous, "between spots at the same time"),
    ):
        notices += left_out(int(np.sum(bad & keep)), "link", why)
        keep &= ~bad
    kept = np.flatnonzero(keep)
    # In order of track, so that a link listed under two tracks always goes to the same one.
    kept = kept[np.argsort(track[kept], kind="stable")]
    once = kept[_first_of_each(early[kept] * len(t) + late[kept])]
    notices += left_out(len(kept) - len(once), "link", "repeating another link")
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


def _lineage(first_spot: Ints, last_spot: Ints) -> Ints:
    by_end = np.argsort(last_spot, kind="stable")
    low = np.searchsorted(last_spot[by_end], first_spot, "left")
    n_parents = np.searchsorted(last_spot[by_end], first_spot, "right") - low
    if n_parents.sum() > _MOST_LINEAGE_PAIRS:
        raise ShotrError("Thousands of links meet at one spot. Check the spot IDs of the links.")
    child = np.repeat(np.arange(len(first_spot)), n_parents)
    parent = by_end[(low - np.cumsum(n_parents) + n_parents)[child] + np.arange(len(child))]
    return np.column_stack([child, parent])


def typical_step(steps: Floats) -> float:
    """The usual one of these positive time steps, unmoved by gaps and by rounded times."""
    median = np.quantile(steps, 0.5, method="lower")
    usual = np.sort(steps[np.abs(steps - median) <= 0.4 * median])
    return float(f"{usual.mean():.12g}")


def _frames_from_times(t: Floats, steps: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        frames = t / typical_step(steps)
        return np.where(np.abs(frames - np.round(frames)) < 1e-6, np.round(frames), frames)
