"""The validation's figures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from napari_shotr.validation import comparison, limiter_study
from napari_shotr.validation.convergence import CELLS
from napari_shotr.validation.methods import (
    CUBIC,
    JOINED,
    JOINED_QUINTIC,
    LINEAR,
    METHODS,
    NORMS,
    PRINTED,
    SPLINE,
    UNLIMITED,
    quadrature,
)

# Okabe and Ito's colours, which stay distinct with colour blindness.
_COLOURS = ("#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7")
_STYLES = {
    LINEAR: ("#0072b2", "-"),
    CUBIC: ("#d55e00", "-"),
    "SHOT-R degree 5": ("#cc79a7", "-"),
    JOINED: ("#000000", "-"),
    JOINED_QUINTIC: ("#000000", "-."),
    UNLIMITED: ("#56b4e9", "-"),
    PRINTED: ("#e69f00", "-"),
    SPLINE: ("#009e73", "--"),
    "PCHIP": ("#555555", "--"),
    "Makima": ("#555555", ":"),
}
_WINDOWS = {
    limiter_study.STEP: (17, 24),
    limiter_study.RUNS: (14, 20),
    limiter_study.RUNS_BETWEEN: (5, 11),
}


def convergence_figure(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = figure.subplots(1, len(NORMS), sharey=True)
    for axes, norm in zip(panels, NORMS, strict=True):
        chosen = table[(table["norm"] == norm) & (table["axis"] == "x")]
        for colour, (degree, rows) in zip(_COLOURS, chosen.groupby("degree"), strict=False):
            axes.loglog(rows["cells"], rows["error"], color=colour, label=f"degree {degree}")
            axes.loglog(rows["cells"], rows["published"], "o", color=colour, fillstyle="none")
            axes.loglog(rows["cells"], rows["default_error"], ":", color=colour)
        _label_ticks(axes, CELLS, "cells", norm.replace("inf", "∞"))
    panels[0].set_ylabel("error in x")
    keys = [
        Line2D([], [], color="k", label="wide stencil, no limiter"),
        Line2D([], [], color="k", marker="o", ls="", fillstyle="none", label="the paper's table"),
        Line2D([], [], color="k", ls=":", label="default settings"),
    ]
    handles = [*panels[0].get_legend_handles_labels()[0], *keys]
    figure.legend(handles=handles, loc="outside right center", frameon=False)
    return figure


def comparison_figure(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    panels = figure.subplots(2, 1 + len(NORMS), width_ratios=[1.7, 1, 1, 1])
    t = np.linspace(0, comparison.DURATION, comparison.SPOTS[0])
    times, _ = quadrature(t, 16)
    for derivative, quantity in enumerate(comparison.QUANTITIES):
        picture, *errors = panels[derivative]
        truth = comparison.trajectory(times, derivative)[:, 1]
        picture.plot(times, truth, color="0.8", linewidth=5, label="truth")
        for name in LINEAR, CUBIC:
            curve = METHODS[name](t, comparison.trajectory(t))
            picture.plot(times, curve(times, derivative)[:, 1], color=_STYLES[name][0], linewidth=1)
        picture.set(xlabel="time", title=f"{quantity} along y, {len(t)} spots")
        for axes, norm in zip(errors, NORMS, strict=True):
            chosen = table[(table["quantity"] == quantity) & (table["norm"] == norm)]
            for name, (colour, dashes) in _STYLES.items():
                if name != UNLIMITED:  # The default's line would hide it.
                    rows = chosen[chosen["method"] == name]
                    axes.loglog(rows["spots"], rows["error"], dashes, color=colour, label=name)
            _label_ticks(axes, comparison.SPOTS, "spots", f"{norm.replace('inf', '∞')} error")
    handles = [one for axes in panels[0, :2] for one in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def limiter_figure() -> Figure:
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    panels = figure.subplots(2, len(limiter_study.MOTIONS), sharex="col")
    t = limiter_study.FRAMES
    for column, (motion, truth) in zip(panels.T, limiter_study.MOTIONS.items(), strict=True):
        first, last = _WINDOWS.get(motion, (1, 9))
        shown = t[first : last + 1]
        times, _ = quadrature(shown, 24)
        for derivative, axes in enumerate(column):
            axes.plot(times, truth(times, derivative)[:, -1], c="0.85", linewidth=6, label="truth")
            for name in SPLINE, UNLIMITED, PRINTED, CUBIC, JOINED:
                values = METHODS[name](t, truth(t, 0))(times, derivative)[:, -1]
                colour, dashes = _STYLES[name]
                label = f"{name}, cweno (default)" if name == CUBIC else name
                axes.plot(times, values, dashes, color=colour, linewidth=1.3, label=label)
        column[0].plot(shown, truth(shown, 0)[:, -1], "k.", label="spots")
        column[0].set_title(motion)
        column[1].set_xlabel("frame")
    for axes, quantity in zip(panels[:, 0], comparison.QUANTITIES, strict=True):
        axes.set_ylabel(quantity)
    handles = panels[0, 0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _label_ticks(axes: Axes, ticks: tuple[int, ...], label: str, title: str) -> None:
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.set_xticks([], minor=True)
    axes.set(xlabel=label, title=title)
