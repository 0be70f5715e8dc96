"""Arithmetic on rows of vectors, and on ragged arrays, whose stretches ``offsets`` bound."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Beyond this a value is damage, not a measurement, and its powers would overflow.
LARGEST_VALUE = 1e30


def offsets_of(counts: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def rank_of_rows(offsets: Ints) -> Ints:
    """Each row's index within its own stretch."""
    return np.arange(offsets[-1]) - np.repeat(offsets[:-1], np.diff(offsets))


def rows_of(starts: Ints, counts: Ints) -> Ints:
    """``counts[k]`` consecutive rows from each ``starts[k]``, joined."""
    return np.repeat(starts, counts) + rank_of_rows(offsets_of(counts))


def sums(values: Floats, offsets: Ints) -> Floats:
    """Sum over each stretch. None may be empty."""
    return np.add.reduceat(values, offsets[:-1], axis=0)


def spread(values: NDArray[Any], offsets: Ints) -> NDArray[Any]:
    """Repeat each stretch's value on all its rows."""
    return np.repeat(values, np.diff(offsets), axis=0)


def medians(values: Floats, offsets: Ints, share: float = 0.5) -> Floats:
    """The lower median, or another quantile, of each stretch of a 1D array. None may be empty."""
    order = np.argsort(values)
    # numpy sorts integers of up to 16 bits in linear time.
    owner = owner_of_rows(offsets).astype(np.min_scalar_type(len(offsets)))
    order = order[np.argsort(owner[order], kind="stable")]
    return values[order[offsets[:-1] + (share * (np.diff(offsets) - 1)).astype(np.int64)]]


def links(values: Floats, offsets: Ints) -> tuple[Floats, Ints]:
    """Differences between consecutive rows of each stretch, and their offsets."""
    within = np.delete(np.diff(values, axis=0), offsets[1:-1] - 1, axis=0)
    return within, offsets - np.arange(len(offsets))


def norm(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("na,na->n", vectors, vectors))


def ratio(top: Floats, bottom: Floats | Ints) -> Floats:
    """``top / bottom``, and missing where ``bottom`` is 0."""
    return top / np.where(bottom == 0, np.nan, bottom)


def owner_of_rows(offsets: Ints) -> Ints:
    """For each row of a ragged array, the index of the stretch that owns it."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def blocks_of(offsets: Ints, rows: int) -> list[tuple[int, int]]:
    """Ranges of whole stretches with about this many rows each, to keep memory low."""
    starts = np.searchsorted(offsets, np.arange(0, offsets[-1], rows))
    return list(pairwise(np.union1d(starts, len(offsets) - 1).tolist()))


def usable(*columns: Floats | None) -> Bools:
    """The rows in which every value is a number that can be computed with."""
    valid = [np.abs(values) < LARGEST_VALUE for values in columns if values is not None]
    return np.logical_and.reduce([each.all(axis=1) if each.ndim > 1 else each for each in valid])
