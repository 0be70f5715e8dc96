"""What else can explain a difference between two conditions: the imaging, or how many move."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr import units
from napari_shotr.experiment.t_tests import difference_of
from napari_shotr.measures.declaration import Imaging, Measure
from napari_shotr.notices import Notice, warning

# Unless said otherwise, these were chosen by judgement, and checked by tests.benchmarks.claims.
_SYSTEMATIC = 0.2
"""A p-value. What only varies among replicates is in their spread already, and fakes nothing."""
_LEAST, _WORTH_A_NOTICE = 0.03, 0.15
"""Sizes of a cause: a smaller one is ignored, and a larger one is told even with no finding."""
_NOT_LINEAR = 1.5
"""A margin for measures that are not plain means over particles, such as the MSD's exponent."""
_STILL_SPEED = 1.8
"""What a still particle reads in 2D, in errors per frame interval: the root of π, rounded."""
_RESOLVED, _STEPS_SEARCHED = 0.5, 3
"""Nearer than so many µm two spots merge, and nearer than so many mean steps they are swapped."""
_PER_SHARE = {Imaging.GAPS: 1, Imaging.BREAKS: 7, Imaging.CROWDING: 2}
"""A measure's change, over the share of spots that are hit. The first two are from the audit."""


@dataclass(frozen=True)
class Cause:
    imaging: Imaging
    size: float
    """The share by which a measure would change that is proportional to it."""
    values: str

    def __str__(self) -> str:
        return f"{self.imaging.value} ({self.values})"

    def most_for(self, measure: Measure) -> float:
        if self.imaging not in measure.sensitive_to:
            return 0
        return (
            self.size if self.imaging in _PER_SHARE else 1 - (1 - self.size) ** measure.elasticity
        )


def causes_between(condition: pd.DataFrame, control: pd.DataFrame) -> list[Cause]:
    """From each one's rows of the replicates' table, by name."""
    space, time = control[["space_unit", "time_unit"]].iloc[0]
    both = [
        each.assign(track_length=each["duration"] / each["n_branches"])
        for each in (condition, control)
    ]
    pooled = pd.concat(both)
    steps = max((each["mean_speed"] * each["frame_interval"]).mean() for each in both)
    merging = _RESOLVED * units.conversion_factor("µm", space) if units.is_length(space) else 0
    reach = np.fmax(merging, _STEPS_SEARCHED * steps)
    noise = _STILL_SPEED * pooled["localization_error"] / pooled["frame_interval"]

    found = []
    for imaging, name, unit in (
        (Imaging.FRAME_RATE, "frame_interval", time),
        (Imaging.ERROR, "localization_error", space),
        (Imaging.TRACK_LENGTH, "track_length", time),
        (Imaging.BREAKS, "lost_share", "of spots end a track"),
        (Imaging.GAPS, "gap_share", "of spots are missing"),
        (Imaging.CROWDING, "neighbour_distance", f"{space} to the nearest neighbour"),
    ):
        if name not in pooled:
            continue
        means = np.array([each[name].mean() for each in both])
        if imaging is Imaging.CROWDING:
            # The share of spots with a neighbour in reach, if they lie at random.
            hit = np.nan_to_num(1 - 0.5 ** (reach / means) ** 2)
            size = _PER_SHARE[imaging] * np.ptp(hit)
        elif imaging in _PER_SHARE:
            size = _PER_SHARE[imaging] * np.ptp(means)
        else:
            size = np.ptp(means) / means.max() if means.max() > 0 else 0
        if imaging is Imaging.ERROR:
            size *= np.fmin(1, (noise / pooled["mean_speed"]).mean())
        by_chance = difference_of(*(each[name] for each in both))["p_value"] > _SYSTEMATIC
        if size > _LEAST and not by_chance:
            found.append(
                Cause(imaging, min(size, 1), f"{means[0]:.3g} against {means[1]:.3g} {unit}")
            )
    return found


def explaining(causes: Sequence[Cause], measure: Measure, row: Any) -> list[Cause]:
    """The causes, largest first, if together they reach into the difference's interval."""
    acting = sorted(causes, key=lambda each: -each.most_for(measure))
    sizes = [each.most_for(measure) for each in acting]
    if sum(sizes) < _least_share(row):
        return []
    return [each for each, size in zip(acting, sizes, strict=True) if size > sizes[0] / 3]


def follows_from(motile_share: Any, measure: Measure, row: Any) -> bool:
    """A mean over all particles changes with the share that moves, though each moves as before."""
    if not measure.of_all_particles:
        return False
    ends = abs(motile_share.ci_low), abs(motile_share.ci_high)
    return bool(_least_share(row) <= _NOT_LINEAR * max(ends) / _scale(motile_share))


def _least_share(row: Any) -> float:
    return float(min(abs(row.ci_low), abs(row.ci_high)) / _scale(row))


def _scale(row: Any) -> float:
    return float(max(abs(row.mean_condition), abs(row.mean_control)))


def about_imaging(condition: str, control: str, causes: Sequence[Cause]) -> Iterator[Notice]:
    if large := [str(each) for each in causes if each.size >= _WORTH_A_NOTICE]:
        yield warning(
            "confounded",
            f"{condition} and {control} differ in {' and '.join(large)}. That alone can fake an "
            "effect, so a difference that it can explain is not claimed.",
        )
