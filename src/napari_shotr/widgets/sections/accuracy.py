"""Whether SHOT-R does better than straight links on these tracks."""

from qtpy.QtCore import Signal

from napari_shotr.errors import ShotrError
from napari_shotr.settings import ACCURACY, OPTIONS
from napari_shotr.viewer.overlay.marks import PATH_COLOURS, show_paths
from napari_shotr.widgets.controls import show_text, text_label
from napari_shotr.widgets.option_rows import OptionSection
from napari_shotr.widgets.session import Session


class AccuracySection(OptionSection):
    checked = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.add_heading("Against straight links")
        self.add_topics(ACCURACY)
        self.check_button = self.button(OPTIONS["check"].label, OPTIONS["check"].help, self._check)
        self.paths_button = self.button(
            "Show paths",
            "Draw the paths of the paper's test for the selected track.",
            self._show_paths,
        )
        self.add_row("", self.check_button, self.paths_button)
        self.verdict = self.add_row("", text_label())
        self.on_refresh(self._show_verdict)

    def _check(self) -> None:
        self.inputs.settled()
        self.inputs.change(check=True)
        self.session.run(then=self.checked.emit)

    def _show_paths(self) -> None:
        session, picture = self.session, self.session.current()
        if (branch := session.display.selected) is None:
            raise ShotrError("No track is selected. Click a curve, or a row of the table.")
        labels = show_paths(session.viewer, picture.source, picture.analysis, branch)
        key = zip(PATH_COLOURS, labels, strict=True)
        self.jobs.say(" ".join(f"{colour.capitalize()}: {label}." for colour, label in key))

    def _show_verdict(self) -> None:
        analysis = None if self.session.stale else self.session.analysis
        show_text(self.verdict, analysis.accuracy.verdict if analysis and analysis.accuracy else "")
