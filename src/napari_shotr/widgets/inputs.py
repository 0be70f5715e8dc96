"""What the dock would analyse now: a layer's tracks, the settings, and a drawn reference."""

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

from napari_shotr.calibration.from_user import calibration_for
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.own_settings import Own, file_beside, load_own
from napari_shotr.options import ANY_DIRECTION, in_other_units
from napari_shotr.settings import CALIBRATION_SETTINGS, REFERENCES, Settings, changed
from napari_shotr.tracks import Calibration
from napari_shotr.viewer.placement.arrange import arrange, typed_calibration
from napari_shotr.viewer.placement.from_layer import Source, fingerprint, read_layer, same_tracks
from napari_shotr.viewer.references import reference_in
from napari_shotr.viewer.tags import TracksTag, tag_of
from napari_shotr.widgets.jobs import Jobs

_NO_REFERENCE: dict[str, Any] = dict.fromkeys(REFERENCES)
_PLACES = ("reference_path", "reference_point")
_BEFORE_ANY_TRACKS = Calibration("length", "time", frame_interval=None)


def _or_any_direction(settings: Settings) -> Settings:
    """Most users have no axon, so the dock does not fall back on +x as the command does."""
    if settings.transport and not any(getattr(settings, name) for name in REFERENCES):
        return replace(settings, direction=ANY_DIRECTION)
    return settings


class Inputs(QObject):
    changed = Signal(bool)
    """Whether results may follow by themselves."""
    units_changed = Signal(object, object)
    """The old calibration and the new one."""

    def __init__(self, viewer: ViewerModel, jobs: Jobs) -> None:
        super().__init__()
        self.viewer, self._say = viewer, jobs.say
        self.settings = Settings()
        self.layer: TracksLayer | None = None
        self.source: Source | None = None
        self.calibration = _BEFORE_ANY_TRACKS
        """What the results, and the settings that have a unit, are in."""
        self.actions = 0
        """Counts changes of the settings and presses of Run."""
        self.reference_layer: Layer | None = None
        self.reference_problem = self._layer_problem = ""
        self.unfinished_edits: list[Callable[[], None]] = []
        """Each takes over something that the user did, such as text typed but not entered."""
        self._fingerprint: Hashable = None
        self._excluded: WeakKeyDictionary[Layer, Any] = WeakKeyDictionary()

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        path = self.source and self.source.tracks.path
        return Path(path).parent if path else Path()

    @property
    def has_depth(self) -> bool:
        return self.source is not None and self.source.tracks.ndim == 3

    def switch_to(self, layer: TracksLayer | None) -> None:
        if self.layer is not None:
            self._excluded[self.layer] = self.settings.exclude
        is_new = layer is not None and layer not in self._excluded
        self.layer, self.source, self._fingerprint = layer, None, None
        had_places = any(getattr(self.settings, name) for name in _PLACES)
        # These belong to one movie.
        own: dict[str, Any] = dict.fromkeys((*CALIBRATION_SETTINGS, *_PLACES)) | {"exclude": ()}
        own["features"] = ()
        if layer is not None:
            own |= typed_calibration.get(layer, {}) | {"exclude": self._excluded.get(layer, ())}
        self.settings = changed(self.settings, check=False, **own)
        if had_places:
            self.settings = _or_any_direction(self.settings)
        self._say("")
        self.catch_up()
        self._restore(is_new)

    def _restore(self, is_new: bool) -> None:
        """What was saved for this movie. Its exclusions and calibration then live in the dock."""
        if not (self.source and self.source.tracks.path):
            return
        file = Path(self.source.tracks.path)
        try:
            own = load_own(file)
            if not is_new:
                own = Own({n: v for n, v in own.values.items() if n in REFERENCES}, own.units)
            if own.values:
                cleared = changed(self.settings, **_NO_REFERENCE if own.has_reference else {})
                restored = own.filling_in(cleared, self.source.tracks)
                # The units first, so that the path is not converted once more with them.
                self.change(**{name: getattr(restored, name) for name in CALIBRATION_SETTINGS})
                self.reference_layer = None if own.has_reference else self.reference_layer
                names = (*REFERENCES, "exclude") if own.has_reference else ("exclude",)
                self.change(**{name: getattr(restored, name) for name in names})
                self._say(f"Restored the settings in {file_beside(file).name}.")
        except ShotrError as error:
            self._say(str(error), True)

    def exclusions(self) -> dict[Path, list[Any]]:
        """Of every open file, saved or not."""
        found = {}
        for layer in self.viewer.layers:
            tag = tag_of(layer, TracksTag)
            rows = self.settings.exclude if layer is self.layer else self._excluded.get(layer)
            if tag and tag.tracks.path and rows is not None:
                own = [rest for source, *rest in rows if source == tag.tracks.source]
                found[Path(tag.tracks.path).resolve()] = own
        return found

    def load(self, settings: Settings, units: Calibration | None = None) -> None:
        """Take over saved settings, whose numbers are in ``units``, or else in the results'."""
        self.reference_layer, self.calibration = None, units or _BEFORE_ANY_TRACKS
        self.change(**asdict(settings))

    def choose_reference(self, layer: Layer | None, **settings: Any) -> None:
        self.reference_layer = layer
        self.change(**_NO_REFERENCE | settings)

    def change(self, **changes: Any) -> None:
        """The accuracy check is about one set of settings, so it ends when they change."""
        settings = changed(self.settings, **changes)
        if changes.keys() == {"transport"}:
            settings = _or_any_direction(settings)
        if replace(settings, time_step=self.settings.time_step) != self.settings:
            settings = replace(settings, check=changes.get("check", False))
        self.settings, self.actions = settings, self.actions + 1
        self._say("")
        if self.layer is not None and changes.keys() & set(CALIBRATION_SETTINGS):
            typed_calibration[self.layer] = {n: getattr(settings, n) for n in CALIBRATION_SETTINGS}
            arrange(self.viewer)
        self.catch_up()

    def catch_up(self, follow: bool = True) -> None:
        """With what has happened to the layers."""
        self._read_layer()
        self._read_reference()
        self.changed.emit(follow)

    def settled_settings(self) -> Settings:
        """With all that was typed, even if not yet entered. Raises if any of it is wrong."""
        for take_over in self.unfinished_edits:
            take_over()
        self.catch_up(follow=False)
        if self.reference_problem:
            raise ShotrError(self.reference_problem)
        return self.settings

    def settled(self) -> Source:
        self.settled_settings()
        if self.source is None:
            raise ShotrError(self._layer_problem or "There are no tracks yet. Press Open…")
        return self.source

    def _read_layer(self) -> None:
        layers = list(self.viewer.layers)
        if self.layer is None or self.layer not in layers:
            self.source, self._layer_problem = None, ""
            return
        if (key := fingerprint(self.layer, layers)) != self._fingerprint:
            self._fingerprint = key
            self._take_source(self.layer, layers)
        if self.source:
            try:
                self._move_to(calibration_for(self.source.tracks, self.settings))
            except ShotrError as error:
                self._say(str(error), True)

    def _move_to(self, new: Calibration) -> None:
        """A number typed in one unit must never be taken to be in another."""
        old, self.calibration = self.calibration, new
        if old is _BEFORE_ANY_TRACKS or old == new:
            return
        converted = in_other_units(Settings, asdict(self.settings), old, new)
        self.settings = changed(self.settings, **converted)
        redrawn = _PLACES if self.reference_layer is not None else ()
        lost = [name for name, value in converted.items() if value is None and name not in redrawn]
        if lost:
            names = ", ".join(lost).replace("_", " ")
            self._say(f"Emptied, as the units have changed: {names}.", True)
        self.units_changed.emit(old, new)

    def _take_source(self, layer: TracksLayer, layers: list[Layer]) -> None:
        before = self.source
        try:
            source = read_layer(layer, layers)
        except ShotrError as error:
            self.source, self._layer_problem = None, str(error)
            self._say(self._layer_problem, True)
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
        self.reference_problem = ""
        if self.reference_layer is not None and self.reference_layer not in self.viewer.layers:
            self.reference_layer = None
            self.settings = _or_any_direction(changed(self.settings, **_NO_REFERENCE))
        if self.reference_layer is None or self.source is None:
            return
        try:
            source = self.source.calibrated(self.settings)
            drawn = reference_in(self.viewer, self.reference_layer, source)
            self.settings = changed(self.settings, **_NO_REFERENCE | drawn)
        except ShotrError as error:
            self.reference_problem = str(error)
