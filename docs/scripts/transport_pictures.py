"""The pictures of docs/transport.md, from simulated tracks. Run from the project's folder:

python -m docs.scripts.transport_pictures
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from napari_shotr import analyze, pair
from tests.simulated import FRAME_INTERVAL
from tests.simulated_cargo import cargo, tethered
from tests.simulated_transport import two_channels

IMAGES = Path(__file__).parents[1] / "images"
COLOURS = {"anterograde": "#ff7a2e", "retrograde": "#3d9bff", "pause": "#d0d0d0"}


def runs():
    simulated = cargo(rests=[tethered()], seed=2)
    result = analyze(simulated.tracks, transport=True)
    spots, samples, found = (
        table[table.track_id == 0] for table in (result.spots, result.samples, result.runs)
    )
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    position, velocity = figure.subplots(2, sharex=True)
    position.plot(spots.t, spots.x_detected, "k.", markersize=3, label="detected spots")
    position.set(ylabel="Distance along +x (µm)")
    velocity.plot(simulated.t, simulated.velocity[0], "k:", linewidth=1.4, label="true runs")
    velocity.plot(samples.t, samples.signed_velocity, "k", linewidth=0.7, label="curve")
    velocity.axhspan(-0.1, 0.1, color="0.4", alpha=0.35, linewidth=0, label="under pause speed")
    velocity.set(xlabel="Time (s)", ylabel="Signed velocity (µm/s)", xlim=(0, spots.t.max()))
    for run in found.itertuples():
        for axes in (position, velocity):
            axes.axvspan(run.t_start, run.t_end, color=COLOURS[run.state], alpha=0.35, linewidth=0)
    states = [Patch(color=colour, alpha=0.35, label=state) for state, colour in COLOURS.items()]
    lines = velocity.get_legend_handles_labels()[0]
    figure.legend(handles=states + lines, loc="outside upper center", ncols=6, fontsize=8)
    figure.savefig(IMAGES / "transport_runs.png", dpi=100)


def pairs():
    a, b, _ = two_channels(3, seed=2)
    offset = FRAME_INTERVAL / 2
    found = pair(a, b, max_distance=0.5, min_duration=1, time_offset=offset).pairs
    scenes = {
        1: "Picked up: a pair",
        2: "Still neighbours",
        3: "Passing",
        5: "Pausing side by side",
    }
    figure = Figure(figsize=(9, 2.5), layout="constrained")
    panels = figure.subplots(1, len(scenes), sharey=True)
    for axes, (scene, title) in zip(panels, scenes.items(), strict=True):
        rows = slice(a.offsets[scene], a.offsets[scene + 1])
        centre, start = a.position[rows][50], a.t[rows][0]
        along = np.linalg.svd(a.position[rows] - centre)[2][0]
        for tracks, late, colour in ((a, 0, "#009e73"), (b, offset, "#cc4fa7")):
            distance = (tracks.position[rows] - centre) @ along
            axes.plot(tracks.t[rows] + late - start, distance, ".", color=colour, markersize=3)
        for row in found[found.track_a == scene].itertuples():
            axes.axvspan(row.t_start - start, row.t_end - start, color="#f5e663", zorder=0)
        axes.set(title=title, xlabel="Time (s)", ylim=(-6, 6))
    panels[0].set(ylabel="Position (µm)")
    figure.savefig(IMAGES / "transport_pairs.png", dpi=100)


if __name__ == "__main__":
    runs()
    pairs()
