"""Smooth joins: bend each cell so that it starts and ends with the velocities of its spots.

A cell is then Hermite's cubic, plus ``(u² - 1/4)² r(u)``, which changes neither position nor
velocity at the spots. Above degree 3, ``r`` is that of the paper's polynomial. At a sharp start or
stop it also flattens the peak of speed, which any cubic would overshoot by a third.
"""

import numpy as np
from numpy.typing import NDArray

from napari_shotr.core.mesh import Mesh
from napari_shotr.core.scheme import Floats, Scheme
from napari_shotr.core.spot_velocity import TINY, dot, end_velocities

HERMITE = 3
"""The degree that two positions and two velocities settle."""
CORNER = 1.2, 1.5
"""The peaks (see `_sharpness`) at which flattening starts and is complete. Derived: the second is a
start exactly at a spot, and with the first, no other phase overshoots more than that one."""


def joined(bubble: Floats, mesh: Mesh, step: Floats, cells: slice, scheme: Scheme) -> Floats:
    """The bubble of each joined cell, from the paper's. That is read only above `HERMITE`."""
    # As far as a stencil reaches. The velocities of these further cells are not used.
    around = slice(max(cells.start - scheme.degree - 1, 0), cells.stop + scheme.degree + 1)
    own = slice(cells.start - around.start, cells.stop - around.start)
    width, limited = mesh.width[around], scheme.limiter != "none"
    opens = mesh.opens_segment[around.start : around.stop + 1].copy()
    opens[[0, -1]] = True
    chord = step[:, around] / width
    start, end = end_velocities(chord, width, opens, scheme.degree, limited)

    result = np.zeros((scheme.highest_power - 1, len(step), own.stop - own.start))
    early, late = ((each[:, own] - chord[:, own]) * width[own] for each in (start, end))
    result[0], result[1] = (late - early) / 2, late + early
    if limited:
        np.multiply(result[:2], 3 * _sharpness(start, end, chord, opens)[own], out=result[2:4])
        result[:2] -= result[2:4] / 4
    for power in range(HERMITE - 1, scheme.degree - 1):
        result[power] += bubble[power]
        # At the spots u² is 1/4, and there this term must add nothing.
        result[power % 2] -= bubble[power] / 4 ** (power // 2)
    return result


def _sharpness(start: Floats, end: Floats, chord: Floats, opens: NDArray[np.bool_]) -> Floats:
    """(cells,) from 0 to 1, by how far a cubic would outrun its own link and the two beside it.

    Its peak is taken from the Bézier control points of its halves, and is about 1 at most on smooth
    motion. A segment's end cells stay as they are, since what lies beyond may be faster.
    """
    link = dot(chord, chord)
    fastest = np.maximum(np.maximum(np.roll(link, 1), np.roll(link, -1)), link)
    fastest[opens[:-1] | opens[1:]] = np.inf
    triple = 3 * chord
    first, second = triple - start, triple - end
    peak = np.sqrt(np.maximum(dot(first, first), dot(second, second)) / (4 * fastest + TINY))
    return ((peak - CORNER[0]) / (CORNER[1] - CORNER[0])).clip(0, 1)
