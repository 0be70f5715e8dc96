"""One time axis from a file's frame numbers, time stamps and frame interval."""

from dataclasses import dataclass

import numpy as np

from napari_shotr import units
from napari_shotr.calibration.from_user import last_digit, rounding_of
from napari_shotr.notices import Notice, count, info, warning
from napari_shotr.ragged import Floats, Ints, usable
from napari_shotr.tracks import Tracks

_FEWEST_STEPS = 6


@dataclass(frozen=True)
class Clock:
    t: Floats
    unit: str
    interval: float
    notices: tuple[Notice, ...] = ()


def clock_from_interval(frame: Floats, interval: float | None, unit: str) -> Clock:
    """Times for a file that has no time stamps. ``interval`` is ``None`` if it states none."""
    if interval is None:
        return Clock(frame, units.FRAME, 1.0)
    if not _is_interval(interval):
        notice = warning(
            "bad-interval",
            f"The input's frame interval is {interval:g}, so only its frames are used.",
        )
        return Clock(frame, units.FRAME, 1.0, (notice,))
    return Clock(np.where(usable(frame), frame, np.nan) * interval, unit, interval)


def clock_from_stamps(
    frame: Floats,
    t: Floats,
    links: tuple[Ints, Ints],
    unit: str,
    *,
    interval: float | None = None,
    name: str = "POSITION_T",
    expect_even: bool = True,
) -> Clock:
    """Times from the stamps ``t``, as TrackMate takes them, unless they contradict the frames.

    ``links`` are pairs of rows of one track. ``expect_even`` says that the format makes its stamps
    by multiplying the frame, so that anything else deserves a notice.
    """
    known = usable(frame, t)
    if not known.all():
        frame, t = np.where(usable(frame), frame, np.nan), np.where(known, t, np.nan)
    early, late = links
    pace = _pace(frame, t, early, late)
    if not len(pace):
        return clock_from_interval(frame, interval, unit)
    linked = np.zeros(len(t), bool)
    linked[early] = linked[late] = True
    rows = np.flatnonzero(linked & known)
    first, last = rows[np.argmin(frame[rows])], rows[np.argmax(frame[rows])]
    slope = float((t[last] - t[first]) / (frame[last] - frame[first]))
    line = t[first] + (frame - frame[first]) * slope
    off_line = np.abs(t - line)[rows].max()
    rounded = off_line <= rounding_of(t[rows], slope)
    close = off_line <= 0.01 * slope + 2e-7 * abs(t[last] - t[first])
    even = _is_interval(slope) and (rounded or close)

    says_nothing = np.array_equal(t[rows], frame[rows]) or not t[rows].any()
    if interval is not None and not _is_interval(interval) and says_nothing:
        return clock_from_interval(frame, interval, unit)
    if stuck := int(np.sum(pace <= 0)):
        problem = f"{name} does not increase with the frame in {count(stuck, 'link')}"
        if interval is None or not _is_interval(interval):
            if not even:
                return Clock(
                    frame,
                    units.FRAME,
                    1.0,
                    (warning("times-ignored", f"{problem}, so only the frames are used."),),
                )
            interval = slope
        notice = warning(
            "times-ignored", f"{problem}, so time is the frame times {_amount(interval, unit)}."
        )
        return Clock(frame * interval, unit, interval, (notice,))

    step = float(f"{slope if even else np.median(pace):.10g}")
    notices = []
    if not even:
        if expect_even:
            notices.append(
                warning(
                    "uneven-times",
                    f"{name} disagrees with FRAME: frames are not evenly spaced in time. "
                    f"Speeds use {name}, as TrackMate's do.",
                )
            )
    elif interval is not None and abs(interval - step) <= 1e-5 * step:
        step = interval
    elif interval is not None:
        notices.append(
            warning(
                "times-disagree",
                f"{name} disagrees with FRAME: it advances by {_amount(step, unit)} per frame, but "
                f"the frame interval is {_amount(interval, unit)}. Speeds use {name}, as "
                "TrackMate's do.",
            )
        )
    if even and rounded and (error := np.abs(step / pace - 1).max()) > 0.01:
        notices.append(
            warning(
                "rounded-times",
                f"{name} is rounded, which changes speeds by up to {error:.0%} unless you give the "
                "exact frame interval.",
            )
        )
    missing = linked & ~known & np.isfinite(frame)
    if even and missing.any():
        t = np.where(missing, line, t)
        notices.append(
            info(
                "times-filled",
                f"Took the time of {count(int(missing.sum()), 'spot')} from the frame.",
            )
        )
    return Clock(t, unit, step, tuple(notices))


def _pace(frame: Floats, t: Floats, early: Ints, late: Ints) -> Floats:
    """The time per frame along each link that has both."""
    frames_apart, duration = frame[late] - frame[early], t[late] - t[early]
    timed = np.isfinite(duration) & (np.abs(frames_apart) > 1e-9)
    return duration[timed] / frames_apart[timed]


def _is_interval(value: float) -> bool:
    return 1e-30 < value < 1e30


def _amount(value: float, unit: str) -> str:
    return f"{value:.6g}" if unit == units.UNKNOWN else f"{value:.6g} {unit}"


def about_rounded_times(tracks: Tracks) -> list[Notice]:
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
        warning(
            "rounded-times",
            f"Time advances by {least * digit:g} or {(least + 1) * digit:g}. If the frames were "
            f"evenly spaced, this rounding changes speeds by up to {error:.0%}: use frame numbers "
            "instead, or times with more digits.",
        )
    ]
