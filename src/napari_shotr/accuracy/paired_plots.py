"""The accuracy check as one figure."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from napari_shotr.accuracy.backward import path_labels
from napari_shotr.accuracy.check import Accuracy
from napari_shotr.accuracy.distances import NORMS
from napari_shotr.accuracy.hidden import LINEAR, setting_name
from napari_shotr.accuracy.verdict import Summary, against_linear
from napari_shotr.errors import ShotrError
from napari_shotr.io.export.drawings import save_drawing
from napari_shotr.ragged import Floats

_NORM_LABELS = ("mean\n(L1)", "RMS\n(L2)", "largest\n(L∞)")
_MOST_LINES = 300
_MEDIAN, _EACH = "#d55e00", "#0072b2"


def save_plot(accuracy: Accuracy, path: str | Path) -> None:
    """Save the figure, whole or not at all, in the format that the suffix names."""
    format = Path(path).suffix.lower().removeprefix(".")
    if format not in ("png", "svg", "pdf"):
        raise ShotrError(f"{Path(path).name} must end in .svg, .pdf or .png.")
    save_drawing(draw(accuracy), Path(path), dpi=130)


def draw(accuracy: Accuracy) -> Figure:
    figure = Figure(figsize=(10.5, 7.2), layout="constrained")
    figure.suptitle(textwrap.fill(accuracy.verdict, 105), fontsize=11, fontweight="bold")
    grid = figure.add_gridspec(2, 5, hspace=0.06)
    places = {"position": grid[:, 3], "velocity": grid[:, 4]}
    places |= {norm: grid[1, column] for column, norm in enumerate(NORMS)}
    panels = {name: figure.add_subplot(place) for name, place in places.items()}
    table, summaries = accuracy.tables["accuracy"], accuracy.summaries
    space = accuracy.calibration.space_unit

    def paired(panel: str, names: Sequence[str], labels: Sequence[str]) -> Axes:
        values = table[list(names)].to_numpy().T
        _paired_plot(panels[panel], values, [summaries[name] for name in names], labels)
        return panels[panel]

    for kind, unit in (
        ("position", space),
        ("velocity", f"{space}/{accuracy.calibration.time_unit}"),
    ):
        axes = paired(kind, [f"{kind}_difference_{norm}" for norm in NORMS], _NORM_LABELS)
        axes.set_title(f"Difference in {kind}", fontsize=10)
        axes.set_ylabel(
            f"degree {accuracy.degree} against linear linking ({unit})", parse_math=False
        )

    methods = [
        label.replace(" linking", "").replace(" (", "\n(")
        for label in path_labels(accuracy.settings)
    ]
    for norm, label in zip(NORMS, _NORM_LABELS, strict=True):
        axes = paired(norm, [f"backward_linear_{norm}", f"backward_shotr_{norm}"], methods)
        test = against_linear(summaries[f"backward_shotr_{norm}"], "\n")
        axes.set_title(f"Backward, {' '.join(label.split())}\n{test}", fontsize=9)
    panels[NORMS[0]].set_ylabel(f"distance from the SHOT-R curve ({space})", parse_math=False)

    _hidden_panel(figure.add_subplot(grid[0, :3]), accuracy)
    figure.supxlabel(
        f"A blue line joins the values of one track or hidden spot (at most {_MOST_LINES} are "
        "drawn). Orange: median and quartiles of all.\n"
        "Per cent: the median change within a pair, against linear "
        "linking. p: two-sided Wilcoxon signed-rank test.",
        fontsize=8,
    )
    return figure


def _hidden_panel(axes: Axes, accuracy: Accuracy) -> None:
    misses = accuracy.misses
    if not len(misses.branch):
        axes.text(0.5, 0.5, "No track is long enough to hide a spot in.", ha="center")
        axes.set_axis_off()
        return
    by_branch = accuracy.summaries[LINEAR].over == "branches"
    errors = misses.per_branch if by_branch else misses.distance
    summaries = [accuracy.summaries[name] for name in errors]
    labels = [
        setting_name(one.quantity)
        + ("" if one.quantity == LINEAR else "\n" + against_linear(one, "\n"))
        for one in summaries
    ]
    _paired_plot(axes, np.array(list(errors.values())), summaries, labels)
    axes.set_title(f"Error at {accuracy.hidden_extent}", fontsize=10)
    what = "RMS error per track" if by_branch else "error per spot"
    axes.set_ylabel(f"{what} ({accuracy.calibration.space_unit})", parse_math=False)


def _paired_plot(
    axes: Axes, values: Floats, summaries: Sequence[Summary], labels: Sequence[str]
) -> None:
    """``values`` is (labels, pairs)."""
    values = values[:, ~np.isnan(values).any(axis=0)]
    values = values[:, np.random.default_rng(0).permutation(values.shape[1])[:_MOST_LINES]]
    x = np.arange(len(labels))
    alpha = float(np.clip(8 / values.shape[1], 0.12, 0.7))
    lines = np.stack(np.broadcast_arrays(x, values.T), axis=2)
    axes.add_collection(LineCollection(list(lines), color=_EACH, alpha=alpha, linewidth=0.8))
    axes.plot(*lines.reshape(-1, 2).T, ".", color=_EACH, alpha=alpha, markersize=4)
    median, q1, q3 = np.array([(one.median, one.q1, one.q3) for one in summaries]).T
    axes.errorbar(
        x, median, [median - q1, q3 - median], fmt="o", color=_MEDIAN, capsize=5, zorder=3
    )
    # A logarithmic axis would drop zeros without a word.
    if min(values.min(), q1.min()) > 0 and values.max() > 30 * values.min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    axes.set_xticks(x, labels, fontsize=8)
    axes.tick_params(axis="y", labelsize=8)
    axes.set_xlim(-0.5, len(x) - 0.5)
    axes.spines[["top", "right"]].set_visible(False)
