"""The fast smoothers against plain dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import logsumexp, softmax

from napari_shotr.noise import switching
from napari_shotr.noise.chain import Chain
from napari_shotr.noise.grid import Grid
from napari_shotr.noise.habits import Habits
from napari_shotr.noise.pieces import Batch, cut
from napari_shotr.noise.processes import processes
from napari_shotr.noise.regimes import CHANGE, FIRST_GUESS, NEVER, REGIMES, STOP
from napari_shotr.noise.rests import Rests
from napari_shotr.noise.switching import Sweep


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

    grid = Grid(Batch(t, y[:, None], np.ones(len(t)), np.array([0, len(t)])))
    factor = grid.factor(int(process))
    mean, drift_effect = grid.solve(factor, 0)
    np.testing.assert_allclose(mean[:2], [(gain @ y)[seen], central @ gain @ y], atol=1e-4)
    variance = grid.variance(factor)[0] + drift_effect[1] ** 2
    np.testing.assert_allclose(variance, np.diag(central @ covariance @ central.T), rtol=1e-3)


def test_no_process_is_so_stiff_that_rounding_makes_it_fit_worse_than_a_line():
    t, offsets = np.tile(np.arange(150.0), 4), np.arange(5) * 150
    y = np.random.default_rng(0).normal(size=(4, 150)).cumsum(axis=1).reshape(-1, 1)
    grid = Grid(Batch(t, y, np.ones(600), offsets))
    for process in range(len(processes().width)):
        missed = grid.solve(grid.factor(process), 0)[0][0] - y[:, 0]
        assert np.sum(missed**2) < 1.001 * np.sum((grid.line - y) ** 2)


def every_history(model, y):
    """Log weight, positions and rests of each possible sequence of regimes, solved exactly."""
    links = len(y) - 1
    histories = [[regime] for regime in range(REGIMES)]
    for _ in range(links):
        histories = [[*h, k] for h in histories for k in np.flatnonzero(model.transition[h[-1]])]
    keep, carry, lean, kick, slip = (each[0, :, 0] for each in model.over(np.ones(1)))
    for first, *regimes in histories:
        # Position and velocity as sums of independent unit normals.
        unit = iter(np.eye(2 * links + 2))
        x, u = [next(unit)], np.sqrt(model.start[0, first, 0]) * next(unit)
        for k in regimes:
            push = np.sqrt(kick[k]) * next(unit)
            x.append(x[-1] + carry[k] * u + lean[k] * push + np.sqrt(slip[k]) * next(unit))
            u = keep[k] * u + push
        covariance = np.array(x) @ np.array(x)[1:].T
        total = covariance[1:] + np.eye(links)
        pull = np.linalg.solve(total, y[1:] - y[0])
        odds = model.shares()[first] * model.transition[[first, *regimes[:-1]], regimes].prod()
        weight = np.log(odds) - (pull @ (y[1:] - y[0]) + np.linalg.slogdet(total)[1]) / 2
        yield weight, y[0] + covariance @ pull, np.array(regimes) > STOP


def rests_of(axes, free=0.2, tethered=1.0, memory=3.0, blur=0.0):
    return Rests(*(np.full((axes, 1), each) for each in (free, tethered, memory, blur, 0.0)))


@pytest.fixture
def gaussian_speeds(monkeypatch):
    """With these, every history is a Gaussian model that dense algebra can solve."""
    monkeypatch.setattr(switching, "_BRISK", 0)


@pytest.mark.parametrize(
    ("free", "tethered", "blur"), [(0.5, 0, 0), (0.1, 2, 0), (3, 0, 0.5), (20, 0, 20 / 6)]
)
def test_a_rest_has_the_likelihood_of_its_mean_squared_distances(free, tethered, blur):
    rests, n = rests_of(1, free, tethered, blur=blur), 40
    apart = np.abs(np.arange(-1.0, n + 1))
    msd = free * apart + tethered * 3 * (1 - np.exp(-apart / 3)) + 2 * (1 - blur) * (apart > 0)
    covariance = toeplitz(np.diff(msd, 2) / 2)
    steps = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=n)
    exact = -(steps @ np.linalg.solve(covariance, steps) + np.linalg.slogdet(covariance)[1]) / 2

    ones = np.ones(n + 1)
    chain = Chain(ones, np.r_[0, steps][None], ones, 0 * ones, np.array([0, n + 1]))
    sweep = Sweep(chain, Habits.first_guess(1).dynamics(np.array([1e3]), rests, rests))
    assert sweep.evidence[0] + np.log(sweep.final[NEVER, 0]) == pytest.approx(exact, abs=0.3)


@pytest.mark.parametrize("truth", [[0, 0, 0, 0, 2, 7, 12], [0, 4, 8, 11, 11, 11, 11]])
def test_the_switching_smoother_is_close_to_trying_every_history(truth, gaussian_speeds):
    y = truth + np.random.default_rng(1).normal(size=7) / 2
    model = Habits.first_guess(1).dynamics(np.array([20.0]), rests_of(1), rests_of(1))
    weights, positions, pauses = map(np.array, zip(*every_history(model, y), strict=True))

    chain = Chain(
        np.ones(7), np.diff(y, prepend=y[0])[None], np.ones(7), np.zeros(7), np.array([0, 7])
    )
    sweep = Sweep(chain, model)
    path = sweep.back(learning=False)[0]
    assert sweep.evidence[0] == pytest.approx(logsumexp(weights), abs=0.3)
    np.testing.assert_allclose(y + path.shift[0], softmax(weights) @ positions, atol=0.15)
    np.testing.assert_allclose(path.paused[1:], softmax(weights) @ pauses, atol=0.1)


@pytest.mark.parametrize("name", ["kick", "slip"])
def test_the_tally_gives_the_slope_of_the_evidence(name):
    # With nothing but changes the model is Gaussian, and the smoother exact.
    transition = FIRST_GUESS.copy()
    transition[CHANGE] *= 1e-12
    transition[CHANGE, CHANGE] = 1
    habits = replace(Habits.first_guess(2), transition=transition)
    model = habits.dynamics(np.array([20.0]), *[rests_of(2)] * 2)
    steps = np.random.default_rng(0).normal(0, 3, (2, 9))
    chain = Chain(np.ones(9), steps, np.ones(9), np.zeros(9), np.array([0, 9]))
    less, at, more = (
        Sweep(chain, replace(model, **{name: getattr(model, name) + by}), False)
        for by in (-1e-5, 0, 1e-5)
    )
    wanted, used = getattr(at.back(learning=True)[1], name).sum(axis=(1, 2, 3))
    assert (wanted - used) / 2 == pytest.approx((more.evidence - less.evidence)[0] / 2e-5, rel=1e-3)


@pytest.mark.parametrize("spots", [2, 63, 320, 321, 577, 2000])
def test_the_pieces_of_a_track_share_each_spot_out_exactly(spots):
    t = np.arange(spots + 40.0)
    t[-10:] += 100
    pieces = cut(t, np.array([0, spots, spots + 40]))
    np.testing.assert_allclose(np.bincount(pieces.rows, pieces.share()), np.ones(len(t)))
