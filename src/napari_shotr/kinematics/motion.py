"""Tracks with their reconstructed curves: what every table, plot and analysis starts from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_shotr.core.checks import checked_spots
from napari_shotr.core.fit import fit
from napari_shotr.core.mesh import link_velocities, mean_over_links
from napari_shotr.core.piecewise import Piecewise
from napari_shotr.core.scheme import Scheme
from napari_shotr.drift.correction import Drift, drift_of
from napari_shotr.errors import ShotrError
from napari_shotr.kinematics.error_bars import ErrorBars, of_denoised, through_curves
from napari_shotr.kinematics.sampling import Sampling, gaps, in_own_steps, sampling_of
from napari_shotr.motion_model.denoising import NEGLIGIBLE, Denoised, Drive, denoise
from napari_shotr.motion_model.estimate import estimate_noise
from napari_shotr.notices import Notice, warning
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import Bools, Floats, Ints, norm
from napari_shotr.settings import MIGRATION_ASSAY, Settings, continuity_of, denoises, runs_by_model
from napari_shotr.tracks import Tracks, select_branches


@dataclass(frozen=True, eq=False)
class Motion:
    tracks: Tracks
    """Calibrated, with the detected positions, less any drift that was removed."""
    scheme: Scheme
    sampling: Sampling
    exposure: float
    noise: Floats
    """(branches, axes) standard deviation of the localisation error."""
    denoised: Denoised | None
    drive: Drive | None
    """From the motion model, if that was fitted."""
    drift: Drift

    def on_movie(self, frame: Floats, position: Floats) -> Floats:
        """With the drift put back."""
        return position + self.drift.removed_at(frame) if self.drift.removed else position

    @property
    def shutter(self) -> float:
        """The share of a frame for which it is open."""
        return self.exposure / self.sampling.step

    @cached_property
    def detected(self) -> Floats:
        return self.on_movie(self.tracks.frame, self.tracks.position)

    @cached_property
    def has_whole_frames(self) -> bool:
        return bool((self.tracks.frame % 1 == 0).all())

    @property
    def position(self) -> Floats:
        """The spots that the curves pass through: detected, or estimated by denoising."""
        return self.tracks.position if self.denoised is None else self.denoised.position

    @cached_property
    def curves(self) -> Piecewise:
        return fit(self.tracks.t, self.position, self.tracks.offsets, self.scheme)

    @cached_property
    def error_bars(self) -> ErrorBars:
        if (found := self.denoised) is not None:
            errors = {1: found.velocity_se, 2: found.acceleration_se}
            return of_denoised(self.curves, self.position, errors)
        return through_curves(self.curves.mesh, self.position, self.scheme, self.noise)

    @cached_property
    def resolved_bars(self) -> ErrorBars:
        """For velocity alone, without what flickers between frames."""
        if self.denoised is None:
            return self.error_bars
        return of_denoised(self.curves, self.position, {1: self.denoised.resolved_se})

    @cached_property
    def link_frames(self) -> Floats:
        """(cells,) how many frames each link spans."""
        return np.diff(self.tracks.frame)[self.curves.mesh.row]

    @cached_property
    def in_own_steps(self) -> tuple[Floats, Ints]:
        return in_own_steps(self.tracks, self.sampling)

    @cached_property
    def in_gap(self) -> Bools:
        """(cells,) true where a spot is missing."""
        return gaps(self.curves.mesh, self.link_frames, self.sampling)

    @cached_property
    def least_speed(self) -> Floats:
        """(branches,) what is slower cannot be told from rest, even in exact positions."""
        mesh = self.curves.mesh
        steps = norm(link_velocities(mesh, self.position))
        rounding = 1e-12 * np.abs(self.position[mesh.offsets[:-1]]).max(axis=1) / self.sampling.step
        return np.maximum(NEGLIGIBLE * mean_over_links(mesh, steps), rounding)

    def select(self, keep: Bools) -> Motion:
        """The same curves for fewer branches. Noise is not estimated again."""
        if keep.all():
            return self
        denoised, drive = self.denoised, self.drive
        if denoised is not None:
            rows = np.repeat(keep, self.tracks.n_spots)
            denoised = Denoised(*(values[rows] for values in vars(denoised).values()))
        if drive is not None:
            drive = drive.select(keep, np.repeat(keep, self.tracks.n_spots - 1))
        tracks = select_branches(self.tracks, keep)
        return replace(self, tracks=tracks, noise=self.noise[keep], denoised=denoised, drive=drive)


def checked(tracks: Tracks) -> Tracks:
    if not len(tracks):
        return tracks
    try:
        t, position, offsets = checked_spots(tracks.t, tracks.position, tracks.offsets)
    except ValueError as error:
        raise ShotrError(f"{tracks.source} cannot be analysed. {error}") from None
    return replace(tracks, t=t, position=position, offsets=offsets)


def fit_motion(
    tracks: Tracks, settings: Settings, progress: Progress = unreported, drift: Drift | None = None
) -> Motion:
    """Estimate the drift and noise of calibrated tracks, and remove what the settings ask."""
    tracks = checked(tracks)
    drift = drift or drift_of([tracks], settings)
    tracks = drift.taken_from(tracks)
    t, position, offsets = tracks.t, tracks.position, tracks.offsets
    sampling, gap = sampling_of(tracks), settings.max_gap
    scheme = Scheme(
        settings.degree,
        settings.limiter,
        settings.stencil,
        longest_link=gap * sampling.step,
        longest_in_steps=gap,
        continuity=continuity_of(settings),
    )
    exposure = min(sampling.frame_interval, sampling.step)
    if settings.exposure is not None or settings.assay == MIGRATION_ASSAY:
        exposure = min(settings.exposure or 0, exposure)
    shutter = exposure / sampling.step
    progress(0)
    given = np.array([*[settings.localization_error] * 2, settings.localization_error_z], float)
    given = given[: tracks.ndim]
    noise = np.tile(given, (len(tracks), 1))
    if np.isnan(given).any():
        noise = np.where(np.isnan(given), estimate_noise(t, position, offsets, shutter), given)
    progress(0.1)
    if not (denoises(settings) or runs_by_model(settings)):
        return Motion(tracks, scheme, sampling, exposure, noise, None, None, drift)
    denoised, drive = denoise(t, position, offsets, noise, part_of(progress, 0.1, 1), shutter)
    return Motion(
        tracks,
        scheme,
        sampling,
        exposure,
        noise,
        denoised if denoises(settings) else None,
        drive,
        drift,
    )


def about_gaps(motion: Motion, settings: Settings) -> list[Notice]:
    bridged = motion.curves.mesh.bridged
    if not bridged.any():
        return []
    steps = "frames" if motion.sampling.step == motion.sampling.frame_interval else "usual steps"
    return [
        warning(
            "long-gaps",
            f"Links that last longer than {settings.max_gap:g} {steps} are straight lines, with no "
            f"acceleration: {bridged.sum():,} of {len(bridged):,}.",
        )
    ]
