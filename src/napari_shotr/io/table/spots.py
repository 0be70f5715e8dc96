"""The spots of a table, with their units, once its columns are chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.ids import number_ids
from napari_shotr.io.spots import without_flat_z
from napari_shotr.io.table.cells import Cells
from napari_shotr.io.table.columns import find_column, is_known_unit, name_of, unit_of
from napari_shotr.io.table.sheet import Sheet
from napari_shotr.io.wording import left_out, quoted
from napari_shotr.tracks import Bools, Floats, Ints

# Columns that may tell apart the movies, or MTrackJ's clusters, of a table in which IDs start anew.
_GROUPS = (
    *("source", "cid", "movie", "video", "file", "filename", "image", "fov", "well"),
    *("sample", "replicate", "experiment", "condition"),
)
_EXTRAS = ("id", "spotid", "branch", "trackvisible", "dummy", "spaceunit", "timeunit", "unit")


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
    notices: list[str]


def read_spots(name: str, sheet: Sheet, roles: Mapping[str, int]) -> Spots:
    headers = sheet.headers
    extra = {
        key: index
        for key in (*_EXTRAS, *_GROUPS)
        if (index := find_column(headers, key)) is not None and index not in roles.values()
    }
    cells = Cells(name, sheet, [*roles.values(), *extra.values()])
    measured = {role: index for role, index in roles.items() if role != "track_id"}
    numbers = cells.numbers(measured.values())
    values = {role: numbers[index] for role, index in measured.items()}
    notices = list(cells.notices)

    is_header, is_spot = _sort_rows(cells, roles, values)
    unit = {role: _stated_unit(cells, index, is_header) for role, index in measured.items()}
    notices += _repeated_header(cells, roles, is_header)
    keep = _tracked_rows(cells, roles, extra, is_spot, notices)
    cells.keep(keep)
    values = {role: column[keep] for role, column in values.items()}
    if "t" in values and np.isnan(values["t"]).all():
        seconds = cells.seconds(roles["t"])
        if seconds is not None:
            values["t"], unit["t"] = seconds, units.SECOND
    notices += _drop_empty_columns(cells, roles, values)

    axes = [axis for axis in "xyz" if axis in values]
    position = without_flat_z(np.column_stack([values[axis] for axis in axes]))
    position, space_unit = _in_one_unit(name, position, [unit[axis] for axis in axes], notices)
    if space_unit is None and (index := extra.get("spaceunit", extra.get("unit"))) is not None:
        space_unit, factor = _unit_column(cells, index, notices)
        position = position * factor[:, None]
    t, time_unit = values.get("t"), unit.get("t")
    if t is not None and time_unit is None and "timeunit" in extra:
        time_unit, factor = _unit_column(cells, extra["timeunit"], notices)
        t = t * factor

    frame = values.get("frame")
    if frame is not None and _counts_from_one(headers, roles["frame"]):
        frame = frame - 1
    is_ours = {"source", "branch", "spaceunit"} <= extra.keys()
    moment = values["frame" if "frame" in values else "t"]
    spot_id = extra.get("id", extra.get("spotid"))
    return Spots(
        track_id=_track_ids(cells, roles["track_id"], extra, moment, is_ours, notices),
        frame=frame,
        t=t,
        position=position,
        space_unit=space_unit or _implied_space_unit(headers),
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
    named[is_header] = [
        text[0] in "([" or name_of(text) in ("x", name_of(cells.headers[roles["x"]]))
        for text in cells.text(roles["x"], is_header)
    ]
    is_header &= named | (leading & ~no_number.all())
    return is_header, ~is_header & ~np.logical_and.reduce(list(blank.values()))


def _stated_unit(cells: Cells, index: int, is_header: Bools) -> str | None:
    """The unit in a column's header, or in a row of units."""
    below = {
        units.canonical_unit(text)
        for text in set(cells.text(index, is_header))
        if is_known_unit(units.canonical_unit(text)) or text.startswith(("(", "["))
    }
    if len(below) > 1:
        raise ShotrError(
            f"Column {quoted(cells.headers[index])} of {cells.name} is in several units "
            f"({', '.join(sorted(below))}). Keep each export in a file of its own."
        )
    unit = unit_of(cells.headers[index]) or next(iter(below), None)
    return None if unit == units.UNKNOWN else unit


def _repeated_header(cells: Cells, roles: Mapping[str, int], is_header: Bools) -> list[str]:
    again = cells.is_one_of(roles["x"], [cells.headers[roles["x"]].lower()]) & is_header
    if not again[3:].any():
        return []
    return [
        "The header appears again further down. If several tables were pasted together, tracks "
        "that share an ID are taken for one: keep each table in a file of its own."
    ]


def _tracked_rows(
    cells: Cells,
    roles: Mapping[str, int],
    extra: Mapping[str, int],
    is_spot: Bools,
    notices: list[str],
) -> Bools:
    if not is_spot.any():
        raise ShotrError(f"{cells.name} has a header but no spots. Export the tracks again.")
    keep = is_spot & ~cells.is_missing(roles["track_id"])
    if not keep.any():
        raise ShotrError(
            f"{cells.name} has spots but no tracks: column "
            f"{quoted(cells.headers[roles['track_id']])} is empty. Link the spots into tracks, "
            "then export again."
        )
    notices += left_out(int(np.sum(is_spot & ~keep)), "row", "with no track ID")
    for key, words, why in (
        ("trackvisible", ("0", "0.0", "false"), "of tracks hidden by TrackMate's track filter"),
        ("dummy", ("1", "1.0", "true"), "marked as dummy, which the tracker interpolated"),
    ):
        if key in extra:
            unwanted = keep & cells.is_one_of(extra[key], words)
            notices += left_out(int(unwanted.sum()), "spot", why)
            keep &= ~unwanted
    if not keep.any():
        raise ShotrError(f"{cells.name} has no track to show. {notices[-1]} Export it again.")
    return keep


def _drop_empty_columns(
    cells: Cells, roles: Mapping[str, int], values: dict[str, Floats]
) -> list[str]:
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
            notices.append(f"{problem}, so it is not used.")
    return notices


def _in_one_unit(
    name: str, position: Floats, stated: list[str | None], notices: list[str]
) -> tuple[Floats, str | None]:
    stated = stated[: position.shape[1]]
    known = [unit for unit in stated if unit]
    if not known:
        return position, None
    listed = ", ".join(f"{a} in {u or 'no unit'}" for a, u in zip("xyz", stated, strict=False))
    if len(set(known)) == 1:
        if len(known) < len(stated):
            notices.append(f"The table has {listed}. All are taken to be in {known[0]}.")
        return position, known[0]
    if len(known) < len(stated) or not all(map(units.is_length, known)):
        raise ShotrError(f"{name} has {listed}. Put all positions in one unit.")
    notices.append(f"The table has {listed}. All were converted to {known[0]}.")
    return position * [units.conversion_factor(unit, known[0]) for unit in known], known[0]


def _unit_column(cells: Cells, index: int, notices: list[str]) -> tuple[str | None, Floats]:
    """The unit that a column of units names, and each row's factor to it."""
    codes, written = pd.factorize(cells.text(index), sort=True)
    named = [units.canonical_unit(text) for text in written]
    distinct = sorted(set(named) - {units.UNKNOWN})
    # A column called "unit" may well count something else.
    if name_of(cells.headers[index]) == "unit" and not any(map(is_known_unit, distinct)):
        return None, np.ones(len(codes))
    if len(set(named)) == 1:
        return named[0], np.ones(len(codes))
    if not (all(map(units.is_length, named)) or all(map(units.is_time, named))):
        raise ShotrError(
            f"{cells.name} mixes units that cannot be converted ({', '.join(sorted(set(named)))}). "
            "Keep the rows of each unit in a file of their own."
        )
    notices.append(f"The rows are in {' and '.join(distinct)}. All were converted to {named[0]}.")
    return named[0], np.array([units.conversion_factor(unit, named[0]) for unit in named])[codes]


def _implied_space_unit(headers: list[str]) -> str:
    names = {name_of(header) for header in headers}
    trackpy, mosaic, manual = {"particle", "frame"}, {"trajectory", "frame"}, {"trackn", "slicen"}
    in_pixels = any(marks | {"x"} <= names for marks in (trackpy, mosaic, manual))
    return units.PIXEL if in_pixels else units.UNKNOWN


def _counts_from_one(headers: list[str], frame_column: int) -> bool:
    """Manual Tracking writes ImageJ's slice number."""
    return name_of(headers[frame_column]) in ("slicen", "sliceno")


def _track_ids(
    cells: Cells,
    index: int,
    extra: Mapping[str, int],
    moment: Floats,
    is_ours: bool,
    notices: list[str],
) -> NDArray[Any]:
    """The IDs, with the movie's name in front if the table holds several whose IDs clash."""
    ids = cells.ids(index)
    groups = {key: cells.text(extra[key]) for key in _GROUPS if key in extra}
    groups = {key: names for key, names in groups.items() if (names != names[0]).any()}
    if not groups:
        return ids
    ranks, names = number_ids(ids)
    table = pd.DataFrame({"track": ranks, "moment": moment, **groups})
    used = [key for key in groups if key == "cid" or (key == "source" and is_ours)]
    clashes = table.duplicated(["track", "moment", *used]).sum()
    for key in [] if is_ours else groups:
        if (
            fewer := table.duplicated(["track", "moment", *dict.fromkeys([*used, key])]).sum()
        ) < clashes:
            used, clashes = [*used, key], fewer
    if not used:
        return ids
    columns = " and ".join(quoted(cells.headers[extra[key]]) for key in used)
    notices.append(f"Tracks are told apart by {columns} as well as by their ID.")
    ids = names.astype(str).astype(object)[ranks]
    for key in reversed(used):
        ids = groups[key] + ": " + ids
    return ids
