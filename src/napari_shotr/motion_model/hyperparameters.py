"""What a file teaches: how common each regime is, how long it lasts, and what follows it.

Tracks are of two populations, each with its own hyperparameters: stayers never run, and movers
may (the mover-stayer model of Blumen et al. 1955). "Tuned" is as in `regimes`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from napari_shotr.motion_model.regimes import (
    DIFFUSIONS,
    JUMPS,
    MOST,
    REST,
    REST_KINDS,
    RUN,
    RUN_KINDS,
    SHORTEST_RUN,
    SPEEDS,
    regimes,
)
from napari_shotr.ragged import Floats, Ints

STAYERS, MOVERS = range(2)
START = 2
"""The row of the transition matrix for a track's first segment."""

PSEUDOCOUNT = 10
"""The defaults weigh as much as this many segments. Tuned: with 3, real beads begin to run."""
CONTAMINATION = 0.03
"""The defaults always keep this share, so no company can rule a regime out (Berger and Berliner
1986). Tuned on CPLASS's regime."""
OF_SPEEDS, OF_STARTS = 0.2, 0.7
"""The same for the speeds of runs, and for whether one starts: these decide a doubtful run. Tuned
on the benchmark `run_stability`."""
PSEUDO_ENDINGS = 8
"""The default duration weighs as much as this many segments that ended. Tuned."""
MOST_SEGMENTS = 4
"""One track counts for no more segments than this, or than the median track has. Tuned on the real
lysosomes' stability."""

DEFAULT_FRAMES = (70, 20)
"""How long rests and runs last. Tuned, like the defaults below."""
DEFAULT_TRANSITION = np.array([[0.15, 0.85], [0.63, 0.37], [0.7, 0.3]])
"""By `OF_STARTS`, the first and last rows keep most of their say in any file."""
_NO_DIFFUSION, _SLOWEST, _EACH_LARGER, _EACH_FASTER = 3, 1.5, 0.85, 0.75
_DEFAULT_SIZES = (
    np.r_[
        _NO_DIFFUSION,
        _EACH_LARGER ** np.arange(len(DIFFUSIONS) - 1),
        0.4 * 0.5 ** np.arange(len(JUMPS)),
    ],
    np.r_[_SLOWEST, _EACH_FASTER ** np.arange(len(SPEEDS) - 1)],
)
_DEFAULT_KINDS = (np.array([*(kind.weight for kind in REST_KINDS), 1]), np.ones(len(RUN_KINDS)))
_DEFAULT_RUNGS = np.r_[_NO_DIFFUSION, np.ones(len(DIFFUSIONS) - 1)]

HYPERPARAMETERS = np.dtype(
    [
        ("share", "f4"),  # Of the tracks, in this population.
        ("transition", "f4", (3, 2)),  # From a rest, a run or the start, to each mode.
        ("entry", "f4", (2, MOST)),  # Given its mode, the probability of a new segment's regime.
        ("hazard", "f4", (2, MOST)),  # The probability that a segment ends with a frame.
    ]
)


def sufficient_statistics(precision: str) -> NDArray[np.void]:
    """(populations,) expected counts, all 0: of transitions, and by mode and regime."""
    by_regime = [(name, precision, (2, MOST)) for name in ("begun", "ended", "frames")]
    return np.zeros(2, [("transitions", precision, (3, 2)), *by_regime])


def maximise(statistics: NDArray[np.void]) -> NDArray[np.void]:
    """(populations,) the M step of equation 11."""
    found = np.zeros(2, HYPERPARAMETERS)
    tracks = statistics["transitions"][:, START].sum(axis=1)
    found["share"] = _shrunk(tracks, np.ones(2), CONTAMINATION)
    for population, counts in enumerate(statistics):
        for source, default in enumerate(DEFAULT_TRANSITION * [1, population == MOVERS]):
            seen = counts["transitions"][source]
            contamination = CONTAMINATION if source == RUN else OF_STARTS
            found["transition"][population, source] = _shrunk(seen, default, contamination)
        for mode in (REST, RUN):
            own = slice(len(regimes(mode)))
            begun, ended, frames = (
                counts[name][mode, own] for name in ("begun", "ended", "frames")
            )
            at_risk = np.maximum(frames - (SHORTEST_RUN - 1) * (mode == RUN) * begun, ended)
            found["entry"][population, mode, own] = _entry(mode, begun)
            found["hazard"][population, mode] = 1
            found["hazard"][population, mode, own] = _hazard(mode, ended, at_risk)
    return found


def defaults() -> NDArray[np.void]:
    return maximise(sufficient_statistics("f8"))


def _shrunk(counts: Floats, default: Floats, contamination: float) -> Floats:
    default = default / default.sum()
    learned = (counts + PSEUDOCOUNT * default) / (counts.sum() + PSEUDOCOUNT)
    return (1 - contamination) * learned + contamination * default


def _entry(mode: int, begun: Floats) -> Floats:
    """Size, kind and rung are learned apart, which leaves few numbers to learn."""
    size, kind, rung = (regimes(mode)[name] for name in ("size", "kind", "rung"))

    def marginal(index: Ints, default: Floats, contamination: float = CONTAMINATION) -> Floats:
        counts = np.bincount(index, begun, len(default)).astype(float)
        return _shrunk(counts, default, contamination)[index]

    of_size = marginal(size, _DEFAULT_SIZES[mode], OF_SPEEDS if mode == RUN else CONTAMINATION)
    within = marginal(kind, _DEFAULT_KINDS[mode]) * marginal(rung, _DEFAULT_RUNGS)
    return of_size * within / np.bincount(size, within)[size]


def _hazard(mode: int, ended: Floats, frames: Floats) -> Floats:
    """By size, leaning on the mode's, which leans on the default."""
    size, lasts = regimes(mode)["size"], regimes(mode)["jump_variance"] == 0
    mean = (frames @ lasts + PSEUDO_ENDINGS * DEFAULT_FRAMES[mode]) / (
        ended @ lasts + PSEUDO_ENDINGS
    )
    endings, time = (np.bincount(size, each)[size] for each in (ended, frames))
    return np.where(lasts, (endings + PSEUDO_ENDINGS) / (time + PSEUDO_ENDINGS * mean), 1)
