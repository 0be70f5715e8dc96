"""Files that hold the same movie, which would pass for two replicates."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations

from napari_shotr.experiment.outcome import Outcome
from napari_shotr.io.formats import FORMATS, format_of
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.notices import Notice, info, warning

_EXPORT_SUFFIX = re.compile(r"[ _.-]*((all[ _-]?)?spots|tracks|isbi)$")
_ADVICE = "If they are one movie, it is counted twice: remove one."


def find_duplicates(outcomes: Sequence[Outcome]) -> tuple[set[int], list[Notice]]:
    """The indices to leave out, and notices.

    Only another export of a file in the same folder is left out. Other likenesses are the user's
    to judge: a movie may have been tracked twice on purpose.
    """
    same = _sharing_spots(outcomes)
    dropped: dict[int, Notice] = {}
    for pair in same:
        ranks = {index: _rank(outcomes[index]) for index in pair}
        better, worse = sorted(pair, key=ranks.__getitem__)
        kept, other = outcomes[better].input, outcomes[worse].input
        found_beside = not other.named and kept.path.parent == other.path.parent
        if found_beside and ranks[better] < ranks[worse]:
            notice = info(
                "copy-left-out",
                f"Left out {other.source}: it holds the same spots as {kept.source}.",
            )
            dropped.setdefault(worse, notice)
    doubts = dict.fromkeys(_named_alike(outcomes), "are named like two exports of one movie")
    doubts |= dict.fromkeys(same, "hold the same spots")
    notices, mentioned = list(dropped.values()), set(dropped)
    for (first, second), why in sorted(doubts.items()):
        if first not in dropped and second not in mentioned:
            mentioned.add(second)
            names = f"{outcomes[first].input.source} and {outcomes[second].input.source}"
            notices.append(warning("possible-copy", f"{names} {why}. {_ADVICE}"))
    return set(dropped), notices


def _sharing_spots(outcomes: Sequence[Outcome]) -> list[tuple[int, int]]:
    holders: dict[int, list[int]] = defaultdict(list)
    pairs = []
    for index, outcome in enumerate(outcomes):
        own = outcome.fingerprint
        shared = Counter(other for value in own for other in holders[value])
        alike = [
            other
            for other, number in sorted(shared.items())
            if 2 * number > min(len(own), len(outcomes[other].fingerprint))
        ]
        pairs += [(other, index) for other in alike]
        for value in own:
            holders[value].append(index)
    return pairs


def _named_alike(outcomes: Sequence[Outcome]) -> list[tuple[int, int]]:
    """``cell1.xml`` and ``cell1_spots.csv``, whose spots differ if only one is calibrated."""
    groups = defaultdict(list)
    for index, outcome in enumerate(outcomes):
        path = outcome.input.path
        groups[path.parent, _EXPORT_SUFFIX.sub("", path.stem.lower())].append(index)
    return [pair for group in groups.values() for pair in combinations(group, 2)]


def _rank(outcome: Outcome) -> int:
    return FORMATS.index(format_of(TrackFile(outcome.input.path)) or FORMATS[-1])
