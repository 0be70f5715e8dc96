"""Opening files, and choosing the layer to analyse."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

from napari.layers import Layer
from qtpy.QtCore import Signal

from napari_shotr.errors import ShotrError
from napari_shotr.experiment.own_settings import SUFFIX
from napari_shotr.io.formats.catalogue import SUFFIXES
from napari_shotr.io.formats.table.columns import UnclearColumns
from napari_shotr.io.formats.zarr_store import METADATA_FILES, graphs_in
from napari_shotr.io.movies.catalogue import FILE_SUFFIXES, picked
from napari_shotr.io.movies.finding import only_movie_that_fits
from napari_shotr.io.movies.info import MovieInfo
from napari_shotr.io.parameters import SavedInput, SavedRun, load_run
from napari_shotr.io.reading import read_tracks
from napari_shotr.progress import Progress
from napari_shotr.tracks import Tracks
from napari_shotr.viewer.overlay.picking import keep_within
from napari_shotr.viewer.placement.arrange import (
    arrange,
    bring_forward,
    close_sample,
    keep_arranged,
)
from napari_shotr.viewer.placement.from_layer import is_source
from napari_shotr.viewer.placement.movies import layers_of_file
from napari_shotr.viewer.placement.to_layers import layers_for, movie_layer
from napari_shotr.viewer.tags import TracksTag, tag_of
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_KINDS = (
    f"Tracks, movies and parameters (*{' *'.join((*SUFFIXES, *FILE_SUFFIXES, '.json', '.zattrs'))})"
)


def _is_movie(path: Path) -> bool:
    path = path.parent if path.name in METADATA_FILES else path
    return not graphs_in(path) if path.is_dir() else path.suffix.lower() in FILE_SUFFIXES


class SourceSection(Section):
    parameters_loaded = Signal(object, object)
    """The saved run, and the layer of its second channel."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.open_button = self.button(
            "Open…",
            "Open TrackMate's XML, a table of spots or a movie. A movie that lies beside the "
            "tracks opens with them. Open a parameters.json to repeat an earlier run.",
            self._ask_for_a_file,
        )
        self.layer = self.choice(
            "The tracks to analyse. Any Tracks layer will do.",
            lambda: [(each.name, each) for each in self._sources()] or [("No tracks yet", None)],
            lambda: self.inputs.layer,
            self._choose,
        )
        self.add_row("", self.open_button, self.layer, stretch=(0, 1))

    def open(self, path: Path) -> None:
        if path.name.endswith(SUFFIX):
            self._read(path.with_name(path.name.removesuffix(SUFFIX)), None)
        elif path.suffix.lower() == ".json" and path.name not in METADATA_FILES:
            self._repeat(load_run(path))
        elif _is_movie(path):
            self._open_movie(path)
        else:
            self._read(path, None)

    def _choose(self, layer: Layer | None) -> None:
        self.session.choose_layer(layer)
        if self.inputs.source:
            bring_forward(self.session.viewer, self.inputs.source)
            keep_within(self.session.viewer, self.inputs.source)

    def _sources(self) -> list[Layer]:
        return [layer for layer in self.session.viewer.layers if is_source(layer)]

    def _ask_for_a_file(self) -> None:
        if path := dialogs.file_to_open(self, "Open", self.inputs.folder, _KINDS):
            self.open(path)

    def _open_movie(self, path: Path) -> None:
        series = picked(path)
        names = [info.series_name for info in series]
        chosen = dialogs.one_of(self, f"Which series of {path.name}?", names) if series[1:] else 0
        if chosen is not None:
            self._add_movie(series[chosen])

    def open_offered_movie(self) -> None:
        if info := only_movie_that_fits(self.inputs.settled().tracks):
            self._add_movie(info)

    def _add_movie(self, info: MovieInfo) -> None:
        viewer = self.session.viewer
        if layers_of_file(info, viewer.layers):
            self.jobs.say(f"{Path(info.path).name} is open already.")
            return
        layer = Layer.create(*movie_layer(info))
        close_sample(viewer)
        arrange(viewer, in_pixels=True)
        viewer.add_layer(layer)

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

        self.jobs.say("")
        self.jobs.start(f"Reading {path.name}", work, finish)

    def _add(self, tracks: Tracks) -> None:
        viewer = self.session.viewer
        keep_arranged(viewer)
        close_sample(viewer)
        # Layers are calibrated together or not at all, and napari warns while they differ.
        arrange(viewer, in_pixels=True)
        new = [Layer.create(*each) for each in layers_for(tracks, list(viewer.layers))]
        for layer in new:
            viewer.add_layer(layer)
        arrange(viewer)
        viewer.fit_to_view()
        self._choose(new[-1])

    def _repeat(self, saved: SavedRun) -> None:
        """Open the inputs that are not open yet, one after another, and then run."""
        session = self.session
        inputs = saved.inputs[: 2 if saved.pair_settings else 1]
        layers = [self._layer_of(each) for each in inputs]
        for each, layer in zip(inputs, layers, strict=True):
            if layer is None and each.path and each.path.exists():
                return self._read(each.path, each.columns, lambda: self._repeat(saved))
        first, second, *_ = *layers, None, None
        session.choose_layer(self.inputs.layer if first is None else first)
        self.inputs.load(saved.settings, inputs[0].units if inputs else None)
        self.parameters_loaded.emit(saved, second)
        lost = ", ".join(
            each.source for each, layer in zip(inputs, layers, strict=True) if layer is None
        )
        if lost:
            remedy = (
                "Press Run to use them here."
                if self.inputs.source
                else "Open it, and then this file again."
            )
            raise ShotrError(f"The settings are loaded, but {lost} was not found. {remedy}")
        return session.run()

    def _layer_of(self, saved: SavedInput) -> Layer | None:
        for layer in self._sources():
            tag = tag_of(layer, TracksTag)
            if saved.path is None and saved.source in (layer.name, tag and tag.tracks.source):
                return layer
            if (
                saved.path
                and tag
                and tag.tracks.path
                and Path(tag.tracks.path) == saved.path.absolute()
            ):
                return layer
        return None
