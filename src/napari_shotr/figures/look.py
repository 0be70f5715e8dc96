"""How a figure or a movie looks, each choice declared once. It loads no numerical library."""

from dataclasses import dataclass
from typing import Any

from napari_shotr.options import (
    BOX,
    FRAMES,
    LENGTH,
    NAME,
    NAMES,
    POSITIVE,
    RANGE,
    SWITCH,
    TIME,
    Range,
    Unit,
    clean_fields,
    number_that,
    one_of,
    option,
    options_of,
    whole_number,
)

FIGURE = "figure"
PICTURES, VIDEO, TIFF = (".svg", ".pdf", ".png"), ".mp4", (".tif", ".tiff")


PLOTS = {
    "histograms": "Histograms",
    "cumulative": "Time against speed",
    "time": "The movie over time",
    "runs": "Runs and pauses",
    "directions": "Directions",
    "persistence": "Persistence",
    "msd": "MSD",
    "drift": "Drift",
}


def _between(low: float, high: float) -> Any:
    return number_that(f"a number from {low:g} to {high:g}", lambda value: low <= value <= high)


@dataclass(frozen=True, kw_only=True)
class Look:
    color_by: str = option(
        "speed", FIGURE, "Colour", "The column of the spots table that colours the curves.", NAME
    )
    color_limits: Range | None = option(
        None,
        FIGURE,
        "Limits",
        "The ends of the colour bar. Fix them to compare movies.",
        RANGE,
        unset="from the tracks",
    )
    colormap: str | None = option(
        None, FIGURE, "Colour map", "One of matplotlib's, by name.", NAME, unset="ours"
    )
    grey_noise: bool = option(
        True,
        FIGURE,
        "Grey noise",
        "Draw in grey the speeds and accelerations that cannot be told from noise, and fit the "
        "colours to the others. Tables keep every value.",
        SWITCH,
    )
    width_mm: float = option(
        120,
        FIGURE,
        "Width",
        "Of the whole figure. A journal's column is about 85 mm wide.",
        _between(40, 600),
        unit=Unit("mm"),
        prominent=True,
    )
    dpi: float = option(
        300,
        FIGURE,
        "Resolution",
        "Of a PNG. SVG and PDF hold the movie's own pixels, and vector curves.",
        _between(30, 1200),
        unit=Unit("dpi"),
    )
    crop: tuple[float, ...] | None = option(
        None, FIGURE, "Crop", "The part to show.", BOX, unit=LENGTH, unset="all"
    )
    time_range: Range | None = option(
        None, FIGURE, "Time", "The stretch of time to draw.", RANGE, unit=TIME, unset="all"
    )
    tracks: tuple[str, ...] = option(
        (), FIGURE, "Tracks", "The IDs of the tracks to draw.", NAMES, unset="all"
    )
    links: bool = option(
        False, FIGURE, "Straight links", "Draw the tracker's straight links and spots too.", SWITCH
    )
    curves: bool = option(True, FIGURE, "Curves", "Draw the curves.", SWITCH)
    frame: float | None = option(
        None,
        FIGURE,
        "Frame",
        "The frame behind the curves, from 0.",
        number_that("a whole number, 0 or more", lambda value: value >= 0 and value % 1 == 0),
        unset="the brightest over time",
    )
    channel: int | None = option(
        None, FIGURE, "Channel", "The movie's channel, from 1.", whole_number(), unset="all"
    )
    trail: float | None = option(
        None,
        FIGURE,
        "Trail",
        "In an MP4, how many frames of each curve are drawn.",
        POSITIVE,
        unit=FRAMES,
        unset="all so far",
    )
    fps: float = option(
        15,
        FIGURE,
        "Playback",
        "In an MP4, the pictures per second.",
        _between(1, 120),
        unit=Unit("per s"),
        prominent=True,
    )
    pictures_per_frame: float = option(
        1,
        FIGURE,
        "Pictures per frame",
        "In an MP4. With more, the curves grow between frames. With less, frames are skipped.",
        _between(0.001, 30),
    )
    plot: str | None = option(
        None,
        FIGURE,
        "Plot",
        "Draw this plot of all the tracks, as under Population in napari.",
        one_of(PLOTS),
        unset="the curves",
    )
    kymograph: bool = option(
        False, FIGURE, "Kymograph", "Draw the movie along the reference path, against time.", SWITCH
    )
    kymograph_width: int = option(
        9, FIGURE, "Strip", "How many pixels across the path a kymograph averages.", whole_number()
    )

    def __post_init__(self) -> None:
        clean_fields(self)


LOOK_OPTIONS = options_of(Look)
