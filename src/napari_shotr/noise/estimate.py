"""Localisation error from the part of a track that no motion explains.

Each track's `spectra` are matched to a list of candidates. The file as a whole tells which of
them, and which noise level, to expect of a track too short to tell by itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from napari_shotr.noise.detector import whole_pixels
from napari_shotr.noise.mixture import learn_prior, posterior
from napari_shotr.noise.spectra import Candidates, Spectra, candidates, spectra_of
from napari_shotr.ragged import Floats, Ints

SAMPLE = 400
"""How many tracks the file-wide priors are learned from."""

LIKENESS = np.array([400, 30, 4, 0.05])
"""How closely a track's noise may follow the file's, as degrees of freedom of the prior."""


def estimate_noise(t: Floats, position: Floats, offsets: Ints, shutter: float = 1) -> Floats:
    """The SD of the localisation error, (branches, axes), if the shutter is open for this share.

    x and y share one value unless the file shows that they differ. Branches of two spots get the
    file's typical value, which is 0 if no branch is longer.
    """
    noise = np.zeros((len(offsets) - 1, position.shape[1]))
    usable = np.diff(offsets) > 2
    if not usable.any():
        return noise
    spectra = spectra_of(t, position, offsets[:-1][usable], np.diff(offsets)[usable])
    for axes in _axes_alike(spectra):
        power = spectra.power[:, :, axes].mean(axis=2)
        variance = _noise_variance(
            power, spectra.repeats * len(axes), spectra.window, candidates(shutter)
        )
        noise[np.flatnonzero(usable)[:, None], axes] = np.sqrt(variance)[:, None]
        noise[np.flatnonzero(~usable)[:, None], axes] = np.sqrt(np.median(variance))
    return np.maximum(noise, whole_pixels(position, offsets)[0])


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


@dataclass(frozen=True)
class Match:
    """How well some tracks match each candidate spectrum."""

    squares: Floats
    """(tracks, candidates) sum of squared coefficients, each over its relative variance."""
    log_det: Floats
    count: Floats
    """(tracks, 1) independent coefficients."""

    @classmethod
    def of(cls, power: Floats, repeats: Floats, window: Ints, kinds: Candidates) -> Match:
        precision, log_det = kinds.precision, kinds.log_det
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


def _noise_variance(power: Floats, repeats: Floats, window: Ints, kinds: Candidates) -> Floats:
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
        Match.of(power[sample], repeats[sample], window[sample], kinds), kinds
    )
    common = prior > 1e-3 / len(prior) / len(sample)
    for first in range(0, len(rough), SAMPLE):
        block = rough[first : first + SAMPLE]
        match = Match.of(power[block], repeats[block], window[block], kinds)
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


def _file_priors(match: Match, kinds: Candidates) -> tuple[float, Floats, Floats]:
    """The file's typical noise variance, and priors on `LIKENESS` and on the spectra."""
    start = kinds.prior
    squares = match.squares + 1e-300
    log_likelihood = -(match.log_det + match.count * np.log(squares)) / 2
    prior = learn_prior(log_likelihood, start)
    directed = learn_prior(log_likelihood, start * ~kinds.diffusive)
    with_it, without = (_average(log_likelihood, squares, p)[0].sum() for p in (prior, directed))
    # A little diffusion always fits a little better, and would take its share from the noise.
    if with_it - without < 4 + match.count.sum() / 2000:
        prior = directed
    alone = _average(log_likelihood, squares / match.count, prior)[1]
    # The median of a chi-square lies under its mean. Stray fragments must not outvote long tracks.
    count = match.count[:, 0]
    alone /= (1 - 2 / (9 * count)) ** 3
    typical = float(np.quantile(alone, 0.5, weights=count, method="inverted_cdf"))
    likeness = learn_prior(_by_likeness(match, typical, prior)[0])
    return typical, likeness, prior
