import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr


def test_gaps_lost_tracks_and_neighbours_are_counted():
    """Three parallel tracks, 2 µm apart: one lacks a frame, and one ends early."""
    frames = {0: range(20), 1: np.delete(np.arange(20), 7), 2: range(15)}
    rows = [(n, k, 0.5 * k, k, 2.0 * n) for n, own in frames.items() for k in own]
    spots = pd.DataFrame(rows, columns=["track_id", "frame", "t (s)", "x (um)", "y (um)"])
    movie = shotr.analyze(shotr.read_tracks(spots)).movie.iloc[0]
    found = movie[["gap_share", "lost_share", "neighbour_distance"]].tolist()
    assert found == pytest.approx([1 / 52, 1 / 54, 2])
