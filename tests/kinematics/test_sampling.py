"""Spots that are not one frame apart."""

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table(frame, x, y=0.0, t=None, track=1):
    columns = {"track_id": track, "frame": frame, "t (s)": t, "x (um)": x, "y (um)": y}
    return pd.DataFrame({name: values for name, values in columns.items() if values is not None})


def analysed(*tables, **settings):
    return shotr.analyze(shotr.read_tracks(pd.concat(tables)), **settings)


def codes(result):
    return [notice.code for notice in result.notices]


def two_rates(first, second, counts=(50, 49)):
    return np.append(0, np.cumsum(np.repeat([first, second], counts)))


RATES = [(0.1, 2), (2, 0.1), (0.1, 0.2), (0.05, 5)]


@pytest.mark.parametrize("counts", [(50, 49), (20, 79), (79, 20)])
@pytest.mark.parametrize("frames", [np.arange(100), None])
@pytest.mark.parametrize("rates", RATES)
def test_two_frame_rates(rates, frames, counts):
    t = two_rates(*rates, counts)
    steady = analysed(table(frames, 0.5 * t, t=t), transport=True, run_rule="threshold")
    np.testing.assert_allclose(steady.msd.msd, (0.5 * steady.msd.lag_time) ** 2)
    assert steady.tracks.msd_exponent[0] == pytest.approx(2)
    assert steady.tracks.n_gaps[0] == 0
    speeding = analysed(table(frames, 0.005 * t**2, t=t))
    np.testing.assert_allclose(speeding.spots.acceleration, 0.01, rtol=1e-5)
    assert "long-gaps" not in codes(speeding)


@pytest.mark.parametrize("rates", RATES)
def test_each_frame_rate_is_denoised_at_its_own_pace(rates):
    t, rng = two_rates(*rates, (60, 80)), np.random.default_rng(0)
    noise = rng.normal(0, 0.03, (6, 2, len(t)))
    tracks = [table(None, 0.3 * t + x, y, t, track) for track, (x, y) in enumerate(noise)]
    assert np.std(analysed(*tracks, denoise=True).spots.vx - 0.3) < 0.02


@pytest.mark.parametrize("strides", [[5] * 20, [1, 25] * 10])
def test_diffusion_in_tracks_of_every_nth_frame(strides):
    rng, tracks = np.random.default_rng(1), []
    for track, stride in enumerate(strides):
        x, y = rng.normal(0, np.sqrt(2 * 0.05 * 0.1 * stride), (2, 200)).cumsum(axis=1)
        tracks.append(table(np.arange(200) * stride, x, y, track=track))
    result = analysed(*tracks, frame_interval=0.1, transport=True, exposure=0)
    for _, alike in result.tracks.groupby(np.array(strides)):
        assert alike.diffusion_coefficient.mean() == pytest.approx(0.05, rel=0.1)
        assert alike.msd_exponent.mean() == pytest.approx(1, abs=0.15)
    assert result.msd.groupby("track_id").lag_frames.min().tolist() == strides
    np.testing.assert_allclose(result.msd.lag_time, 0.1 * result.msd.lag_frames)
    assert not result.tracks.n_gaps.any() and "long-gaps" not in codes(result)


def test_a_gap_is_judged_by_the_frames_that_were_tracked():
    frames = 25 * np.delete(np.arange(60), [10, *range(30, 42)])
    result = analysed(table(frames, 0.01 * frames))
    assert result.tracks.n_gaps[0] == 2
    assert "1 of 46" in result.notices[codes(result).index("long-gaps")]


def test_the_noise_line_gives_what_a_still_particle_reads():
    x, y = np.random.default_rng(2).normal(0, 0.02, (2, 3000))
    result = analysed(table(25 * np.arange(3000), x, y), frame_interval=0.004)
    said = float(result.notices[-1].split("would read about ")[1].split()[0])
    assert said == pytest.approx(result.tracks.mean_link_speed[0], rel=0.05)


def test_bursts_of_frames():
    t = np.add.outer(np.arange(40), [0, 0.01]).ravel()
    x, y = np.random.default_rng(3).normal(0, 0.02, (2, 80))
    result = analysed(table(None, 0.5 * t + x, y, t), transport=True)
    assert result.spots.speed.median() == pytest.approx(0.5, rel=0.05)
    assert result.tracks.msd_exponent[0] == pytest.approx(2, abs=0.15)


def test_empty_fits_get_a_reason():
    result = analysed(table(np.arange(6), np.arange(6.0)), frame_interval=0.1, transport=True)
    assert result.tracks.diffusion_coefficient.isna().all()
    assert "10 spots" in result.measures.set_index("measure").note.msd_exponent


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize("error", [None, 0])
def test_curvature_is_empty_at_rest(noise, error):
    angle = np.cumsum(np.repeat([0.1, 0, 0.1], 30))
    x, y = 2 * np.array([np.cos(angle), np.sin(angle)])
    x = x + np.random.default_rng(4).normal(0, noise, 90) * (error is None)
    spots = analysed(table(np.arange(90), x, y), frame_interval=0.2, localization_error=error).spots
    assert spots.curvature[34:55].isna().mean() > 0.85
    assert spots.curvature.isna().equals(~spots.moving)
    assert spots.curvature[:25].median() == pytest.approx(0.5, rel=0.1)
