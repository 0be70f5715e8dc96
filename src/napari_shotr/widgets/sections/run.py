"""The settings that everyone needs, and Run."""

from napari_shotr.analysis.settings import denoises
from napari_shotr.core.scheme import MAX_DEGREE
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_DEGREE_NAMES = {1: "1 (straight links)", 3: "3 (cubic)"}


class RunSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.degree = self.choice_setting(
            "degree",
            "How closely the curve can follow bends between frames. 3 suits most movies; 1 gives "
            "TrackMate's straight links. Higher degrees help only on very clean tracks.",
            [(_DEGREE_NAMES.get(n, str(n)), n) for n in range(1, MAX_DEGREE + 1)],
        )
        self.add_row("Degree", self.degree)
        self.min_spots = self.add_number_setting(
            "Minimum length", "min_spots", "spots", "Tracks with fewer spots are left out."
        )
        self.denoise = self.switch(
            "Denoise",
            "Estimate the true positions behind the jitter of spot detection, and draw the curves "
            "through those. Without it, a still particle seems to move.",
            lambda: denoises(session.settings),
            lambda on: session.change(denoise=on),
        )
        self.run_button = self.button(
            "Run", "Draw the curves on the movie, and compute speed and acceleration.", session.run
        )
        self.add_row("", self.denoise, self.run_button, stretch=(0, 1))
