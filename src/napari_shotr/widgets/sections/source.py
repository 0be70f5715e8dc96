"""Opening files, and choosing the layer to analyse."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path

from napari.layers import Layer
from qtpy.QtCore import Signal

from napari_shotr.analysis.parameters import SavedRun, load_run
from napari_shotr.analysis.progress import Progress
from napari_shotr.errors import ShotrError
from napari_shotr.io import SUFFIXES, UnclearColumns, read_tracks
from napari_shotr.io.movie import movie_info
from napari_shotr.tracks import Tracks
from napari_shotr.viewer.arrange import arrange, keep_arranged
from napari_shotr.viewer.from_layer import is_source
from napari_shotr.viewer.tags import TracksTag, tag_of
from napari_shotr.viewer.to_layers import layers_for
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_MOVIES = (".tif", ".tiff")
_KINDS = f"Tracks, movies and parameters (*{' *'.join((*SUFFIXES, *_MOVIES, '.json'))})"


class SourceSection(Section):
    parameters_loaded = Signal(object)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.open_button = self.button(
            "Open…",
            "Open TrackMate's XML, a table of spots or a TIFF movie. A movie that lies beside the "
            "tracks opens with them. Open a parameters.json to repeat an earlier run.",
            self._ask_for_a_file,
        )
        self.layer = self.choice(
            "The tracks to analyse. Any Tracks layer will do.",
            lambda: [(each.name, each) for each in self._sources()] or [("No tracks yet", None)],
            lambda: session.layer,
            session.choose_layer,
        )
        self.add_row("", self.open_button, self.layer, stretch=(0, 1))

    def open(self, path: Path) -> None:
        if path.suffix.lower() == ".json":
            self._repeat(load_run(path))
        elif path.suffix.lower() in _MOVIES:
            self._open_movie(path)
        else:
            self._read(path, None)

    def _sources(self) -> list[Layer]:
        return [layer for layer in self.session.viewer.layers if is_source(layer)]

    def _ask_for_a_file(self) -> None:
        if path := dialogs.file_to_open(self, "Open", self.session.folder, _KINDS):
            self.open(path)

    def _open_movie(self, path: Path) -> None:
        if movie_info(path) is None:
            raise ShotrError(
                f"{path.name} is not a TIFF that can be read. Save it again from Fiji."
            )
        self.session.viewer.open(path, plugin="napari")

    def _read(
        self, path: Path, columns: Mapping[str, str] | None, then: Callable[[], None] | None = None
    ) -> None:
        def work(progress: Progress) -> Tracks | UnclearColumns:
            try:
                tracks = read_tracks(path, columns)
            except UnclearColumns as problem:
                return problem
            progress(1)
            return tracks

        def finish(outcome: Tracks | UnclearColumns) -> None:
            if isinstance(outcome, Tracks):
                self._add(outcome)
                if then:
                    then()
            elif mapping := dialogs.columns(self, outcome):
                self._read(path, mapping, then)

        self.session.start(f"Reading {path.name}", work, finish)

    def _add(self, tracks: Tracks) -> None:
        viewer = self.session.viewer
        keep_arranged(viewer)
        for layer_data in layers_for(tracks, list(viewer.layers)):
            layer = viewer.add_layer(Layer.create(*layer_data))
        arrange(viewer)
        viewer.fit_to_view()
        self.session.choose_layer(layer)

    def _repeat(self, saved: SavedRun) -> None:
        session, first = self.session, next(iter(saved.inputs), None)

        def run() -> None:
            session.reference_layer = None
            session.change(**asdict(saved.settings))
            self.parameters_loaded.emit(saved)
            if session.source is None:
                raise ShotrError(
                    "The settings are loaded, but their tracks were not found. Open them."
                )
            if first and first.source.rpartition("/")[2] != session.source.tracks.source:
                other = f"These settings were saved for {first.source}, which was not found."
                session.run(
                    then=lambda: session.said.emit(f"{other} They now apply to these tracks.", True)
                )
            else:
                session.run()

        for layer in self._sources():
            tag = tag_of(layer, TracksTag)
            path = tag.tracks.path if tag else None
            if first and (Path(path) == first.path if path else layer.name == first.source):
                session.choose_layer(layer)
                return run()
        if first and first.path and first.path.is_file():
            return self._read(first.path, first.columns, run)
        return run()
