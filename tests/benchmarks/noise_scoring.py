"""Errors of denoising and of its peers on simulated tracks, at the spots and the Gauss points."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, make_smoothing_spline
from scipy.signal import savgol_filter

from napari_shotr.core import reconstruct
from napari_shotr.motion_model.denoising import denoise
from napari_shotr.motion_model.estimate import estimate_noise

WINDOWS = (5, 7, 9, 11, 13, 15, 19, 23, 27, 33, 41, 51, 65, 81, 101, 149, 199, 299)


@dataclass(frozen=True)
class Errors:
    """Root-mean-square errors, each as (at the spots, at the Gauss points)."""

    velocity: np.ndarray
    acceleration: np.ndarray


def errors(tracks, curve):
    """Score ``curve(track)``, which gives a function of times and the order of the derivative."""
    squares, counts = np.zeros((2, 2)), np.zeros(2)
    nodes = (np.polynomial.legendre.leggauss(4)[0] + 1) / 2
    for track in range(len(tracks.fine)):
        t, fitted = tracks.t[tracks.rows(track)], curve(track)
        for place, times in enumerate([t, (t[:-1, None] + np.diff(t)[:, None] * nodes).ravel()]):
            counts[place] += len(times)
            for order in (1, 2):
                error = fitted(times, order) - tracks.truth(track, times, order)
                squares[order - 1, place] += (error**2).sum()
    return Errors(*np.sqrt(squares / counts))


def shotr_errors(tracks, position):
    curves = reconstruct(tracks.t, position, tracks.offsets)
    return errors(tracks, lambda track: lambda times, order: curves(times, order, track))


def smoothing_spline(t, position):
    axes = [make_smoothing_spline(t, axis) for axis in position.T]
    return lambda times, order: np.column_stack([axis(times, order) for axis in axes])


def savitzky_golay(t, position, window):
    """Cubic. It needs even times, so gaps are first filled by linear interpolation."""
    even = np.linspace(t[0], t[-1], round((t[-1] - t[0]) / np.median(np.diff(t))) + 1)
    filled = np.column_stack([np.interp(even, t, axis) for axis in position.T])
    window = min(window, len(even) - 1 + len(even) % 2)

    def curve(times, order):
        values = savgol_filter(filled, window, 3, order, even[1] - even[0], axis=0)
        return CubicSpline(even, values)(times)

    return curve


def peer_errors(tracks):
    """The better of the smoothing spline and of Savitzky-Golay with its best window.

    The window is the one that, knowing the truth, gives the best velocity.
    """

    def scored(method, *settings):
        spots = map(tracks.rows, range(len(tracks.fine)))
        curves = [method(tracks.t[rows], tracks.detected[rows], *settings) for rows in spots]
        return errors(tracks, curves.__getitem__)

    filtered = []
    for window in WINDOWS:
        filtered.append(scored(savitzky_golay, window))
        if len(filtered) > 2 and filtered[-1].velocity[0] > 1.1 * filtered[-3].velocity[0]:
            break
    peers = [min(filtered, key=lambda found: found.velocity[0]), scored(smoothing_spline)]
    return Errors(
        np.min([peer.velocity for peer in peers], axis=0),
        np.min([peer.acceleration for peer in peers], axis=0),
    )


@dataclass(frozen=True)
class Score:
    errors: Errors
    median_speed: float
    noise: float
    """The median estimate along x."""
    velocity_covered: float
    """The share of spots whose true vx is within 1.96 standard errors."""
    acceleration_covered: float
    moving: float
    """The share of spots whose velocity differs from zero at the 95 % level."""


def at_spots(t, position, offsets, order):
    curves = reconstruct(t, position, offsets)
    times = np.split(t, offsets[1:-1])
    return np.vstack([curves(own, order, track) for track, own in enumerate(times)])


def score(tracks):
    noise = estimate_noise(tracks.t, tracks.detected, tracks.offsets, shutter=0)
    found, _ = denoise(tracks.t, tracks.detected, tracks.offsets, noise, shutter=0)
    velocity, acceleration = (at_spots(tracks.t, found.position, tracks.offsets, k) for k in (1, 2))
    chi_square = ((velocity / (found.velocity_se + 1e-12)) ** 2).sum(axis=1)
    return Score(
        shotr_errors(tracks, found.position),
        np.median(np.linalg.norm(velocity, axis=1)),
        np.median(noise[:, 0]),
        np.mean((np.abs(velocity - tracks.at_spots(1)) < 1.96 * found.velocity_se)[:, 0]),
        np.mean((np.abs(acceleration - tracks.at_spots(2)) < 1.96 * found.acceleration_se)[:, 0]),
        np.mean(chi_square > (3.841, 5.991, 7.815)[velocity.shape[1] - 1]),
    )
