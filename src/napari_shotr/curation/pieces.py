"""Tracks with some of their links taken out, or some put in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_shotr.ragged import Bools, Ints, offsets_of, owner_of_rows, rows_of
from napari_shotr.tracks import Tracks


def input_rows(tracks: Tracks) -> Ints:
    """Where each spot was before any curation."""
    return np.arange(len(tracks.t)) if tracks.extras.row is None else tracks.extras.row


def links_of(tracks: Tracks) -> Bools:
    """(spots,) whether a link leaves it."""
    linked = np.ones(len(tracks.t), bool)
    linked[tracks.offsets[1:] - 1] = False
    return linked


def groups_of(one: Ints, other: Ints, count: int) -> Ints:
    """A number for each of so many things, which those share that the couples tie together."""
    graph = coo_array((np.ones(len(one)), (one, other)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def with_links(tracks: Tracks, kept: Bools) -> Tracks:
    """Each stretch of ``kept`` links is a branch of its track. Spots with no link left go."""
    kept = kept & links_of(tracks)
    if kept.sum() == len(tracks.t) - len(tracks):
        return tracks
    first = np.flatnonzero(kept & ~np.append(False, kept[:-1]))
    last = np.flatnonzero(kept & ~np.append(kept[1:], False)) + 1
    was = owner_of_rows(tracks.offsets)[first]
    child, parent = (
        pd.Index(rows).get_indexer(tracks.offsets[branch] + shift)
        for rows, branch, shift in (
            (first, tracks.lineage[:, 0], 0),
            (last, tracks.lineage[:, 1] + 1, -1),
        )
    )
    lineage = np.column_stack([child, parent])[(child >= 0) & (parent >= 0)]
    return _rebuilt(tracks, rows_of(first, last - first + 1), last - first + 1, was, lineage)


def with_joins(tracks: Tracks, following: dict[int, int]) -> Tracks:
    """``following`` maps a branch to the one that goes on from it, whose ID it must have."""
    chains = [[branch] for branch in np.setdiff1d(np.arange(len(tracks)), list(following.values()))]
    for chain in chains:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    order, lengths = np.concatenate(chains), np.array(list(map(len, chains)))
    now = np.empty(len(tracks), np.int64)
    now[order] = owner_of_rows(offsets_of(lengths))
    counts = np.bincount(now, tracks.n_spots).astype(np.int64)
    rows = rows_of(tracks.offsets[order], tracks.n_spots[order])
    return _rebuilt(tracks, rows, counts, order[offsets_of(lengths)[:-1]], now[tracks.lineage])


def _rebuilt(tracks: Tracks, rows: Ints, counts: Ints, was: Ints, lineage: Ints) -> Tracks:
    """A branch keeps the number of the one that it ``was``, unless an earlier one has it."""
    labels = pd.DataFrame({"track": tracks.track_id[was], "branch": tracks.branch[was]})
    again = labels.duplicated().to_numpy()
    highest = pd.Series(tracks.branch).groupby(tracks.track_id).transform("max").to_numpy()[was]
    branch = np.where(
        again, highest + pd.Series(again).groupby(labels["track"]).cumsum(), labels["branch"]
    )
    return replace(
        tracks,
        t=tracks.t[rows],
        position=tracks.position[rows],
        frame=tracks.frame[rows],
        offsets=offsets_of(counts),
        track_id=tracks.track_id[was],
        branch=branch.astype(np.int64),
        lineage=lineage.astype(np.int64),
        extras=tracks.extras.of_spots(rows),
    )


def same_branches(tracks: Tracks, others: Tracks) -> Ints:
    """For each branch, that of other tracks from one input which has the same spots, or -1."""

    def keys(of: Tracks) -> pd.MultiIndex:
        rows = input_rows(of)
        return pd.MultiIndex.from_arrays(
            [rows[of.offsets[:-1]], rows[of.offsets[1:] - 1], of.n_spots]
        )

    return np.asarray(keys(others).get_indexer(keys(tracks)), np.int64)


def new_ends(tracks: Tracks, before: Tracks) -> tuple[Bools, Bools]:
    """(branches,) whether it starts, and whether it ends, where curation has cut it."""
    rows = input_rows(tracks)
    starts, ends = rows[tracks.offsets[:-1]], rows[tracks.offsets[1:] - 1]
    return ~np.isin(starts, before.offsets), ~np.isin(ends + 1, before.offsets)
