"""Tracks with their reconstructed curves: what every table, plot and analysis starts from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_shotr.core.checks import checked_spots
from napari_shotr.core.fit import fit
from napari_shotr.core.piecewise import Piecewise
from napari_shotr.core.scheme import Scheme
from napari_shotr.errors import ShotrError
from napari_shotr.kinematics.error_bars import ErrorBars, of_denoised, through_curves
from napari_shotr.noise.denoising import Denoised, Drive, denoise
from napari_shotr.noise.estimate import estimate_noise
from napari_shotr.notices import Notice, warning
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import Bools, Floats
from napari_shotr.settings import Settings, denoises, runs_by_model
from napari_shotr.tracks import Tracks, select_branches

_GAP_FRAMES = 1.5


@dataclass(frozen=True, eq=False)
class Motion:
    tracks: Tracks
    """Calibrated, with the detected positions."""
    scheme: Scheme
    frame_interval: float
    """The typical time from one frame to the next."""
    exposure: float
    noise: Floats
    """(branches, axes) standard deviation of the localisation error."""
    denoised: Denoised | None
    drive: Drive | None
    """From the motion model, if that was fitted."""

    @property
    def position(self) -> Floats:
        """The spots that the curves pass through: detected, or estimated by denoising."""
        return self.tracks.position if self.denoised is None else self.denoised.position

    @cached_property
    def curves(self) -> Piecewise:
        return fit(self.tracks.t, self.position, self.tracks.offsets, self.scheme)

    @cached_property
    def error_bars(self) -> ErrorBars:
        if self.denoised is not None:
            return of_denoised(self.curves, self.denoised)
        return through_curves(self.curves.mesh, self.position, self.scheme, self.noise)

    @cached_property
    def link_frames(self) -> Floats:
        """(cells,) how many frames each link spans."""
        return np.diff(self.tracks.frame)[self.curves.mesh.row]

    @property
    def in_gap(self) -> Bools:
        """(cells,) true where a link skips a frame."""
        return self.link_frames > _GAP_FRAMES

    def select(self, keep: Bools) -> Motion:
        """The same curves for fewer branches. Noise is not estimated again."""
        if keep.all():
            return self
        denoised, drive = self.denoised, self.drive
        if denoised is not None:
            rows = np.repeat(keep, self.tracks.n_spots)
            denoised = Denoised(*(values[rows] for values in vars(denoised).values()))
        if drive is not None:
            cells = np.repeat(keep, self.tracks.n_spots - 1)
            drive = Drive(
                drive.p_run[cells], drive.velocity[cells], drive.error[cells], drive.reach[keep]
            )
        tracks = select_branches(self.tracks, keep)
        return replace(self, tracks=tracks, noise=self.noise[keep], denoised=denoised, drive=drive)


def fit_motion(tracks: Tracks, settings: Settings, progress: Progress = unreported) -> Motion:
    """Estimate the noise of calibrated tracks, and remove it if the settings ask."""
    try:
        t, position, offsets = checked_spots(tracks.t, tracks.position, tracks.offsets)
    except ValueError as error:
        raise ShotrError(f"{tracks.source} cannot be analysed. {error}") from None
    interval = _typical_interval(tracks)
    scheme = Scheme(
        settings.degree, settings.limiter, settings.stencil, settings.max_gap * interval
    )
    exposure = interval if settings.exposure is None else min(settings.exposure, interval)
    progress(0)
    given = np.array([*[settings.localization_error] * 2, settings.localization_error_z], float)
    given = given[: tracks.ndim]
    noise = np.tile(given, (len(tracks), 1))
    if np.isnan(given).any():
        noise = np.where(
            np.isnan(given), estimate_noise(t, position, offsets, exposure / interval), given
        )
    progress(0.1)
    if not (denoises(settings) or runs_by_model(settings)):
        return Motion(tracks, scheme, interval, exposure, noise, None, None)
    denoised, drive = denoise(t, position, offsets, noise, part_of(progress, 0.1, 1))
    return Motion(
        tracks, scheme, interval, exposure, noise, denoised if denoises(settings) else None, drive
    )


def _typical_interval(tracks: Tracks) -> float:
    times, frames = np.diff(tracks.t), np.diff(tracks.frame)
    is_link = frames > 0
    is_link[tracks.offsets[1:-1] - 1] = False
    if not is_link.any():
        raise ShotrError(f"The frame numbers of {tracks.source} never rise. Check its columns.")
    return float(np.median(times[is_link] / frames[is_link]))


def about_gaps(motion: Motion, settings: Settings) -> list[Notice]:
    bridged = motion.curves.mesh.bridged
    if not bridged.any():
        return []
    return [
        warning(
            "long-gaps",
            f"Links that last longer than {settings.max_gap:g} frames are straight lines, with no "
            f"acceleration: {bridged.sum():,} of {len(bridged):,}.",
        )
    ]
