"""Conditions side by side as SuperPlots: tracks faint, and the means of replicates bold."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from napari_shotr.io.export.rows import Rows
from napari_shotr.notices import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SPEED, _FLUX = "{space}/{time}", "1/{time}"
MEASURES = {
    "mean_speed": ("Mean speed", _SPEED),
    "straightness": ("Straightness", ""),
    "pause_share": ("Share of time paused", ""),
    "run_speed": ("Run speed", _SPEED),
    "anterograde_speed": ("Anterograde speed", _SPEED),
    "retrograde_speed": ("Retrograde speed", _SPEED),
    "run_length": ("Run length", "{space}"),
    "anterograde_run_length": ("Anterograde run length", "{space}"),
    "retrograde_run_length": ("Retrograde run length", "{space}"),
    "pause_duration": ("Pause duration", "{time}"),
    "net_velocity": ("Net velocity", _SPEED),
    "switch_frequency": ("Switch frequency (reversals)", _FLUX),
    "anterograde_flux": ("Anterograde flux", _FLUX),
    "retrograde_flux": ("Retrograde flux", _FLUX),
    "max_distance": ("Farthest from the start", "{space}"),
    "mean_turning_rate": ("Turning rate", "rad/{time}"),
    "persistence_time": ("Persistence time", "{time}"),
    "forward_migration_index": ("Forward migration index", ""),
    "perpendicular_migration_index": ("Perpendicular migration index", ""),
    "diffusion_coefficient": ("Apparent diffusion coefficient", "{space}²/{time}"),
    "msd_exponent": ("MSD exponent", ""),
}
"""Those that are compared, with their labels and units."""

SIGNED = ("net_velocity", "forward_migration_index", "perpendicular_migration_index")

_OVERVIEW = list(MEASURES)[:6]
_CUT_OFF = ("run_length", "pause_duration")
_MOST_DOTS = 2000
_SPREAD = 0.5


def unit_of(measure: str, space: str, time: str) -> str:
    return MEASURES[measure][1].format(space=space, time=time)


def measures_in(movies: pd.DataFrame) -> list[str]:
    """One that no movie has a value for is left out, unless it is among the main ones."""
    return [n for n in MEASURES if n in movies and (n in _OVERVIEW or movies[n].notna().any())]


class Conditions:
    """Every replicate's place in the plots, and a sample of its tracks."""

    def __init__(self, movies: Rows, tracks: Rows) -> None:
        table = pa.concat_tables(movies.parts()).to_pandas()
        table["replicate"] = table.get("replicate", table["source"])
        self.measures = measures_in(table)
        self._units = table.loc[0, ["space_unit", "time_unit"]]
        self._noun = "movie" if (table["replicate"] == table["source"]).all() else "replicate"
        keys = ["condition", "replicate"]
        means = table.groupby(keys, sort=False)[self.measures].mean().reset_index()
        by_condition = means.groupby("condition", sort=False)
        self._sizes = by_condition.size()
        means["order"] = by_condition.cumcount()
        if (
            len(set(by_condition["replicate"].agg(frozenset))) == 1
        ):  # the same name, the same colour
            means["order"] = pd.factorize(means["replicate"])[0]
        means["slot"] = _SPREAD / means["condition"].map(self._sizes)
        means["place"] = (
            by_condition.ngroup() + (means["order"] + 0.5) * means["slot"] - _SPREAD / 2
        )
        self._means = means
        self._movies = table.merge(means[[*keys, "order", "slot", "place"]], on=keys)
        # A track's own run length leaves out the runs that it cuts off, and would read lower.
        columns = [
            n for n in self.measures if n in tracks.schema.names and not n.endswith(_CUT_OFF)
        ]
        dots = _some_tracks(tracks, columns, max(_MOST_DOTS // len(table), 1))
        dots = dots.merge(self._movies[["source", "order", "slot", "place"]], on="source")
        dots["place"] += dots["slot"] * np.random.default_rng(0).uniform(-0.4, 0.4, len(dots))
        self._dots = dots

    def overview(self) -> Figure:
        from matplotlib.figure import Figure

        shown = [name for name in self.measures if name in _OVERVIEW]
        if len(shown) % 2:
            shown.remove("straightness")
        width = np.clip(2 * (1.8 + len(self._sizes)), 7, 40)
        figure = Figure(figsize=(width, 1 + 1.5 * len(shown)), layout="constrained")
        panels = figure.subplots(len(shown) // 2, 2, squeeze=False).flat
        for axes, measure in zip(panels, shown, strict=True):
            self._draw(axes, measure)
        figure.supxlabel(self._legend(shown[0]), fontsize="small")
        return figure

    def save_overview(self, path: Path) -> None:
        self.overview().savefig(path, dpi=150)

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
        """With text that stays text, and the same bytes for the same data."""
        from matplotlib import rc_context

        file = io.BytesIO()
        with (
            rc_context({"svg.fonttype": "none", "svg.hashsalt": measure}),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph")  # the browser has its own fonts
            self.superplot(measure, differences).savefig(
                file, format="svg", metadata={"Date": None}
            )
        return file.getvalue()

    def _legend(self, measure: str) -> str:
        small = "tracks" if measure in self._dots else "movies"
        return f"Small dots: {small}.   Large dots: {self._noun}s.   Bars: their mean ± SD."

    def _draw(self, axes: Axes, measure: str) -> None:
        def colours(table: pd.DataFrame) -> list[str]:
            return [f"C{order % 10}" for order in table["order"]]

        means, dots = self._means, self._dots if measure in self._dots else self._movies
        axes.scatter(dots["place"], dots[measure], s=7, c=colours(dots), alpha=0.3, linewidths=0)
        bold: dict[str, Any] = {"s": 70, "edgecolors": "black", "zorder": 3, "clip_on": False}
        axes.scatter(means["place"], means[measure], c=colours(means), **bold)
        values = means.groupby("condition", sort=False)[measure]
        places = np.arange(values.ngroups) + _SPREAD / 2 + 0.1
        axes.errorbar(places, values.mean(), values.std(), fmt="_k", markersize=14, capsize=3)
        if measure in SIGNED:
            axes.axhline(0, color="0.6", linewidth=0.8)
        elif not (means[measure] < 0).any():
            axes.set_ylim(bottom=0)
        _label(axes, [f"{name}\n{count(n, self._noun)}" for name, n in self._sizes.items()])
        label, unit = MEASURES[measure][0], unit_of(measure, *self._units)
        axes.set_ylabel(f"{label} ({unit})" if unit else label, parse_math=False)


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
