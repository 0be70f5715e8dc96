"""Conditions side by side as SuperPlots: tracks faint, and the means of replicates bold."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from napari_shotr.io.export.drawings import as_bytes
from napari_shotr.io.export.rows import Rows
from napari_shotr.measures.catalogue import OF_MOVIE, compared
from napari_shotr.measures.declaration import Measure
from napari_shotr.notices import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_IN_OVERVIEW = 8
_MOST_DOTS = 2000
_SPREAD = 0.5


class Conditions:
    """Every replicate's place in the plots, and a sample of its tracks."""

    def __init__(
        self,
        movies: Rows,
        tracks: Rows,
        shown: Sequence[Measure] = (),
        paired: Collection[str] = (),
    ) -> None:
        """A name has one colour in the ``paired`` conditions. Other replicates have their own."""
        table = pa.concat_tables(movies.parts()).to_pandas()
        table["replicate"] = table.get("replicate", table["source"])
        found = [each for each in shown or compared(None) if each.name in table]
        self.measures = [each.name for each in found if table[each.name].notna().any()]
        main = [each.name for each in found if each.headline and each.name in self.measures]
        self._main = main[:_MOST_IN_OVERVIEW]
        self._units = table.loc[0, ["space_unit", "time_unit"]]
        self._noun = "movie" if (table["replicate"] == table["source"]).all() else "replicate"
        keys = ["condition", "replicate"]
        means = table.groupby(keys, sort=False)[self.measures].mean().reset_index()
        by_condition = means.groupby("condition", sort=False)
        self._sizes = by_condition.size()
        family = means["condition"].mask(means["condition"].isin(list(paired)), "")
        means["colour"] = means.groupby([family, "replicate"], sort=False).ngroup()
        order = means.groupby("condition")["colour"].rank()
        means["slot"] = _SPREAD / means["condition"].map(self._sizes)
        means["place"] = by_condition.ngroup() + (order - 0.5) * means["slot"] - _SPREAD / 2
        self._means = means
        self._movies = table.merge(means[[*keys, "colour", "slot", "place"]], on=keys)
        # A track's own run length leaves out the runs that it cuts off, and would read lower.
        columns = [
            n
            for n in self.measures
            if n in tracks.schema.names and not n.endswith(("run_length", "pause_duration"))
        ]
        dots = _some_tracks(tracks, columns, max(_MOST_DOTS // len(table), 1))
        dots = dots.merge(self._movies[["source", "colour", "slot", "place"]], on="source")
        dots["place"] += dots["slot"] * np.random.default_rng(0).uniform(-0.4, 0.4, len(dots))
        self._dots = dots

    def overview(self) -> Figure:
        from matplotlib.figure import Figure

        shown, rows = self._main, max(-(-len(self._main) // 2), 1)
        width = np.clip(2 * (1.8 + len(self._sizes)), 7, 40)
        figure = Figure(figsize=(width, 1 + 3 * rows), layout="constrained")
        panels = (figure.add_subplot(rows, 2, place) for place in range(1, len(shown) + 1))
        for axes, measure in zip(panels, shown, strict=True):
            self._draw(axes, measure)
        figure.supxlabel(self._legend(*shown), fontsize="small")
        return figure

    def save_overview(self, path: Path) -> None:
        path.write_bytes(as_bytes(self.overview(), "png", dpi=150))

    def superplot(self, measure: str, differences: pd.DataFrame) -> Figure:
        """``differences`` are this measure's rows of the comparison."""
        from matplotlib.figure import Figure

        widths = [1.2 + len(self._sizes), 1 + 0.5 * len(differences)][: 1 + bool(len(differences))]
        figure = Figure(figsize=(np.clip(sum(widths) + 0.8, 5.5, 40), 3.4), layout="constrained")
        main, *beside = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False).flat
        self._draw(main, measure)
        figure.supxlabel(self._legend(measure), fontsize="x-small")
        for axes in beside:
            places, middle = np.arange(len(differences)), differences["difference"]
            axes.axhline(0, color="0.6", linewidth=0.8)
            axes.errorbar(places, middle, differences["ci_high"] - middle, fmt="ok", capsize=4)
            _label(axes, list(differences["condition"]))
            control = differences["control"].iloc[0]
            axes.set_ylabel(f"Difference from {control}\nwith its 95 % interval", parse_math=False)
        return figure

    def svg(self, measure: str, differences: pd.DataFrame) -> bytes:
        return as_bytes(self.superplot(measure, differences), "svg")

    def _legend(self, *measures: str) -> str:
        kinds = dict.fromkeys("tracks" if name in self._dots else "movies" for name in measures)
        small = " or ".join(kinds)
        return f"Small dots: {small}.   Large dots: {self._noun}s.   Bars: their mean ± SD."

    def _draw(self, axes: Axes, measure: str) -> None:
        from matplotlib.colors import to_rgba_array

        palette = to_rgba_array([*map(_colour, range(self._means["colour"].max() + 1))])

        def colours(table: pd.DataFrame) -> np.ndarray:
            return palette[table["colour"]]

        means, dots = self._means, self._dots if measure in self._dots else self._movies
        axes.scatter(dots["place"], dots[measure], s=7, c=colours(dots), alpha=0.3, linewidths=0)
        bold: dict[str, Any] = {"s": 70, "edgecolors": "black", "zorder": 3, "clip_on": False}
        axes.scatter(means["place"], means[measure], c=colours(means), **bold)
        values = means.groupby("condition", sort=False)[measure]
        places = np.arange(values.ngroups) + _SPREAD / 2 + 0.1
        axes.errorbar(places, values.mean(), values.std(), fmt="_k", markersize=14, capsize=3)
        if OF_MOVIE[measure].signed:
            axes.axhline(0, color="0.6", linewidth=0.8)
        elif not (means[measure] < 0).any():
            axes.set_ylim(bottom=0)
        _label(axes, [f"{name}\n{count(n, self._noun)}" for name, n in self._sizes.items()])
        axes.set_ylabel(OF_MOVIE[measure].title_in(*self._units), parse_math=False)


def _colour(number: int) -> str:
    """Beyond matplotlib's ten, hues a golden angle apart, so that none recurs."""
    from matplotlib.colors import hsv_to_rgb, to_hex

    return (
        f"C{number}" if number < 10 else to_hex(tuple(hsv_to_rgb((number * 0.382 % 1, 0.6, 0.75))))
    )


def _label(axes: Axes, names: list[str]) -> None:
    crowded = max(len(line) for name in names for line in name.splitlines() or [""]) > 13
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    axes.set_xticks(range(len(names)), names, parse_math=False, **slant)
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.spines[["top", "right"]].set_visible(False)


def _some_tracks(tracks: Rows, columns: list[str], per_movie: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    chosen = [
        part.select(["source", *columns]).take(rng.permutation(len(part))[:per_movie])
        for part in tracks.parts()
    ]
    return pa.concat_tables(chosen).to_pandas()
