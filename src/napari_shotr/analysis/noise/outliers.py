"""Mislinked spots: single detections far off a track that is otherwise in order."""

from __future__ import annotations

import numpy as np

from napari_shotr.tracks import Bools, Floats, Ints, owner_of_rows

from .ragged import rank_of_rows, spread, sums

THRESHOLD = 5.0
"""In SDs of a spot's distance from the line between its neighbours."""


def _off_line(t: Floats, position: Floats, before: Ints, rows: Ints, after: Ints) -> Floats:
    """How far spots lie from the line between two others, scaled to keep the noise's SD."""
    u = ((t[rows] - t[before]) / (t[after] - t[before]))[:, None]
    off = position[rows] - position[before] - u * (position[after] - position[before])
    return off / np.sqrt(1 + u**2 + (1 - u) ** 2)


def find_outliers(t: Floats, position: Floats, offsets: Ints, noise: Floats) -> Bools:
    """Spots that stand out from the noise and from the track's own roughness.

    The neighbours must fall in line once the spot is gone, which they do not at a sharp turn.
    That takes two spots on each side. ``noise`` must be positive.
    """
    owner, rank = owner_of_rows(offsets), rank_of_rows(offsets)
    counts = np.diff(offsets)
    inner = np.flatnonzero((rank >= 2) & (rank < counts[owner] - 2))
    scaled = position / noise[owner]
    distance = np.zeros(len(t))
    distance[inner] = (_off_line(t, scaled, inner - 1, inner, inner + 1) ** 2).sum(axis=1)

    # The mean square per axis, with the spots that stand out left aside.
    axes = position.shape[1]
    counted = np.zeros(len(t))
    counted[inner] = 1
    weight = counted
    for _ in range(4):
        usual = (sums(weight * distance, offsets) + axes) / (sums(weight, offsets) + 1) / axes
        limit = spread(np.maximum(usual, 1), offsets)
        weight = counted * (distance < 3 * axes * limit + 3 * limit)

    rows = np.flatnonzero(distance > (THRESHOLD**2 + 2 * (axes - 2)) * limit)
    rows = rows[(distance[rows] > distance[rows - 1]) & (distance[rows] > distance[rows + 1])]
    left = _off_line(t, scaled, rows - 2, rows - 1, rows + 1)
    right = _off_line(t, scaled, rows - 1, rows + 1, rows + 2)
    remaining = np.maximum((left**2).sum(axis=1), (right**2).sum(axis=1))
    outlier = np.zeros(len(t), bool)
    outlier[rows[remaining < distance[rows] / 6]] = True
    return outlier
