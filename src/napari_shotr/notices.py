"""Notices: what users should know about their numbers, and pieces of such sentences."""

from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    """``1 link``, ``2,500 links``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def left_out(number: int, noun: str, why: str) -> list[str]:
    """A notice that counts what was dropped, or none if nothing was."""
    return [f"Left out {count(int(number), noun)} {why}."] if number else []


def quoted(text: object) -> str:
    """The user's text in quotes, cut to a length that fits in a message."""
    written = " ".join(str(text).split())
    return f'"{written[:40]}…"' if len(written) > 40 else f'"{written}"'


def listed(names: Iterable[str], most: int = 6) -> str:
    shown = list(names)
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
