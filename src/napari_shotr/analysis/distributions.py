"""Histograms over all tracks."""

import numpy as np

from napari_shotr.analysis.kinematics import norm
from napari_shotr.analysis.motion import Motion
from napari_shotr.core.piecewise import gauss_points
from napari_shotr.tracks import Floats

Histogram = tuple[Floats, Floats]
"""The edges of the bins, and what each holds."""

_BINS = 40


def time_at_speeds(motion: Motion) -> Histogram:
    """The percentage of all tracked time spent at each speed. The last bin takes in the fastest."""
    curves = motion.curves
    u, weights = gauss_points(curves.degree + 1)
    speed = norm(curves.in_every_cell(u, 1).reshape(-1, curves.ndim))
    time = np.outer(curves.mesh.width, weights).ravel()
    top = float(np.quantile(speed, 0.998)) * 1.05 or 1.0
    held, edges = np.histogram(np.minimum(speed, top), _BINS, (0, top), weights=time)
    return edges, 100 * held / time.sum()


def counts_of(values: Floats) -> Histogram:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
    bins = int(np.clip(2 * np.sqrt(len(known)), 5, _BINS))
    held, edges = np.histogram(known, bins, (low, high))
    return edges, held.astype(float)
