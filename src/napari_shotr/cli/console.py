"""Printing that never ends a run: not on a console without µ, nor into a closed pipe."""

import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from napari_shotr.headlines import ranked
from napari_shotr.notices import Notice, count

_PLAIN = {
    **{"µ": "u", "μ": "u", "±": "+/-", "×": "x", "…": "...", "∞": "inf", "σ": "sigma"},
    **{"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "°": " deg", "→": "->"},
}
_BAR = 30
_MOST_NOTES = 2
_shown = ""


def prepare() -> None:
    codecs.register_error("shotr-plain", _plain_letters)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="shotr-plain")


def say(*lines: str) -> None:
    _show("")
    _write(sys.stdout, "".join(f"{line}\n" for line in lines))


def note(notices: Iterable[Notice], in_full: bool) -> None:
    """The most important first. One more takes no more room than saying that there is one."""
    shown = ranked(notices)
    if in_full or len(shown) <= _MOST_NOTES + 1:
        return say(*(f"Note: {notice}" for notice in shown))
    rest = shown[_MOST_NOTES:]
    note(shown[:_MOST_NOTES], True)
    warnings = sum(notice.level == "warning" for notice in rest)
    say(
        f"{len(rest)} more notices, with {count(warnings, 'warning')}: add --verbose, or see "
        "parameters.json."
    )


def complain(message: str) -> None:
    _show("")
    _write(sys.stderr, f"shotr: {message}\n")


def progress(done: float) -> None:
    """A bar, on a terminal only."""
    if sys.stderr is not None and sys.stderr.isatty():
        _show(f"[{'#' * round(done * _BAR):{_BAR}}] {done:4.0%}")


def finish() -> None:
    """Erase the bar, and flush what argparse printed while a closed pipe can still be caught."""
    say()


def _show(bar: str) -> None:
    global _shown
    if bar != _shown:
        _write(sys.stderr, f"\r{bar:{len(_shown)}}\r")
        _shown = bar


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Nobody is reading. The tables still matter, and Python must not fail to flush at exit.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _plain_letters(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = [
        _PLAIN.get(letter)
        or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        or "?"
        for letter in error.object[error.start : error.end]
    ]
    return "".join(letters), error.end
