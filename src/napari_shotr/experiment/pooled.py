"""An input for each movie of a file, and one spelling for each condition and replicate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from napari_shotr.io.export.rows import valid_text
from napari_shotr.io.formats.table.movies import parts_of, spelling_key
from napari_shotr.io.formats.track_file import Part, TrackFile
from napari_shotr.notices import Notice, count, info, quoted, warning
from napari_shotr.settings import EDITS

if TYPE_CHECKING:
    from napari_shotr.experiment.folders import Input


def movies_of(item: Input, is_placed: bool, notices: list[Notice]) -> list[Input]:
    """``is_placed`` if a folder or a sheet gave the condition, to which the table's own adds."""
    parts = parts_of(TrackFile(item.path, item.columns or {}))
    if len(parts) > 1 and item.own.values.keys() & {*EDITS, "exclude", "drift_marks"}:
        text = (
            f"{item.source} holds {len(parts)} movies, but is analysed as one, since edits or "
            "marks are given for it as a whole. List each movie in a design sheet, with its own."
        )
        notices.append(warning("kept-pooled", text))
        return [item]
    if len(parts) > 1:
        notices.append(info("movies-in-file", f"{item.source} holds {count(len(parts), 'movie')}."))

    def named(given: str | None, role: str, part: Part, counts: bool) -> str | None:
        own: str = getattr(part, role)
        if not (counts and given):
            return own or given
        return f"{given}/{own}" if len({getattr(each, role) for each in parts}) > 1 else given

    return [
        replace(
            with_part(item, part) if len(parts) > 1 else item,
            condition=named(item.condition, "condition", part, is_placed),
            replicate=named(item.replicate, "replicate", part, True),
        )
        for part in parts
    ] or [item]


def with_part(item: Input, part: Part) -> Input:
    return replace(item, part=part, source=f"{item.source}: {part.name}")


def about_no_replicates(whose: str = "No replicates were given") -> Notice:
    return warning(
        "movies-as-replicates",
        f"{whose}, so each movie counts as one. If several come from one animal or dish, the "
        "p-values are too small: name the replicates.",
    )


def with_one_spelling(inputs: Sequence[Input], notices: list[Notice]) -> list[Input]:
    """``WT`` and ``wt`` are one condition, and ``Day 1`` and ``day1`` one replicate."""
    first: dict[tuple[str, str], str] = {}
    respelled: dict[str, str] = {}

    def spelled(role: str, name: str | None) -> str | None:
        if name is None:
            return None
        name = valid_text(name)
        if (taken := first.setdefault((role, spelling_key(name)), name)) != name:
            respelled[name] = taken
        return taken

    same = [
        replace(
            item, condition=spelled("c", item.condition), replicate=spelled("r", item.replicate)
        )
        for item in inputs
    ]
    notices += [
        info("sheet-spelling", f"{quoted(typed)} was taken for {quoted(taken)}.")
        for typed, taken in respelled.items()
    ]
    return same
