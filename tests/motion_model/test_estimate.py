import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_shotr import read_tracks
from napari_shotr.motion_model.estimate import estimate_noise
from tests import simulated as sim
from tests.simulated_cargo import cargo, diffusing

MOTIONS = {
    "still": sim.still(),
    "smooth": sim.smooth(),
    "quick": sim.smooth(speed=1, correlation=0.3),
    "runs": sim.runs(),
    "tumbles": sim.tumbles(),
}


def estimated(tracks):
    return estimate_noise(tracks.t, tracks.detected, tracks.offsets)


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("noise", [0.005, 0.03, 0.08])
@pytest.mark.parametrize(("frames", "missing"), [(20, 0), (150, 0.1)])
def test_the_median_is_within_a_tenth(motion, noise, frames, missing):
    tracks = sim.simulate(MOTIONS[motion], 3000 // frames, frames, noise, missing)
    assert np.median(estimated(tracks)) == pytest.approx(noise, rel=0.1)


def test_diffusion_is_not_taken_for_noise():
    # Plain differences would read 62 nm.
    tracks = sim.simulate(sim.brownian(0.02), 30, 150, 0.03)
    found = estimate_noise(tracks.t, tracks.detected, tracks.offsets, shutter=0)
    assert np.median(found) == pytest.approx(0.03, rel=0.2)


@pytest.mark.parametrize("diffusion", [0.002, 0.005, 0.01, 0.02])
def test_blur_does_not_hide_the_error(diffusion):
    tracks = cargo([diffusing(diffusion)], running=0).tracks
    found = estimate_noise(tracks.t, tracks.position, tracks.offsets)
    assert np.median(found) == pytest.approx(0.03, rel=0.15)


@pytest.mark.parametrize("noise", [(0.03, 0.03, 0.1), (0.02, 0.05, 0.05)])
def test_each_axis_has_its_own_error(noise):
    tracks = sim.simulate(sim.smooth(axes=3), 20, 100, noise, jitter=0.3)
    np.testing.assert_allclose(np.median(estimated(tracks), axis=0), noise, rtol=0.1)


def test_long_tracks_have_their_own_error():
    noise = np.geomspace(0.01, 0.1, 12)[:, None]
    np.testing.assert_allclose(estimated(sim.simulate(sim.runs(), 12, 300, noise)) / noise, 1, 0.2)


def test_short_tracks_borrow_from_the_file():
    tracks = sim.simulate(sim.smooth(), 40, np.tile([100, 2, 3, 5], 10), 0.03)
    np.testing.assert_allclose(estimated(tracks), 0.03, rtol=0.2)


def test_exact_tracks_have_no_error():
    assert estimated(sim.simulate(sim.waves(), 5, 60, 0)).max() < 1e-5
    assert not estimated(sim.simulate(sim.still(), 3, 60, 0)).any()


@given(st.floats(-9, 9), st.floats(-4, 4), st.floats(-1e3, 1e3))
def test_units_and_origin_do_not_matter(space, time, origin):
    tracks = sim.simulate(sim.runs(), 4, [3, 8, 20, 40], missing=0.1)
    t, position = (tracks.t + origin) * 10**time, (tracks.detected + origin) * 10**space
    found = estimate_noise(t, position, tracks.offsets)
    np.testing.assert_allclose(found / 10**space, estimated(tracks), rtol=1e-5)


def test_stationary_particles_of_the_public_axon_agree_with_plain_differences(public_files):
    tracks = read_tracks(public_files / "full_v7.7.2_axonlike_transport_um.xml")
    noise = estimate_noise(tracks.t, tracks.position, tracks.offsets)
    long = np.flatnonzero(tracks.n_spots > 300)
    assert len(long) >= 8
    for track in long:
        second = np.diff(tracks.position[slice(*tracks.offsets[track : track + 2])], 2, axis=0)
        # These hold some motion too, so they bound the error from above.
        plain = np.median(np.abs(second), axis=0) / 0.6745 / np.sqrt(6)
        assert (noise[track] < 1.2 * plain).all()
        assert (noise[track] > 0.4 * plain).all()
