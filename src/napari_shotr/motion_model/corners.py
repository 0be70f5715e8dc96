"""Round the corners of a stop-and-go path, as far as the data bear out: real starts take time.

How much suits a file is judged by Stein's (1981) unbiased estimate of the error, for which the
tracks are smoothed again with a little more noise (Ramani et al. 2008).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from napari_shotr.motion_model.frames import Frames
from napari_shotr.motion_model.smoother import expectations
from napari_shotr.ragged import Bools, Floats, rank_of_rows, spread

WIDTHS = 0.42 * 1.25 ** np.arange(15)
"""Frames per radian of the frequency that is halved. Derived: from no effect to ten frames."""
NUDGE = 0.1
"""In SDs of the error. Any small value will do, since a history's smoother is all but linear."""
NUDGED_HISTORIES = 4
"""So few are enough to choose one width for a file. Tuned on `noise_accuracy`."""
PER_DEGREE_OF_FREEDOM = 2.5
"""Stein's formula has 2. Tuned on `noise_accuracy`, since the histories were fitted too."""
AS_GOOD = 25
"""Of widths whose squared errors differ by less, the widest gives the best acceleration. Tuned
on `noise_accuracy`."""
_SHORTEST = 0.05
"""Frames. Two spots closer in time would make the system singular."""


def rounded(
    frames: Frames, histories: NDArray[np.void], shift: Floats, jumps: Bools, trust: Floats
) -> Floats:
    """``shift``, (frames, axes) from the spots, after rounding. Each piece counts by ``trust``."""
    weight = spread(trust, frames.offsets) * frames.table["precision"][:, 0]
    if not weight.any():
        return shift
    nudge, response = _response(frames, histories[:, :: histories.shape[1] // NUDGED_HISTORIES])
    steps = frames.table["step"][:, : frames.axes] + np.diff(shift, axis=0, prepend=0)
    penalty = _JerkPenalty(frames, jumps)
    force = penalty.force(np.hstack([steps, np.diff(response, axis=0, prepend=0)]))
    best, least = shift, np.inf
    for width in (0, *WIDTHS):
        change, of_response = np.hsplit(penalty.change(force, width), 2)
        squares = (shift + change) ** 2 + PER_DEGREE_OF_FREEDOM * of_response * nudge / NUDGE**2
        risk = weight @ squares.sum(axis=1)
        if risk > least + AS_GOOD:
            break
        best, least = shift + change, min(risk, least)
    return best


def _response(frames: Frames, histories: NDArray[np.void]) -> tuple[Floats, Floats]:
    """A nudge of each spot, by its place in its track, and how far that moves the estimates."""
    rank = rank_of_rows(frames.offsets)
    nudge = np.random.default_rng(0).choice([-NUDGE, NUDGE], (rank.max() + 1, frames.axes))[rank]
    table, histories = frames.table.copy(), np.ascontiguousarray(histories)
    table["step"][:, : frames.axes] += np.diff(nudge, axis=0, prepend=0) * (rank > 0)[:, None]
    plain, nudged = (
        expectations(each, histories)["shift"][:, : frames.axes]
        for each in (frames, replace(frames, table=table))
    )
    return nudge, nudge + nudged - plain


class _JerkPenalty:
    """Whittaker's (1923) smoother, with third differences. It leaves a tracker's jumps sharp."""

    def __init__(self, frames: Frames, jumps: Bools) -> None:
        self.rate = 1 / np.maximum(2 * frames.table["lead"].astype(float), _SHORTEST)
        first, middle, last = (np.roll(self.rate, lag) for lag in (2, 1, 0))
        whole = (rank_of_rows(frames.offsets) >= 3) & ~(
            jumps | np.roll(jumps, 1) | np.roll(jumps, 2)
        )
        # Of a frame and the three before it, earliest first.
        self.weights = whole * np.array([-first, first + 2 * middle, -2 * middle - last, last])
        self.band = np.zeros(self.weights.shape)
        for a in range(4):
            for b in range(a, 4):
                self.band[b - a] += np.roll(self.weights[a] * self.weights[b], a - 3)

    def force(self, steps: Floats) -> Floats:
        """The penalty's gradient, (frames, columns), on paths with these steps."""
        jerk = np.diff(steps.T * self.rate, 2, prepend=np.zeros((steps.shape[1], 2)))
        return np.sum([np.roll(self.weights[a] * jerk, a - 3, axis=1) for a in range(4)], axis=0).T

    def change(self, force: Floats, width: float) -> Floats:
        if not width:
            return np.zeros(force.shape)
        band = self.band.copy()
        band[0] += width**-6
        return -solveh_banded(band, force, lower=True, check_finite=False)
