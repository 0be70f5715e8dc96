"""What else is drawn with the curves, and saving the canvas."""

from __future__ import annotations

from functools import partial

from napari_shotr.viewer.figure import save_canvas
from napari_shotr.viewer.marks import ARROWS
from napari_shotr.widgets import dialogs
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_TRAILS = [
    ("All so far", (None, False)),
    ("Whole tracks", (None, True)),
    *((f"Last {frames} frames", (frames, False)) for frames in (10, 30, 100)),
]


class ViewSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        display = session.display
        self.trail = self.choice(
            "How much of each curve is drawn. Short trails fade, which dims their colours.",
            lambda: _TRAILS,
            lambda: (display.trail, display.whole_tracks),
            lambda trail: display.set_trail(*trail),
        )
        self.add_row("Trail", self.trail)
        self.links = self.switch(
            "Straight links",
            "Show the tracker's own straight lines beside the curves.",
            lambda: session.layer is not None and session.layer.visible,
            self._show_links,
        )
        self.add_row("", self.links)
        self.arrows = {
            kind: self.switch(
                kind.capitalize(),
                f"An arrow for each particle's {kind} in the current frame. The canvas gives the "
                "scale: velocity × 2 s is as long as the way covered in 2 s.",
                partial(lambda kind: kind in display.arrows, kind),
                partial(display.show_arrows, kind),
            )
            for kind in ARROWS
        }
        self.add_row("Arrows", *self.arrows.values())
        self.save_button = self.button(
            "Save canvas…",
            "Save the view as a PNG, with its colour bar and a scale bar.",
            self._save,
        )
        self.add_row("", self.save_button)
        self.refresh_with_display("options")

    def _show_links(self, shown: bool) -> None:
        if self.session.layer is not None:
            self.session.layer.visible = shown

    def _save(self) -> None:
        session = self.session
        source = session.current().source
        suggestion = session.folder / f"{session.display.overlay.quantity}.png"
        if path := dialogs.picture_to_save(self, suggestion, [".png"]):
            save_canvas(session.viewer, source, path)
            session.said.emit(f"Saved {path}", False)
