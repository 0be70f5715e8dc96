"""Empirical Bayes: learn from all tracks how common each candidate model is (Robbins 1956)."""

from __future__ import annotations

import numpy as np

from napari_shotr.ragged import Bools, Floats

TOLERANCE = 1e-4
"""Learning stops when a round gains less log likelihood per track. Tuned on `noise_accuracy`:
a tenth of it changes no figure."""
_LEAST = -200
"""Derived: keeps likelihoods and their products clear of slow subnormal numbers."""


def relative_likelihood(log_likelihood: Floats) -> Floats:
    """Likelihoods over each row's best."""
    relative = log_likelihood - log_likelihood.max(axis=-1, keepdims=True)
    return np.exp(np.maximum(relative, _LEAST, out=relative), out=relative)


def learn_prior(likelihood: Floats, start: Floats | None = None) -> Floats:
    """The share of each model (column) among the tracks (rows), by expectation-maximisation.

    ``start``, by default uniform, keeps the weight of one track, so no model is ever ruled out.
    """
    tracks, models = likelihood.shape
    start = np.full(models, 1 / models) if start is None else start / start.sum()
    prior, before = start, -np.inf
    while True:
        evidence = likelihood @ prior
        objective = np.log(evidence).sum() + start @ np.log(prior + (start == 0))
        prior = (prior * ((1 / evidence) @ likelihood) + start) / (tracks + 1)
        if not objective - before > TOLERANCE * tracks:
            return prior
        before = objective


def averaged(log_likelihood: Floats, travels: Bools) -> tuple[Floats, Floats]:
    """Each track's posterior over the models, and its log evidence.

    Its prior comes from the other tracks, since none may vouch for itself. Those that travel learn
    from their like alone, since stationary particles may be the many.
    """
    likelihood = relative_likelihood(log_likelihood)
    weight = np.empty(likelihood.shape)
    for teachers, pupils in ((np.ones(len(travels), bool), ~travels), (travels, travels)):
        if pupils.any():
            votes = likelihood[teachers]
            votes *= learn_prior(votes)
            votes /= votes.sum(axis=1, keepdims=True)
            prior = votes.sum(axis=0) + 1 / votes.shape[1] - votes[pupils[teachers]]
            weight[pupils] = likelihood[pupils] * prior / len(votes)
    evidence = weight.sum(axis=1)
    return weight / evidence[:, None], np.log(evidence) + log_likelihood.max(axis=1)
