"""Simulated movies with their tracks, whose true motion is known. In µm and s."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter, gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter

from napari_shotr.io.branches import tracks_from_rows
from napari_shotr.ragged import Floats, owner_of_rows
from napari_shotr.tracks import Calibration, RecordedMovie, Tracks
from napari_shotr.units import MICROMETRE, SECOND

_STEPS_PER_FRAME = 16
_AXON_LENGTH = 33.0


@dataclass(frozen=True, eq=False)
class Channel:
    tracks: Tracks
    """With localisation error, and a few frames missed."""
    true_position: Floats
    true_velocity: Floats
    """At each spot of ``tracks``. The velocity is that of the motors, without the jiggling."""


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    channels: tuple[Channel, ...]
    pairs: tuple[tuple[int, int], ...] = ()
    """The IDs, in the first channel and in the second, of the particles that travel together."""


def axon() -> Scene:
    """Vesicles that run, jiggle and reverse along a winding axon, and granules riding on some."""
    rng = np.random.default_rng(7)
    calibration = Calibration(MICROMETRE, SECOND, 0.11, 0.11, None, 0.144)
    movie = RecordedMovie(width=300, height=170, slices=1, frames=160)
    t = _fine_times(calibration, movie)
    # Each is a start along the axon in µm, the distance from its middle, and a typical velocity.
    vesicles = [(2, -1.2, 1.3), (5, 1.3, 1.0), (9, 0.1, 0.9), (31, -0.6, -1.1), (27, 0.8, -0.8)]
    vesicles += [(13, -1.9, 0.7), (21, 2.0, -0.5), (17, -2.5, 0), (29, 2.5, 0)]
    first = [_cargo(rng, t, start, side, speed) for start, side, speed in vesicles]
    carriers = (0, 2, 3)
    second = [first[vesicle] + [0.05, 0.08] for vesicle in carriers]
    loners = [(7, 2.0, 0.6), (24, -1.7, -0.7), (17.2, -2.4, 0)]
    second += [_cargo(rng, t, start, side, speed) for start, side, speed in loners]
    channels = (
        _observed(rng, t, first, 0.02, calibration, movie, "simulated vesicles"),
        _observed(rng, t, second, 0.02, calibration, movie, "simulated granules"),
    )
    return Scene("simulated axon", channels, tuple(zip(carriers, range(3), strict=True)))


def helices() -> Scene:
    """Particles that climb helices at a changing pace, in voxels deeper than they are wide."""
    rng = np.random.default_rng(3)
    calibration = Calibration(MICROMETRE, SECOND, 0.2, 0.2, 0.5, 0.5)
    movie = RecordedMovie(width=110, height=80, slices=24, frames=50)
    t = _fine_times(calibration, movie)
    paths = []
    for x, y in ((4.5, 4.5), (11, 4), (17.5, 5), (6, 11.5), (15, 11.5)):
        radius, turn, phase = rng.uniform(1.5, 2.8), rng.uniform(0.35, 0.7), rng.uniform(0, 6)
        pace = t + 1.3 * np.sin(t / 2 + phase)
        angle = turn * pace + phase
        z = 1.5 + 8.5 * (pace - pace[0]) / np.ptp(pace)
        path = np.column_stack([x + radius * np.cos(angle), y + radius * np.sin(angle), z])
        paths.append(np.array([path, path]))
    noise = np.array([0.015, 0.015, 0.04])
    channel = _observed(rng, t, paths, noise, calibration, movie, "simulated particles")
    return Scene("simulated helices", (channel,))


def film(channel: Channel) -> NDArray[np.uint16]:
    """The movie of one channel, with background and photon noise."""
    tracks, movie, own = channel.tracks, channel.tracks.movie, channel.tracks.calibration
    assert movie is not None
    shape = np.array([movie.frames, movie.slices, movie.height, movie.width])
    shape = np.delete(shape, 1) if tracks.ndim == 2 else shape
    voxel = np.array([own.pixel_width, own.pixel_height, own.z_step][: tracks.ndim], float)
    place = np.column_stack([tracks.frame, (channel.true_position / voxel)[:, ::-1]])
    light = np.zeros(shape, np.float32)
    # Sharing a spot between its neighbouring pixels keeps its centre exact.
    for corner in np.ndindex((1,) + (2,) * tracks.ndim):
        pixel = np.floor(place).astype(np.int64) + corner
        share = np.prod(1 - np.abs(place - pixel), axis=1)
        np.add.at(light, tuple(np.minimum(pixel, shape - 1).T), share)
    light = gaussian_filter(light, [0, *[1.0] * (tracks.ndim - 2), 1.5, 1.5])
    # Free label glows where the particles travel, and the lamp is brightest in the middle.
    glow = gaussian_filter(1.0 * (light.max(axis=0) > 0.2 * light.max()), 6)
    y, x = (np.linspace(-1, 1, length) ** 2 for length in shape[-2:])
    photons = (30 + 55 * glow / glow.max() + 200 * light / light.max()) * (1 - (y[:, None] + x) / 6)
    return np.random.default_rng(len(place)).poisson(photons).astype(np.uint16)


def _fine_times(calibration: Calibration, movie: RecordedMovie) -> Floats:
    assert calibration.frame_interval and movie.frames
    steps = np.arange((movie.frames - 1) * _STEPS_PER_FRAME + 1)
    return steps / _STEPS_PER_FRAME * calibration.frame_interval


def _cargo(rng: np.random.Generator, t: Floats, start: float, side: float, speed: float) -> Floats:
    """The path as the motors drive it, and as the camera sees it.

    Between runs, the cargo jiggles on a tether of 50 nm and diffuses slowly along the axon.
    """
    travel, keep = _travel(rng, t, speed), np.exp(-t[1] / 0.3)
    driven = _along_axon(start + travel, side)
    kicks = rng.normal(size=(len(t), 3))
    resting = np.abs(np.gradient(travel, t)) < 0.05
    travel += np.cumsum(kicks[:, 2] * resting) * np.sqrt(2 * 0.002 * t[1])
    jiggle = lfilter([0.05 * np.sqrt(1 - keep**2)], [1, -keep], kicks[:, :2], axis=0)
    jiggle *= gaussian_filter1d(1.0 * resting, 0.1 / t[1])[:, None]
    seen = _along_axon(start + travel, side) + jiggle
    return np.array([driven, uniform_filter1d(seen, _STEPS_PER_FRAME + 1, axis=0, mode="nearest")])


def _travel(rng: np.random.Generator, t: Floats, speed: float) -> Floats:
    """Runs with pauses between them. Now and then one goes back."""
    count = 40
    ends = np.cumsum(np.resize([3.5, 1.3], count) * rng.uniform(0.6, 1.4, count))
    levels = np.resize([speed, 0], count) * rng.uniform(0.7, 1.4, count)
    levels[2:] *= np.where(rng.random(count - 2) < 0.1, -0.7, 1)
    velocity = gaussian_filter1d(levels[np.searchsorted(ends, t)], 0.05 / t[1], mode="nearest")
    return cumulative_trapezoid(velocity, t, initial=0)


def _along_axon(x: Floats, side: float) -> Floats:
    return np.column_stack([x, 9.3 + side + 4 * np.sin(2 * np.pi * x / _AXON_LENGTH * 1.3 + 0.4)])


def _observed(
    rng: np.random.Generator,
    t: Floats,
    paths: Sequence[Floats],
    noise: float | Floats,
    calibration: Calibration,
    movie: RecordedMovie,
    name: str,
) -> Channel:
    driven, seen = np.swapaxes(paths, 0, 1)
    position = seen[:, ::_STEPS_PER_FRAME]
    velocity = np.gradient(driven, t, axis=1)[:, ::_STEPS_PER_FRAME]
    # A particle that leaves the field of view is lost for good.
    width = (movie.width or 0) * (calibration.pixel_width or 0)
    in_view = np.logical_and.accumulate(np.abs(position[..., 0] - width / 2) < width / 2 - 0.5, 1)
    track, frame = np.nonzero(in_view & (rng.random(in_view.shape) > 0.01))
    detected = position[track, frame] + noise * rng.normal(size=position[track, frame].shape)
    times = t[::_STEPS_PER_FRAME][frame]
    fields = {"calibration": calibration, "source": name, "movie": movie}
    tracks = tracks_from_rows(track, frame, times, detected, **fields)
    spots = tracks.track_id[owner_of_rows(tracks.offsets)], tracks.frame.astype(np.int64)
    return Channel(tracks, position[spots], velocity[spots])


def straight_axon(
    rng: np.random.Generator, angle: float, speeds: tuple[float, float], count: int = 12
) -> pd.DataFrame:
    """A table of spots of cargo that runs outward and back at these mean speeds, or jiggles."""
    t = np.arange(100 * _STEPS_PER_FRAME) * 0.15 / _STEPS_PER_FRAME
    turn = np.exp(1j * np.radians(angle))
    tables = []
    for track in range(count):
        ends = np.cumsum(0.8 + rng.exponential(np.resize([2.0, 1.0], 30))) - rng.uniform(0, 5)
        levels = np.where(rng.random(30) < 0.6, speeds[0], -speeds[1]) * np.resize([1, 0], 30)
        velocity = (levels * rng.uniform(0.8, 1.2, 30))[np.searchsorted(ends, t)]
        keep = np.exp(-t[1] / 0.3)
        kicks = rng.normal(size=(len(t), 2)) @ [1, 1j] * (velocity == 0)
        place = (
            lfilter([0.04 * np.sqrt(1 - keep**2)], [1, -keep], kicks) + np.cumsum(velocity) * t[1]
        )
        place = (place + rng.uniform(-12, 12) + 1j * rng.normal(0, 0.5)) * turn + 30 + 30j
        seen = place.reshape(-1, _STEPS_PER_FRAME).mean(axis=1)
        seen += 0.03 * rng.normal(size=(len(seen), 2)) @ [1, 1j]
        columns = {"t (s)": t[::_STEPS_PER_FRAME], "x (µm)": seen.real, "y (µm)": seen.imag}
        tables.append(pd.DataFrame({"track_id": track, **columns}).round(4))
    return pd.concat(tables)
