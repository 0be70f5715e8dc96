"""The switching model's time steps: a frame around each spot, and around each missing one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_shotr.motion_model.pieces import Pieces
from napari_shotr.ragged import Ints, offsets_of, rows_of, spread, sums

THIN = 0.5
"""Along its thinnest axis, a 3D track with under this share of the next axis's spread moves that
much less: cells are flat. Tuned on the 3D rows of `noise_accuracy`."""
AXIS_KNOWN = 40
"""Frames. The main axis of a shorter track is more its one run's own than a line that runs follow.
Tuned as the regimes are, on the real protein's brief tracks."""
FLAT = 1e-6
"""Derived: an axis with less of the error's variance holds no measurements, as y in a kymograph."""

FRAME = np.dtype(
    [
        ("step", "f4", 3),  # From the spot before. A missing spot counts as lying on that one.
        ("precision", "f4", 3),
        ("lead", "f4"),  # From the frame's start, half way from the spot before, to its spot.
        ("width", "f4"),
        ("exposure", "f4"),
        ("mobility", "f4", 3),  # The share of a regime's variances that each axis has.
        ("axis_known", "f4"),  # From 0 to 1.
    ]
)


@dataclass(frozen=True)
class Frames:
    table: NDArray[np.void]
    offsets: Ints
    axes: int
    seen: NDArray[np.bool_]
    """(frames,) which have a spot."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def frames_of(self, pieces: Ints) -> Ints:
        return rows_of(self.offsets[pieces], np.diff(self.offsets)[pieces])

    def select(self, pieces: Ints) -> Frames:
        rows, offsets = self.frames_of(pieces), offsets_of(np.diff(self.offsets)[pieces])
        return Frames(self.table[rows], offsets, self.axes, self.seen[rows])


def frames_of(pieces: Pieces, shutter: float) -> Frames:
    """The shutter is open for this share of a frame."""
    firsts, axes = pieces.offsets[:-1], pieces.position.shape[1]
    duration = np.diff(pieces.t, prepend=0)
    step = np.diff(pieces.position, axis=0, prepend=0)
    duration[firsts], step[firsts] = 1, 0
    parts = np.maximum(np.rint(duration), 1).astype(np.int64)
    of_spots = np.cumsum(parts) - 1
    offsets = np.append(of_spots[firsts], of_spots[-1] + 1)
    before = np.repeat(duration / parts, parts)
    before[offsets[:-1]] = before[offsets[:-1] + 1]
    after = np.roll(before, -1)
    after[offsets[1:] - 1] = before[offsets[1:] - 1]

    measured = sums(step**2, pieces.offsets) > FLAT * np.diff(pieces.offsets)[:, None]
    measured[:, 0] = True
    table, seen = np.zeros(offsets[-1], FRAME), np.zeros(offsets[-1], bool)
    seen[of_spots], table["step"][of_spots, :axes] = True, step
    table["precision"][seen, :axes] = pieces.precision[:, None] * spread(measured, pieces.offsets)
    table["lead"], table["width"] = before / 2, (before + after) / 2
    table["exposure"] = np.minimum(shutter, np.minimum(before, after))
    table["axis_known"] = spread(1 / (1 + (AXIS_KNOWN / np.diff(offsets)) ** 4), offsets)
    table["mobility"] = 1
    if axes == 3:
        extent = sums(pieces.precision[:, None] * pieces.position**2, pieces.offsets)
        thinness = extent[:, 2] / (extent[:, 1] + 1)
        table["mobility"][:, 2] = spread(np.minimum(thinness / THIN, 1), offsets)
    return Frames(table, offsets, axes, seen)
