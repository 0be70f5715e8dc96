"""The spots of a table, with their units, once its columns are chosen."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import without_flat_z
from napari_shotr.io.formats.table.cells import Cells, in_one_unit, stated_unit, unit_column
from napari_shotr.io.formats.table.columns import (
    TRACKMATE,
    counts_from_one,
    distinct_headers,
    is_our_export,
    name_of,
    names_of,
    program_of,
)
from napari_shotr.io.formats.table.groups import (
    Places,
    groups_in,
    possible_groups,
    with_group_names,
)
from napari_shotr.io.formats.table.sheet import Sheet
from napari_shotr.io.ids import number_ids
from napari_shotr.notices import Notice, info, left_out, quoted, warning
from napari_shotr.ragged import Bools, Floats, Ints
from napari_shotr.tracks import Extras

_EXTRAS = (
    *("id", "spotid", "nodeid", "branch", "trackvisible", "trackname", "dummy"),
    *("spaceunit", "timeunit", "unit", "pid", "objectnumber", "parentobject", "parentimage"),
)
_PARENT = re.compile("(parent|mother)(track|tracklet|cell|node|spot)?(id|label)?")


_FRAMES_ASSUMED = warning(
    "frames-assumed",
    "All times are 0, as MTrackJ writes for a movie with no frame interval. The points were taken "
    "to be in consecutive frames, from frame 0. MTrackJ's .mdf file has the real frames.",
)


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
    own_id: NDArray[Any]
    """As written, without the names of the ``groups``."""
    groups: list[NDArray[Any]]
    parents: dict[str, NDArray[Any]]
    """By header."""
    extras: Extras
    notices: list[Notice]

    @property
    def moment(self) -> Floats:
        """What orders the spots: the frame, or else the time."""
        moment = self.t if self.frame is None else self.frame
        assert moment is not None
        return moment


def read_spots(name: str, sheet: Sheet, roles: Mapping[str, int], features: Sequence[str]) -> Spots:
    headers, program = sheet.headers, program_of(sheet.headers)
    unused = {i: header for i, header in enumerate(headers) if i not in roles.values()}
    meanings = {i: program.meaning(header) or name_of(header) for i, header in unused.items()}
    extra = {key: i for i, key in reversed(meanings.items()) if key in _EXTRAS}
    parents = [i for i, key in meanings.items() if _PARENT.fullmatch(key)]
    pooling = possible_groups(sheet, [*roles.values(), *extra.values(), *parents])
    offered = {shown: i for i, shown in enumerate(distinct_headers(headers)) if unused.get(i)}
    carried = {each: offered[each] for each in features if each in offered}
    cells = Cells(
        name, sheet, [*roles.values(), *extra.values(), *parents, *pooling, *carried.values()]
    )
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
    start = None
    if "t" in values and np.isnan(values["t"]).all():
        seconds = cells.seconds(roles["t"], roles.get("track_id"), notices)
        if seconds is not None:
            (values["t"], start), unit["t"] = seconds, units.SECOND
    notices += _drop_empty_columns(cells, roles, values)
    if "pid" in extra and "frame" not in values and not np.nan_to_num(values["t"]).any():
        del values["t"]
        values["frame"] = cells.numbers([extra["pid"]])[extra["pid"]] - 1
        notices.append(_FRAMES_ASSUMED)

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
    from_one = "frame" in roles and counts_from_one(headers, roles["frame"])
    if frame is not None and from_one and np.nanmin(frame) >= 1:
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
    own_id = (
        cells.ids(roles["track_id"]) if "track_id" in roles else np.zeros(len(moment), np.int64)
    )
    part = None if part is None else part[keep]
    places = Places(own_id, moment, values.get("t", moment), position)
    groups = groups_in(cells, pooling, part, places, notices)
    track_id = with_group_names(own_id, groups)
    if program.assumption and space_unit is None:
        notices.append(warning("layout-assumed", program.assumption))
    if len(axes) == 1:
        along = quoted(headers[roles["x"]])
        notices.append(info("one-axis", f"Read as tracks in one dimension, with {along} as x."))
    if sheet.as_given:
        values_of = {shown: sheet.as_given(index)[keep] for shown, index in offered.items()}
    else:
        values_of = {shown: cells.feature(index) for shown, index in carried.items()}
    names = _track_names(track_id, cells.text(extra["trackname"])) if "trackname" in extra else {}
    spot_id, parent_ids = _spots_and_parents(cells, roles, extra, parents)
    return Spots(
        track_id=track_id,
        frame=frame,
        t=t,
        position=position,
        space_unit=space_unit or program.space_unit,
        time_unit=time_unit or program.time_unit,
        spot_id=spot_id,
        branch=number_ids(cells.ids(extra["branch"]))[0] if is_ours else None,
        own_id=own_id,
        groups=groups,
        parents=parent_ids,
        extras=Extras(start, names, space_unit is None, tuple(offered), values_of),
        notices=notices,
    )


def _track_names(track_id: NDArray[Any], names: NDArray[Any]) -> dict[Any, str]:
    ranks, ids = number_ids(track_id)
    return dict(zip(ids.tolist(), names[np.unique(ranks, return_index=True)[1]], strict=True))


def _spots_and_parents(
    cells: Cells, roles: Mapping[str, int], extra: Mapping[str, int], parents: list[int]
) -> tuple[NDArray[Any] | None, dict[str, NDArray[Any]]]:
    if {"objectnumber", "parentobject", "parentimage"} <= extra.keys() and "frame" in roles:
        # CellProfiler numbers the objects anew in each image, and has 0 for no parent.
        def in_image(image: int, number: int) -> NDArray[Any]:
            numbers = cells.numbers([image, number])
            return np.nan_to_num((numbers[image] * 1e7 + numbers[number]) * (numbers[number] > 0))

        parent = in_image(extra["parentimage"], extra["parentobject"])
        own = in_image(roles["frame"], extra["objectnumber"])
        return own, {cells.headers[extra["parentobject"]]: parent}
    spot_id = next((extra[key] for key in ("id", "spotid", "nodeid") if key in extra), None)
    own_ids = None if spot_id is None else cells.ids(spot_id)
    return own_ids, {cells.headers[index]: cells.ids(index) for index in parents}


def _sort_rows(
    cells: Cells, roles: Mapping[str, int], values: Mapping[str, Floats]
) -> tuple[Bools, Bools]:
    """Which rows are further header rows, and which are spots. The rest are blank."""
    no_number = np.logical_and.reduce([np.isnan(column) for column in values.values()])
    if not no_number.any():
        return no_number, ~no_number
    blank = {role: cells.is_missing(index) for role, index in roles.items()}
    is_header = no_number & ~blank["x"] & ~blank.get("y", blank["x"])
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
