"""What real detections add to plain noise: it is oblique, it changes, or it is in whole pixels."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from napari_shotr.motion_model.spectra import FINEST, STRIDE, WINDOW, calm, coefficients
from napari_shotr.ragged import (
    Floats,
    Ints,
    links,
    medians,
    offsets_of,
    owner_of_rows,
    rank_of_rows,
    spread,
    sums,
)

FEWEST_SPOTS = 40
"""Derived: with fewer, chance hides all but the most oblique error."""
NEARBY = 10
"""Windows: the SD of the stretch over which the error counts as constant. Tuned, like the next
two, on simulated errors that grow."""
BEYOND_CHANCE = 1.3
"""A change of the error counts for what exceeds this multiple of its variance by chance."""
LEAST_POWER = 0.1
"""Added to each window's power, so that no spot is taken for exact."""
ELLIPTIC = 0.1
"""Derived: with less contrast between two axes' variances, one SD is off by under 5 %."""
FLATTEST = 0.99
"""The highest contrast. Derived: it keeps the error's matrix invertible."""
OFF_THE_GRID = 0.1
"""Pixels. Derived: whole pixels that were saved in µm with few decimals are off by less."""
FLICKERS = 4, 0.01
"""Whole pixels flicker this often, and more for each link. Tuned on the tests' exact tracks."""
_SAME = 1e-6
"""Derived: a smaller share of the longest step is the rounding of single precision."""


def is_elliptic(contrast: Any, count: Any) -> Any:
    """By three SDs more than ``count`` independent coefficients would be by chance."""
    return np.abs(contrast) > np.minimum(ELLIPTIC + 3 / np.sqrt(count), FLATTEST)


def unevenness(t: Floats, scaled: Floats, offsets: Ints) -> tuple[Floats, Floats]:
    """The error's shape, (branches, axes, axes), and each spot's precision, both 1 on average.

    ``scaled`` are positions in units of the error. Chance alone leaves both at exactly 1.
    """
    axes = scaled.shape[1]
    shape, precision = np.tile(np.eye(axes), (len(offsets) - 1, 1, 1)), np.ones(len(t))
    long = np.diff(offsets) >= FEWEST_SPOTS
    if not long.any():
        return shape, precision
    windows = offsets_of((np.diff(offsets)[long] - WINDOW) // STRIDE + 1)
    first = spread(offsets[:-1][long], windows) + STRIDE * rank_of_rows(windows)
    found = coefficients(t, scaled, first, WINDOW)
    weight, finest = calm(found**2, windows), found[:, -FINEST:]
    independent = FINEST * STRIDE / (WINDOW - 1)
    if axes > 1:
        plane = finest[..., 0] + 1j * finest[..., 1]
        size = sums(weight * (np.abs(plane) ** 2).sum(axis=1), windows) + 1e-9
        tilt = sums(weight * (plane**2).sum(axis=1), windows) / size
        tilt *= FLATTEST * is_elliptic(tilt, independent * sums(weight, windows))
        covariance = np.array([[1 + tilt.real, tilt.imag], [tilt.imag, 1 - tilt.real]]).T
        shape[long, :2, :2] = np.linalg.cholesky(covariance)
    power = weight * ((finest**2).sum(axis=(1, 2)) + LEAST_POWER)
    local = blurred(power, windows, NEARBY) / blurred(weight, windows, NEARBY)
    change = np.log(local / spread(sums(power, windows) / sums(weight, windows), windows))
    # The variance of a log chi-square, over the coefficients that a Gaussian window averages.
    chance = 2 / (axes * independent * 2 * np.sqrt(np.pi) * NEARBY)
    real = 1 - BEYOND_CHANCE * chance * np.diff(windows) / (sums(change**2, windows) + 1e-9)
    change *= spread(real.clip(0), windows)
    rows = np.flatnonzero(spread(long, offsets))
    middle, counts = first + WINDOW // 2, np.diff(offsets)[long]
    within = rows.clip(
        *(np.repeat(middle[ends], counts) for ends in (windows[:-1], windows[1:] - 1))
    )
    precision[rows] = np.exp(-np.interp(within, middle, change))
    return shape, precision


def whole_pixels(position: Floats, offsets: Ints) -> tuple[Floats, Floats]:
    """The SD of rounding, and for how many frames its error lasts: both (branches, axes)."""
    steps, bounds = links(position, offsets)
    error, lasts = np.zeros((2, len(offsets) - 1, position.shape[1]))
    for axis, step in enumerate(steps.T):
        changes = np.abs(links(step, bounds)[0])
        pixel = np.abs(step[np.abs(step) > _SAME * np.abs(step).max()]).min(initial=np.inf)
        whole = np.rint(step / pixel)
        # Exact motion can have equal steps too, but they do not flicker between two sizes.
        flicker = np.rint(links(whole, bounds)[0][changes > pixel / 2])
        flickers = np.sum((flicker[1:] == -flicker[:-1]) & (np.abs(flicker[1:]) == 1))
        if (
            flickers < FLICKERS[0] + FLICKERS[1] * len(step)
            or np.abs(step / pixel - whole).max() > OFF_THE_GRID
        ):
            continue
        error[:, axis] = pixel / np.sqrt(12)
        # Slow motion climbs a staircase, and its error is the same along each tread.
        rises = np.flatnonzero(whole)
        owner = owner_of_rows(bounds)[rises]
        is_tread = (np.diff(owner) == 0) & (np.diff(np.sign(whole[rises])) == 0)
        climbing, counts = np.unique(owner[1:][is_tread], return_counts=True)
        if len(climbing):
            lasts[climbing, axis] = medians(np.diff(rises)[is_tread] * 1.0, offsets_of(counts))
    return error, np.maximum(lasts, 1)


def blurred(values: Floats, offsets: Ints, width: float) -> Floats:
    reach = int(3 * width)
    rows = np.arange(len(values)) + reach * owner_of_rows(offsets)
    apart = np.zeros(rows[-1] + 1)
    apart[rows] = values
    return gaussian_filter1d(apart, width, mode="constant", radius=reach)[rows]
