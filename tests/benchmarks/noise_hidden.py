"""Hide every third spot of real tracks, and see how far each method's curve misses them.

python -m tests.benchmarks.noise_hidden FILE...
"""

import sys

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.signal import savgol_filter

from napari_shotr import read_tracks
from napari_shotr.core import reconstruct
from napari_shotr.motion_model.denoising import denoise
from napari_shotr.ragged import offsets_of, rank_of_rows, spread
from napari_shotr.tracks import select_branches
from tests.benchmarks.noise_scoring import smoothing_spline

MIN_SPOTS = 10


def _savitzky_golay(t, position, window):
    """On frames filled in by linear interpolation, as it needs even times."""
    even = np.linspace(t[0], t[-1], round((t[-1] - t[0]) / np.diff(t).min()) + 1)
    filled = make_interp_spline(t, position, k=1)(even)
    return CubicSpline(even, savgol_filter(filled, min(window, (len(even) - 1) | 1), 3, axis=0))


def misses(tracks):
    """Distances by method. Three rounds hide every spot but the ends once."""
    tracks = select_branches(tracks, tracks.n_spots >= MIN_SPOTS)
    rank = rank_of_rows(tracks.offsets)
    inner = (rank > 0) & (rank < spread(tracks.n_spots, tracks.offsets) - 1)
    owner = spread(np.arange(len(tracks)), tracks.offsets)
    found = {}
    for turn in range(3):
        hidden = inner & (rank % 3 == turn)
        t, position = tracks.t[~hidden], tracks.position[~hidden]
        offsets = offsets_of(np.bincount(owner[~hidden]))
        denoised = denoise(t, position, offsets)[0].position
        curves = {
            "Linear linking": reconstruct(t, position, offsets, degree=1),
            "SHOT-R": reconstruct(t, position, offsets),
            "SHOT-R, denoised": reconstruct(t, denoised, offsets, continuity="velocity"),
        }
        for track in range(len(tracks)):
            rows, wanted = slice(*offsets[track : track + 2]), hidden & (owner == track)
            times, shown = tracks.t[wanted], (t[rows], position[rows])
            guesses = {name: curve(times, 0, track) for name, curve in curves.items()}
            guesses["Smoothing spline"] = smoothing_spline(*shown)(times, 0)
            for window in (5, 7, 11, 21):
                guesses[f"Savitzky-Golay, {window}"] = _savitzky_golay(*shown, window)(times)
            for name, guess in guesses.items():
                distance = np.linalg.norm(guess - tracks.position[wanted], axis=1)
                found.setdefault(name, []).extend(distance)
    return found


if __name__ == "__main__":
    for path in sys.argv[1:]:
        tracks = read_tracks(path)
        print(f"{tracks.source}, in {tracks.calibration.space_unit}: spots, median, mean, RMS")
        for name, distance in misses(tracks).items():
            figures = np.median(distance), np.mean(distance), np.sqrt(np.mean(np.square(distance)))
            print(f"  {name:20} {len(distance):6}", *(f"{value:8.4f}" for value in figures))
