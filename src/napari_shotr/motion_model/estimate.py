"""Localisation error from the part of a track that no motion explains.

Each track's `spectra` are matched to a list of candidates. The file as a whole tells which of
them, and which noise level, to expect of a track too short to tell by itself.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from napari_shotr.motion_model.detector import is_elliptic, whole_pixels
from napari_shotr.motion_model.mixture import learn_prior, relative_likelihood
from napari_shotr.motion_model.spectra import Candidates, Spectra, candidates, spectra_of
from napari_shotr.ragged import Bools, Floats, Ints
from napari_shotr.threads import map_in_threads

TRACKS_AT_A_TIME = 2000
"""It bounds memory, and changes no result."""

LIKENESS = np.array([400, 30, 4, 0.05])
"""How closely a track's noise may follow the file's, as degrees of freedom of the prior. A
ladder from all alike to unrelated, on which the file chooses."""
DIFFUSION_NEEDS = 4, 1 / 2000
"""Log evidence, and more per coefficient. A little diffusion always fits a little better, and would
take its share from the noise. Tuned on simulated tracks of known error."""
RARE = 1e-3
"""A spectrum with less of a track's even share in the prior is left out. It only saves time."""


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
    return apart if is_elliptic(contrast, spectra.repeats.sum()) else [[0, 1], *apart[2:]]


@dataclass(frozen=True)
class Match:
    """How well some tracks match each candidate spectrum."""

    squares: Floats
    """(tracks, candidates) sum of squared coefficients, each over its relative variance."""
    log_det: Floats
    count: Floats
    """(tracks, 1) independent coefficients."""

    @classmethod
    def of(
        cls, power: Floats, repeats: Floats, window: Ints, kinds: Candidates, chosen: Bools
    ) -> Match:
        precision, log_det = kinds.precision[..., chosen], kinds.log_det[:, chosen]
        squares = np.empty((len(power), log_det.shape[1]))
        for size in np.unique(window):
            squares[window == size] = power[window == size] @ precision[size]
        many = repeats[:, None]
        return cls(many * squares, many * log_det[window], many * (window[:, None] - 2))

    def alone(self) -> tuple[Floats, Floats]:
        """Log likelihood and noise variance, with no prior on that variance."""
        squares = self.squares + 1e-300
        return -(self.log_det + self.count * np.log(squares)) / 2, squares / self.count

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
    unit = np.median(power[rough].max(axis=1))
    blocks = np.array_split(rough, -(-len(rough) // TRACKS_AT_A_TIME))
    count = (repeats * (window - 2))[rough]

    def of_matches(chosen: Bools, measure: Callable[[Match], Floats]) -> Floats:
        """With a row for each track."""

        def of_block(rows: Ints) -> Floats:
            return measure(Match.of(power[rows] / unit, repeats[rows], window[rows], kinds, chosen))

        return np.concatenate([*map_in_threads(of_block, blocks)])

    likelihood = of_matches(kinds.prior > 0, lambda match: relative_likelihood(match.alone()[0]))
    prior = _prior_on_spectra(likelihood, count.sum(), kinds)
    common = prior > RARE / len(prior) / len(rough)
    prior = prior[common]
    alone = of_matches(common, lambda match: _average(*match.alone(), prior)[1])
    # The median of a chi-square lies under its mean (Wilson and Hilferty 1931).
    alone /= (1 - 2 / (9 * count)) ** 3
    # Stray fragments must not outvote long tracks.
    typical = float(np.quantile(alone, 0.5, weights=count, method="inverted_cdf"))
    evidence, each = of_matches(
        common,
        lambda match: np.transpose(
            [_average(*match.given(typical, one), prior) for one in LIKENESS]
        ),
    ).swapaxes(0, 1)
    weight = relative_likelihood(evidence)
    weight *= learn_prior(weight)
    variance[rough] = unit * (weight * each).sum(axis=1) / weight.sum(axis=1)
    return variance


def _average(log_likelihood: Floats, variance: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """Each track's log evidence and noise variance, over the candidate spectra."""
    weight = relative_likelihood(log_likelihood)
    total = weight @ prior
    error = (weight * np.sqrt(variance)) @ prior / total
    return log_likelihood.max(axis=1) + np.log(total), error**2


def _prior_on_spectra(likelihood: Floats, coefficients: float, kinds: Candidates) -> Floats:
    """With diffusion only if the file clearly has some."""
    prior, directed = (learn_prior(likelihood, kinds.prior * k) for k in (1, ~kinds.diffusive))
    gain = np.log((likelihood @ prior) / (likelihood @ directed)).sum()
    return prior if gain >= DIFFUSION_NEEDS[0] + DIFFUSION_NEEDS[1] * coefficients else directed
