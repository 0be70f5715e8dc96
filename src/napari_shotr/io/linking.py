"""Links for spots that come with a track ID but with no links of their own."""

import numpy as np

from napari_shotr.io.wording import count, left_out
from napari_shotr.tracks import Bools, Floats, Ints

SEVERAL_SPOTS = "several spots at one time"

# How many lone spots in a row can come from different branches, each in a gap of the others.
_GAP_REACH = 4


def link_in_time_order(track: Ints, t: Floats, position: Floats) -> tuple[Ints, Ints, list[str]]:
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
    notices = left_out(int(repeated.sum()), "row", "repeating another row")
    notices += left_out(int(np.sum(~same_track & ~np.roll(same_track, -1))), "track", "of one spot")
    if crowded.any():
        first = first[~_hops_between_branches(first, track, position, crowded, same_time)]
        branched = np.unique(track[crowded])
        lost = np.isin(track, branched)
        lost[first] = lost[first + 1] = False
        notices.append(
            f"Found {SEVERAL_SPOTS} in {count(len(branched), 'track')}, as after a split or "
            f"before a merge. Left out {count(int(lost.sum()), 'spot')} whose links are unknown."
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
