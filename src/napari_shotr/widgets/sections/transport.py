"""Direction along a reference, and the kymograph."""

from __future__ import annotations

from typing import Any

import numpy as np
from napari.layers import Layer, Points, Shapes
from qtpy.QtCore import Signal

from napari_shotr.options import ANY_DIRECTION
from napari_shotr.settings import MIGRATION_ASSAY
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.overlay.marks import DIRECTION, show_direction
from napari_shotr.viewer.placement.movies import Movie, movies_fitting
from napari_shotr.viewer.references import add_drawing_layer, kymograph_job
from napari_shotr.viewer.window import Postponed
from napari_shotr.widgets.controls import show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_DIRECTIONS = {
    ANY_DIRECTION: "Any direction",
    "+x": "Right (+x)",
    "-x": "Left (−x)",
    "+y": "Down (+y)",
    "-y": "Up (−y)",
}
_IN_DEPTH = {"+z": "Later slices (+z)", "-z": "Earlier slices (−z)"}
_SAVED = "saved"
_WIDTHS = (1, 3, 5, 9, 15, 25, 45)


class TransportSection(Section):
    kymograph_made = Signal(object, object)
    """The analysis, and the movie along its path."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._drawing_in: Shapes | None = None
        self.on_refresh(self._finish_drawing)
        self.reference = self.choice(
            "With any direction, runs are found whichever way they go. Or say which way is "
            "anterograde: a direction, along a path in a Shapes layer from its first "
            "point to its last, or away from the one point of a Points layer.",
            self._references,
            self._reference,
            self._choose,
        )
        self.add_row("Direction", self.reference)
        self.draw_button = self.button(
            "Draw path", "Click along the axon from soma to tip. Double-click to end.", self._draw
        )
        self.add_row("", self.draw_button)
        self.movie = self.choice(
            "The movie, or the channel, that the kymograph shows.",
            lambda: [(name, name) for name in self._movies()] or [("No movie", None)],
            lambda: self.movie.chosen,
            lambda name: None,
        )
        self.kymograph_button = self.button(
            "Kymograph",
            "Show the movie along the path against time, with the curves drawn on it.",
            lambda: session.run(then=self._make_kymograph),
        )
        self.strip = self.choice(
            "How wide a strip along the path the kymograph averages. Cover the whole axon.",
            lambda: [(f"{pixels} px", pixels) for pixels in _WIDTHS],
            lambda: self.strip.chosen or 9,
            lambda pixels: None,
        )
        along = self.add_row("", self.kymograph_button, self.strip, stretch=(1, 1))
        self.show_row_if(along, lambda: self.has_kymograph)
        channel = self.add_row("", self.movie)
        self.show_row_if(channel, lambda: self.has_kymograph and len(self._movies()) > 1)
        self.outcome = self.add_row("", text_label())
        self.on_refresh(self._show_outcome)
        self._marked: object = None
        self._marking = Postponed(session.viewer, lambda: self.jobs.attempt(self._mark_direction))
        self.on_refresh(self._ask_to_mark)

    @property
    def has_kymograph(self) -> bool:
        return self.inputs.settings.assay != MIGRATION_ASSAY

    def _ask_to_mark(self) -> None:
        if self.inputs.settings.reference_path or self._marked:
            self._marking.request()

    def _show_outcome(self) -> None:
        analysis = None if self.session.stale else self.session.analysis
        show_text(
            self.outcome, analysis.transport.sentence if analysis and analysis.transport else ""
        )

    def _references(self) -> list[tuple[str, Any]]:
        session, settings = self.session, self.inputs.settings
        names = _DIRECTIONS | (_IN_DEPTH if self.inputs.has_depth else {})
        if settings.direction and settings.direction not in names:
            names[settings.direction] = _IN_DEPTH.get(settings.direction, f"{settings.direction}°")
        options: list[tuple[str, Any]] = [(label, direction) for direction, label in names.items()]
        for layer in session.viewer.layers:
            if isinstance(layer, Shapes | Points):
                way = "Along" if isinstance(layer, Shapes) else "Away from"
                options.append((f"{way} {layer.name}", layer))
        if self._reference() == _SAVED:
            options.append(
                ("The saved path" if settings.reference_path else "The saved point", _SAVED)
            )
        return options

    def _reference(self) -> Any:
        settings = self.inputs.settings
        if self.inputs.reference_layer is not None:
            return self.inputs.reference_layer
        if settings.reference_path or settings.reference_point:
            return _SAVED
        return settings.direction or ("+x" if settings.transport else ANY_DIRECTION)

    def _choose(self, reference: Any) -> None:
        if isinstance(reference, Layer):
            self.inputs.choose_reference(reference)
        elif reference != _SAVED:
            self.inputs.choose_reference(None, direction=reference)

    def _movies(self) -> dict[str, Movie]:
        """The channels of the movie that the tracks lie on."""
        source = self.inputs.source
        if source is None or source.movie is None:
            return {}
        movies = movies_fitting(source.tracks, self.session.viewer.layers)
        return {movie.name: movie for movie in movies if movie.shape == source.movie.shape}

    def _finish_drawing(self) -> None:
        """Once there is a path, clicks select curves again."""
        layer = self._drawing_in
        if layer is not None and self.inputs.settings.reference_path:
            self._drawing_in, layer.mode = None, "pan_zoom"

    def _draw(self) -> None:
        session = self.session
        self.inputs.choose_reference(None)
        self._drawing_in = add_drawing_layer(
            session.viewer, self.inputs.settled(), "Reference path"
        )
        self._drawing_in.mode = "add_polyline"
        self.inputs.choose_reference(self._drawing_in)
        self.jobs.say("Click along the axon from soma to tip. Double-click to end.")

    def _make_kymograph(self) -> None:
        session, picture = self.session, self.session.current()
        source = self.inputs.settled().calibrated(self.inputs.settings)
        movie = self._movies().get(self.movie.chosen)
        job = kymograph_job(
            session.viewer, source, movie, self.inputs.settings.reference_path, self.strip.chosen
        )
        self.jobs.start(
            "Making the kymograph",
            job,
            lambda kymograph: self.kymograph_made.emit(picture.analysis, kymograph),
            replaceable=True,
        )

    def _mark_direction(self) -> None:
        viewer, source, settings = self.session.viewer, self.inputs.source, self.inputs.settings
        if source is None or source.layer not in viewer.layers or not settings.reference_path:
            self._marked = None
            return drawings.remove(viewer, DIRECTION)
        if (marked := (source, settings.reference_path, self.inputs.calibration)) != self._marked:
            self._marked = marked
            show_direction(viewer, source.calibrated(settings), np.array(settings.reference_path))
        return None
