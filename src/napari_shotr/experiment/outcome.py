"""The work on one file. It may run in another process, so what goes in and out can be pickled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from napari_shotr.calibration.from_user import calibration_for
from napari_shotr.calibration.voxel import voxel_of
from napari_shotr.curation.anchors import anchored
from napari_shotr.curation.curate import excluded_by_hand
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.copies import Fingerprint, fingerprint
from napari_shotr.experiment.folders import Input
from napari_shotr.experiment.own_settings import Own
from napari_shotr.experiment.spool import Packed, Part, Spool
from napari_shotr.figures.thumbnail import thumbnail
from napari_shotr.io.export.rows import to_arrow, valid_text
from napari_shotr.io.movies.finding import places_to_look
from napari_shotr.io.parameters import Record
from napari_shotr.io.reading import read_file
from napari_shotr.measures.catalogue import sentences
from napari_shotr.notices import Notice
from napari_shotr.pipeline import Analysis, input_record, run_analysis
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import spread, sums
from napari_shotr.settings import Settings
from napari_shotr.tracks import Calibration, Tracks
from napari_shotr.units import is_length

Units = tuple[str, str]

_CLEARLY_LONGER = 5
"""The variance along an axis, over that across it."""


THUMBNAILS = "thumbnails"
"""A table only so that it waits on disk with the others."""


@dataclass(frozen=True)
class Outcome:
    input: Input
    failure: str | None = None
    units: Units | None = None
    """Of space and time. Also known for a failure, if the file could be read."""
    tables: Mapping[str, Part] = field(default_factory=dict)
    unwritten: Mapping[str, Packed] = field(default_factory=dict)
    """A worker that cannot write to the results' folder, as on a cluster, sends its tables back."""
    record: Record = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    findings: tuple[str, ...] = ()
    fingerprint: Fingerprint = field(default_factory=Fingerprint)
    ndim: int = 0
    frame_interval: float = 0
    pixel_size: float = 0
    """0 if it is unknown."""
    axis: float | None = None
    reference: str = ""
    curation: Mapping[str, int] = field(default_factory=dict)
    """How many edits of each kind were made, and whether there is a window and a region."""
    movie_places: Sequence[str] = ()
    """Where its movie was looked for, whose calibration may count."""

    def written_to(self, spool: Spool) -> Outcome:
        return replace(self, tables={**self.tables, **spool.write(self.unwritten)}, unwritten={})


def read_input(item: Input) -> Tracks:
    tracks = read_file(item.path, item.columns or {}, item.part)
    return replace(tracks, source=valid_text(item.source))


def outcome_of(
    item: Input, settings: Settings, spool: Spool, progress: Progress = unreported
) -> Outcome:
    units = None
    try:
        tracks = read_input(item)
    except ShotrError as error:
        # A reader's message names the file, which is enough unless another has that name.
        return Outcome(item, str(error)) if item.source == item.path.name else failed(item, error)
    try:
        calibrated, settings, own = item.own.applied(tracks, settings)
        calibration = calibration_for(calibrated, settings)
        units = (calibration.space_unit, calibration.time_unit)
        analysis = run_analysis(calibrated, settings, part_of(progress, 0.2, 0.7))
        found = analysis.all_tables()
        movie = _with_condition(found.pop("movie"), item, item.replicate or item.source)
        tables = {name: _with_condition(each, item, item.replicate) for name, each in found.items()}
        tables["movies"] = movie
        tables[THUMBNAILS] = pa.table({"jpeg": [thumbnail(analysis)]})
        # With its anchors, a repeat of this batch finds the same spots.
        if anchors := Own.of(anchored(settings, tracks), tracks.source, calibration).values.get(
            "anchors"
        ):
            own = replace(own, values={**own.values, "anchors": anchors})
        design: Record = {
            "condition": item.condition,
            "replicate": item.replicate,
            "own": own.record,
        }
        design["part"] = item.part and asdict(item.part)
        as_read = {"input_calibration": asdict(tracks.calibration)}
        outcome = Outcome(
            item,
            units=units,
            unwritten=spool.packed(tables),
            record=input_record(analysis) | as_read | design,
            axis=_axis_of(analysis),
            reference=analysis.reference.name if analysis.reference else "",
            notices=analysis.own_notices,
            findings=findings_of(analysis),
            fingerprint=fingerprint(tracks),
            ndim=tracks.ndim,
            curation=_curation_of(analysis),
            frame_interval=analysis.motion.sampling.frame_interval,
            pixel_size=pixel_size_of(calibration),
            movie_places=[str(path) for path in places_to_look(tracks)],
        )
    except ShotrError as error:
        return replace(failed(item, error), units=units)
    with suppress(OSError):
        return outcome.written_to(spool)
    return outcome


def pixel_size_of(calibration: Calibration) -> float:
    known = is_length(calibration.space_unit)
    return float(np.nan_to_num(voxel_of(calibration)[0])) if known else 0


def _curation_of(analysis: Analysis) -> dict[str, int]:
    fitted, settings = analysis.fitted, analysis.settings
    excluded = excluded_by_hand(fitted.curated.tracks, fitted.calibrated, fitted.settings)
    places = {"window": int(bool(settings.time_window)), "region": int(bool(settings.region))}
    return fitted.curated.done | places | {"exclusion": int(excluded.sum())}


def failed(item: Input, error: Exception) -> Outcome:
    if isinstance(error, MemoryError):
        message = "There is not enough memory. Close other programs, or use fewer jobs."
    elif isinstance(error, ShotrError):
        message = str(error)
    else:
        message = f"Unexpected {type(error).__name__}: {error}"
    return Outcome(item, failure=f"{item.source}: {message}")


def findings_of(analysis: Analysis, in_full: bool = False) -> tuple[str, ...]:
    """What the run found, in sentences."""
    transport, accuracy = analysis.transport, analysis.accuracy
    return (
        analysis.noise_remark,
        *([transport.sentence] if transport else []),
        *(sentences(analysis.recording) if analysis.settings.assay else []),
        *(accuracy.lines() if accuracy and in_full else []),
        *([accuracy.verdict] if accuracy else []),
    )


def _with_condition(table: pd.DataFrame, item: Input, replicate: str | None) -> pa.Table:
    """The condition and the replicate follow the columns that say whose row it is."""
    place = sum(name in ("source", "track_id", "branch") for name in table.columns[:3])
    result = to_arrow(table)
    for name, text in (("replicate", replicate), ("condition", item.condition)):
        if text is not None:
            column = pa.repeat(pa.scalar(valid_text(text), pa.large_string()), len(table))
            result = result.add_column(place, name, column)
    return result


def _axis_of(analysis: Analysis) -> float | None:
    """In degrees from +x, if the tracks clearly lie along one."""
    tracks = analysis.motion.tracks
    if tracks.ndim < 2:
        return None
    position = analysis.motion.position[:, :2]
    centre = sums(position, tracks.offsets) / tracks.n_spots[:, None]
    offset = position - spread(centre, tracks.offsets)
    (across, along), axes = np.linalg.eigh(offset.T @ offset)
    if along <= _CLEARLY_LONGER * across or along <= 0:
        return None
    return float(np.degrees(np.arctan2(axes[1, 1], axes[0, 1])) % 180)
