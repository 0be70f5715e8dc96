"""Looking for drift in every run, and removing it if asked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_shotr import units
from napari_shotr.curation.place import in_window
from napari_shotr.drift.common_motion import hidden_flow, stage_jumps
from napari_shotr.drift.findings import Finding, about_drift
from napari_shotr.drift.fit import FEWEST_RESTING, Fit, Spots
from napari_shotr.drift.marks import fit_marks
from napari_shotr.drift.search import search
from napari_shotr.notices import Notice
from napari_shotr.ragged import Bools, Floats, Ints, offsets_of, spread
from napari_shotr.settings import DIFFUSION_ASSAY, Settings
from napari_shotr.tracks import Calibration, Tracks

# What uncalibrated tracks are taken to have, in µm and s.
_USUAL_PIXEL, _USUAL_ERROR, _USUAL_FRAME = 0.1, 0.03, 0.1
_TO_REMOVE_PER_FRAME = 400
_TO_DETECT_PER_FRAME, _TO_DETECT = (20, 60), 40_000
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
    used = _sample(frame, offsets, settings.correct_drift)
    if not settings.correct_drift:
        # What the stage does at other times changes no number.
        used &= in_window(t, settings.time_window)
    timed = slice(None) if settings.correct_drift else used
    frames, tick = np.unique(frame[timed], return_inverse=True)
    times = np.bincount(tick, t[timed]) / np.bincount(tick)
    marks = None
    if settings.correct_drift and settings.drift_marks:
        marks = fit_marks(first, settings.drift_marks, frame[: len(first.t)], frames, times)
    found = Finding(None, None)
    if marks is None or marks.disagreement:
        spots = Spots.among(used, position, offsets, frame, frames, times)
        found = _found_in(spots, first, settings)._replace(marks=marks)
    if marks and found.fit is None:
        found = Finding(marks.fit, marks.fit.smoothed(), marks=marks)
    return Drift(
        frames,
        times,
        np.zeros((len(frames), first.ndim)) if found.shift is None else found.shift,
        found.fit.n_resting if found.fit else np.zeros(len(frames), np.int64),
        settings.correct_drift and found.shift is not None,
        tuple(about_drift(found, times, first.calibration, settings)),
    )


def _found_in(spots: Spots, tracks: Tracks, settings: Settings) -> Finding:
    if len(spots.times) < 2 or len(spots.offsets) <= FEWEST_RESTING:
        return Finding(None, None)
    fit, shift = search(spots, *_micrometre_and_second(tracks.calibration, spots))
    if shift is not None:
        return Finding(fit, shift)
    if settings.assay == DIFFUSION_ASSAY and (of_all := Fit.of_all(spots)).stands_out:
        return Finding(of_all, of_all.smoothed())
    if (jumps := stage_jumps(spots)).any():
        return Finding(fit, jumps, only_jumps=True)
    return Finding(fit, None, flow=hidden_flow(spots))


def _sample(frame: Floats, offsets: Ints, to_remove: bool) -> Bools:
    """Of a large file, enough tracks for each frame. To detect drift, fewer frames do too."""
    frames, lot = np.unique(frame), np.random.default_rng(0).random(len(offsets) - 1)
    if to_remove:
        return spread(
            lot < max(len(frames) * _TO_REMOVE_PER_FRAME, _TO_DETECT) / len(frame), offsets
        )
    fewest, most = (len(frames) * each for each in _TO_DETECT_PER_FRAME)
    thinnest = np.median(np.diff(offsets)) // _SPOTS_AFTER_THINNING
    every = max(min(np.ceil(min(most, len(frame)) / _TO_DETECT), thinnest), 1)
    wanted = max(np.clip(every * _TO_DETECT, fewest, most), _TO_DETECT / 2)
    return spread(lot < wanted / len(frame), offsets) & np.isin(frame, frames[:: int(every)])


def _micrometre_and_second(own: Calibration, spots: Spots) -> tuple[float, float]:
    unit = _USUAL_PIXEL if own.space_unit == units.PIXEL else _USUAL_ERROR / spots.error[0]
    step = own.frame_interval or float(np.median(np.diff(spots.times))) or 1
    return (
        1 / units.MICROMETRES_PER.get(own.space_unit, unit),
        1 / units.SECONDS_PER.get(own.time_unit, _USUAL_FRAME / step),
    )
