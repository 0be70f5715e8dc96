"""Particles that travel together."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import partial
from typing import Any

from napari.layers import Layer

from napari_shotr.errors import ShotrError
from napari_shotr.io.parameters import SavedRun
from napari_shotr.pairing.pairs import Pairing, analyses_to_pair, find_pairs, save_pairing
from napari_shotr.progress import Progress, part_of
from napari_shotr.settings import RECORD_SECTION, PairSettings, in_other_units, pair_settings_in
from napari_shotr.tracks import Calibration
from napari_shotr.viewer.placement.arrange import typed_calibration
from napari_shotr.viewer.placement.from_layer import fingerprint, is_source, read_layer
from napari_shotr.widgets.controls import NumberEdit, show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.sections.saving import ExportSection
from napari_shotr.widgets.session import Session

_NUMBERS = {
    "max_distance": ("Within", "{space}", "How close two particles must stay."),
    "min_duration": ("For at least", "{time}", "How long they must stay that close."),
    "min_travel": (
        "Travelling",
        "{space}",
        "How far they must move together, so that still neighbours do not count. If empty, as far "
        "as they may be apart.",
    ),
    "time_offset": (
        "Time offset",
        "{time}",
        "Added to the times of the second channel. If the channels were taken in turn, half a "
        "frame interval.",
    ),
}


class PairsSection(Section):
    def __init__(self, session: Session, export: ExportSection) -> None:
        super().__init__(session)
        self._export = export
        self._values: dict[str, float | None] = {}
        self._second: Layer | None = None
        self._asked: Any = None
        self.pairing: Pairing | None = None
        self.second = self.choice(
            "The second channel. It is analysed with the same settings and calibration.",
            lambda: [("The same layer", None), *((each.name, each) for each in self._others())],
            lambda: self._second,
            self._choose_second,
        )
        self.add_row("Pair with", self.second)
        self.numbers: dict[str, NumberEdit] = {}
        for name, (label, unit, tooltip) in _NUMBERS.items():
            self.add_row(label, self._number(name, label, tooltip), self.unit(unit))
        shift = "Added to the second channel's {}, to correct a shift between the channels."
        offsets = [self._number(axis, f"Offset in {axis}", shift.format(axis)) for axis in "xyz"]
        self.add_row("Space offset", *offsets, self.unit("{space}"))
        self.find_button = self.button(
            "Find pairs",
            "Find the stretches where two particles stay close and move together, and draw their "
            "common path.",
            lambda: session.run(then=self._find),
        )
        self.export_button = self.button(
            "Export pairs…", "Save the pairs, and the kinematics of their common paths.", self._save
        )
        self.add_row("", self.find_button, self.export_button)
        self.outcome = self.add_row("", text_label())
        self.on_refresh(self._show_outcome)
        session.units_changed.connect(self._convert)

    def load(self, saved: SavedRun, second: Layer | None) -> None:
        if RECORD_SECTION in saved.record:
            values = asdict(pair_settings_in(saved.record))
            self._values = dict(zip("xyz", values.pop("space_offset") or (), strict=False)) | values
            self._choose_second(second)

    def _convert(self, old: Calibration, new: Calibration) -> None:
        self._values = in_other_units(self._values, old, new)

    def _number(self, name: str, label: str, tooltip: str) -> NumberEdit:
        hint = partial(str, name if name in "xyz" else "")
        self.numbers[name] = self.number(
            label, tooltip, lambda: self._values.get(name), partial(self._set, name), hint, False
        )
        return self.numbers[name]

    def _set(self, name: str, value: float | None) -> None:
        self._values[name] = value
        self.refresh()

    def _others(self) -> list[Layer]:
        layers = self.session.viewer.layers
        return [each for each in layers if is_source(each) and each is not self.session.layer]

    def _choose_second(self, layer: Layer | None) -> None:
        self._second = layer
        self.refresh()

    def _question(self) -> Any:
        """All that the pairs depend on."""
        session, layers = self.session, list(self.session.viewer.layers)
        second = self.second.value and fingerprint(self.second.value, layers)
        return session.analysis, session.stale, second, dict(self._values)

    def _wanted(self, ndim: int) -> PairSettings:
        for edit in self.numbers.values():
            edit.take_over()
        given: dict[str, Any] = {n: v for n, v in self._values.items() if v is not None}
        if not given.keys() >= {"max_distance", "min_duration"}:
            raise ShotrError("Say how close two particles must stay, and for how long.")
        offset = tuple(given.pop(axis, 0.0) for axis in "xyz")[:ndim]
        return PairSettings(**given, space_offset=offset if any(offset) else None)

    def _find(self) -> None:
        session, layer = self.session, self.second.value
        first = session.settled()
        wanted, settings = self._wanted(first.tracks.ndim), session.settings
        typed = typed_calibration.get(layer, {}) if layer is not None else {}
        if any(value not in (None, getattr(settings, name)) for name, value in typed.items()):
            raise ShotrError(
                f"You gave {layer.name} another calibration. Give both layers the same."
            )
        second = None if layer is None else read_layer(layer, list(session.viewer.layers)).tracks
        asked, recorded = self._question(), first.repeatable(settings)

        def work(progress: Progress) -> Pairing:
            a, b = analyses_to_pair(first.tracks, second, settings, part_of(progress, 0, 0.5))
            return find_pairs(replace(a, settings=recorded), b, wanted, part_of(progress, 0.5, 1))

        def show(pairing: Pairing) -> None:
            self.pairing, self._asked = pairing, asked
            session.display.show_pairs(pairing.common)
            session.said.emit(pairing.sentence, False)

        session.start("Finding pairs", work, show, replaceable=True)

    def _show_outcome(self) -> None:
        source = self.session.source
        self.numbers["z"].setVisible(source is not None and source.tracks.ndim == 3)
        if self.pairing and self._asked != self._question():
            self.pairing = self._asked = None
            self.session.display.show_pairs(None)
        lines = [self.pairing.sentence, *self.pairing.notices] if self.pairing else []
        show_text(self.outcome, "\n".join(lines))

    def _save(self) -> None:
        self._wanted(self.session.settled().tracks.ndim)
        if (pairing := self.pairing) is None:
            raise ShotrError("There are no pairs for these settings yet. Press Find pairs.")
        if folder := self._export.ask_for_folder(pairing.tables):
            format = self._export.format.value
            self.session.start(
                "Exporting pairs",
                lambda progress: save_pairing(pairing, folder, format, progress, True),
                self._export.say_saved,
            )
