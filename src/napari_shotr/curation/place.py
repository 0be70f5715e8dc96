"""A stretch of time and a region, to which tracks are clipped."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from napari_shotr.curation.pieces import with_links
from napari_shotr.errors import ShotrError
from napari_shotr.options import Point, Range
from napari_shotr.ragged import Bools, Floats
from napari_shotr.tracks import Tracks


def in_window(t: Floats, window: Range | None) -> Bools:
    """Its ends are inside, however the times were rounded."""
    start, end = window or (None, None)
    slack = 1e-9 * np.abs(t)
    return (t + slack >= (-np.inf if start is None else start)) & (
        t - slack <= (np.inf if end is None else end)
    )


def in_region(position: Floats, region: Sequence[Point] | None) -> Bools:
    """By x and y, so a region reaches through all slices. Its edge is inside."""
    if region is None:
        return np.ones(len(position), bool)
    from matplotlib.path import Path

    corners = np.array(region)[:, :2]
    outline, rim = Path(np.vstack([corners, corners[:1]]), closed=True), 1e-9 * np.ptp(corners)
    place = np.pad(position, ((0, 0), (0, 1)))[:, :2]
    # The sign that widens it depends on which way round it was drawn.
    return outline.contains_points(place, radius=rim) | outline.contains_points(place, radius=-rim)


def clipped(tracks: Tracks, inside: Bools) -> Tracks:
    """A track that leaves and comes back has a branch for each stay."""
    return with_links(tracks, inside & np.append(inside[1:], False))


def nothing_left(
    tracks: Tracks, window: Range | None, region: Sequence[Point] | None
) -> ShotrError:
    own, (low, high) = (
        tracks.calibration,
        (tracks.position.min(axis=0), tracks.position.max(axis=0)),
    )
    if not in_window(tracks.t, window).sum() > 1 or (window and not region):
        return ShotrError(
            f"No track of {tracks.source} has two spots in the time window. They last from "
            f"{tracks.t.min():g} to {tracks.t.max():g} {own.time_unit}."
        )
    if not region:
        return ShotrError(f"The edits leave no track of {tracks.source}. Undo some.")
    spans = " and ".join(
        f"{a:.4g} to {b:.4g} in {axis}" for axis, a, b in zip("xy", low, high, strict=False)
    )
    return ShotrError(
        f"No track of {tracks.source} has two spots in the region. They lie from {spans}, in "
        f"{own.space_unit}."
    )
