"""Run lengths and pause durations by Kaplan-Meier, which allows for those that a track cuts off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_shotr.notices import Notice, listed, warning
from napari_shotr.ragged import Bools, Floats
from napari_shotr.transport.course import Stretches
from napari_shotr.transport.states import PAUSE, RUN, STATES

_MOST_UNFINISHED = 0.5


@dataclass(frozen=True, eq=False)
class Survival:
    size: Floats
    """Rising from 0."""
    share: Floats
    """Of those that go on beyond each size."""
    doubtful: bool = False
    """Runs were missed or joined, so the mean would be far too long."""

    @classmethod
    def of(cls, size: Floats, ended: Bools) -> Survival:
        order = np.lexsort((~ended, size))
        going = np.cumprod(1 - ended[order] / np.arange(len(size), 0, -1))
        return cls(np.append(0, size[order]), np.append(1, going))

    @property
    def mean(self) -> float:
        """The area under the curve, continued as an exponential. Missing if most is unseen."""
        left = self.share[-1]
        if left > _MOST_UNFINISHED or self.doubtful:
            return np.nan
        tail = left * self.size[-1] / -np.log(left) if left else 0
        return float(np.diff(self.size) @ self.share[:-1] + tail)


def survivals(
    runs: Stretches, travel: Floats, directions: tuple[int, ...], briefest: float
) -> dict[str, Survival]:
    """By column. What was under way when its track began has no known start, and is left out.

    A change of state goes unseen within ``briefest`` of a track's end, so watching stops there.
    """
    watched = runs.end[runs.is_last][np.cumsum(runs.is_first) - 1] - briefest - runs.start
    ended, seen = (watched >= runs.duration) & ~runs.is_last, np.minimum(watched, runs.duration)
    found = {}
    for state in (*directions, PAUSE):
        chosen = (runs.label == state) & ~runs.is_first & (seen > 0)
        size = seen if state == PAUSE else np.abs(travel) * seen / runs.duration
        name = {PAUSE: "pause_duration", RUN: "run_length"}.get(state)
        found[name or f"{STATES[state]}_run_length"] = Survival.of(size[chosen], ended[chosen])
    return found


def about_survivals(found: dict[str, Survival]) -> list[Notice]:
    unfinished = [
        name for name, each in found.items() if len(each.size) > 1 and np.isnan(each.mean)
    ]
    text = (
        f"Most of these outlast their tracks, so the movie has no {listed(unfinished)}, and the "
        "values of single tracks are too low. It takes longer tracks."
    )
    return [warning("outlast-tracks", text)] if unfinished else []
