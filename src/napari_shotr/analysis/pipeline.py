"""One run, from tracks and settings to everything that tables, overlay and plots draw on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from napari_shotr.analysis import remarks, tables
from napari_shotr.analysis.calibrate import CALIBRATION_SETTINGS, calibrated
from napari_shotr.analysis.filters import about_exclusions, kept_branches, long_enough
from napari_shotr.analysis.kinematics import Columns, kinematics_at, stacked
from napari_shotr.analysis.motion import Motion, fit_motion
from napari_shotr.analysis.points import Points, time_step_counts
from napari_shotr.analysis.progress import Progress, part_of, unreported
from napari_shotr.analysis.settings import REFERENCES, Settings, denoises
from napari_shotr.tracks import Bools, Tracks

if TYPE_CHECKING:
    from napari_shotr.analysis.accuracy import Accuracy
    from napari_shotr.analysis.transport import Reference, Transport

_SETTINGS_OF_THE_FIT = attrgetter(
    *("degree", "limiter", "stencil", "max_gap", "min_spots"),
    *CALIBRATION_SETTINGS,
    *("localization_error", "localization_error_z"),
)


@dataclass(frozen=True, eq=False)
class Analysis:
    original: Tracks
    """As given, before the settings' calibration."""
    settings: Settings
    unfiltered: Motion
    unfiltered_columns: Columns
    """Per-branch values of ``unfiltered``, which the filters choose from."""
    kept: Bools
    motion: Motion
    """The branches that the filters keep. All results below are about these."""
    reference: Reference | None = None
    transport: Transport | None = None
    accuracy: Accuracy | None = None

    def columns_at(self, where: Points) -> Columns:
        return tables.in_blocks(where, self._columns_of_block)

    def _columns_of_block(self, where: Points) -> Columns:
        columns = kinematics_at(self.motion, where)
        if self.reference is not None:
            columns |= self.reference.columns(stacked("{}", columns), stacked("v{}", columns))
        if self.transport is not None:
            columns["state"] = self.transport.state_at(where.branch, columns["t"])
        return columns

    def spots(self) -> pd.DataFrame:
        return _with_state_names(tables.spots_table(self.motion, self.columns_at))

    def samples(self) -> pd.DataFrame:
        step = self.settings.time_step
        return _with_state_names(tables.samples_table(self.motion, self.columns_at, step))

    @cached_property
    def track_columns(self) -> Columns:
        columns = {name: values[self.kept] for name, values in self.unfiltered_columns.items()}
        return columns | (self.transport.track_columns if self.transport else {})

    def tracks(self) -> pd.DataFrame:
        tracks = self.motion.tracks
        return tables.labelled(tracks, np.arange(len(tracks)), self.track_columns).copy()

    def optional_tables(self) -> dict[str, pd.DataFrame]:
        """The tables of the accuracy check and of transport, by file name, if they were run."""
        parts = [part.tables for part in (self.accuracy, self.transport) if part is not None]
        return {name: table for part in parts for name, table in part.items()}

    def all_tables(self) -> dict[str, pd.DataFrame]:
        always = {"spots": self.spots(), "samples": self.samples(), "tracks": self.tracks()}
        return always | self.optional_tables()

    @cached_property
    def notices(self) -> tuple[str, ...]:
        return (
            *self.motion.tracks.notices,
            *remarks.about_filters(self.kept),
            *about_exclusions(self.original, self.settings),
            *remarks.about_gaps(self.motion, self.settings),
            *remarks.about_scatter(self.motion),
            *(self.transport.notices if self.transport else ()),
        )

    @cached_property
    def noise_remark(self) -> str:
        return remarks.about_noise(self.motion, self.settings)


def run_analysis(
    tracks: Tracks,
    settings: Settings,
    progress: Progress = unreported,
    previous: Analysis | None = None,
) -> Analysis:
    """Run everything the settings ask for. ``previous`` lends its curves if they still hold."""
    if previous and previous.original is tracks and same_fit(previous.settings, settings):
        unfiltered, columns = previous.unfiltered, previous.unfiltered_columns
    else:
        usable = long_enough(calibrated(tracks, settings), settings.min_spots)
        unfiltered = fit_motion(usable, settings, part_of(progress, 0, 0.5))
        progress(0.5)
        columns = tables.track_columns(unfiltered)
    progress(0.6)
    kept = kept_branches(unfiltered.tracks, columns, settings)
    motion = unfiltered.select(kept)
    if settings.time_step:
        time_step_counts(motion, settings.time_step)
    analysis = Analysis(tracks, settings, unfiltered, columns, kept, motion)

    if settings.transport or any(getattr(settings, name) for name in REFERENCES):
        from napari_shotr.analysis.transport import analyze_transport, reference_of

        reference = reference_of(settings, motion.tracks.ndim)
        analysis = replace(analysis, reference=reference)
        if settings.transport:
            # Of all the tracks, or a filter would inflate density and flux.
            observed = float(np.ptp(calibrated(tracks, settings).t))
            transport = analyze_transport(
                motion, reference, settings, observed, part_of(progress, 0.6, 0.8)
            )
            analysis = replace(analysis, transport=transport)
    if settings.check:
        from napari_shotr.analysis.accuracy import check_accuracy

        accuracy = check_accuracy(motion, settings, part_of(progress, 0.8, 1))
        analysis = replace(analysis, accuracy=accuracy)
    progress(1)
    return analysis


def same_fit(a: Settings, b: Settings) -> bool:
    return denoises(a) == denoises(b) and _SETTINGS_OF_THE_FIT(a) == _SETTINGS_OF_THE_FIT(b)


def _with_state_names(table: pd.DataFrame) -> pd.DataFrame:
    if "state" in table:
        from napari_shotr.analysis.transport import STATES

        table["state"] = pd.Index(STATES).take(table["state"].to_numpy())
    return table
