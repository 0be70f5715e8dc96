"""The candidate kinds of smooth or diffusive motion, as priors on positions one frame apart.

In each, the steps are a stationary autoregressive process. That makes the positions' precision
matrix banded, and the same for every track but for its corners.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_shotr.ragged import Bools, Floats, Ints

BAND = 6
"""The most frames apart that a prior ties two positions."""
STIFFEST = 1e11
"""Derived: beyond this precision, rounding would swamp the data, whose precision is 1."""
RIDGE = 2e-15
"""Derived: just above rounding, which could otherwise let a stiff process fit anything."""
CUTOFFS = np.concatenate([0.02 * 1.35 ** np.arange(19), 6 * 2.0 ** np.arange(12)])
"""Frequencies, in radians per frame, above which the noise is stronger than the motion. Tuned on
`noise_accuracy`."""
HIGHEST_KNEE = 1.5
"""Derived: about half of the highest frequency, beyond which frames cannot show a knee."""
LASTING = 0.15, 0.3
"""The correlations of steps two frames apart at which they start to count as a velocity, and count
in full. Tuned on simulated diffusion with an open shutter."""
NO_INNOVATION = 1e-9
"""Of constant velocity. Derived: just within `STIFFEST`."""


@dataclass(frozen=True)
class Processes:
    band: Floats
    """(processes, corner codes, BAND + 1) a column of the precision, from the diagonal down."""
    width: Ints
    log_innovation: Floats
    """Log variance of what is new in each step."""
    log_start: Floats
    """What the first steps add to the log determinant of the covariance."""
    roughness: Floats
    """The variance of a step that is diffusion: see `_roughness`."""
    fickleness: Floats
    """Variance of the velocity at an instant about its mean over two frames."""
    is_rough: Bools
    """Whether the velocity diffuses, or the position does, so that there is no acceleration."""


def corner_codes(from_start: Ints, from_end: Ints) -> Ints:
    return np.minimum(from_start, BAND) * (BAND + 1) + np.minimum(from_end, BAND)


def _bell_poles(order: int) -> NDArray[np.complex128]:
    """Stable poles of the spectrum 1 / (exp(ω²) cut after ``order`` terms)."""
    squares = np.roots([1 / factorial(k) for k in range(order, -1, -1)]).astype(complex)
    return -np.sqrt(-squares)


def _flat_poles(order: int) -> NDArray[np.complex128]:
    """Butterworth's poles: a spectrum that is flat up to ω = 1."""
    return np.exp(1j * np.pi * (0.5 + (np.arange(order) + 0.5) / order))


class Shape(NamedTuple):
    poles: NDArray[np.complex128]
    ratios: tuple[float, ...]
    """How far the cutoff lies above the spectrum's knee."""
    fixed_roots: tuple[float, ...] = ()


BETWEEN_FRAMES = 2 - np.sqrt(3)
"""Derived: a step is the mean of a velocity that wanders within the frame, as a crawling cell's
does (Uhlenbeck and Ornstein 1930), so it hands on this share of what is new in it."""
SHAPES = (
    Shape(_bell_poles(0), (1,)),
    Shape(_bell_poles(1), (2, 10)),
    Shape(_bell_poles(1), (10, 30), (BETWEEN_FRAMES,)),
    Shape(_bell_poles(2), (2, 4, 12)),
    Shape(_bell_poles(3), (1.5, 2.5, 5)),
    Shape(_bell_poles(5), (2, 2.8, 4, 6)),
    Shape(_flat_poles(5), (1.3, 2, 3.5)),
)
"""Tuned on `noise_accuracy`."""


def _band(difference: Floats) -> Floats:
    """The precision of a stationary series that this filter turns into unit white noise."""
    padded = np.zeros(2 * BAND + 1)
    padded[: len(difference)] = difference
    lag = np.arange(BAND + 1)
    partial = np.cumsum(padded[lag, None] * padded[lag[:, None] + lag], axis=0)
    below = lag[:, None] - lag
    inside = partial[:, None, :] + partial[below.clip(0), lag] - partial[-1]
    band = np.where(below >= 0, inside, 0).reshape(-1, BAND + 1)
    band[:, 0] += RIDGE * band[-1, 0]
    return band


def _roughness(roots: NDArray[np.complex128]) -> float:
    """The steps' spectral density at the highest frequency, or at the lowest if none of them lasts.

    An open shutter makes diffusion look smooth from one frame to the next, but no further.
    """
    frequency = np.linspace(0, np.pi, 512)
    density = 1 / np.abs(1 - np.outer(np.exp(1j * frequency), roots)).prod(axis=1) ** 2
    kept = density @ np.cos(2 * frequency) / density.sum()
    return float(np.interp(kept, LASTING, density[[0, -1]]))


@cache
def processes() -> Processes:
    """Constant velocity first; then diffusion, and ever smoother velocities, at every cutoff."""
    found = [(np.empty(0, complex), NO_INNOVATION)]
    is_rough = [True]
    for poles, ratios, fixed in SHAPES:
        for ratio in ratios:
            for cutoff in CUTOFFS:
                knee = cutoff / ratio
                if len(poles) and knee > HIGHEST_KNEE:
                    continue
                level = cutoff**2 * np.prod(np.abs(1 - 1j * ratio / poles)) ** 2
                roots = np.append(np.exp(knee * poles), fixed)
                innovation = level * np.prod(np.abs(1 - roots)) ** 2
                if 4 ** (len(roots) + 1) / innovation < STIFFEST:
                    found.append((roots, innovation))
                    is_rough.append(len(poles) < 2)
    return Processes(
        band=np.array([_band(np.poly([1, *z]).real.astype(float)) / new for z, new in found]),
        width=np.array([len(z) + 1 for z, _ in found]),
        log_innovation=np.log([new for _, new in found]),
        log_start=np.array([-np.log(np.abs(1 - np.outer(z, z.conj()))).sum() for z, _ in found]),
        roughness=np.array([new * _roughness(z) for z, new in found]),
        fickleness=np.array([new * {1: 1 / 4, 2: 1 / 12}.get(len(z), 0) for z, new in found]),
        is_rough=np.array(is_rough),
    )
