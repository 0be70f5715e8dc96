"""What the dock would analyse now: a layer's tracks, the settings, and a drawn reference."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from napari.layers import Tracks as TracksLayer
from qtpy.QtCore import QObject, Signal

from napari_shotr.calibration.from_user import calibration_for
from napari_shotr.curation.anchors import anchored, resolved
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.own_settings import PLACES, Own, file_beside, load_own
from napari_shotr.options import ANY_DIRECTION, in_other_units, scaled
from napari_shotr.settings import (
    CALIBRATION_SETTINGS,
    EDITS,
    OPTIONS,
    REFERENCES,
    TRANSPORT_ASSAY,
    Settings,
    changed,
)
from napari_shotr.tracks import Calibration
from napari_shotr.units import conversion_factor
from napari_shotr.viewer.placement.arrange import arrange, typed_calibration
from napari_shotr.viewer.placement.from_layer import Source, fingerprint, read_layer, same_tracks
from napari_shotr.viewer.references import reference_in
from napari_shotr.widgets.history import BY_HAND, History, State
from napari_shotr.widgets.jobs import Jobs
from napari_shotr.widgets.unsaved import Remembered, left_behind, remembered

_NO_REFERENCE: dict[str, Any] = dict.fromkeys(REFERENCES)
_OF_ITS_TRACKS = (*BY_HAND, "drift_marks", "anchors")
_PLACES = ("reference_path", "reference_point")
_BEFORE_ANY_TRACKS = Calibration("length", "time", frame_interval=None)


def _or_any_direction(settings: Settings) -> Settings:
    """Most users have no axon, so the dock does not fall back on +x as the command does."""
    if settings.transport and not any(getattr(settings, name) for name in REFERENCES):
        return replace(settings, direction=ANY_DIRECTION)
    return settings


def _with_saved_places(own: Own, file: Path) -> Own:
    """The layer of a path or a region may have been deleted just before that of its tracks."""
    saved = load_own(file)
    places = {name: value for name, value in saved.values.items() if name in PLACES}
    values = {n: v for n, v in own.values.items() if not (places and v == ANY_DIRECTION)}
    return replace(own, values=values).over(replace(saved, values=places))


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
        self.history = History()
        self._restored_reference = self._denoising_advised = self._loaded = False

    @property
    def takes_advice(self) -> bool:
        """Whether denoising is off for no reason but that nobody has chosen."""
        settings = self.settings
        return settings.denoise is None and not (
            settings.transport or settings.assay or self._loaded
        )

    def denoise_on_advice(self) -> None:
        """It holds for this file alone, unlike the user's own choice."""
        self.settings, self._denoising_advised = changed(self.settings, denoise=True), True

    @property
    def folder(self) -> Path:
        """Where file dialogs start."""
        path = self.source and self.source.tracks.path
        return Path(path).parent if path else Path()

    @property
    def has_depth(self) -> bool:
        return self.source is not None and self.source.tracks.ndim == 3

    def switch_to(self, layer: TracksLayer | None) -> None:
        """A path, a place, edits and calibration belong to their movie, and stay with it."""
        if self.reference_layer is not None:
            self.reference_layer.visible = False
        known = None if layer is None else remembered.get(layer)
        self.layer, self.source, self._fingerprint, self.reference_layer = layer, None, None, None
        self.history = History()
        had_own_reference = self._restored_reference or any(
            getattr(self.settings, n) for n in _PLACES
        )
        own: dict[str, Any] = (
            dict.fromkeys(CALIBRATION_SETTINGS)
            | {name: OPTIONS[name].default for name in _OF_ITS_TRACKS}
            | {"features": ()}
        )
        own |= _NO_REFERENCE if had_own_reference else {}
        own |= {} if layer is None else typed_calibration.get(layer, {})
        own |= {"denoise": None} if self._denoising_advised else {}
        self._denoising_advised = self._loaded = False
        self.settings = changed(self.settings, check=False, **own)
        if had_own_reference:
            self.settings = _or_any_direction(self.settings)
        self._say("")
        self._read_layer()
        self._restored_reference = False
        try:
            self._restore(known)
        except ShotrError as error:
            self._say(str(error), True)
        self.catch_up()

    def _restore(self, known: Remembered | None) -> None:
        """From earlier in this window, or else from the file beside the tracks."""
        if self.source is None:
            return
        tracks = self.source.tracks
        if (
            known is None
            and tracks.path
            and (known := left_behind(self.viewer).pop(Path(tracks.path), None))
        ):
            known = replace(known, own=_with_saved_places(known.own, Path(tracks.path)))
            self.change(**{name: known.own.values.get(name) for name in CALIBRATION_SETTINGS})
            self._say("Restored what was set for this file before its layer was deleted.")
        own = known.own if known else load_own(Path(tracks.path)) if tracks.path else Own()
        if not own.values:
            return
        cleared = changed(self.settings, **_NO_REFERENCE if own.has_reference else {})
        restored = own.filling_in(cleared, tracks)
        if not known:
            # The units first, so that the path is not converted once more with them.
            self.change(**{name: getattr(restored, name) for name in CALIBRATION_SETTINGS})
            self._say(f"Restored the settings in {file_beside(Path(tracks.path or '')).name}.")
        names = (*REFERENCES, *_OF_ITS_TRACKS) if own.has_reference else _OF_ITS_TRACKS
        self.settings = changed(self.settings, **{name: getattr(restored, name) for name in names})
        self._restored_reference = own.has_reference and not known
        if (
            known
            and known.reference_layer is not None
            and known.reference_layer in self.viewer.layers
        ):
            self.reference_layer = known.reference_layer
            self.reference_layer.visible = True

    def _remember(self) -> None:
        if self.layer is not None and self.source is not None:
            tracks = self.source.tracks
            own = Own.of(self.settings, tracks.source, self.calibration)
            file = Path(tracks.path) if tracks.path else None
            remembered[self.layer] = Remembered(own, self.reference_layer, file)

    def undo(self) -> None:
        self._take(self.history.step(self.settings, back=True))

    def redo(self) -> None:
        self._take(self.history.step(self.settings, back=False))

    def _take(self, state: State) -> None:
        self.settings, self.actions = changed(self.settings, check=False, **state), self.actions + 1
        self._say("")
        self.catch_up()

    def load(
        self, settings: Settings, units: Calibration | None = None, drawn: Layer | None = None
    ) -> None:
        """Take over saved settings, whose numbers are in ``units``, or else in the results'."""
        self.reference_layer, self.calibration = drawn, units or _BEFORE_ANY_TRACKS
        self._loaded = True
        self.change(**asdict(settings))
        self.history = History()

    def choose_reference(self, layer: Layer | None, **settings: Any) -> None:
        self.reference_layer = layer
        self.change(**_NO_REFERENCE | settings)

    def change(self, **changes: Any) -> None:
        """The accuracy check is about one set of settings, so it ends when they change."""
        if changes.keys() == {"assay"} and changes["assay"]:
            changes["transport"] = changes["assay"] == TRANSPORT_ASSAY
        elif changes == {"transport": False} and self.settings.assay == TRANSPORT_ASSAY:
            changes["assay"] = None
        settings, by_hand = self.settings, changes.keys() & {*EDITS, "exclude", "drift_marks"}
        if self.source and by_hand and "anchors" not in changes:
            # New edits name the tracks as they are now, so the older ones must too.
            settings = resolved(settings, self.source.tracks)[0]
            settings = anchored(changed(settings, **changes), self.source.tracks)
        else:
            settings = changed(settings, **changes)
        self.history.note(self.settings, settings)
        self._denoising_advised &= "denoise" not in changes
        if changes.keys() - {"assay"} == {"transport"}:
            settings = _or_any_direction(settings)
        if replace(settings, time_step=self.settings.time_step) != self.settings:
            settings = replace(settings, check=changes.get("check", False))
        self.settings, self.actions = settings, self.actions + 1
        self._say("")
        if self.layer is not None and changes.keys() & set(CALIBRATION_SETTINGS):
            typed_calibration[self.layer] = {n: getattr(settings, n) for n in CALIBRATION_SETTINGS}
            arrange(self.viewer)
        self.catch_up()

    def sized(self, name: str, size: float | None, unit: str) -> dict[str, Any]:
        """The changes for a size or an interval in this unit. The results keep theirs."""
        of_unit = "time_unit" if name == "frame_interval" else "space_unit"
        own = getattr(self.source.tracks.calibration, of_unit) if self.source else ""
        results = getattr(self.settings, of_unit)
        if size is None:
            return {name: None}
        results = results or (own if own in OPTIONS[of_unit].accepts.choices else unit)
        return {name: scaled(size, conversion_factor(unit, results)), of_unit: results}

    def catch_up(self, follow: bool = True) -> None:
        """With what has happened to the layers."""
        self._read_layer()
        self._read_reference()
        self._remember()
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
        self.history.convert(old, new)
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
            anchors = [
                (edit, new if of == old else of, *at) for edit, of, *at in self.settings.anchors
            ]
            self.settings = changed(self.settings, exclude=exclude, anchors=anchors)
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
