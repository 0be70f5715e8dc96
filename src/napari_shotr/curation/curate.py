"""The step from the tracks as they were read to the tracks that are analysed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.curation.edits import edited, links_left
from napari_shotr.curation.names import Directory
from napari_shotr.curation.pieces import input_rows, links_of
from napari_shotr.curation.place import clipped, in_region, in_window, nothing_left
from napari_shotr.curation.suspects import Suspects, find_suspects
from napari_shotr.notices import Notice, count, info, listed, warning
from napari_shotr.ragged import Bools, Floats, owner_of_rows
from napari_shotr.settings import Settings
from napari_shotr.tracks import Tracks, count_tracks


@dataclass(frozen=True, eq=False)
class Curated:
    tracks: Tracks
    unedited: Tracks
    """Clipped to the place and the time alone."""
    watched: tuple[float, float]
    """The times of the first and the last spot in the window, of any track."""
    done: dict[str, int]
    """How many edits of each kind were made."""
    notices: tuple[Notice, ...]


def curate(tracks: Tracks, settings: Settings, steady: Floats) -> Curated:
    """``steady`` are the positions without the stage's drift. The input is not changed."""
    directory, window, region = Directory(tracks), settings.time_window, settings.region
    then = in_window(tracks.t, window)
    inside = then & in_region(steady, region)
    unfit: list[str] = []
    kept = links_left(directory, settings, unfit)
    done = {"cut": len(settings.cuts), "trim": len(settings.trims)}
    done = {kind: n - sum(each.endswith(kind) for each in unfit) for kind, n in done.items()}
    if settings.cut_suspects:
        doubtful = open_suspects(tracks, directory, settings, steady).row
        done["suspect"] = int(np.sum(kept[doubtful] & inside[doubtful] & inside[doubtful + 1]))
        kept[doubtful] = False
    failed = len(unfit)
    result = edited(directory, kept, settings, unfit)
    done["join"] = len(settings.joins) - len(unfit) + failed
    is_edited, result = result is not tracks, clipped(result, inside[input_rows(result)])
    if not len(result):
        raise nothing_left(tracks, window, region)

    notices = []
    if unfit:
        more = f"; and {len(unfit) - 5:,} more" * (len(unfit) > 5)
        notices.append(warning("edit-not-applied", f"Not applied: {'; '.join(unfit[:5])}{more}."))
    if any(done.values()) or not inside.all():
        parts = [
            count(n, "suspect cut" if kind == "suspect" else kind) for kind, n in done.items() if n
        ]
        parts += ["the time window"] * bool(window) + ["the region"] * bool(region)
        spots = f"{len(result.t):,} of {len(tracks.t):,} spots"
        left = f"{count(count_tracks(result), 'track')} with {spots}"
        notices.append(info("curated", f"Left after {', '.join(parts)}: {left}."))
    watched = float(tracks.t[then].min()), float(tracks.t[then].max())
    return Curated(
        result, clipped(tracks, inside) if is_edited else result, watched, done, tuple(notices)
    )


def open_suspects(tracks: Tracks, read: Directory, settings: Settings, steady: Floats) -> Suspects:
    """Those that the user has not judged, or made by a join. ``steady`` is of ``tracks``."""
    found, rows = find_suspects(tracks, steady), input_rows(tracks)
    doubtful = links_of(read.tracks)
    for name, frame in (*settings.kept_links, *settings.cuts):
        doubtful[read.links_after(name, frame)] = False
    still = doubtful[rows[found.row]] & (rows[found.row + 1] == rows[found.row] + 1)
    return Suspects(*(each[still] for each in found))


def excluded_by_hand(tracks: Tracks, before: Tracks, settings: Settings) -> Bools:
    """(branches,) by its own ID and number, or by those that it had before any curation."""
    if not (chosen := _exclusions(tracks, settings)):
        return np.zeros(len(tracks), bool)
    was = owner_of_rows(before.offsets)[input_rows(tracks)]
    formerly = np.logical_or.reduceat(np.isin(_labels(before), chosen)[was], tracks.offsets[:-1])
    return formerly | np.isin(_labels(tracks), chosen)


def about_exclusions(tracks: Tracks, before: Tracks, settings: Settings) -> list[Notice]:
    if not (chosen := _exclusions(tracks, settings)):
        return []
    absent = sorted(set(chosen).difference(_labels(tracks).tolist(), _labels(before).tolist()))
    text = f"Could not exclude {listed(absent)}: the input has no such track/branch."
    return [warning("exclusion-not-found", text)] if absent else []


def _exclusions(tracks: Tracks, settings: Settings) -> list[str]:
    return [f"{id_}/{b}" for source, id_, b in settings.exclude if source == tracks.source]


def _labels(tracks: Tracks) -> np.ndarray:
    return tracks.track_id.astype(str) + "/" + tracks.branch.astype(str)
