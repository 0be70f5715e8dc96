"""Elements that repeat line after line, read together: a Python call for each costs most of a wait.

They are cut from the text, and each unbroken run of them leaves one mark. The parser reports a
mark as it would have the elements: in order, and not from within a comment. What looks at all
different stays in the text, and is read as usual.
"""

from __future__ import annotations

import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import count, pairwise
from operator import ior

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_shotr.io.text import stretches
from napari_shotr.ragged import Bools, Floats, Ints

_ATTRIBUTE = rb' (\w+)="[^"<>&\n]*"'
_SIGNS = b'<>&"\n'
"""Lines are compared by these, so that what the parser never sees holds no other markup."""


@dataclass(frozen=True)
class Repeated:
    tag: str
    integers: Sequence[str]
    floats: Sequence[str]
    take: Callable[[Ints, Floats], None]
    """Gets these attributes as columns, with a row per element. It replaces the tag's handler."""


class Runs:
    """Several threads may cut at once."""

    def __init__(self, kinds: Sequence[Repeated]) -> None:
        self.mark = f"run-{uuid.uuid4().hex}"
        self._kinds, self._keys = kinds, count()
        self._waiting: dict[int, tuple[Repeated, Ints, Floats]] = {}

    def take(self, mark: dict[str, str]) -> None:
        kind, integers, floats = self._waiting.pop(int(mark["key"]))
        kind.take(integers, floats)

    def cut_from(self, text: bytes) -> bytes:
        if not self._kinds:
            return text
        signs = _Signs(text)
        cuts = sorted(cut for kind in self._kinds for cut in self._cuts(kind, signs))
        kept: list[bytes] = []
        done = 0
        for start, end, mark in cuts:
            kept += text[done:start], mark
            done = end
        return b"".join([*kept, text[done:]])

    def _cuts(self, kind: Repeated, signs: _Signs) -> Iterator[tuple[int, int, bytes]]:
        """The first such element stays, and is the pattern for the others."""
        if not (first := signs.first_line(kind.tag.encode())):
            return
        names = [name.decode() for name in re.findall(_ATTRIBUTE, first[0])]
        if any(names.count(name) != 1 for name in (*kind.integers, *kind.floats)):
            return
        firsts, lines = signs.lines_like(first)
        try:
            integers, floats = (
                _numbers(signs.text, lines, [names.index(name) for name in wanted], convert)
                for wanted, convert in ((kind.integers, int), (kind.floats, float))
            )
        except ValueError:
            return
        breaks = np.flatnonzero(np.diff(firsts, prepend=-lines.shape[1] - 1) != lines.shape[1])
        for start, past in pairwise([*breaks.tolist(), len(lines)]):
            key = next(self._keys)
            self._waiting[key] = kind, integers[start:past], floats[start:past]
            # With as many lines, so that damage is reported where it is.
            mark = f'<{self.mark} key="{key}"/>'.encode() + b"\n" * (past - start)
            yield int(lines[start, 0]), int(lines[past - 1, -1]) + 1, mark


class _Signs:
    """Where the signs stand in a text."""

    def __init__(self, text: bytes) -> None:
        codes = np.frombuffer(text, np.uint8)
        self.text = text
        self._places = np.flatnonzero(reduce(ior, (codes == sign for sign in _SIGNS)))
        self._signs = codes.take(self._places)
        self._tags = np.flatnonzero(self._signs == ord("<"))

    def first_line(self, tag: bytes) -> re.Match[bytes] | None:
        starts = self._places[self._tags]
        starts = starts[_stands_at(self.text, b"<%b " % tag, starts)]
        line = rb'<%b(?:%b)+(?: ?/>|>[^"<>&\n]*</%b>)\r?\n' % (tag, _ATTRIBUTE, tag)
        return re.compile(line).search(self.text, starts[0]) if len(starts) else None

    def lines_like(self, first: re.Match[bytes]) -> tuple[Ints, Ints]:
        """The later lines that differ from it only in their values and their text.

        Gives the index of each one's first sign, and the (lines, signs) places of all.
        """
        start, past = self._places.searchsorted(first.span())
        pattern = self._signs[start:past].tobytes()
        tags = self._tags[self._tags >= start]
        tags = tags[_stands_at(self._signs.tobytes(), pattern, tags)]
        lines = sliding_window_view(self._places, len(pattern))[tags]
        # From sign to sign, words such as `" name=` alternate with the values.
        starts, ends = lines[:, :-1:2], lines[:, 1::2]
        sizes = ends - starts
        fits = (sizes == sizes[0]).all(axis=1)
        words = stretches(self.text, starts[fits].ravel(), ends[fits].ravel()).buffers()[2]
        letters = np.frombuffer(words, np.uint8, fits.sum() * sizes[0].sum())
        letters = letters.reshape(fits.sum(), -1)
        fits[fits] = (letters == letters[0]).all(axis=1)
        return tags[fits][1:], lines[fits][1:]


def _stands_at(text: bytes, word: bytes, places: Ints) -> Bools:
    every: np.ndarray = np.ndarray(
        max(len(text) - len(word) + 1, 0), f"S{len(word)}", text, strides=[1]
    )
    fits = places < len(every)
    fits[fits] = every[places[fits]] == word
    return fits


def _numbers(text: bytes, lines: Ints, attributes: list[int], convert: type) -> np.ndarray:
    import pyarrow as pa

    quotes = lines[:, 1 + 2 * np.array(attributes, int)[:, None] + [0, 1]]
    numbers: np.ndarray = np.empty((len(lines), len(attributes)), convert)
    for index in range(len(attributes)):
        cells = stretches(text, quotes[:, index, 0] + 1, quotes[:, index, 1])
        numbers[:, index] = cells.cast(pa.from_numpy_dtype(numbers.dtype))
    return numbers
