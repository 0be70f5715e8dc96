"""Empirical Bayes: learn from all tracks how common each candidate model is."""

from __future__ import annotations

import numpy as np

from napari_shotr.ragged import Bools, Floats

ROUNDS = 40


def relative_likelihood(log_likelihood: Floats) -> Floats:
    """Likelihoods over each row's best, kept clear of slow subnormal numbers."""
    return np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=-1, keepdims=True), -200))


def learn_prior(log_likelihood: Floats, start: Floats | None = None) -> Floats:
    """The share of each model (column) among the tracks (rows), by expectation-maximisation.

    ``start``, by default uniform, keeps the weight of one track, so no model is ever ruled out.
    """
    likelihood = relative_likelihood(log_likelihood)
    tracks, models = likelihood.shape
    start = np.full(models, 1 / models) if start is None else start / start.sum()
    prior = start
    for _ in range(ROUNDS):
        prior = (prior * ((1 / (likelihood @ prior)) @ likelihood) + start) / (tracks + 1)
    return prior


def learn_priors(log_likelihood: Floats, travels: Bools) -> Floats:
    """A prior for each row, from the other rows: no track may vouch for itself.

    Those that travel learn from their like alone, since stationary particles may be the many.
    """
    prior = np.empty(log_likelihood.shape)
    for group in (np.ones(len(travels), bool), travels):
        if group.any():
            votes = posterior(log_likelihood[group], learn_prior(log_likelihood[group]))
            prior[group] = (votes.sum(axis=0) - votes + 1 / votes.shape[1]) / len(votes)
    return prior


def posterior(log_likelihood: Floats, prior: Floats) -> Floats:
    weight = relative_likelihood(log_likelihood) * prior
    return weight / weight.sum(axis=-1, keepdims=True)


def log_evidence(log_likelihood: Floats, prior: Floats) -> Floats:
    return log_likelihood.max(axis=-1) + np.log(
        (relative_likelihood(log_likelihood) * prior).sum(axis=-1)
    )
