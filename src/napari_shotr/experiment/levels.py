"""What the levels of an experiment's folders stand for, such as ``replicate/condition``."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.columns import name_of
from napari_shotr.io.formats.table.groups import MOVIES, REPLICATES
from napari_shotr.notices import Notice, count, info, listed, quoted, warning

CONDITION, REPLICATE, MOVIE = "condition", "replicate", "movie"

_REPLICATES = (*REPLICATES, "day", "date", "dish", "batch", "n")
_NUMBERED = re.compile(
    rf"({'|'.join(_REPLICATES)}|exp|r)[ =_#.-]*\d+|\d{{4}}[-_.]?\d\d[-_.]?\d\d(\D.*)?",
    re.IGNORECASE,
)
_MOVIES = (*MOVIES, "cell", "axon", "position", "ignore", "skip", "")

Folders = tuple[str, ...]
"""Those between the experiment's folder and a file."""
Place = tuple[str | None, str | None]
"""A condition and a replicate."""


def roles_in(levels: str | Sequence[str]) -> list[str]:
    """Any other word, such as ``genotype``, is a factor of the condition."""
    words = re.split(r"[/\\,]", levels.strip(" /\\")) if isinstance(levels, str) else levels
    kinds = [{name, name.removesuffix("s")} for name in map(name_of, words)]
    return [
        REPLICATE if kind & {*_REPLICATES} else MOVIE if kind & {*_MOVIES} else CONDITION
        for kind in kinds
    ]


def guessed_roles(found: Sequence[Folders]) -> list[str] | None:
    """``None`` unless the names clearly say other than ``condition/replicate``."""
    depth = max(map(len, found))
    deepest = {tuple(map(str.casefold, each)) for each in found if len(each) == depth}
    names = [{each[level] for each in deepest} for level in range(depth)]
    numbered = [all(map(_NUMBERED.fullmatch, each)) for each in names]
    if sum(numbered) != 1 or (place := numbered.index(True)) == 1 or depth < 2:
        return None
    roles = [CONDITION] * max(place + 1, 2)
    roles[place] = REPLICATE
    for level in (k for k in range(1, len(roles)) if k != place):
        # A condition recurs in each folder above it, and is not just counted, as cell1 and cell2.
        recurs = len(names[level]) < len({each[: level + 1] for each in deepest})
        if not recurs or len({re.sub(r"\d+$", "", name) for name in names[level]}) < 2:
            return None
    return roles


def places_of(
    files: Mapping[Path, Folders], roles: Sequence[str]
) -> tuple[dict[Path, Place], list[Notice]]:
    """A file that lies too high is placed by its name, or else left out."""
    if (depth := max(map(len, files.values()))) < len(roles):
        raise ShotrError(
            f"The levels name {count(len(roles), 'folder')} above each file, but the deepest file "
            f"has {depth}. Name fewer, or choose the folder above."
        )

    def joined(folders: Folders, role: str) -> str | None:
        return "/".join(n for n, each in zip(folders, roles, strict=False) if each == role) or None

    places = {file: (joined(f, CONDITION), joined(f, REPLICATE)) for file, f in files.items()}
    needed = max((k + 1 for k, role in enumerate(roles) if role != MOVIE), default=0)
    high = [file for file, folders in files.items() if len(folders) < needed]
    conditions = {place[0] for file, place in places.items() if place[0] and file not in high}
    named, lost = [], []
    for file in high:
        condition, replicate = places.pop(file)
        rest = file.stem
        if len(files[file]) < max(
            (k + 1 for k, r in enumerate(roles) if r == CONDITION), default=0
        ):
            condition, rest = _ending_of(file.stem, conditions)
        if condition is None:
            lost.append(file.name)
            continue
        places[file] = condition, replicate or (rest if REPLICATE in roles and rest else None)
        named.append(
            f"{file.name} as {' of replicate '.join(map(quoted, filter(None, places[file])))}"
        )
    notices = (
        warning("placed-by-name", f"Not in such folders, and so placed by name: {listed(named)}."),
        warning(
            "not-placed",
            f"Left out, as no folder gives their condition: {listed(lost)}. Move them, or list "
            "them in a design sheet.",
        ),
    )
    return places, [notice for notice, some in zip(notices, (named, lost), strict=True) if some]


def _ending_of(stem: str, conditions: set[str]) -> tuple[str | None, str]:
    """The condition that a file's name ends in, and the rest of the name."""
    for name in sorted(conditions, key=len, reverse=True):
        if found := re.fullmatch(rf"(?:(.*?)[ _.-]+)?{re.escape(name)}", stem, re.IGNORECASE):
            return name, found[1] or ""
    return None, stem


def about_deeper(found: Sequence[Folders], used: int) -> list[Notice]:
    if not (names := sorted({each[used] for each in found if len(each) > used})):
        return []
    text = (
        f"The folders {listed(names)} are neither conditions nor replicates here, so their movies "
        "are pooled. If they are, name the levels, as in genotype/treatment/replicate."
    )
    # A folder for each movie is only tidiness.
    one_each = len(set(found)) == len(found)
    counted = len({re.sub(r"\d+", "", name) for name in names}) == 1
    is_harmless = one_each and counted and not all(map(_NUMBERED.fullmatch, names))
    return [(info if is_harmless else warning)("level-unused", text)]
