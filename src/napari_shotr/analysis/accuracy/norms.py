"""L1, L2 and L∞ norms of a distance over time, one value per branch.

The paper's integrals are divided by the duration here. All three norms are then in the distance's
own unit, and long and short tracks can be compared: they are its mean, RMS and maximum.
"""

import numpy as np

from napari_shotr.core.integrate import Steps
from napari_shotr.core.piecewise import Piecewise, powers
from napari_shotr.core.scheme import blocks
from napari_shotr.tracks import Floats, Ints

NORMS = ("l1", "l2", "linf")

# Simpson's rule rather than Gauss's: a distance has corners, and peaks at a cell's middle or ends.
_U = np.linspace(-0.5, 0.5, 33)
_WEIGHTS = np.array([1, *[4, 2] * 15, 4, 1]) / 96


def between_curves(curves: Piecewise, lines: Piecewise, derivative: int) -> Floats:
    """(3, branches) norms of the distance between two curves over the same cells."""
    at_nodes = powers(_U, curves.degree, derivative).T
    width = curves.mesh.width
    per_cell = np.empty((3, curves.n_cells))
    for cells in blocks(curves.n_cells):
        terms = curves.coefficients[:, :, cells].copy()
        terms[: lines.degree + 1] -= lines.coefficients[:, :, cells]
        values = np.tensordot(at_nodes, terms / width[cells] ** derivative, axes=1)
        squared = np.einsum("nac,nac->nc", values, values)
        distance = np.sqrt(squared)
        per_cell[:, cells] = _WEIGHTS @ distance, _WEIGHTS @ squared, distance.max(axis=0)
    mean, mean_square, highest = per_cell
    return _per_branch(mean, mean_square, highest, width, curves.mesh.cell_offsets)


def along_steps(distance: Floats, steps: Steps) -> Floats:
    """(3, branches) norms of a distance known only where steps end, by the trapezoid rule."""
    widths = steps.widths
    weights = (widths + np.roll(widths, 1)) / 2
    return _per_branch(distance, distance**2, distance, weights, steps.offsets)


def _per_branch(
    mean: Floats, mean_square: Floats, highest: Floats, lasting: Floats, offsets: Ints
) -> Floats:
    starts = offsets[:-1]
    duration = np.add.reduceat(lasting, starts)
    return np.array(
        [
            np.add.reduceat(mean * lasting, starts) / duration,
            np.sqrt(np.add.reduceat(mean_square * lasting, starts) / duration),
            np.maximum.reduceat(highest, starts),
        ]
    )
