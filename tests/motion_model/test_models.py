"""The fast recursions against plain dense linear algebra. Lengths are in SDs of the error."""

import os
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.linalg import toeplitz
from scipy.special import logsumexp, softmax

from napari_shotr.motion_model import rests
from napari_shotr.motion_model.backward import SEGMENT
from napari_shotr.motion_model.compiled import compiled, forget_outdated
from napari_shotr.motion_model.forward import BLOCK
from napari_shotr.motion_model.frames import frames_of
from napari_shotr.motion_model.grid import Grid
from napari_shotr.motion_model.hyperparameters import HYPERPARAMETERS, MOVERS, START
from napari_shotr.motion_model.lanes import WIDTH, at_least, lanes, root, total
from napari_shotr.motion_model.pieces import Pieces
from napari_shotr.motion_model.processes import processes
from napari_shotr.motion_model.regimes import REST, RUN, SHORTEST_RUN, regimes
from napari_shotr.motion_model.smoother import expectations
from napari_shotr.motion_model.switching import infer


def pieces(t, y, tracks=1):
    ones, offsets = np.ones(tracks), np.linspace(0, len(t), tracks + 1).astype(int)
    rows, basis = np.arange(len(t)), np.ones((tracks, 1, 1))
    return Pieces(t, y[:, None], np.ones(len(t)), offsets, rows, np.arange(tracks), ones, basis)


def regime(mode, **fields):
    """The first with about these values."""
    near = [np.isclose(regimes(mode)[name], value, 0.01) for name, value in fields.items()]
    return np.flatnonzero(np.all(near, axis=0))[0]


@pytest.mark.parametrize("order", [0, 1])
def test_the_banded_smoother_is_the_gaussian_process(order):
    table = processes()
    process = np.flatnonzero((table.width == order + 1) & (np.abs(table.log_innovation) < 2))[0]
    innovation = np.exp(table.log_innovation[process])
    # The steps' spectral density at the highest frequency is innovation / (1 + memory)².
    memory = np.sqrt(innovation / table.roughness[process]) - 1
    rng = np.random.default_rng(0)
    t = np.delete(np.arange(25.0), [6, 7, 15])
    y = rng.normal(size=len(t)).cumsum() + 2 * t

    steps = innovation / (1 - memory**2) * toeplitz(memory ** np.arange(26))
    nodes = np.arange(-1.0, 26)
    summing = np.tri(27, 26, -1)
    prior = summing @ steps @ summing.T + 1e6 * (1 + np.outer(nodes, nodes))
    seen = t.astype(int) + 1
    gain = np.linalg.solve(prior[np.ix_(seen, seen)] + np.eye(len(t)), prior[seen]).T
    central = (np.eye(27, k=1) - np.eye(27, k=-1))[seen] / 2
    covariance = prior - gain @ prior[seen]

    mean, variance = Grid(pieces(t, y)).posterior(np.array([process]), 0)
    np.testing.assert_allclose(mean[:2], [(gain @ y)[seen], central @ gain @ y], atol=1e-4)
    np.testing.assert_allclose(variance[0], np.diag(central @ covariance @ central.T), rtol=1e-3)


def test_the_likelihoods_of_diffusion_are_those_of_the_gaussian_process():
    table, t = processes(), np.delete(np.arange(25.0), [6, 7, 15])
    y, diffusions = np.random.default_rng(0).normal(size=len(t)).cumsum(), table.width == 1
    diffusions &= np.abs(table.log_innovation) < 5

    def exact(variance):
        covariance = variance * np.minimum.outer(t, t) + 1e6 * (1 + np.outer(t, t)) + np.eye(len(t))
        return -(y @ np.linalg.solve(covariance, y) + np.linalg.slogdet(covariance)[1]) / 2

    found = Grid(pieces(t, y)).log_likelihoods()[0, 0, diffusions]
    truth = [exact(each) for each in np.exp(table.log_innovation[diffusions])]
    assert np.ptp(truth) > 10 and np.ptp(found - truth) < 1e-3


def test_no_process_is_so_stiff_that_rounding_makes_it_fit_worse_than_a_line():
    y = np.random.default_rng(0).normal(size=(4, 150)).cumsum(axis=1).ravel()
    grid = Grid(pieces(np.tile(np.arange(150.0), 4), y, 4))
    for process in range(len(processes().width)):
        missed = grid.posterior(np.full(4, process), 0)[0][0] - y
        assert np.sum(missed**2) < 1.001 * np.sum((grid.line[:, 0] - y) ** 2)


@pytest.mark.parametrize("shutter", [0.01, 0.5, 1])
@pytest.mark.parametrize(("mode", "diffusion"), [(REST, 0.54), (REST, 14.58), (RUN, 1.62)])
def test_a_segment_is_diffusion_and_drift_seen_through_the_shutter(mode, diffusion, shutter):
    k = regime(mode, diffusion=diffusion, kind=0)
    t = np.delete(np.arange(12.0), [4, 5, 9])
    y = 2 * np.random.default_rng(0).normal(size=len(t)).cumsum()
    instants = (t[:, None] + 1 + shutter * np.linspace(-0.495, 0.495, 100)).ravel()
    prior = diffusion * np.minimum.outer(instants, instants) + 1e6
    prior += regimes(mode)["velocity_variance"][k] * np.outer(instants, instants)
    prior = prior.reshape(len(t), 100, len(t), 100).mean(axis=(1, 3))
    exact = prior @ np.linalg.solve(prior + np.eye(len(t)), y)

    frames = frames_of(pieces(t, y), shutter)
    history = np.array([[(mode, 1, k)]] * len(frames.table), SEGMENT)
    found = y + expectations(frames, history)["shift"][frames.seen, 0]
    assert np.abs(exact - y).max() > 0.1
    np.testing.assert_allclose(found, exact, atol=0.003)


HAZARD, STEADY = 0.05, regime(RUN, velocity_variance=2.5**2 / 4, diffusion=0, kind=0)


def standing_and_running():
    """One kind of rest and one of run, in turn."""
    prior = np.zeros(2, HYPERPARAMETERS)
    prior["share"][MOVERS], prior["hazard"] = 1, HAZARD
    prior["entry"][:, REST, 0] = prior["entry"][:, RUN, STEADY] = 1
    prior["transition"][:, [REST, RUN, START]] = [1e-9, 1], [1, 1e-9], [0.5, 0.5]
    return prior


def every_history(y):
    """Log weight, positions and running frames of each way to change up to twice, exactly."""
    t, variance = np.arange(len(y)), regimes(RUN)["velocity_variance"][STEADY]
    within = np.linspace(-0.4, 0.4, 5)
    for first, changes in product((REST, RUN), range(3)):
        for frames in combinations(t[1:], changes):
            mode = (first + np.searchsorted(frames, t, side="right")) % 2
            runs = list(pairwise([0, *frames, len(y)]))[1 - first :: 2]
            if any(end - start < SHORTEST_RUN - (start == 0) for start, end in runs):
                continue
            odds = 0.5 * (HAZARD / len(within)) ** changes * (1 - HAZARD) ** (len(y) - 1 - changes)
            for moments in product(within, repeat=changes):
                bounds = list(pairwise([-1, *np.add(frames, moments), len(y)]))[1 - first :: 2]
                lever = np.reshape([t.clip(*each) - each[0] for each in bounds], (-1, len(y))).T
                spots = variance * lever @ lever.T + 1e6 + np.eye(len(y))
                pull, gain = np.linalg.solve(spots, y), variance * np.linalg.solve(spots, lever)
                square = (y @ gain) ** 2 + variance * (1 - (lever * gain).sum(axis=0))
                fit = -(y @ pull + np.linalg.slogdet(spots)[1] - np.log(1e6)) / 2
                yield np.log(odds * np.prod(square / variance)) + fit, y - pull, mode


@pytest.mark.parametrize(
    "truth",
    [[0, 0, 0, 0, 0, 2, 5, 8, 11, 14], [0, 2, 4, 6, 7, 7, 7, 7, 7, 7], [0, 0, 0, 1, 3, 5, 6, 6, 6]],
)
def test_the_switching_model_is_close_to_trying_every_history(truth):
    y = truth + np.random.default_rng(1).normal(size=len(truth)) * 0.7
    weights, positions, running = map(np.array, zip(*every_history(y), strict=True))
    frames = frames_of(pieces(np.arange(len(y)) * 1.0, y), 0)
    found = infer(frames, standing_and_running(), rests.traits())
    assert found.log_joint[0, MOVERS] == pytest.approx(logsumexp(weights), abs=0.3)
    # Filters of nearly the same age are merged, which blurs a change into the frames beside it.
    exact = softmax(weights) @ running
    np.testing.assert_array_equal(found.p_run > 0.5, exact > 0.5)
    assert np.abs(found.p_run - exact).sum() < 0.4
    shift = expectations(frames, found.histories)["shift"][:, 0]
    exact_shift = softmax(weights) @ positions - y
    assert np.sum((shift - exact_shift) ** 2) < 0.4 * np.sum(exact_shift**2)


def test_a_long_track_has_no_seam_where_its_blocks_meet():
    # The same stretch four times over. A block ends in the middle of the third, as a run starts.
    period = BLOCK * 3 // 8
    steps = 2.0 * (np.arange(period) % 64 < 20) * np.resize([1, -1], 12).repeat(64)
    y = np.tile(steps.cumsum() + np.random.default_rng(2).normal(size=period), 4)
    frames = frames_of(pieces(np.arange(len(y)) * 1.0, y), 0)
    p_run = infer(frames, standing_and_running(), rests.traits()).p_run.reshape(4, period)
    assert np.mean((p_run[2] > 0.5) == np.roll(steps != 0, -1)) > 0.95
    np.testing.assert_allclose(p_run[2], p_run[1], atol=1e-4)


def test_loops_compiled_before_any_source_changed_are_forgotten(tmp_path):
    (tmp_path / "__pycache__").mkdir()
    for second, name in enumerate(["own.py", "__pycache__/a.nbi", "part.py", "__pycache__/b.nbi"]):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (1e9 + 10 * second,) * 2)
    forget_outdated(tmp_path)
    assert [kept.name for kept in (tmp_path / "__pycache__").iterdir()] == ["b.nbi"]


@compiled
def arithmetic(one, other, found):
    k = lanes(WIDTH)
    found[k] = root(at_least(one[k] * other[k] - 2, 0.5)) / (1 + other[k] * other[k])
    return total(found[k])


@given(arrays(float, (2, 3 * WIDTH), elements=st.floats(-10, 10)))
def test_lanes_mean_the_same_compiled_as_in_plain_python(values):
    fast, plain = np.zeros((2, 3 * WIDTH))
    assert arithmetic(*values, fast) == pytest.approx(arithmetic.py_func(*values, plain))
    np.testing.assert_allclose(fast, plain)
