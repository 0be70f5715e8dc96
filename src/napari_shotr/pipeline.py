"""One run: the steps in order, and the tables that they give."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from napari_shotr.calibration.precedence import calibrate
from napari_shotr.curation.anchors import anchored, resolved
from napari_shotr.curation.curate import Curated, about_exclusions, curate, excluded_by_hand
from napari_shotr.curation.pieces import same_branches
from napari_shotr.drift.correction import Drift, drift_of
from napari_shotr.errors import ShotrError
from napari_shotr.glossary import explained_columns
from napari_shotr.io.export.writing import Written, write_export
from napari_shotr.io.features import with_features
from napari_shotr.io.parameters import Record, run_record
from napari_shotr.kinematics import scatter, tables
from napari_shotr.kinematics.directed import directed_columns
from napari_shotr.kinematics.filters import (
    about_filters,
    about_unknown_sources,
    kept_branches,
    long_enough,
    of_the_class,
    some_left,
)
from napari_shotr.kinematics.instantaneous import Columns, kinematics_at, stacked
from napari_shotr.kinematics.jumps import about_jumps
from napari_shotr.kinematics.motion import Motion, about_gaps, checked, fit_motion
from napari_shotr.kinematics.noise_notice import about_noise
from napari_shotr.kinematics.points import Points, at_samples, at_spots, time_step_counts
from napari_shotr.kinematics.refit import fit_edited
from napari_shotr.measures import catalogue
from napari_shotr.measures.recording import Recording
from napari_shotr.measures.shape import shape_columns
from napari_shotr.measures.suspect_links import about_suspects
from napari_shotr.measures.transport import about_runs
from napari_shotr.notices import Notice, foremost_first, listed
from napari_shotr.options import Range
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import Bools, Floats, Ints, rows_of, sums
from napari_shotr.settings import (
    ALL,
    EDITS,
    REFERENCES,
    Settings,
    about_idle_settings,
    same_edits,
    same_fit,
)
from napari_shotr.tracks import Tracks, with_extras
from napari_shotr.transport.analysis import Transport, analyze_transport
from napari_shotr.transport.reference import Reference, near_path, reference_of
from napari_shotr.transport.states import STATES

if TYPE_CHECKING:
    from napari_shotr.accuracy.check import Accuracy


@dataclass(frozen=True, eq=False)
class Fitted:
    """The slow part of a run, which later runs can borrow."""

    settings: Settings
    """With each edit named for the track that now holds its spot."""
    calibrated: Tracks
    """All of the input, in the units of the results."""
    curated: Curated
    unedited: Motion | None
    """If it was needed."""
    motion: Motion
    columns: Columns
    """Per-branch values of ``motion``, which the filters choose from."""
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Analysis:
    original: Tracks
    """As given, before the settings' calibration."""
    settings: Settings
    fitted: Fitted
    kept: Bools
    motion: Motion
    """The branches that the filters keep. All results below are about these."""
    reference: Reference | None = None
    transport: Transport | None = None
    accuracy: Accuracy | None = None

    @property
    def calibrated(self) -> Tracks:
        return self.fitted.calibrated

    @property
    def unfiltered(self) -> Motion:
        return self.fitted.motion

    def unchanged_since(self, other: Analysis) -> Ints:
        """For each branch, the other's that has the same curve and states, or -1."""
        new, old = self.motion, other.motion
        by_hand: dict[str, Any] = {
            name: getattr(other.settings, name) for name in (*EDITS, "exclude")
        }
        if (
            self.original is not other.original
            or replace(self.settings, **by_hand) != other.settings
        ):
            return np.full(len(new.tracks), -1)
        was = same_branches(new.tracks, old.tracks)
        rows = rows_of(old.tracks.offsets[was.clip(0)], new.tracks.n_spots).clip(
            max=len(old.position) - 1
        )
        moved = sums(1.0 * (new.position != old.position[rows]).any(axis=1), new.tracks.offsets)
        return np.where((moved == 0) & (new.noise == old.noise[was]).all(axis=1), was, -1)

    def columns_at(self, where: Points) -> Columns:
        return tables.in_blocks(where, self._columns_of_block)

    def _columns_of_block(self, where: Points) -> Columns:
        columns = kinematics_at(self.motion, where)
        if self.motion.drive is not None:
            slow = self.transport.limits.pause_speed if self.transport else 0
            columns |= directed_columns(self.motion, where, slow)
        if self.reference is not None:
            columns |= self.reference.columns(stacked("{}", columns), stacked("v{}", columns))
        if self.transport is not None:
            columns["state"] = self.transport.state_at(where.branch, columns["t"])
        return columns

    def on_movie(self, columns: Columns) -> Floats:
        """The positions of such columns, for drawing."""
        return self.motion.on_movie(columns["frame"], stacked("{}", columns))

    def spots(self, where: Points | None = None) -> pd.DataFrame:
        where = at_spots(self.motion) if where is None else where
        return _with_state_names(tables.spots_table(self.motion, self.columns_at, where))

    def samples(self, where: Points | None = None) -> pd.DataFrame:
        where = at_samples(self.motion, self.settings.time_step) if where is None else where
        return _with_state_names(tables.samples_table(self.motion, self.columns_at, where))

    @cached_property
    def recording(self) -> Recording:
        fitted = self.fitted
        columns = {name: values[self.kept] for name, values in fitted.columns.items()}
        watched = fitted.curated.watched
        return Recording(
            self.motion,
            columns,
            fitted.settings,
            watched,
            fitted.calibrated,
            self.reference,
            self.transport,
        )

    @property
    def track_columns(self) -> Columns:
        return catalogue.track_columns(self.recording)

    def tracks(self) -> pd.DataFrame:
        tracks = self.motion.tracks
        columns = self.track_columns | tables.name_column(tracks)
        return tables.labelled(tracks, np.arange(len(tracks)), columns).copy()

    @property
    def table_makers(self) -> dict[str, Callable[[], pd.DataFrame]]:
        """For the tables of this run, by file name."""
        makers = {"spots": self.spots, "samples": self.samples, "tracks": self.tracks}
        makers |= catalogue.table_makers(self.recording)
        if self.settings.correct_drift:
            makers["drift"] = partial(tables.drift_table, self.motion)
        of_check = self.accuracy.tables if self.accuracy else {}
        return makers | {name: table.copy for name, table in of_check.items()}

    def table(self, name: str) -> pd.DataFrame | None:
        make = self.table_makers.get(name)
        return make() if make else None

    def all_tables(self) -> dict[str, pd.DataFrame]:
        return {name: make() for name, make in self.table_makers.items()}

    @cached_property
    def own_notices(self) -> tuple[Notice, ...]:
        """Those that hold whether or not there are other inputs."""
        notices = (
            *self.motion.tracks.notices,
            *self.motion.drift.notices,
            *about_filters(self.unfiltered.tracks, self.kept),
            *self.fitted.notices,
            *self.fitted.curated.notices,
            *about_exclusions(self.fitted.curated.tracks, self.calibrated, self.fitted.settings),
            *about_idle_settings(self.settings, self.original.ndim),
            *about_gaps(self.motion, self.settings),
            *about_suspects(self.recording),
            *scatter.about_scatter(self.motion),
            *(self.transport.notices if self.transport else ()),
            *about_runs(self.recording),
        )
        return foremost_first(notices)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return *self.own_notices, *about_unknown_sources(self.settings, [self.original.source])

    @cached_property
    def noise_remark(self) -> Notice:
        return about_noise(self.motion, self.settings)

    @cached_property
    def acceleration_remarks(self) -> list[Notice]:
        """Only for those who colour or plot it."""
        return about_jumps(self.motion)


def run_analysis(
    tracks: Tracks,
    settings: Settings,
    progress: Progress = unreported,
    previous: Analysis | None = None,
    prepared: tuple[Tracks, Drift] | None = None,
) -> Analysis:
    """Run everything the settings ask for. ``previous`` lends its curves if they still hold.

    ``prepared`` are the calibrated tracks and their drift, if another channel had a say in these.
    """
    lent = previous.fitted if previous and previous.original is tracks else None
    fitted = _fitted(tracks, settings, part_of(progress, 0, 0.6), lent, prepared)
    return analysis_of(tracks, settings, fitted, progress)


def _fitted(
    tracks: Tracks,
    settings: Settings,
    progress: Progress,
    lent: Fitted | None,
    prepared: tuple[Tracks, Drift] | None,
) -> Fitted:
    settings, notices = resolved(settings, tracks)
    unedited = None
    if lent and same_fit(lent.settings, settings):
        if same_edits(lent.settings, settings):
            return replace(lent, settings=settings, notices=tuple(notices))
        prepared, unedited = (lent.calibrated, lent.motion.drift), lent.unedited
    elif prepared is None:
        calibrated = checked(calibrate(with_features(tracks, settings.features), settings))
        prepared = calibrated, drift_of([calibrated], settings)
    calibrated, drift = with_extras(prepared[0], row=None), prepared[1]
    curated = curate(calibrated, settings, drift.taken_from(calibrated).position)
    usable = long_enough(curated.tracks, settings.min_spots)

    def fit_unedited(share: Progress) -> Motion:
        nonlocal unedited
        unedited = unedited or fit_motion(before, settings, share, drift)
        return unedited

    if curated.tracks is curated.unedited:
        before = usable
        motion = fit_unedited(progress)
    else:
        before = long_enough(
            curated.unedited, min(settings.min_spots, curated.unedited.n_spots.max())
        )
        motion = fit_edited(usable, before, fit_unedited, settings, drift, progress)
    return Fitted(
        settings, calibrated, curated, unedited, motion, shape_columns(motion), tuple(notices)
    )


def narrowed(analysis: Analysis, ids: Sequence[str], window: Range | None = None) -> Analysis:
    """Only these tracks, if any are named, and only this stretch of time."""
    if not (ids or window):
        return analysis
    known = analysis.motion.tracks.track_id.astype(str).tolist()
    if absent := sorted(set(ids).difference(known)):
        raise ShotrError(f"There is no track {listed(absent)} in the results. See tracks.csv.")
    settings = replace(analysis.settings, check=False)
    if window:
        starts, ends = (
            [x for x in both if x is not None]
            for both in zip(window, settings.time_window or window, strict=True)
        )
        settings = replace(
            settings, time_window=(max(starts, default=None), min(ends, default=None))
        )
    fitted = _fitted(analysis.original, settings, unreported, analysis.fitted, None)
    return analysis_of(analysis.original, settings, fitted, unreported, ids)


def analysis_of(
    tracks: Tracks, settings: Settings, fitted: Fitted, progress: Progress, ids: Sequence[str] = ()
) -> Analysis:
    progress(0.6)
    unfiltered = fitted.motion
    excluded = excluded_by_hand(unfiltered.tracks, fitted.calibrated, fitted.settings)
    kept = kept_branches(unfiltered.tracks, fitted.columns, settings, excluded)
    if ids:
        kept = some_left(
            unfiltered.tracks, kept & np.isin(unfiltered.tracks.track_id.astype(str), ids)
        )
    reference = None
    if settings.transport or any(getattr(settings, name) for name in REFERENCES):
        reference = reference_of(settings, unfiltered.tracks.ndim)
        if settings.reference_path and settings.max_path_distance:
            near = near_path(unfiltered, reference, settings.max_path_distance)
            kept = some_left(unfiltered.tracks, kept & near)

    def keeping(kept: Bools, share: Progress) -> Analysis:
        motion, transport = unfiltered.select(kept), None
        if settings.time_step:
            time_step_counts(motion, settings.time_step)
        if settings.transport:
            transport = analyze_transport(motion, reference, settings, share)
        return Analysis(tracks, settings, fitted, kept, motion, reference, transport)

    analysis = keeping(kept, part_of(progress, 0.6, 0.75))
    if settings.motion_class != ALL:
        # Only now is the class known, as transport's thresholds have a say in it.
        kept = kept.copy()
        kept[kept.copy()] = of_the_class(analysis.track_columns, settings.motion_class)
        analysis = keeping(some_left(unfiltered.tracks, kept), part_of(progress, 0.75, 0.8))
    if settings.check:
        from napari_shotr.accuracy.check import check_accuracy

        accuracy = check_accuracy(analysis.motion, settings, part_of(progress, 0.8, 1))
        analysis = replace(analysis, accuracy=accuracy)
    progress(1)
    return analysis


def _with_state_names(table: pd.DataFrame) -> pd.DataFrame:
    if "state" in table:
        table["state"] = pd.Index(STATES).take(table["state"].to_numpy())
    return table


def pictures_of(analysis: Analysis) -> dict[str, Callable[[Path], None]]:
    if analysis.accuracy is None:
        return {}
    from napari_shotr.accuracy.paired_plots import save_plot

    return {"accuracy.png": partial(save_plot, analysis.accuracy)}


def save_analysis(
    analysis: Analysis,
    folder: Path,
    format: str,
    progress: Progress = unreported,
    overwrite_others: bool = False,
) -> Written:
    from napari_shotr.io.export.rows import Rows, rows_made_on_demand

    def on_demand(make: Callable[[Points], pd.DataFrame], where: Points) -> Rows:
        return rows_made_on_demand(len(where), lambda rows: make(where[rows]))

    def long_tables() -> dict[str, pd.DataFrame | Rows]:
        motion, step = analysis.motion, analysis.settings.time_step
        # A layer's feature may mix numbers and text, and then only all of it shows its type.
        is_mixed = any(each.dtype == object for each in motion.tracks.extras.features.values())
        return {
            "spots": analysis.spots() if is_mixed else on_demand(analysis.spots, at_spots(motion)),
            "samples": on_demand(analysis.samples, at_samples(motion, step)),
        }

    # Their error bars take almost as long as the measures, and do not need them.
    with ThreadPoolExecutor(1) as meanwhile:
        pending = meanwhile.submit(long_tables)
        makers = analysis.table_makers.items()
        measured = {name: make() for name, make in makers if name not in ("spots", "samples")}
        record = run_record(
            [input_record(analysis)], anchored(analysis.settings, analysis.original)
        )
    return write_export(
        folder,
        pending.result() | measured,
        record,
        format=format,
        other_files=pictures_of(analysis),
        glossary=explained_columns,
        inputs=[Path(analysis.original.path)] if analysis.original.path else [],
        overwrite_others=overwrite_others,
        progress=progress,
    )


def input_record(analysis: Analysis) -> Record:
    original = analysis.original
    return {
        "source": original.source,
        "path": original.path,
        "columns": dict(original.columns) if original.columns else None,
        "input_calibration": asdict(original.calibration),
        "calibration": asdict(analysis.motion.tracks.calibration),
        "notices": [*analysis.own_notices, analysis.noise_remark],
    }
