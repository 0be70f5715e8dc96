"""The backward pass: what all of a track says about each frame, from the forward pass's history.

Given that a segment ends with a frame, which one it is depends on the earlier spots alone. That is
Kim's (1994) approximation, equation 10.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_shotr.motion_model.compiled import part
from napari_shotr.motion_model.forward import AGES, BLOCK, Bank, merged_at
from napari_shotr.motion_model.hyperparameters import START
from napari_shotr.motion_model.lanes import WIDTH, lanes, total
from napari_shotr.motion_model.regimes import REST, RUN

SEGMENT = np.dtype([("mode", "u1"), ("age", "u1"), ("regime", "u1")])
"""What one sampled history is in during one frame. The class of age is 0 where it begins."""


@part
def smooth_block(
    bank: Bank, block: int, counts: Any, prior: Any, posterior: Any, statistics: Any, p_run: Any
) -> None:
    """Fill ``p_run``, and add to ``statistics``. ``posterior`` passes on to the block before."""
    first, length = block * BLOCK, len(p_run)
    for t in range((first + BLOCK if first + BLOCK < length else length) - 1, first - 1, -1):
        ended, is_last = bank.ended[t], t == length - 1
        # The posterior probability of each unit of weight that ends with this frame.
        of_rest = of_run = is_last / (ended[REST] + ended[RUN])
        for mode in range(0 if is_last else 2 if counts[RUN] else 1):
            own, begun = posterior[mode], 0.0
            merged, younger = merged_at(t, mode), bank.younger[t - first, mode]
            for lane in range(0, counts[mode], WIDTH):
                k = lanes(lane)
                begun += own[0][k]
                statistics.begun[mode][k] += own[0][k]
                for age in range(merged):
                    own[age][k] = own[age + 1][k]
                own[merged][k] = own[merged + 1][k] * younger[k]
                own[merged + 1][k] -= own[merged][k]
            after_rest, after_run = prior.transition[REST, mode], prior.transition[RUN, mode]
            rate = total(begun) / (after_rest * ended[REST] + after_run * ended[RUN])
            of_rest, of_run = of_rest + rate * after_rest, of_run + rate * after_run
            statistics.transitions[REST, mode] += rate * after_rest * ended[REST]
            statistics.transitions[RUN, mode] += rate * after_run * ended[RUN]
        for mode in range(2):
            own, ending, in_mode = posterior[mode], bank.ending[t - first, mode], 0.0
            for lane in range(0, counts[mode], WIDTH):
                k, all_ending, in_regime = lanes(lane), 0.0, 0.0
                for age in range(AGES[mode]):
                    ends = (of_run if mode == RUN else of_rest) * ending[age][k]
                    own[age][k] = here = ends if is_last else own[age][k] + ends
                    all_ending, in_regime = all_ending + ends, in_regime + here
                statistics.ended[mode][k] += (1.0 - is_last) * all_ending
                statistics.frames[mode][k] += in_regime
                in_mode += in_regime
                if t == 0:
                    statistics.begun[mode][k] += in_regime
            if mode == RUN:
                p_run[t] = total(in_mode)
            if t == 0:
                statistics.transitions[START, mode] += total(in_mode)


@part
def sample_block(
    bank: Bank, block: int, counts: Any, prior: Any, uniform: Any, histories: Any, wanted: int
) -> None:
    """Draw the first ``wanted`` of the ``histories``, (frames, histories) of `SEGMENT`."""
    first, length = block * BLOCK, len(histories)
    for t in range((first + BLOCK if first + BLOCK < length else length) - 1, first - 1, -1):
        merged, ended, is_last = (
            (merged_at(t, REST), merged_at(t, RUN)),
            bank.ended[t],
            t == length - 1,
        )
        draws = uniform[t % len(uniform)]
        for each in range(wanted):
            later, draw = histories[t + 1 - is_last, each], draws[each]
            mode, age, k = later.mode + 0, later.age + 0, later.regime + 0  # As wide integers.
            if is_last or age == 0:
                rest = ended[REST] * (1.0 if is_last else prior.transition[REST, mode])
                run = ended[RUN] * (1.0 if is_last else prior.transition[RUN, mode])
                draw *= rest + run
                mode = RUN if draw > rest else REST
                draw = ended[mode] * ((draw - rest) / run if mode == RUN else draw / rest)
                age, k = _drawn(bank.ending[t - first, mode], AGES[mode], counts[mode], draw)
            elif age <= merged[mode] or (
                age == merged[mode] + 1 and draw < bank.younger[t - first, mode, k]
            ):
                age -= 1
            segment = histories[t, each]
            segment.mode, segment.age, segment.regime = mode, age, k


@part
def _drawn(weights: Any, ages: int, count: int, draw: float) -> tuple[int, int]:
    """Where the running sum passes ``draw``. If rounding keeps it short, the row's largest."""
    age = 0
    while age < ages - 1:
        row = 0.0
        for lane in range(0, count, WIDTH):
            row += weights[age][lanes(lane)]
        if draw < total(row):
            break
        age, draw = age + 1, draw - total(row)
    largest = 0
    for k in range(count):
        draw -= weights[age, k]
        if draw < 0:
            return age, k
        if weights[age, k] > weights[age, largest]:
            largest = k
    return age, largest
