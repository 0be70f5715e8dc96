"""The sample data holds the truth that it claims, and the demo works with no display."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import center_of_mass

from napari_shotr import analyze
from napari_shotr.simulation import axon, film, helices


@pytest.mark.parametrize(("scene", "column"), [(axon, "directed_speed"), (helices, "speed")])
def test_denoised_speeds_come_close_to_the_truth(scene, column):
    channel = scene().channels[0]
    truth = np.linalg.norm(channel.true_velocity, axis=1)
    raw = analyze(channel.tracks).spots.speed - truth
    denoised = analyze(channel.tracks, denoise=True).spots[column] - truth
    assert np.abs(denoised).mean() < min(np.abs(raw).mean(), 0.07 * truth.mean())


def test_the_axon_has_runs_pauses_and_reversals():
    vx = axon().channels[0].true_velocity[:, 0]
    assert min((vx > 0.3).mean(), (vx < -0.3).mean(), (np.abs(vx) < 0.01).mean()) > 0.1


def test_the_movie_shows_the_particles_where_they_truly_are():
    channel = helices().channels[0]
    movie = film(channel) - np.median(film(channel), axis=0)
    for row in range(10, len(channel.tracks.t), 40):
        pixel = (channel.true_position[row] / [0.2, 0.2, 0.5])[::-1]
        low = np.round(pixel).astype(int) - 3
        crop = movie[(int(channel.tracks.frame[row]), *(slice(max(k, 0), k + 7) for k in low))]
        assert center_of_mass(crop) + low.clip(0) == pytest.approx(pixel, abs=0.2)


def test_with_no_display_the_demo_writes_its_tables_and_says_where(tmp_path):
    blind = (
        os.environ
        | {"QT_QPA_PLATFORM": "offscreen"}
        | dict.fromkeys(("TMPDIR", "TEMP"), str(tmp_path))
    )
    command = [sys.executable, "-m", "napari_shotr", "demo"]
    done = subprocess.run(command, env=blind, capture_output=True, text=True, check=True)
    (folder,) = tmp_path.glob("shotr-demo-*")
    assert str(folder) in done.stdout and not done.stderr
    assert len(pd.read_csv(folder / "tracks.csv")) == 9
