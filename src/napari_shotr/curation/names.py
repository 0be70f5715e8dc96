"""How edits name a track, and the pieces that they make of it.

``4/1`` is branch 1 of track 4. ``4@18`` is the piece of track 4 that holds frame 18, and a piece is
named by its first frame. ``2+9`` is track 2 joined to track 9.
"""

from __future__ import annotations

import re
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_shotr.ragged import Ints, rows_of
from napari_shotr.tracks import Tracks

_AFTER_THE_ID = re.compile(r"(?:/(\d+))?(?:@(-?\d+))?")


class Name(NamedTuple):
    track: str
    branch: int | None = None
    frame: int | None = None

    def __str__(self) -> str:
        marks = zip("/@", self[1:], strict=True)
        return self.track + "".join(f"{mark}{each}" for mark, each in marks if each is not None)


class Directory:
    """The branches and spots of tracks as they were read, by name."""

    def __init__(self, tracks: Tracks) -> None:
        self.tracks = tracks

    @cached_property
    def _branches(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for index, track in enumerate(self.tracks.track_id.tolist()):
            found[str(track)].append(index)
        return dict(found)

    @cached_property
    def frame(self) -> Ints:
        return np.floor(self.tracks.frame + 0.5).astype(np.int64)

    def parts(self, text: str) -> list[Name]:
        """One for each track that was joined. An ID of the input is never taken apart."""
        if (name := self._parsed(text)).track in self._branches:
            return [name]
        return [self._parsed(part) for part in text.split("+") if part]

    def _parsed(self, text: str) -> Name:
        for length in (len(text), text.rfind("@"), text.rfind("/")):
            if text[:length] in self._branches and (rest := _AFTER_THE_ID.fullmatch(text[length:])):
                branch, frame = (None if each is None else int(each) for each in rest.groups())
                return Name(text[:length], branch, frame)
        return Name(text)

    def rows(self, *names: Name) -> Ints:
        """Of all the spots of these tracks or branches."""
        tracks = self.tracks
        chosen = [
            index
            for name in names
            for index in self._branches.get(name.track, ())
            if name.branch in (None, tracks.branch[index])
        ]
        index = np.array(chosen, np.int64)
        return rows_of(tracks.offsets[index], tracks.offsets[index + 1] - tracks.offsets[index])

    def branch_of(self, row: int) -> int:
        return int(np.searchsorted(self.tracks.offsets, row, side="right")) - 1

    def links_after(self, text: str, frame: int) -> Ints:
        """The first rows of the links from this frame, or across it."""
        rows = self.rows(*self.parts(text))
        rows = rows[~np.isin(rows + 1, self.tracks.offsets)]
        return rows[(self.frame[rows] <= frame) & (frame < self.frame[rows + 1])]

    def spot_of(self, names: list[Name], end: int) -> list[int]:
        """The row at a name's frame, or else its first (0) or last (-1). None if there is none."""
        rows = self.rows(*names)
        if len(rows) and names[0].frame is not None:
            rows = rows[self.frame[rows] == names[0].frame]
        return [rows[np.argsort(self.frame[rows], kind="stable")[end]]] if len(rows) else []

    def ends_of(self, earlier: str, later: str) -> list[int]:
        """The two rows that a join names, or none."""
        ends = self.spot_of(self.parts(earlier)[-1:], -1) + self.spot_of(self.parts(later)[:1], 0)
        return ends if len(ends) == 2 else []

    def name_of(self, row: int, with_frame: bool = False) -> Name:
        index = self.branch_of(row)
        track = str(self.tracks.track_id[index])
        branch = int(self.tracks.branch[index]) if len(self._branches[track]) > 1 else None
        return Name(track, branch, int(self.frame[row]) if with_frame else None)
