"""What the dock is working on: a layer, the settings, and whether the results still match them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from napari.components import ViewerModel
from napari.layers import Layer
from napari.layers import Tracks as TracksLayer
from qtpy.QtCore import QObject, Signal

from napari_shotr.calibration.from_user import CALIBRATION_SETTINGS, calibrated
from napari_shotr.errors import ShotrError
from napari_shotr.notices import count
from napari_shotr.pipeline import Analysis, run_analysis, same_fit
from napari_shotr.progress import Progress, part_of
from napari_shotr.settings import Settings, changed, in_other_units
from napari_shotr.tracks import Calibration
from napari_shotr.viewer.overlay import drawings
from napari_shotr.viewer.overlay.display import Display, Picture
from napari_shotr.viewer.placement.arrange import arrange, bring_forward, typed_calibration
from napari_shotr.viewer.placement.from_layer import Source, fingerprint, read_layer, same_tracks
from napari_shotr.viewer.references import reference_in
from napari_shotr.viewer.tags import DrawingTag, tag_of
from napari_shotr.widgets.jobs import Job, Jobs

LIVE_SPOTS = 20_000
"""Up to this many spots, results follow the settings without Run."""

NO_REFERENCE = {"direction": None, "reference_path": None, "reference_point": None}

_PLACES = ("reference_path", "reference_point")
_BEFORE_ANY_TRACKS = Calibration("length", "time", frame_interval=None)


class Session(QObject):
    changed = Signal()
    """The layer, the settings, the results or their staleness."""
    display_changed = Signal(str)
    units_changed = Signal(object, object)
    """The old calibration and the new one."""
    said = Signal(str, bool)
    """A message, and whether it is an error."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer = viewer
        self.jobs = Jobs()
        self.display = Display(viewer, self.display_changed.emit)
        self.settings = Settings()
        self.layer: TracksLayer | None = None
        self.source: Source | None = None
        self.calibration = _BEFORE_ANY_TRACKS
        """What the results, and the settings that have a unit, are in."""
        self.actions = 0
        """Counts changes of the settings and presses of Run."""
        self.reference_layer: Layer | None = None
        self.unfinished_edits: list[Callable[[], None]] = []
        """Each takes over something that the user did, such as text typed but not entered."""
        self._fingerprint: Hashable = None
        self._layer_problem = self._reference_problem = ""
        self._last_tried: tuple[Source | None, Settings] | None = None
        self._excluded: WeakKeyDictionary[Layer, Any] = WeakKeyDictionary()
        self.jobs.changed.connect(self.changed)
        self.changed.connect(self._mark_stale)
        self._warned = False
        self.said.connect(lambda text, is_error: setattr(self, "_warned", is_error))

    def close(self, remove_marks: bool) -> None:
        self.blockSignals(True)
        self.jobs.close()
        self.display.close(remove_marks)

    @property
    def analysis(self) -> Analysis | None:
        return self.display.picture.analysis if self.display.picture else None

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        path = self.source and self.source.tracks.path
        return Path(path).parent if path else Path()

    @property
    def stale(self) -> bool:
        analysis = self.analysis
        if analysis is None:
            return False
        same_input = self.source is not None and analysis.original is self.source.tracks
        return not same_input or analysis.settings != self.settings or bool(self._reference_problem)

    def attempt(self, action: Callable[[], object]) -> None:
        """Do what the user asked for, or say why it cannot be done."""
        try:
            action()
        except ShotrError as error:
            self.said.emit(str(error), True)
        except MemoryError:
            self.said.emit("The computer ran out of memory. Close other programs, or filter.", True)

    def start(
        self,
        label: str,
        work: Callable[[Progress], Any],
        then: Callable[[Any], object],
        replaceable: bool = False,
    ) -> None:
        if self.jobs.locked:
            raise ShotrError("Other work is under way. Wait for it, or press Cancel.")
        self.jobs.start(
            Job(label, work, lambda get: self.attempt(lambda: then(get())), replaceable)
        )

    def choose_layer(self, layer: TracksLayer | None) -> None:
        if layer is self.layer:
            return
        self.jobs.drop_replaceable()
        self.display.clear()
        if self.layer is not None:
            self._excluded[self.layer] = self.settings.exclude
        self.layer, self.source, self._fingerprint = layer, None, None
        # These belong to one movie.
        own: dict[str, Any] = dict.fromkeys((*CALIBRATION_SETTINGS, *_PLACES)) | {"exclude": ()}
        if layer is not None:
            own |= typed_calibration.get(layer, {}) | {"exclude": self._excluded.get(layer, ())}
        self.settings = changed(self.settings, check=False, **own)
        self.said.emit("", False)
        self.catch_up()

    def load(self, settings: Settings, units: Calibration | None = None) -> None:
        """Take over saved settings, whose numbers are in ``units``, or else in the results'."""
        self.reference_layer, self.calibration = None, units or _BEFORE_ANY_TRACKS
        self.change(**asdict(settings))

    def take_over_canvas(self) -> None:
        """Curves left by a dock that was closed come back to life, or go if they no longer hold."""
        curves = self.display.overlay.layer
        tag = None if curves is None else tag_of(curves, DrawingTag)
        if tag and tag.analysis and tag.source in self.viewer.layers:
            self.choose_layer(tag.source)
            if self.source and same_tracks(self.source.tracks, tag.analysis.original):
                self.source = replace(self.source, tracks=tag.analysis.original)
                self.load(tag.analysis.settings)
                now = drawings.time_in(self.viewer, tag.source)
                self.display.show(
                    Picture.of(self.source.calibrated(self.settings), tag.analysis, now)
                )
                return self.changed.emit()
            tag.source.visible = True
        self.display.overlay.clear()

    def choose_reference(self, layer: Layer | None, **settings: Any) -> None:
        self.reference_layer = layer
        self.change(**NO_REFERENCE | settings)

    def change(self, **changes: Any) -> None:
        """The accuracy check is about one set of settings, so it ends when they change."""
        settings = changed(self.settings, **changes)
        if replace(settings, time_step=self.settings.time_step) != self.settings:
            settings = replace(settings, check=changes.get("check", False))
        self.settings, self.actions = settings, self.actions + 1
        self.said.emit("", False)
        if self.layer is not None and changes.keys() & set(CALIBRATION_SETTINGS):
            typed_calibration[self.layer] = {n: getattr(settings, n) for n in CALIBRATION_SETTINGS}
            arrange(self.viewer)
        self.catch_up()

    def catch_up(self, follow: bool = True) -> None:
        """With the layers and the settings; and with the results too, if that is quick."""
        self._read_layer()
        self._read_reference()
        if follow and self._should_follow():
            self._start_run()
        self.changed.emit()

    def settled_settings(self) -> Settings:
        """With all that was typed, even if not yet entered. Raises if any of it is wrong."""
        for take_over in self.unfinished_edits:
            take_over()
        self.catch_up(follow=False)
        if self._reference_problem:
            raise ShotrError(self._reference_problem)
        return self.settings

    def settled(self) -> Source:
        self.settled_settings()
        if self.source is None:
            raise ShotrError(self._layer_problem or "There are no tracks yet. Press Open…")
        return self.source

    def current(self) -> Picture:
        """The results, provided that they are those of the settings on show."""
        self.settled()
        if self.display.picture is None:
            raise ShotrError("There are no results yet. Press Run.")
        if self.stale:
            raise ShotrError(
                "The results are stale: the settings or the tracks changed. Press Run."
            )
        return self.display.picture

    def run(self, then: Callable[[], object] | None = None) -> None:
        bring_forward(self.viewer, self.settled())
        self.actions += 1
        self.said.emit("", False)
        self._start_run(then)

    def _mark_stale(self) -> None:
        self.display.overlay.mark_stale(self.stale, on_canvas=self.jobs.current is None)

    def _start_run(self, then: Callable[[], object] | None = None) -> None:
        source, settings, previous = self.source, self.settings, self.analysis
        assert source is not None
        now = drawings.time_in(self.viewer, source.layer)
        self._last_tried = source, settings

        def work(progress: Progress) -> Picture:
            analysis = run_analysis(source.tracks, settings, part_of(progress, 0, 0.8), previous)
            analysis.notices, analysis.noise_remark  # noqa: B018 (cached, so not left to the GUI)
            return Picture.of(source.calibrated(settings), analysis, now)

        def show(picture: Picture) -> None:
            layer = picture.source.layer
            if layer in self.viewer.layers and layer.ndim == len(source.coordinates.offset) + 1:
                self.display.show(picture)
                tracks = picture.analysis.motion.tracks
                if not self._warned:
                    self.said.emit(
                        f"Analysed {count(len(set(tracks.track_id.tolist())), 'track')}.", False
                    )
                if then:
                    then()
                self.catch_up()

        self.start("Running", work, show, replaceable=True)

    def _should_follow(self) -> bool:
        analysis, source = self.analysis, self.source
        if not (analysis and source and self.stale) or self._reference_problem or self.jobs.locked:
            return False
        if self._last_tried == (source, self.settings):
            return False
        only_filters = analysis.original is source.tracks and same_fit(
            analysis.settings, self.settings
        )
        return len(source.tracks.t) <= LIVE_SPOTS or only_filters

    def _read_layer(self) -> None:
        layers = list(self.viewer.layers)
        if self.layer is None or self.layer not in layers:
            self.source, self._layer_problem = None, ""
            return
        if (key := fingerprint(self.layer, layers)) != self._fingerprint:
            self._fingerprint = key
            self._take_source(self.layer, layers)
        if self.display.picture and not self.display.drawable:
            self.display.clear()
        if self.source:
            try:
                self._move_to(calibrated(self.source.tracks, self.settings).calibration)
            except ShotrError as error:
                self.said.emit(str(error), True)

    def _move_to(self, new: Calibration) -> None:
        """A number typed in one unit must never be taken to be in another."""
        old, self.calibration = self.calibration, new
        if old is _BEFORE_ANY_TRACKS or old == new:
            return
        converted = in_other_units(asdict(self.settings), old, new)
        self.settings = changed(self.settings, **converted)
        redrawn = _PLACES if self.reference_layer is not None else ()
        lost = [name for name, value in converted.items() if value is None and name not in redrawn]
        if lost:
            names = ", ".join(lost).replace("_", " ")
            self.said.emit(f"Emptied, as the units have changed: {names}.", True)
        self.units_changed.emit(old, new)

    def _take_source(self, layer: TracksLayer, layers: list[Layer]) -> None:
        before = self.source
        try:
            source = read_layer(layer, layers)
        except ShotrError as error:
            self.source, self._layer_problem = None, str(error)
            self.said.emit(self._layer_problem, True)
            return
        if before and same_tracks(before.tracks, source.tracks):
            source = replace(source, tracks=before.tracks)
        elif before:
            old, new = before.tracks.source, source.tracks.source
            exclude = [
                (new if name == old else name, *rest) for name, *rest in self.settings.exclude
            ]
            self.settings = changed(self.settings, exclude=exclude)
        self.source = source

    def _read_reference(self) -> None:
        self._reference_problem = ""
        if self.reference_layer is not None and self.reference_layer not in self.viewer.layers:
            self.reference_layer = None
            self.settings = changed(self.settings, **NO_REFERENCE)
        if self.reference_layer is None or self.source is None:
            return
        try:
            source = self.source.calibrated(self.settings)
            drawn = reference_in(self.viewer, self.reference_layer, source)
            self.settings = changed(self.settings, **NO_REFERENCE | drawn)
        except ShotrError as error:
            self._reference_problem = str(error)
