"""What all particles share though none rests: a jump of the stage, or a flow under diffusion."""

from __future__ import annotations

import numpy as np

from napari_shotr.drift.fit import Spots, SuddenSteps
from napari_shotr.ragged import Bools, Floats, links, norm, offsets_of, sums

_FEWEST_JUMPING = 5
_CLEAR_JUMP = 8
"""Times the scatter of the steps, over the root of their number. Derived: 7.5 standard errors of
a median."""
_FEWEST_FLOWING, _CLEAR_FLOW = 10, 6
"""Tracks, and standard errors."""
_HIDDEN, _BRIEF_MEMORY, _MOST_LENGTHWISE = 0.25, 0.2, 1.5
"""The most that a flow is of a step, that steps two frames apart are correlated, and that tracks
spread along it over across it. Beyond any of them, particles may well move by themselves."""


def stage_jumps(spots: Spots) -> Floats:
    """(times, axes) the sum so far of steps that most make together, and not just before or after.

    Nothing else confirms these, so they must be clearer than `Spots.jolts`.
    """

    def is_clear(found: SuddenSteps) -> Bools:
        scatter = np.maximum(found.scatter, found.usual_scatter)
        least = np.maximum(_CLEAR_JUMP / np.sqrt(found.seen), 0.5) * scatter
        return (norm(found.step) > least + spots.error[0]) & (found.seen >= _FEWEST_JUMPING)

    return spots.summed(is_clear)


def hidden_flow(spots: Spots) -> float:
    """The speed at which diffusing particles are all carried along in x and y, or 0."""
    long = np.diff(spots.offsets) > 1
    if spots.position.shape[1] < 2 or long.sum() < _FEWEST_FLOWING:
        return 0
    rows, offsets = long[spots.owner], offsets_of(np.diff(spots.offsets)[long])
    step, cells = links(spots.position[rows, :2] @ [1, 1j], offsets)
    time = links(spots.times[spots.tick[rows]], offsets)[0]
    flow = step.sum() / (time.sum() or np.inf)
    own = step - flow * time
    size = np.vdot(own, own).real
    if not 0 < abs(flow) ** 2 * (time @ time) < _HIDDEN**2 * size:
        return 0
    moved = sums(own, cells) * flow.conjugate() / abs(flow)
    along, across = np.linalg.norm(moved.real), np.linalg.norm(moved.imag)
    diffuses = np.vdot(own[2:], own[:-2]).real < _BRIEF_MEMORY * size
    clear = abs(step.sum()) > _CLEAR_FLOW * along and along < _MOST_LENGTHWISE * across
    return float(abs(flow)) if diffuses and clear else 0
