"""Notices about settings that are shared by movies which should each have their own."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from napari_shotr.experiment.folders import Input
from napari_shotr.experiment.outcome import Outcome
from napari_shotr.kinematics.filters import about_unknown_sources
from napari_shotr.notices import Notice, info, listed, warning
from napari_shotr.settings import EDITS, Settings

CALIBRATION_REPLACED = "calibration-replaced"

_OTHER_AXIS = 30
"""Degrees. Halfway between two such axes, speeds read 3 % too low."""


def about_settings(settings: Settings, inputs: Sequence[Input]) -> list[Notice]:
    """Some settings are about one movie."""
    units = {"space_unit", "time_unit"}
    notices = about_saved([i for i in inputs if i.own.values.keys() - i.typed.keys() - units])
    sharing = [item for item in inputs if not item.own.has_reference]
    if len(sharing) > 1 and (settings.reference_path or settings.reference_point):
        which = "every movie" if len(sharing) == len(inputs) else listed(i.source for i in sharing)
        notices.append(
            warning(
                "shared-reference",
                f"The same reference {'path' if settings.reference_path else 'point'} was used for "
                f"{which}, which is right only if all show the same field of view.",
            )
        )
    if settings.drift_marks and sum("drift_marks" not in i.own.values for i in inputs) > 1:
        text = (
            "The same track IDs were taken for fixed marks in several movies. Give each movie its "
            "own in the column drift_marks of design.csv."
        )
        notices.append(warning("shared-marks", text))
    shared = [name for name in (*EDITS, "region") if getattr(settings, name)]
    if shared and sum("region" not in i.own.values or shared != ["region"] for i in inputs) > 1:
        text = (
            f"The same {listed(shared)} were used for several movies. Give each movie its own in "
            "design.csv, or save them for it in napari."
        )
        notices.append(warning("shared-edits", text))
    if len(sharing) < len(inputs) and not any(
        i.own.values.get("transport", settings.transport) for i in inputs
    ):
        text = "Directions were given, but runs are compared only with transport turned on."
        notices.append(info("transport-off", text))
    return notices + about_unknown_sources(settings, (item.source for item in inputs))


def about_calibration(outcomes: Sequence[Outcome]) -> list[Notice]:
    notices = []
    for what, code, names in (
        ("pixel size", "size-replaced", {"pixel_size", "z_step"}),
        ("frame interval", "interval-replaced", {"frame_interval"}),
    ):
        replaced = [
            each.input.source
            for each in outcomes
            if any(n.code == code for n in each.notices)
            and not names & each.input.own.values.keys()
        ]
        if replaced:
            text = (
                f"The {what} given for all movies replaced another that these files state: "
                f"{listed(replaced)}. If theirs is right, their speeds and the answer are wrong. "
                "Give none, or each movie its own in design.csv."
            )
            notices.append(warning(CALIBRATION_REPLACED, text))
    return notices


def about_saved(inputs: Sequence[Input]) -> list[Notice]:
    text = f"Used the own settings of {listed(item.source for item in inputs)}."
    return [info("own-settings", text)] if inputs else []


def about_directions(outcomes: Sequence[Outcome]) -> list[Notice]:
    axes: dict[str, dict[str, float]] = defaultdict(dict)
    for each in outcomes:
        if each.axis is not None and each.reference.startswith("direction"):
            axes[each.reference][each.input.source] = each.axis
    notices = []
    for reference, angles in axes.items():
        # The farthest from the farthest finds two that are about as far apart as any.
        other = _farthest(angles, next(iter(angles)))[1]
        apart, far = _farthest(angles, other)
        if apart > _OTHER_AXIS:
            notices.append(
                warning(
                    "shared-direction",
                    f"One {reference} was used for movies whose tracks lie along different axes, "
                    f"such as {far} ({angles[far]:.0f}°) and {other} ({angles[other]:.0f}°). "
                    "Speeds along it read too low. Give each movie its own in design.csv, or "
                    "choose any direction.",
                )
            )
    return notices


def _farthest(angles: Mapping[str, float], source: str) -> tuple[float, str]:
    return max(
        (abs((angle - angles[source] + 90) % 180 - 90), name) for name, angle in angles.items()
    )
