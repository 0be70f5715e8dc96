"""The forward pass: a bank of Kalman filters, one for each regime and age of a segment."""

from __future__ import annotations

from math import gamma
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_shotr.motion_model.compiled import part
from napari_shotr.motion_model.hyperparameters import START
from napari_shotr.motion_model.kalman import UNKNOWN, kalman_step, matrices, starting_variance
from napari_shotr.motion_model.lanes import WIDTH, at_least, lanes, root, total
from napari_shotr.motion_model.regimes import MOST, REST, RUN, SHORTEST_RUN

AGES = (SHORTEST_RUN + 1, 8)
"""Classes of age of a rest and of a run. Tuned as the regimes are: more gain nothing."""
OUTPACING = 6
"""Of equation 6. Tuned on real beads, whose false runs it ends, and on AnDi's directed motion."""
STANDING_OUT = 0.7
"""Of equation 6. Tuned on states of a few frames, in whose pauses slow runs would hide."""
LIGHT, HEAVY = 32, 6
"""Degrees of freedom of the innovations, plus the axes. Tuned, among powers quick to compute."""
BLOCK = 2048
"""Frames whose history is held at once. It bounds memory, and changes no result."""
_TINY = 1e-18
"""Derived: the product of two is within single precision."""

_STATE = ("x", "u", "P_xx", "P_xu", "P_uu")
_FILTERS = np.dtype(
    [("weight", "f4", MOST), ("age", "f4", MOST), *((name, "f4", (3, MOST)) for name in _STATE)]
)
_MOMENTS = np.dtype(
    [("weight", "f4", WIDTH), *((name, "f4", (3, WIDTH)) for name in ("x", "u", "xx", "xu", "uu"))]
)
# Of Student's density over the normal one, by the number of axes.
_LIGHT_PEAK, _HEAVY_PEAK = (
    tuple(gamma(n / 2) / gamma((n - d) / 2) / ((n - d) / 2) ** (d / 2) for d in range(4))
    for n in (LIGHT, HEAVY)
)


class Bank(NamedTuple):
    """Working memory, which one track after another fills."""

    filters: NDArray[np.void]
    """(modes, ages) in no order."""
    by_age: NDArray[np.int64]
    """(modes, ages) which of ``filters`` holds each class of age."""
    checkpoints: NDArray[np.void]
    """(blocks, modes, ages) the filters as each block begins, youngest first."""
    moments: NDArray[np.void]
    """(modes,) weighted sums over the segments that end with the current frame."""
    ending: NDArray[np.float32]
    """(`BLOCK`, modes, ages, regimes) weight of the segments that end with each frame."""
    ended: NDArray[np.float32]
    """(frames, modes) its sums."""
    younger: NDArray[np.float32]
    """(`BLOCK`, modes, regimes) the younger class's share in the merger after each frame."""


def bank_for(frames: int) -> Bank:
    ages, held = max(AGES), min(frames, BLOCK)
    return Bank(
        filters=np.zeros((2, ages), _FILTERS),
        by_age=np.zeros((2, ages), np.int64),
        checkpoints=np.zeros((frames // BLOCK + 1, 2, ages), _FILTERS),
        moments=np.zeros(2, _MOMENTS),
        ending=np.zeros((held, 2, ages, MOST), np.float32),
        ended=np.zeros((frames, 2), np.float32),
        younger=np.zeros((held, 2, MOST), np.float32),
    )


@part
def filter_block(
    bank: Bank, block: int, frames: Any, axes: Any, regimes: Any, counts: Any, prior: Any
) -> float:
    """Fill the history of one block of a track's frames, and return its log likelihood.

    Each mode uses its first ``counts`` regimes. ``axes`` is a tuple with an entry for each, so
    that the compiler knows their number.
    """
    for mode in range(2):
        for age in range(AGES[mode]):
            bank.by_age[mode, age] = age
            if block:
                bank.filters[mode, age] = bank.checkpoints[block, mode, age]
            else:  # A track begins within a segment, which may be old.
                share = prior.transition[START, mode] * (age == AGES[mode] - 1)
                filters, entry = bank.filters[mode, age], prior.entry[mode]
                _start(filters, counts[mode], regimes[mode], frames[0], entry, share)
    log_likelihood, first = 0.0, block * BLOCK
    stop = first + BLOCK if first + BLOCK < len(frames) else len(frames)
    for t in range(first, stop):
        for mode in range(2):
            _advance(bank, t, frames, axes, mode, counts[mode], regimes[mode], prior.hazard[mode])
        log_likelihood += np.log(bank.ended[t, REST] + bank.ended[t, RUN])
        for mode in range(2 if counts[RUN] else 1):
            by_age, age = bank.by_age[mode], merged_at(t, mode)
            free = by_age[age]
            young, old = bank.filters[mode, free], bank.filters[mode, by_age[age + 1]]
            _merge(young, old, counts[mode], axes, bank.younger[t - first, mode])
            for older in range(age, 0, -1):
                by_age[older] = by_age[older - 1]
            by_age[0] = free
            _begin(young, counts[mode], axes, bank.moments, prior, mode)
    if stop < len(frames):
        for mode in range(2):
            for age in range(AGES[mode]):
                bank.checkpoints[block + 1, mode, age] = bank.filters[mode, bank.by_age[mode, age]]
    return log_likelihood


@part
def merged_at(t: int, mode: int) -> int:
    """The class of age that joins the next older one after frame ``t``.

    As on a ruler, each is merged half as often as the one before, so the classes double in width.
    """
    age, t = SHORTEST_RUN - 1, t + 1
    while t % 2 == 0 and age < AGES[mode] - 2:
        age, t = age + 1, t // 2
    return age


@part
def _start(f: Any, count: int, regimes: Any, frame: Any, entry: Any, share: float) -> None:
    for first in range(0, count, WIDTH):
        k = lanes(first)
        f.weight[k], f.age[k] = share * entry[k], 0
        for a in range(3):
            f.x[a][k] = f.u[a][k] = f.P_xu[a][k] = 0
            f.P_xx[a][k], f.P_uu[a][k] = UNKNOWN, starting_variance(regimes, k, frame, a)


@part
def _advance(
    bank: Bank, t: int, frames: Any, axes: Any, mode: int, count: int, regimes: Any, hazards: Any
) -> None:
    """Show spot ``t`` to the filters of one mode, and sum up the segments that end there."""
    frame, sums, ends = frames[t], lanes(0), bank.moments[mode]
    scale = 1 / (bank.ended[t - 1, REST] + bank.ended[t - 1, RUN]) if t else 1.0
    ends.weight[sums] = 0
    for a in range(len(axes)):
        ends.x[a][sums] = ends.u[a][sums] = 0
        ends.xx[a][sums] = ends.xu[a][sums] = ends.uu[a][sums] = 0
    for first in range(0, count, WIDTH):
        k = lanes(first)
        hazard = at_least(hazards[k], 1.0 * (t == len(frames) - 1))
        by_axis = _matrices(regimes, k, frame, 1.0)
        for age in range(AGES[mode]):
            if age == 1:
                by_axis = _matrices(regimes, k, frame, 0.0)
            f, misfit, determinant = bank.filters[mode, bank.by_age[mode, age]], 0.0, 1.0
            for a in range(len(axes)):
                state = f.x[a][k], f.u[a][k], f.P_xx[a][k], f.P_xu[a][k], f.P_uu[a][k]
                m, excess = by_axis[a], regimes.excess_error[k]
                step = kalman_step(m, state, 1.0 * (age == 0), frame, a, excess)
                f.x[a][k], f.u[a][k], f.P_xu[a][k] = step.x, step.u, step.P_xu
                f.P_xx[a][k], f.P_uu[a][k] = at_least(step.P_xx, 0), step.P_uu
                misfit += step.innovation * step.innovation * step.innovation_precision
                determinant *= step.error_share
            likelihood = _student(misfit, regimes.heavy_tails[k], axes) * root(determinant)
            weight = at_least(f.weight[k] * scale * likelihood, _TINY)
            may_end = mode == REST or (age >= SHORTEST_RUN - 1 and t > 0)
            ending = weight * hazard * (1.0 * may_end)
            f.weight[k] = weight - ending
            if mode == RUN:
                f.age[k] += frame.width
                ending *= _directedness(f, regimes, k, frame, axes)
            bank.ending[t % BLOCK, mode, age][k] = ending
            ends.weight[sums] += ending
            for a in range(len(axes)):
                x, u = f.x[a][k], f.u[a][k]
                ends.x[a][sums] += ending * x
                ends.xx[a][sums] += ending * (f.P_xx[a][k] + x * x)
                if mode == RUN:  # A rest's velocity is the memory of its steps, and ends with it.
                    ends.u[a][sums] += ending * u
                    ends.xu[a][sums] += ending * (f.P_xu[a][k] + x * u)
                    ends.uu[a][sums] += ending * (f.P_uu[a][k] + u * u)
    bank.ended[t, mode] = total(ends.weight[sums])


@part
def _matrices(regimes: Any, k: Any, frame: Any, begins: float) -> Any:
    axis: Any = np.int64(0)  # Given as a literal, each axis would be compiled by itself.
    return (
        matrices(regimes, k, frame, begins, axis),
        matrices(regimes, k, frame, begins, axis + 1),
        matrices(regimes, k, frame, begins, axis + 2),
    )


@part
def _student(misfit: Any, heavy: Any, axes: Any) -> Any:
    """Student's density of a squared, standardised innovation (equation 7)."""
    light, d = 1 - heavy, len(axes)
    base = 1 / (1 + misfit * (heavy / (HEAVY - d) + light / (LIGHT - d)))
    cubed, squared = at_least(base, _TINY ** (2 / HEAVY)), at_least(base, _TINY ** (2 / LIGHT))
    for _ in range(4):
        squared *= squared
    return heavy * _HEAVY_PEAK[d] * cubed * cubed * cubed + light * _LIGHT_PEAK[d] * squared


@part
def _directedness(f: Any, regimes: Any, k: Any, frame: Any, axes: Any) -> Any:
    """A run's weight for being fast (equation 5), and for outpacing chance (equation 6)."""
    square, doubt, expected = 0.0, 0.0, 0.0
    for a in range(len(axes)):
        square += f.u[a][k] * f.u[a][k]
        doubt += f.P_uu[a][k]
        expected += starting_variance(regimes, k, frame, a)
    needed = OUTPACING * regimes.diffusion[k] + STANDING_OUT / f.age[k]
    # The least divisor keeps the fourth power within single precision.
    lacking = needed / at_least(square * f.age[k], needed * 1e-3)
    lacking *= lacking
    return (square + doubt) / (expected * (1 + lacking * lacking))


@part
def _merge(young: Any, old: Any, count: int, axes: Any, shares: Any) -> None:
    """Two Gaussians become one with the same weight, mean and covariance."""
    for first in range(0, count, WIDTH):
        k = lanes(first)
        old.weight[k] = weight = young.weight[k] + old.weight[k] + _TINY
        shares[k] = share = at_least(young.weight[k] / weight, _TINY)
        old.age[k] += share * (young.age[k] - old.age[k])
        for a in range(len(axes)):
            x, u = young.x[a][k] - old.x[a][k], young.u[a][k] - old.u[a][k]
            old.x[a][k] += share * x
            old.u[a][k] += share * u
            old.P_xx[a][k] += share * (young.P_xx[a][k] - old.P_xx[a][k] + (1 - share) * x * x)
            old.P_xu[a][k] += share * (young.P_xu[a][k] - old.P_xu[a][k] + (1 - share) * x * u)
            old.P_uu[a][k] += share * (young.P_uu[a][k] - old.P_uu[a][k] + (1 - share) * u * u)


@part
def _begin(new: Any, count: int, axes: Any, moments: Any, prior: Any, mode: int) -> None:
    """New segments start from the mean and covariance of all that end (equation 9)."""
    rest, run, sums = moments[REST], moments[RUN], lanes(0)
    of_rest, of_run = prior.transition[REST, mode], prior.transition[RUN, mode]
    weight = total(of_rest * rest.weight[sums] + of_run * run.weight[sums])
    of_rest, of_run = of_rest / weight, of_run / weight
    for first in range(0, count, WIDTH):
        k = lanes(first)
        new.weight[k], new.age[k] = weight * prior.entry[mode][k], 0
    for a in range(len(axes)):
        x = total(of_rest * rest.x[a][sums] + of_run * run.x[a][sums])
        u = of_run * total(run.u[a][sums])
        P_xx = total(of_rest * rest.xx[a][sums] + of_run * run.xx[a][sums]) - x * x
        P_xu = of_run * total(run.xu[a][sums]) - x * u
        P_uu = of_run * total(run.uu[a][sums]) - u * u
        for first in range(0, count, WIDTH):
            k = lanes(first)
            new.x[a][k], new.u[a][k], new.P_xu[a][k] = x, u, P_xu
            new.P_xx[a][k], new.P_uu[a][k] = P_xx * (P_xx > 0), P_uu * (P_uu > 0)
