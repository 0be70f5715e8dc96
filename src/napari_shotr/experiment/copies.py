"""Files that hold the same movie, which would pass for two replicates."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

from napari_shotr.experiment.folders import Input
from napari_shotr.io.branches import UNLINKED_BRANCHES
from napari_shotr.io.formats.catalogue import FORMATS, format_of
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.notices import Notice, info, warning
from napari_shotr.ragged import links, norm
from napari_shotr.tracks import Tracks

_HASHES = 64
# Significant ones, so that the unit does not matter. Old TrackMate tables keep about five.
_DIGITS = 4
# Of a typical link. No two movies, even of fixed beads, agree this closely.
_SAME_SPOT = 0.05
_EXPORT_SUFFIX = re.compile(r"[ _.-]*((all[ _-]?)?spots|tracks|isbi)$")
_ADVICE = "If they are one movie, it is counted twice: remove one."


@dataclass(frozen=True)
class Fingerprint:
    """The spots with the lowest hashes (MinHash): files that share spots share these."""

    spots: dict[int, list[float]] = field(default_factory=dict)
    n_spots: int = 0
    typical_link: float = 0
    file_has_more: bool = False
    """Whether spots were left out because their links are unknown."""

    def is_contained_in(self, other: "Fingerprint") -> bool:
        tolerance = _SAME_SPOT * min(self.typical_link, other.typical_link)
        shared = self.spots.keys() & other.spots.keys()
        same = sum(math.dist(self.spots[key], other.spots[key]) <= tolerance for key in shared)
        most = 2 * same > min(len(self.spots), len(other.spots))
        return most and (self.n_spots <= other.n_spots or other.file_has_more)


def fingerprint(tracks: Tracks) -> Fingerprint:
    position = tracks.position[:, :2]
    digit = 10 ** (np.floor(np.log10(np.where(position, np.abs(position), 1))) + 1 - _DIGITS)
    rounded = np.column_stack([tracks.frame.round(2), np.round(position / digit) * digit]) + 0.0
    hashes = pd.util.hash_pandas_object(pd.DataFrame(rounded), index=False).to_numpy()
    lowest, rows = (each[:_HASHES] for each in np.unique(hashes, return_index=True))
    spots = dict(zip(lowest.tolist(), position[rows].tolist(), strict=True))
    typical_link = float(np.median(norm(links(position, tracks.offsets)[0])))
    has_more = any(notice.code == UNLINKED_BRANCHES for notice in tracks.notices)
    # A spot where branches meet has several rows, in the formats that know of branches.
    return Fingerprint(spots, len(pd.unique(hashes)), typical_link, has_more)


def find_copies(files: Sequence[tuple[Input, Fingerprint]]) -> tuple[set[int], list[Notice]]:
    """The indices to leave out, and notices.

    Only another export of a file in the same folder, with nothing more in it, is left out. Other
    likenesses are the user's to judge: a movie may have been tracked twice on purpose.
    """
    inputs, prints = zip(*files, strict=True) if files else ((), ())
    dropped: dict[int, Notice] = {}
    doubts = {
        (first, second): "are named like two exports of one movie"
        for first, second in _named_alike(inputs)
        if inputs[first].path != inputs[second].path
    }
    ranks: dict[int, int] = {}
    for pair in _sharing_spots(prints):
        if len({(inputs[index].path, inputs[index].part) for index in pair}) == 1:
            continue  # a design sheet lists it with two windows or regions
        ranks |= {index: _rank(inputs[index]) for index in pair if index not in ranks}
        better, worse = sorted(pair, key=ranks.__getitem__)
        # TrackMate's own file may have fewer spots because its filter hides some.
        if ranks[better] and not prints[worse].is_contained_in(prints[better]):
            better, worse = worse, better
        kept, other = inputs[better], inputs[worse]
        certain = prints[worse].is_contained_in(prints[better])
        doubts[pair] = "hold the same spots" if certain else "hold many spots that are alike"
        found_beside = not other.named and kept.path.parent == other.path.parent
        if certain and found_beside and ranks[better] != ranks[worse]:
            text = f"Left out {other.source}: it holds the same spots as {kept.source}."
            dropped.setdefault(worse, info("copy-left-out", text))
    notices, mentioned = list(dropped.values()), set(dropped)
    for (first, second), why in sorted(doubts.items()):
        if first not in dropped and second not in mentioned:
            mentioned.add(second)
            names = f"{inputs[first].source} and {inputs[second].source}"
            notices.append(warning("possible-copy", f"{names} {why}. {_ADVICE}"))
    return set(dropped), notices


def _sharing_spots(prints: Sequence[Fingerprint]) -> list[tuple[int, int]]:
    holders: dict[int, list[int]] = defaultdict(list)
    pairs = []
    for index, own in enumerate(each.spots for each in prints):
        shared = Counter(other for value in own for other in holders[value])
        pairs += [
            (other, index)
            for other, number in sorted(shared.items())
            if 2 * number > min(len(own), len(prints[other].spots))
        ]
        for value in own:
            holders[value].append(index)
    return pairs


def _named_alike(inputs: Sequence[Input]) -> list[tuple[int, int]]:
    """``cell1.xml`` and ``cell1_spots.csv``, whose spots differ if only one is calibrated."""
    groups = defaultdict(list)
    for index, item in enumerate(inputs):
        groups[item.path.parent, _EXPORT_SUFFIX.sub("", item.path.stem.lower())].append(index)
    return [pair for group in groups.values() for pair in combinations(group, 2)]


def _rank(item: Input) -> int:
    return FORMATS.index(format_of(TrackFile(item.path)) or FORMATS[-1])
