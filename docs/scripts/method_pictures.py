"""The pictures of docs/method.md. Run from the project's folder:

python -m docs.scripts.method_pictures
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from napari_shotr.core import reconstruct

IMAGES = Path(__file__).parents[1] / "images"
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "0.8"


def truth(t, derivative=0):
    return 0.5 + 0.825 * np.cos(0.55 * t) if derivative else 0.5 * t + 1.5 * np.sin(0.55 * t)


def idea():
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    position, velocity = figure.subplots(1, 2)
    t, times = np.arange(16.0), np.linspace(0.001, 14.999, 1500)
    spots = truth(t)[:, None]
    curves = reconstruct(t, spots)
    cell = np.linspace(7, 8, 12)[1:-1]
    polynomial = np.polynomial.Polynomial.fit(cell, curves(cell)[:, 0], 3)
    reach = np.linspace(3.5, 11.5, 100)
    position.axvspan(7, 8, color="0.92", label="one cell")
    position.plot(reach, polynomial(reach), ":", color=ORANGE, label="its cubic, extended")
    position.plot(cell, curves(cell), color=ORANGE, linewidth=3, label="the part that is kept")
    position.plot(t, spots, ".", color="0.6")
    position.plot(t[4:12], spots[4:12], "ko", fillstyle="none", label="its stencil: fitted")
    position.plot(t[7:9], spots[7:9], "ko", label="its own spots: matched")
    position.set(xlabel="frame", ylabel="position", title="One cubic per cell")

    velocity.plot(times, truth(times, 1), color=GREY, linewidth=6, label="truth")
    velocity.plot(times, reconstruct(t, spots, degree=1)(times, 1), BLUE, label="linear linking")
    velocity.plot(times, curves(times, 1), ORANGE, label="SHOT-R")
    velocity.set(xlabel="frame", ylabel="velocity", title="Its slope is the velocity")
    for axes in position, velocity:
        axes.legend(frameon=False, fontsize=8)
    return figure


def limiter():
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    candidates, result = figure.subplots(1, 2)
    t = np.arange(16.0)
    spots = np.minimum(t, 7)[:, None]
    limited, free = (reconstruct(t, spots, limiter=name) for name in ("cweno", "none"))
    cell = np.linspace(7, 8, 50)
    candidates.axvspan(7, 8, color="0.92")
    for first, colour, side in (6, GREEN, "before"), (7, ORANGE, "after"):
        rows = slice(first, first + 3)
        parabola = np.polynomial.Polynomial.fit(t[rows], spots[rows, 0], 2)
        candidates.plot(*parabola.linspace(), colour, label=f"parabola with the spot {side}")
    candidates.plot(cell, free(cell), BLUE, label="optimal cubic")
    candidates.plot(t, spots, "ko")
    candidates.set(xlim=(6.4, 9.2), ylim=(6.7, 7.2), xlabel="frame", ylabel="position")
    candidates.set_title("Three candidates, just after a stop")

    times = np.linspace(3, 12, 900)
    result.plot(times, times < 7, color=GREY, linewidth=6, label="truth")
    result.plot(times, free(times, 1), BLUE, label="no limiter")
    result.plot(times, limited(times, 1), ORANGE, label="cweno")
    result.set(xlabel="frame", ylabel="velocity", title="The pause stays a pause")
    for axes in candidates, result:
        axes.legend(frameon=False, fontsize=8)
    return figure


if __name__ == "__main__":
    idea().savefig(IMAGES / "method_idea.png", dpi=100)
    limiter().savefig(IMAGES / "method_limiter.png", dpi=100)
