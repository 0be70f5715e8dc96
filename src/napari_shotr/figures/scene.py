"""What a figure and a movie both show: coloured segments in a box, with bars around it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_shotr.errors import ShotrError
from napari_shotr.figures.film import Film
from napari_shotr.figures.look import Look
from napari_shotr.figures.quantities import (
    QUANTITIES,
    UNKNOWN_COLOUR,
    default_colours,
    default_limits,
    quantities_in,
    round_number,
    without_noise,
)
from napari_shotr.kinematics.points import MOST_PER_FRAME, Points, frames_spanned, subdividing
from napari_shotr.notices import listed
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Floats, Ints, spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In inches, around the picture, so that nothing is drawn over the data.
LEFT, RIGHT, BOTTOM, TOP = 0.04, 0.8, 0.34, 0.24
CURVE_WIDTH, LINK_WIDTH = 1.2, 0.5
"""In points."""

_SEGMENTS = 40_000
_MARGIN = 0.04
_FLATTEST = 0.25


class Segments:
    """Straight pieces in order of the frame at which each ends."""

    def __init__(self, position: Floats, frame: Floats, first: Ints, colours: Floats) -> None:
        order = np.argsort(frame[first + 1], kind="stable")
        first, plane = first[order], np.pad(position, ((0, 0), (0, 1)))[:, :2]
        self.ends = np.stack([plane[first], plane[first + 1]], axis=1)
        self.frame, self.colours = frame[first + 1], colours[order]

    def collection(self, width: float, after: float = -np.inf, until: float = np.inf) -> Any:
        from matplotlib.collections import LineCollection

        rows = np.arange(*np.searchsorted(self.frame, np.add([after, until], 1e-6)))
        # Grey first, or a rest would hide the stop that led to it.
        rows = rows[np.argsort((self.colours[rows] != UNKNOWN_COLOUR).any(axis=1), kind="stable")]
        return LineCollection(
            list(self.ends[rows]),
            colors=self.colours[rows],
            linewidths=width,
            capstyle="round",
            snap=False,
        )


class Scene:
    def __init__(
        self, analysis: Analysis, film: Film | None, look: Look, colours: Floats | None = None
    ) -> None:
        """``colours`` are those of a colour map, from low to high, in place of the look's."""
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import ListedColormap, Normalize

        self.analysis, self.film, self.look = analysis, film, look
        self.tracks = tracks = analysis.motion.tracks
        low, high = _limits(analysis, look)
        table = ListedColormap(_colours(look) if colours is None else colours)
        self.scale = ScalarMappable(Normalize(low, high), table.with_extremes(bad=UNKNOWN_COLOUR))
        self._known, rows = np.unique(tracks.frame, return_index=True)
        self._times = tracks.t[rows]
        self.span = self._span()
        cells = self._cells()
        self.curves = self._curves(cells)
        first = analysis.motion.curves.mesh.row[cells]
        ink = np.tile((1, 1, 1, 0.85) if film else (0, 0, 0, 0.7), (len(first), 1))
        self.links = Segments(analysis.motion.detected, tracks.frame, first, ink)
        self.box, self.window = self._box()

    @property
    def layers(self) -> list[tuple[Segments, float]]:
        """From the bottom up, with their widths. Nothing lies over the curves' colours."""
        both = (
            (self.links, LINK_WIDTH, self.look.links),
            (self.curves, CURVE_WIDTH, self.look.curves),
        )
        return [(segments, width) for segments, width, wanted in both if wanted]

    @property
    def aspect(self) -> float:
        """Height over width."""
        width, height = self.box[1] - self.box[0]
        return float(height / width)

    def time_of(self, frame: float) -> float:
        return float(self._times_of(np.array(frame)))

    def _times_of(self, frames: Floats) -> Floats:
        """The tracks' own times, continued evenly where they have none."""
        pace = self.analysis.motion.sampling.frame_interval
        return frames * pace + np.interp(frames, self._known, self._times - self._known * pace)

    def _span(self) -> tuple[float, float]:
        """In frames."""
        first, last = self._known[[0, -1]]
        if self.film:
            first = self.film.first_frame
            last = first + (self.film.shape[0] - 1) * self.film.frames_per_picture
        frames = np.union1d([first, last], self._known)
        times = self._times_of(frames)
        start, end = self.look.time_range or (None, None)
        if (start is not None and start > times[-1]) or (end is not None and end < times[0]):
            raise ShotrError(
                f"The time range lies outside the tracks, which run from {times[0]:g} to "
                f"{times[-1]:g} {self.tracks.calibration.time_unit}."
            )
        return (
            float(frames[0] if start is None else np.interp(start, times, frames)),
            float(frames[-1] if end is None else np.interp(end, times, frames)),
        )

    def _cells(self) -> Ints:
        tracks, mesh = self.tracks, self.analysis.motion.curves.mesh
        ids = tracks.track_id.astype(str)
        if absent := sorted(set(self.look.tracks).difference(ids.tolist())):
            raise ShotrError(f"There is no track {listed(absent)} in the results. See tracks.csv.")
        chosen = np.isin(ids, self.look.tracks) | (not self.look.tracks)
        start, end = tracks.frame[mesh.row], tracks.frame[mesh.row + 1]
        within = (end > self.span[0] + 1e-6) & (start < self.span[1] - 1e-6)
        return np.flatnonzero(spread(chosen, mesh.cell_offsets) & within)

    def _curves(self, cells: Ints) -> Segments:
        analysis = self.analysis
        frames = frames_spanned(analysis.motion, cells)
        fineness = np.clip(_SEGMENTS // max(frames.sum(), 1), 1, MOST_PER_FRAME)
        where = subdividing(analysis.motion, cells, frames * fineness)
        columns = analysis.columns_at(where)
        frame = columns["frame"]
        first = np.flatnonzero(where.u[:-1] < 0.5)
        first = first[
            (frame[first] >= self.span[0] - 1e-6) & (frame[first + 1] <= self.span[1] + 1e-6)
        ]
        # The colour is that of the segment's middle.
        end = np.where(where.cell[first + 1] == where.cell[first], where.u[first + 1], 0.5)
        middle = Points(where.branch[first], where.cell[first], (where.u[first] + end) / 2)
        there, name = quantities_in(analysis.columns_at(middle)), self.look.color_by
        values = without_noise(name, there) if self.look.grey_noise else there[name]
        colours = self.scale.to_rgba(np.ma.masked_invalid(values))
        return Segments(analysis.on_movie(columns), frame, first, colours)

    def _box(self) -> tuple[Floats, tuple[slice, slice]]:
        """Its top left and bottom right corners, and the rows and columns of the movie in it."""
        crop = None if self.look.crop is None else np.reshape(self.look.crop, (2, 2))
        if (film := self.film) is None:
            if crop is not None:
                return crop, (slice(0), slice(0))
            shown = np.concatenate([self.curves.ends, self.links.ends]).reshape(-1, 2)
            if not len(shown):
                raise ShotrError("No track lies in that stretch of time. Choose another.")
            low, high = shown.min(axis=0), shown.max(axis=0)
            size = np.maximum(high - low, _FLATTEST * ((high - low).max() or 1))
            half = size / 2 + _MARGIN * size.max()
            return (low + high) / 2 + np.array([-half, half]), (slice(0), slice(0))
        edges = np.array([[0, 0], film.shape[:0:-1]])
        if crop is not None:
            edges = np.rint((crop - film.origin) / film.pixel + 0.5).clip(0, edges[1]).astype(int)
        if (edges[1] <= edges[0]).any():
            raise ShotrError(
                "The crop holds none of the movie. Give it in "
                f"{self.tracks.calibration.space_unit}."
            )
        return (edges - 0.5) * film.pixel + film.origin, (slice(*edges[:, 1]), slice(*edges[:, 0]))

    def frame_around(
        self, width: float, height: float, dpi: float, whole: float = 0
    ) -> tuple[Figure, Axes]:
        """The bars, around empty axes of this size in inches, on whole pixels.

        The figure is ``whole`` inches wide, if that is given.
        """
        from matplotlib.figure import Figure

        left, right, bottom, top = (round(each * dpi) / dpi for each in (LEFT, RIGHT, BOTTOM, TOP))
        size = np.array([whole or left + width + right, bottom + height + top])
        left += max(round((size[0] - left - width - right) / 2 * dpi), 0) / dpi
        # A little more, or rounding down would lose a row of pixels.
        figure = Figure(tuple(size + 1e-9), dpi, facecolor="white")
        axes = figure.add_axes(tuple(np.array([left, bottom, width, height]) / np.tile(size, 2)))
        self.fit(axes)
        length = round_number(np.ptp(self.box[:, 0]) / 5)
        share = length / np.ptp(self.box[:, 0])
        below: dict[str, Any] = {"transform": axes.transAxes, "clip_on": False}
        axes.plot([1 - share, 1], [-0.08 / height] * 2, "k", lw=2.5, solid_capstyle="butt", **below)
        label = f"{length:g} {self.tracks.calibration.space_unit}"
        axes.text(1 - share / 2, -0.14 / height, label, ha="center", va="top", **below)
        if self.look.curves:
            tall = min(max(height, 0.9), 2.2, size[1] - 0.3)
            place = [left + width + 0.08, max(bottom + height - tall, 0.1), 0.1, tall]
            self._key(figure, np.array(place) / np.tile(size, 2))
        return figure, axes

    def fit(self, axes: Axes) -> None:
        axes.set(xlim=self.box[:, 0], ylim=self.box[::-1, 1], autoscale_on=False)
        axes.set_axis_off()

    def _key(self, figure: Figure, place: Floats) -> None:
        from matplotlib.lines import Line2D

        if self.look.color_by != "state":
            quantity = QUANTITIES[self.look.color_by]
            if self.look.grey_noise and quantity.stands_out:
                place = _grey_below(figure, place)
            title = quantity.title(self.tracks.calibration)
            bar = figure.colorbar(
                self.scale, figure.add_axes(tuple(place)), label=title, format="{x:g}"
            )
            bar.outline.set_linewidth(0.4)
            return
        signs = {"anterograde": 1, "pause": 0, "retrograde": -1}
        signs = signs if self.analysis.reference else {"run": 1, "pause": 0}
        lines = [
            Line2D([], [], color=tuple(self.scale.to_rgba(np.array(sign))), lw=3)
            for sign in signs.values()
        ]
        style: dict[str, Any] = {
            "frameon": False,
            "handlelength": 0.5,
            "handletextpad": 0.5,
            "fontsize": 6.5,
        }
        corner = place[0], place[1] + place[3]
        figure.legend(
            lines,
            list(signs),
            loc="upper left",
            bbox_to_anchor=corner,
            borderpad=0,
            borderaxespad=0,
            **style,
        )


def _grey_below(figure: Figure, place: Floats) -> Floats:
    """Name the grey at the foot of the colour bar's place, and return what is left of that."""
    left, bottom, width, height = place
    side = width * figure.get_figwidth() / figure.get_figheight()
    swatch = figure.add_axes((left, bottom, width, side), facecolor=UNKNOWN_COLOUR, xticks=[])
    swatch.set_yticks([0.5], ["noise"])
    swatch.tick_params(left=False, labelleft=False, labelright=True)
    swatch.spines[:].set_linewidth(0.4)
    return np.array([left, bottom + 1.8 * side, width, height - 1.8 * side])


def _limits(analysis: Analysis, look: Look) -> tuple[float, float]:
    usual = default_limits(analysis, look.grey_noise)
    if look.color_by not in usual:
        more = " The others need denoising or transport." * (look.color_by in QUANTITIES)
        raise ShotrError(
            f"The curves cannot be coloured by {look.color_by}. Choose one of "
            f"{', '.join(usual)}.{more}"
        )
    given = (look.color_by != "state" and look.color_limits) or (None, None)
    low, high = (
        own if end is None else end for end, own in zip(given, usual[look.color_by], strict=True)
    )
    if low >= high:
        raise ShotrError(
            f"The colours' lower limit, {low:g}, must be below the upper one, {high:g}."
        )
    return low, high


def _colours(look: Look) -> Floats:
    from matplotlib import colormaps

    if look.colormap is None:
        return default_colours(look.color_by)
    if look.colormap not in colormaps:
        raise ShotrError(f"There is no colour map {look.colormap}. Try viridis, plasma or cividis.")
    return colormaps[look.colormap](np.linspace(0, 1, 256))
