"""Files in different units are converted or kept apart, never mixed."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from napari_shotr import units
from napari_shotr.experiment.outcome import Outcome, Units
from napari_shotr.experiment.workers import Jobs
from napari_shotr.notices import Notice, info, listed, warning
from napari_shotr.settings import Settings

# With "accuracy_summary_" before it and a number after, this fits the name of an Excel sheet.
_LONGEST_LABEL = 13


def conversions(outcomes: dict[int, Outcome], settings: Settings) -> tuple[Jobs, list[Notice]]:
    """The files to analyse again, in µm or s, because the others' units differ from theirs.

    Their tables cannot just be scaled: filters and thresholds are in the units of the tables.
    """
    known = {key: outcome.units for key, outcome in outcomes.items() if outcome.units}
    changes: dict[int, dict[str, str]] = defaultdict(dict)
    notices = []
    for axis, (setting, common, is_physical) in enumerate(
        [
            ("space_unit", units.MICROMETRE, units.is_length),
            ("time_unit", units.SECOND, units.is_time),
        ]
    ):
        own = {key: pair[axis] for key, pair in known.items() if is_physical(pair[axis])}
        if len(set(own.values())) < 2:
            continue
        others = [key for key, unit in own.items() if unit != common]
        for key in others:
            changes[key][setting] = common
        names = listed(f"{outcomes[key].input.source} ({own[key]})" for key in others)
        notices.append(
            info(
                "units-converted",
                f"The files' units differ, so tables, filters and thresholds are all in {common}. "
                f"Converted: {names}.",
            )
        )
    jobs = {
        key: (outcomes[key].input, replace(settings, **change))  # type: ignore[arg-type]
        for key, change in changes.items()
    }
    return jobs, notices


def groups_by_units(outcomes: dict[int, Outcome]) -> tuple[dict[str, list[int]], list[Notice]]:
    """The files that share tables, by the ending of those tables' names, and notices."""
    by_units: dict[Units, list[int]] = defaultdict(list)
    for key, outcome in outcomes.items():
        assert outcome.units
        by_units[outcome.units].append(key)
    main, *others = sorted(by_units, key=lambda pair: (-_physical(pair), -len(by_units[pair])))
    groups, notices = {"": by_units[main]}, []
    for pair in others:
        ending = _ending(pair, groups)
        groups[ending] = by_units[pair]
        names = listed(outcomes[key].input.source for key in by_units[pair])
        notices.append(
            warning(
                "kept-apart",
                f"Kept apart, in the tables whose names end in {ending}: {names}. Speeds in "
                f"{'/'.join(pair)} cannot be converted to {'/'.join(main)} without the pixel size "
                "and the frame interval, so they are not in the comparison or the report.",
            )
        )
    return groups, notices


def doubts_about_comparing(outcomes: Sequence[Outcome]) -> list[Notice]:
    """For files that share tables."""
    notices = []
    shared = outcomes[0].units
    assert shared
    if units.UNKNOWN in shared and len(outcomes) > 1:
        notices.append(
            warning(
                "unit-assumed",
                f"{listed(outcome.input.source for outcome in outcomes)} do not state their units, "
                "and share tables as if these were the same. Check that they are.",
            )
        )
    if len({outcome.ndim for outcome in outcomes}) > 1:
        flat = listed(outcome.input.source for outcome in outcomes if outcome.ndim < 3)
        notices.append(
            warning(
                "mixed-dimensions",
                f"Some files are 3D and others are not ({flat}). Speeds in 2D leave out motion in "
                "z, so the two cannot be compared.",
            )
        )
    intervals = [outcome.frame_interval for outcome in outcomes]
    if max(intervals) > 1.1 * min(intervals):
        notices.append(
            warning(
                "mixed-intervals",
                f"Frame intervals range from {min(intervals):.3g} to {max(intervals):.3g} "
                f"{shared[1]}. Noise and diffusion read faster at shorter intervals, so "
                "compare movies taken at the same rate.",
            )
        )
    return notices


def _physical(pair: Units) -> int:
    return units.is_length(pair[0]) + units.is_time(pair[1])


def _ending(pair: Units, taken: Iterable[str]) -> str:
    words = "_".join(dict.fromkeys(pair)).lower().replace("µ", "u")
    label = re.sub("[^a-z0-9_]", "", words)[:_LONGEST_LABEL]
    ending, number = f"_{label}", 1
    while ending in taken:
        number += 1
        ending = f"_{label}{number}"
    return ending
