"""Cuts, trims and joins, and the IDs of the pieces that they leave."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from napari_shotr.curation.names import Directory, Name
from napari_shotr.curation.pieces import groups_of, input_rows, links_of, with_joins, with_links
from napari_shotr.ragged import Bools, Ints, owner_of_rows
from napari_shotr.settings import Settings
from napari_shotr.tracks import Tracks, with_extras


def links_left(directory: Directory, settings: Settings, unfit: list[str]) -> Bools:
    """(spots,) whether the link from it is neither cut nor trimmed. ``unfit`` hears what failed."""
    kept = links_of(directory.tracks)
    for name, frame in settings.cuts:
        kept[rows := directory.links_after(name, frame)] = False
        if not len(rows):
            unfit.append(f"there is no link of track {name} after frame {frame} to cut")
    for name, first, last in settings.trims:
        rows = directory.rows(*directory.parts(name))
        rows = rows[(directory.frame[rows] >= first) & (directory.frame[rows] <= last)]
        kept[rows] = kept[rows - 1] = False
        if not len(rows):
            unfit.append(f"track {name} has no spot from frame {first} to {last} to trim")
    return kept


def edited(directory: Directory, kept: Bools, settings: Settings, unfit: list[str]) -> Tracks:
    """With only the ``kept`` links, and with the joins."""
    tracks = with_links(directory.tracks, kept)
    if not len(tracks) or (tracks is directory.tracks and not settings.joins):
        return tracks
    following = _joins(directory, tracks, settings, unfit)
    ids = _ids_of_pieces(directory, tracks)
    if following:
        ids = _ids_of_chains(tracks, ids, following)
    if (renamed := ids != tracks.track_id.astype(str)).any():
        old = dict(zip(ids.tolist(), tracks.track_id.tolist(), strict=True))
        names = tracks.extras.names
        tracks = with_extras(
            tracks, names={new: names[was] for new, was in old.items() if was in names}
        )
        branch = tracks.branch.copy()
        order = np.flatnonzero(renamed)[
            np.argsort(tracks.t[tracks.offsets[:-1]][renamed], kind="stable")
        ]
        order = order[~np.isin(order, list(following.values()))]
        branch[order] = pd.Series(order).groupby(ids[order]).cumcount()
        tracks = replace(tracks, track_id=ids.astype(object), branch=branch)
    return with_joins(tracks, following) if following else tracks


def _ids_of_pieces(directory: Directory, tracks: Tracks) -> np.ndarray:
    """A track that is still in one piece keeps its ID. Branches hold together by a shared spot."""
    track, count = pd.factorize(tracks.track_id)[0], len(tracks)
    ends = np.append(tracks.offsets[:-1], tracks.offsets[1:] - 1)
    places = np.column_stack([np.tile(track, 2), tracks.t[ends], tracks.position[ends]])
    spot = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    piece = groups_of(np.tile(np.arange(count), 2), count + spot, 3 * count)[:count]
    first = input_rows(tracks)[tracks.offsets[:-1]]
    table = pd.DataFrame({"track": track, "piece": piece, "t": tracks.t[tracks.offsets[:-1]]})
    before = directory.tracks
    spots = pd.Series(before.n_spots - 1).groupby(before.track_id).sum()
    links_left = pd.Series(tracks.n_spots - 1).groupby(track).transform("sum")
    touched = links_left.to_numpy() < spots[tracks.track_id].to_numpy()
    apart = touched & (table.groupby("track")["piece"].transform("nunique") > 1).to_numpy()
    ids = tracks.track_id.astype(str).astype(object)
    earliest = table.groupby("piece")["t"].transform("idxmin").to_numpy()
    ids[apart] = [str(directory.name_of(row, with_frame=True)) for row in first[earliest[apart]]]
    return ids


def _ids_of_chains(tracks: Tracks, ids: np.ndarray, following: dict[int, int]) -> np.ndarray:
    code, names = pd.factorize(ids)
    earlier, later = code[list(following)], code[list(following.values())]
    chain, parts = groups_of(earlier, later, len(names))[code], defaultdict(dict)  # type: ignore[var-annotated]
    joined = np.flatnonzero(np.isin(chain, chain[list(following)]))
    for branch in joined[np.argsort(tracks.t[tracks.offsets[joined]], kind="stable")]:
        parts[chain[branch]][ids[branch]] = None
    ids = ids.copy()
    ids[joined] = ["+".join(parts[each]) for each in chain[joined]]
    return ids


def _joins(
    directory: Directory, tracks: Tracks, settings: Settings, unfit: list[str]
) -> dict[int, int]:
    branch_at = np.full(len(directory.frame), -1)
    branch_at[input_rows(tracks)] = owner_of_rows(tracks.offsets)
    following: dict[int, int] = {}
    for one, other in settings.joins:
        earlier, later = (
            _loose_end(directory, branch_at, directory.parts(text)[-is_earlier:][:1], is_earlier)
            for text, is_earlier in ((one, True), (other, False))
        )
        if earlier is None or later is None:
            why = f"there is no track {one if earlier is None else other}"
        elif tracks.t[tracks.offsets[later]] <= tracks.t[tracks.offsets[earlier + 1] - 1]:
            why = f"{other} starts before {one} has ended"
        elif earlier in (*following, *tracks.lineage[:, 1]) or later in (
            *following.values(),
            *tracks.lineage[:, 0],
        ):
            why = "one of them already goes on there"
        else:
            following[earlier] = later
            continue
        unfit.append(f"track {one} cannot be joined to {other}, as {why}")
    return following


def _loose_end(directory: Directory, branch_at: Ints, names: list[Name], last: bool) -> int | None:
    """The branch that holds the name's frame, or else its last spot or its first."""
    rows = directory.rows(*names)
    if not len(rows := rows[branch_at[rows] >= 0]):
        return None
    frame = directory.frame[rows]
    wanted = names[0].frame
    if wanted is None:
        wanted = frame.max() if last else frame.min()
    there = rows[frame == wanted]
    return int(branch_at[there[-1 if last else 0]]) if len(there) else None
