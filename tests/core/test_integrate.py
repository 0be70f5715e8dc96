import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_shotr.core.integrate import Steps, integrate_backward


def path(t):
    return np.column_stack([np.sin(2 * t), np.exp(t / 2)])


def velocity(track, t):
    return np.column_stack([2 * np.cos(2 * t), np.exp(t / 2) / 2])


def error(rule, step):
    start, end = np.array([0.0]), np.array([2.0])
    steps = Steps.back_from(start, end, step)
    return np.abs(integrate_backward(velocity, steps, path(end), rule) - path(steps.t)).max()


@pytest.mark.parametrize(("rule", "order"), [("rk4", 4), ("printed-rk2", 1)])
def test_order(rule, order):
    assert np.log2(error(rule, 0.02) / error(rule, 0.01)) == pytest.approx(order, abs=0.03)


def test_rk4_is_exact_for_a_quartic_path():
    steps = Steps.back_from(np.array([-1.0]), np.array([3.0]), 1.7)
    found = integrate_backward(lambda _, t: 4 * t[:, None] ** 3, steps, np.array([[81.0]]), "rk4")
    np.testing.assert_allclose(found[:, 0], steps.t**4, atol=1e-12)


@pytest.mark.parametrize(
    ("end", "step", "times"),
    [
        (8.0, 3.5, [0, 1, 4.5, 8]),
        (1.0, 3.5, [0, 1]),
        (1.0, 1e308, [0, 1]),
        (0.1 * 3, 0.1, [0, 0.1, 0.2, 0.3]),
    ],
)
def test_steps_are_whole_from_the_end_and_land_on_the_start(end, step, times):
    np.testing.assert_allclose(Steps.back_from(np.zeros(1), np.array([end]), step).t, times)


def as_in_the_appendix(start, end, step, rule):
    def back(t):
        return -velocity(None, np.array([t]))[0]

    t, found = end, [path(np.array([end]))[0]]
    while t - start > 1e-6 * step:
        h = min(step, t - start)
        k1, k2, k3, k4 = back(t), back(t - h / 2), back(t - h / 2), back(t - h)
        move = h / 6 * (k1 + 2 * k2 + 2 * k3 + k4) if rule == "rk4" else h / 2 * (k1 + k2)
        found.append(found[-1] + move)
        t -= h
    return found[::-1]


@given(
    spans=st.lists(st.tuples(st.floats(-3, 3), st.floats(0.01, 4)), min_size=1, max_size=5),
    step=st.floats(0.05, 5),
    rule=st.sampled_from(["rk4", "printed-rk2"]),
)
def test_all_tracks_at_once_match_the_papers_loop(spans, step, rule):
    start, lasting = np.array(spans).T
    end = start + lasting
    found = integrate_backward(velocity, Steps.back_from(start, end, step), path(end), rule)
    expected = [as_in_the_appendix(a, b, step, rule) for a, b in zip(start, end, strict=True)]
    np.testing.assert_allclose(found, np.vstack(expected), atol=1e-5)


def test_a_huge_track_leaves_no_rounding_in_its_neighbours():
    steps = Steps.back_from(np.zeros(3), np.ones(3), 0.1)
    speeds = np.array([[1e-6], [1e15], [1e-6]])
    found = integrate_backward(lambda track, _: speeds[track], steps, speeds, "rk4")
    slow = steps.track != 1
    np.testing.assert_allclose(found[slow, 0], 1e-6 * steps.t[slow], atol=1e-20)
