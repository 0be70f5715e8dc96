"""The settings of a run: those beside Run, drift, the filters and the advanced ones."""

from qtpy.QtWidgets import QPushButton

from napari_shotr.settings import CURVES, DRIFT, FILTERS, NOISE, OPTIONS, denoises
from napari_shotr.widgets.controls import explain
from napari_shotr.widgets.option_rows import OptionSection
from napari_shotr.widgets.session import Session


class RunSection(OptionSection):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.add_options(lambda option: option.prominent)
        self.denoise = self.switch(
            OPTIONS["denoise"].label,
            OPTIONS["denoise"].help,
            lambda: denoises(self.inputs.settings),
            lambda on: self.inputs.change(denoise=on),
        )
        self.run_button = self.button(
            "Run", "Draw the curves on the movie, and compute speed and acceleration.", session.run
        )
        self.add_row("", self.denoise, self.run_button, stretch=(0, 1))


class DriftSection(OptionSection):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.add_topics(DRIFT)
        self.plot_button = explain(QPushButton("Plot drift"), "Show the drift against time.")
        self.add_row("", self.plot_button)


class FiltersSection(OptionSection):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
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
        self.add_topics(CURVES, NOISE)
