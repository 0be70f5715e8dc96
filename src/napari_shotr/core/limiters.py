"""CWENO limiting: blend the optimal polynomial with one-sided ones where the track is not smooth.

``steering`` is how many leading axes decide the blend. Any further axes are blended alike, which
is how ``fit.spot_weights`` follows noise through the limiter.
"""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from napari_shotr.core.mesh import Mesh
from napari_shotr.core.scheme import Floats

_CENTRAL, _SIDE = 200 / 202, 1 / 202
_EPSILON = 1e-14


def limit_with_parabolas(
    bubble: Floats, mesh: Mesh, step: Floats, cells: slice, steering: int
) -> None:
    """The default limiter, in place: every candidate passes through both spots of the cell."""
    left, right = _one_sided_parabolas(mesh, step, cells)
    bubble[0] -= _SIDE * (left + right)
    bubble *= 1 / _CENTRAL

    # Each indicator is the chord's part plus the bubble's: the cross term integrates to 0.
    gram = _bubble_gram(len(bubble))
    indicator = np.empty((3, bubble.shape[-1]))
    steer = bubble[:, :steering]
    weighted = (gram @ steer.reshape(len(steer), -1)).reshape(steer.shape)
    np.einsum("kac,kac->c", steer, weighted, out=indicator[0])
    np.einsum("ac,ac->c", left[:steering], left[:steering], out=indicator[1])
    np.einsum("ac,ac->c", right[:steering], right[:steering], out=indicator[2])
    indicator[1:] *= gram[0, 0]
    sides = indicator[1] + indicator[2]
    tau = np.abs(2 * indicator[0] - sides)
    chord = np.einsum("ac,ac->c", step[:steering, cells], step[:steering, cells])
    indicator += chord + (_EPSILON * (indicator[0] + sides) + np.finfo(float).tiny)

    weight = np.divide(tau, indicator, out=indicator)
    weight *= weight
    weight *= weight
    weight += 1
    weight[0] *= _CENTRAL / _SIDE
    weight /= weight[0] + weight[1] + weight[2]
    bubble *= weight[0]
    left *= weight[1]
    right *= weight[2]
    bubble[0] += left
    bubble[0] += right


def _one_sided_parabolas(mesh: Mesh, step: Floats, cells: slice) -> tuple[Floats, Floats]:
    """Bubbles of the parabolas through each cell's spots and the one before, and the one after."""
    start, stop = max(cells.start - 1, 0), min(cells.stop + 1, len(mesh.row))
    width = mesh.width[start:stop]
    velocity = step[:, start:stop] / width
    # One second divided difference per joint; none at the ends of segments.
    bend = np.zeros((len(step), cells.stop - cells.start + 1))
    inner = bend[:, start + 1 - cells.start : stop - cells.start]
    np.subtract(velocity[:, 1:], velocity[:, :-1], out=inner)
    inner /= width[1:] + width[:-1]
    ends = np.flatnonzero(mesh.opens_segment[cells.start : cells.stop + 1])
    bend[:, ends] = 0
    squared = mesh.width[cells] ** 2
    left, right = bend[:, :-1] * squared, bend[:, 1:] * squared
    first, last = ends[ends < len(squared)], ends[ends > 0] - 1
    left[:, first] = right[:, first]
    right[:, last] = left[:, last]
    return left, right


def limit_with_lines(
    coefficients: Floats, mesh: Mesh, step: Floats, cells: slice, steering: int
) -> None:
    """The limiter as printed, per axis and in place, on coefficients relative to the left spot."""
    index = np.arange(cells.start, cells.stop)
    previous = np.where(mesh.opens_segment[cells], index, index - 1)
    width = mesh.width[cells]
    candidates = np.zeros((3, *coefficients.shape))
    candidates[1, 1] = step[:, previous] / mesh.width[previous] * width
    candidates[2, 1] = step[:, cells]
    candidates[1:, 0] = candidates[1:, 1] / 2
    candidates[0] = (coefficients - _SIDE * (candidates[1] + candidates[2])) / _CENTRAL

    steer = candidates[:, :, :steering]
    indicator = np.full((3, steering, len(index)), _EPSILON)
    powers = [Polynomial.basis(power) for power in range(len(coefficients))]
    for order in range(1, len(coefficients)):
        in_u = np.einsum("mkac,kl,mlac->mac", steer, _gram(powers, order), steer)
        indicator += in_u * width ** (1 - 2 * order)
    weight = (indicator.min(axis=0) / indicator) ** 4
    weight[0] *= _CENTRAL / _SIDE
    coefficients[:] = (candidates * (weight / weight.sum(axis=0))[:, None]).sum(axis=0)


@cache
def _bubble_gram(terms: int) -> Floats:
    basis = [Polynomial([-0.25, 0, 1]) * Polynomial.basis(power) for power in range(terms)]
    return np.sum([_gram(basis, order) for order in range(1, terms + 2)], axis=0)


def _gram(basis: list[Polynomial], order: int) -> Floats:
    """Integrals over the cell of the products of the basis' derivatives of one order."""
    nodes, weights = np.polynomial.legendre.leggauss(len(basis) + 2)
    values = np.array([member.deriv(order)(nodes / 2) for member in basis])
    return (values * weights / 2) @ values.T
