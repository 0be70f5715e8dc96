"""Looking for drift in every run, and removing it if asked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_shotr import units
from napari_shotr.drift.fit import FEWEST_RESTING, Fit, Spots
from napari_shotr.drift.resting import Rests
from napari_shotr.drift.search import search
from napari_shotr.errors import ShotrError
from napari_shotr.notices import Notice, count, info, listed, warning
from napari_shotr.ragged import Bools, Floats, Ints, norm, offsets_of, owner_of_rows, spread
from napari_shotr.settings import Settings
from napari_shotr.tracks import Calibration, Tracks

FOUND, REMOVED, NOT_REMOVED = "drift", "drift-removed", "drift-not-removed"

# What uncalibrated tracks are taken to have, in µm and s.
_USUAL_PIXEL, _USUAL_ERROR, _USUAL_FRAME = 0.1, 0.03, 0.1
_TO_REMOVE_PER_FRAME = 400
_TO_DETECT_PER_FRAME, _TO_DETECT = 60, 40_000
_SPOTS_AFTER_THINNING = 32


@dataclass(frozen=True, eq=False)
class Drift:
    frame: Floats
    """Those that hold a spot."""
    t: Floats
    shift: Floats
    """(frames, axes) since the first frame."""
    n_resting: Ints
    removed: bool
    notices: tuple[Notice, ...]

    def removed_at(self, frame: Floats) -> Floats:
        shift = self.shift * self.removed
        return np.column_stack([np.interp(frame, self.frame, axis) for axis in shift.T])

    def taken_from(self, tracks: Tracks) -> Tracks:
        if not self.removed:
            return tracks
        return replace(tracks, position=tracks.position - self.removed_at(tracks.frame))


def drift_of(channels: Sequence[Tracks], settings: Settings) -> Drift:
    """The channels share their units and their frames. Marks are tracks of the first."""
    first = channels[0]
    t, frame, position, n_spots = (
        np.concatenate([getattr(each, name) for each in channels])
        for name in ("t", "frame", "position", "n_spots")
    )
    offsets, frame = offsets_of(n_spots), np.floor(frame + 0.5)
    by_marks = settings.correct_drift and settings.drift_marks
    if by_marks:
        used = np.pad(_marks(first, settings.drift_marks), (0, len(t) - len(first.t)))
    else:
        used = _sample(frame, offsets, settings.correct_drift)
    timed = slice(None) if settings.correct_drift else used
    frames, tick = np.unique(frame[timed], return_inverse=True)
    times = np.bincount(tick, t[timed]) / np.bincount(tick)
    counts = np.bincount(owner_of_rows(offsets)[used])
    spots = Spots(
        position[used], offsets_of(counts[counts > 0]), np.searchsorted(frames, frame[used]), times
    )
    fit: Fit | None = None
    shift = None
    if by_marks:
        fit = Fit(spots, Rests(np.ones(used.sum(), bool), np.ones(len(spots.offsets)), 0), 1)
        shift = fit.smoothed()
    elif len(frames) > 1 and len(spots.offsets) > FEWEST_RESTING:
        fit, shift = search(spots, *_micrometre_and_second(first.calibration, spots))
    return Drift(
        frames,
        times,
        np.zeros((len(frames), first.ndim)) if shift is None else shift,
        fit.n_resting if fit else np.zeros(len(frames), np.int64),
        settings.correct_drift and shift is not None,
        tuple(_about(fit, shift, times, first.calibration, settings)),
    )


def _marks(tracks: Tracks, names: Sequence[str]) -> Bools:
    ids = tracks.track_id.astype(str)
    if absent := sorted(set(names).difference(ids.tolist())):
        raise ShotrError(
            f"{tracks.source} has no track {listed(absent)} to take the drift from. Name fixed "
            "marks by their track_id, as in tracks.csv."
        )
    return spread(np.isin(ids, names), tracks.offsets)


def _sample(frame: Floats, offsets: Ints, to_remove: bool) -> Bools:
    """Of a large file, enough tracks for each frame. To detect drift, fewer frames do too."""
    frames, branches = np.unique(frame), len(offsets) - 1
    wanted = len(frames) * (_TO_REMOVE_PER_FRAME if to_remove else _TO_DETECT_PER_FRAME)
    share = max(wanted, _TO_DETECT / 2) / len(frame)
    used = spread(np.random.default_rng(0).random(branches) < share, offsets)
    if to_remove or used.sum() <= _TO_DETECT:
        return used
    most = np.median(np.diff(offsets)) // _SPOTS_AFTER_THINNING
    every = max(min(np.ceil(used.sum() / _TO_DETECT), most), 1)
    used &= np.isin(frame, frames[:: int(every)])
    return used & (frame <= np.sort(frame[used])[:_TO_DETECT].max(initial=0))


def _micrometre_and_second(own: Calibration, spots: Spots) -> tuple[float, float]:
    unit = _USUAL_PIXEL if own.space_unit == units.PIXEL else _USUAL_ERROR / spots.error[0]
    step = own.frame_interval or float(np.median(np.diff(spots.times))) or 1
    return (
        1 / units.MICROMETRES_PER.get(own.space_unit, unit),
        1 / units.SECONDS_PER.get(own.time_unit, _USUAL_FRAME / step),
    )


def _about(
    fit: Fit | None, shift: Floats | None, t: Floats, own: Calibration, settings: Settings
) -> list[Notice]:
    name_marks = "name tracks of things that are fixed as drift marks"
    if fit is None or shift is None:
        if not settings.correct_drift:
            return []
        if fit is None:
            text = (
                "Too few particles rest to tell drift from transport, so the tracks were left as "
                f"they are. To remove drift all the same, {name_marks}."
            )
            return [warning(NOT_REMOVED, text)]
        text = "No drift stands out from the resting particles' own motion, so none was removed."
        return [info("no-drift", text)]
    size, lasts = float(norm(shift).max()), float(t[-1] - t[0])
    extent = f"{_rounded(size)} {own.space_unit} in {_rounded(lasts)} {own.time_unit}"
    extent += f" ({_rounded(size / (lasts or 1))} {own.space_unit}/{own.time_unit})"
    if not settings.correct_drift:
        text = (
            f"The stage seems to drift, by {extent}: particles at rest all move alike. This adds "
            "to every velocity, and can fake runs and pairs. Unless they really flow together, "
            "turn on Correct drift (--correct-drift, or correct_drift=True)."
        )
        return [warning(FOUND, text)]
    marks = settings.drift_marks
    basis = count(len(marks), "fixed mark") if marks else "the particles at rest"
    notices = [info(REMOVED, f"A drift of {extent} was removed, as shown by {basis}.")]
    if not fit.known.all():
        lack = "no mark is seen" if marks else "too few particles rest"
        text = (
            f"Drift is still in {(~fit.known).sum():,} of {len(fit.known):,} steps from frame to "
            f"frame, the first at {t[np.argmin(fit.known)]:g} {own.time_unit}, because {lack} "
            f"then. To remove it, {name_marks}, and let them last."
        )
        notices.append(warning(NOT_REMOVED, text))
    return notices


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
