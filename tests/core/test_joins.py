from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.stats import special_ortho_group

from napari_shotr.core import reconstruct
from napari_shotr.core.scheme import BLOCK
from napari_shotr.validation.comparison import trajectory
from tests.core.test_reconstruct import random_walk, seeds, spacings

degrees = st.integers(2, 7)
lengths = st.integers(3, 25)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)


def joined(t, x, offsets=None, **options):
    return reconstruct(t, x, offsets, continuity="velocity", **options)


def inside(t, shares=(0.07, 0.4, 0.81)):
    return (t[:-1, None] + np.diff(t)[:, None] * np.asarray(shares)).ravel()


@given(seeds, degrees, lengths, spacings, st.sampled_from(["cweno", "none"]))
def test_acceleration_adds_up_to_the_change_of_velocity(seed, degree, spots, spacing, limiter):
    t, x = random_walk(seed, spots, 2, spacing)
    curves = joined(t, x, degree=degree, limiter=limiter)
    edges = np.sort(np.random.default_rng(seed).uniform(t[0], t[-1], 2))
    cuts = np.union1d(edges, t[(t > edges[0]) & (t < edges[1])])
    weights = np.outer(np.diff(cuts), WEIGHTS / 2).ravel()
    start, end = curves(edges, 1)
    assert_allclose(weights @ curves(inside(cuts, (NODES + 1) / 2), 2), end - start, atol=1e-8)


@given(seeds, degrees, lengths, spacings)
def test_passes_through_every_spot_from_both_sides(seed, degree, spots, spacing):
    t, x = random_walk(seed, spots, 3, spacing)
    curves = joined(t, x, degree=degree)
    assert_allclose(curves(t[1:] - 1e-8), x[1:], atol=1e-5)
    assert_allclose(curves(t[:-1] + 1e-8), x[:-1], atol=1e-5)


@given(seeds, degrees, st.integers(0, 14), spacings)
def test_unlimited_polynomials_are_reproduced(seed, degree, extra_spots, spacing):
    t, _ = random_walk(seed, degree + 1 + extra_spots, spacing=spacing)
    exact = Polynomial(np.random.default_rng(seed).normal(size=degree + 1), domain=t[[0, -1]])
    curves = joined(t, exact(t)[:, None], degree=degree, limiter="none")
    for order in range(3):
        assert_allclose(curves(inside(t), order)[:, 0], exact.deriv(order)(inside(t)), atol=1e-7)


@given(seeds, degrees, lengths, spacings)
def test_a_reversal_at_a_steady_acceleration_is_not_limited(seed, degree, spots, spacing):
    t, _ = random_walk(seed, spots, spacing=spacing)
    turn = np.random.default_rng(seed).uniform(t[0], t[-1])
    curves = joined(t, (t[:, None] - turn) ** 2, degree=degree)
    assert_allclose(curves(inside(t), 2), 2, atol=1e-6)


@pytest.mark.parametrize("uneven", [0, 0.3])
@pytest.mark.parametrize("degree", [2, 3, 4, 5])
def test_the_largest_error_falls_with_the_order_of_the_degree(degree, uneven):
    """Along one axis, with reversals, and at the ends too."""
    errors = []
    for cells in (200, 800):
        t = np.linspace(0, 1, cells + 1)
        t += uneven / cells * np.resize([0, 1, -1, 0.5, 0, -0.7], cells + 1)
        curves = joined(t, np.sin(9 * t + 1)[:, None], degree=degree)
        times = np.union1d(t, inside(t))
        errors.append(np.abs(curves(times, 1)[:, 0] - 9 * np.cos(9 * times + 1)).max())
    assert np.log(errors[0] / errors[1]) / np.log(4) > degree - 0.2


@given(seeds, degrees, lengths, spacings, st.sampled_from([1e-9, 1e-3, 1e6]))
def test_unchanged_by_units_rotation_and_reversal(seed, degree, spots, spacing, factor):
    t, x = random_walk(seed, spots, 3, spacing)
    turn = special_ortho_group.rvs(3, random_state=seed)
    times = np.union1d(t, inside(t))
    expected = joined(t, x, degree=degree)(times, 1)
    other = joined(-t[::-1] * 1000, (x[::-1] @ turn + 5) * factor, degree=degree)
    assert_allclose(-other(-times * 1000, 1) @ turn.T * 1000 / factor, expected, atol=1e-6)


@given(seeds, degrees, spacings)
def test_a_misplaced_spot_reaches_no_further_than_with_the_papers_joins(seed, degree, spacing):
    t, x = random_walk(seed, 61, spacing=spacing)
    moved = x.copy()
    moved[30] += 5
    before, after = (joined(t, each, degree=degree)(inside(t)) for each in (x, moved))
    changed = np.flatnonzero((before != after).any(axis=1)) // 3
    assert 29 - degree <= changed.min() < changed.max() <= 30 + degree


@given(seeds, degrees, st.lists(st.tuples(st.integers(2, 20), spacings), min_size=2, max_size=6))
def test_no_track_depends_on_the_others(seed, degree, shapes):
    tracks = [random_walk(seed + k, n, spacing=spacing) for k, (n, spacing) in enumerate(shapes)]
    t, x = (np.concatenate(each) for each in zip(*tracks, strict=True))
    together = joined(t, x, np.cumsum([0, *(n for n, _ in shapes)]), degree=degree).sample()
    alone = np.vstack([joined(*track, degree=degree).sample().velocity for track in tracks])
    assert_allclose(together.velocity, alone, atol=1e-7)


@pytest.mark.parametrize("degree", [2, 3, 6])
@pytest.mark.parametrize("end", range(-4, 9))
def test_block_boundaries_leave_no_trace(degree, end):
    t, x = random_walk(end + 4, BLOCK + 60)
    offsets = np.array([0, BLOCK + end, len(t)])
    whole = joined(t, x, offsets, degree=degree).sample().velocity
    tail = joined(t[-120:], x[-120:], [0, 60 + end, 120], degree=degree).sample().velocity
    assert_allclose(whole[-90 * (degree + 1) :], tail[-90 * (degree + 1) :], atol=1e-9)


def overshoots(degree, t, start, stop):
    """Of a run at speed 1 along an oblique line: in position, and in speed."""
    way = np.array([0.6, -0.8])
    curves = joined(t, np.outer(t.clip(start, stop), way), degree=degree)
    times = inside(t, np.linspace(0, 1, 41))
    along, speed = curves(times) @ way, np.abs(curves(times, 1) @ way)
    return max(start - along.min(), along.max() - stop), speed.max() - 1


@pytest.mark.parametrize("frames", [2, 3.4, 12])
@pytest.mark.parametrize("degree", [2, 3, 4, 5, 9])
def test_a_run_overshoots_at_no_phase(degree, frames):
    found = [overshoots(degree, np.arange(40.0), s, s + frames) for s in np.linspace(14, 15, 41)]
    position, speed = np.max(found, axis=0)
    assert position < 1e-4
    assert speed < 0.2


@given(seeds, st.sampled_from(["gaps", "uneven"]), st.floats(0, 1))
def test_nor_does_it_with_uneven_times(seed, spacing, phase):
    t, _ = random_walk(seed, 40, spacing=spacing)
    position, speed = overshoots(3, t, *np.interp([12 + phase, 26 - phase], range(40), t))
    assert position < 1e-9
    assert speed < 0.2


@given(st.floats(0, 3), st.floats(16, 19))
def test_nor_in_position_near_the_ends_of_a_track(start, stop):
    assert overshoots(3, np.arange(20.0), start, stop)[0] < 1e-9


@pytest.mark.parametrize("degree", [3, 5])
def test_noise_in_quick_frames_does_not_reach_far_into_slow_ones(degree):
    t = np.append(0.01 * np.arange(20), 0.19 + np.arange(1, 20))
    x = t[:, None] + np.random.default_rng(0).normal(0, 1e-3, (39, 2))
    assert_allclose(joined(t, x, degree=degree)(t[20:], 1), 1, atol=0.1)


def test_a_pause_of_one_frame_is_still():
    x = np.cumsum([0, 1, 1, 1, 1, 0, 1, 1, 1, 1.0])[:, None]
    assert_array_equal(joined(np.arange(10), x)([4, 4.3, 5], 1), 0)


@pytest.mark.parametrize("spots", [21, 41, 81])
def test_on_the_papers_test_it_halves_the_error_and_from_degree_4_beats_a_spline(spots):
    t = np.linspace(0, 2, spots)
    times, x = inside(t, np.linspace(0.02, 0.98, 25)), trajectory(t)

    def error(curve):
        return np.linalg.norm(curve(times, 1) - trajectory(times, 1), axis=1).mean()

    assert error(joined(t, x)) < 0.1 * error(reconstruct(t, x))
    for degree in (4, 5):
        assert error(joined(t, x, degree=degree)) < 0.5 * error(CubicSpline(t, x))


def test_length_and_samples_follow_the_joins():
    t, x = random_walk(3, 12)
    curves = joined(t, x)
    expected = sum(quad(lambda s: np.linalg.norm(curves([s], 1)), a, b)[0] for a, b in pairwise(t))
    assert curves.length() == pytest.approx([expected], rel=1e-6)
    samples = curves.sample()
    assert_array_equal(samples.t, reconstruct(t, x).sample().t)
    assert_allclose(samples.acceleration, curves(samples.t, 2), atol=1e-9)


def test_straight_links_stay_straight():
    t, x = random_walk(1, 24, spacing="even")
    assert_array_equal(
        joined(t, x, degree=1)(inside(t), 1), reconstruct(t, x, degree=1)(inside(t), 1)
    )
    t[12:] += 9
    curves = joined(t, x, longest_link=3)
    assert_allclose(curves(inside(t[11:13]), 1), [(x[12] - x[11]) / 9.25] * 3)
    assert np.isnan(curves(inside(t[11:13]), 2)).all()
    for rows in (slice(12), slice(12, None)):
        assert_allclose(curves(inside(t[rows]), 1), joined(t[rows], x[rows])(inside(t[rows]), 1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spots", [2, 3, 4, 30])
def test_a_still_track_has_exactly_no_speed(spots):
    assert not joined(np.arange(spots), np.full((spots, 2), 7.3)).sample().velocity.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"continuity": "smooth"}, "one of position, velocity"),
        ({"continuity": "velocity", "limiter": "cweno-linear"}, "misses spots"),
    ],
)
def test_bad_choices_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        reconstruct([0, 1, 2], [[0], [1], [3]], **options)
