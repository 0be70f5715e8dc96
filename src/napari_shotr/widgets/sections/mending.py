"""Stepping through the doubtful links, and cutting, trimming and joining tracks by hand."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_shotr.curation.by_hand import Changes, Editor
from napari_shotr.curation.continuations import could_follow
from napari_shotr.errors import ShotrError
from napari_shotr.measures.suspect_links import reason_for, suspects
from napari_shotr.notices import count, rounded
from napari_shotr.pipeline import Analysis
from napari_shotr.settings import EDITS, OPTIONS
from napari_shotr.widgets.controls import text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_MOST_OFFERED = 12
_BY_CLICK = -1


class MendingSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._index: int | None = None
        """Of the suspect on show."""
        self._stepped: Analysis | None = None
        self._judged = False
        self._joining: tuple[Analysis, int] | None = None
        self._offered: tuple[Any, list[tuple[str, int]]] = (None, [])
        self._other: int | None = None
        self._add_suspects()
        self._add_edits()
        self.on_refresh(self._show)
        session.display_changed.connect(self._on_display)

    def _add_suspects(self) -> None:
        self.add_heading("Links")
        self.suspect = self.add_row("", text_label())
        self.back_button = self.button("Back", "Show the suspect before.", partial(self._step, -1))
        self.next_button = self.button(
            "Next", "Go to the next doubtful link.", partial(self._step, 1)
        )
        self.cut_button = self.button("Cut", "This link is wrong.", partial(self._judge, False))
        self.keep_button = self.button("Keep", "This link is right.", partial(self._judge, True))
        self.add_row("", self.back_button, self.next_button, self.cut_button, self.keep_button)
        self.cut_all_button = self.button(
            "Cut all", "Cut every suspect that you have not kept.", self._cut_all
        )
        self.always = self.switch(
            OPTIONS["cut_suspects"].label,
            OPTIONS["cut_suspects"].help,
            lambda: self.inputs.settings.cut_suspects,
            lambda on: self.inputs.change(cut_suspects=on),
        )
        self.add_row("", self.cut_all_button, self.always)

    def _add_edits(self) -> None:
        self.selected = self.add_row("", text_label())

        def at_the_frame(text: str, tooltip: str, edit: Callable[..., Changes], *more: bool) -> Any:
            def act() -> None:
                editor, display = self.session.editor(), self.session.display
                self.inputs.change(**edit(editor, display.selected, display.frame, *more))

            return self.button(text, tooltip, act)

        self.here_button = at_the_frame(
            "Cut here", "Cut the selected track after this frame.", Editor.cut_at
        )
        self.before_button = at_the_frame(
            "Trim before", "Take out its spots before this frame.", Editor.trim, True
        )
        self.after_button = at_the_frame(
            "Trim after", "Take out its spots after this frame.", Editor.trim, False
        )
        self.add_row("", self.here_button, self.before_button, self.after_button)
        self.continuation = self.choice(
            "The tracks that start after the selected one has ended, the likeliest first.",
            self._continuations,
            lambda: self._other,
            partial(setattr, self, "_other"),
        )
        self.join_button = self.button("Join", "Join the selected track to this one.", self._join)
        self.add_row("", self.continuation, self.join_button, stretch=(1, 0))
        self.clear_button = self.button(
            "Clear edits",
            "Take back every cut, trim, join and exclusion. Undo brings them back.",
            lambda: self.inputs.change(**dict.fromkeys((*EDITS, "exclude"), ())),
        )
        self.add_row("", self.clear_button)

    @property
    def edits(self) -> int:
        return sum(
            len(getattr(self.inputs.settings, n)) for n in ("cuts", "trims", "joins", "exclude")
        )

    @property
    def _analysis(self) -> Analysis | None:
        """Only while in sight, since suspects and continuations take a while in a large file."""
        return self.session.analysis if self.isVisible() and not self.session.stale else None

    def showEvent(self, event: Any) -> None:
        self.refresh()

    def _on_display(self, what: str) -> None:
        if what != "selection":
            return
        joining, self._joining, clicked = self._joining, None, self.session.display.selected
        if joining and joining[0] is self.session.analysis and clicked not in (None, joining[1]):
            self.jobs.attempt(
                lambda: self.inputs.change(**self.session.editor().join(joining[1], clicked))
            )
        self.refresh()

    def start(self) -> None:
        self._index = None
        self._step(1)

    def _step(self, by: int) -> None:
        analysis = self.session.current().analysis
        if total := len(suspects(analysis.recording).row):
            self._go_to(analysis, 0 if self._index is None else (self._index + by) % total)

    def _go_to(self, analysis: Analysis, index: int | None) -> None:
        self._stepped, self._index = analysis, index
        row = None if index is None else int(suspects(analysis.recording).row[index])
        self.session.display.show_link(row)
        self.refresh()

    def _judge(self, keep: bool) -> None:
        editor = self.session.editor()
        row = int(suspects(self.session.current().analysis.recording).row[self._index or 0])
        self._judged = True
        self.inputs.change(**editor.keep(row) if keep else editor.cut([row]))

    def _cut_all(self) -> None:
        editor = self.session.editor()
        self.inputs.change(**editor.cut(suspects(self.session.current().analysis.recording).row))

    def _join(self) -> None:
        editor, branch = self.session.editor(), self.session.display.selected
        if branch is None:
            raise ShotrError("Click a curve or a row first.")
        if self.continuation.chosen == _BY_CLICK:
            self._joining = self.session.current().analysis, branch
            self.jobs.say("Click the other track, on the movie or in the table.")
        else:
            self.inputs.change(**editor.join(branch, self.continuation.chosen))

    def _continuations(self) -> list[tuple[str, int]]:
        analysis, branch = self._analysis, self.session.display.selected
        if self._offered[0] != (analysis, branch):
            self._offered, self._other = ((analysis, branch), _offered(analysis, branch)), None
        return [*self._offered[1], ("The one that I click next", _BY_CLICK)]

    def _show(self) -> None:
        analysis = self._analysis
        total = len(suspects(analysis.recording).row) if analysis else 0
        if analysis and analysis is not self._stepped:
            # The judged link has left the list, so the next one now has its place.
            goes_on, self._judged = self._judged and total and self._index is not None, False
            self._stepped, self._index = analysis, (self._index or 0) % total if goes_on else None
            if goes_on:
                return self._go_to(analysis, self._index)
        branch = self.session.display.selected if analysis else None
        self.suspect.setText(self._about_suspect(analysis, total))
        self.selected.setText(
            "To edit a track, click it."
            if analysis is None or branch is None
            else f"Track {analysis.motion.tracks.track_id[branch]}, at this frame:"
        )
        for able, *widgets in (
            (total, self.back_button, self.next_button, self.cut_all_button),
            (total and self._index is not None, self.cut_button, self.keep_button),
            (branch is not None, self.here_button, self.before_button, self.after_button),
            (branch is not None, self.continuation.native, self.join_button),
            (self.edits or self.inputs.settings.kept_links, self.clear_button),
        ):
            for widget in widgets:
                widget.setEnabled(bool(able))
        return None

    def _about_suspect(self, analysis: Analysis | None, total: int) -> str:
        if analysis is None:
            return "Run finds the doubtful links."
        if self._index is None or not total:
            return f"{count(total, 'doubtful link')}. Press Next." if total else "No doubtful link."
        tracks, row = analysis.motion.tracks, suspects(analysis.recording).row[self._index]
        track = tracks.track_id[np.searchsorted(tracks.offsets, row, side="right") - 1]
        where = f"track {track}, after frame {tracks.frame[row]:.0f}"
        reason = reason_for(analysis.recording, self._index)
        return f"{self._index + 1:,} of {total:,}: {where}. {reason}."


def _offered(analysis: Analysis | None, branch: int | None) -> list[tuple[str, int]]:
    if analysis is None or branch is None:
        return []
    tracks = analysis.motion.tracks
    later, likely = could_follow(tracks, branch, analysis.motion.sampling.stride)
    end, offered = tracks.offsets[branch + 1] - 1, []
    for rank, other in enumerate(later[:_MOST_OFFERED].tolist()):
        start = tracks.offsets[other]
        far = rounded(float(np.linalg.norm(tracks.position[start] - tracks.position[end])))
        frames = count(round(tracks.frame[start] - tracks.frame[end]), "frame")
        name = f"{tracks.track_id[other]}{' (likely)' * (rank < likely)}"
        offered.append((f"{name}: {far} {tracks.calibration.space_unit}, {frames} on", other))
    return offered
