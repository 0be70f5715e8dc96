"""The colours of the curves, and what else is drawn with them."""

from __future__ import annotations

from functools import partial

from napari_shotr.figures.look import LOOK_OPTIONS
from napari_shotr.figures.quantities import QUANTITIES
from napari_shotr.viewer.overlay.marks import ARROWS
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_TRAILS = [
    ("All so far", (None, False)),
    ("Whole tracks", (None, True)),
    *((f"Last {frames} frames", (frames, False)) for frames in (10, 30, 100)),
]


class ColourSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        overlay = session.display.overlay
        self.quantity = self.choice(
            "What the colour of the curves shows. Tangential acceleration is speeding up (+) or "
            "slowing down (−), and normal acceleration is turning. Grey is noise, or not defined.",
            lambda: [(QUANTITIES[name].label, name) for name in overlay.quantities or ["speed"]],
            lambda: overlay.quantity,
            overlay.colour_by,
        )
        self.add_row("Colour", self.quantity)
        self.on_refresh(lambda: self.setEnabled(bool(overlay.quantities)))
        self.refresh_with_display("colours")


class LimitsSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._overlay = overlay = session.display.overlay
        grey = LOOK_OPTIONS["grey_noise"]
        self.grey_noise = self.switch(
            grey.label, grey.help, lambda: overlay.grey_noise, session.display.set_grey_noise
        )
        self.low, self.high = (
            self.number(
                f"{end} limit",
                f"The value at the {end.lower()} end of the colour bar. Values beyond it get the "
                "same colour. Use the same limits to compare movies.",
                partial(self._limit, index),
                partial(self._set_limit, index),
                checked_before_running=False,
            )
            for index, end in enumerate(("Lower", "Upper"))
        )
        self.auto = self.button("Auto", "Fit the limits to all but the rarest values.", self._reset)
        self._limits = self.add_row("Colour limits", self.low, self.high, self.auto)
        self.add_row("", self.grey_noise)
        self.on_refresh(self._enable)
        self.refresh_with_display("colours")

    def _enable(self) -> None:
        self.setEnabled(bool(self._overlay.quantities))
        self._limits.setEnabled(self._overlay.quantity != "state")

    def _limit(self, index: int) -> float | None:
        return self._overlay.limits[index] if self._overlay.quantities else None

    def _set_limit(self, index: int, value: float | None) -> None:
        if value is None or not self._overlay.quantities:
            self._reset()
            return
        low, high = self._overlay.limits
        self._overlay.set_limits((low, value) if index else (value, high))
        self.jobs.say("")

    def _reset(self) -> None:
        self.low.forget_edit()
        self.high.forget_edit()
        if self._overlay.quantities:
            self._overlay.set_limits(None)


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
            lambda: display.links_shown,
            display.show_links,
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
        self.refresh_with_display("options")
