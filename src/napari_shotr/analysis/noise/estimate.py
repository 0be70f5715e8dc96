"""Localisation error from the part of a track that no motion explains.

Short windows of spots are expanded in orthonormal polynomials of time. Noise puts the same
variance in every coefficient; diffusion puts a known, slowly falling amount; smooth motion falls
off quickly. Each track's coefficients are matched to a list of such spectra, and the file as a
whole tells which spectra, and which noise level, to expect of a track too short to tell by itself.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.special import gammaln

from napari_shotr.tracks import Bools, Floats, Ints

from .mixture import learn_prior, posterior
from .ragged import offsets_of, rank_of_rows, spread, sums

WINDOW = 9
STRIDE = 2
DEGREES = WINDOW - 2
"""A window yields the coefficients of degree 2 and up."""
BLOCK = 8192
SAMPLE = 400
"""How many tracks the file-wide priors are learned from."""

LIKENESS = np.array([400, 30, 4, 0.05])
"""How closely a track's noise may follow the file's, as degrees of freedom of the prior."""


@dataclass(frozen=True)
class Spectra:
    """Per track: its mean squared coefficients, and how many independent ones each stands for."""

    power: Floats
    """(tracks, DEGREES, axes), zero beyond the degrees that a short track has."""
    repeats: Floats
    window: Ints


def estimate_noise(t: Floats, position: Floats, offsets: Ints) -> Floats:
    """The SD of the localisation error, (branches, axes).

    x and y share one value unless the file shows that they differ. Branches of two spots get the
    file's typical value, which is 0 if no branch is longer.
    """
    noise = np.zeros((len(offsets) - 1, position.shape[1]))
    usable = np.diff(offsets) > 2
    if not usable.any():
        return noise
    spectra = _spectra(t, position, offsets[:-1][usable], np.diff(offsets)[usable])
    for axes in _axes_alike(spectra):
        power = spectra.power[:, :, axes].mean(axis=2)
        variance = _noise_variance(power, spectra.repeats * len(axes), spectra.window)
        noise[np.flatnonzero(usable)[:, None], axes] = np.sqrt(variance)[:, None]
        noise[np.flatnonzero(~usable)[:, None], axes] = np.sqrt(np.median(variance))
    return noise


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


def _window_power(t: Floats, position: Floats, starts: Ints, size: int) -> Floats:
    """Squared coefficients, (windows, size - 2, axes)."""
    power = np.empty((len(starts), size - 2, position.shape[1]))
    for first in range(0, len(starts), BLOCK):
        rows = starts[first : first + BLOCK] + np.arange(size)[:, None]
        basis = _polynomials(t[rows])
        for axis, values in enumerate(position.T):
            moved = values[rows] - values[rows[0]]
            power[first : first + BLOCK, :, axis] = np.einsum("ksw,sw->wk", basis, moved) ** 2
    return power


def _spectra(t: Floats, position: Floats, starts: Ints, counts: Ints) -> Spectra:
    window = np.minimum(counts, WINDOW)
    power = np.zeros((len(counts), DEGREES, position.shape[1]))
    repeats = np.empty(len(counts))
    for size in np.unique(window):
        tracks = np.flatnonzero(window == size)
        windows = offsets_of((counts[tracks] - size) // STRIDE + 1)
        first = spread(starts[tracks], windows) + STRIDE * rank_of_rows(windows)
        each = _window_power(t, position, first, size)
        weight = _calm(each, windows)
        total = sums(weight, windows)
        each *= (weight / spread(total, windows))[:, None, None]
        power[tracks, : size - 2] = sums(each, windows)
        repeats[tracks] = 1 + np.maximum(total - 1, 0) * STRIDE / (size - 1)
    return Spectra(power, repeats, window)


def _calm(power: Floats, windows: Ints) -> Floats:
    """Weights near 0 for windows that hold a sharp start or a mislinked spot, else near 1.

    Those show in the low degrees, which under plain noise are independent of the high ones, so
    leaving them out does not pull the estimate down.
    """
    total = power.sum(axis=(0, 1))
    unrest = power[:, :3].sum(axis=1) @ (total > 0)
    weight = np.ones(len(power))
    for _ in range(8):
        typical = spread(sums(weight * unrest, windows) / sums(weight, windows), windows)
        weight = 1 / (1 + (unrest / (3 * typical + 1e-300)).clip(max=1e6) ** 4)
    return weight


def _axes_alike(spectra: Spectra) -> list[list[int]]:
    """Groups of axes that share a noise level."""
    tracks, _, axes = spectra.power.shape
    apart = [[axis] for axis in range(axes)]
    if axes == 1:
        return apart
    finest = spectra.power[np.arange(tracks), spectra.window - 3]
    x, y = finest[:, 0], finest[:, 1]
    contrast = np.average((x - y) / (x + y + 1e-300), weights=spectra.repeats)
    chance = spectra.repeats.sum() ** -0.5
    return apart if abs(contrast) > min(0.1 + 3 * chance, 0.99) else [[0, 1], *apart[2:]]


DIFFUSION = (0.15, 0.4, 1, 2, 4, 10, 50, 2000)
FALLS = (4, 8, 16, 32, 80, 300)


def _spectra_of(size: int) -> tuple[Floats, Floats]:
    """Candidate variances by degree, relative to the noise's: without diffusion, and with it."""
    basis = _polynomials(np.arange(size, dtype=float)[:, None])[:, :, 0]
    walk, wander = (
        (summed**2).sum(axis=1) for summed in (basis.cumsum(axis=1), basis.cumsum(1).cumsum(1))
    )
    degree = np.arange(size - 2.0)
    shorter = (size / WINDOW) ** 5

    def smooth(fall: float, spacing: float) -> list[Floats]:
        levels = spacing ** np.arange(np.log(3 * fall**5.5) / np.log(spacing))
        return [shorter * level * fall**-degree for level in levels[levels < 1e12]]

    none = np.zeros(size - 2)
    directed = [none, *(spectrum for fall in FALLS for spectrum in smooth(fall, 2.5))]
    directed += [level * (wander - walk / 6) for level in 0.1 * 2.0 ** np.arange(14)]
    drifts = [none, *smooth(8, 6), *smooth(60, 16)]
    return 1 + np.array(directed), 1 + np.array([d * walk + s for d in DIFFUSION for s in drifts])


@cache
def _candidates() -> tuple[Floats, Floats, Floats, Bools]:
    """The candidate spectra's precisions and log determinants by window size, and their prior."""
    directed, diffusive = _spectra_of(WINDOW)
    precision = np.zeros((WINDOW + 1, DEGREES, len(directed) + len(diffusive)))
    log_det = np.zeros((WINDOW + 1, precision.shape[2]))
    for size in range(3, WINDOW + 1):
        variance = np.vstack(_spectra_of(size))
        precision[size, : size - 2] = 1 / variance.T
        log_det[size] = np.log(variance).sum(axis=1)
    plain, mixed = (
        np.ones(len(directed)),
        np.ones((len(DIFFUSION), len(diffusive) // len(DIFFUSION))),
    )
    plain[0], mixed[:, 0] = len(plain), mixed.shape[1]
    return (
        precision,
        log_det,
        np.r_[plain / plain.sum(), mixed.ravel() / mixed.sum()],
        np.arange(log_det.shape[1]) >= len(plain),
    )


@dataclass(frozen=True)
class Match:
    """How well some tracks match each candidate spectrum."""

    squares: Floats
    """(tracks, candidates) sum of squared coefficients, each over its relative variance."""
    log_det: Floats
    count: Floats
    """(tracks, 1) independent coefficients."""

    @classmethod
    def of(cls, power: Floats, repeats: Floats, window: Ints) -> Match:
        precision, log_det, *_ = _candidates()
        squares = np.empty((len(power), log_det.shape[1]))
        for size in np.unique(window):
            squares[window == size] = power[window == size] @ precision[size]
        many = repeats[:, None]
        return cls(many * squares, many * log_det[window], many * (window[:, None] - 2))

    def given(self, typical: float, likeness: float) -> tuple[Floats, Floats]:
        """Log likelihood and noise variance, under an inverse chi-square prior on that variance."""
        squares, count = likeness * typical + self.squares, likeness + self.count
        constant = (
            gammaln(count / 2) - gammaln(likeness / 2) + likeness / 2 * np.log(likeness * typical)
        )
        return constant - (self.log_det + count * np.log(squares)) / 2, squares / count


def _noise_variance(power: Floats, repeats: Floats, window: Ints) -> Floats:
    variance = np.zeros(len(power))
    rough = np.flatnonzero(power.any(axis=1))
    if not len(rough):
        return variance
    longest = rough[np.argsort(-np.minimum(repeats[rough] * window[rough], 100), kind="stable")]
    pool = longest[: max(SAMPLE, len(rough) // 4)]
    sample = pool[:: -(-len(pool) // SAMPLE)]
    unit = np.median(power[sample].max(axis=1))
    power = power / unit
    typical, likeness, prior = _file_priors(
        Match.of(power[sample], repeats[sample], window[sample])
    )
    common = prior > 1e-3 / len(prior) / len(sample)
    for first in range(0, len(rough), SAMPLE):
        block = rough[first : first + SAMPLE]
        match = Match.of(power[block], repeats[block], window[block])
        match = Match(match.squares[:, common], match.log_det[:, common], match.count)
        evidence, each = _by_likeness(match, typical, prior[common])
        variance[block] = (posterior(evidence, likeness) * each).sum(axis=1)
    return variance * unit


def _average(log_likelihood: Floats, variance: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """Each track's log evidence and noise variance, over the candidate spectra."""
    best = log_likelihood.max(axis=1)
    weight = np.exp(np.maximum(log_likelihood - best[:, None], -200))
    total = weight @ prior
    return best + np.log(total), ((weight * np.sqrt(variance)) @ prior / total) ** 2


def _by_likeness(match: Match, typical: float, prior: Floats) -> tuple[Floats, Floats]:
    evidence, variance = zip(
        *(_average(*match.given(typical, likeness), prior) for likeness in LIKENESS), strict=True
    )
    return np.transpose(evidence), np.transpose(variance)


def _file_priors(match: Match) -> tuple[float, Floats, Floats]:
    """The file's typical noise variance, and priors on `LIKENESS` and on the spectra."""
    start = _candidates()[2]
    squares = match.squares + 1e-300
    log_likelihood = -(match.log_det + match.count * np.log(squares)) / 2
    prior = learn_prior(log_likelihood, start)
    plain = learn_prior(log_likelihood, start * ~_candidates()[3])
    gain = (
        _average(log_likelihood, squares, prior)[0] - _average(log_likelihood, squares, plain)[0]
    ).sum()
    if gain < 4:
        prior = plain
    alone = _average(log_likelihood, squares / match.count, prior)[1]
    # The median of a chi-square lies under its mean.
    count = match.count[:, 0]
    typical = float(
        np.quantile(alone / (1 - 2 / (9 * count)) ** 3, 0.5, weights=count, method="inverted_cdf")
    )
    likeness = learn_prior(_by_likeness(match, typical, prior)[0])
    return typical, likeness, prior
