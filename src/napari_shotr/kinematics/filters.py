"""Which branches go into the results."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from napari_shotr.errors import ShotrError
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.notices import Notice, info, listed, warning
from napari_shotr.ragged import Bools, Ints
from napari_shotr.settings import FILTERED_COLUMNS, Settings
from napari_shotr.tracks import Tracks, select_branches, some_of, with_notices


def long_enough(tracks: Tracks, min_spots: int) -> Tracks:
    """Whole tracks, however short their branches."""
    if tracks.n_spots.min(initial=min_spots) >= min_spots and len(tracks):
        return tracks
    track = pd.factorize(tracks.track_id)[0]
    n_spots = _spots_per_track(tracks, track)
    keep = n_spots >= min_spots
    if not keep.any():
        raise ShotrError(
            f"No track of {tracks.source} has {min_spots} spots: the longest has "
            f"{n_spots.max(initial=0)}. Lower the minimum number of spots."
        )
    if keep.all():
        return tracks
    short = f"{(~keep).sum():,} of {len(keep):,} tracks"
    notice = info("too-short", f"Left out for having under {min_spots} spots: {short}.")
    return with_notices(select_branches(tracks, keep[track]), notice)


def _spots_per_track(tracks: Tracks, track: Ints) -> Ints:
    """A spot where branches meet counts once."""
    ends = np.concatenate([tracks.offsets[:-1], tracks.offsets[1:] - 1])
    spots = np.column_stack([np.tile(track, 2), tracks.t[ends], tracks.position[ends]])
    distinct_ends = np.bincount(np.unique(spots, axis=0)[:, 0].astype(np.int64))
    return distinct_ends + np.bincount(track, tracks.n_spots - 2).astype(np.int64)


def kept_branches(tracks: Tracks, columns: Columns, settings: Settings, excluded: Bools) -> Bools:
    keep = ~excluded
    for setting, column in FILTERED_COLUMNS.items():
        low, high = getattr(settings, setting) or (None, None)
        # A duration of 10 frames must pass a limit of 10 frames, however the times were rounded.
        slack = 1e-9 * np.abs(columns[column])
        if low is not None:
            keep &= columns[column] + slack >= low
        if high is not None:
            keep &= columns[column] - slack <= high
    return some_left(tracks, keep)


def some_left(tracks: Tracks, keep: Bools) -> Bools:
    if not keep.any():
        raise ShotrError(f"The filters leave no track of {tracks.source}. Widen or clear them.")
    return keep


def of_the_class(columns: Columns, wanted: str) -> Bools:
    if "motion" not in columns:
        raise ShotrError(
            "The class of motion comes from the motion model. Turn on denoising, or clear that "
            "filter."
        )
    return (
        columns["motion"] != "directed" if wanted == "undirected" else columns["motion"] == wanted
    )


def about_filters(tracks: Tracks, kept: Bools) -> list[Notice]:
    if kept.all():
        return []
    return [info("filtered", f"Left out by the filters: {some_of(tracks, ~kept)}.")]


def about_unknown_sources(settings: Settings, sources: Iterable[str]) -> list[Notice]:
    unknown = {source for source, _, _ in settings.exclude}.difference(sources)
    if not unknown:
        return []
    return [
        warning(
            "exclusion-without-input",
            f"The tracks excluded by hand from {listed(sorted(unknown))} were not looked for: no "
            "input has exactly that source.",
        )
    ]
