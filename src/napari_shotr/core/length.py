"""Curved length: the integral of speed, by a quadrature that refines where a particle reverses."""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial, chebyshev

from napari_shotr.core.piecewise import Piecewise, powers
from napari_shotr.core.scheme import Floats, blocks

# Speed has a corner at a reversal. Clenshaw-Curtis nodes include the ends, so no corner hides
# outside them, and every second node makes a coarser rule that reveals it.
_NODES = -np.cos(np.linspace(0, np.pi, 17)) / 2
_TOLERANCE = 1e-7
_PARTS = 4
_LEVELS = 12


def cell_lengths(curves: Piecewise) -> Floats:
    lengths = np.empty(curves.n_cells)
    slope = np.arange(1, curves.highest_power + 1)[:, None, None]
    for cells in blocks(curves.n_cells):
        lengths[cells] = _integrate_norm(curves.coefficients[1:, :, cells] * slope)
    return lengths


def _integrate_norm(velocity: Floats) -> Floats:
    """Integrate the norm of polynomials (terms, axes, cells) over ``u``."""
    terms, axes, count = velocity.shape
    at_nodes = powers(_NODES, terms - 1, 0).T
    total = np.zeros(count)
    owner = np.arange(count)
    for level in range(_LEVELS):
        values = (at_nodes @ velocity.reshape(terms, -1)).reshape(len(_NODES), axes, -1)
        estimate, error = _rules() @ np.sqrt(np.einsum("nac,nac->nc", values, values))
        if level == 0:
            allowed = _TOLERANCE * estimate
        rough = (np.abs(error) > allowed[owner]) & (level < _LEVELS - 1)
        total += np.bincount(owner, np.where(rough, 0, estimate), count)
        if not rough.any():
            break
        parts = np.tensordot(_subdivision(terms), velocity[:, :, rough], axes=1)
        velocity = np.concatenate(parts, axis=2)
        owner = np.tile(owner[rough], _PARTS)
    return total


@cache
def _rules() -> Floats:
    """Weights of the fine rule, and of its difference from the coarse one."""
    fine, coarse = _weights(_NODES), np.zeros(len(_NODES))
    coarse[::2] = _weights(_NODES[::2])
    return np.array([fine, fine - coarse])


def _weights(nodes: Floats) -> Floats:
    means = [0 if k % 2 else 1 / (1 - k * k) for k in range(len(nodes))]
    return np.linalg.solve(chebyshev.chebvander(2 * nodes, len(nodes) - 1).T, means).astype(float)


@cache
def _subdivision(terms: int) -> Floats:
    """(parts, terms, terms): a polynomial restated on each part, times the part's size."""
    matrices = np.zeros((_PARTS, terms, terms))
    for part in range(_PARTS):
        u = Polynomial([(part + 0.5) / _PARTS - 0.5, 1 / _PARTS])
        for power in range(terms):
            matrices[part, : power + 1, power] = (u**power).coef
    return matrices / _PARTS
