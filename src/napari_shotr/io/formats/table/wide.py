"""Wide tables, with a pair or a block of columns for each track, as one row for each spot."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.columns import MTRACK2_FLAG, candidates, find_column, is_mtrack2
from napari_shotr.io.formats.table.sheet import Sheet, count_known, is_numeric
from napari_shotr.notices import Notice, info, left_out, listed, warning

if TYPE_CHECKING:
    from numpy.typing import NDArray

_UNIT = r"(?P<unit> ?[(\[（]\D*[)\]）])?"
_LABELLED = (
    # x.1 from pandas, X2, x_3 (µm), x (4), and plain repeats.
    re.compile(rf"(?P<name>.*?\D)[ _.#-]*\(?(?P<label>\d+)\)?{_UNIT}"),
    # nose_x, Cell 1 X (µm).
    re.compile(rf"(?P<label>.+?)[ _.:-]+(?P<name>[xyzt]|time|frame){_UNIT}", re.IGNORECASE),
    # x_cell1.
    re.compile(rf"(?P<name>[xyzt]|time|frame)[ _.:-]+(?P<label>\D+\d+){_UNIT}", re.IGNORECASE),
)
_LEAST_LIKELIHOOD = 0.6
"""DeepLabCut's own default. Below it, a point is where the network guessed a hidden part to be."""
_TRACK = "track_id"


@dataclass(frozen=True)
class _Blocks:
    sheet: Sheet
    names: list[str]
    columns: list[dict[str, int]]
    """Of each block, by the header that they get. Those that all blocks share are in each."""
    headers: list[str]
    notices: list[Notice]

    def read(self, indices: Sequence[int]) -> tuple[list[Any], list[Notice]]:
        import numpy as np
        import pyarrow as pa

        from napari_shotr.io.formats.table.cells import Cells

        roles = {role: self.headers[found[0]] for role, found in candidates(self.headers).items()}
        wanted = [self.headers[index] for index in indices]
        needed = {*wanted, *roles.values(), "likelihood"}
        cells = Cells("", self.sheet, (own.get(each) for own in self.columns for each in needed))
        rows, notices = self._rows_of_spots(cells, roles)

        def stack(header: str) -> list[NDArray[Any]]:
            parts = []
            for name, own, kept in zip(self.names, self.columns, rows, strict=True):
                if header in own:
                    parts.append(cells.text(own[header], kept))
                elif header == "frame":
                    parts.append(np.flatnonzero(kept).astype(str))
                else:
                    parts.append(np.full(kept.sum(), name * (header == _TRACK), object))
            if header == roles["track_id"]:
                return self._distinct_ids(cells, parts, rows)
            return parts

        stacked = [
            pa.chunked_array([pa.array(part.tolist(), pa.string()) for part in stack(header)])
            for header in wanted
        ]
        is_ragged = MTRACK2_FLAG in self.headers
        return stacked, [*self.notices, *([] if is_ragged else cells.notices), *notices]

    def _rows_of_spots(
        self, cells: Any, roles: Mapping[str, str]
    ) -> tuple[list[Any], list[Notice]]:
        """Where each block has a spot. Of the rows of units, those of the first block stay."""
        import numpy as np

        xs, ys = ([own[roles[axis]] for own in self.columns] for axis in "xy")
        rows = [~(cells.is_missing(x) & cells.is_missing(y)) for x, y in zip(xs, ys, strict=True)]
        of_units = np.logical_and.accumulate(~np.any([cells.has_digit(x) for x in xs], axis=0))
        if len({tuple(cells.text(x, of_units)) for x in xs} - {("",) * of_units.sum()}) > 1:
            raise ShotrError("The blocks of columns are in different units. Put all in one unit.")
        rows[1:] = [each & ~of_units for each in rows[1:]]
        if MTRACK2_FLAG in self.headers:  # It may end with a table of lengths.
            past = np.logical_or.accumulate(cells.is_one_of(0, ["track"]))
            rows = [each & ~past for each in rows]
        unsure = 0
        for kept, own in zip(rows, self.columns, strict=True):
            if (index := own.get("likelihood")) is not None:
                doubted = kept & (cells.numbers([index])[index] < _LEAST_LIKELIHOOD)
                kept &= ~doubted
                unsure += doubted.sum()
        why = f"with a likelihood under {_LEAST_LIKELIHOOD}"
        return rows, left_out("unlikely-spots", unsure, "spot", why)

    def _distinct_ids(self, cells: Any, parts: list[Any], rows: list[Any]) -> list[Any]:
        import numpy as np

        if MTRACK2_FLAG in self.headers:
            # After 75 tracks it starts again further down, under a row such as "Tracks 76 to 90".
            found = [re.match(r"Tracks (\d{1,9}) to", text) for text in cells.text(0)]
            first = np.maximum.accumulate([int(each[1]) if each else 1 for each in found])
            return [(first[kept] + block).astype(str) for block, kept in enumerate(rows)]
        owners = Counter(each for part in parts for each in set(part.tolist()) - {""})
        if max(owners.values(), default=1) == 1:
            return parts
        return [
            np.where(part == "", "", f"{name}: " + part)
            for name, part in zip(self.names, parts, strict=True)
        ]


def stacked(sheet: Sheet, mapping: Mapping[str, str]) -> Sheet:
    """The sheet itself, unless it is wide and the user has not picked one pair of its columns."""
    for pattern in _LABELLED:
        blocks = _blocks_of(sheet, pattern.fullmatch)
        if blocks and mapping.get("x", blocks.headers[0]).casefold() in map(
            str.casefold, blocks.headers
        ):
            first = blocks.columns[0]
            sample = [
                [
                    row[first[each]] if first.get(each, len(row)) < len(row) else ""
                    for each in blocks.headers
                ]
                for row in sheet.sample
            ]
            known = count_known(blocks.headers, mapping)
            return replace(
                sheet,
                headers=blocks.headers,
                read=blocks.read,
                known_columns=known,
                sample=sample,
                as_given=None,
            )
    return sheet


def _blocks_of(sheet: Sheet, split: Callable[[str], re.Match[str] | None]) -> _Blocks | None:
    by_label: dict[tuple[str, int], dict[str, int]] = defaultdict(dict)
    seen: Counter[tuple[str, str]] = Counter()
    for index, header in enumerate(sheet.headers):
        found = split(header)
        name = found["name"].strip(" _.#-(") + (found["unit"] or "") if found else header
        label = found["label"] if found else ""
        if name:
            by_label[label, seen[name, label]][name.lower()] = index
            seen[name, label] += 1
    blocks = {key: own for key, own in by_label.items() if {"x", "y"} <= candidates([*own]).keys()}
    uses = Counter(name for own in blocks.values() for name in own)
    repeated = [name for name, number in uses.items() if number > 1]
    roles = {role: repeated[found[0]] for role, found in candidates(repeated).items()}
    if not all(roles.get(axis) in own for own in blocks.values() for axis in "xy") or not roles:
        return None
    shared = {n: i for n, i in by_label["", 0].items() if n not in repeated}
    if "track_id" in candidates([*shared]) or _repeats_a_moment(sheet, shared, roles):
        return None  # Its rows are spots already, of which several things were measured.

    columns = [shared | {n: i for n, i in own.items() if n in repeated} for own in blocks.values()]
    headers = [*[_TRACK] * ("track_id" not in roles), *shared, *repeated]
    names, notices = _names(sheet, blocks), []
    if renamed := _of_program(sheet, headers):
        headers = [renamed.get(each, each) for each in headers]
        columns = [{renamed.get(n, n): index for n, index in own.items()} for own in columns]
    else:
        text = f"Read {len(names):,} blocks of columns, side by side, as the tracks of one movie"
        say = info if len({re.sub(r"\d", "", label) for label, _ in blocks}) == 1 else warning
        notices.append(say("wide-table", f"{text}: {listed(names)}."))
    if not shared and not roles.keys() & {"frame", "t"}:
        headers.append("frame")
        notices.append(warning("frames-assumed", "It has no times, so each row is one frame."))
    return _Blocks(sheet, names, columns, headers, notices)


def _repeats_a_moment(sheet: Sheet, shared: Mapping[str, int], roles: Mapping[str, str]) -> bool:
    found = candidates([*shared])
    moment = found.get("frame") or found.get("t")
    if not moment or "track_id" in roles or is_mtrack2(sheet.headers):
        return False
    index = [*shared.values()][moment[0]]
    values = [row[index] for row in sheet.sample if index < len(row) and is_numeric(row[index])]
    return len(set(values)) < len(values)


def _of_program(sheet: Sheet, headers: Sequence[str]) -> dict[str, str]:
    """Headers that say what its tables leave unsaid."""
    if is_mtrack2(sheet.headers):
        return {"flag": MTRACK2_FLAG}
    if find_column(headers, "coords") is not None:  # DeepLabCut
        return {"coords": "frame"} | ({} if "z" in headers else {"x": "x (px)", "y": "y (px)"})
    return {}


def _names(sheet: Sheet, blocks: Mapping[tuple[str, int], Mapping[str, int]]) -> list[str]:
    """From the rows above the header, or the headers' own labels, or else by counting."""
    uses = Counter(name for own in blocks.values() for name in own)

    def title(row: Sequence[str], own: Mapping[str, int]) -> str:
        cells = (row[i].strip() for name, i in own.items() if i < len(row) and uses[name] > 1)
        return next(filter(None, cells), "")

    titles = [[title(row, own) for own in blocks.values()] for row in sheet.above]
    varying = [each for each in titles if all(each) and len(set(each)) > 1]
    for names in (list(map(" ".join, zip(*varying, strict=True))), [label for label, _ in blocks]):
        if all(names) and len(set(names)) == len(blocks):
            return names
    return [str(number + 1) for number in range(len(blocks))]
