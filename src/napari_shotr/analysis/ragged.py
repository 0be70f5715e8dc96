"""Index arithmetic on ragged arrays, whose stretches are bounded by ``offsets``."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr.tracks import Floats, Ints, owner_of_rows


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


def medians(values: Floats, offsets: Ints) -> Floats:
    """The lower median of each stretch of a 1D array. None may be empty."""
    order = np.argsort(values)
    order = order[np.argsort(owner_of_rows(offsets)[order], kind="stable")]
    return values[order[(offsets[:-1] + offsets[1:] - 1) // 2]]


def links(values: Floats, offsets: Ints) -> tuple[Floats, Ints]:
    """Differences between consecutive rows of each stretch, and their offsets."""
    within = np.delete(np.diff(values, axis=0), offsets[1:-1] - 1, axis=0)
    return within, offsets - np.arange(len(offsets))


def rows_by_rank(offsets: Ints) -> list[Ints]:
    """For k = 0, 1, ...: the k-th row of every stretch that has one.

    The stretches must be sorted longest first, so that those still going are always the first
    few. A recursion in time can then advance all of them in one array operation.
    """
    counts = np.diff(offsets)
    going = np.searchsorted(-counts, -np.arange(counts[0]))
    return [offsets[:count] + rank for rank, count in enumerate(going)]
