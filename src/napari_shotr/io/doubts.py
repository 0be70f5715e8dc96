"""Signs that a file which reads without error still gives wrong speeds."""

import numpy as np

from napari_shotr.io.wording import count, quoted
from napari_shotr.tracks import Floats, Tracks, owner_of_rows

_JUMP_OVER_NEARBY = 10
_FEWEST_STEPS = 6


def about_jumps(tracks: Tracks, times_usual: int) -> list[str]:
    """Lone links far faster than the rest, as when two tracks share an ID or 0 means missing."""
    branch = owner_of_rows(tracks.offsets)
    rows = np.flatnonzero(branch[1:] == branch[:-1])
    squared = sum(np.diff(axis)[rows] ** 2 for axis in tracks.position.T)
    with np.errstate(over="ignore"):
        speed = np.sqrt(squared) / np.diff(tracks.t)[rows]
    moving = np.sort(speed[speed > 0])
    if len(moving) < 3:
        return []
    usual = moving[min(int(0.9 * len(moving)), len(moving) - 3)]
    suspects = np.flatnonzero(speed / times_usual > usual)
    # Two links away, because one misplaced spot makes two long links. A fast run lasts longer.
    nearby = np.maximum(*(np.pad(speed, 2)[suspects + shift] for shift in (0, 4)))
    jumps = suspects[speed[suspects] / _JUMP_OVER_NEARBY > nearby]
    if not len(jumps):
        return []
    row = rows[jumps[np.argmax(speed[jumps])]]
    return [
        f"Found {count(len(jumps), 'jump')} over {times_usual} times as fast as most links, "
        f"as in track {quoted(tracks.track_id[branch[row]])} after time {tracks.t[row]:g}. They "
        "were kept: check for an ID that two tracks share, a 0 that stands for no position, or a "
        "number that a spreadsheet changed."
    ]


def last_digit(t: Floats) -> float:
    """The power of ten that these times are rounded to, or 0 if it is finer than 0.0001."""
    for digit in (1, 0.1, 0.01, 0.001, 0.0001):
        if all(np.abs(part / digit - np.round(part / digit)).max() < 1e-6 for part in (t[:99], t)):
            return digit
    return 0


def about_rounded_times(tracks: Tracks) -> list[str]:
    """For times with no frames: steps that alternate by one last digit, as 0.03 and 0.04 do."""
    if not (digit := last_digit(tracks.t)):
        return []
    steps = np.round(np.delete(np.diff(tracks.t), tracks.offsets[1:-1] - 1) / digit)
    least = steps.min()
    single = steps[steps < 2 * least]
    if not 2 <= least < 100 or len(single) < _FEWEST_STEPS or single.max() != least + 1:
        return []
    error = np.abs(single.mean() / single - 1).max()
    return [
        f"Time advances by {least * digit:g} or {(least + 1) * digit:g}. If the frames were evenly "
        f"spaced, this rounding changes speeds by up to {error:.0%}: use frame numbers instead, "
        "or times with more digits."
    ]
