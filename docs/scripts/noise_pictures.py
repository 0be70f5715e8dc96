"""The picture of docs/noise.md. Run from the project's folder:

python -m docs.scripts.noise_pictures
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from napari_shotr.core import reconstruct
from napari_shotr.motion_model.denoising import denoise
from tests import simulated as sim

BLUE, ORANGE = "#0072b2", "#d55e00"
MOTIONS = {"Still": sim.still(), "Smooth motion": sim.smooth(), "Runs and pauses": sim.runs()}


def speeds():
    figure = Figure(figsize=(9, 6), layout="constrained")
    panels = figure.subplots(len(MOTIONS), sharex=True, sharey=True)
    for panel, (title, motion) in zip(panels, MOTIONS.items(), strict=True):
        tracks = sim.simulate(motion, 20, 130, seed=1)
        found, _ = denoise(tracks.t, tracks.detected, tracks.offsets, shutter=0)
        t = tracks.t[tracks.rows(0)]
        times = np.linspace(t[0], t[-1], 1200)
        plain, denoised = (
            reconstruct(tracks.t, position, tracks.offsets)(times, 1, 0)[:, 0]
            for position in (tracks.detected, found.position)
        )
        margin = 1.96 * np.interp(times, t, found.velocity_se[tracks.rows(0), 0])
        panel.plot(times, plain, color=BLUE, alpha=0.45, linewidth=0.7, label="without denoising")
        panel.plot(times, tracks.truth(0, times, 1)[:, 0], "k--", linewidth=1, label="truth")
        panel.plot(times, denoised, color=ORANGE, label="denoised")
        band = denoised - margin, denoised + margin
        panel.fill_between(times, *band, color=ORANGE, alpha=0.3, lw=0, label="±1.96 vx_se")
        panel.set(ylabel="vx (µm/s)", xlim=(t[0], t[-1]))
        panel.set_title(title, loc="left")
    figure.legend(*panels[0].get_legend_handles_labels(), ncols=4, loc="outside upper center")
    panels[-1].set_xlabel("time (s)")
    return figure


if __name__ == "__main__":
    speeds().savefig(Path(__file__).parents[1] / "images" / "noise.png", dpi=80)
