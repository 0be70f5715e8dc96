"""Run the three comparisons on a user's tracks, and hold what they found."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from napari_shotr.accuracy.backward import backward_norms, path_labels
from napari_shotr.accuracy.distances import (
    NORMS,
    between_curves,
    compared_degree,
    linear_links,
    rounding_error,
    shotr_curves,
)
from napari_shotr.accuracy.hidden import Misses, hide_and_predict, setting_name
from napari_shotr.accuracy.verdict import (
    Summary,
    against_linear,
    hidden_summaries,
    judge,
    summarised,
)
from napari_shotr.core.mesh import durations
from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.tables import labelled, with_source_and_units
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import Floats
from napari_shotr.settings import Settings
from napari_shotr.tracks import Calibration


@dataclass(frozen=True, eq=False)
class Accuracy:
    tables: dict[str, pd.DataFrame]
    """``accuracy``, with a row per branch, and ``accuracy_summary``, with a row per quantity."""
    verdict: str
    summaries: dict[str, Summary]
    misses: Misses
    degree: int
    """Of the SHOT-R curves that were compared with linear linking."""
    settings: Settings
    calibration: Calibration

    def lines(self) -> list[str]:
        """The figures behind the verdict, as medians with quartiles."""
        space = self.calibration.space_unit
        speed = f"{space}/{self.calibration.time_unit}"
        linear, shotr = path_labels(self.settings)
        lines = [
            f"Mean difference between linear linking and degree {self.degree}, median (quartiles):",
            self._line("position", "position_difference_l1", space),
            self._line("velocity", "velocity_difference_l1", speed),
            f"Mean error of backward integration, in steps of {self.settings.check_step:g} frames:",
            self._line(linear, "backward_linear_l1", space),
            self._line(shotr, "backward_shotr_l1", space),
        ]
        if len(self.misses.branch):
            lines.append(f"Error at {self.hidden_extent}:")
            lines += [self._line(setting_name(name), name, space) for name in self.misses.distance]
        return lines

    @property
    def hidden_extent(self) -> str:
        misses = self.misses
        hidden, tested = len(misses.branch), np.count_nonzero(misses.counts)
        sample = f" (a sample of {misses.candidates:,})" if hidden < misses.candidates else ""
        branches = f"{tested:,} of {misses.n_branches:,}" if tested < misses.n_branches else tested
        noun = "track" + "s" * (misses.n_branches > 1)
        if self.tables["accuracy"]["track_id"].duplicated().any():
            noun = "branches"
        return f"{hidden:,} hidden spots{sample} in {branches} {noun}"

    def _line(self, label: str, quantity: str, unit: str) -> str:
        one = self.summaries[quantity]
        test = "" if np.isnan(one.median_ratio) else f", {against_linear(one)}"
        return f"  {label}: {one.median:.3g} ({one.q1:.3g} to {one.q3:.3g}) {unit}{test}"


def check_accuracy(motion: Motion, settings: Settings, progress: Progress = unreported) -> Accuracy:
    """Compare SHOT-R with linear linking: directly, by backward integration and at hidden spots."""
    tracks = motion.tracks
    progress(0)
    curves, rounding = shotr_curves(motion), rounding_error(motion)
    backward = backward_norms(motion, curves, settings, part_of(progress, 0, 0.1))
    lines = linear_links(tracks, tracks.position)
    norms = {
        **_named("position_difference", between_curves(curves, lines, 0), rounding),
        **_named(
            "velocity_difference",
            between_curves(curves, lines, 1),
            rounding / motion.sampling.step,
        ),
        **_named("backward_linear", backward[0], rounding),
        **_named("backward_shotr", backward[1], rounding),
    }
    progress(0.2)
    misses = hide_and_predict(motion, settings, part_of(progress, 0.2, 1))
    hidden = hidden_summaries(misses)
    best, verdict = judge(misses, hidden)

    linear_of = {f"backward_shotr_{norm}": norms[f"backward_linear_{norm}"] for norm in NORMS}
    summaries = [summarised(name, values, linear_of.get(name)) for name, values in norms.items()]
    summaries += hidden
    columns = {
        "degree": curves.track_degrees(),
        "duration": durations(curves.mesh),
        **norms,
        "n_hidden": misses.counts,
        **misses.per_branch,
    }
    tables = {
        "accuracy": labelled(tracks, np.arange(len(tracks)), columns),
        "accuracy_summary": pd.DataFrame(
            with_source_and_units(
                tracks, asdict(one) | {"verdict": verdict if one.quantity == best else ""}
            )
            for one in summaries
        ),
    }
    progress(1)
    by_name = {one.quantity: one for one in summaries}
    degree = compared_degree(motion)
    return Accuracy(tables, verdict, by_name, misses, degree, settings, tracks.calibration)


def _named(prefix: str, norms: Floats, rounding: Floats) -> Columns:
    exact = norms[-1] <= rounding
    return {f"{prefix}_{name}": values * ~exact for name, values in zip(NORMS, norms, strict=True)}
