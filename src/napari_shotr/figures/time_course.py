"""Speed and the share that runs, against time: where a drug took effect."""

from __future__ import annotations

import numpy as np

from napari_shotr.core.length import cell_lengths
from napari_shotr.curation.pieces import links_of
from napari_shotr.figures.charts import GREY, MAIN_COLOUR, Chart, Line, Panel, Shading
from napari_shotr.figures.population import title_of
from napari_shotr.figures.quantities import QUANTITIES
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Floats, links, norm, owner_of_rows, ratio
from napari_shotr.transport.states import PAUSE

_MOST_BINS = 60


def time_course(analysis: Analysis, alone: bool = False) -> Chart:
    """Unless ``alone``, straight links show the whole movie, by which to place the window."""
    motion, mesh = analysis.motion, analysis.motion.curves.mesh
    whole = motion.tracks if alone else analysis.calibrated
    first, last = whole.t.min(), whole.t.max()
    steps = np.ceil(max((last - first) / motion.sampling.step / _MOST_BINS, 1))
    width = steps * motion.sampling.step
    middles = first + width * (np.arange(np.ceil((last - first) / width - 1e-6)) + 0.5)

    def summed(t: Floats, values: Floats) -> Floats:
        slot = ((t - first) // width).clip(0, len(middles) - 1).astype(np.int64)
        return np.bincount(slot, values, len(middles)).astype(float)

    lasts, starts = links(whole.t, whole.offsets)[0], whole.t[links_of(whole)]
    covered, present = (
        summed(starts + lasts / 2, each)
        for each in (norm(links(whole.position, whole.offsets)[0]), lasts)
    )
    t = mesh.t[mesh.row] + mesh.width / 2
    time = summed(t, mesh.width)
    speeds = (
        Line(middles, ratio(covered, present), GREY, "thin", "all straight links"),
        Line(
            middles,
            ratio(summed(t, cell_lengths(motion.curves)), time),
            MAIN_COLOUR,
            label="SHOT-R",
        ),
    )
    title, second = "Particles", np.where(time > 0, time / width, np.nan)
    if analysis.transport or motion.drive:
        if analysis.transport:
            runs = analysis.transport.state_at(owner_of_rows(mesh.cell_offsets), t) != PAUSE
        elif motion.drive:
            runs = motion.drive.p_run.mean(axis=1) > 0.5
        title, second = "Share that runs (%)", 100 * ratio(summed(t, runs * mesh.width), time)

    start, end = analysis.fitted.curated.watched
    outside = Shading(np.array([first, end]), np.array([start, last]), GREY, "outside the window")
    shadings = (outside,) * bool(analysis.settings.time_window and not alone)
    label, speed = (
        f"Time ({whole.calibration.time_unit})",
        QUANTITIES["speed"].title(whole.calibration),
    )
    panels = (
        Panel(label, speed, speeds, shadings),
        Panel(label, title, (Line(middles, second, MAIN_COLOUR),), shadings),
    )
    return Chart(title_of(analysis), panels)
