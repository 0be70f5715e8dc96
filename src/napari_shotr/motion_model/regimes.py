"""The regimes that a segment of a track can be in: kinds of rest, jumps, and kinds of run.

Lengths are in SDs of the localisation error, times in frames, and variances are per axis.
"Tuned" means tuned on seeds under 40 of the benchmarks `runs` and `no_runs`, and on the real
tracks that they read.
"""

from __future__ import annotations

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_shotr.motion_model.lanes import padded

REST, RUN = range(2)
"""The two modes. A jump is a rest that lasts one frame."""

DIFFUSIONS = (0, 0.008, *(0.06 * 3.0 ** np.arange(13)))
"""Variances of a diffusive step. Tuned: a finer ladder gains nothing. The least is the creep of
resting lysosomes."""
JUMPS = 6 * 4.0 ** np.arange(5)
"""SDs of a jump. Derived: from what noise never does, up to the longest step of exact tracks."""
SPEEDS = 0.16 * 2.5 ** np.arange(9)
"""Root-mean-square speeds of a run in a plane. Tuned, the slowest on CPLASS's regime."""
DIFFUSION_IN_RUNS = (0.015, 0.6)
"""A run that diffuses has a step variance between these multiples of its speed squared. Tuned."""
FAINT, FAINTEST = 1, 0.05
"""Step variances. Tuned: under the first, sliding and bursts cannot be told from slow runs, and
under the second, no kind of diffusion can be told from another."""
ALONG_THE_AXIS = 0.95
"""The share of the variance across a track's main axis that motion along it lacks. Tuned. Rests and
runs have the same, or a straight track would favour one of them."""
SHORTEST_RUN = 3
"""Frames. Derived: it takes two whole steps to show that a direction is kept."""


class RestKind(NamedTuple):
    memory: float = 2
    """Frames for which a step bears on the next ones."""
    persistence: float = 1
    """How much of a step is left in the end: 1 in free diffusion, and 0 on a tether."""
    sliding: float = 0
    """The share of the diffusion across the track's main axis that is missing."""
    error: float = 1
    """The localisation error's variance, over what was estimated."""
    heavy_tails: float = 0
    weight: float = 1
    """How common it is, before the file has taught anything."""

    def suits(self, diffusion: float) -> bool:
        if self.error > 1:
            return diffusion < FAINTEST
        if self.sliding or self.heavy_tails:
            return diffusion >= FAINT
        return diffusion >= FAINTEST or (diffusion > 0 and self.persistence == self.error == 1)


REST_KINDS = (
    RestKind(weight=4),
    RestKind(memory=1.3, persistence=0),
    RestKind(memory=3, persistence=0),
    RestKind(memory=10, persistence=0),
    RestKind(memory=4, persistence=0.65, error=0.85, weight=3),  # Subdiffusion, taken for error.
    RestKind(persistence=1.4),
    RestKind(sliding=ALONG_THE_AXIS),
    RestKind(error=0.2),  # A shutter that was open more briefly than we were told.
    RestKind(error=3),  # A spell out of focus, with next to no motion.
    RestKind(persistence=1.4, error=0.2, heavy_tails=1),  # Bursts, as in compressed video.
)
"""Tuned: each is there for a kind of track that otherwise comes out as motion that it lacks."""


class RunKind(NamedTuple):
    bending: float
    """SD of the change of velocity in a frame, over the speed."""
    aim: float = 0
    """The share of the velocity's variance across the track's main axis that is missing."""
    error: float = 1


RUN_KINDS = (
    RunKind(bending=0.01),
    RunKind(bending=0.08),
    RunKind(bending=0.01, aim=ALONG_THE_AXIS),
    RunKind(bending=0.01, error=0.2),  # Slow runs, whose error was overestimated.
)
"""Tuned: real beads run with a bending over 0.1, or with a smaller error in fast runs."""


class Regime(NamedTuple):
    """The parameters of equations 1 to 7, and where the regime stands on each ladder."""

    size: int
    """Index of a rest's diffusion, with the jumps after those, or of a run's speed."""
    kind: int
    """Index of its kind. Stillness and jumps have the one after the last."""
    rung: int = 0
    """Index of a run's diffusion."""
    step_variance: float = 0
    """A track with no step this long is spared the regime."""
    diffusion: float = 0
    relaxation: float = 0
    coupling: float = 0
    bending: float = 0
    velocity_variance: float = 0
    jump_variance: float = 0
    sliding: float = 0
    aim: float = 0
    excess_error: float = 0
    heavy_tails: float = 0


def _rests() -> list[Regime]:
    found = [Regime(0, len(REST_KINDS), relaxation=1)]
    for (size, variance), (index, kind) in product(enumerate(DIFFUSIONS), enumerate(REST_KINDS)):
        if not kind.suits(variance):
            continue
        coupling, kept = (kind.persistence - 1) / kind.memory, 1 - 1 / kind.memory
        found.append(
            Regime(
                size,
                index,
                step_variance=variance,
                diffusion=variance,
                relaxation=1 / kind.memory,
                coupling=coupling,
                velocity_variance=coupling**2 * variance / (1 - kept**2),  # The stationary one.
                sliding=kind.sliding,
                excess_error=kind.error - 1,
                heavy_tails=kind.heavy_tails,
            )
        )
    # A normal variable seldom exceeds √8 of its SD.
    return found + [
        Regime(size, len(REST_KINDS), step_variance=sd**2 / 8, relaxation=1, jump_variance=sd**2)
        for size, sd in enumerate(JUMPS, len(DIFFUSIONS))
    ]


def _runs() -> list[Regime]:
    least, most = DIFFUSION_IN_RUNS
    return [
        Regime(
            size,
            index,
            rung,
            step_variance=max(variance, speed**2 / 4),
            diffusion=variance,
            bending=(kind.bending * speed) ** 2,
            # Two axes, and equation 5 doubles the mean square.
            velocity_variance=speed**2 / 4,
            aim=kind.aim,
            excess_error=kind.error - 1,
        )
        for (size, speed), (rung, variance), (index, kind) in product(
            enumerate(SPEEDS), enumerate(DIFFUSIONS), enumerate(RUN_KINDS)
        )
        if not variance or max(least * speed**2, FAINTEST) <= variance <= most * speed**2
        if kind.error == 1 or (not variance and speed**2 < FAINT)
    ]


@cache
def regimes(mode: int) -> NDArray[np.void]:
    """The fields of `Regime` for one mode, calmest first."""
    rows = sorted(_runs() if mode == RUN else _rests(), key=lambda regime: regime.step_variance)
    return np.array(rows, [(name, type(value)) for name, value in _COLUMNS._asdict().items()])


_COLUMNS = Regime(0, 0, 0, *[0.0] * (len(Regime._fields) - 3))
MOST = padded(max(len(regimes(REST)), len(regimes(RUN))))
"""The length of every row that has an entry for each regime of a mode."""


@cache
def parameters() -> NDArray[np.void]:
    """(modes,) a row of each field, for compiled loops. The last regime fills the rows up."""
    table = np.zeros(2, [(name, "f4", MOST) for name in Regime._fields])
    for mode, name in product((REST, RUN), Regime._fields):
        table[name][mode] = regimes(mode)[name].take(np.arange(MOST), mode="clip")
    return table
