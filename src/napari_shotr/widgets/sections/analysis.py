"""The settings of a run: those beside Run, drift, the filters and the method's own."""

from qtpy.QtWidgets import QPushButton

from napari_shotr.errors import ShotrError
from napari_shotr.settings import (
    ASSAY,
    CURVES,
    DRIFT,
    FILTERS,
    NOISE,
    OPTIONS,
    TRANSPORT,
    denoises,
)
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.controls import explain
from napari_shotr.widgets.option_rows import OptionSection
from napari_shotr.widgets.session import Session


class RunSection(OptionSection):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.add_topics(ASSAY)
        self.denoise = self.switch(
            OPTIONS["denoise"].label,
            OPTIONS["denoise"].help,
            lambda: denoises(self.inputs.settings),
            lambda on: self.inputs.change(denoise=on),
        )
        self.run_button = self.button(
            "Run", "Draw the curves on the movie, and compute speed and acceleration.", session.run
        )
        self.run_button.setObjectName("main")
        self.add_row("", self.run_button, self.denoise, stretch=(1, 0))


class DriftSection(OptionSection):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.add_heading("Drift of the stage")
        self.add_topics(DRIFT)
        self.plot_button = explain(QPushButton("Plot drift"), "Show the drift against time.")
        self.add_row("", self.plot_button)


class FiltersSection(OptionSection):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.add_heading("By what they do")
        self.add_topics(FILTERS)
        self.clear_button = self.button(
            "Clear filters", "Empty these. Tracks that you excluded by hand stay out.", self._clear
        )
        self.add_row("", self.clear_button)
        self.on_refresh(self._count_excluded)

    def _clear(self) -> None:
        for edit in self.edits:
            edit.forget_edit()
        self.inputs.change(**{name: OPTIONS[name].default for name in self.controls})

    @property
    def active(self) -> int:
        """How many filters leave something out, or could."""
        settings = self.inputs.settings
        return sum(getattr(settings, n) != OPTIONS[n].default for n in (*self.controls, "exclude"))

    def _count_excluded(self) -> None:
        by_hand = len(self.inputs.settings.exclude)
        self.clear_button.setText(
            "Clear filters" + f" ({by_hand} by hand stay out)" * (by_hand > 0)
        )


class AdvancedSection(OptionSection):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.add_heading("Curves")
        self.add_topics(CURVES)
        features = OPTIONS["features"]
        self.features_button = self.button("Features to export…", features.help, self._choose)
        self.add_row("", self.features_button)
        self.add_heading("Noise")
        self.add_topics(NOISE)
        self.add_heading("Runs and pauses")
        self.add_topics(TRANSPORT)

    def _choose(self) -> None:
        tracks, chosen = self.inputs.settled().tracks, self.inputs.settings.features
        if not (names := list(dict.fromkeys((*tracks.extras.feature_names, *chosen)))):
            raise ShotrError(f"{tracks.source} has no spot features besides time and position.")
        title = "Spot features to export"
        if (features := dialogs.several(self, title, names, chosen)) is not None:
            self.inputs.change(features=features)
