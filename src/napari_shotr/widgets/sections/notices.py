"""What the user should know about the results on show."""

from napari_shotr.analysis.calibrate import with_doubts
from napari_shotr.viewer.doubts import doubt_about_placement
from napari_shotr.widgets.controls import show_text, text_label
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session


class NoticesSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.noise, self.notices = self.add_row("", text_label()), self.add_row("", text_label())
        self.notices.setObjectName("warning")
        self.on_refresh(self._show)
        self.refresh_with_display("options")

    def _show(self) -> None:
        session = self.session
        analysis = None if session.stale else session.analysis
        notices = (
            with_doubts(session.source.tracks, session.settings).notices if session.source else ()
        )
        if analysis is not None:
            notices = (*analysis.notices, session.display.remark)
        if session.source:
            notices = (*notices, doubt_about_placement(session.viewer, session.source))
        # The calibration section marks this, beside the fields that mend it.
        shown = [notice for notice in notices if notice and not notice.startswith("Uncalibrated:")]
        show_text(self.noise, analysis.noise_remark if analysis else "")
        show_text(self.notices, "\n".join(shown))
