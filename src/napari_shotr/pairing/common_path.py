"""The common trajectory of each shared stretch: the midpoint of its two curves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_shotr.curation.curate import curate
from napari_shotr.kinematics.error_bars import ErrorBars
from napari_shotr.kinematics.motion import Motion
from napari_shotr.measures.shape import shape_columns
from napari_shotr.motion_model.denoising import Denoised, denoise
from napari_shotr.pairing.channel import Channel
from napari_shotr.pairing.together import Encounters
from napari_shotr.pipeline import Analysis, Fitted, analysis_of
from napari_shotr.progress import Progress
from napari_shotr.ragged import Floats, Ints, offsets_of, owner_of_rows, rows_of
from napari_shotr.settings import ALL, EDITS, FILTERED_COLUMNS, Settings, changed
from napari_shotr.tracks import Tracks

_AT_EDGE = 1e-6


def common_analysis(
    a: Channel, b: Channel, spans: Encounters, settings: Settings, source: str, progress: Progress
) -> Analysis:
    """One track per span, numbered from 0, with the fit and the transport settings of channel a."""
    motion = _common_motion(a, b, spans, source)
    settings = changed(
        settings,
        **dict.fromkeys(FILTERED_COLUMNS),
        **dict.fromkeys((*EDITS, "exclude", "drift_marks", "anchors"), ()),
        time_window=None,
        region=None,
        cut_suspects=False,
        motion_class=ALL,
        max_path_distance=None,
        features=(),
        check=False,
        denoise=motion.denoised is not None,
    )
    # Lending the curves keeps the midpoints from being calibrated and denoised a second time.
    curated = curate(motion.tracks, settings, motion.tracks.position)
    fitted = Fitted(settings, motion.tracks, curated, motion, motion, shape_columns(motion))
    return analysis_of(motion.tracks, settings, fitted, progress)


def _common_motion(a: Channel, b: Channel, spans: Encounters, source: str) -> Motion:
    offsets, t = _times(a, spans)
    owner = owner_of_rows(offsets)
    in_a, in_b = spans.a[owner], spans.b[owner]
    at_a, at_b = a.points(in_a, t), b.points(in_b, t)

    def midpoints(first: Channel, second: Channel) -> Floats:
        return (first.position(in_a, t) + second.position(in_b, t)) / 2

    def error(bars_of_a: ErrorBars, bars_of_b: ErrorBars, derivative: int) -> Floats:
        of_a = bars_of_a.at(at_a.cell, at_a.u, derivative)
        of_b = bars_of_b.at(at_b.cell, at_b.u, derivative)
        return np.hypot(of_a, of_b * b.space_factor / b.time_factor**derivative) / 2

    own = a.motion.tracks
    tracks = Tracks(
        t=t,
        position=midpoints(_as_detected(a), _as_detected(b)),
        frame=at_a.between_spots(own.frame).round(6),
        offsets=offsets,
        track_id=np.arange(len(spans.a)),
        branch=np.zeros(len(spans.a), np.int64),
        calibration=own.calibration,
        source=source,
        movie=own.movie,
    )
    noise_of_b = b.motion.noise[b.branch[spans.b]] * b.space_factor
    noise = np.hypot(a.motion.noise[a.branch[spans.a]], noise_of_b) / 2
    denoised = None
    if a.motion.denoised or b.motion.denoised:
        changes = [
            where.between_spots(each.motion.denoised.change)
            for each, where in ((a, at_a), (b, at_b))
            if each.motion.denoised
        ]
        denoised = Denoised(
            midpoints(a, b),
            velocity_se=error(a.motion.error_bars, b.motion.error_bars, 1),
            acceleration_se=error(a.motion.error_bars, b.motion.error_bars, 2),
            resolved_se=error(a.motion.resolved_bars, b.motion.resolved_bars, 1),
            change=np.mean(changes, axis=0),
            outlier=np.zeros(len(t), bool),
        )
    drive = (
        a.motion.drive and denoise(t, tracks.position, offsets, noise, shutter=a.motion.shutter)[1]
    )
    return replace(a.motion, tracks=tracks, noise=noise, denoised=denoised, drive=drive)


def _as_detected(channel: Channel) -> Channel:
    if channel.motion.denoised is None:
        return channel
    return replace(channel, motion=replace(channel.motion, denoised=None))


def _times(a: Channel, spans: Encounters) -> tuple[Ints, Floats]:
    """The times of a's spots within each span; its two ends if it holds fewer than two."""
    start, end = a.points(spans.a, spans.start), a.points(spans.a, spans.end)
    first = start.cell + start.branch + (start.u > _AT_EDGE - 0.5)
    last = end.cell + end.branch + (end.u > 0.5 - _AT_EDGE)
    counts = np.maximum(last + 1 - first, 2)
    offsets = offsets_of(counts)
    t = a.motion.tracks.t.take(rows_of(first, counts), mode="clip")
    brief = np.flatnonzero(last <= first)
    t[offsets[brief]], t[offsets[brief] + 1] = spans.start[brief], spans.end[brief]
    return offsets, t
