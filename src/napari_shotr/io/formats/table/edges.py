"""TrackMate's edges table, which alone knows how the spots of a branching track are linked."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from napari_shotr.errors import ShotrError
from napari_shotr.io.branches import find_link_ends
from napari_shotr.io.formats.table.cells import Cells
from napari_shotr.io.formats.table.columns import find_column
from napari_shotr.io.formats.table.sheet import Kind, Sheet, table_kind
from napari_shotr.io.formats.table.sources import TABLE_SUFFIXES, open_sheets
from napari_shotr.io.formats.table.spots import Spots
from napari_shotr.io.ids import number_ids
from napari_shotr.notices import Notice, info, left_out, warning
from napari_shotr.ragged import Ints, usable

_SPOTS_NAME = re.compile(r"all spots statistics|(all[ _-]?)?spots?")
_EDGES_NAME = re.compile("edge|link", re.IGNORECASE)
_MOST_RENAMED_TABLES = 20

Links = tuple[Ints, Ints]


def links_from_edges(
    path: Path, sheets: list[Sheet], spots: Spots, branched: bool
) -> tuple[Links | None, list[Notice]]:
    """The rows that the edges table beside ``path`` links, if there is one that fits, and notices.

    A table that is not named after the spots table is tried only for ``branched`` tracks.
    """
    notices = []
    for name, sheet, expected in _candidates(path, sheets, branched):
        try:
            found = sheet and _match(name, sheet, spots, strict=not expected)
        except (ShotrError, OSError):
            found = None
        if found:
            links, lost = found
            return links, lost if expected else [
                info("edges-used", f"Took the links from {name}."),
                *lost,
            ]
        if expected:
            notices.append(
                warning(
                    "edges-unused",
                    f"{name} was not used: it does not hold the links of these spots.",
                )
            )
    return None, notices


def _candidates(
    path: Path, sheets: list[Sheet], branched: bool
) -> Iterator[tuple[str, Sheet | None, bool]]:
    """The name and sheet of each edges table, and whether it is where we expect ours."""
    for sheet in sheets:
        if table_kind(sheet) is Kind.EDGES:
            yield f"Sheet {sheet.title}", sheet, True
    try:
        files = sorted(f for f in path.parent.iterdir() if f.suffix.lower() in TABLE_SUFFIXES)
    except OSError:
        return
    stems = _expected_stems(path.stem.lower())
    named = [file for file in files if file.stem.lower() in stems]
    named.sort(key=lambda file: file.suffix != path.suffix)
    others = [file for file in files if file not in named and file != path] if branched else []
    # Workbooks are slow to look into, so they are tried only if their name gives a reason.
    others = [f for f in others if _EDGES_NAME.search(f.stem) or f.suffix.lower() != ".xlsx"]
    start = path.stem[: len(path.stem) // 2]
    others.sort(key=lambda f: (not _EDGES_NAME.search(f.stem), not f.stem.startswith(start)))
    for file in named + others[:_MOST_RENAMED_TABLES]:
        yield file.name, _edges_sheet(file), file in named


def _expected_stems(stem: str) -> set[str]:
    return {f"{stem}_edges"} | {
        stem[: match.start()] + word + stem[match.end() :]
        for match in _SPOTS_NAME.finditer(stem)
        for word in ("edges", "edge", "links", "link", "links in tracks statistics")
    }


def _edges_sheet(file: Path) -> Sheet | None:
    try:
        sheets = open_sheets(file, {}) if file.is_file() else []
    except (ShotrError, OSError):
        return None
    return next((sheet for sheet in sheets if table_kind(sheet) is Kind.EDGES), None)


def _match(
    name: str, sheet: Sheet, spots: Spots, strict: bool
) -> tuple[Links, list[Notice]] | None:
    """Spot IDs recur from one movie to the next, so the links must also fit what the spots say."""
    first = find_column(sheet.headers, "spotsourceid", "sourcespotid")
    second = find_column(sheet.headers, "spottargetid", "targetspotid")
    length = find_column(sheet.headers, "displacement")
    if first is None or second is None or spots.spot_id is None or (strict and length is None):
        return None
    cells = Cells(name, sheet, [first, second, length])
    cells.keep(np.isfinite(cells.numbers([first])[first]))
    parts = [spots.spot_id, cells.ids(first), cells.ids(second)]
    if any(part.dtype == object for part in parts):
        parts = [part.astype(object) for part in parts]
    ids, *ends = np.split(
        number_ids(np.concatenate(parts))[0], np.cumsum([len(parts[0]), len(parts[1])])
    )
    source, target, found, notices = find_link_ends(ids, spots.moment, spots.position, *ends)
    if not found.any():
        return None

    track = number_ids(spots.track_id)[0]
    fits = track[source] == track[target]
    if length is not None:
        stored = cells.numbers([length])[length][found]
        position = np.where(usable(spots.position)[:, None], spots.position, np.nan)
        measured = np.linalg.norm(position[target] - position[source], axis=1)
        # The tolerance allows for tables rounded to two decimals.
        fits &= ~(np.abs(measured - stored) > 0.025 + 0.01 * measured)
    if fits.mean() < 0.9 or (track[source] != track[target]).any():
        return None

    linked = np.isin(ids, np.concatenate([ids[source], ids[target]]))
    if strict and not linked.all():
        return None
    notices += left_out(
        "untracked-spots", int(np.sum(~linked)), "spot", f"with no link in {name}", "info"
    )
    return (source, target), [*cells.notices, *notices]
