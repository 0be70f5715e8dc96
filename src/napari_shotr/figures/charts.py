"""What a plot holds, and saving it for a paper: on white, with text that can be edited."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from napari_shotr.errors import ShotrError
from napari_shotr.figures.look import PICTURES
from napari_shotr.io.export.drawings import STYLE, save_drawing
from napari_shotr.ragged import Floats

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
    scale: Literal["plain", "log", "map"] = "plain"
    """A map has the same scale on both axes, and y down, as the movie has."""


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


def save_chart(chart: Chart, path: Path, width: float = 8, dpi: float = 300) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    if path.suffix.lower() not in PICTURES:
        raise ShotrError(f"{path.name} must end in .svg, .pdf or .png.")
    count = len(chart.panels)
    with rc_context(STYLE):
        figure = Figure(
            (width, width * (0.69 if count != 2 else max(0.4, 2.7 / width))), layout="constrained"
        )
        grid = figure.subplots((count + 1) // 2, min(count, 2), squeeze=False)
        key: dict[str, Any] = {}
        for axes, panel in zip(grid.flat, chart.panels, strict=True):
            _draw(axes, panel)
            handles, labels = axes.get_legend_handles_labels()
            key |= dict(zip(labels, handles, strict=True))
        figure.suptitle(chart.title, fontsize="medium")
        if key:
            figure.legend(
                key.values(),
                list(key),
                loc="outside lower center",
                ncols=int(np.clip(width / 1.5, 1, 5)),
                frameon=False,
            )
        save_drawing(figure, path, dpi=dpi)


def _draw(axes: Any, panel: Panel) -> None:
    for shading in panel.shadings:
        spans = list(zip(shading.start, shading.end - shading.start, strict=True))
        style = {"color": shading.colour, "alpha": 0.2, "lw": 0, "label": shading.label}
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **style)
    for line in panel.lines:
        style = {"color": line.colour, "label": line.label or None}
        if line.band is not None:
            axes.fill_between(line.x, *line.band, color=line.colour, alpha=0.22, lw=0)
        if line.style == "bars":
            axes.stairs(line.y, line.x, fill=True, **style)
        elif line.style == "dots":
            axes.plot(line.x, line.y, ".", markersize=4, zorder=1.7, **style)
        elif line.style == "thin":
            axes.plot(line.x, line.y, linewidth=0.6, alpha=0.7, zorder=1.5, **style)
        else:
            axes.plot(line.x, line.y, linewidth=1.3, **style)
    if image := panel.backdrop:
        extent, (dark, bright) = (*image.x, *image.y[::-1]), image.levels
        axes.imshow(
            image.pixels,
            "gray",
            aspect="auto",
            extent=extent,
            vmin=dark,
            vmax=bright,
            interpolation="none",
        )
        axes.set(xlim=extent[:2], ylim=extent[2:])
    if panel.scale == "log":
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    elif panel.scale == "map":
        axes.set_aspect("equal", "datalim")
        axes.invert_yaxis()
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.spines[["top", "right"]].set_visible(False)
