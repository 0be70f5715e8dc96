"""Drift from tracks that the user names as fixed, less those that turn out not to be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from napari_shotr.drift.fit import Fit, Spots
from napari_shotr.errors import ShotrError
from napari_shotr.notices import listed
from napari_shotr.ragged import Bools, Floats, norm
from napari_shotr.tracks import Tracks

_STRAYS = 5
"""In localisation errors. Derived: a fixed mark's running median spans about 4 in a long movie."""
_ALONE = 1.5
"""Times the median mark. Derived: of three marks, one that slips strays twice as far from their
mean as the others."""


class Marks(NamedTuple):
    fit: Fit
    slipped: dict[str, float]
    """Those left out, with how far each strays."""
    disagreement: float
    """How far the rest stray from each other, if no one of them is to blame. Else 0."""


def fit_marks(
    tracks: Tracks, names: Sequence[str], frame: Floats, frames: Floats, times: Floats
) -> Marks:
    """``frame`` is each spot's, and one of ``frames``."""
    ids = tracks.track_id.astype(str)
    if absent := sorted(set(names).difference(ids.tolist())):
        raise ShotrError(
            f"{tracks.source} has no track {listed(absent)} to take the drift from. Name fixed "
            "marks by their track_id, as in tracks.csv."
        )
    chosen = np.isin(ids, names)
    slipped: dict[str, float] = {}
    while True:
        used: Bools = np.repeat(chosen, tracks.n_spots)
        spots = Spots.among(used, tracks.position, tracks.offsets, frame, frames, times)
        fit = Fit.of_all(spots, fewest=1)
        stray, limit = _strays(spots, fit)
        if stray.max() <= limit or stray.max() < _ALONE * np.median(stray):
            return Marks(fit, slipped, float(2 * stray.max()) if stray.max() > limit else 0)
        worst = ids[chosen][stray.argmax()]
        slipped[str(worst)] = float(stray.max() + np.median(stray))
        chosen &= ids != worst


def _strays(spots: Spots, fit: Fit) -> tuple[Floats, float]:
    """Per branch, how far it moves against the drift, and how far noise would take it."""
    left = spots.position - fit.shift[spots.tick]
    calm = [
        median_filter(each, (5, 1), mode="mirror") for each in np.split(left, spots.offsets[1:-1])
    ]
    stray = norm(np.array([np.ptp(each, axis=0) / spots.error for each in calm]))
    return stray * spots.error[0], _STRAYS * float(norm(spots.error[None, :2])[0])
