"""True positions from noisy ones, with error bars, and when the particles run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_shotr.motion_model import flicker, rests, segments, smooth, switching
from napari_shotr.motion_model.corners import rounded
from napari_shotr.motion_model.detector import unevenness, whole_pixels
from napari_shotr.motion_model.estimate import estimate_noise
from napari_shotr.motion_model.frames import Frames, frames_of
from napari_shotr.motion_model.mixture import averaged
from napari_shotr.motion_model.outliers import find_outliers
from napari_shotr.motion_model.pieces import AT_A_TIME, Fit, Pieces, pieces_of
from napari_shotr.motion_model.segments import KNOTS
from napari_shotr.motion_model.smoother import expectations
from napari_shotr.motion_model.switching import Posterior
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import (
    Bools,
    Floats,
    Ints,
    blocks_of,
    links,
    norm,
    owner_of_rows,
    ratio,
    spread,
    sums,
)

NEGLIGIBLE = 1e-4
"""Noise under this share of a track's typical step is not worth removing, by definition."""
ASSUMED_ERROR = 0.01
"""Such tracks stay as they are, but the model needs some error to find their runs: this share of
their step. Tuned on the tests' exact tracks."""
LONGEST_STEPS = 250, 3000
"""In SDs of the error: of a run, and of a jump. Derived: the fastest of `regimes`, and twice its
widest jump. A more exact track is modelled with the error that fits, and moved as little as its own
allows."""
NOT_WORTH_FITTING = 0.01
"""The probability of the smooth model, on one piece. It only saves time."""


@dataclass(frozen=True)
class Denoised:
    position: Floats
    """(spots, axes) the estimated true positions."""
    velocity_se: Floats
    """(spots, axes) standard error of the velocity of the SHOT-R curve through them."""
    acceleration_se: Floats
    resolved_se: Floats
    """That of the velocity, without `flicker`. A particle at rest has none, so this tests rest."""
    change: Floats
    """(spots,) over 1 where the velocity detectably changes."""
    outlier: Bools
    """(spots,) taken for mislinked, and ignored."""


@dataclass(frozen=True)
class Drive:
    p_run: Floats
    """(links, `KNOTS`)"""
    velocity: Floats
    """(links, axes) if the particle runs."""
    error: Floats
    """(links,) the localisation error there, in that direction."""
    jump: Bools
    """(links,) the tracker leaps here, and the particle does not."""
    rest: Ints
    """(branches,) into `rests.NAMES`: what the branch does, if it never runs."""
    rests_still: Bools
    """(branches,) it stands still for most of the time between its runs."""

    def select(self, branches: Bools, links: Bools) -> Drive:
        of_links = self.p_run[links], self.velocity[links], self.error[links], self.jump[links]
        return Drive(*of_links, self.rest[branches], self.rests_still[branches])


def denoise(
    t: Floats,
    position: Floats,
    offsets: Ints,
    noise: Floats | None = None,
    progress: Progress = unreported,
    shutter: float = 1,
) -> tuple[Denoised, Drive]:
    """``noise`` is the localisation error's SD, (branches, axes), and is estimated if not given.

    The shutter is open for the share ``shutter`` of a frame.
    """
    if noise is None:
        noise = estimate_noise(t, position, offsets, shutter)
    progress(0)
    error, precision, real = _measurement_model(t, position, offsets, noise)
    denoised, from_spots = _as_detected(t, position, offsets, noise)
    modelled = np.zeros(len(t), bool)
    if pieces := pieces_of(t, position, offsets, error, precision):
        modelled[np.delete(pieces.rows, pieces.offsets[1:] - 1)] = True
        frames = frames_of(pieces, shutter)
        posterior = switching.learn(frames, rests.traits(), part_of(progress, 0, 0.6))
        expected = expectations(frames, posterior.histories, part_of(progress, 0.6, 0.7))
        _fill_drive(from_spots, pieces, frames, posterior, expected)
        fit, unseen = _fit(pieces, frames, posterior, expected, part_of(progress, 0.75, 1))
        _fill_denoised(denoised, pieces, fit, unseen, real)
    progress(1)
    is_link = np.ones(len(t), bool)
    is_link[offsets[1:] - 1] = False
    drive = from_spots.select(np.ones(len(noise), bool), is_link)
    _bridge(drive, t, position, offsets, modelled[is_link])
    return denoised, drive


def _measurement_model(
    t: Floats, position: Floats, offsets: Ints, noise: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each branch's error as a matrix, each spot's precision, and the share of each branch's
    variance of error that is real."""
    steps, link_offsets = links(position, offsets)
    step, largest = norm(steps), noise.max(axis=1)
    pace = np.sqrt(sums(step**2, link_offsets) / np.diff(link_offsets))
    noisy = largest > NEGLIGIBLE * pace
    kept_up = np.minimum(step, np.roll(step, 1))
    kept_up[link_offsets[:-1]] = 0
    needed = np.maximum(kept_up / LONGEST_STEPS[0], step / LONGEST_STEPS[1])
    floor = np.maximum(
        np.maximum.reduceat(needed, link_offsets[:-1]),
        np.where(noisy, NEGLIGIBLE * largest, ASSUMED_ERROR * pace),
    )
    real = np.where(noisy, ratio(largest, np.maximum(largest, floor)) ** 2, 0)
    rounding, lasts = whole_pixels(position, offsets)
    scale = np.maximum(noise, np.where(floor > 0, floor, 1)[:, None])
    scale = np.maximum(scale, np.minimum(rounding, noise) * np.sqrt(lasts))
    outlier = find_outliers(t, position, offsets, scale) & spread(noisy, offsets)
    shape, precision = unevenness(t, position / spread(scale, offsets), offsets)
    return scale[:, :, None] * shape, precision * ~outlier, real


def _as_detected(
    t: Floats, position: Floats, offsets: Ints, noise: Floats
) -> tuple[Denoised, Drive]:
    """What holds where the model has no say: no run, and the errors of a plain difference over
    the shorter link. The drive has a row for the link from each spot."""
    duration = np.diff(t, prepend=0, append=0)
    duration[offsets] = np.inf
    link, error = np.minimum(duration[:-1], duration[1:])[:, None], spread(noise, offsets)
    velocity_se, nowhere = error * np.sqrt(2) / link, np.zeros(len(t))
    errors = velocity_se, error * np.sqrt(6) / link**2, velocity_se.copy()
    return Denoised(position.copy(), *errors, nowhere, nowhere > 0), Drive(
        np.zeros((len(t), len(KNOTS))),
        np.zeros(position.shape),
        np.zeros(len(t)),
        np.zeros(len(t), bool),
        np.full(len(noise), rests.UNCLEAR),
        np.zeros(len(noise), bool),
    )


def _fill_drive(
    drive: Drive, pieces: Pieces, frames: Frames, posterior: Posterior, expected: NDArray[np.void]
) -> None:
    p_run, whitened, p_jump = segments.runs_from_spots(frames, posterior.p_run, expected)
    drive.p_run[pieces.rows], drive.jump[pieces.rows] = p_run, p_jump > 0.5
    drive.velocity[pieces.rows] = pieces.to_user(whitened, 1)
    in_errors = norm(whitened) * np.sqrt(np.where(pieces.precision > 0, pieces.precision, 1))
    drive.error[pieces.rows] = norm(pieces.to_user(whitened)) / np.maximum(in_errors, 1e-300)
    count = len(drive.rest)
    drive.rest[:] = rests.names_of(frames, posterior.p_run, pieces.branch, count)
    drive.rests_still[:] = rests.mostly_still(posterior.frames, pieces.branch, count)


def _fit(
    pieces: Pieces,
    frames: Frames,
    posterior: Posterior,
    expected: NDArray[np.void],
    progress: Progress,
) -> tuple[Fit, Floats]:
    """By the switching model and the smooth one, as far as each explains a piece (equation 14).

    With it come the `flicker.variances`.
    """
    other = smooth.learn(pieces, part_of(progress, 0, 0.5))
    evidence = np.column_stack([other.log_evidence, np.logaddexp(*posterior.log_joint.T)])
    p_smooth = averaged(evidence, pieces.travels)[0][:, 0]
    p_smooth = np.maximum(p_smooth - NOT_WORTH_FITTING, 0) / (1 - NOT_WORTH_FITTING)
    shift, trust = (
        expected["shift"][:, : frames.axes].astype(float),
        (1 - p_smooth) * pieces.travels,
    )
    shift = rounded(frames, posterior.histories, shift, expected["jumps"] > 0.5, trust)
    fit = segments.fit_of(pieces, frames, expected, shift)
    for first, past in blocks_of(pieces.offsets, AT_A_TIME):
        if len(chosen := first + np.flatnonzero(p_smooth[first:past])):
            some = pieces.select(chosen)
            smoothed = smooth.fit_of(some, other.process[chosen], other.weight[chosen])
            share = spread(p_smooth[chosen], some.offsets)[:, None]
            _mix_in(fit, pieces.spots_of(chosen), smoothed, share)
        progress((1 + past / len(pieces)) / 2)
    return fit, flicker.variances(pieces, frames, expected, other, evidence[:, 1])


def _fill_denoised(
    denoised: Denoised, pieces: Pieces, fit: Fit, unseen: Floats, real: Floats
) -> None:
    share = spread(real[pieces.branch], pieces.offsets)[:, None]
    kept = share[:, 0] > 0
    rows = pieces.rows[kept]
    denoised.outlier[rows] = pieces.precision[kept] == 0
    denoised.position[rows] += pieces.to_user(share * (fit.mean[0] - pieces.position))[kept]
    denoised.change[rows] = fit.change[kept]
    for errors, variance, derivative in (
        (denoised.resolved_se, fit.variance[0], 1),
        (denoised.velocity_se, fit.variance[0] + unseen[0], 1),
        (denoised.acceleration_se, fit.variance[1] + unseen[1], 2),
    ):
        errors[rows] = np.sqrt(pieces.to_user(variance, derivative, 2)[kept])


def _mix_in(fit: Fit, spots: Ints, other: Fit, share: Floats) -> None:
    apart = other.mean - fit.mean[:, spots]
    fit.mean[:, spots] += share * apart
    between = (1 - share) * apart[1:] ** 2
    fit.variance[:, spots] += share * (other.variance - fit.variance[:, spots] + between)
    fit.change[spots] += share[:, 0] * (other.change - fit.change[spots])


def _bridge(drive: Drive, t: Floats, position: Floats, offsets: Ints, modelled: Bools) -> None:
    """A particle runs between two pieces if its own branch does so on both sides."""
    steps, link_offsets = links(position, offsets)
    gaps, known = np.flatnonzero(~modelled), np.flatnonzero(modelled)
    branch = owner_of_rows(link_offsets)
    drive.p_run[gaps], drive.jump[gaps] = 0, False
    drive.velocity[gaps] = steps[gaps] / links(t, offsets)[0][gaps, None]
    place = np.searchsorted(known, gaps)
    inside = (place > 0) & (place < len(known))
    gaps, before, after = gaps[inside], known[place[inside] - 1], known[place[inside]]
    both = np.minimum(drive.p_run[before, -1], drive.p_run[after, 0])
    drive.p_run[gaps] = (both * (branch[before] == branch[after]))[:, None]
