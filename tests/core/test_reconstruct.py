import csv
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.stats import special_ortho_group

from napari_shotr.core import reconstruct
from napari_shotr.core.fit import spot_weights
from napari_shotr.core.scheme import BLOCK, LIMITERS, STENCILS, Scheme
from tests.core.plain import plain_curves

seeds = st.integers(0, 10**6)
degrees = st.integers(1, 5)
spacings = st.sampled_from(["even", "gaps", "uneven"])


def random_walk(seed, spots, axes=2, spacing="uneven"):
    rng = np.random.default_rng(seed)
    steps = {
        "even": np.full(spots, 0.25),
        "gaps": rng.choice([0.25, 0.5, 0.75], spots, p=[0.9, 0.07, 0.03]),
        "uneven": rng.integers(8, 40, spots) / 64,
    }[spacing]
    return np.cumsum(steps), np.cumsum(rng.normal(size=(spots, axes)), axis=0)


def convergence_errors(degree, cells, **options):
    def exact(t):
        s, c, pi = np.sin, np.cos, np.pi
        return np.column_stack(
            [
                s(pi * t) * c(2 * pi * t),
                3 * c(2 * pi * t) - 2 * s(pi * t),
                -6 * s(pi * t) + 2 * c(3 * pi * t),
            ]
        )

    t = np.linspace(-1, 1, cells + 1)
    samples = reconstruct(t, exact(t), degree=degree, **options).sample()
    error = np.abs(samples.position - exact(samples.t))
    weights = np.tile(np.polynomial.legendre.leggauss(degree + 1)[1], cells) / cells
    return {"L1": weights @ error, "L2": np.sqrt(weights @ error**2), "Linf": error.max(axis=0)}


def ratios_to_published(**options):
    table = files("napari_shotr") / "validation" / "published_errors.csv"
    ratios = []
    for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines()):
        errors = convergence_errors(int(row["degree"]), int(row["cells"]), **options)
        ratios += [errors[norm]["xyz".index(row["axis"])] / float(row[norm]) for norm in errors]
    assert len(ratios) == 180
    return np.array(ratios)


def test_wide_stencil_without_limiter_gives_the_papers_table():
    assert_allclose(ratios_to_published(stencil="wide", limiter="none"), 1, atol=0.01)


def test_defaults_are_nowhere_worse_than_the_papers_table():
    assert ratios_to_published().max() < 1.01


@pytest.mark.parametrize("limiter", LIMITERS)
@given(seeds, degrees, st.integers(2, 18), st.integers(1, 3), st.sampled_from(STENCILS), spacings)
def test_equals_the_plain_lagrange_system(limiter, seed, degree, spots, axes, stencil, spacing):
    t, x = random_walk(seed, spots, axes, spacing)
    curves = reconstruct(t, x, degree=degree, limiter=limiter, stencil=stencil)
    u = np.array([-0.41, 0.07, 0.33])
    for k, cell in enumerate(plain_curves(t, x, degree, limiter, stencil)):
        h = t[k + 1] - t[k]
        for derivative in range(2 if min(degree, spots - 1) == 1 else 3):
            expected = np.transpose([p.deriv(derivative)(u) for p in cell])
            found = curves(t[k] + (u + 0.5) * h, derivative) * h**derivative
            assert_allclose(found, expected, atol=1e-6)


@given(seeds, st.integers(1, 9), st.integers(1, 20), st.sampled_from(STENCILS), spacings)
def test_unlimited_polynomials_are_reproduced(seed, degree, extra_spots, stencil, spacing):
    t, _ = random_walk(seed, degree + extra_spots, spacing=spacing)
    exact = Polynomial(np.random.default_rng(seed).normal(size=degree + 1), domain=t[[0, -1]])
    samples = reconstruct(t, exact(t)[:, None], None, degree, "none", stencil).sample()
    assert_allclose(samples.position[:, 0], exact(samples.t), atol=1e-9)
    assert_allclose(samples.velocity[:, 0], exact.deriv()(samples.t), atol=1e-8)
    if degree > 1:
        assert_allclose(samples.acceleration[:, 0], exact.deriv(2)(samples.t), atol=1e-7)


@given(seeds, degrees, st.integers(2, 40), spacings)
def test_passes_through_every_spot_from_both_sides(seed, degree, spots, spacing):
    t, x = random_walk(seed, spots, 3, spacing)
    curves = reconstruct(t, x, degree=degree)
    assert_allclose(curves(t), x, atol=1e-12)
    assert_allclose(curves(t[1:] - 1e-8), x[1:], atol=1e-5)
    assert_allclose(curves(t[:-1] + 1e-8), x[:-1], atol=1e-5)


@given(seeds, degrees, st.integers(2, 40), spacings, st.sampled_from([1e-9, 1e-3, 1, 1e6]))
def test_unchanged_by_units_rotation_and_translation(seed, degree, spots, spacing, factor):
    t, x = random_walk(seed, spots, 3, spacing)
    turn = special_ortho_group.rvs(3, random_state=seed)
    before = reconstruct(t, x, degree=degree).sample()
    after = reconstruct(t * 1000, (x @ turn + 500) * factor, degree=degree).sample()
    assert_allclose(after.position / factor, before.position @ turn + 500, rtol=0, atol=1e-9)
    assert_allclose(after.velocity / factor * 1e3, before.velocity @ turn, atol=1e-8)
    assert_allclose(after.acceleration / factor * 1e6, before.acceleration @ turn, atol=1e-7)


@given(seeds, degrees, st.integers(2, 40), spacings)
def test_unchanged_by_time_offset_and_reversal(seed, degree, spots, spacing):
    t, x = random_walk(seed, spots, 2, spacing)
    before = reconstruct(t, x, degree=degree).sample()
    late = reconstruct(t + 1e9, x, degree=degree).sample()
    assert_allclose(late.velocity, before.velocity, atol=1e-9)
    backward = reconstruct(-t[::-1], x[::-1], degree=degree).sample()
    assert_allclose(backward.position[::-1], before.position, atol=1e-9)
    assert_allclose(-backward.velocity[::-1], before.velocity, atol=1e-8)


@pytest.mark.parametrize("degree", [2, 3, 4, 5])
@pytest.mark.parametrize("run_frames", [1, 2, 12])
def test_no_overshoot_at_a_step_or_around_a_run(degree, run_frames):
    t = np.arange(40.0)
    x = np.clip(t - 14, 0, run_frames)[:, None]

    def overshoot(limiter):
        path = reconstruct(t, x, degree=degree, limiter=limiter)(np.linspace(0, 39, 4000))
        return max(-path.min(), path.max() - run_frames)

    assert overshoot("cweno") < 1e-3 < overshoot("none")


@pytest.mark.parametrize("limiter", LIMITERS)
@pytest.mark.parametrize("spots", range(2, 12))
def test_a_still_track_has_exactly_no_speed(limiter, spots):
    t, _ = random_walk(0, spots)
    curves = reconstruct(t, np.full((spots, 2), 12.3), limiter=limiter)
    assert_array_equal(curves.sample().velocity, 0)
    assert_array_equal(curves.sample().position, 12.3)
    assert_array_equal(curves.length(), [0])


@pytest.mark.parametrize("limiter", LIMITERS)
@given(seeds, degrees, st.lists(st.tuples(st.integers(2, 25), spacings), min_size=2, max_size=6))
def test_no_track_depends_on_the_others(limiter, seed, degree, shapes):
    walks = [random_walk(seed + i, spots, 2, spacing) for i, (spots, spacing) in enumerate(shapes)]
    walks[0] = (walks[0][0], walks[0][1] * 1e9)
    offsets = np.cumsum([0] + [len(t) for t, _ in walks])
    t, x = (np.concatenate(part) for part in zip(*walks, strict=True))
    batch = reconstruct(t, x, offsets, degree, limiter)
    samples = batch.sample()
    for track, (t, x) in enumerate(walks):
        alone = reconstruct(t, x, None, degree, limiter)
        rows = slice(*samples.offsets[track : track + 2])
        close = {"rtol": 1e-9, "atol": 1e-11 * np.abs(x).max()}
        assert_allclose(samples.acceleration[rows], alone.sample().acceleration, **close)
        assert_allclose(batch(t, 1, track), alone(t, 1), **close)
        assert_allclose(batch.length()[track], alone.length()[0], rtol=1e-9)


@pytest.mark.parametrize("limiter", LIMITERS)
@pytest.mark.parametrize("spacing", ["even", "gaps"])
def test_block_boundaries_leave_no_trace(limiter, spacing):
    t, x = random_walk(1, BLOCK + 60, 2, spacing)
    rows = slice(BLOCK - 40, None)
    times = np.linspace(t[BLOCK - 20], t[-1], 500)
    whole, tail = reconstruct(t, x, limiter=limiter), reconstruct(t[rows], x[rows], limiter=limiter)
    assert_allclose(whole(times, 1), tail(times, 1), atol=1e-9)


def test_velocity_at_a_spot_is_the_mean_of_both_sides():
    curves = reconstruct([0, 1, 3], [[0], [1], [7]], degree=1)
    assert_allclose(curves([0, 0.5, 1, 2, 3], 1)[:, 0], [1, 1, 2, 3, 3])


def test_straight_links_have_no_acceleration():
    t, x = random_walk(0, 8)
    assert np.isnan(reconstruct(t, x, degree=1).sample().acceleration).all()
    assert np.isnan(reconstruct(t[:2], x[:2])(t[:2], 2)).all()
    assert np.isfinite(reconstruct(t[:3], x[:3])(t[:3], 2)).all()


def test_a_long_gap_is_straight_and_leaves_both_sides_alone():
    t, x = random_walk(3, 30, spacing="even")
    t[15:] += 2.5
    curves = reconstruct(t, x, longest_link=2.5)
    assert_allclose(curves([(t[14] + t[15]) / 2])[0], x[14:16].mean(axis=0))
    assert np.isnan(curves([t[14] + 1], 2)).all()
    assert_allclose(curves(t[:15], 2), reconstruct(t[:15], x[:15])(t[:15], 2))
    assert np.isfinite(reconstruct(t, x, longest_link=2.75)([t[14] + 1], 2)).all()


def test_length_of_a_circle_and_of_a_reversal():
    t = np.linspace(0, 2 * np.pi, 120)
    circle = reconstruct(t, np.column_stack([np.cos(t), np.sin(t)]), degree=5)
    assert_allclose(circle.length(), 2 * np.pi, rtol=1e-8)
    for turn in [2.003, 2.31, 2.5, 2.99]:
        t = np.arange(6.0)
        there_and_back = reconstruct(t, (t[:, None] - turn) ** 2)
        assert_allclose(there_and_back.length(), turn**2 + (5 - turn) ** 2, rtol=1e-8)


@pytest.mark.parametrize(("degree", "axes"), [(2, 1), (3, 1), (3, 2), (5, 2), (5, 3)])
def test_length_is_the_integral_of_speed(degree, axes):
    t, x = random_walk(degree, 7, axes)
    expected = 0
    for cell in plain_curves(t, x, degree, "cweno"):
        squared = sum(p.deriv() ** 2 for p in cell)
        corners = [r.real for r in squared.deriv().roots() if abs(r.real) < 0.5]
        expected += quad(lambda u, s=squared: abs(s(u)) ** 0.5, -0.5, 0.5, points=corners)[0]
    assert_allclose(reconstruct(t, x, degree=degree).length(), expected, rtol=1e-7)


def test_track_averages():
    curves = reconstruct([0, 1, 4, 0, 2], [[0, 0], [3, 4], [3, 1], [1, 1], [1, 7]], [0, 3, 5], 1)
    assert_allclose(curves.mean_speed(), [2, 3])
    assert_allclose(curves.displacement_velocity(), [[0.75, 0.25], [0, 3]])
    assert_allclose(curves.mean_link_velocity(), [[1.5, 1.5], [0, 3]])


@given(seeds, degrees, st.integers(3, 20), st.sampled_from(STENCILS))
def test_noise_gain_is_the_norm_of_the_response_to_each_spot(seed, degree, spots, stencil):
    t, x = random_walk(seed, spots)
    responses = [
        reconstruct(t, unit[:, None], None, degree, "none", stencil)(t, 1) for unit in np.eye(spots)
    ]
    weights = spot_weights(t, x, np.array([0, spots]), Scheme(degree, "none", stencil))
    found = np.linalg.norm(weights.at_spots(1), axis=1)
    assert_allclose(found, np.linalg.norm(responses, axis=0)[:, 0])


def test_curves_keep_their_own_copy():
    t, x = random_walk(0, 9, axes=1)
    curves = reconstruct(t, x)
    before = curves.displacement_velocity()
    t *= 2
    x *= 5
    assert_array_equal(curves.displacement_velocity(), before)


LINE = np.arange(4.0)[:, None]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1, np.nan, 3], LINE), "t is NaN or infinite at row 2"),
        (([0, 1, 2, 3], [[0], [np.inf], [2], [3]]), "x is NaN or infinite at row 1"),
        (([0, 1, 2, 3], np.ma.masked_equal(LINE, 2)), "masked"),
        (([0, 1, 1, 3], LINE), "repeated times at row 2"),
        (([0, 1, 3, 2], LINE, [0, 2, 4]), "track 1 has unsorted times"),
        (([0, 1, 2], LINE), r"shape \(3, d\)"),
        (([0, 1, 2, 3], LINE[:, 0]), "For a single axis"),
        (([0, 1, 2, 3], np.ones((4, 4))), "1, 2 or 3 axes"),
        ((LINE, LINE), r"shape \(n,\)"),
        ((list("abcd"), LINE), "real numbers"),
        (([0, 1, 2, 3], LINE, [0, 3]), "offsets must"),
        (([0, 1, 2, 3], LINE, [0, 2.5, 4]), "offsets must"),
        (([0, 1, 2, 3], LINE, [0, 3, 4]), "at least 2 spots"),
        (([], np.empty((0, 2))), "at least 2 spots"),
        (([0, 1, 2, 3], LINE, None, 0), "degree must"),
        (([0, 1, 2, 3], LINE, None, 2.5), "degree must"),
        (([0, 1, 2, 3], LINE, None, 3, "weno"), "limiter must"),
        (([0, 1, 2, 3], LINE, None, 3, "none", "narrow"), "stencil must"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        reconstruct(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(([3.1],), "outside track 0"), (([1], -1), "derivative"), (([1], 0, 1), "track must")],
)
def test_bad_evaluation_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        reconstruct([0, 1, 2, 3], LINE)(*arguments)


def test_importing_the_core_loads_only_numpy():
    heavy = "{'scipy', 'pandas', 'napari', 'qtpy', 'PyQt6', 'PySide6'}"
    code = f"import sys, napari_shotr.core; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
