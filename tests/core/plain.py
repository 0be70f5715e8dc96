"""SHOT-R written the slow way, one cell at a time, from the paper's equations."""

from math import factorial

import numpy as np
from numpy.polynomial import Polynomial

LAMBDAS = np.array([200, 1, 1]) / 202


def plain_curves(t, x, degree, limiter="none", stencil="symmetric"):
    """For each cell, one Polynomial in u per axis."""
    cells = []
    for k in range(len(t) - 1):
        u = (t - (t[k] + t[k + 1]) / 2) / (t[k + 1] - t[k])
        optimal = [_lagrange_system(u, axis, k, degree, stencil) for axis in x.T]
        if limiter == "none" or min(degree, len(t) - 1) == 1:
            cells.append(optimal)
        elif limiter == "cweno":
            cells.append(_default_limiter(u, x, k, optimal))
        else:
            h = t[k + 1] - t[k]
            cells.append(
                [_printed_limiter(u, s, k, p, h) for s, p in zip(x.T, optimal, strict=True)]
            )
    return cells


def _lagrange_system(u, s, k, degree, stencil):
    size = min(2 * degree + 2 + (stencil == "wide"), len(u))
    first = int(np.clip(k - degree - (stencil == "wide"), 0, len(u) - size))
    terms = min(degree, len(u) - 1) + 1
    factorials = np.array([factorial(power) for power in range(terms)])
    taylor = np.vander(u, terms, increasing=True) / factorials
    m, c = taylor[first : first + size], taylor[k : k + 2]
    system = np.block([[2 * m.T @ m, -c.T], [c, np.zeros((2, 2))]])
    right = np.concatenate([2 * m.T @ s[first : first + size], s[k : k + 2]])
    return Polynomial(np.linalg.solve(system, right)[:terms] / factorials)


def _through(u, s, rows):
    return Polynomial(np.polyfit(u[rows], s[rows], len(rows) - 1)[::-1])


def _indicator(p, h=1.0):
    integrals = [(p.deriv(a) ** 2).integ() * h ** (1 - 2 * a) for a in range(1, len(p.coef))]
    return sum(integral(0.5) - integral(-0.5) for integral in integrals)


def _with_central(optimal, left, right):
    return [(optimal - LAMBDAS[1] * left - LAMBDAS[2] * right) / LAMBDAS[0], left, right]


def _blend(candidates, weights):
    return sum(p * w for p, w in zip(candidates, weights / weights.sum(), strict=True))


def _default_limiter(u, x, k, optimal):
    left = np.arange(3) + max(k - 1, 0)
    right = np.arange(3) + min(k, len(u) - 3)
    per_axis = [
        _with_central(p, _through(u, s, left), _through(u, s, right))
        for s, p in zip(x.T, optimal, strict=True)
    ]
    sigma = np.sum([[_indicator(p) for p in candidates] for candidates in per_axis], axis=0)
    weights = LAMBDAS * (1 + (abs(2 * sigma[0] - sigma[1] - sigma[2]) / sigma) ** 4)
    return [_blend(candidates, weights) for candidates in per_axis]


def _printed_limiter(u, s, k, optimal, h):
    left = _through(u, s, np.arange(2) + max(k - 1, 0))
    candidates = _with_central(optimal, left, _through(u, s, [k, k + 1]))
    sigma = np.array([_indicator(p, h) for p in candidates])
    return _blend(candidates, LAMBDAS / (sigma + 1e-14) ** 4)
