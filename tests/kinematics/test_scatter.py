import re
from dataclasses import replace

import numpy as np
import pytest

from napari_shotr import analyze, read_tracks
from napari_shotr.kinematics import scatter
from napari_shotr.kinematics.filters import about_filters
from napari_shotr.kinematics.jumps import about_jumps, share_in_jumps
from napari_shotr.kinematics.motion import about_gaps, fit_motion
from napari_shotr.kinematics.noise_notice import about_noise
from napari_shotr.settings import Settings
from tests import simulated as sim
from tests.simulated_transport import tracks_from, tracks_of


def said_of_noise(tracks, **settings):
    return about_noise(fit_motion(tracks, Settings(**settings)), Settings(**settings))


def said_of_scatter(simulated, **settings):
    return scatter.about_scatter(fit_motion(tracks_of(simulated), Settings(**settings)))


def numbers_in(sentence):
    return [float(number) for number in re.findall(r"\d+\.?\d*", sentence)]


def test_the_speed_of_a_still_particle_is_stated():
    tracks = tracks_of(sim.simulate(sim.still(), 10, 100))
    assert said_of_noise(tracks, localization_error=0.03) == (
        "Localisation error is set to 30 nm: a still particle would read about 0.37 µm/s, and an "
        "acceleration of 0.83 µm/s². Noise is a large part of these speeds: turn on denoising."
    )
    assert numbers_in(said_of_noise(tracks))[:2] == pytest.approx([30, 0.37], rel=0.07)


@pytest.mark.parametrize(("frames", "continuity"), [(10, None), (100, None), (100, "velocity")])
def test_steady_motion_is_told_that_its_acceleration_is_noise(frames, continuity):
    tracks = tracks_of(sim.simulate(lambda rng, t: np.full((len(t), 2), 2), 3000 // frames, frames))
    result = analyze(tracks, continuity=continuity)
    said = result.notices[-1]
    assert (said.code, said.level) == ("noisy-acceleration", "warning")
    assert numbers_in(said)[2] == pytest.approx(result.spots.acceleration.mean(), rel=0.1)


def test_the_share_in_jumps_is_what_the_acceleration_does_not_add_up_to():
    """Speeding up along a line, so that all changes have one sign."""
    t = np.arange(30.0)
    motion = fit_motion(tracks_from([t], [np.c_[np.exp(t / 2), 0 * t]], 1), Settings(degree=2))
    inside = np.linspace(0, 29, 29_001)[:-1] + 5e-4
    added_up = motion.curves.at_times(0 * inside.astype(int), inside, 2)[:, 0].mean() * 29
    sides = motion.curves.in_every_cell(np.array([-0.5, 0.5]), 1)[..., 0]
    jumps = np.abs(sides[1:, 0] - sides[:-1, 1]).sum()
    assert share_in_jumps(motion) == pytest.approx(jumps / (jumps + added_up), rel=1e-3)
    assert f"leaves out {100 * share_in_jumps(motion):.0f} %" in about_jumps(motion)[0]


@pytest.mark.parametrize("settings", [{"denoise": True}, {"continuity": "velocity"}, {"degree": 1}])
def test_no_jumps_are_reported_with_smooth_joins_or_no_acceleration(settings):
    tracks = tracks_of(sim.simulate(sim.runs(), 3, 50))
    assert about_jumps(fit_motion(tracks, Settings()))
    assert not about_jumps(fit_motion(tracks, Settings(**settings)))


def test_nor_for_exact_steady_motion():
    t = 0.1 * np.arange(30)
    assert not about_jumps(fit_motion(tracks_from([t], [np.c_[100 + t / 3, t]], 0.1), Settings()))


def test_denoising_is_suggested_only_when_it_matters_and_is_off():
    fast = tracks_of(sim.simulate(sim.circles(speed=3), 5, 50, 0.01))
    assert "turn on" not in said_of_noise(fast)
    said = said_of_noise(tracks_of(sim.simulate(sim.still(), 5, 50)), denoise=True)
    assert "Without denoising" in said
    assert "turn on" not in said


def test_z_is_stated_apart():
    said = said_of_noise(tracks_of(sim.simulate(sim.still(3), 10, 100, (0.02, 0.02, 0.08))))
    assert "nm in z" in said
    assert numbers_in(said)[:3] == pytest.approx([20, 80, 0.83], rel=0.1)


def test_exact_and_two_spot_tracks_are_told_apart():
    assert "No localisation error" in said_of_noise(tracks_of(sim.simulate(sim.waves(), 3, 40, 0)))
    assert "two spots" in said_of_noise(tracks_of(sim.simulate(sim.waves(), 3, 2)))


def test_stray_fragments_do_not_set_the_typical_error():
    frames, noise = np.repeat([300, 12], [4, 8]), np.repeat([0.02, 0.4], [4, 8])[:, None]
    simulated = sim.simulate(sim.still(), 12, frames, noise)
    assert numbers_in(said_of_noise(tracks_of(simulated)))[0] == pytest.approx(20, rel=0.15)
    (notice,) = said_of_scatter(simulated)
    assert "8 of 12" in notice


def test_the_public_axon_has_the_error_of_its_long_tracks(public_files):
    tracks = read_tracks(public_files / "full_v7.7.2_axonlike_transport_um.xml")
    assert 10 <= numbers_in(said_of_noise(tracks))[0] <= 30


def test_ignored_spots_are_counted():
    simulated = sim.simulate(sim.smooth(), 5, 60)
    detected = simulated.detected.copy()
    detected[[20, 100]] += 1
    (notice,) = said_of_scatter(replace(simulated, detected=detected), denoise=True)
    assert "2 of 300" in notice


@pytest.mark.parametrize("noise", [0, 0.03, 0.08])
@pytest.mark.parametrize("motion", [sim.still(), sim.smooth(), sim.runs(ramp=0), sim.persistent()])
def test_orderly_tracks_draw_no_notice(motion, noise):
    assert said_of_scatter(sim.simulate(motion, 10, 80, noise, missing=0.1)) == []


@pytest.mark.parametrize("frames", [10, 100])
def test_diffusion_is_pointed_out(frames):
    (notice,) = said_of_scatter(sim.simulate(sim.brownian(0.02), 2000 // frames, frames))
    assert "diffusion" in notice


def test_filters_and_bridged_gaps_are_counted():
    three, kept = tracks_from([[0, 1]] * 3, [np.eye(2)] * 3), np.array([True, False, False])
    assert about_filters(three, np.ones(3, bool)) == []
    assert "2 of 3 tracks" in about_filters(three, kept)[0]
    assert "2 of 3 branches" in about_filters(replace(three, branch=np.arange(3)), kept)[0]
    t = np.array([0, 1, 2, 3, 30, 31, 32.0])
    tracks = tracks_from([t], [np.column_stack([t, t**2])], interval=1)
    assert "1 of 6" in about_gaps(fit_motion(tracks, Settings()), Settings())[0]
    patient = Settings(max_gap=40)
    assert about_gaps(fit_motion(tracks, patient), patient) == []
