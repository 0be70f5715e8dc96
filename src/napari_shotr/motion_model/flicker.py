"""Velocity that changes faster than the frames, which only the error bars can show.

A crawling cell's velocity is rough on every scale, and motors stall and pull again many times a
second. The frames show a trace of either, from which its size is guessed (equations 15 and 16).
"Tuned" means on the coverage and the width of the error bars in `noise_accuracy`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from napari_shotr.motion_model.frames import Frames
from napari_shotr.motion_model.mixture import averaged
from napari_shotr.motion_model.pieces import Pieces
from napari_shotr.motion_model.smooth import SmoothPosterior
from napari_shotr.ragged import Bools, Floats, rank_of_rows, spread, sums

HEAD_STARTS = np.array([0, -0.8, 2.5])
"""Log evidence given to rough motion, smooth motion and the switching model. Tuned: in a short
track, a few starts and stops look like roughness."""
DOUBTFUL, SURE = 0.3, 0.5
"""Flicker starts to count, and counts in full, at these means of a piece's probability of rough
motion and of the file's. Tuned: the one track in ten that seems calm by chance must not escape."""
ROUGH_ACCELERATION = 22
"""Over the variance of what is new in a step. Derived: a velocity that diffuses has no
acceleration at an instant. Over a tenth of a frame it has 14 of these, and the size of a vector in
a plane needs 1.56 times as much to lie within 1.96 errors."""
ROUGH_VELOCITY, ALONG_A_FILAMENT = 0.15, 1.2
"""The same for velocity, and what is added where only one axis is rough. Tuned."""

LAG = 3
"""Spots between the four from which the pace is judged. Tuned: it must be long enough to outgrow
the noise, and short enough to fit within a run."""
STEADY, RUNNING = 0.2, 0.9
"""A run is steady while its mean squared acceleration is under the first of its speed squared,
and its probability is over the second. Tuned."""
STANDARD_ERRORS, OF_SMOOTH_RUNS = 2, 0.005
"""What is taken off the unevenness, for chance and for gradual changes of speed. Tuned."""
UNEVEN_VELOCITY, MOST_UNEVEN = 16, 0.2
"""The variance of a run's velocity over its square: per unevenness, and at most, when the bars
nearly reach standstill. Tuned."""


def variances(
    pieces: Pieces,
    frames: Frames,
    expected: NDArray[np.void],
    smooth: SmoothPosterior,
    switching_evidence: Floats,
) -> Floats:
    """(2, spots, axes) what flicker adds to those of velocity and acceleration."""
    evidence = np.column_stack([smooth.rough_evidence, smooth.calm_evidence, switching_evidence])
    p_rough = averaged(evidence + HEAD_STARTS, pieces.travels)[0][:, :1]
    if pieces.travels.any():
        p_rough = (p_rough + pieces.travels[:, None] * p_rough[pieces.travels].mean()) / 2
    new = smooth.rough_innovation * ((p_rough - DOUBTFUL) / (SURE - DOUBTFUL)).clip(0, 1)
    across = smooth.rough_innovation[:, 1:2].sum(axis=1) / smooth.rough_innovation[:, 0]
    in_velocity = ROUGH_VELOCITY + ALONG_A_FILAMENT * (1 - across[:, None]).clip(0) ** 2

    calm = spread(evidence.argmax(axis=1) == 1, pieces.offsets)
    share = min(UNEVEN_VELOCITY * unevenness(pieces, frames, expected, ~calm), MOST_UNEVEN)
    # A slow stretch of an uneven run is a mix of stalls and full speed, so it flickers no less.
    square = expected["velocity_square"][frames.seen, : frames.axes].astype(float)
    runs = expected["runs"][frames.seen, None].astype(float)
    weight = square.sum(axis=1, keepdims=True) + 1e-300
    full = sums(weight * square, pieces.offsets) / sums(weight, pieces.offsets)
    of_runs = share * ~calm[:, None] * np.maximum(square, runs * spread(full, pieces.offsets))
    of_rough = spread(in_velocity * new, pieces.offsets)
    return np.array(
        [np.maximum(of_rough, of_runs), spread(ROUGH_ACCELERATION * new, pieces.offsets)]
    )


def unevenness(pieces: Pieces, frames: Frames, expected: NDArray[np.void], usable: Bools) -> float:
    """The least that the file's steady runs diffuse along their way, over their speed squared.

    Third differences of the detected spots show it. Across the way, noise and jiggling are the
    same, and so cancel.
    """
    velocity = expected["velocity"][:, : frames.axes].astype(float)
    unsteady = expected["acceleration_square"].sum(axis=1) > STEADY * (velocity**2).sum(axis=1)
    unsteady |= expected["runs"] < RUNNING
    unsteady[frames.seen] |= ~usable | (pieces.precision == 0)
    so_far, here = np.cumsum(unsteady)[frames.seen], unsteady[frames.seen]
    last = np.flatnonzero(rank_of_rows(pieces.offsets) >= 3 * LAG)
    last = last[(so_far[last] == so_far[last - 3 * LAG]) & ~here[last - 3 * LAG]]
    if len(last) < 10 * LAG:
        return 0

    rows = last[:, None] - LAG * np.arange(3, -1, -1)
    t = pieces.t[rows]
    weights = 1 / (t[:, :, None] - t[:, None] + np.eye(4)).prod(axis=2)
    weights /= np.sqrt((weights**2 / pieces.precision[rows]).sum(axis=1, keepdims=True))
    per_diffusion = (weights.cumsum(axis=1)[:, :3] ** 2 * np.diff(t)).sum(axis=1)
    difference = np.einsum("nk,nka->na", weights, pieces.position[rows])
    way = velocity[frames.seen][rows].mean(axis=1)
    speed_squared = (way**2).sum(axis=1)
    along = (difference * way).sum(axis=1) ** 2 / speed_squared
    others = np.count_nonzero(frames.table["precision"][frames.seen][last], axis=1) - 1
    across = ((difference**2).sum(axis=1) - along) / np.maximum(others, 1)
    excess = along - np.where(others, across, 1)
    # Overlapping differences share spots, which about doubles the variance of their mean.
    least = excess.mean() - STANDARD_ERRORS * excess.std() * np.sqrt(2 / len(last))
    return max(float(least / (per_diffusion * speed_squared).mean()) - OF_SMOOTH_RUNS, 0)
