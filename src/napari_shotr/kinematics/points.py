"""Where on the curves to take kinematics: at spots, at Gauss points, or on a grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_shotr.core.piecewise import AT_SPOT, gauss_points
from napari_shotr.errors import ShotrError
from napari_shotr.kinematics.motion import Motion
from napari_shotr.ragged import Bools, Floats, Ints, offsets_of, owner_of_rows, rank_of_rows

MAX_STEP_ROWS = 30_000_000

_HALVINGS = 24

MOST_PER_FRAME = 12
_MOST_FRAMES_PER_LINK = 100


@dataclass(frozen=True)
class Points:
    """Places on the curves, ordered by branch and time."""

    branch: Ints
    cell: Ints
    u: Floats
    """From -1/2 at the cell's left spot to 1/2 at its right."""

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, rows: slice) -> Points:
        return Points(self.branch[rows], self.cell[rows], self.u[rows])

    def between_spots(self, per_spot: Floats) -> Floats:
        """Interpolate a per-spot value, such as time or frame, linearly. Exact at the spots."""
        row = self.cell + self.branch
        left, right = per_spot[row], per_spot[row + 1]
        return np.where(self.u == 0.5, right, left + (self.u + 0.5) * (right - left))


def at_spots(motion: Motion) -> Points:
    offsets = motion.tracks.offsets
    branch = owner_of_rows(offsets)
    is_last = np.zeros(len(branch), bool)
    is_last[offsets[1:] - 1] = True
    return Points(branch, np.arange(len(branch)) - branch - is_last, is_last - 0.5)


def at_gauss_points(motion: Motion) -> Points:
    u, _ = gauss_points(motion.scheme.degree + 1)
    bounds = motion.curves.mesh.cell_offsets
    cell = np.repeat(np.arange(bounds[-1]), len(u))
    return Points(owner_of_rows(bounds * len(u)), cell, np.tile(u, bounds[-1]))


def at_samples(motion: Motion, time_step: float | None) -> Points:
    return at_time_step(motion, time_step) if time_step else at_gauss_points(motion)


def at_times(motion: Motion, branch: Ints, times: Floats) -> Points:
    cell, u = motion.curves.locate(branch, times)
    return Points(branch, cell, u.clip(-0.5, 0.5))


def at_time_step(motion: Motion, step: float) -> Points:
    """Every ``step`` from each branch's first spot."""
    offsets = offsets_of(time_step_counts(motion, step))
    branch = owner_of_rows(offsets)
    start = motion.tracks.t[motion.tracks.offsets[:-1]]
    times = start[branch] + rank_of_rows(offsets) * step
    return at_times(motion, branch, times)


def time_step_counts(motion: Motion, step: float) -> Ints:
    t, offsets = motion.tracks.t, motion.tracks.offsets
    counts = np.floor((t[offsets[1:] - 1] - t[offsets[:-1]]) / step + AT_SPOT) + 1
    if counts.sum() > MAX_STEP_ROWS:
        raise ShotrError(
            f"A time step of {step:g} would make {counts.sum():,.0f} rows, and the limit is "
            f"{MAX_STEP_ROWS:,}. Choose a longer step."
        )
    return counts.astype(np.int64)


def subdividing(motion: Motion, cells: Ints, parts: Ints) -> Points:
    """Cut each of the sorted ``cells`` into ``parts``, closing every unbroken run with its end."""
    branch = np.searchsorted(motion.curves.mesh.cell_offsets, cells, side="right") - 1
    closes_run = np.append((np.diff(cells) != 1) | (np.diff(branch) != 0), True)[: len(cells)]
    offsets = offsets_of(parts + closes_run)
    owner = owner_of_rows(offsets)
    u = rank_of_rows(offsets) / parts[owner] - 0.5
    return Points(branch[owner], cells[owner], u)


def edge_between(holds: Callable[[Floats], Bools], inside: Floats, outside: Floats) -> Floats:
    """By bisection, where each of many conditions stops holding, from ``inside`` to ``outside``."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        within = holds(middle)
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return (inside + outside) / 2


def cells_of_branch(motion: Motion, branch: int, budget: int) -> tuple[Ints, Ints]:
    """One branch's cells, and how many parts to cut each into."""
    cells = np.arange(*motion.curves.mesh.cell_offsets[branch : branch + 2])
    frames = frames_spanned(motion, cells)
    return cells, frames * np.clip(budget // frames.sum(), 1, MOST_PER_FRAME)


def frames_spanned(motion: Motion, cells: Ints | slice = slice(None)) -> Ints:
    """Cutting a link into a multiple of this puts a vertex on every whole frame."""
    frames = motion.link_frames[cells]
    return np.round(frames).clip(1, _MOST_FRAMES_PER_LINK).astype(np.int64)
