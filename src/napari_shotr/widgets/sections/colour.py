"""What the curves are coloured by, and between which limits."""

from __future__ import annotations

from functools import partial

from napari_shotr.viewer.quantities import QUANTITIES
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session


class ColourSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._overlay = overlay = session.display.overlay
        self.quantity = self.choice(
            "What the colour of the curves shows. Tangential acceleration is speeding up (+) or "
            "slowing down (−), and normal acceleration is turning. Grey means not defined.",
            lambda: [(QUANTITIES[name].label, name) for name in overlay.quantities or ["speed"]],
            lambda: overlay.quantity,
            overlay.colour_by,
        )
        self.add_row("Colour", self.quantity)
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
        self._limits = self.add_row("Limits", self.low, self.high, self.auto)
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
        self.session.said.emit("", False)

    def _reset(self) -> None:
        self.low.forget_edit()
        self.high.forget_edit()
        if self._overlay.quantities:
            self._overlay.set_limits(None)
