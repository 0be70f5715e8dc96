"""Standard errors of velocity and acceleration, anywhere on the curves."""

from dataclasses import dataclass
from math import perm

import numpy as np

from napari_shotr.core.fit import spot_weights
from napari_shotr.core.mesh import Mesh, parabolas
from napari_shotr.core.piecewise import AT_SPOT, Piecewise
from napari_shotr.core.scheme import Scheme
from napari_shotr.ragged import Floats, Ints, blocks_of, owner_of_rows

_SPOTS_AT_A_TIME = 8192
_DERIVATIVES = (1, 2)


@dataclass(frozen=True)
class ErrorBars:
    """Variances per axis, keyed by derivative: polynomials within cells, and values at spots."""

    in_cells: dict[int, Piecewise]
    at_spots: dict[int, Floats]

    def at(self, cell: Ints, u: Floats, derivative: int) -> Floats:
        """(len(cell), axes) standard errors."""
        pieces = self.in_cells[derivative]
        variance = pieces.in_cells(cell, u)
        near = np.flatnonzero(np.abs(u) > 0.5 - AT_SPOT)
        variance[near] = self.at_spots[derivative][pieces.mesh.row[cell[near]] + (u[near] > 0)]
        return np.sqrt(np.maximum(variance, 0, out=variance), out=variance)


def of_denoised(curves: Piecewise, position: Floats, errors: dict[int, Floats]) -> ErrorBars:
    """From the denoiser's standard errors at the spots, keyed by derivative.

    Those are of the parabola through three spots. Where the curve follows jiggling it swings
    further, at the spots and between them, and that is error too.
    """
    mesh, in_cells, at_spots = curves.mesh, {}, {}
    modelled = parabolas(mesh, position)
    for derivative, error in errors.items():
        values = curves.at_spots(derivative)
        apart = np.nan_to_num(values - modelled[derivative - 1])
        at_spots[derivative] = variance = error**2 + apart**2
        middle = curves.in_every_cell(np.zeros(1), derivative)[:, 0]
        swing = np.nan_to_num(middle - (values[mesh.row] + values[mesh.row + 1]) / 2).T ** 2
        left, right = variance[mesh.row].T, variance[mesh.row + 1].T
        terms = (left + right) / 2 + swing, right - left, -4 * swing
        in_cells[derivative] = Piecewise(mesh, np.array(terms), 2)
    return ErrorBars(in_cells, at_spots)


def through_curves(mesh: Mesh, position: Floats, scheme: Scheme, noise: Floats) -> ErrorBars:
    """Independent noise in the spots, carried through the reconstruction's own weights."""
    axes = position.shape[1]
    groups = [slice(a, a + 1) for a in range(axes)]
    if scheme.limiter != "cweno-linear":
        groups = [slice(None)]
    terms = {k: max(2 * (scheme.highest_power - k) + 1, 1) for k in _DERIVATIVES}
    in_cells = {k: np.empty((terms[k], axes, len(mesh.row))) for k in _DERIVATIVES}
    at_spots = {k: np.empty(position.shape) for k in _DERIVATIVES}

    for first, past in blocks_of(mesh.offsets, _SPOTS_AT_A_TIME):
        rows = slice(mesh.offsets[first], mesh.offsets[past])
        cells = slice(rows.start - first, rows.stop - past)
        offsets = mesh.offsets[first : past + 1] - rows.start
        for group in groups:
            weights = spot_weights(mesh.t[rows], position[rows, group], offsets, scheme)
            for k in _DERIVATIVES:
                in_cells[k][:, group, cells] = _squared_norm(weights, k, terms[k])[:, None]
                on_spots = weights.at_spots(k)
                at_spots[k][rows, group] = np.einsum("sj,sj->s", on_spots, on_spots)[:, None]

    variance = noise[owner_of_rows(mesh.offsets)] ** 2
    for k in _DERIVATIVES:
        in_cells[k] *= variance[mesh.row].T
        at_spots[k] *= variance
    return ErrorBars({k: Piecewise(mesh, in_cells[k], terms[k] - 1) for k in terms}, at_spots)


def _squared_norm(weights: Piecewise, derivative: int, terms: int) -> Floats:
    """(terms, cells): the sum over the axes of a derivative's square, as a polynomial in ``u``."""
    factors = [perm(power, derivative) for power in range(derivative, weights.highest_power + 1)]
    slopes = weights.coefficients[derivative:] * np.reshape(factors, (-1, 1, 1))
    squared = np.zeros((terms, weights.n_cells))
    for power, slope in enumerate(slopes):
        squared[power : power + len(slopes)] += np.einsum("jc,kjc->kc", slope, slopes)
    return squared / weights.mesh.width ** (2 * derivative)
