"""The posterior over each track's segments, under hyperparameters learned from all tracks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_shotr.motion_model.backward import SEGMENT, sample_block, smooth_block
from napari_shotr.motion_model.compiled import compiled, part
from napari_shotr.motion_model.forward import AGES, BLOCK, bank_for, filter_block
from napari_shotr.motion_model.frames import Frames
from napari_shotr.motion_model.hyperparameters import (
    MOST_SEGMENTS,
    MOVERS,
    STAYERS,
    defaults,
    maximise,
    sufficient_statistics,
)
from napari_shotr.motion_model.kalman import UNKNOWN
from napari_shotr.motion_model.lanes import WIDTH, lanes, padded
from napari_shotr.motion_model.pieces import AT_A_TIME
from napari_shotr.motion_model.regimes import MOST, REST, RUN, parameters, regimes
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import Floats, blocks_of, sums

HISTORIES = 24
"""Sampled per track. Tuned on the benchmark `noise_accuracy`: twice as many gain under 1 %."""
TOLERANCE = 0.003
"""Learning stops when a round moves less than this share of the time in runs. Tuned on the real
lysosomes, whose runs depended more on single tracks with 0.005."""
FEW_RUNS = 0.005
"""With a smaller share of the time in runs, the tolerance is a share of this instead."""
MOST_ROUNDS = 100
"""A safeguard. The real lysosomes, the slowest file that we know, need about 30."""
BRIEF_HAZARD, TRIAL_ROUNDS, BETTER_START = 0.6, 3, 10
"""The second start has brief runs and still rests alone. It is followed up if it leads by this log
likelihood after so many rounds. Tuned on states of three or four frames, which the first start
takes for diffusion."""
WARM_UP_FRAMES = 12_000
"""A file many times this size is first learned roughly from a sample, which also chooses between
the two starts. It saves time."""
SURELY_MOVING = 50
"""Log odds beyond which a track is not tried as a stayer again. No round has moved them as far."""
_ALWAYS_TRIED = 4
"""Squared steps. Derived: noise alone makes them this long in a plane."""


@dataclass(frozen=True)
class Posterior:
    p_run: NDArray[np.float32]
    """(frames,) the probability of running as each frame ends."""
    histories: NDArray[np.void]
    """(frames, `HISTORIES`) of `SEGMENT`, drawn from the posterior."""
    log_joint: Floats
    """(tracks, populations) of the spots and the population, with a flat prior on the origin."""
    segments: Floats
    """(tracks, traits) the expected number of rests with each trait."""
    frames: Floats
    """(tracks, traits) and of frames spent in them."""
    statistics: NDArray[np.void]
    """(populations,) sufficient statistics, summed over the tracks."""

    @property
    def log_likelihood(self) -> float:
        return float(np.logaddexp(*self.log_joint.T).sum())


def learn(frames: Frames, traits: Floats, progress: Progress = unreported) -> Posterior:
    """Expectation-maximisation (Dempster et al. 1977), from the better of two starts."""
    every = len(frames.table) // WARM_UP_FRAMES
    if 2 < every < len(frames) / WIDTH:
        # By rank of mobility, the sample is a fair one whatever the order of the tracks.
        mobility = sums((frames.table["step"].astype(float) ** 2).sum(axis=1), frames.offsets)
        sample = frames.select(np.argsort(mobility, kind="stable")[every // 2 :: every])
        statistics = learn(sample, traits).statistics
        for name in statistics.dtype.names or ():
            statistics[name] *= len(frames) / len(sample)
        return _improved(frames, maximise(statistics), traits, progress)
    first, second, third = (part_of(progress, *ends) for ends in pairwise((0, 0.55, 0.8, 1)))
    found = _improved(frames, defaults(), traits, first)
    start = defaults()
    start["hazard"][:, REST, 0] = start["hazard"][:, RUN] = BRIEF_HAZARD
    rival = None
    for done in range(TRIAL_ROUNDS):
        rival = infer(frames, _running_or_still(start), traits, rival)
        start = maximise(rival.statistics)
        second((done + 1) / TRIAL_ROUNDS)
    if rival and rival.log_likelihood > found.log_likelihood + BETTER_START:
        undecided = replace(rival, log_joint=np.zeros((len(frames), 2)))
        return _improved(frames, start, traits, third, undecided)
    return found


def _running_or_still(hyperparameters: NDArray[np.void]) -> NDArray[np.void]:
    found = hyperparameters.copy()
    found["share"], found["entry"][:, REST] = np.arange(2) == MOVERS, np.arange(MOST) == 0
    found["hazard"][:, REST, 1:] = 1  # No filter's weight is ever quite 0.
    return found


def _improved(
    frames: Frames,
    hyperparameters: NDArray[np.void],
    traits: Floats,
    progress: Progress,
    before: Posterior | None = None,
) -> Posterior:
    """Until the runs no longer change."""
    done = 0.0
    for _ in range(MOST_ROUNDS):
        report = part_of(progress, done, done := done + (1 - done) / 3)
        found = infer(frames, hyperparameters, traits, before, report)
        settled = TOLERANCE * (found.p_run.sum(dtype=float) + FEW_RUNS * len(found.p_run))
        if before and np.abs(found.p_run - before.p_run).sum(dtype=float) < settled:
            break
        hyperparameters, before = maximise(found.statistics), found
    progress(1)
    return found


def infer(
    frames: Frames,
    hyperparameters: NDArray[np.void],
    traits: Floats,
    before: Posterior | None = None,
    progress: Progress = unreported,
) -> Posterior:
    """The E step. ``traits``, (rest regimes, traits), are properties to count for each track.

    ``before`` is the result of the round before.
    """
    offsets, tracks, count = frames.offsets, len(frames), len(frames.table)
    found = Posterior(
        np.zeros(count, np.float32),
        np.zeros((count, HISTORIES), SEGMENT),
        np.full((tracks, 2), -np.inf),
        np.zeros((tracks, traits.shape[1])),
        np.zeros((tracks, traits.shape[1])),
        sufficient_statistics("f8"),
    )
    longest = np.maximum.reduceat((frames.table["step"] ** 2).sum(axis=1), offsets[:-1])
    longest = np.maximum(longest, _ALWAYS_TRIED) / frames.axes
    counts = np.column_stack(
        [padded(np.searchsorted(regimes(mode)["step_variance"], longest)) for mode in (REST, RUN)]
    )
    tried = np.tile(hyperparameters["share"] > 0, (tracks, 1))
    most_segments = float(MOST_SEGMENTS)
    if before:
        stayer, mover = before.log_joint.T
        tried[mover - stayer > SURELY_MOVING, STAYERS] = False
        rests = np.median(before.segments.sum(axis=1))
        most_segments = max(most_segments, 2 * float(rests))  # Each with a run.
    model = (0,) * frames.axes, parameters(), hyperparameters, np.ascontiguousarray(traits, float)
    posterior = np.zeros((2, max(AGES), MOST), np.float32)
    scratch = bank_for(np.diff(offsets).max()), posterior, sufficient_statistics("f4"), _uniform()
    for first, past in blocks_of(offsets, AT_A_TIME):
        data = frames.table, offsets, counts, tried, most_segments
        _infer(first, past, *data, *model, *scratch, *vars(found).values())
        progress(offsets[past] / count)
    found.log_joint[:] += frames.axes * np.log(UNKNOWN) / 2
    return found


@cache
def _uniform() -> Floats:
    """Stratified draws, by a frame's place in its track: all tracks have the same luck."""
    rng, period = np.random.default_rng(0), 1009
    strata = rng.permuted(np.tile(np.arange(HISTORIES), (period, 1)), axis=1)
    return (strata + rng.random((period, 1))) / HISTORIES


@compiled
def _infer(  # type: ignore[no-untyped-def]
    first, past, table, offsets, counts, tried, most_segments,
    axes, regimes, hyperparameters, traits,
    bank, posterior, own, uniform,
    p_run, histories, log_joint, segments, frames, statistics,
) -> None:  # fmt: skip
    for track in range(first, past):
        rows = slice(offsets[track], offsets[track + 1])
        blocks, p_mover = (rows.stop - rows.start + BLOCK - 1) // BLOCK, 0.0
        for population in range(2):
            if not tried[track, population]:
                continue
            prior, used = (
                hyperparameters[population],
                (counts[track, REST], counts[track, RUN] * population),
            )
            _clear(own[population])
            score, share = np.log(np.float64(prior.share)), 1.0
            # Forward through all blocks, and then back, filtering each again from its checkpoint.
            for visit in range(2 * blocks - 1):
                block = visit if visit < blocks else 2 * blocks - 2 - visit
                gained = filter_block(bank, block, table[rows], axes, regimes, used, prior)
                score += gained * (visit < blocks)
                if visit < blocks - 1:
                    continue
                if population == MOVERS:
                    against = log_joint[track, STAYERS] - score if tried[track, STAYERS] else -99.0
                    share = p_mover = 1 / (1 + np.exp(against)) if against < 99 else 0.0
                smooth_block(bank, block, used, prior, posterior, own[population], p_run[rows])
                wanted = int(share * HISTORIES + 0.5)
                sample_block(bank, block, used, prior, uniform, histories[rows], wanted)
            log_joint[track, population] = score
        for t in range(rows.start, rows.stop):
            p_run[t] *= p_mover
        for population in range(2):
            if tried[track, population]:
                share, mine = p_mover if population == MOVERS else 1 - p_mover, own[population]
                _add(mine, share, most_segments, counts[track], statistics[population])
                for k in range(
                    counts[track, REST] if counts[track, REST] < len(traits) else len(traits)
                ):
                    for trait in range(traits.shape[1]):
                        segments[track, trait] += share * mine.begun[REST, k] * traits[k, trait]
                        frames[track, trait] += share * mine.frames[REST, k] * traits[k, trait]


@part
def _clear(statistics: Any) -> None:
    for mode in range(2):
        for source in range(3):
            statistics.transitions[source, mode] = 0
        for lane in range(0, MOST, WIDTH):
            k = lanes(lane)
            statistics.begun[mode][k] = statistics.ended[mode][k] = statistics.frames[mode][k] = 0


@part
def _add(own: Any, share: float, most: float, counts: Any, total: Any) -> None:
    segments = 0.0
    for source in range(3):
        segments += own.transitions[source, REST] + own.transitions[source, RUN]
    weight = share * most / segments if segments > most else share
    for mode in range(2):
        for source in range(3):
            total.transitions[source, mode] += weight * own.transitions[source, mode]
        for k in range(counts[mode]):
            total.begun[mode, k] += weight * own.begun[mode, k]
            total.ended[mode, k] += weight * own.ended[mode, k]
            total.frames[mode, k] += weight * own.frames[mode, k]
