"""The spots of a table, with their units, once its columns are chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import without_flat_z
from napari_shotr.io.formats.table.cells import Cells, in_one_unit, stated_unit, unit_column
from napari_shotr.io.formats.table.columns import (
    TRACKMATE,
    counts_from_one,
    find_column,
    is_our_export,
    name_of,
    names_of,
    program_of,
)
from napari_shotr.io.formats.table.sheet import Sheet
from napari_shotr.io.ids import number_ids
from napari_shotr.notices import Notice, info, left_out, quoted, warning
from napari_shotr.ragged import Bools, Floats, Ints

_EXTRAS = ("id", "spotid", "branch", "trackvisible", "dummy", "spaceunit", "timeunit", "unit")

# No track runs on from one of these into another. MTrackJ calls its clusters CID.
_SEPARATE = (
    *("source", "cid", "movie", "video", "file", "filename", "image", "fov", "well", "site"),
    *("movieid", "moviename", "videoid", "fileid", "sourcefile", "imagename", "originalimagename"),
    *("sample", "replicate", "experiment", "dataset", "series", "scene", "embryo", "animal"),
)
# These may change along a track, so they count only where IDs clash.
_PERHAPS_SEPARATE = (
    *("condition", "treatment", "genotype", "group", "channel", "position", "field", "roi"),
    *("cell", "cellid", "neuron", "axon"),
)
GROUP_NAMES = _SEPARATE + _PERHAPS_SEPARATE


@dataclass(frozen=True)
class Spots:
    """One entry for each row that belongs to a track."""

    track_id: NDArray[Any]
    frame: Floats | None
    t: Floats | None
    position: Floats
    space_unit: str
    time_unit: str
    spot_id: NDArray[Any] | None
    branch: Ints | None
    """Only in the tables that we export."""
    notices: list[Notice]

    @property
    def moment(self) -> Floats:
        """What orders the spots: the frame, or else the time."""
        moment = self.t if self.frame is None else self.frame
        assert moment is not None
        return moment


def read_spots(name: str, sheet: Sheet, roles: Mapping[str, int]) -> Spots:
    headers = sheet.headers
    extra = {
        key: index
        for key in (*_EXTRAS, *GROUP_NAMES)
        if (index := find_column(headers, key)) is not None and index not in roles.values()
    }
    cells = Cells(name, sheet, [*roles.values(), *extra.values()])
    measured = {role: index for role, index in roles.items() if role != "track_id"}
    numbers = cells.numbers(measured.values())
    values = {role: numbers[index] for role, index in measured.items()}
    notices = list(cells.notices)

    is_header, is_spot = _sort_rows(cells, roles, values)
    unit = {role: stated_unit(cells, index, is_header) for role, index in measured.items()}
    part = _pasted_parts(cells, roles, is_header, is_spot)
    keep = _tracked_rows(cells, roles, extra, values, is_spot, notices)
    cells.keep(keep)
    values = {role: column[keep] for role, column in values.items()}
    if "t" in values and np.isnan(values["t"]).all():
        seconds = cells.seconds(roles["t"], notices)
        if seconds is not None:
            values["t"], unit["t"] = seconds, units.SECOND
    notices += _drop_empty_columns(cells, roles, values)

    axes = [axis for axis in "xyz" if axis in values]
    position = without_flat_z(np.column_stack([values[axis] for axis in axes]))
    position, space_unit = in_one_unit(name, position, [unit[axis] for axis in axes], notices)
    if space_unit is None and (index := extra.get("spaceunit", extra.get("unit"))) is not None:
        space_unit, factor = unit_column(cells, index, notices)
        position = position * factor[:, None]
    t, time_unit = values.get("t"), unit.get("t")
    if t is not None and time_unit is None and "timeunit" in extra:
        time_unit, factor = unit_column(cells, extra["timeunit"], notices)
        t = t * factor

    frame = values.get("frame")
    if frame is not None and counts_from_one(headers, roles["frame"]) and np.nanmin(frame) >= 1:
        frame = frame - 1
    is_ours = is_our_export(headers) and "branch" in extra
    if is_ours and "xdetected" in names_of(headers) and name_of(headers[roles["x"]]) == "x":
        notices.append(
            warning(
                "already-denoised",
                "These positions are already denoised. Open the original tracks instead.",
            )
        )
    moment = values["frame" if "frame" in values else "t"]
    spot_id = extra.get("id", extra.get("spotid"))
    return Spots(
        track_id=_track_ids(
            cells, roles, extra, moment, None if part is None else part[keep], notices
        ),
        frame=frame,
        t=t,
        position=position,
        space_unit=space_unit or program_of(headers).space_unit,
        time_unit=time_unit or units.UNKNOWN,
        spot_id=None if spot_id is None else cells.ids(spot_id),
        branch=number_ids(cells.ids(extra["branch"]))[0] if is_ours else None,
        notices=notices,
    )


def _sort_rows(
    cells: Cells, roles: Mapping[str, int], values: Mapping[str, Floats]
) -> tuple[Bools, Bools]:
    """Which rows are further header rows, and which are spots. The rest are blank."""
    no_number = np.logical_and.reduce([np.isnan(column) for column in values.values()])
    if not no_number.any():
        return no_number, ~no_number
    blank = {role: cells.is_missing(index) for role, index in roles.items()}
    is_header = no_number & ~blank["x"] & ~blank["y"]
    # TrackMate's three can be anywhere, because sorting in a spreadsheet moves them.
    leading = np.logical_and.accumulate(no_number) & (np.arange(len(no_number)) < 8)
    named = np.zeros(len(no_number), bool)
    names = {"x", *names_of(cells.headers)} - {""}
    named[is_header] = [
        text[0] in "([" or name_of(text) in names for text in cells.text(roles["x"], is_header)
    ]
    is_header &= named | (leading & ~no_number.all())
    return is_header, ~is_header & ~np.logical_and.reduce(list(blank.values()))


def _pasted_parts(
    cells: Cells, roles: Mapping[str, int], is_header: Bools, is_spot: Bools
) -> Ints | None:
    """If the header comes again further down, how many times it has come by each row."""
    below = is_header & np.logical_or.accumulate(is_spot)
    if not below.any():
        return None
    again = below.copy()
    headers = {header.lower() for header in cells.headers if header}
    again[below] = [text.lower() in headers for text in cells.text(roles["x"], below)]
    for index in roles.values():
        if (again & ~cells.is_one_of(index, [cells.headers[index].lower()])).any():
            raise ShotrError(
                f"{cells.name} has a second header further down, with other columns than the "
                "first. Keep each table in a file of its own."
            )
    return np.cumsum(again) + 1 if again.any() else None


def _tracked_rows(
    cells: Cells,
    roles: Mapping[str, int],
    extra: Mapping[str, int],
    values: Mapping[str, Floats],
    is_spot: Bools,
    notices: list[Notice],
) -> Bools:
    if not is_spot.any():
        raise ShotrError(f"{cells.name} has a header but no spots. Export the tracks again.")
    if "track_id" not in roles:
        notices.append(
            warning(
                "one-track", "There is no column of track IDs, so all rows are taken for one track."
            )
        )
        return is_spot
    keep = is_spot & ~cells.is_missing(roles["track_id"])
    if not keep.any():
        raise ShotrError(
            f"{cells.name} has spots but no tracks: column "
            f"{quoted(cells.headers[roles['track_id']])} is empty. Link the spots into tracks, "
            "then export again."
        )
    notices += left_out(
        "untracked-spots", int(np.sum(is_spot & ~keep)), "row", "with no track ID", "info"
    )
    keep = _without_unlinked(cells, roles["track_id"], values, keep, notices)
    for key, words, code, why in (
        (
            "trackvisible",
            ("0", "0.0", "false"),
            "hidden-tracks",
            "of tracks hidden by TrackMate's track filter",
        ),
        (
            "dummy",
            ("1", "1.0", "true"),
            "interpolated-spots",
            "marked as dummy, which the tracker interpolated",
        ),
    ):
        if key in extra:
            unwanted = keep & cells.is_one_of(extra[key], words)
            notices += left_out(code, int(unwanted.sum()), "spot", why, "info")
            keep &= ~unwanted
    if not keep.any():
        raise ShotrError(f"{cells.name} has no track to show. {notices[-1]} Export it again.")
    return keep


def _without_unlinked(
    cells: Cells, index: int, values: Mapping[str, Floats], keep: Bools, notices: list[Notice]
) -> Bools:
    """Many programs give the ID -1 to spots in no track, but it may also be a track's own."""
    marked = keep & cells.is_one_of(index, ("-1", "-1.0"))
    if marked.sum() < 2 or (keep & ~marked & cells.starts_with(index, "-")).any():
        return keep
    moment = values["frame" if "frame" in values else "t"][marked]
    crowded = len(np.unique(moment, equal_nan=False)) < len(moment)
    if crowded and program_of(cells.headers) is not TRACKMATE:
        notices += left_out(
            "untracked-spots",
            len(moment),
            "spot",
            "with the track ID -1, which stands for no track",
            "info",
        )
        return keep & ~marked
    notices.append(
        warning(
            "id-minus-one",
            "The ID -1 was taken for a track. If it marks unlinked spots, delete its rows.",
        )
    )
    return keep


def _drop_empty_columns(
    cells: Cells, roles: Mapping[str, int], values: dict[str, Floats]
) -> list[Notice]:
    """Do without a column that holds no number, where the others are enough."""
    notices = []
    for role in ("z", "t", "frame", "x", "y"):
        if role not in values or not np.isnan(values[role]).all():
            continue
        written = cells.text(roles[role], ~cells.is_missing(roles[role]))
        problem = f"Column {quoted(cells.headers[roles[role]])} holds no numbers"
        problem += f", but text such as {quoted(written[0])}" if len(written) else ""
        if role != "z" and not (role in ("t", "frame") and {"t", "frame"} <= values.keys()):
            raise ShotrError(f"{cells.name} cannot be read. {problem}. Write plain numbers there.")
        del values[role]
        if len(written):
            notices.append(warning("empty-column", f"{problem}, so it is not used."))
    return notices


def _track_ids(
    cells: Cells,
    roles: Mapping[str, int],
    extra: Mapping[str, int],
    moment: Floats,
    part: Ints | None,
    notices: list[Notice],
) -> NDArray[Any]:
    """The IDs, with the movie's name in front if the table holds several that share IDs."""
    ids = cells.ids(roles["track_id"]) if "track_id" in roles else np.zeros(len(moment), np.int64)
    groups = {key: cells.text(extra[key]) for key in GROUP_NAMES if key in extra}
    titles = {key: quoted(cells.headers[extra[key]]) for key in groups}
    if part is not None:
        groups["part"] = "table " + part.astype(str).astype(object)
        titles["part"] = "the header that they stand under"
    used = separating_groups(ids, moment, groups)
    if part is not None and "part" not in used:
        notices.append(
            warning(
                "repeated-header",
                "The header appears again further down. If several tables were pasted together, "
                "tracks that share an ID are taken for one: keep each table in a file of its own.",
            )
        )
    if not used:
        return ids
    columns = " and ".join(titles[key] for key in used)
    notices.append(
        info("grouped-ids", f"Tracks are told apart by {columns} as well as by their ID.")
    )
    return with_group_names(ids, [groups[key] for key in used])


def separating_groups(
    ids: NDArray[Any], moment: Floats, groups: Mapping[str, NDArray[Any]]
) -> list[str]:
    """Which of these columns are needed, besides the ID, to tell the tracks apart."""
    groups = {key: names for key, names in groups.items() if (names != names[0]).any()}
    if not groups:
        return []
    table = pd.DataFrame({"track": number_ids(ids)[0], "moment": moment, **groups})

    def distinct(*keys: str) -> int:
        return len(table) - int(table.duplicated(["track", *keys]).sum())

    used: list[str] = []
    for key in groups:
        n_tracks = distinct(*used, key)
        if n_tracks > 0.75 * len(table):  # it names each frame's image, or each spot
            continue
        ends_clashes = distinct("moment", *used, key) > distinct("moment", *used)
        if ends_clashes or (key in _SEPARATE and n_tracks > distinct(*used)):
            used.append(key)
    return used


def with_group_names(ids: NDArray[Any], groups: list[NDArray[Any]]) -> NDArray[Any]:
    ranks, names = number_ids(ids)
    ids = names.astype(str).astype(object)[ranks]
    for group in reversed(groups):
        ids = group + ": " + ids
    return ids
