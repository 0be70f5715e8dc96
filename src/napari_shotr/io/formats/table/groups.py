"""Tables that pool several movies, in each of which the track IDs start again."""

import re
from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from napari_shotr.io.formats.table.cells import Cells
from napari_shotr.io.formats.table.columns import TRACKMATE, is_our_export, name_of, program_of
from napari_shotr.io.formats.table.sheet import Sheet
from napari_shotr.io.ids import number_ids
from napari_shotr.notices import Notice, info, quoted, warning
from napari_shotr.ragged import Floats, Ints, norm, ratio

# Columns by which a batch takes a table apart.
CONDITIONS = ("condition", "genotype", "treatment")
REPLICATES = ("replicate", "repeat", "rep", "experiment", "embryo", "animal", "mouse", "culture")
MOVIES = (
    *("source", "movie", "video", "file", "image", "fov", "well", "site", "sourcefile"),
    *("originalimage", "sample", "dataset", "series", "scene"),
)
# No track runs on from one of these into another. MTrackJ calls its clusters CID.
_SEPARATE = (
    *("source", "cid", "movie", "video", "file", "image", "fov", "well", "site", "sourcefile"),
    *("originalimage", "sample", "replicate", "experiment", "dataset", "series", "scene"),
    *("embryo", "animal"),
)
# These may change along a track, so they count only where IDs clash.
_PERHAPS_SEPARATE = (
    *("condition", "treatment", "genotype", "group", "channel", "position", "field", "roi"),
    *("cell", "neuron", "axon"),
)
_KNOWN = _SEPARATE + _PERHAPS_SEPARATE
_AFFIXES = re.compile("^metadata|(?<=...)(id|name|no|nr|number|index)$")
_JUMP = 3
"""Times the links around it."""


class Places(NamedTuple):
    ids: NDArray[Any]
    moment: Floats
    """The frame, or else the time."""
    time: Floats
    """The time, or else the frame."""
    position: Floats


def kind_of(header: str) -> str:
    return _AFFIXES.sub("", name_of(header))


def possible_groups(sheet: Sheet, taken: Collection[int]) -> list[int]:
    """Columns named like a movie, and then any others that have few values."""
    program, headers = program_of(sheet.headers), sheet.headers
    free = [index for index in range(len(headers)) if index not in taken]
    named = [index for index in free if kind_of(headers[index]) in _KNOWN]
    named.sort(key=lambda index: _KNOWN.index(kind_of(headers[index])))

    def could_be(index: int) -> bool:
        header = headers[index]
        measured = not program.meaning(header) or (program is TRACKMATE and header.isupper())
        values = {row[index] for row in sheet.sample if index < len(row)}
        return not measured and len(values) <= max(4, len(sheet.sample) / 3)

    others = [] if is_our_export(headers) else filter(could_be, free)
    return list(dict.fromkeys([*named, *others]))


def groups_in(
    cells: Cells,
    columns: list[int],
    part: Ints | None,
    places: Places,
    notices: list[Notice],
) -> list[NDArray[Any]]:
    """The names that it takes, besides the ID, to tell the tracks apart.

    ``part`` counts the headers above each spot.
    """
    codes = {index: cells.codes(index) for index in columns} | ({} if part is None else {-1: part})
    kinds = {index: kind_of(cells.headers[index]) for index in columns} | {-1: "group"}
    used, doubted = _separating(places, codes, kinds)
    notices += [
        warning(
            "ids-may-restart",
            f"Column {quoted(cells.headers[index])} changes just where tracks jump after a gap. "
            "They were kept whole. If it names movies whose IDs start again, rename it to movie.",
        )
        for index in doubted
        if index >= 0
    ]
    if part is not None and -1 not in used:
        notices.append(
            warning(
                "repeated-header",
                "The header appears again further down. If several tables were pasted together, "
                "tracks that share an ID are taken for one: keep each table in a file of its own.",
            )
        )
    titles = [
        quoted(cells.headers[i]) if i >= 0 else "the header that they stand under" for i in used
    ]
    sentence = f"Tracks are told apart by {' and '.join(titles)} as well as by their ID."
    if any(kinds[index] not in _KNOWN for index in used):
        why = "It changes just where they jump or repeat a time. If that is wrong, delete it."
        notices.append(warning("grouped-ids", f"{sentence} {why}"))
    elif used:
        pooled = any(kinds[index] in CONDITIONS + REPLICATES + MOVIES for index in used)
        apart = " They count as one movie here, with one drift. A batch takes them apart."
        notices.append(info("grouped-ids", sentence + apart * pooled))
    return [
        cells.text(index) if index >= 0 else "table " + codes[index].astype(str).astype(object)
        for index in used
    ]


def _separating(
    places: Places, codes: Mapping[int, Ints], kinds: Mapping[int, str]
) -> tuple[list[int], list[int]]:
    """The columns that tell tracks apart, and those that may."""
    codes = {index: values for index, values in codes.items() if (values != values[0]).any()}
    if not codes:
        return [], []
    track, moment, used, doubted = number_ids(places.ids)[0], places.moment, [], []
    for index, values in codes.items():
        finer = pd.factorize(track * (values.max() + 1) + values)[0]
        # A column that names each frame's image, or each spot, makes nearly as many tracks as rows.
        if not track.max() < finer.max() <= 0.75 * len(track) - 1:
            continue
        by_name = kinds[index] in _SEPARATE or (
            kinds[index] in _KNOWN and _clashes(finer, moment) < _clashes(track, moment)
        )
        evidence = "sure" if by_name else _marks_restarts(track, finer, places)
        if evidence == "sure":
            track = finer
            used.append(index)
        elif evidence == "perhaps":
            doubted.append(index)
    return used, doubted


def _clashes(track: Ints, moment: Floats) -> int:
    return int(pd.DataFrame({"track": track, "moment": moment}).duplicated().sum())


def _marks_restarts(track: Ints, finer: Ints, places: Places) -> Literal["sure", "perhaps", "no"]:
    """Whether ``finer`` cuts tracks only where they jump or repeat a time, unlike a state."""
    moment, order = places.moment, np.lexsort((places.moment, track))
    same = np.diff(track[order]) == 0
    crowded = np.pad(same & (np.diff(moment[order]) == 0), 1)
    is_link = same & ~(crowded[:-2] | crowded[1:-1] | crowded[2:])
    changes = is_link & (np.diff(finer[order]) != 0)
    if changes.sum() > finer.max() - track.max() or 3 * (finer.max() + 1) > len(track):
        return "no"

    def stands_out(size: Floats) -> float:
        size, plain = np.nan_to_num(size), is_link & ~changes
        around = np.pad(size * plain, 2)
        nearby = np.max([around[shift : shift + len(size)] for shift in range(5)], axis=0)
        usual = np.median(size[plain]) if plain.any() else np.inf
        return float(np.mean((size > _JUMP * np.maximum(nearby, usual))[changes]))

    if changes.any():
        length = norm(np.diff(places.position[order], axis=0))
        if stands_out(length) < 0.5:
            return "no"
        # After a long pause of the camera, the same particle may well be far away.
        speed = ratio(length, np.abs(np.diff(places.time[order])))
        if stands_out(speed) >= 0.5:
            return "sure"
    # A label that flickers would end some clashes too, but leave the tracks full of holes.
    by_finer = np.lexsort((moment, finer))
    steps = np.diff(moment[by_finer])[np.diff(finer[by_finer]) == 0]
    steps = steps[steps > 0]
    whole = len(steps) > 0 and np.mean(steps < 1.5 * np.median(steps)) > 0.8
    if whole and _clashes(finer, moment) < _clashes(track, moment):
        return "sure"
    return "perhaps" if changes.any() else "no"


def with_group_names(ids: NDArray[Any], groups: list[NDArray[Any]]) -> NDArray[Any]:
    if not groups:
        return ids
    ranks, names = number_ids(ids)
    ids = names.astype(str).astype(object)[ranks]
    for group in reversed(groups):
        ids = group + ": " + ids
    return ids
