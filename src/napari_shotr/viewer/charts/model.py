"""What a plot holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import NDArray

from napari_shotr.tracks import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart, on dark and on white.
AXIS_COLOURS = {"x": "#e69f00", "y": "#3fa7e8", "z": "#00b283"}
MAIN_COLOUR = "#e8641b"
GREY = "#8d8d8d"


@dataclass(frozen=True, eq=False)
class Line:
    x: Floats
    """For bars, the edges of the bins."""
    y: Floats
    colour: str
    style: Literal["curve", "thin", "dots", "bars"] = "curve"
    label: str = ""
    band: tuple[Floats, Floats] | None = None
    """The lower and the upper edge of a band around a curve."""


@dataclass(frozen=True, eq=False)
class Shading:
    start: Floats
    end: Floats
    colour: str
    label: str


@dataclass(frozen=True, eq=False)
class Backdrop:
    """An image whose first row is at the top, with the coordinates of its outer edges."""

    pixels: NDArray[Any]
    x: tuple[float, float]
    y: tuple[float, float]
    levels: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Panel:
    x_label: str
    y_label: str
    lines: tuple[Line, ...]
    shadings: tuple[Shading, ...] = ()
    backdrop: Backdrop | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    panels: tuple[Panel, ...]

    @property
    def key(self) -> dict[str, Line | Shading]:
        """One entry for each label."""
        items: list[Line | Shading] = [line for panel in self.panels for line in panel.lines]
        items += [shading for panel in self.panels for shading in panel.shadings]
        return {item.label: item for item in items if item.label}
