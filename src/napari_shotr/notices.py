"""Notices: what users should know about their numbers, and pieces of such sentences."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, Self

Level = Literal["warning", "info"]

SLOW_RUNS = "slow-tracks"
"""The notice that goes before all others: until it is followed, no measure of runs means much."""


class Notice(str):
    """A sentence about a result. It is a ``str``, with two values for programs to go by.

    Parameters
    ----------
    text : str
        For people. Its wording may change between releases.
    code : str
        Names the cause, and stays the same between releases.
    level : {"warning", "info"}
        ``"warning"`` if it changes how the numbers must be read, and ``"info"`` if it only says
        what was done.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_shotr as shotr
    >>> spots = pd.DataFrame({"track_id": 1, "frame": [0, 1, 2], "x": [0, 2, 4], "y": 0})
    >>> notice = shotr.analyze(shotr.read_tracks(spots)).notices[0]
    >>> notice.code, notice.level
    ('uncalibrated', 'warning')
    """

    code: str
    level: Level

    def __new__(cls, text: str, code: str = "other", level: Level = "warning") -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.level = code, level
        return notice


def warning(code: str, text: str) -> Notice:
    return Notice(text, code, "warning")


def info(code: str, text: str) -> Notice:
    return Notice(text, code, "info")


def about(source: str, notice: Notice) -> Notice:
    """Among the notices of several inputs, each says whose it is."""
    return Notice(f"{source}: {notice}", notice.code, notice.level)


def foremost_first(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    return tuple(sorted(notices, key=lambda notice: notice.code != SLOW_RUNS))


def count(number: int, noun: str) -> str:
    """``1 link``, ``2,500 links``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rounded(value: float, digits: int = 2) -> str:
    """Written out: ``0.037``, ``1200``."""
    return f"{float(f'{value:.{digits}g}'):g}"


def left_out(code: str, number: int, noun: str, why: str, level: Level = "warning") -> list[Notice]:
    """A notice that counts what was dropped, or none if nothing was."""
    return [Notice(f"Left out {count(int(number), noun)} {why}.", code, level)] if number else []


def quoted(text: object) -> str:
    """The user's text in quotes, cut to a length that fits in a message."""
    written = " ".join(str(text).split())
    return f'"{written[:40]}…"' if len(written) > 40 else f'"{written}"'


def listed(names: Iterable[str], most: int = 6) -> str:
    shown = list(names)
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
