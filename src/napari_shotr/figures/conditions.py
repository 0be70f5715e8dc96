"""Conditions side by side, with the movie as the replicate."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from napari_shotr.io.export.rows import Rows
from napari_shotr.notices import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABELS = {
    "mean_speed": "Mean speed ({}/{})",
    "straightness": "Straightness",
    "pause_share": "Share of time paused",
    "run_speed": "Run speed ({}/{})",
    "anterograde_speed": "Anterograde speed ({}/{})",
    "retrograde_speed": "Retrograde speed ({}/{})",
}
_MOST_DOTS = 4000
_SPREAD = 0.5


def save_plot(path: Path, movies: Rows, tracks: Rows) -> None:
    conditions_figure(movies, tracks).savefig(path, dpi=150)


def conditions_figure(movies: Rows, tracks: Rows) -> Figure:
    from matplotlib.figure import Figure

    table = pa.concat_tables(movies.parts()).to_pandas()
    by_condition = table.groupby("condition", sort=False)
    sizes = by_condition.size()
    table["order"] = by_condition.cumcount()
    table["slot"] = _SPREAD / table["condition"].map(sizes)
    table["place"] = by_condition.ngroup() + (table["order"] + 0.5) * table["slot"] - _SPREAD / 2
    quantities = {name: label for name, label in _LABELS.items() if name in table}
    if len(quantities) % 2:
        del quantities["straightness"]
    dots = _some_tracks(tracks, list(quantities), max(_MOST_DOTS // len(table), 1))
    dots = dots.merge(table[["source", "order", "slot", "place"]], on="source")
    dots["place"] += dots["slot"] * np.random.default_rng(0).uniform(-0.4, 0.4, len(dots))

    width = min(2 * (1.8 + 1.0 * len(sizes)), 40)
    figure = Figure(figsize=(max(width, 7), 1 + 1.5 * len(quantities)), layout="constrained")
    labels = [f"{name}\n{count(n, 'movie')}" for name, n in sizes.items()]
    crowded = max(len(name) for name in sizes.index) > 11
    slant = {"rotation": 30, "ha": "right"} if crowded else {}
    panels = figure.subplots(len(quantities) // 2, 2, squeeze=False).flat
    for axes, (column, label) in zip(panels, quantities.items(), strict=True):
        _draw(axes, column, table, dots)
        axes.set_xticks(range(len(sizes)), labels, parse_math=False, **slant)
        axes.set_xlim(-0.6, len(sizes) - 0.4)
        axes.set_ylabel(label.format(*table.loc[0, ["space_unit", "time_unit"]]), parse_math=False)
    legend = "Small dots: tracks.   Large dots: movies.   Bars: mean ± SD of the movies."
    figure.supxlabel(legend, fontsize="small")
    return figure


def _some_tracks(tracks: Rows, columns: list[str], per_movie: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    chosen = [
        part.select(["source", *columns]).take(rng.permutation(len(part))[:per_movie])
        for part in tracks.parts()
    ]
    return pa.concat_tables(chosen).to_pandas()


def _draw(axes: Axes, column: str, movies: pd.DataFrame, dots: pd.DataFrame) -> None:
    def colours(table: pd.DataFrame) -> list[str]:
        return [f"C{order % 10}" for order in table["order"]]

    axes.scatter(dots["place"], dots[column], s=7, c=colours(dots), alpha=0.3, linewidths=0)
    axes.scatter(
        movies["place"],
        movies[column],
        s=70,
        c=colours(movies),
        edgecolors="black",
        zorder=3,
        clip_on=False,
    )
    values = movies.groupby("condition", sort=False)[column]
    places = np.arange(values.ngroups) + _SPREAD / 2 + 0.1
    axes.errorbar(places, values.mean(), values.std(), fmt="_k", markersize=14, capsize=3)
    axes.set_ylim(bottom=0)
    axes.spines[["top", "right"]].set_visible(False)
