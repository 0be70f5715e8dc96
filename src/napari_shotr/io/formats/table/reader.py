"""Tracks from a table of spots: TrackMate's, another program's, or a person's own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import (
    UNLINKED_BRANCHES,
    calibration_without_pixel_size,
    link_rows,
    tracks_from_links,
)
from napari_shotr.io.clock import Clock, about_rounded_times, clock_from_interval, clock_from_stamps
from napari_shotr.io.formats.table.beside import with_track_names, without_hidden_tracks
from napari_shotr.io.formats.table.cells import Cells
from napari_shotr.io.formats.table.columns import (
    IMARIS,
    TRACKMATE,
    UnclearColumns,
    candidates,
    choose_columns,
    name_of,
    names_of,
    program_of,
    unclear_columns,
)
from napari_shotr.io.formats.table.edges import Links, links_from_edges
from napari_shotr.io.formats.table.lineage import links_by_distance, links_from_parents
from napari_shotr.io.formats.table.movies import sheet_of_part, sheets_of_movies
from napari_shotr.io.formats.table.sheet import (
    COMPANIONS,
    Kind,
    Sheet,
    table_kind,
)
from napari_shotr.io.formats.table.sources import dataframe_sheet
from napari_shotr.io.formats.table.spots import Spots, read_spots
from napari_shotr.io.formats.table.wide import stacked
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.io.ids import number_ids
from napari_shotr.notices import Notice, count, listed, quoted, warning
from napari_shotr.ragged import Floats, Ints, owner_of_rows
from napari_shotr.tracks import Tracks, with_notices

_MEND_TRACKMATE = (
    "To keep them, export TrackMate's edges table into the same folder, named like this one with "
    '"edges" for "spots", or open the XML file that TrackMate saved.'
)
_MEND_PLAIN = "To keep them, give each branch a track ID of its own."

_JUMP_OVER_NEARBY = 10
_ROWS_SHOWN = 8


def read(file: TrackFile) -> Tracks:
    if file.part:
        return _read_sheet(file.path.name, sheet_of_part(file, file.part), file.columns, file)
    sheet, *others = sheets_of_movies(file)
    tracks = _read_sheet(file.path.name, sheet, file.columns, file)
    if others:
        notice = warning(
            "other-sheets",
            f"Read sheet {quoted(sheet.title)} only. To read "
            f"{listed(quoted(each.title) for each in others)}, analyse the workbook as a batch, "
            "which takes each for a movie.",
        )
        tracks = replace(tracks, notices=(notice, *tracks.notices))
    return tracks


def read_dataframe(table: Any, mapping: Mapping[str, str]) -> Tracks:
    return _read_sheet("DataFrame", stacked(dataframe_sheet(table), mapping), mapping, None)


def _read_sheet(
    name: str, sheet: Sheet, mapping: Mapping[str, str], file: TrackFile | None
) -> Tracks:
    try:
        return _tracks_in(name, sheet, mapping, file)
    except UnclearColumns as problem:
        problem.rows = sheet.sample[:_ROWS_SHOWN]
        raise


def _tracks_in(
    name: str, sheet: Sheet, mapping: Mapping[str, str], file: TrackFile | None
) -> Tracks:
    kind = table_kind(sheet)
    if kind is Kind.RESULTS:
        raise ShotrError(
            f"{name} is a table of SHOT-R results, not of detected spots. Open the original "
            "tracks, or the table of spots from the same export."
        )
    if kind in COMPANIONS and not {"x", "y"} <= mapping.keys():
        raise ShotrError(
            f"{name} is TrackMate's table of {kind.value}, which does not hold the positions of "
            "the spots. Open the spots table, or the XML file that TrackMate saved. An edges "
            "table is used when it lies beside its spots table."
        )
    if kind is Kind.IMARIS_STATISTIC and not mapping:
        raise ShotrError(f"{name} is {kind.value}. Open the table whose name ends in Position.")
    if len(sheet.headers) < 2:
        raise ShotrError(
            f"{name} is not a table of spots: it has no columns separated by commas, semicolons, "
            "tabs or spaces. It needs a track ID, a frame or time, x and y."
        )
    if kind is Kind.NAPARI and "shapetype" in names_of(sheet.headers):
        raise ShotrError(
            f"{name} holds napari's shapes, not tracks. A path in it can serve as a reference."
        )
    sheet = _without_copied_columns(name, sheet)
    roles = choose_columns(name, sheet.headers, mapping)
    spots = read_spots(name, sheet, roles, file.features if file else ())
    track, names = number_ids(spots.track_id)
    all_differ = len(names) == len(track) > 1 and not spots.parents
    if all_differ and kind is not Kind.SPOTS and "track_id" in roles:
        header = quoted(sheet.headers[roles.pop("track_id")])
        problem = f"{name} has no tracks in column {header}: no ID there occurs twice."
        raise unclear_columns(problem, sheet.headers, roles)

    links, track, notices = _link(name, sheet, roles, spots, track)
    id_name = name_of(sheet.headers[roles["track_id"]]) if "track_id" in roles else ""
    edges = None
    if file and spots.spot_id is not None and id_name == "trackid" and not spots.parents:
        branched = any(notice.code == UNLINKED_BRANCHES for notice in notices)
        edges, remarks = links_from_edges(file.path, file.sheets, spots, branched)
        links, notices = (edges, remarks) if edges else (links, remarks + notices)
    if id_name == "label" and "track_id" not in mapping:
        notices.append(
            warning(
                "label-as-id",
                f"Column {quoted(sheet.headers[roles['track_id']])} was taken for the track ID. "
                "That is wrong if the objects were numbered anew in each frame.",
            )
        )

    time_header = sheet.headers[roles["t"]] if "t" in roles else ""
    frame, clock = _frames_and_clock(spots, links, time_header, kind)
    tracks = tracks_from_links(
        frame,
        clock.t,
        spots.position,
        *links,
        names[track[links[0]]],
        calibration=calibration_without_pixel_size(
            spots.space_unit, clock, spots.position.shape[1]
        ),
        source=name,
        columns=dict(mapping) or None,
        notices=(*spots.notices, *notices, *clock.notices),
        extras=spots.extras,
    )
    if file and program_of(sheet.headers) is TRACKMATE and not tracks.extras.names:
        tracks = with_track_names(tracks, file.path)
        if not edges and "trackvisible" not in names_of(sheet.headers):
            loose = any(notice.code == "untracked-spots" for notice in spots.notices)
            tracks = without_hidden_tracks(tracks, file.path, loose)
    # TrackMate's IDs can be trusted, but a spreadsheet may still have turned 23.853 into 23853.
    tracks = with_notices(tracks, *about_jumps(tracks, 200 if kind is Kind.SPOTS else 50))
    return tracks if frame is not None else with_notices(tracks, *about_rounded_times(tracks))


def _without_copied_columns(name: str, sheet: Sheet) -> Sheet:
    """trackpy's tables often hold the frame twice, as their index and as a column."""
    headers = list(sheet.headers)
    for first, *others in candidates(headers).values():
        if again := [index for index in others if headers[index] == headers[first]]:
            cells = Cells(name, sheet, [first, *again])
            for index in again:
                if np.array_equal(cells.text(first), cells.text(index)):
                    headers[index] = ""
    return replace(sheet, headers=headers)


def _link(
    name: str, sheet: Sheet, roles: Mapping[str, int], spots: Spots, track: Ints
) -> tuple[Links, Ints, list[Notice]]:
    """The links that the table itself gives, and each spot's track once families are joined."""

    def without(code: str) -> list[Notice]:
        return [notice for notice in notices if notice.code != code]

    links, notices = _links_in_time_order(spots, track)
    branched = without(UNLINKED_BRANCHES) != notices
    if "track_id" not in roles and branched:
        problem = f"{name} has several spots at one time, and no column that is clearly track_id."
        raise unclear_columns(problem, sheet.headers, roles)
    joined, remarks = links_from_parents(spots, track, links) if spots.parents else (None, [])
    if joined:
        links, track = joined
        notices = without("single-spots")
    if not branched:
        return links, track, notices + remarks
    lost = ~np.isin(np.arange(len(track)), links) & (np.bincount(track)[track] > 1)
    if joined and not lost.any():
        return links, track, without(UNLINKED_BRANCHES) + remarks
    if program_of(sheet.headers) is IMARIS:
        links, inferred = links_by_distance(spots, track, links)
        return links, track, [*without(UNLINKED_BRANCHES), inferred]
    mend = _MEND_TRACKMATE if table_kind(sheet) is Kind.SPOTS else _MEND_PLAIN
    return links, track, [*notices, warning(UNLINKED_BRANCHES, mend), *remarks]


def _links_in_time_order(spots: Spots, track: Ints) -> tuple[Links, list[Notice]]:
    moment = spots.moment
    # A row with a frame but no time stamp is passed over, like one with no position.
    if spots.t is not None:
        moment = np.where(np.isfinite(spots.t), moment, np.nan)
    if spots.branch is None:
        early, late, notices = link_rows(track, moment, spots.position)
        return (early, late), notices
    # Our own tables repeat a spot in each branch that meets there.
    branch = track * (spots.branch.max() + 1) + spots.branch
    early, late, notices = link_rows(branch, moment, spots.position)
    ends = np.flatnonzero(np.bincount(np.concatenate([early, late]), minlength=len(track)) == 1)
    keys = pd.DataFrame(np.column_stack([track[ends], moment[ends], spots.position[ends]]))
    same = np.arange(len(track))
    same[ends] = pd.Series(ends).groupby([keys[key] for key in keys]).transform("first")
    return (same[early], same[late]), notices


def _frames_and_clock(
    spots: Spots, links: Links, time_header: str, kind: Kind
) -> tuple[Floats | None, Clock]:
    if spots.t is None:
        assert spots.frame is not None
        return spots.frame, clock_from_interval(spots.frame, None, units.FRAME)
    if spots.frame is not None:
        name = f"Column {quoted(time_header)}" if kind is not Kind.SPOTS else "POSITION_T"
        return spots.frame, clock_from_stamps(
            spots.frame, spots.t, links, spots.time_unit, name=name, expect_even=kind is Kind.SPOTS
        )
    plain_t = name_of(time_header) == "t" and spots.time_unit == units.UNKNOWN
    if spots.time_unit == units.FRAME or (plain_t and _counts_frames(spots.t, links)):
        return spots.t, clock_from_interval(spots.t, None, units.FRAME)
    return None, Clock(spots.t, spots.time_unit, 1.0)


def _counts_frames(t: Floats, links: Links) -> bool:
    early, late = t[links[0]], t[links[1]]
    if not len(early) or (early != np.round(early)).any() or (late != np.round(late)).any():
        return False
    return bool(np.quantile(np.abs(late - early), 0.5, method="lower") == 1)


def about_jumps(tracks: Tracks, times_usual: int) -> list[Notice]:
    """Lone links far faster than the rest, as when two tracks share an ID or 0 means missing."""
    branch = owner_of_rows(tracks.offsets)
    rows = np.flatnonzero(branch[1:] == branch[:-1])
    squared = sum(np.diff(axis)[rows] ** 2 for axis in tracks.position.T)
    with np.errstate(over="ignore"):
        speed = np.sqrt(squared) / np.diff(tracks.t)[rows]
    moving = np.sort(speed[speed > 0])
    if len(moving) < 3:
        return []
    usual = moving[min(int(0.9 * len(moving)), len(moving) - 3)]
    suspects = np.flatnonzero(speed / times_usual > usual)
    # Two links away, because one misplaced spot makes two long links. A fast run lasts longer.
    nearby = np.maximum(*(np.pad(speed, 2)[suspects + shift] for shift in (0, 4)))
    jumps = suspects[speed[suspects] / _JUMP_OVER_NEARBY > nearby]
    if not len(jumps):
        return []
    row = rows[jumps[np.argmax(speed[jumps])]]
    return [
        warning(
            "jumps",
            f"Found {count(len(jumps), 'jump')} over {times_usual} times as fast as most links, as "
            f"in track {quoted(tracks.track_id[branch[row]])} after time {tracks.t[row]:g}. They "
            "were kept: check for an ID that two tracks share, a 0 that stands for no position, or "
            "a number that a spreadsheet changed.",
        )
    ]
