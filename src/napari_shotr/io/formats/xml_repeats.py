"""Elements that repeat line after line, read together: a Python call for each costs most of a wait.

They are cut from the text, and each unbroken run of them leaves one mark. The parser reports a
mark as it would have the elements: in order, and not from within a comment. What looks at all
different stays in the text, and is read as usual.
"""

import re
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from napari_shotr.ragged import Floats, Ints

_ATTRIBUTE = rb' (\w+)="[^"]*"'
_ENDINGS = (rb" ?/>", rb">[^<]*</%b>")
_NEXT_LINE = rb"\r?\n[ \t]*"


@dataclass(frozen=True)
class Repeated:
    tag: str
    integers: Sequence[str]
    floats: Sequence[str]
    take: Callable[[Ints, Floats], None]
    """Gets these attributes as columns, with a row per element. It replaces the tag's handler."""


class Runs:
    def __init__(self, kinds: Sequence[Repeated]) -> None:
        self.mark = f"run-{uuid.uuid4().hex}"
        self._kinds, self._keys = kinds, count()
        self._waiting: dict[int, tuple[Repeated, Ints, Floats]] = {}

    def take(self, mark: dict[str, str]) -> None:
        kind, integers, floats = self._waiting.pop(int(mark["key"]))
        kind.take(integers, floats)

    def cut_from(self, text: bytes) -> bytes:
        for kind in self._kinds:
            text = self._without(kind, text)
        return text

    def _without(self, kind: Repeated, text: bytes) -> bytes:
        """The first such element stays, and is the pattern for the others."""
        tag = kind.tag.encode()
        endings = b"|".join(b"(%b)" % ending.replace(b"%b", tag) for ending in _ENDINGS)
        first = re.search(b"<%b(?:%b)+(?:%b)" % (tag, _ATTRIBUTE, endings), text)
        if not first:
            return text
        names = [name.decode() for name in re.findall(_ATTRIBUTE, first[0])]
        wanted = [name for name in names if name in (*kind.integers, *kind.floats)]
        if sorted(wanted) != sorted({*kind.integers, *kind.floats}):
            return text
        has_text = first[3] is not None
        attributes = "".join(
            f' {name}="([^"]*)"' if name in wanted else f' {name}="[^"]*"' for name in names
        )
        ending = _ENDINGS[has_text].replace(b"%b", tag)
        rest = text[first.end() :]
        pieces = re.split(b"<" + tag + attributes.encode() + ending + _NEXT_LINE, rest)
        between, *columns = (pieces[k :: len(wanted) + 1] for k in range(len(wanted) + 1))
        cells, rows = dict(zip(wanted, columns, strict=True)), len(between) - 1
        # The parser never sees what is cut, so that must hold no markup but its own tags.
        if _markup(rest) != _markup(b"".join(between)) + 2 * rows * (1 + has_text):
            return text
        try:
            integers = _numbers([cells[name] for name in kind.integers], int, rows)
            floats = _numbers([cells[name] for name in kind.floats], float, rows)
        except (ValueError, OverflowError):
            return text

        kept = [text[: first.end()]]
        starts = [row for row in range(rows) if between[row] or not row]
        for start, past in pairwise([*starts, rows]):
            key = next(self._keys)
            self._waiting[key] = kind, integers[start:past], floats[start:past]
            # With as many lines, so that damage is reported where it is.
            kept += between[start], f'<{self.mark} key="{key}"/>'.encode(), b"\n" * (past - start)
        return b"".join([*kept, between[-1]])


def _markup(text: bytes) -> int:
    codes = np.frombuffer(text, np.uint8)
    return sum(int(np.count_nonzero(codes == sign)) for sign in b"<>&")


def _numbers(columns: list[list[bytes]], convert: type, rows: int) -> np.ndarray:
    import pyarrow as pa

    numbers: np.ndarray = np.empty((rows, len(columns)), convert)
    for index, cells in enumerate(columns):
        numbers[:, index] = pa.array(cells, pa.string()).cast(pa.from_numpy_dtype(numbers.dtype))
    return numbers
