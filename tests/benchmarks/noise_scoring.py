"""Errors of denoising and of its peers on simulated tracks, at the spots and the Gauss points."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, make_smoothing_spline
from scipy.signal import savgol_filter

from napari_shotr.core import reconstruct
from napari_shotr.kinematics.points import at_spots as at_spots_of
from napari_shotr.pipeline import run_analysis
from napari_shotr.settings import Settings
from tests.simulated_transport import tracks_of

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
    curves = reconstruct(tracks.t, position, tracks.offsets, continuity="velocity")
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
    """The share of spots whose true velocity, axis by axis, is within 1.96 standard errors."""
    acceleration_covered: float
    """The same for ax."""
    size_covered: float
    """And for the column acceleration."""
    moving: float
    """The share of spots whose velocity differs from zero at the 95 % level."""


def at_spots(t, position, offsets, order, continuity="velocity"):
    curves = reconstruct(t, position, offsets, continuity=continuity)
    times = np.split(t, offsets[1:-1])
    return np.vstack([curves(own, order, track) for track, own in enumerate(times)])


def score(tracks):
    """Of the tables that users get. The simulated shutter is instant."""
    analysis = run_analysis(tracks_of(tracks), Settings(denoise=True, exposure=0, max_gap=1e9))
    spots, axes = analysis.spots(), "xyz"[: tracks.position.shape[1]]
    velocity, velocity_se = (spots[[name.format(k) for k in axes]] for name in ("v{}", "v{}_se"))
    off = np.abs(velocity.to_numpy() - tracks.at_spots(1))
    size_off = np.abs(spots.acceleration - np.linalg.norm(tracks.at_spots(2), axis=1))
    where = at_spots_of(analysis.motion)
    along_x = analysis.motion.error_bars.at(where.cell, where.u, 2)[:, 0]
    return Score(
        shotr_errors(tracks, analysis.motion.position),
        spots.speed.median(),
        np.median(analysis.motion.noise[:, 0]),
        np.mean(off < 1.96 * velocity_se.to_numpy()),
        np.mean(np.abs(spots.ax - tracks.at_spots(2)[:, 0]) < 1.96 * along_x),
        np.mean(size_off < 1.96 * spots.acceleration_se),
        spots.moving.mean(),
    )
