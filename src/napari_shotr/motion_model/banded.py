"""Two recursions on banded matrices that LAPACK lacks."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_shotr.motion_model.compiled import compiled
from napari_shotr.motion_model.lanes import WIDTH, lanes, padded
from napari_shotr.motion_model.processes import BAND
from napari_shotr.ragged import Floats, Ints

_PIVOTS_PER_LOG = 16
"""Derived: so many pivots of `processes.STIFFEST` multiply without overflow."""


def eliminate_all(
    priors: Floats, corners: Ints, data: Floats, right: Floats, offsets: Ints
) -> tuple[Floats, Floats, Floats]:
    """Gaussian elimination of each piece's ``data`` band plus each of the ``priors``.

    With that sum A, and the columns b of ``right``, of which the last is t, it returns log det A,
    (pieces, priors), and b'A⁻¹b and b'A⁻¹t, both (pieces, columns, priors).
    """
    count, columns = len(priors), right.shape[1]
    bands = priors.take(np.arange(padded(count)), axis=0, mode="clip").transpose(1, 2, 0).copy()
    log_det = np.zeros((len(offsets) - 1, padded(count)))
    squares, with_time = np.zeros((2, len(log_det), columns, padded(count)))
    schur, pending = np.zeros((BAND + 1, BAND + 1, WIDTH)), np.zeros((columns, BAND + 1, WIDTH))
    scratch = schur, pending, np.zeros((BAND + 1, WIDTH)), np.ones(WIDTH)
    _eliminate(
        bands, corners, data, right.copy("C"), offsets, *scratch, log_det, squares, with_time
    )
    return log_det[:, :count], squares[..., :count], with_time[..., :count]


@compiled
def _eliminate(  # type: ignore[no-untyped-def]
    bands,
    corners,
    data,
    right,
    offsets,
    schur,
    pending,
    column,
    pivots,
    log_det,
    squares,
    with_time,
) -> None:
    """``schur`` and ``pending`` hold what the rows so far take from the next ones. A piece's last
    rows tie it to nothing, so they leave both at 0 for the next."""
    here = lanes(0)
    for piece in range(len(offsets) - 1):
        for first in range(0, bands.shape[2], WIDTH):
            k = lanes(first)
            for row in range(offsets[piece], offsets[piece + 1]):
                for j in range(BAND + 1):
                    column[j][here] = bands[corners[row], j][k] + data[row, j] - schur[0, j][here]
                inverse, time = 1 / column[0][here], right[row, -1] - pending[-1, 0][here]
                for i in range(1, BAND + 1):
                    multiplier = column[i][here] * inverse
                    for j in range(i, BAND + 1):
                        schur[i - 1, j - 1][here] = schur[i, j][here] + multiplier * column[j][here]
                for c in range(right.shape[1]):
                    value = right[row, c] - pending[c, 0][here]
                    solved = value * inverse
                    squares[piece, c][k] += solved * value
                    with_time[piece, c][k] += solved * time
                    for i in range(1, BAND + 1):
                        pending[c, i - 1][here] = pending[c, i][here] + solved * column[i][here]
                pivots[here] *= column[0][here]
                if (offsets[piece + 1] - 1 - row) % _PIVOTS_PER_LOG == 0:
                    for lane in range(WIDTH):
                        log_det[piece, first + lane] += np.log(pivots[lane])
                    pivots[here] = 1


def inverse_corners(factor: Floats) -> Floats:
    """(3, rows) the diagonal of the inverse and the two below it, from LAPACK's banded Cholesky
    factor, by the recursion of Takahashi et al. (1973)."""
    rows, width = factor.T.shape
    inverse = np.zeros((rows + width, width))
    _takahashi(np.ascontiguousarray(factor.T), inverse)
    return inverse[:rows, :3].T


@compiled
def _takahashi(factor: Any, inverse: Any) -> None:
    width = factor.shape[1]
    for row in range(len(factor) - 1, -1, -1):
        scale = 1 / factor[row, 0]
        for i in range(width - 1, -1, -1):
            total = 0.0 if i else scale
            for j in range(1, width):
                known = inverse[row + i, j - i] if i < j else inverse[row + j, i - j]
                total -= factor[row, j] * known
            inverse[row, i] = total * scale
