"""How well a movie could be tracked. A comparison needs this to tell imaging from motion."""

from __future__ import annotations

import numpy as np

from napari_shotr.measures.recording import Recording

_FRAMES_SAMPLED = 20
"""Not tuned. It only bounds the work for a median."""


def imaging_columns(recording: Recording) -> dict[str, float]:
    tracks, columns = recording.motion.tracks, recording.columns
    step = recording.motion.sampling.step
    steps = columns["duration"].sum() / step
    last = tracks.t[tracks.offsets[1:] - 1]
    lost = (last < last.max() - 1.5 * step) & ~recording.cut_off[1]
    return {
        "gap_share": float(np.clip(1 - (tracks.n_spots - 1).sum() / steps, 0, 1).round(9)),
        "lost_share": float(lost.sum() / tracks.n_spots.sum()),
        "neighbour_distance": _neighbour_distance(recording),
    }


def _neighbour_distance(recording: Recording) -> float:
    """Among all spots, since a track that the filters drop confuses the tracker as much."""
    from scipy.spatial import KDTree

    tracks = recording.uncurated
    frame = tracks.frame.round()
    distances = []
    for each in np.unique(np.quantile(frame, np.linspace(0, 1, _FRAMES_SAMPLED), method="lower")):
        # Branches repeat the spot at which they meet.
        spots = np.unique(tracks.position[frame == each], axis=0)
        distances.append(KDTree(spots).query(spots, 2)[0][:, 1])
    median = np.quantile(np.concatenate(distances), 0.5, method="lower")
    return float(median) if np.isfinite(median) else np.nan
