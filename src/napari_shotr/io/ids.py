"""IDs as people write them: numbers, ``3.0``, text, or too large for an integer."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from napari_shotr.ragged import Ints

_NUMBER = re.compile(r"[+-]?[0-9]{1,40}(\.[0-9]{0,40})?([eE][+-]?[0-9]{1,2})?")
_ZERO_DECIMALS = re.compile(r"^([+-]?[0-9]+)[.,]0*$")
_INT64_END = 2**63


def whole_number(text: str) -> int | None:
    """The integer that ``text`` spells, if it spells one that fits in 64 bits."""
    if len(text) < 19 and text.isascii() and text.isdigit():
        return int(text)
    if not _NUMBER.fullmatch(text):
        return None
    value = Decimal(text)
    return int(value) if value == int(value) and abs(value) < _INT64_END else None


def number_ids(ids: ArrayLike) -> tuple[Ints, NDArray[Any]]:
    """The rank of each ID, and the distinct IDs in order: int64 if they all can be, else text."""
    values = np.asarray(ids)
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    if _fit_integers(distinct):
        names, ranks = np.unique(distinct.astype(np.int64), return_inverse=True)
        return ranks[codes], names

    texts = [_ZERO_DECIMALS.sub(r"\1", str(value).strip()) for value in distinct]
    numbers = [whole_number(text) for text in texts]
    # "01" and "1" are two tracks, so they stay text.
    if None not in numbers and len(set(numbers)) == len(set(texts)):
        names, ranks = np.unique(np.array(numbers, np.int64), return_inverse=True)
        return ranks[codes], names
    # Shorter first, so that Track_2 comes before Track_10.
    ordered = sorted(set(texts), key=lambda text: (len(text), text))
    rank_of = {text: rank for rank, text in enumerate(ordered)}
    return np.array([rank_of[text] for text in texts], np.int64)[codes], np.array(ordered, object)


def _fit_integers(values: NDArray[Any]) -> bool:
    if values.dtype.kind == "f":
        return bool(np.all((values == np.round(values)) & (np.abs(values) < _INT64_END)))
    if values.dtype.kind == "u":
        return bool(np.all(values < _INT64_END))
    return values.dtype.kind == "i"


def rows_of(wanted: Ints, ids: Ints) -> Ints:
    """The first row of ``ids`` that holds each wanted ID, or -1 where none does."""
    known = pd.Index(ids)
    first = np.arange(len(ids)) if known.is_unique else np.flatnonzero(~known.duplicated())
    return np.append(first, -1)[(known if known.is_unique else known[first]).get_indexer(wanted)]
