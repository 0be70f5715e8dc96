"""How a track's wiggles divide among the degrees of a polynomial, and what motion predicts.

Short windows of spots are expanded in orthonormal polynomials of time. Noise puts the same
variance in every coefficient; diffusion puts a known, slowly falling amount; smooth motion falls
off quickly.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from napari_shotr.ragged import Bools, Floats, Ints, offsets_of, rank_of_rows, spread, sums

WINDOW = 9
"""Spots. Tuned, like all tuned constants here, on simulated tracks of known error."""
STRIDE = 2
"""Spots from one window to the next. Derived: neighbours share nearly all of their spots."""
DEGREES = WINDOW - 2
"""A window yields the coefficients of degree 2 and up."""
BLOCK = 8192
"""Windows at a time. It changes no result."""

OPEN_SHUTTER = 1 / 6
"""Cited: blur takes this share of a diffusive step's variance off the error (Berglund 2010)."""

DIFFUSION = (0.15, 0.4, 1, 2, 4, 10, 50, 2000)
"""Variances of a diffusive step, relative to the noise's. Tuned."""
FALLS = ((4, 1), (8, 1), (16, 1), (32, 1), (80, 1), (300, 1), (2.5, 1.4), (4.5, 1.4))
"""Tuned: the factor by which smooth motion falls from degree 2 to 3, and by which that grows."""
LIKE_DIFFUSION = 20
"""Under this level, a slow fall is what diffusion looks like, and is left to diffusion. Tuned."""
FAINTEST, HIGHEST = 3, 1e12
"""Levels run up to where the last degree has this multiple of the noise (tuned), or to where
rounding would swamp the noise (derived)."""
LEVEL_RATIO = 2.5
"""Between the levels of smooth motion. Tuned."""
DRIFTS = ((8, 6), (60, 16))
"""The fall, and the ratio between levels, of smooth motion beneath diffusion. Tuned."""
WANDERING = 0.1 * 2.0 ** np.arange(14)
"""Variances of the change of velocity in a frame, relative to the noise's. Tuned."""
MEMORIES = 1.5, 4
"""In frames, of a velocity that wanders. Tuned on simulated cells."""
ABOVE_THE_NOISE = 3
"""The least variance of such a velocity. Tuned: a fainter one stands in for slow diffusion."""
RESTLESS = 3
"""A window counts half with this multiple of its track's usual power in the low degrees. Tuned."""
_LOW_DEGREES, _REWEIGHTINGS = 3, 8
FINEST = 3
"""So many of the highest degrees are nearly all noise."""


@dataclass(frozen=True)
class Spectra:
    """Per track: its mean squared coefficients, and how many independent ones each stands for."""

    power: Floats
    """(tracks, DEGREES, axes), zero beyond the degrees that a short track has."""
    repeats: Floats
    window: Ints


def _polynomials(t: Floats) -> Floats:
    """Orthonormal polynomials on each column of times: (degrees from 2, spots, windows)."""
    u = (t - t[0]) / (t[-1] - t[0]) - 0.5
    basis = np.empty((len(t), *t.shape))
    basis[0] = len(t) ** -0.5
    for degree in range(1, len(t)):
        new = u * basis[degree - 1]
        for earlier in basis[max(degree - 2, 0) : degree]:
            new -= earlier * np.einsum("sw,sw->w", new, earlier)
        basis[degree] = new / np.sqrt(np.einsum("sw,sw->w", new, new) + 1e-300)
    return basis[2:]


def coefficients(t: Floats, position: Floats, starts: Ints, size: int) -> Floats:
    """(windows, size - 2, axes)."""
    found = np.empty((len(starts), size - 2, position.shape[1]))
    for first in range(0, len(starts), BLOCK):
        rows = starts[first : first + BLOCK] + np.arange(size)[:, None]
        basis = _polynomials(t[rows])
        for axis, values in enumerate(position.T):
            moved = values[rows] - values[rows[0]]
            found[first : first + BLOCK, :, axis] = np.einsum("ksw,sw->wk", basis, moved)
    return found


def spectra_of(t: Floats, position: Floats, starts: Ints, counts: Ints) -> Spectra:
    window = np.minimum(counts, WINDOW)
    power = np.zeros((len(counts), DEGREES, position.shape[1]))
    repeats = np.empty(len(counts))
    for size in np.unique(window):
        tracks = np.flatnonzero(window == size)
        windows = offsets_of((counts[tracks] - size) // STRIDE + 1)
        first = spread(starts[tracks], windows) + STRIDE * rank_of_rows(windows)
        each = coefficients(t, position, first, size) ** 2
        weight = calm(each, windows)
        total = sums(weight, windows)
        each *= (weight / spread(total, windows))[:, None, None]
        power[tracks, : size - 2] = sums(each, windows)
        repeats[tracks] = 1 + np.maximum(total - 1, 0) * STRIDE / (size - 1)
    return Spectra(power, repeats, window)


def calm(power: Floats, windows: Ints) -> Floats:
    """Weights near 0 for windows that hold a sharp start or a mislinked spot, else near 1.

    Those show in the low degrees, which under plain noise are independent of the high ones, so
    leaving them out does not pull the estimate down.
    """
    total = power.sum(axis=(0, 1))
    unrest = power[:, :_LOW_DEGREES].sum(axis=1) @ (total > 0)
    weight = np.ones(len(power))
    for _ in range(_REWEIGHTINGS):
        typical = spread(sums(weight * unrest, windows) / sums(weight, windows), windows)
        weight = 1 / (1 + (unrest / (RESTLESS * typical + 1e-300)).clip(max=1e6) ** 4)
    return weight


@dataclass(frozen=True)
class Candidates:
    """Spectra that a track may have, relative to the noise's variance."""

    precision: Floats
    """(window sizes, DEGREES, candidates)"""
    log_det: Floats
    prior: Floats
    diffusive: Bools


def _variances(size: int, shutter: float) -> tuple[Floats, Floats]:
    """By degree: (candidates) without diffusion, and (DIFFUSION, candidates) with it."""
    basis = _polynomials(np.arange(size, dtype=float)[:, None])[:, :, 0]
    walk = (basis.cumsum(axis=1) ** 2).sum(axis=1)
    # Here it is the velocity that does a random walk, as in a crawling cell.
    wander = (basis.cumsum(axis=1).cumsum(axis=1) ** 2).sum(axis=1) - walk / 6
    degree = np.arange(size - 2.0)

    def smooth(fall: float, growth: float, spacing: float) -> list[Floats]:
        # The powers say how far this spectrum falls by its last degrees.
        highest = min(FAINTEST * fall**5.5 * growth**12, HIGHEST)
        levels = spacing ** np.arange(np.log(highest) / np.log(spacing))
        if growth > 1:
            levels = levels[levels > LIKE_DIFFUSION]
        shape = (size / WINDOW) ** 5 / fall**degree / growth ** (degree * (degree - 1) / 2)
        return [level * shape for level in levels]

    none = np.zeros(size - 2)
    directed = [
        none,
        *(spectrum for fall, growth in FALLS for spectrum in smooth(fall, growth, LEVEL_RATIO)),
    ]
    directed += [level * wander for level in WANDERING]
    apart = np.abs(np.subtract.outer(*[np.arange(size)] * 2))
    for memory in MEMORIES:
        # Fürth's mean squared displacement, for a velocity that forgets itself.
        msd = memory**3 * (apart / memory + np.expm1(-apart / memory))
        shape = -((basis @ msd) * basis).sum(axis=1) / 2
        directed += [level * shape for level in WANDERING if level * memory / 2 > ABOVE_THE_NOISE]
    drifts = [none, *(spectrum for fall, ratio in DRIFTS for spectrum in smooth(fall, 1, ratio))]
    diffusion = np.outer(DIFFUSION, walk - shutter * OPEN_SHUTTER)
    return 1 + np.array(directed), 1 + diffusion[:, None] + drifts


@lru_cache(maxsize=4)
def candidates(shutter: float) -> Candidates:
    plain, mixed = _variances(WINDOW, shutter)
    directed, diffusive = np.ones(len(plain)), np.ones((len(DIFFUSION), len(mixed[0])))
    # Until the data say otherwise, no diffusion is as likely as some; so is no smooth motion.
    directed[0], diffusive[:, 0] = len(directed), len(mixed[0])
    prior = np.concatenate([directed / directed.sum(), diffusive.ravel() / diffusive.sum()])
    precision = np.zeros((WINDOW + 1, DEGREES, len(prior)))
    log_det = np.zeros((WINDOW + 1, len(prior)))
    for size in range(3, WINDOW + 1):
        variance = np.vstack([kind.reshape(-1, size - 2) for kind in _variances(size, shutter)])
        precision[size, : size - 2] = 1 / variance.T
        log_det[size] = np.log(variance).sum(axis=1)
    return Candidates(precision, log_det, prior, np.arange(len(prior)) >= len(directed))
