"""One search for pairs, from analysed tracks to tables and their export."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr import units
from napari_shotr.analysis.calibrate import calibrated, with_doubts
from napari_shotr.analysis.pairing.channel import first_channel, second_channel, unit_factors
from napari_shotr.analysis.pairing.common import common_analysis
from napari_shotr.analysis.pairing.doubts import doubts
from napari_shotr.analysis.pairing.search import Search
from napari_shotr.analysis.pairing.settings import RECORD_SECTION, PairSettings
from napari_shotr.analysis.pairing.together import Shared
from napari_shotr.analysis.parameters import input_record, run_record
from napari_shotr.analysis.pipeline import Analysis, run_analysis
from napari_shotr.analysis.progress import Progress, part_of, unreported
from napari_shotr.analysis.settings import Settings
from napari_shotr.analysis.tables import with_source_and_units
from napari_shotr.errors import ShotrError
from napari_shotr.io.export import write_export
from napari_shotr.io.wording import count
from napari_shotr.tracks import Tracks


@dataclass(frozen=True, eq=False)
class Pairing:
    a: Analysis
    b: Analysis | None
    settings: PairSettings
    pairs: pd.DataFrame
    summary: dict[str, Any]
    common: Analysis | None
    """The common trajectories, whose ``track_id`` is the pairs' ``stretch_id``."""
    notices: tuple[str, ...]

    @property
    def sentence(self) -> str:
        pairs, stretches = self.summary["n_pairs"], self.summary["n_stretches"]
        found = count(pairs, "pair")
        if stretches != pairs:
            found += f" in {stretches:,} shared stretches"
        chance = self.summary["expected_by_chance"]
        return f"{found}." if np.isnan(chance) else f"{found}; {chance:,.1f} expected by chance."

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        common = self.common.all_tables() if self.common else {}
        # Density and flux of stretches would be taken for those of particles.
        common.pop("summary", None)
        return {
            "pairs": self.pairs,
            "pair_summary": pd.DataFrame([self.summary]),
            **{f"common_{name}": table for name, table in common.items()},
        }


def analyses_to_pair(
    a: Tracks, b: Tracks | None, settings: Settings, progress: Progress = unreported
) -> tuple[Analysis, Analysis | None]:
    """Both channels analysed with the same settings, whose lengths and times are in a's units."""
    settings = replace(settings, check=False)  # no table of pairs shows it
    if b is None:
        return run_analysis(a, settings, progress), None
    target = calibrated(a, settings)
    unit_factors(calibrated(b, settings), target)
    first = run_analysis(a, settings, part_of(progress, 0, 0.5))
    # Once converted, an inch or exactly one second would no longer look doubtful.
    converted = _in_units_of(with_doubts(b, settings), target)
    second = run_analysis(converted, settings, part_of(progress, 0.5, 1))
    return first, replace(second, original=b)


def _in_units_of(tracks: Tracks, target: Tracks) -> Tracks:
    """Convert whichever of length and time is physical in both."""
    own, wanted = tracks.calibration, target.calibration
    if units.is_length(own.space_unit) and units.is_length(wanted.space_unit):
        factor = units.conversion_factor(own.space_unit, wanted.space_unit)
        names = ("pixel_width", "pixel_height", "z_step")
        sizes = {name: size * factor for name in names if (size := getattr(own, name))}
        own = replace(own, space_unit=wanted.space_unit, **sizes)
        tracks = replace(tracks, position=tracks.position * factor)
    if units.is_time(own.time_unit) and units.is_time(wanted.time_unit):
        factor = units.conversion_factor(own.time_unit, wanted.time_unit)
        interval = own.frame_interval and own.frame_interval * factor
        own = replace(own, time_unit=wanted.time_unit, frame_interval=interval)
        tracks = replace(tracks, t=tracks.t * factor)
    return replace(tracks, calibration=own)


def find_pairs(
    a: Analysis, b: Analysis | None, pair_settings: PairSettings, progress: Progress = unreported
) -> Pairing:
    """Between ``a`` and ``b``, or within ``a``. The results are in the units of ``a``."""
    first = second = first_channel(a.motion, a.settings.max_gap)
    source = f"pairs of {a.motion.tracks.source}"
    if b is not None:
        second = second_channel(b.motion, b.settings.max_gap, a.motion.tracks, pair_settings)
        source += f" and {b.motion.tracks.source}"
    elif pair_settings.time_offset or any(pair_settings.space_offset or ()):
        raise ShotrError("Offsets are between two channels. Give a second one, or no offset.")
    progress(0)
    search = Search(first, second, pair_settings)
    shared = search.shared(part_of(progress, 0, 0.2))
    chance = search.pairs_by_chance(part_of(progress, 0.2, 0.9))
    common = None
    if len(shared.travel):
        finishing = part_of(progress, 0.9, 1)
        common = common_analysis(first, second, shared.spans, a.settings, source, finishing)
    summary = _summary(search, shared, chance)
    notices = (*_notices_of_inputs(a, b), *doubts(search, summary))
    progress(1)
    return Pairing(a, b, pair_settings, _pairs_table(search, shared), summary, common, notices)


def _pairs_table(search: Search, shared: Shared) -> pd.DataFrame:
    spans, of_a, of_b = shared.spans, search.a.motion.tracks, search.b.motion.tracks
    in_a, in_b = search.a.branch[spans.a], search.b.branch[spans.b]
    columns = {
        "track_a": pd.Index(of_a.track_id).take(in_a),
        "branch_a": of_a.branch[in_a],
        "track_b": pd.Index(of_b.track_id).take(in_b),
        "branch_b": of_b.branch[in_b],
        "stretch_id": np.arange(len(in_a)),
        "t_start": spans.start,
        "t_end": spans.end,
        "duration": spans.end - spans.start,
        "mean_distance": shared.mean_distance,
        "travel": shared.travel,
        "slip": shared.slip,
        "source_b": of_b.source,
    }
    return pd.DataFrame(with_source_and_units(of_a, columns))


def _summary(search: Search, shared: Shared, chance: np.ndarray) -> dict[str, Any]:
    paired_a, paired_b = search.a.branch[shared.spans.a], search.b.branch[shared.spans.b]
    if search.b is search.a:
        paired_a = paired_b = np.append(paired_a, paired_b)
    columns = {
        "n_branches_a": len(search.a.motion.tracks),
        "n_branches_b": len(search.b.motion.tracks),
        "n_paired_a": len(np.unique(paired_a)),
        "n_paired_b": len(np.unique(paired_b)),
        "n_pairs": search.count_pairs(shared),
        "n_stretches": len(shared.travel),
        "expected_by_chance": float(chance.mean()) if len(chance) else np.nan,
        "chance_sd": float(chance.std(ddof=1)) if len(chance) else np.nan,
        "n_shifts": len(chance),
        "source_b": search.b.motion.tracks.source,
    }
    return with_source_and_units(search.a.motion.tracks, columns)


def _notices_of_inputs(a: Analysis, b: Analysis | None) -> list[str]:
    inputs = [analysis for analysis in (a, b) if analysis is not None]
    return [f"{one.motion.tracks.source}: {notice}" for one in inputs for notice in one.notices]


def save_pairing(
    pairing: Pairing,
    folder: Path,
    format: str = "csv",
    progress: Progress = unreported,
    overwrite_others: bool = False,
) -> list[Path]:
    inputs = [analysis for analysis in (pairing.a, pairing.b) if analysis is not None]
    sections = {RECORD_SECTION: asdict(pairing.settings), "notices": list(pairing.notices)}
    return write_export(
        folder,
        pairing.tables,
        run_record([input_record(analysis) for analysis in inputs], pairing.a.settings, **sections),
        format=format,
        inputs=[Path(analysis.original.path) for analysis in inputs if analysis.original.path],
        overwrite_others=overwrite_others,
        progress=progress,
    )
