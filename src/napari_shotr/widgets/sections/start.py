"""What to do while there are no tracks: open some, practise, or read."""

from __future__ import annotations

from napari.layers import Image

from napari_shotr.widgets.controls import text_label
from napari_shotr.widgets.manual import show_manual
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_NOTHING_OPEN = "Open the XML file that TrackMate saved, or any table of tracks."
_ONLY_A_MOVIE = (
    "This movie needs tracks. In Fiji, choose Plugins › Tracking › TrackMate, follow its steps, "
    "and press Save. Then open that XML file here."
)


class StartSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.hint = self.add_row("", text_label())
        self.sample_button = self.button(
            "Try the sample", "Open a simulated axon with its tracks, to practise on.", self._sample
        )
        self.manual_button = self.button(
            "Manual", "Read it in a window of its own.", lambda: show_manual(self)
        )
        self.add_row("", self.sample_button, self.manual_button)
        self.on_refresh(self._show)

    def _show(self) -> None:
        has_movie = any(isinstance(layer, Image) for layer in self.session.viewer.layers)
        self.setVisible(self.inputs.layer is None)
        self.hint.setText(_ONLY_A_MOVIE if has_movie else _NOTHING_OPEN)
        self.sample_button.setVisible(not has_movie)

    def _sample(self) -> None:
        self.session.viewer.open_sample("napari-shotr", "axon")
        self.jobs.say("These are simulated vesicles. Say what moves, and press Run.")
