"""Turn what a caller passes into clean arrays, or say what is wrong with it."""

import numpy as np
from numpy.typing import ArrayLike

from napari_shotr.core.scheme import Floats, Ints


def checked_spots(
    t: ArrayLike, x: ArrayLike, offsets: ArrayLike | None
) -> tuple[Floats, Floats, Ints]:
    times, positions = finite_numbers(t, "t"), finite_numbers(x, "x")
    if times.ndim != 1:
        raise ValueError(f"t must have shape (n,), one time per spot, not {times.shape}.")
    if positions.ndim != 2 or len(positions) != len(times) or not 1 <= positions.shape[1] <= 3:
        raise ValueError(
            f"x must have shape ({len(times)}, d), one row per time and d = 1, 2 or 3 axes, "
            f"not {positions.shape}. For a single axis, pass x[:, None]."
        )
    bounds = _checked_offsets(offsets, len(times))
    _check_times_rise(times, bounds)
    return times, positions, bounds


def finite_numbers(values: ArrayLike, name: str) -> Floats:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values. Remove those spots: gaps are allowed.")
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"got {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers ({error}).") from None
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
        raise ValueError(
            f"{name} is NaN or infinite at row {row}. Remove such rows: gaps are allowed."
        )
    return array


def _checked_offsets(offsets: ArrayLike | None, spots: int) -> Ints:
    given = finite_numbers([0, spots] if offsets is None else offsets, "offsets")
    bounds = given.astype(np.int64)
    well_formed = bounds.ndim == 1 and len(bounds) >= 2 and (bounds == given).all()
    if not well_formed or bounds[0] != 0 or bounds[-1] != spots:
        raise ValueError(
            f"offsets must be whole numbers that rise from 0 to the number of spots, {spots}: "
            "track i owns rows offsets[i] to offsets[i + 1]."
        )
    sizes = np.diff(bounds)
    if (sizes < 2).any():
        track = np.argmax(sizes < 2)
        raise ValueError(
            f"A track needs at least 2 spots, but offsets give track {track} {sizes[track]}. "
            "Remove it."
        )
    return bounds


def _check_times_rise(t: Floats, offsets: Ints) -> None:
    stalled = t[1:] <= t[:-1]
    stalled[offsets[1:-1] - 1] = False
    if stalled.any():
        row = np.argmax(stalled) + 1
        track = np.searchsorted(offsets, row, side="right") - 1
        fault, remedy = (
            ("repeated", "Keep one spot per time")
            if t[row] == t[row - 1]
            else ("unsorted", "Sort each track by time")
        )
        raise ValueError(
            f"Times must be strictly increasing, but track {track} has {fault} times at row {row} "
            f"({t[row - 1]:g}, then {t[row]:g}). {remedy}."
        )
