"""A figure or a movie of what is on show."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from napari_shotr.figures.look import LOOK_OPTIONS, PICTURES, VIDEO, Look
from napari_shotr.figures.render import check_destination, render
from napari_shotr.figures.scene import Scene
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.overlay.canvas_picture import save_canvas
from napari_shotr.viewer.overlay.coloured_curves import LEGEND
from napari_shotr.viewer.overlay.display import Picture
from napari_shotr.viewer.placement.movies import movies_fitting
from napari_shotr.viewer.view import box_in_view, film_in
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.option_rows import OptionSection
from napari_shotr.widgets.session import Session


class FigureSection(OptionSection):
    options = LOOK_OPTIONS
    checked_before_running = False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._look = Look()
        self.ground = self.choice(
            "What lies behind the curves of a figure. Hide the movie's layers for white.",
            lambda: [("This frame", False), ("Brightest over time", True)],
            lambda: self.ground.chosen,
            lambda projected: None,
        )
        self.add_row("Behind", self.ground)
        self.add_options(lambda option: option.prominent)
        self.figure_button = self.button(
            "Figure…",
            "Save this view, with its colours, limits and trails, as SVG, PDF or PNG.",
            lambda: self._save(PICTURES),
        )
        self.movie_button = self.button(
            "Movie…",
            "Save this view through all frames, with growing trails, as an MP4.",
            lambda: self._save((VIDEO,)),
        )
        self.canvas_button = self.button(
            "Screenshot…", "Save the canvas as a PNG, also in 3D or with arrows.", self._save_canvas
        )
        self.add_row("", self.figure_button, self.movie_button, self.canvas_button)

    def _save_canvas(self) -> None:
        session = self.session
        source = session.current().source
        suggestion = self.inputs.folder / f"{session.display.overlay.quantity}.png"
        if path := dialogs.picture_to_save(self, suggestion, [".png"]):
            save_canvas(session.viewer, source, path)
            self.jobs.say(f"Saved {path}")

    def value_of(self, name: str) -> Any:
        return getattr(self._look, name)

    def enter(self, name: str, value: Any) -> None:
        self._look = replace(self._look, **{name: value})
        self.refresh()

    def _save(self, suffixes: tuple[str, ...]) -> None:
        for edit in self.edits:
            edit.take_over()
        session, picture = self.session, self.session.current()
        viewer, overlay, source = session.viewer, session.display.overlay, picture.source
        suggestion = self.inputs.folder / f"{overlay.quantity}{suffixes[0]}"
        if not (path := dialogs.picture_to_save(self, suggestion, suffixes)):
            return
        check_destination(path, [], overwrite=True)
        shown = [
            each
            for each in movies_fitting(
                source.tracks, (layer for layer in viewer.layers if layer.visible)
            )
            if source.movie and each.shape == source.movie.shape
        ]
        film = film_in(viewer, source, shown) if shown else None
        look = self._as_on_show(picture, VIDEO in suffixes, film is not None)
        legend = drawings.find(viewer, LEGEND)
        colours = overlay.colormap.map(
            np.linspace(0, 1, 256) ** (1 if legend is None else legend.gamma)
        )
        self.jobs.start(
            f"Saving {path.name}",
            lambda progress: render(path, Scene(picture.analysis, film, look, colours), progress),
            lambda _: self.jobs.say(f"Saved {path}"),
        )

    def _as_on_show(self, picture: Picture, moving: bool, has_film: bool) -> Look:
        display, tracks = self.session.display, picture.analysis.motion.tracks
        crop = box_in_view(self.session.viewer, picture.source)
        if crop and not has_film:
            inside = (tracks.position[:, :2] >= crop[:2]) & (tracks.position[:, :2] <= crop[2:])
            crop = None if inside.all() else crop
        look = replace(
            self._look,
            color_by=display.overlay.quantity,
            color_limits=display.overlay.limits,
            grey_noise=display.overlay.grey_noise,
            crop=crop,
            links=display.links_shown,
            trail=display.trail,
            tracks=(str(tracks.track_id[display.selected]),)
            if display.alone and display.selected is not None
            else (),
        )
        if moving or (now := display.frame) is None:
            return look
        look = replace(look, frame=None if self.ground.chosen else max(round(now), 0))
        if display.whole_tracks:
            return look
        known, rows = np.unique(tracks.frame, return_index=True)
        start, end = np.interp(
            [now - (display.trail or np.inf), now], known, tracks.t[rows]
        ).tolist()
        return replace(look, time_range=(start, end))
