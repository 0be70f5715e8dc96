"""The motion of edited tracks, without fitting a large file again for each edit.

Tracks learn from each other, so an edit changes all of them a little. In a large file, that is too
little to wait for: untouched branches keep the fit of the unedited tracks, and the rest are fitted
among a sample of them. The command does the same, so it gives the numbers of the dock.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from napari_shotr.curation.pieces import same_branches
from napari_shotr.drift.correction import Drift
from napari_shotr.kinematics.motion import Motion, fit_motion
from napari_shotr.motion_model.denoising import Denoised, Drive
from napari_shotr.progress import Progress, part_of
from napari_shotr.ragged import Bools, Ints, offsets_of, rows_of
from napari_shotr.settings import Settings
from napari_shotr.tracks import Tracks, select_branches

LARGE = 20_000
"""Spots. A smaller file is fitted whole in half a second."""
_COMPANY = 4_000
"""Spots. Tuned: with so many, the state of simulated cargo agrees with the whole file's 99.5 % of
the time."""
_MOST_EDITED = 0.3


def fit_edited(
    tracks: Tracks,
    unedited: Tracks,
    fit_unedited: Callable[[Progress], Motion],
    settings: Settings,
    drift: Drift,
    progress: Progress,
) -> Motion:
    same = same_branches(tracks, unedited)
    edited = same < 0
    if len(tracks.t) <= LARGE or tracks.n_spots[edited].sum() > _MOST_EDITED * len(tracks.t):
        return fit_motion(tracks, settings, progress, drift)
    whole = fit_unedited(part_of(progress, 0, 0.9))
    if not edited.any():
        return _gathered([whole], same, drift.taken_from(tracks))
    some = edited | _company(tracks)
    part = fit_motion(select_branches(tracks, some), settings, part_of(progress, 0.9, 1), drift)
    index = np.where(edited, len(unedited) + np.cumsum(some) - 1, same)
    return _gathered([whole, part], index, drift.taken_from(tracks))


def _company(tracks: Tracks) -> Bools:
    """By rank of displacement, so that it is a fair sample whatever the order of the tracks."""
    moved = tracks.position[tracks.offsets[1:] - 1] - tracks.position[tracks.offsets[:-1]]
    every = -(-len(tracks.t) // _COMPANY)
    return (moved**2).sum(axis=1).argsort(kind="stable").argsort() % every == every // 2


def _gathered(motions: list[Motion], index: Ints, tracks: Tracks) -> Motion:
    """The branches at ``index``, counting on through all the motions."""
    counts = np.concatenate([each.tracks.n_spots for each in motions])
    spots = rows_of(offsets_of(counts)[index], counts[index])
    cells = rows_of(offsets_of(counts - 1)[index], counts[index] - 1)

    def taken(part: str, *rows: Ints) -> list[np.ndarray]:
        fields = zip(*(vars(getattr(each, part)).values() for each in motions), strict=True)
        return [np.concatenate(values)[own] for values, own in zip(fields, rows, strict=True)]

    first = motions[0]
    return replace(
        first,
        tracks=tracks,
        noise=np.concatenate([each.noise for each in motions])[index],
        denoised=first.denoised and Denoised(*taken("denoised", *[spots] * 6)),
        drive=first.drive and Drive(*taken("drive", *[cells] * 4, index, index)),
    )
