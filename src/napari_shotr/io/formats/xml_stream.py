"""XML read as a stream of start tags, so that memory does not grow with the text."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from xml.parsers import expat

import numpy as np

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.xml_repeats import Repeated, Runs
from napari_shotr.io.text import HEAD_BYTES, check_size, text_chunks
from napari_shotr.threads import map_in_threads

Attributes = dict[str, str]
Handlers = Mapping[str, Callable[[Attributes], None]]

MAX_GIGABYTES = 20
MAX_DEPTH = 64
_LONGEST_TAG_BYTES = 16 << 20

# TrackMate before 8.0 let characters that XML forbids into its log.
_FORBIDDEN = bytes(set(range(32)) - set(b"\t\n\r"))
_MASK_FORBIDDEN = bytes.maketrans(_FORBIDDEN, b"?" * len(_FORBIDDEN))
_FORBIDDEN_REFERENCE = re.compile(
    rb"&#(?:x0{0,3}(?:[0-8bcef]|1[0-9a-f])|0{0,3}(?:[0-8]|1[124-9]|2[0-9]|3[01]));", re.IGNORECASE
)
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_START_TAG = re.compile(r"<([A-Za-z_][\w.:-]*)")


def first_tags(head: str) -> list[str]:
    """The names of the elements that start in ``head``, the root first."""
    return _START_TAG.findall(_COMMENT.sub("", head))


def stream(path: Path, handlers: Handlers, repeated: Sequence[Repeated] = ()) -> None:
    """Call the handler of each element, in file order, with its attributes."""
    size = path.stat().st_size
    check_size(path.name, size, MAX_GIGABYTES)
    _check_ending(path)
    runs = Runs(repeated)
    chunks = map_in_threads(lambda data: runs.cut_from(_cleaned(data)), _as_utf8(path))
    _parse(path, chunks, {**handlers, runs.mark: runs.take})


def _as_utf8(path: Path) -> Iterator[bytes]:
    started = False
    for text in text_chunks(path):
        data = (text if started else text.lstrip()).encode("utf-8")
        started = started or bool(data)
        yield data


def _cleaned(data: bytes) -> bytes:
    codes = np.frombuffer(data, np.uint8)
    if not np.isin(codes[codes < ord(" ")], list(b"\t\n\r")).all():
        data = data.translate(_MASK_FORBIDDEN)
    return _FORBIDDEN_REFERENCE.sub(b"?", data) if b"&" in data else data


def _parse(path: Path, chunks: Iterable[bytes], handlers: Handlers) -> None:
    depth = 0
    handler_of = handlers.get

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            raise _refusal(path, f"nests its elements more than {MAX_DEPTH} deep")
        if handler := handler_of(tag):
            handler(attributes)

    def end(_tag: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_declaration(*_details: object) -> None:
        raise _refusal(path, "declares XML entities or defaults")

    # Sharing the strings of repeated names takes longer than making them anew.
    parser = expat.ParserCreate("utf-8", intern=None)
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    fed = 0
    try:
        for data in chunks:
            parser.Parse(data, False)
            fed += len(data)
            # The index is a 32-bit number on Windows, and -1 while the parser waits for more.
            index = parser.CurrentByteIndex
            if index != -1 and (fed - index) % 2**32 > _LONGEST_TAG_BYTES:
                raise _refusal(path, "has a tag of more than 16 MB")
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        if depth and error.code in _ENDED_EARLY:
            raise _cut_short(path) from None
        raise ShotrError(
            f"{path.name} is damaged at line {error.lineno} ({expat.ErrorString(error.code)}). "
            "Save it again from the program that made it."
        ) from None


_ENDED_EARLY = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


def _check_ending(path: Path) -> None:
    """Refuse a large truncated file at once, not after reading all of it."""
    size = path.stat().st_size
    if size > 16 * HEAD_BYTES and (tags := first_tags(next(text_chunks(path, HEAD_BYTES)))):
        with path.open("rb") as file:
            file.seek(size - HEAD_BYTES)
            # Without its zeros, UTF-16 reads as ASCII.
            tail = file.read().replace(b"\0", b"")
        if f"</{tags[0]}".encode() not in tail:
            raise _cut_short(path)


def _cut_short(path: Path) -> ShotrError:
    return ShotrError(
        f"{path.name} is truncated: it ends in the middle of its XML. Copy or save it again."
    )


def _refusal(path: Path, what: str) -> ShotrError:
    return ShotrError(
        f"{path.name} {what}, which no tracking program does. Save it again from TrackMate."
    )


def number(text: str | None, default: float = math.nan) -> float:
    """An attribute as a number: ``default`` if it is absent, NaN if it is not one."""
    if text is None:
        return default
    try:
        # Java writes decimal points everywhere, but other writers follow the locale.
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
