"""The two reconstructions that the check compares, and norms of the distance between them.

The paper's integrals are divided by the duration here. All three norms are then in the distance's
own unit, and long and short tracks can be compared: they are its mean, RMS and maximum.
"""

from dataclasses import replace

import numpy as np

from napari_shotr.core.fit import fit
from napari_shotr.core.integrate import Steps
from napari_shotr.core.mesh import link_velocities
from napari_shotr.core.piecewise import Piecewise, powers
from napari_shotr.core.scheme import Scheme, blocks
from napari_shotr.kinematics.motion import Motion
from napari_shotr.ragged import Floats, Ints, norm
from napari_shotr.tracks import Tracks

_ROUNDINGS = 256

NORMS = ("l1", "l2", "linf")

# Simpson's rule rather than Gauss's: a distance has corners, and peaks at a cell's middle or ends.
_U = np.linspace(-0.5, 0.5, 33)
_WEIGHTS = np.array([1, *[4, 2] * 15, 4, 1]) / 96


def compared_degree(motion: Motion) -> int:
    """The run's own, unless that is linear linking, which would be compared with itself."""
    return motion.scheme.degree if motion.scheme.degree > 1 else Scheme().degree


def shotr_curves(motion: Motion) -> Piecewise:
    if motion.scheme.degree == compared_degree(motion):
        return motion.curves
    scheme = replace(motion.scheme, degree=compared_degree(motion))
    return fit(motion.tracks.t, motion.position, motion.tracks.offsets, scheme)


def linear_links(tracks: Tracks, position: Floats) -> Piecewise:
    return fit(tracks.t, position, tracks.offsets, Scheme(degree=1))


def rounding_error(motion: Motion) -> Floats:
    """(branches,) distances below this come from arithmetic, and must not decide a test."""
    tracks, mesh = motion.tracks, motion.curves.mesh
    speed = norm(link_velocities(mesh, tracks.position))
    size = norm(tracks.position)[mesh.row] + speed * (np.abs(tracks.t[mesh.row]) + mesh.width)
    return _ROUNDINGS * np.finfo(float).eps * np.maximum.reduceat(size, mesh.cell_offsets[:-1])


def between_curves(curves: Piecewise, lines: Piecewise, derivative: int) -> Floats:
    """(3, branches) norms of the distance between two curves over the same cells."""
    at_nodes = powers(_U, curves.highest_power, derivative).T
    width = curves.mesh.width
    per_cell = np.empty((3, curves.n_cells))
    for cells in blocks(curves.n_cells):
        terms = curves.coefficients[:, :, cells].copy()
        terms[: lines.highest_power + 1] -= lines.coefficients[:, :, cells]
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
