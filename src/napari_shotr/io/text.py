"""Bytes to text, whichever program saved them. Every text format is decoded here."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_shotr.errors import ShotrError
from napari_shotr.ragged import Ints

if TYPE_CHECKING:
    import pyarrow as pa

HEAD_BYTES = 1 << 16
_CHUNK_BYTES = 4 << 20
"""Tuned on a million spots of simulated XML, read on two cores: 1 and 8 MB are slower."""
_GIGABYTE = 10**9

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LEGACY = "napari_shotr.legacy"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are taken as Windows-1252, whose µ is also Mac Roman's."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _as_windows_1252)


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 with no mark: every other byte of Latin text is zero.
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and not odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"


def text_chunks(path: Path, size: int = _CHUNK_BYTES) -> Iterator[str]:
    with path.open("rb") as file:
        data = file.read(size)
        decoder = codecs.getincrementaldecoder(encoding_of(data))(_LEGACY)
        # A file that was marked twice still starts with a mark once decoded.
        yield decoder.decode(data).lstrip("\ufeff")
        while data := file.read(size):
            yield decoder.decode(data)
        yield decoder.decode(b"", final=True)


def head_of(path: Path) -> str:
    """The start of a text file. Refuses one that is empty or is not text."""
    head = next(text_chunks(path, HEAD_BYTES))
    if not head.strip():
        raise ShotrError(f"{path.name} is empty. Export the tracks again.")
    if len(_CONTROL.findall(head)) > 0.02 * len(head):
        raise ShotrError(
            f"{path.name} holds binary data, not tracks. Open the XML file that TrackMate saved, "
            "or a table of spots in CSV, TSV or xlsx."
        )
    return head


def stretches(text: bytes, starts: Ints, ends: Ints) -> pa.Array:
    """``text[start:end]`` for each, as Arrow's strings. They must come in order and not overlap."""
    import pyarrow as pa

    # Every other string is what lies between two of them.
    bounds = np.append(0, np.column_stack([starts, ends])).astype(np.int32)
    both = pa.StringArray.from_buffers(len(bounds) - 1, pa.py_buffer(bounds), pa.py_buffer(text))
    return both.take(np.arange(1, len(both), 2))


def check_size(name: str, size: int, gigabytes: int) -> None:
    if size > gigabytes * _GIGABYTE:
        raise ShotrError(
            f"{name} holds {size / _GIGABYTE:.1f} GB, and the limit for this kind of file is "
            f"{gigabytes} GB. Filter the tracks, or track the movie in parts."
        )
