"""Each edit is tied to where and when its spot was, since IDs change when a movie is tracked again.

An anchor is (edit, source, frame, x, y), with x and y in the input's pixels if it says how large
they are, and else in its own unit. A join has one for each of its two tracks.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_shotr.calibration.voxel import voxel_of
from napari_shotr.curation.names import Directory, Name
from napari_shotr.notices import Notice, listed, warning
from napari_shotr.options import Anchor
from napari_shotr.ragged import Floats, Ints, links, norm
from napari_shotr.settings import EDITS, Settings
from napari_shotr.tracks import Tracks

_WORDS = {
    "cuts": "the cut of track {} after frame {}",
    "kept_links": "the kept link of track {} after frame {}",
    "trims": "the trim of track {} from frame {} to {}",
    "joins": "the join of tracks {} and {}",
    "exclude": "the exclusion of track {}/{}",
    "drift_marks": "the fixed mark {}",
}

Edit = tuple[Any, ...]


def anchored(settings: Settings, tracks: Tracks) -> Settings:
    """With anchors in these tracks for the edits that have none, and none for edits that went."""
    spots, known = _Spots(tracks), _known(settings, tracks.source)
    anchors = [each for each in settings.anchors if each[1] not in ("", tracks.source)]
    for kind, edit, key in _edits(settings, tracks.source):
        places = known.get(key) or [spots.place_of(row) for row in spots.named_by(kind, edit)]
        anchors += [(key, tracks.source * (kind == "exclude"), *place) for place in places]
    return replace(settings, anchors=tuple(anchors))


def without_anchors(settings: Settings, kinds: Iterable[str]) -> Settings:
    """Edits that are given anew mean the tracks as they now are."""
    openings = tuple(_WORDS[kind].partition("{")[0] for kind in kinds if kind in _WORDS)
    return replace(
        settings, anchors=tuple(a for a in settings.anchors if not a[0].startswith(openings))
    )


def resolved(settings: Settings, tracks: Tracks) -> tuple[Settings, list[Notice]]:
    """With each edit named for the track that now holds its spot, and left out if none does."""
    if not (known := _known(settings, tracks.source)):
        return settings, []
    spots, moved, lost = _Spots(tracks), [], []
    edits: dict[str, list[Any]] = {kind: [] for kind in _WORDS}
    edits["exclude"] = [each for each in settings.exclude if each[0] != tracks.source]
    for kind, edit, key in _edits(settings, tracks.source):
        now = spots.followed(kind, edit, known[key]) if key in known else edit
        if now is None:
            lost.append(key)
            continue
        if now != edit:
            moved.append(f"{key} is now {_WORDS[kind].format(*now)}")
        edits[kind].append({"exclude": (tracks.source, *now), "drift_marks": now[0]}.get(kind, now))
    if not (moved or lost):
        return settings, []
    opening = "These are not the tracks that were edited"
    notices = (
        warning("edit-lost", f"{opening}. Not applied, as the spot is gone: {listed(lost)}."),
        warning("edit-moved", f"{opening}. Edits follow their spots: {listed(moved)}."),
    )
    others = tuple(each for each in settings.anchors if each[1] not in ("", tracks.source))
    changes: dict[str, Any] = edits | {"anchors": others}
    return replace(settings, **changes), [
        n for n, some in zip(notices, (lost, moved), strict=True) if some
    ]


def _edits(settings: Settings, source: str) -> Iterator[tuple[str, Edit, str]]:
    """Each with its kind, and the words by which its anchors know it."""
    found = [(kind, edit) for kind in EDITS for edit in getattr(settings, kind)]
    found += [("exclude", edit[1:]) for edit in settings.exclude if edit[0] == source]
    found += [("drift_marks", (mark,)) for mark in settings.drift_marks]
    return ((kind, edit, _WORDS[kind].format(*edit)) for kind, edit in found)


def _known(settings: Settings, source: str) -> dict[str, list[tuple[int, float, float]]]:
    found = defaultdict(list)
    anchor: Anchor
    for anchor in settings.anchors:
        if anchor[1] in ("", source):
            found[anchor[0]].append(anchor[2:])
    return dict(found)


class _Spots(Directory):
    @cached_property
    def _pixel(self) -> Floats:
        return np.pad(voxel_of(self.tracks.calibration, self.tracks.ndim), (0, 1), "edge")[:2]

    @cached_property
    def _place(self) -> Floats:
        flat = np.pad(self.tracks.position, ((0, 0), (0, 1)))[:, :2]
        return flat / np.nan_to_num(self._pixel, nan=1)

    @cached_property
    def _reach(self) -> float:
        """Another detector puts a spot within a pixel, or failing that within a typical step."""
        if np.isfinite(self._pixel).all():
            return 1
        step = float(np.median(norm(links(self._place, self.tracks.offsets)[0])))
        return max(step, 1e-5 * np.ptp(self._place))

    def place_of(self, row: int) -> tuple[int, float, float]:
        x, y = (float(f"{each:.10g}") for each in self._place[row])
        return int(self.frame[row]), x, y

    def named_by(self, kind: str, edit: Edit) -> list[int]:
        """The rows of an edit's spots, or none if it names no track."""
        if kind in ("cuts", "kept_links"):
            return list(self.links_after(*edit)[:1])
        if kind == "joins":
            return self.ends_of(*edit)
        names = self.parts(edit[0])[:1]
        if names and names[0].frame is not None and kind != "trims":
            return self.spot_of(names, 0)
        if kind == "exclude" and len(of_branch := self.rows(Name(edit[0], edit[1]))):
            return [of_branch[len(of_branch) // 2]]
        rows = self.rows(*names)
        if kind == "trims":
            rows = rows[(self.frame[rows] >= edit[1]) & (self.frame[rows] <= edit[2])]
        return list(rows[len(rows) // 2 :][:1])

    def followed(
        self, kind: str, edit: Edit, places: list[tuple[int, float, float]]
    ) -> Edit | None:
        as_named = [self.place_of(row) for row in self.named_by(kind, edit)]
        if len(as_named) == len(places) and all(
            here[0] == there[0] and np.hypot(*np.subtract(here[1:], there[1:])) <= self._reach
            for here, there in zip(as_named, places, strict=True)
        ):
            return edit
        rows = [self._row_at(*place) for place in places]
        if min(rows) < 0:
            return None
        if kind == "joins":
            return tuple(str(self.name_of(row, with_frame=True)) for row in rows)
        name = self.name_of(rows[0])
        if kind in ("exclude", "drift_marks"):
            is_piece = any(part.frame is not None for part in self.parts(edit[0])) or "@" in edit[0]
            whole = (name.track, name.branch or 0)[: len(edit)]
            return (
                (str(self.name_of(rows[0], True)), *edit[1:])
                if is_piece and "@" not in name.track
                else whole
            )
        return str(name), *edit[1:]

    def _row_at(self, frame: int, x: float, y: float) -> int:
        """-1 if no spot is there, or if it could be either of two."""
        rows: Ints = np.flatnonzero(self.frame == frame)
        distance = norm(self._place[rows] - [x, y])
        if not len(rows) or distance.min() > self._reach:
            return -1
        nearest = rows[distance.argmin()]
        rivals = rows[distance <= 2 * distance.min()]
        return int(nearest) if (self._place[rivals] == self._place[nearest]).all() else -1
