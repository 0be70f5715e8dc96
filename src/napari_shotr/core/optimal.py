"""The optimal polynomial: through a cell's two spots, and least squares on the rest of its stencil.

With ``u`` from -1/2 to 1/2 across the cell, every such polynomial is
``chord(u) + (u² - 1/4) q(u)``. Fitting ``q`` freely gives the same answer as the paper's Lagrange
system, with fewer unknowns. A *bubble* is ``q``'s coefficients, shaped (degree - 1, axes, cells).
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from napari_shotr.core.mesh import Mesh
from napari_shotr.core.scheme import Floats, Ints, Scheme

# Widths this close count as equal, which moves the curve by less than this share of a step.
_EVEN = 1e-10


def optimal_bubble(mesh: Mesh, x: Floats, step: Floats, cells: slice, scheme: Scheme) -> Floats:
    """``x`` is (axes, spots) and ``step`` (axes, cells), each for the whole mesh."""
    bubble = np.empty((scheme.degree - 1, len(x), cells.stop - cells.start))
    pending = np.ones(bubble.shape[-1], bool)
    # Cells whose whole stencil lies within the arrays; those that cross a segment are redone.
    start = max(cells.start, scheme.cells_before)
    stop = min(cells.stop, len(mesh.row) - scheme.degree)
    if start < stop:
        inner = slice(start - cells.start, stop - cells.start)
        reach = slice(start - scheme.cells_before, stop + scheme.degree)
        pending[inner] = _is_irregular(mesh, reach, scheme.stencil_size - 2)
        if not pending.all():
            _apply_even_matrix(step[:, reach], scheme, bubble[:, :, inner])
    irregular = np.flatnonzero(pending)
    if len(irregular):
        first, past = mesh.segment_bounds(cells)
        bubble[:, :, irregular] = _fit_each(
            mesh, x, step, irregular + cells.start, first[irregular], past[irregular], scheme
        )
    return bubble


def _is_irregular(mesh: Mesh, reach: slice, joints: int) -> NDArray[np.bool_]:
    """For each run of ``joints`` joints between cells, whether one is uneven or ends a segment."""
    width = mesh.width[reach]
    broken = np.abs(width[1:] - width[:-1]) > _EVEN * width[1:]
    broken |= mesh.opens_segment[reach][1:]
    count = len(broken) - joints + 1
    irregular = broken[:count].copy()
    for shift in range(1, joints):
        irregular |= broken[shift : shift + count]
    return irregular


def _apply_even_matrix(step: Floats, scheme: Scheme, out: Floats) -> None:
    matrix = _even_matrix(scheme.degree, scheme.cells_before)
    count = out.shape[-1]
    windows = np.empty((matrix.shape[1], count))
    for axis, bend in enumerate(step[:, 1:] - step[:, :-1]):
        for shift in range(len(windows)):
            windows[shift] = bend[shift : shift + count]
        np.matmul(matrix, windows, out=out[:, axis])


@cache
def _even_matrix(degree: int, cells_before: int) -> Floats:
    """From a stencil's second differences to its bubble. Straight motion then gives exactly 0."""
    spots = np.arange(-cells_before, degree + 2)
    # Column j: the track whose only second difference is a 1 at inner spot j, less its chord.
    ramps = np.maximum(spots[:, None] - spots[1:-1], 0.0)
    left, right = ramps[cells_before], ramps[cells_before + 1]
    residual = ramps - left - spots[:, None] * (right - left)
    u = spots[:, None].astype(np.float64) - 0.5
    return _least_squares(u, residual.T[:, :, None], np.array([degree]), degree)[:, :, 0]


def _fit_each(
    mesh: Mesh, x: Floats, step: Floats, cell: Ints, first: Ints, past: Ints, scheme: Scheme
) -> Floats:
    """Fit cells one by one (in parallel), with stencils shifted to stay within their segment."""
    row = mesh.row[cell]
    size = past - first
    shifted = np.minimum(cell - scheme.cells_before, past - (scheme.stencil_size - 1))
    rows = np.maximum(shifted, first) - cell + np.arange(scheme.stencil_size - 2)[:, None]
    rows += 2 * (rows >= 0)  # The cell's own two spots are matched exactly, not fitted.
    if size.min() < scheme.stencil_size - 1:
        rows *= rows <= past - cell  # Missing spots point at the left one, where all terms vanish.
    rows += row
    along = mesh.t.take(rows)
    along -= mesh.t[row]
    along /= mesh.width[cell]
    residual = x.take(rows, axis=1)
    residual -= x.take(row, axis=1)[:, None]
    residual -= step.take(cell, axis=1)[:, None] * along
    along -= 0.5
    return _least_squares(along, residual, size, scheme.degree)


def _least_squares(u: Floats, residual: Floats, highest: Ints, degree: int) -> Floats:
    """Fit ``(u² - 1/4) q(u)`` to ``residual`` (axes, points, cells), overwriting it.

    Polynomials orthogonal on each cell's own points come from Forsythe's three-term recurrence, so
    no system is solved, and a cell is kept to its ``highest`` degree by stopping early.
    """
    bubble = np.zeros((degree - 1, len(residual), u.shape[1]))
    values = u * u - 0.25
    terms = np.zeros((degree - 1, u.shape[1]))
    terms[0] = 1
    earlier: tuple[Floats, Floats, Floats] | None = None
    for order in range(degree - 1):
        norm = np.einsum("pc,pc->c", values, values)
        usable = (highest >= order + 2) & (norm > 0)
        inverse = np.divide(1.0, norm, out=np.zeros_like(norm), where=usable)
        share = np.einsum("apc,pc->ac", residual, values) * inverse
        bubble[: order + 1] += terms[: order + 1, None] * share
        if order == degree - 2:
            break
        residual -= share[:, None] * values
        next_values = u * values
        centre = np.einsum("pc,pc->c", next_values, values) * inverse
        next_values -= centre * values
        next_terms = -centre * terms
        next_terms[1:] += terms[:-1]
        if earlier is not None:
            pull = norm * earlier[2]
            next_values -= pull * earlier[0]
            next_terms -= pull * earlier[1]
        earlier = (values, terms, inverse)
        values, terms = next_values, next_terms
    return bubble
