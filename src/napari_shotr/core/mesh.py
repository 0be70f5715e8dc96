"""Cells, the intervals between consecutive spots, and the averages that need no curve."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_shotr.core.scheme import Floats, Ints, Scheme

# Rounding of times must not make a link of exactly longest_link count as longer.
_GAP_SLACK = 1e-4
_LINKS_IN_A_RHYTHM = 4


@dataclass(frozen=True)
class Mesh:
    """Cells in track order, grouped into segments: no stencil reaches beyond its segment.

    A segment is a whole track, unless long gaps cut it. Each long gap is a segment of one cell,
    and so a straight line.
    """

    t: Floats
    offsets: Ints
    row: Ints
    """(cells,) the row of each cell's left spot."""
    width: Floats
    bridged: NDArray[np.bool_]
    """(cells,) true for the long gaps."""
    opens_segment: NDArray[np.bool_]
    """(cells + 1,) true at the first cell of each segment, and past the end."""
    segment_offsets: Ints

    @classmethod
    def of(cls, t: Floats, offsets: Ints, scheme: Scheme) -> "Mesh":
        has_next = np.ones(len(t) - 1, bool)
        has_next[offsets[1:-1] - 1] = False
        row = np.flatnonzero(has_next)
        width = np.diff(t)[has_next]
        opens = np.zeros(len(row) + 1, bool)
        opens[offsets - np.arange(len(offsets))] = True
        bridged = width > (scheme.longest_link or np.inf) * (1 + _GAP_SLACK)
        if scheme.longest_in_steps and bridged.any():
            own = lasting_size(width, offsets - np.arange(len(offsets)), _LINKS_IN_A_RHYTHM)
            bridged &= width > scheme.longest_in_steps * own * (1 + _GAP_SLACK)
        opens[:-1] |= bridged
        opens[1:] |= bridged
        return cls(t, offsets, row, width, bridged, opens, np.flatnonzero(opens))

    @property
    def cell_offsets(self) -> Ints:
        """Track ``i`` owns cells ``cell_offsets[i]:cell_offsets[i + 1]``."""
        return self.offsets - np.arange(len(self.offsets))

    def segment_bounds(self, cells: slice) -> tuple[Ints, Ints]:
        """The first cell of each cell's segment, and the one past its last."""
        first = np.searchsorted(self.segment_offsets, cells.start, side="right") - 1
        last = np.searchsorted(self.segment_offsets, cells.stop)
        bounds = self.segment_offsets[first : last + 1]
        counts = np.diff(bounds.clip(cells.start, cells.stop))
        return np.repeat(bounds[:-1], counts), np.repeat(bounds[1:], counts)


def lasting_size(per_link: Floats, cell_offsets: Ints, links: int) -> Floats:
    """At each link, the most that so many links in a row around it all reach; 0 in a shorter track.

    This opening removes gaps from the durations of links, and keeps a change of frame rate.
    """
    cell, counts = np.arange(len(per_link)), np.diff(cell_offsets)
    least = per_link
    for _ in range(links - 1):
        least = np.minimum(least, np.roll(least, -1))
    most = least * (cell + links <= np.repeat(cell_offsets[1:], counts))
    for _ in range(links - 1):
        most = np.maximum(most, np.roll(most, 1))
    return most


def durations(mesh: Mesh) -> Floats:
    return mesh.t[mesh.offsets[1:] - 1] - mesh.t[mesh.offsets[:-1]]


def displacements(mesh: Mesh, position: Floats) -> Floats:
    return position[mesh.offsets[1:] - 1] - position[mesh.offsets[:-1]]


def link_velocities(mesh: Mesh, position: Floats) -> Floats:
    return np.diff(position, axis=0).take(mesh.row, axis=0) / mesh.width[:, None]


def parabolas(mesh: Mesh, position: Floats) -> Floats:
    """(2, spots, axes) velocity and acceleration of the parabola through each spot's neighbours.

    The end of a segment lies on the parabola of the spot next to it, and a lone link is straight.
    """
    chord, width = link_velocities(mesh, position), mesh.width[:, None]
    opens, closes = mesh.opens_segment[:-1, None], mesh.opens_segment[1:, None]
    left = np.where(opens, 0, (chord - np.roll(chord, 1, 0)) / (width + np.roll(width, 1, 0)))
    right = np.roll(left, -1, 0)
    left, right = np.where(opens, right, left), np.where(closes, left, right)
    found = np.empty((2, *position.shape))
    for cells in (mesh.bridged, ~mesh.bridged):  # A spot beside a long gap keeps its own side's.
        found[:, mesh.row[cells] + 1] = (chord + right * width)[cells], 2 * right[cells]
        found[:, mesh.row[cells]] = (chord - left * width)[cells], 2 * left[cells]
    return found


def mean_over_links(mesh: Mesh, per_link: Floats) -> Floats:
    """The unweighted mean per track of (cells,) or (cells, axes) values."""
    bounds = mesh.cell_offsets
    return (np.add.reduceat(per_link, bounds[:-1], axis=0).T / np.diff(bounds)).T
