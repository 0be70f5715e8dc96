"""How a particle moves when nothing drives it: not at all, freely, on a tether, or in between.

The steps of a rest are expanded in sines, which are independent or nearly so, and their sizes are
matched to a list of kinds. Each piece leans on the others as far as it needs to.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.fft import dst
from scipy.linalg import toeplitz

from napari_shotr.noise.chain import Chain
from napari_shotr.noise.mixture import learn_prior, log_evidence, posterior
from napari_shotr.noise.spectra import OPEN_SHUTTER
from napari_shotr.ragged import Bools, Floats, Ints, offsets_of, owner_of_rows, rank_of_rows

LONGEST = 32
"""Links. Longer rests are cut."""
ROUGHNESS = np.r_[
    0.004 * 2.0 ** np.arange(6), 0.25 * 1.5 ** np.arange(14), 70 * 2.0 ** np.arange(20)
]
"""Variances of a step, where the localisation error has 1."""
MEMORIES = (1.2, 3, 8)
"""Of a tether, in frames."""
FREE_SHARES = (0, 0.03, 0.15)
"""Of a tethered particle's roughness. A free and a tethered part together pass for subdiffusion."""

_STILL = 1e-5
EXCESSES = (0.15, 0.4, 0.8, 1.5, 3)

_FIRST_MODE = offsets_of(np.arange(LONGEST + 1))


@dataclass(frozen=True)
class Rests:
    """Each field is (axes, pieces), or (kinds,) in the list of kinds."""

    free: Floats
    """Variance of the anchor's step."""
    tethered: Floats
    """Variance of what is new in the offset from the anchor, per frame."""
    memory: Floats
    blur: Floats
    """The variance that the shutter hides."""
    excess: Floats
    """By how much the error's variance is larger than was estimated."""

    @classmethod
    def still(cls, *shape: int) -> Rests:
        return cls(*(np.full(shape, value, float) for value in (_STILL, 0, 3, 0, 0)))

    @property
    def roughness(self) -> Floats:
        return self.free + self.tethered

    @property
    def reach(self) -> Floats:
        """Variance of the offset."""
        return self.tethered * self.memory / 2

    def squared_distance(self, frames: Floats | float) -> Floats:
        return self.free * frames - 2 * self.reach * np.expm1(-frames / self.memory)

    def of(self, pieces: Ints) -> Rests:
        return Rests(*(values[:, pieces] for values in vars(self).values()))


@cache
def _kinds() -> tuple[Rests, Floats, Floats, Floats]:
    """The kinds, calmest first, their prior, and (modes, kinds) precisions and log variances."""
    shapes = [(1, 3), *product(FREE_SHARES, MEMORIES)]
    rows: list[tuple[float, ...]] = [
        (r, *s, is_open, 0) for r, s, is_open in product(ROUGHNESS, shapes, (0, 1))
    ]
    rows += [(r, *s, 1, e) for r, s, e in product(ROUGHNESS[:10], shapes[::3], EXCESSES)]
    rows += [(_STILL, 1, 3, 0, excess) for excess in (0, *EXCESSES)]
    # A faint tether with a short memory is an excess of error, and should be smoothed away.
    rows = sorted(row for row in rows if row[0] > 0.8 or row[2] > MEMORIES[0])
    rough, share, memory, is_open, excess = np.array(rows, float).T
    blur = rough * is_open * OPEN_SHUTTER
    kinds = Rests(rough * share, rough * (1 - share), memory, blur, excess)
    prior = np.where(share == 1, len(shapes), 1) / (1 + rough / 30)
    prior[rough == _STILL] = prior.sum() / 2 / (1 + 20 * excess[rough == _STILL])
    lag = np.abs(np.arange(-1.0, LONGEST + 1))[:, None]
    apart = kinds.squared_distance(lag) + 2 * (1 + kinds.excess - kinds.blur) * (lag > 0)
    covariance = np.diff(apart, 2, axis=0) / 2
    variances = []
    for links in range(1, LONGEST + 1):
        sines = dst(np.eye(links), 1, norm="ortho")
        by_lag = [(sines @ toeplitz(each) * sines).sum(axis=1) for each in np.eye(links)]
        variances.append(np.transpose(by_lag) @ covariance[:links])
    return kinds, prior / prior.sum(), 1 / np.vstack(variances), np.log(np.vstack(variances))


@dataclass(frozen=True)
class RestFit:
    rests: Rests
    priors: Floats
    """(1 + axes, pieces, kinds) for all axes together, and for each."""
    surprise: Floats
    """(pieces,) what the log evidence pays for each piece having its own kind."""


def fit_rests(
    chain: Chain, resting: Bools | None, piece: Ints | None = None, priors: Floats | None = None
) -> RestFit:
    """From the links that lead to the ``resting`` nodes.

    Without those, from brief stretches and the sines that no steady velocity changes. ``piece``
    says whose each stretch of the chain is. ``priors`` are learned if they are not given.
    """
    kinds, start, precision, log_variance = _kinds()
    power, count = _spectra(chain, resting, np.arange(len(chain.sizes)) if piece is None else piece)
    roughest = 2 * (power.sum(axis=2) / (count.sum(axis=1) + 1e-9)).max() + 1
    possible = slice(np.count_nonzero(kinds.roughness <= roughest))
    scores = -(power @ precision[:, possible] + count @ log_variance[:, possible]) / 2
    # Particles rest alike on all axes, or else along a filament, or with a poorer z.
    scores = np.array([scores.sum(axis=0), *scores])
    if priors is None:
        some = scores[:, :: -(-len(count) // 150)]
        votes = posterior(scores, np.array([[learn_prior(each, start[possible])] for each in some]))
        # No piece may vouch for itself.
        priors = np.tile(start / len(count), (*scores.shape[:2], 1))
        priors[..., possible] += (votes.sum(axis=1, keepdims=True) - votes) / len(count)
    prior = priors[..., possible]
    weights, evidence = posterior(scores, prior), log_evidence(scores, prior)
    either = np.column_stack([evidence[0], evidence[1:].sum(axis=0)])
    shares = learn_prior(either)
    alike = posterior(either, shares)[:, :1]
    weight = alike * weights[0] + (1 - alike) * weights[1:]
    surprise = (weight * scores[1:]).sum(axis=(0, 2)) - log_evidence(either, shares)

    # The median, since a mean would make every still particle jiggle a little.
    rough = kinds.roughness[possible]
    typical = rough[(weight.cumsum(axis=2) < 0.5).sum(axis=2)]
    tied, blur = (weight @ (each[possible] / rough) for each in (kinds.tethered, kinds.blur))
    memory = np.exp(weight @ np.log(kinds.memory[possible]))
    excess = weight @ kinds.excess[possible] * (weight @ (kinds.excess[possible] > 0) > 0.5)
    tied = typical * tied.clip(0, 1)
    rests = Rests(typical - tied, tied, memory, typical * blur, excess)
    return RestFit(rests, priors, surprise)


def _spectra(chain: Chain, resting: Bools | None, piece: Ints) -> tuple[Floats, Floats]:
    """Summed squares, (axes, pieces, modes), and how many went into each, (pieces, modes)."""
    precision = np.minimum(chain.seen, np.roll(chain.seen, 1))
    usable = (precision > 0) & (np.abs(chain.duration - 1) < 0.45) & (chain.leap == 0)
    usable[chain.offsets[:-1]] = False
    longest = 12 if resting is None else LONGEST
    edges = np.flatnonzero(
        np.diff(usable if resting is None else usable & resting, prepend=False, append=False)
    )
    lengths = edges[1::2] - edges[::2]
    parts = -(-lengths // longest)
    part = rank_of_rows(offsets_of(parts))
    first, lengths, parts = (np.repeat(each, parts) for each in (edges[::2], lengths, parts))
    starts = first + lengths * part // parts
    sizes = first + lengths * (part + 1) // parts - starts

    power = np.zeros((len(chain.step), piece.max() + 1, _FIRST_MODE[-1]))
    count = np.zeros(power.shape[1:])
    owner, steps = piece[owner_of_rows(chain.offsets)[starts]], chain.step * np.sqrt(precision)
    for size in np.unique(sizes):
        chosen, modes = sizes == size, slice(_FIRST_MODE[size], _FIRST_MODE[size + 1])
        used = np.arange(size) % 2 if resting is None else np.ones(size)
        sines = dst(steps[:, starts[chosen, None] + np.arange(size)], 1, norm="ortho")
        np.add.at(power[..., modes].swapaxes(0, 1), owner[chosen], (used * sines**2).swapaxes(0, 1))
        np.add.at(count[:, modes], owner[chosen], used)
    return power, count
