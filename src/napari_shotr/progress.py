"""Progress reports, which double as the places where work can be cancelled."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called with the share of the work done, from 0 to 1. It may raise, to cancel."""


def unreported(done: float) -> None:
    """The default: nobody is watching."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Progress for a step that takes the whole from ``start`` to ``end``."""
    return lambda done: progress(start + done * (end - start))
