"""The ways to draw a curve through spots that are compared, and how their error is measured."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import Akima1DInterpolator, CubicSpline, PchipInterpolator

from napari_shotr.core import reconstruct
from napari_shotr.core.piecewise import gauss_points
from napari_shotr.ragged import Floats

Curve = Callable[[Floats, int], Floats]
"""From times and the order of a derivative to (times, axes) values."""
Method = Callable[[Floats, Floats], Curve]

LINEAR, CUBIC = "linear linking", "SHOT-R degree 3"
PRINTED, UNLIMITED = f"{CUBIC}, cweno-linear", f"{CUBIC}, no limiter"
JOINED, JOINED_QUINTIC = (f"SHOT-R degree {degree}, smooth joins" for degree in (3, 5))
SPLINE = "cubic spline"

METHODS: dict[str, Method] = {
    LINEAR: partial(reconstruct, degree=1),
    **{f"SHOT-R degree {degree}": partial(reconstruct, degree=degree) for degree in range(2, 6)},
    UNLIMITED: partial(reconstruct, limiter="none"),
    PRINTED: partial(reconstruct, limiter="cweno-linear"),
    JOINED: partial(reconstruct, continuity="velocity"),
    JOINED_QUINTIC: partial(reconstruct, degree=5, continuity="velocity"),
    SPLINE: CubicSpline,
    "PCHIP": PchipInterpolator,
    "Makima": partial(Akima1DInterpolator, method="makima"),
}

NORMS = ("L1", "L2", "Linf")


@dataclass(frozen=True)
class Check:
    """A claim that the figures must bear out."""

    claim: str
    measured: str
    passed: bool


def quadrature(t: Floats, per_cell: int) -> tuple[Floats, Floats]:
    """Gauss points in every cell between the spots at ``t``, and their weights."""
    u, weights = gauss_points(per_cell)
    width = np.diff(t)[:, None]
    return (t[:-1, None] + (u + 0.5) * width).ravel(), (weights * width).ravel()


def error_norms(distance: Floats, weights: Floats) -> dict[str, float]:
    """As the paper defines them: integrals over time, not divided by the duration."""
    values = weights @ distance, np.sqrt(weights @ distance**2), distance.max()
    return dict(zip(NORMS, map(float, values), strict=True))
