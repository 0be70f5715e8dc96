"""Direction along a reference, runs and pauses, and the kymograph."""

from __future__ import annotations

from functools import partial
from typing import Any

from napari.layers import Layer, Points, Shapes
from qtpy.QtCore import Signal

from napari_shotr.figures.population import kymograph_chart
from napari_shotr.figures.quantities import SPEED
from napari_shotr.transport.states import default_thresholds
from napari_shotr.viewer.placement.movies import Movie, movies_fitting
from napari_shotr.viewer.references import add_path_layer, kymograph_job
from napari_shotr.widgets.controls import show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_DIRECTIONS = {"+x": "Right (+x)", "-x": "Left (−x)", "+y": "Down (+y)", "-y": "Up (−y)"}
_IN_DEPTH = {"+z": "Later slices (+z)", "-z": "Earlier slices (−z)"}
_SAVED = "saved"
_WIDTHS = (1, 3, 5, 9, 15, 25, 45)
_THRESHOLDS = {
    "pause_speed": (
        "Pause below",
        SPEED,
        "A particle slower than this along the reference pauses.",
    ),
    "min_pause": ("Shortest pause", "{time}", "A briefer slowing is part of the run."),
    "reversal_distance": (
        "Reversal after",
        "{space}",
        "A change of direction counts as a reversal with this much travel before and after it.",
    ),
    "stationary_radius": (
        "Stationary within",
        "{space}",
        "A track that stays this close to its mean position is stationary.",
    ),
    "fast_speed": ("Fast above", SPEED, "The share of time above this speed is reported."),
}


class TransportSection(Section):
    kymograph_made = Signal(object, object)
    """The analysis, and its chart."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._drawing_in: Shapes | None = None
        self.on_refresh(self._finish_drawing)
        self.reference = self.choice(
            "Which way is anterograde: a direction, along a path in a Shapes layer from its first "
            "point to its last, or away from the one point of a Points layer.",
            self._references,
            self._reference,
            self._choose,
        )
        self.add_row("Anterograde", self.reference)
        self.draw_button = self.button(
            "Draw path", "Click along the axon from soma to tip. Double-click to end.", self._draw
        )
        self.add_row("", self.draw_button)
        self.movie = self.choice(
            "The movie, or the channel, that the kymograph shows.",
            lambda: [(name, name) for name in self._movies()] or [("No movie", None)],
            lambda: self.movie.value,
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
            lambda: self.strip.value or 9,
            lambda pixels: None,
        )
        self.add_row("", self.kymograph_button, self.strip, stretch=(1, 1))
        self.show_row_if(self.add_row("", self.movie), lambda: len(self._movies()) > 1)
        self.transport = self.switch(
            "Find runs and pauses",
            "Divide each track into runs and pauses, and classify it. This turns denoising on, "
            "since noise looks like movement.",
            lambda: session.settings.transport,
            lambda on: session.change(transport=on),
        )
        self.add_row("", self.transport)
        self.thresholds = {
            name: self.add_number_setting(label, name, unit, tooltip, partial(self._default, name))
            for name, (label, unit, tooltip) in _THRESHOLDS.items()
        }
        self.outcome = self.add_row("", text_label())
        self.on_refresh(self._show_outcome)

    def _default(self, name: str) -> str:
        value = default_thresholds(self.session.calibration).get(name)
        return "needed" if value is None else f"{value:.4g}"

    def _references(self) -> list[tuple[str, Any]]:
        session, settings = self.session, self.session.settings
        names = _DIRECTIONS | (
            _IN_DEPTH if session.source and session.source.tracks.ndim == 3 else {}
        )
        if settings.direction and settings.direction not in names:
            names[settings.direction] = _IN_DEPTH.get(settings.direction, f"{settings.direction}°")
        options: list[tuple[str, Any]] = [("Default (+x)", None)]
        options += [(label, direction) for direction, label in names.items()]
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
        session, settings = self.session, self.session.settings
        if session.reference_layer is not None:
            return session.reference_layer
        return _SAVED if settings.reference_path or settings.reference_point else settings.direction

    def _choose(self, reference: Any) -> None:
        if isinstance(reference, Layer):
            self.session.choose_reference(reference)
        elif reference != _SAVED:
            self.session.choose_reference(None, direction=reference)

    def _movies(self) -> dict[str, Movie]:
        """The channels of the movie that the tracks lie on."""
        source = self.session.source
        if source is None or source.movie is None:
            return {}
        movies = movies_fitting(source.tracks, self.session.viewer.layers)
        return {movie.name: movie for movie in movies if movie.shape == source.movie.shape}

    def _finish_drawing(self) -> None:
        """Once there is a path, clicks select curves again."""
        layer = self._drawing_in
        if layer is not None and self.session.settings.reference_path:
            self._drawing_in, layer.mode = None, "pan_zoom"

    def _draw(self) -> None:
        session = self.session
        session.choose_reference(None)
        self._drawing_in = add_path_layer(session.viewer, session.settled())
        session.choose_reference(self._drawing_in)
        session.said.emit("Click along the axon from soma to tip. Double-click to end.", False)

    def _make_kymograph(self) -> None:
        session, picture = self.session, self.session.current()
        source = session.settled().calibrated(session.settings)
        movie = self._movies().get(self.movie.value)
        job = kymograph_job(
            session.viewer, source, movie, session.settings.reference_path, self.strip.value
        )
        session.start(
            "Making the kymograph",
            lambda progress: kymograph_chart(picture.analysis, job(progress)),
            lambda chart: self.kymograph_made.emit(picture.analysis, chart),
            replaceable=True,
        )

    def _show_outcome(self) -> None:
        analysis = None if self.session.stale else self.session.analysis
        show_text(
            self.outcome, analysis.transport.sentence if analysis and analysis.transport else ""
        )
