"""Settings that few need to change."""

from napari_shotr.core.scheme import STENCILS
from napari_shotr.widgets.section import Section
from napari_shotr.widgets.session import Session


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
