"""Particles that travel together."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

from napari.layers import Layer
from qtpy.QtWidgets import QListWidget

from napari_shotr.errors import ShotrError
from napari_shotr.io.parameters import SavedRun
from napari_shotr.options import in_other_units
from napari_shotr.pairing.pairs import Pairing, analyses_to_pair, find_pairs, save_pairing
from napari_shotr.progress import Progress, part_of
from napari_shotr.settings import PAIR_OPTIONS, PAIRS, PairSettings
from napari_shotr.tracks import Calibration
from napari_shotr.viewer.placement.arrange import typed_calibration
from napari_shotr.viewer.placement.from_layer import fingerprint, is_source, read_layer
from napari_shotr.widgets.controls import explain, show_text, text_label
from napari_shotr.widgets.option_rows import OptionSection
from napari_shotr.widgets.sections.saving import ExportSection
from napari_shotr.widgets.session import Session


class PairsSection(OptionSection):
    options = PAIR_OPTIONS
    checked_before_running = False

    def __init__(self, session: Session, export: ExportSection) -> None:
        super().__init__(session)
        self._export = export
        self._values: dict[str, Any] = {}
        self._second: Layer | None = None
        self._asked: Any = None
        self.pairing: Pairing | None = None
        self.outcome = text_label()
        self.on_refresh(self._show_outcome)
        self.second = self.choice(
            "The second channel. It is analysed with the same settings and calibration.",
            lambda: [("The same layer", None), *((each.name, each) for each in self._others())],
            lambda: self._second,
            self._choose_second,
        )
        self.add_row("Pair with", self.second)
        self.add_topics(PAIRS)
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
        self.add_row("", self.outcome)
        self.list = explain(QListWidget(), "Click a pair to go to it on the movie.")
        self.list.setFixedHeight(110)
        self.list.currentRowChanged.connect(self._go_to)
        self.show_row_if(self.add_row("", self.list), lambda: self.pairing and self.pairing.common)
        self.shift_button = self.button(
            "Use that offset", "Enter the offset from the notice, and search again.", self._shift
        )
        self.show_row_if(
            self.add_row("", self.shift_button),
            lambda: bool(self.pairing and self.pairing.better_offset),
        )
        self.inputs.units_changed.connect(self._convert)

    def load(self, saved: SavedRun, second: Layer | None) -> None:
        if saved.pair_settings:
            self._values = asdict(saved.pair_settings)
            self._choose_second(second)

    def _convert(self, old: Calibration, new: Calibration) -> None:
        self._values = in_other_units(PairSettings, self._values, old, new)

    def value_of(self, name: str) -> Any:
        return self._values.get(name)

    def enter(self, name: str, value: Any) -> None:
        self._values[name] = value
        self.refresh()

    def _others(self) -> list[Layer]:
        layers = self.session.viewer.layers
        return [each for each in layers if is_source(each) and each is not self.inputs.layer]

    def _choose_second(self, layer: Layer | None) -> None:
        self._second = layer
        self.refresh()

    def _question(self) -> Any:
        """All that the pairs depend on."""
        session, layers = self.session, list(self.session.viewer.layers)
        second = self.second.chosen and fingerprint(self.second.chosen, layers)
        return session.analysis, session.stale, second, dict(self._values)

    def _wanted(self, ndim: int) -> PairSettings:
        for edit in self.edits:
            edit.take_over()
        given: dict[str, Any] = {n: v for n, v in self._values.items() if v is not None}
        if not given.keys() >= {"max_distance", "min_duration"}:
            raise ShotrError("Say how close two particles must stay, and for how long.")
        offset = tuple(each or 0.0 for each in given.pop("space_offset", ()))[:ndim]
        return PairSettings(**given, space_offset=offset if any(offset) else None)

    def _find(self) -> None:
        session, layer = self.session, self.second.chosen
        first = self.inputs.settled()
        wanted, settings = self._wanted(first.tracks.ndim), self.inputs.settings
        typed = typed_calibration.get(layer, {}) if layer is not None else {}
        if any(value not in (None, getattr(settings, name)) for name, value in typed.items()):
            raise ShotrError(
                f"You gave {layer.name} another calibration. Give both layers the same."
            )
        second = None if layer is None else read_layer(layer, list(session.viewer.layers)).tracks
        asked, recorded = self._question(), first.repeatable(settings)

        def work(progress: Progress) -> Pairing:
            a, b = analyses_to_pair(
                first.tracks, second, settings, part_of(progress, 0, 0.5), wanted.time_offset
            )
            return find_pairs(replace(a, settings=recorded), b, wanted, part_of(progress, 0.5, 1))

        def show(pairing: Pairing) -> None:
            self.pairing, self._asked = pairing, asked
            session.display.show_pairs(pairing.common)
            self.list.clear()
            self.list.addItems(
                [
                    f"{each.track_a} with {each.track_b}: {each.t_start:.4g} to {each.t_end:.4g} "
                    f"{each.time_unit}, {each.travel:.2g} {each.space_unit}"
                    for each in pairing.pairs.itertuples()
                ]
            )
            self.jobs.say(pairing.sentence)

        self.jobs.start("Finding pairs", work, show, replaceable=True)

    def _go_to(self, stretch: int) -> None:
        if stretch < 0 or not (self.pairing and (common := self.pairing.common)):
            return
        pair, shown = self.pairing.pairs.iloc[stretch], self.pairing.a.motion.tracks
        own = (shown.track_id == pair.track_a) & (shown.branch == pair.branch_a)
        self.session.display.select(int(own.argmax()))
        self.session.display.go_to(common, int((common.motion.tracks.track_id == stretch).argmax()))

    def _shift(self) -> None:
        assert self.pairing
        self.enter("space_offset", self.pairing.better_offset)
        self.session.run(then=self._find)

    def _show_outcome(self) -> None:
        if self.pairing and self._asked != self._question():
            self.pairing = self._asked = None
            self.session.display.show_pairs(None)
        lines = [self.pairing.sentence, *self.pairing.notices] if self.pairing else []
        show_text(self.outcome, "\n".join(lines))

    def _save(self) -> None:
        self._wanted(self.inputs.settled().tracks.ndim)
        if (pairing := self.pairing) is None:
            raise ShotrError("There are no pairs for these settings yet. Press Find pairs.")
        if folder := self._export.ask_for_folder(pairing.tables):
            format = self._export.format.chosen
            self.jobs.start(
                "Exporting pairs",
                lambda progress: save_pairing(pairing, folder, format, progress, True),
                self._export.say_saved,
            )
