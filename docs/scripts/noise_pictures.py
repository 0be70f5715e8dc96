"""The pictures of docs/noise.md and docs/acceleration.md. Run from the project's folder:

python -m docs.scripts.noise_pictures
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import napari_shotr as shotr
from tests import simulated as sim
from tests.simulated_transport import tracks_of

IMAGES = Path(__file__).parents[1] / "images"
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "0.6"
MOTIONS = {"Still": sim.still(), "Smooth motion": sim.smooth(), "Runs and pauses": sim.runs()}


def first_track(tracks, **settings):
    samples = shotr.analyze(tracks_of(tracks), exposure=0, time_step=0.015, **settings).samples
    return samples[samples.track_id == 0]


def speeds():
    figure = Figure(figsize=(9, 6), layout="constrained")
    panels = figure.subplots(len(MOTIONS), sharex=True, sharey=True)
    for panel, (title, motion) in zip(panels, MOTIONS.items(), strict=True):
        tracks = sim.simulate(motion, 20, 130, seed=1)
        plain, denoised = first_track(tracks), first_track(tracks, denoise=True)
        t, margin = plain.t, 1.96 * denoised.vx_se
        panel.plot(t, plain.vx, color=BLUE, alpha=0.45, linewidth=0.7, label="without denoising")
        panel.plot(t, tracks.truth(0, t, 1)[:, 0], "k--", linewidth=1, label="truth")
        panel.plot(t, denoised.vx, color=ORANGE, label="denoised")
        band = denoised.vx - margin, denoised.vx + margin
        panel.fill_between(t, *band, color=ORANGE, alpha=0.3, lw=0, label="±1.96 vx_se")
        panel.set(ylabel="vx (µm/s)", xlim=(0, t.max()))
        panel.set_title(title, loc="left")
    figure.legend(*panels[0].get_legend_handles_labels(), ncols=4, loc="outside upper center")
    panels[-1].set_xlabel("time (s)")
    return figure


def accelerations():
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    tracks = sim.simulate(sim.runs(ramp=0.12), 20, 130, seed=1)
    titles = {False: "Without denoising, the paper's joins", True: "Denoised, smooth joins"}
    panels = figure.subplots(2, sharex=True, sharey=True)
    for panel, (denoise, title) in zip(panels, titles.items(), strict=True):
        own = first_track(tracks, denoise=denoise)
        truth = np.linalg.norm(tracks.truth(0, own.t, 2), axis=1)
        panel.plot(own.t, truth, "k--", linewidth=1, label="truth")
        panel.plot(own.t, own.acceleration, color=GREY, label="cannot be told from noise")
        panel.plot(own.t, own.acceleration.where(own.accelerating), ORANGE, label="accelerating")
        panel.set(ylabel="acceleration (µm/s²)", xlim=(0, own.t.max()))
        panel.set_title(title, loc="left")
    figure.legend(*panels[0].get_legend_handles_labels(), ncols=3, loc="outside upper center")
    panels[-1].set_xlabel("time (s)")
    return figure


if __name__ == "__main__":
    speeds().savefig(IMAGES / "noise.png", dpi=80)
    accelerations().savefig(IMAGES / "acceleration_plot.png", dpi=80)
