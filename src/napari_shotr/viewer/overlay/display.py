"""Everything that one run shows on the canvas, and the selection of a track."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel

from napari_shotr.curation.pieces import input_rows
from napari_shotr.figures.quantities import DefaultLimits, both_default_limits
from napari_shotr.pipeline import Analysis
from napari_shotr.viewer import window
from napari_shotr.viewer.overlay import drawings, marks, picking
from napari_shotr.viewer.overlay.coloured_curves import CURVES, LEGEND, PAIRS, Overlay
from napari_shotr.viewer.overlay.vertices import Vertices, vertices_of, vertices_of_branch
from napari_shotr.viewer.placement.from_layer import Source
from napari_shotr.viewer.placement.layer_updates import assign
from napari_shotr.viewer.tags import DrawingTag

_MARKS = (marks.SELECTION, marks.PATHS, marks.LINKS, marks.SUSPECT, *marks.ARROWS)


@dataclass(frozen=True, eq=False)
class Picture:
    """An analysis, ready to draw. It can be made in another thread."""

    source: Source
    """Calibrated like the analysis."""
    analysis: Analysis
    limits: DefaultLimits
    vertices: Vertices

    @classmethod
    def of(
        cls, source: Source, analysis: Analysis, now: float, before: Picture | None = None
    ) -> Picture:
        source = source.with_tracks(analysis.calibrated)
        lent = None
        if before and np.array_equal(before.source.coordinates.matrix, source.coordinates.matrix):
            lent = before.analysis, before.vertices
        vertices = vertices_of(analysis, source.coordinates, now, lent)
        return cls(source, analysis, both_default_limits(analysis), vertices)


class Display:
    """``on_change`` is told ``"colours"``, ``"selection"``, ``"time"`` or ``"options"``."""

    def __init__(self, viewer: ViewerModel, on_change: Callable[[str], None]) -> None:
        self.viewer, self._on_change = viewer, on_change
        self.overlay = Overlay(viewer, lambda: on_change("colours"))
        self.picture: Picture | None = None
        self.selected: int | None = None
        """The index of a branch in the picture's analysis."""
        self.alone = False
        self.arrows: set[str] = set()
        self.trail: int | None = None
        self.whole_tracks = False
        self._vertices: Vertices | None = None
        self._moving_arrows = False
        self._catching_up = window.Postponed(viewer, self._catch_up)
        self._on_click = picking.on_click(self._pick)
        viewer.mouse_drag_callbacks.append(self._on_click)
        for emitter, callback in self._connections():
            emitter.connect(callback)

    def _connections(self) -> list[tuple[Any, Callable[..., None]]]:
        dims, layers = self.viewer.dims.events, self.viewer.layers.events
        of_view = [(emitter, self._on_view) for emitter in (dims.point, dims.ndisplay, dims.order)]
        return [*of_view, (layers.removed, self._catching_up.request)]

    def close(self, remove_marks: bool) -> None:
        """The curves stay. Marks would no longer follow the slider and the mouse."""
        self.picture = None
        self.overlay.close()
        if self._on_click in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._on_click)
        for emitter, callback in self._connections():
            emitter.disconnect(callback)
        if remove_marks:
            drawings.remove(self.viewer, marks.DIRECTION, *_MARKS)

    @property
    def drawable(self) -> Picture | None:
        """The picture, unless its layer has just gone or changed its axes."""
        picture = self.picture
        if picture is None or picture.source.layer not in self.viewer.layers:
            return None
        fits = len(picture.source.coordinates.offset) == picture.source.layer.ndim - 1
        return picture if fits else None

    @property
    def remark(self) -> str:
        return self._vertices.remark if self.picture and self._vertices else ""

    @property
    def frame(self) -> float | None:
        """The slider's position, in the frames of the analysis."""
        if not (picture := self.drawable):
            return None
        time = drawings.time_in(self.viewer, picture.source.layer)
        return float(picture.source.coordinates.to_frame(np.array(time)))

    def show(self, picture: Picture) -> None:
        is_first = self.picture is None or self.overlay.layer is None
        self.selected = self._same_branch_in(picture.analysis)
        self.picture, self._vertices = picture, picture.vertices
        drawings.remove(self.viewer, PAIRS, marks.PATHS)
        self.show_link(None)
        with window.painting_once(self.viewer):
            if is_first:  # or each new layer has napari prepare to draw it again
                picture.source.layer.visible = False
            self.overlay.show(
                picture.source.layer, picture.analysis, picture.vertices, picture.limits
            )
            if is_first and (curves := self.overlay.layer) is not None:
                curves.visible = True
                self.viewer.layers.selection.active = curves
                self.set_trail(self.trail, self.whole_tracks)
                window.clear_the_bars(self.viewer)
            self.select(self.selected)
            if self.links_shown:
                self.show_links(True)
            self._move_arrows(create=True)
            self._on_view()

    def clear(self) -> None:
        if self.picture is not None:
            self.picture.source.layer.visible = True
            self.picture = self.selected = None
            self.overlay.clear()
            drawings.remove(self.viewer, *_MARKS)
            self._on_change("selection")

    def show_pairs(self, common: Analysis | None) -> None:
        picture = self.drawable
        if common is None or picture is None:
            drawings.remove(self.viewer, PAIRS)
            return
        source = picture.source
        vertices = vertices_of(
            common, source.coordinates, drawings.time_in(self.viewer, source.layer)
        )
        layer = self.overlay.draw(DrawingTag(PAIRS, source.layer, common), vertices)
        drawings.set_trail(layer, source.layer, self.trail, self.whole_tracks)

    def go_to(self, analysis: Analysis, branch: int) -> None:
        """A branch of any analysis in the picture's units, such as a pair's common path."""
        if picture := self.drawable:
            ends = analysis.motion.tracks.offsets[branch : branch + 2]
            picking.centre_on(self.viewer, picture.source, analysis, slice(*ends))

    def select(self, branch: int | None) -> None:
        if not (picture := self.drawable):
            return
        if branch != self.selected:
            drawings.remove(self.viewer, marks.PATHS)
        self.selected = branch
        if self.overlay.layer is not None:
            marks.show_selection(self.viewer, picture.source, picture.analysis, branch)
        if self.alone:
            self._redraw(picture)
        self._on_change("selection")

    @property
    def links_shown(self) -> bool:
        picture = self.drawable
        ours = drawings.find(self.viewer, marks.LINKS)
        return bool(picture and (picture.source.layer.visible or ours is not None))

    def show_links(self, shown: bool) -> None:
        """The source's own layer, unless that would bring back tracks that were left out."""
        if not (picture := self.drawable):
            return
        whole = picture.analysis.motion.tracks.extras.row is None
        assign(picture.source.layer, visible=shown and whole)
        if shown and not whole:
            marks.show_links(self.viewer, picture.source, picture.analysis)
        else:
            drawings.remove(self.viewer, marks.LINKS)
        self._on_change("options")

    def show_alone(self, alone: bool) -> None:
        self.alone = alone
        if picture := self.drawable:
            self._redraw(picture)
        self._on_change("options")

    def centre(self) -> None:
        if (picture := self.drawable) and self.selected is not None:
            self.go_to(picture.analysis, self.selected)

    def show_link(self, row: int | None) -> None:
        """Go to the link from this spot of the picture's tracks, at the frame where it arrives."""
        if not (picture := self.drawable):
            return
        source, analysis, tracks = picture.source, picture.analysis, picture.analysis.motion.tracks
        marks.show_suspect(self.viewer, source, analysis, row)
        if row is not None:
            self.select(int(np.searchsorted(tracks.offsets, row, side="right")) - 1)
            self.go_to_frame(tracks.frame[row + 1])
            picking.centre_on(self.viewer, source, analysis, slice(row, row + 2), share=0.3)

    def go_to_frame(self, frame: float) -> None:
        if picture := self.drawable:
            picking.go_to_frame(self.viewer, picture.source, frame)

    def show_arrows(self, kind: str, shown: bool) -> None:
        self.arrows = self.arrows | {kind} if shown else self.arrows - {kind}
        if shown:
            self._move_arrows(create=True)
        else:
            drawings.remove(self.viewer, kind)
        self._on_change("options")

    def set_grey_noise(self, grey: bool) -> None:
        self.overlay.set_grey_noise(grey)
        self._move_arrows()

    def set_trail(self, frames: int | None, whole_tracks: bool) -> None:
        self.trail, self.whole_tracks = frames, whole_tracks
        for role in (CURVES, PAIRS):
            if (picture := self.drawable) and (layer := drawings.find(self.viewer, role)):
                time = frames and frames * picture.source.coordinates.time_scale
                drawings.set_trail(layer, picture.source.layer, time, whole_tracks)

    def _same_branch_in(self, analysis: Analysis) -> int | None:
        if self.picture is None or self.selected is None:
            return None
        old, new = self.picture.analysis.motion.tracks, analysis.motion.tracks
        if analysis.original is self.picture.analysis.original:
            # An edit changes IDs, so go by the spots.
            spots = input_rows(old)[slice(*old.offsets[self.selected : self.selected + 2])]
            same = np.logical_or.reduceat(np.isin(input_rows(new), spots), new.offsets[:-1])
        else:
            same = new.track_id.astype(str) == str(old.track_id[self.selected])
            same &= new.branch == old.branch[self.selected]
        return int(np.argmax(same)) if same.any() else None

    def _redraw(self, picture: Picture) -> None:
        if self.overlay.layer is None:
            return
        source, analysis = picture.source, picture.analysis
        now = drawings.time_in(self.viewer, source.layer)
        if self.alone and self.selected is not None:
            vertices = vertices_of_branch(analysis, source.coordinates, self.selected)
        elif picture.vertices.covers(now):
            vertices = picture.vertices
        else:
            vertices = vertices_of(analysis, source.coordinates, now)
        if vertices is not self._vertices:
            self._vertices = vertices
            self.overlay.draw(DrawingTag(CURVES, source.layer, analysis), vertices)
        self._move_arrows()

    def _on_view(self) -> None:
        if not (picture := self.drawable):
            return
        self._move_arrows()
        if self._has_left_window(picture):
            self._catching_up.request()
        self._on_change("time")

    def _has_left_window(self, picture: Picture) -> bool:
        now = drawings.time_in(self.viewer, picture.source.layer)
        return self._vertices is not None and not self._vertices.covers(now)

    def _move_arrows(self, create: bool = False) -> None:
        picture = self.drawable
        if picture is None or self._moving_arrows:
            return
        # New arrows can change the sliders' ranges, which would bring us back here.
        self._moving_arrows = True
        try:
            only = self.selected if self.alone else None
            source, analysis, grey = picture.source, picture.analysis, self.overlay.grey_noise
            limits = picture.limits.of_all
            for kind in sorted(self.arrows):
                if create or drawings.find(self.viewer, kind) is not None:
                    marks.show_arrows(self.viewer, source, analysis, kind, limits, grey, only)
        finally:
            self._moving_arrows = False

    def _catch_up(self) -> None:
        """With layers that the user deleted, and with a slider that left the window of time."""
        if not (picture := self.drawable):
            return
        if self.overlay.layer is None:
            drawings.remove(self.viewer, LEGEND, PAIRS, *_MARKS)
        elif self._has_left_window(picture):
            self._redraw(picture)
        self.arrows = {kind for kind in self.arrows if drawings.find(self.viewer, kind) is not None}
        self._on_change("options")

    def _pick(self, event: Any) -> None:
        if self.drawable and (curves := self.overlay.layer) is not None:
            self.select(picking.branch_under(self.viewer, curves, event))
