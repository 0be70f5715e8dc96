"""The settings of a run: those beside Run, the filters and the advanced ones."""

from __future__ import annotations

from functools import partial

from napari_shotr.core.scheme import MAX_DEGREE, STENCILS
from napari_shotr.figures.quantities import SPEED
from napari_shotr.settings import denoises
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session

_DEGREE_NAMES = {1: "1 (straight links)", 3: "3 (cubic)"}

_RANGES = {
    "duration_range": ("Duration", "{time}", "time from first spot to last"),
    "length_range": ("Length", "{space}", "length along the curve"),
    "displacement_range": ("Displacement", "{space}", "straight distance from start to end"),
    "speed_range": ("Mean speed", SPEED, "length divided by duration"),
}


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


class FiltersSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.ranges = {}
        for name, (label, unit, meaning) in _RANGES.items():
            self.ranges[name] = [
                self.number(
                    f"{label}, {end}",
                    f"Keep the tracks whose {meaning} is at {end} this.",
                    partial(self._end, name, index),
                    partial(self._set_end, name, index),
                    partial(str, ("min", "max")[index]),
                )
                for index, end in enumerate(("least", "most"))
            ]
            self.add_row(label, *self.ranges[name], self.unit(unit))
        self.clear_button = self.button(
            "",
            "Empty the ranges, and bring back the tracks that you excluded by hand.",
            self._clear,
        )
        self.add_row("", self.clear_button)
        self.on_refresh(self._count_excluded)

    def _end(self, name: str, index: int) -> float | None:
        return (getattr(self.session.settings, name) or (None, None))[index]

    def _set_end(self, name: str, index: int, value: float | None) -> None:
        other = self._end(name, 1 - index)
        self.session.change(**{name: (other, value) if index else (value, other)})

    def _clear(self) -> None:
        for edits in self.ranges.values():
            for edit in edits:
                edit.forget_edit()
        self.session.change(**dict.fromkeys(_RANGES), exclude=())

    def _count_excluded(self) -> None:
        by_hand = len(self.session.settings.exclude)
        self.clear_button.setText(
            "Clear filters" + f" ({by_hand} excluded by hand)" * (by_hand > 0)
        )


class AdvancedSection(Section):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.time_step = self.add_number_setting(
            "Time step",
            "time_step",
            "{time}",
            "Export the samples table at this regular step. If empty, it has a few unevenly spaced "
            "points between each two frames, as in the paper.",
            lambda: "Gauss points",
        )
        self.limiter = self.choice_setting(
            "limiter",
            "Keeps the curve from swinging past a sudden start or stop. With the limiter as "
            "printed in the paper, the curve can miss the spots.",
            [("Default", "cweno"), ("As printed", "cweno-linear"), ("None", "none")],
        )
        self.add_row("Limiter", self.limiter)
        self.stencil = self.choice_setting(
            "stencil",
            "Which spots shape each piece of curve. Symmetric takes as many before it as after. "
            "Wide takes one more before, and reproduces the paper's table.",
            [(name.capitalize(), name) for name in STENCILS],
        )
        self.add_row("Stencil", self.stencil)
        self.add_number_setting(
            "Longest gap",
            "max_gap",
            "frames",
            "Across a longer gap the path is unknown, so a straight line is drawn.",
        )
        noise = "The localisation error {} (a standard deviation), if you know it from fixed beads."
        self.add_number_setting(
            "Error in x, y",
            "localization_error",
            "{space}",
            noise.format("in x and y"),
            lambda: "estimated",
        )
        depth = self.add_number_setting(
            "Error in z",
            "localization_error_z",
            "{space}",
            noise.format("in z"),
            lambda: "estimated",
        )
        self.show_row_if(depth, lambda: session.source and session.source.tracks.ndim == 3)
