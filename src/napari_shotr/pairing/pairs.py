"""One search for pairs, from analysed tracks to tables and their export."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.calibration.from_user import calibration_for
from napari_shotr.calibration.precedence import calibrate, missing_calibration
from napari_shotr.curation.anchors import anchored, resolved
from napari_shotr.errors import ShotrError
from napari_shotr.glossary import explained_columns
from napari_shotr.io.export.writing import Written, write_export
from napari_shotr.io.parameters import PAIRING_SECTION, run_record
from napari_shotr.kinematics.filters import about_unknown_sources
from napari_shotr.kinematics.motion import checked
from napari_shotr.kinematics.tables import with_source_and_units
from napari_shotr.notices import Notice, about, count, info, warning
from napari_shotr.options import Point
from napari_shotr.pairing.channel import (
    first_channel,
    second_channel,
    shared_drift,
    started_later,
    unit_factors,
)
from napari_shotr.pairing.common_path import common_analysis
from napari_shotr.pairing.registration import better_offset
from napari_shotr.pairing.search import Search
from napari_shotr.pairing.together import MOST_SLIP, Shared
from napari_shotr.pipeline import Analysis, input_record, run_analysis
from napari_shotr.progress import Progress, part_of, unreported
from napari_shotr.ragged import norm
from napari_shotr.settings import EDITS, PairSettings, Settings, changed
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
    notices: tuple[Notice, ...]
    better_offset: Point | None = None
    """The space offset that a notice offers."""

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
        for name in ("summary", "movie", "measures", "suspects", "drift"):
            common.pop(name, None)
        return {
            "pairs": self.pairs,
            "pair_summary": pd.DataFrame([self.summary]),
            **({"drift": self.a.table("drift")} if self.a.settings.correct_drift else {}),
            **{f"common_{name}": table for name, table in common.items()},
        }


def analyses_to_pair(
    a: Tracks,
    b: Tracks | None,
    settings: Settings,
    progress: Progress = unreported,
    time_offset: float = 0,
) -> tuple[Analysis, Analysis | None]:
    """Both channels analysed with the same settings, whose lengths and times are in a's units."""
    settings = replace(settings, check=False, features=())  # no table of pairs shows them
    if b is None:
        return run_analysis(a, settings, progress), None
    # Refuse channels that cannot be compared now, and not after the work.
    unit_factors(*(replace(one, calibration=calibration_for(one, settings)) for one in (b, a)))
    first = checked(calibrate(a, settings))
    second = checked(calibrate(b, settings, units_of=first.calibration))
    of_a, of_b = shared_drift(first, second, resolved(settings, a)[0], time_offset)
    # Edits name tracks of the first channel.
    of_second = changed(settings, **dict.fromkeys((*EDITS, "drift_marks"), ()))
    return (
        run_analysis(a, settings, part_of(progress, 0, 0.5), prepared=(first, of_a)),
        run_analysis(b, of_second, part_of(progress, 0.5, 1), prepared=(second, of_b)),
    )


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
    notices = (*_notices_of_inputs(a, b), *doubts(search, summary), *_about_still(search, shared))
    offset = None
    if better := better_offset(search, summary["n_pairs"]):
        offset, notices = better[0], (_about_shift(*better, summary), *notices)
    progress(1)
    table = _pairs_table(search, shared)
    return Pairing(a, b, pair_settings, table, summary, common, notices, offset)


def _about_shift(offset: Point, pairs: int, summary: dict[str, Any]) -> Notice:
    typed = ",".join(f"{each:g}" for each in offset)
    return warning(
        "channels-shifted",
        f"The channels seem shifted against each other. With a space offset of {typed} "
        f"{summary['space_unit']} (--space-offset={typed}), there would be {count(pairs, 'pair')} "
        f"and not {summary['n_pairs']:,}.",
    )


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
        "n_pairs": search.count_pairs(shared.spans),
        "n_stretches": len(shared.travel),
        "expected_by_chance": float(chance.mean()) if len(chance) else np.nan,
        "chance_sd": float(chance.std(ddof=1)) if len(chance) else np.nan,
        "n_shifts": len(chance),
        "source_b": search.b.motion.tracks.source,
    }
    return with_source_and_units(search.a.motion.tracks, columns)


def _notices_of_inputs(a: Analysis, b: Analysis | None) -> list[Notice]:
    inputs = [analysis for analysis in (a, b) if analysis is not None]
    own = [about(one.original.source, notice) for one in inputs for notice in one.own_notices]
    return own + about_unknown_sources(a.settings, (one.original.source for one in inputs))


def save_pairing(
    pairing: Pairing,
    folder: Path,
    format: str = "csv",
    progress: Progress = unreported,
    overwrite_others: bool = False,
) -> Written:
    inputs = [analysis for analysis in (pairing.a, pairing.b) if analysis is not None]
    sections = {PAIRING_SECTION: asdict(pairing.settings), "notices": list(pairing.notices)}
    settings = anchored(pairing.a.settings, pairing.a.original)
    return write_export(
        folder,
        pairing.tables,
        run_record([input_record(analysis) for analysis in inputs], settings, **sections),
        format=format,
        glossary=explained_columns,
        inputs=[Path(analysis.original.path) for analysis in inputs if analysis.original.path],
        overwrite_others=overwrite_others,
        progress=progress,
    )


def doubts(search: Search, summary: dict[str, Any]) -> Iterator[Notice]:
    a, b, wanted = search.a, search.b, search.wanted
    of_a, of_b = a.motion.tracks, b.motion.tracks
    space, time = of_a.calibration.space_unit, of_a.calibration.time_unit
    if b is not a and missing_calibration(of_a.calibration):
        yield warning(
            "same-scale-assumed",
            f"Both channels are taken to have the same scale, as they are in {space} and {time}.",
        )
    if b is not a and np.array_equal(of_a.position, of_b.position):
        yield (
            warning(
                "same-channels",
                "The two channels hold the same tracks, so each can pair with itself. For pairs "
                "within one channel, give it once.",
            )
        )
    if later := started_later(of_b, of_a):
        yield info(
            "clocks-aligned",
            f"By their dates, {of_b.source} starts at {later:g} {time} on the clock of "
            f"{of_a.source}. That was allowed for.",
        )
    elif (of_a.extras.start is None) != (of_b.extras.start is None):
        yield warning(
            "clocks-differ",
            "Only one channel has dates, so its first spot was taken for time 0 of the other. If "
            "it is not, give the time offset.",
        )
    chance = summary["expected_by_chance"]
    if search.high <= search.low:
        yield (
            warning(
                "no-shared-time",
                f"The channels share no time: {a.start.min():g} to {a.end.max():g} {time}, and "
                f"{b.start.min():g} to {b.end.max():g} {time}. Check the time offset.",
            )
        )
    elif not summary["n_shifts"]:
        yield (
            warning(
                "chance-unknown",
                "The movie is under twice the minimum duration, which is too short to say how many "
                "pairs chance would give.",
            )
        )
    elif 0 < summary["n_pairs"] <= max(2 * chance, chance + 2 * summary["chance_sd"]):
        yield warning(
            "chance-pairs",
            f"Time-shifted tracks give {chance:,.1f} pairs, so many of those found may be chance.",
        )
    if wanted.min_duration < 3 * max(a.step, b.step):
        yield (
            warning(
                "brief-pairs",
                "The minimum duration is under three frames, which is too few to tell moving "
                "together from passing by.",
            )
        )
    yield from _about_noise(search)


def _about_still(search: Search, shared: Shared) -> Iterator[Notice]:
    if len(shared.stayed.a) and not len(shared.spans.a):
        yield warning(
            "still-pairs",
            f"Rejected {count(search.count_pairs(shared.stayed), 'pair')} that stayed close for "
            "long enough but did not travel together. A lower min_travel (Travelling) admits slow "
            "pairs, and keep_still (Keep still pairs) admits them all.",
        )


def _about_noise(search: Search) -> Iterator[Notice]:
    a, b, wanted = search.a, search.b, search.wanted
    noise = math.hypot(*(np.median(norm(one.motion.noise)) * one.space_factor for one in (a, b)))
    space = a.motion.tracks.calibration.space_unit
    opening = f"Localisation error alone puts two spots about {noise:.2g} {space} apart"
    # Over this travel, noise alone reaches the limit of slip. A steady run's SD is travel / √12.
    hidden = noise * np.sqrt(12) / MOST_SLIP
    if a.motion.denoised is None or b.motion.denoised is None:
        if hidden > wanted.travel_needed or 3 * noise > wanted.max_distance:
            yield (
                warning(
                    "noisy-pairs",
                    f"{opening}, which can break pairs up, and hide those that travel under "
                    f"{hidden:.2g} {space}. Turn on denoising.",
                )
            )
    elif wanted.max_distance < noise:
        yield warning(
            "noisy-pairs", f"{opening}, so the maximum distance will miss pairs. Raise it."
        )
