"""From what the user points at in curated tracks to edits, which name the tracks as they were read.

Each function gives the settings that change.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_shotr.curation.names import Directory
from napari_shotr.curation.pieces import input_rows
from napari_shotr.errors import ShotrError
from napari_shotr.ragged import Ints, owner_of_rows
from napari_shotr.settings import Settings
from napari_shotr.tracks import Tracks

Changes = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Editor:
    read: Directory
    tracks: Tracks
    """As they are on show. Rows and branches below are theirs."""
    settings: Settings

    def _link(self, row: int) -> tuple[str, int]:
        was = input_rows(self.tracks)[row]
        return str(self.read.name_of(was)), int(self.read.frame[was])

    def keep(self, row: int) -> Changes:
        return {"kept_links": [*self.settings.kept_links, self._link(row)]}

    def cut(self, rows: Iterable[int]) -> Changes:
        return {"cuts": [*self.settings.cuts, *map(self._link, rows)]}

    def cut_at(self, branch: int, frame: float) -> Changes:
        """To cut at a join takes the join back."""
        rows, was = self._rows(branch), input_rows(self.tracks)
        row = rows[0] - 1 + np.count_nonzero(self.tracks.frame[rows] < frame + 0.5)
        if not rows[0] <= row < rows[-1]:
            raise ShotrError(self._not_there(branch))
        left = [each for each in self.settings.joins if self.read.ends_of(*each)[:1] != [was[row]]]
        return {"joins": left} if len(left) < len(self.settings.joins) else self.cut([row])

    def trim(self, branch: int, frame: float, before: bool) -> Changes:
        rows = self._rows(branch)
        ahead = self.tracks.frame[rows] - frame
        going = rows[ahead < -0.5 if before else ahead > 0.5]
        if not 0 < len(going) < len(rows) - 1:
            raise ShotrError(self._not_there(branch))
        return self._without(going)

    def join(self, earlier: int, later: int) -> Changes:
        tracks, was = self.tracks, input_rows(self.tracks)
        if tracks.t[self._rows(later)[0]] < tracks.t[self._rows(earlier)[0]]:
            earlier, later = later, earlier
        end, start = self._rows(earlier)[-1], self._rows(later)[0]
        if tracks.t[start] <= tracks.t[end]:
            raise ShotrError(
                f"Track {tracks.track_id[later]} starts before track {tracks.track_id[earlier]} "
                "has ended. Trim one of them first."
            )
        ends = (str(self.read.name_of(was[row], with_frame=True)) for row in (end, start))
        return {"joins": [*self.settings.joins, tuple(ends)]}

    def exclude(self, branches: Ints) -> Changes:
        """A piece of a track is trimmed away, since its ID may change with the next edit."""
        tracks, read = self.tracks, self.read.tracks
        was = owner_of_rows(read.offsets)[input_rows(tracks)[tracks.offsets[:-1]]]
        whole = (np.bincount(was)[was] == 1) & (
            tracks.track_id.astype(str) == read.track_id[was].astype(str)
        )
        named = [
            (read.source, read.track_id[k], read.branch[k]) for k in was[branches[whole[branches]]]
        ]
        pieces = [self._rows(branch) for branch in branches[~whole[branches]]]
        changes = self._without(np.concatenate(pieces)) if pieces else {}
        return changes | {"exclude": [*self.settings.exclude, *named]}

    def _without(self, rows: Ints) -> Changes:
        was, frame = np.sort(input_rows(self.tracks)[rows]), self.read.frame
        apart = (np.diff(was) > 1) | np.isin(was[1:], self.read.tracks.offsets)
        trims = [
            (str(self.read.name_of(each[0])), frame[each[0]], frame[each[-1]])
            for each in np.split(was, np.flatnonzero(apart) + 1)
        ]
        joins = [j for j in self.settings.joins if not np.isin(self.read.ends_of(*j), was).any()]
        return {"trims": [*self.settings.trims, *trims], "joins": joins}

    def _rows(self, branch: int) -> Ints:
        return np.arange(*self.tracks.offsets[branch : branch + 2])

    def _not_there(self, branch: int) -> str:
        first, last = self.tracks.frame[self._rows(branch)[[0, -1]]]
        return (
            f"Track {self.tracks.track_id[branch]} lasts from frame {first:.0f} to {last:.0f}. "
            "Move the time slider to a frame between those."
        )
