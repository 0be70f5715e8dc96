"""Keeping a session up to date as layers are added, renamed, edited and removed."""

from __future__ import annotations

from typing import Any

from napari.layers import Layer

from napari_shotr.viewer.overlay.picking import keep_within
from napari_shotr.viewer.placement.arrange import TRANSFORM_EVENTS, bring_forward
from napari_shotr.viewer.placement.from_layer import is_source
from napari_shotr.viewer.placement.layer_updates import follow_sources
from napari_shotr.viewer.tags import DrawingTag, TracksTag, tag_of
from napari_shotr.viewer.window import LayerListener, Postponed
from napari_shotr.widgets.session import Session

_OF_THE_LIST = ("inserted", "removed", "reordered")
_OF_A_LAYER = ("name", "data", "rebuild_graph", "visible", *TRANSFORM_EVENTS)


class LayerWatch:
    def __init__(self, session: Session) -> None:
        self._session: Session | None = session
        self._layers = session.viewer.layers
        self._newest: Layer | None = None
        self._to_bring_forward: Layer | None = None
        self._catching_up = Postponed(session.viewer, self._settle)
        self._listener = LayerListener(self._layers, self._on_event)
        session.inputs.unfinished_edits.insert(0, self.catch_up)
        session.inputs.changed.connect(self._forget_if_chosen)

    def close(self) -> None:
        self._session = None
        self._listener.close()

    def catch_up(self) -> None:
        if (session := self._session) is None:
            return
        sources = [layer for layer in self._layers if is_source(layer)]
        newest, self._newest = self._newest, None
        tag = tag_of(newest, TracksTag) if newest in sources else None
        is_idle = session.analysis is None and session.jobs.current is None
        # A file is followed. Another plugin's new layer does not push results aside.
        if newest in sources and (is_idle or (tag and tag.tracks.path and not session.jobs.locked)):
            session.choose_layer(newest)
            if tag and tag.tracks.path:
                self._to_bring_forward = newest
        elif session.inputs.layer not in sources:
            active = self._layers.selection.active
            session.choose_layer(active if active in sources else next(reversed(sources), None))
        follow_sources(self._layers)
        session.jobs.attempt(session.inputs.catch_up)

    def _forget_if_chosen(self) -> None:
        """Or it would be chosen again, after the dock has moved on to another."""
        if self._session and self._session.inputs.layer is self._newest:
            self._newest = None

    def _settle(self) -> None:
        """Once napari has finished with the new layers."""
        self.catch_up()
        display = self._session and self._session.display
        picture = display and display.overlay.layer is not None and display.drawable
        if display and picture and picture.source.layer.visible:
            display.show_links(True)
        layer, self._to_bring_forward = self._to_bring_forward, None
        source = self._session and self._session.inputs.source
        if self._session and source and source.layer is layer:
            bring_forward(self._session.viewer, source)
            keep_within(self._session.viewer, source)

    def _on_event(self, event: Any) -> None:
        if event.type == "inserted" and is_source(event.value):
            self._newest = event.value
        if event.type in (*_OF_THE_LIST, "name") and self._session and not self._session.analysis:
            # With results, catching up may remove layers, which has to wait for napari to finish.
            self.catch_up()
        if event.type in _OF_THE_LIST:
            self._catching_up.request()
        elif event.type in _OF_A_LAYER and not tag_of(event.sources[0], DrawingTag):
            still_drawing = str(getattr(event, "action", "")).endswith("ing")
            if not still_drawing:
                self._catching_up.request()
