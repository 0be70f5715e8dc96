"""The name of a track's undirected motion: still, confined, diffusive, or unclear."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from napari_shotr.motion_model.frames import Frames
from napari_shotr.motion_model.hyperparameters import STAYERS, defaults
from napari_shotr.motion_model.mixture import learn_prior
from napari_shotr.motion_model.regimes import REST, regimes
from napari_shotr.motion_model.switching import infer
from napari_shotr.ragged import Bools, Floats, Ints, sums

NAMES = ("still", "confined", "diffusive", "unclear")
STILL, CONFINED, DIFFUSIVE, UNCLEAR = range(4)
_JUMP = 3

STILL_FOR = 20
"""Frames. By definition, a still particle moves by less than the error in this time."""
SURE = 0.8
"""The probability that a name needs. Tuned: 20 spots of free diffusion are then seldom misnamed."""
FEWEST_SPOTS = 5
"""Derived: with fewer, a chance straight line is too common to tell a rest from a run."""
LONG = 100
"""Spots. Such tracks learn from each other how common confinement is. Tuned: among briefer ones, a
slight lean would give all one name."""
BETWEEN_RUNGS = 3 ** (np.arange(-1, 2) / 3)
"""Derived: thirds of the ladder of diffusions. Else a name could win by fitting a rung better."""
_SELDOM = 1e-9
"""The hazard of a track that is asked for one name: it changes only if it plainly must."""


@cache
def traits() -> Floats:
    """(rest regimes, 4) whether each is still, confined, diffusive, or a jump."""
    rests = regimes(REST)
    memory, persistence = 1 / rests["relaxation"], 1 + rests["coupling"] / rests["relaxation"]
    # The mean squared displacement of equation 1 in continuous time.
    fading = (1 - persistence) * -np.expm1(-STILL_FOR / memory) * memory
    tied = (1 - persistence) ** 2 * -np.expm1(-2 * STILL_FOR / memory) * memory / 2
    squared = rests["diffusion"] * (
        persistence**2 * STILL_FOR + 2 * persistence * fading + 2 * tied
    )
    conditions = [rests["jump_variance"] > 0, squared < 1, persistence < 1 - 1e-9]
    return np.eye(4)[np.select(conditions, [_JUMP, STILL, CONFINED], DIFFUSIVE)]


def names_of(frames: Frames, p_run: NDArray[np.float32], branch: Ints, branches: int) -> Ints:
    """(branches,) indices into `NAMES`. ``branch`` is that of each piece."""
    seen = np.column_stack([frames.seen, frames.seen * p_run])
    spots, running = _by_branch(sums(seen.astype(float), frames.offsets), branch, branches).T
    # What may well be a run is given no other name.
    asked = np.flatnonzero(((spots >= FEWEST_SPOTS) & (running <= (1 - SURE) * spots))[branch])
    if not len(asked):
        return np.full(branches, UNCLEAR)
    counts = _by_branch(_as_one_rest(frames.select(asked)), branch[asked], branches)
    segments, either = counts[:, 0], counts[:, 1, [CONFINED, DIFFUSIVE]] + 1e-9
    moving = segments[:, CONFINED] + segments[:, DIFFUSIVE]
    if (long := (spots >= LONG) & (moving > SURE) & (running < 1)).any():
        either[long] *= learn_prior(either[long])
    either /= either.sum(axis=1, keepdims=True)
    conditions = [
        (segments[:, STILL] > SURE) & (moving + segments[:, _JUMP] < 1 - SURE),
        (moving > SURE) & (either[:, 0] > SURE),
        (moving > SURE) & (either[:, 1] > SURE),
    ]
    return np.select(conditions, [STILL, CONFINED, DIFFUSIVE], UNCLEAR)


def mostly_still(frames: Floats, branch: Ints, branches: int) -> Bools:
    """(branches,) from each piece's expected numbers of frames with each of the `traits`."""
    frames = _by_branch(frames, branch, branches)
    return frames[:, STILL] > frames.sum(axis=1) / 2


def _as_one_rest(frames: Frames) -> Floats:
    """(pieces, 2, `traits`) the expected numbers of segments and of frames.

    Each piece is judged by itself, with the three names equally likely.
    """
    prior = defaults()
    prior["share"] = np.arange(2) == STAYERS
    entry, hazard = (prior[name][STAYERS, REST, : len(traits())] for name in ("entry", "hazard"))
    lasting = traits()[:, _JUMP] == 0
    entry[lasting] /= 3 * (traits() @ (entry @ traits()))[lasting]
    hazard[lasting] = _SELDOM
    evidence, counts = [], []
    for factor in BETWEEN_RUNGS:
        table = frames.table.copy()
        table["mobility"] *= factor
        found = infer(replace(frames, table=table), prior, traits())
        evidence.append(found.log_joint[:, STAYERS])
        counts.append(np.stack([found.segments, found.frames], axis=1))
    return np.einsum("fp,fpct->pct", softmax(evidence, axis=0), counts)


def _by_branch(values: Floats, branch: Ints, branches: int) -> Floats:
    found = np.zeros((branches, *values.shape[1:]))
    np.add.at(found, branch, values)
    return found
