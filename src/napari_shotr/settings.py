"""Every choice that changes the numbers, each declared once."""

from __future__ import annotations

import inspect
import textwrap
from dataclasses import MISSING, dataclass, replace
from difflib import get_close_matches
from typing import Any

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.notices import Notice, info, warning
from napari_shotr.options import (
    ANCHORS,
    BRANCHES,
    COUPLES,
    DIRECTION,
    FRAMES,
    LENGTH,
    LINKS,
    NAMES,
    NOT_NEGATIVE,
    NUMBER,
    PATH,
    POINT,
    POLYGON,
    POSITIVE,
    RANGE,
    SPEED,
    STRETCHES,
    SWITCH,
    TIME,
    Anchor,
    Point,
    Range,
    Unit,
    clean_fields,
    one_of,
    option,
    options_of,
    unit_among,
    whole_number,
)

CALIBRATION, CURVES, NOISE, DRIFT = "calibration", "curves", "noise", "drift"
FILTERS, ACCURACY, TRANSPORT, PAIRS = "filters", "accuracy", "transport", "pairs"
ASSAY, CURATION = "assay", "place, time and links"
TOPICS = (ASSAY, CALIBRATION, CURATION, CURVES, NOISE, DRIFT, FILTERS, ACCURACY, TRANSPORT, PAIRS)

ASSAYS = TRANSPORT_ASSAY, MIGRATION_ASSAY, DIFFUSION_ASSAY = "transport", "migration", "diffusion"

EDITS = ("cuts", "trims", "joins", "kept_links")
REFERENCES = ("direction", "reference_path", "reference_point")
FILTERED_COLUMNS = {
    "duration_range": "duration",
    "length_range": "length",
    "displacement_range": "displacement",
    "speed_range": "mean_speed",
}

ALL = "all"
NO_EFFECT = "no-effect"

_OF_THE_MOVIE: dict[str, Any] = {"unset": "the file's", "changes_fit": True, "own_control": True}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to analyse tracks. It cannot be altered: pass changes to ``analyze`` as keywords.

    ``None`` leaves a choice to the input or to its default. Lengths, times and speeds are in the
    units of the result's tables, unless stated otherwise.

    Parameters
    ----------
    {options}

    Raises
    ------
    ShotrError
        If a value cannot be used.

    Examples
    --------
    >>> Settings(degree=5, space_unit="microns").space_unit
    'µm'
    """

    assay: str | None = option(
        None,
        ASSAY,
        "What moves",
        "Chooses the few measures that are shown and compared. Transport also finds runs and "
        "pauses. Migration takes exposures to be brief. Diffusion lets a drift correction remove "
        "any common flow.",
        one_of(
            {
                TRANSPORT_ASSAY: "Cargo on motors",
                MIGRATION_ASSAY: "Migrating cells",
                DIFFUSION_ASSAY: "Diffusing particles",
            }
        ),
        unset="not stated",
        changes_fit=True,
    )
    degree: int = option(
        3,
        CURVES,
        "Degree",
        "How closely the curve can follow bends between frames, from 1 to 9. 3 suits most movies; "
        "1 gives TrackMate's straight links. Higher degrees help only on very clean tracks.",
        whole_number(9, {1: "straight links", 3: "cubic"}),
        changes_fit=True,
    )
    limiter: str = option(
        "cweno",
        CURVES,
        "Limiter",
        "Keeps the curve from swinging past a sudden start or stop. With the limiter as printed "
        "in the paper (cweno-linear), the curve can miss the spots.",
        one_of({"cweno": "Default", "cweno-linear": "As printed", "none": "None"}),
        changes_fit=True,
    )
    stencil: str = option(
        "symmetric",
        CURVES,
        "Stencil",
        "Which spots shape each piece of curve. Symmetric takes as many before it as after. Wide "
        "takes one more before, and reproduces the paper's table.",
        one_of({"symmetric": "Symmetric", "wide": "Wide"}),
        changes_fit=True,
    )
    continuity: str | None = option(
        None,
        CURVES,
        "Joins of the curve",
        "How the pieces of a curve meet at a spot. With smooth joins (velocity), acceleration adds "
        "up to the change of velocity, but noise shows more. In the paper's (position), velocity "
        "jumps.",
        one_of({"velocity": "Smooth", "position": "As in the paper"}),
        unset="smooth with denoising",
        formerly="position",
        changes_fit=True,
    )
    max_gap: float = option(
        10,
        CURVES,
        "Longest gap",
        "Across a gap of more frames the path is unknown, so a straight line is drawn. Where only "
        "every nth frame was tracked, those frames alone count.",
        POSITIVE,
        unit=FRAMES,
        changes_fit=True,
    )
    min_spots: int = option(
        2,
        FILTERS,
        "Minimum length",
        "Tracks with fewer spots, counting all their branches, are left out.",
        whole_number(),
        unit=Unit("spots"),
        changes_fit=True,
    )

    pixel_size: float | None = option(
        None,
        CALIBRATION,
        "Pixel size",
        "The width of one pixel of the movie, in µm unless a space unit is chosen.",
        POSITIVE,
        **_OF_THE_MOVIE,
    )
    z_step: float | None = option(
        None,
        CALIBRATION,
        "Z step",
        "The distance from one slice to the next, in the unit of the pixel size.",
        POSITIVE,
        needs_depth=True,
        **_OF_THE_MOVIE,
    )
    frame_interval: float | None = option(
        None,
        CALIBRATION,
        "Frame interval",
        "The time from one frame to the next, in s unless a time unit is chosen.",
        POSITIVE,
        **_OF_THE_MOVIE,
    )
    space_unit: str | None = option(
        None,
        CALIBRATION,
        "Space unit",
        "The unit of length in all results: nm, µm (um), mm, cm, m or inch.",
        unit_among(units.MICROMETRES_PER),
        **_OF_THE_MOVIE,
    )
    time_unit: str | None = option(
        None,
        CALIBRATION,
        "Time unit",
        "The unit of time in all results: µs (us), ms, s, min, h or day.",
        unit_among(units.SECONDS_PER),
        **_OF_THE_MOVIE,
    )

    time_window: Range | None = option(
        None,
        CURATION,
        "Time window",
        "Keep the spots of this stretch of time, both ends included. Tracks are clipped to it.",
        RANGE,
        unit=TIME,
        unset="the whole movie",
        changes_fit=True,
    )
    region: tuple[Point, ...] | None = option(
        None,
        CURATION,
        "Region",
        "Keep the spots within this polygon, in all slices. Tracks are clipped to it. It can be "
        "read from an area that ImageJ saved as .roi, or from a CSV like that of a path.",
        POLYGON,
        unit=LENGTH,
        unset="everywhere",
        changes_fit=True,
        own_control=True,
    )
    cuts: tuple[tuple[str, int], ...] = option(
        (), CURATION, "Cuts", "Cut each of these tracks after that frame.", LINKS, own_control=True
    )
    trims: tuple[tuple[str, int, int], ...] = option(
        (),
        CURATION,
        "Trims",
        "Take the spots from the first frame to the last out of each of these tracks.",
        STRETCHES,
        own_control=True,
    )
    joins: tuple[tuple[str, str], ...] = option(
        (),
        CURATION,
        "Joined tracks",
        "Join the first track of each couple to the second, which must start after it has ended.",
        COUPLES,
        own_control=True,
    )
    cut_suspects: bool = option(
        False,
        CURATION,
        "Always cut suspects",
        "Cut every link that the motion makes doubtful, without looking at it. This suits a batch.",
        SWITCH,
        own_control=True,
    )
    kept_links: tuple[tuple[str, int], ...] = option(
        (),
        CURATION,
        "Kept links",
        "The link of each of these tracks after that frame was checked, and is no suspect.",
        LINKS,
        own_control=True,
    )
    anchors: tuple[Anchor, ...] = option(
        (),
        CURATION,
        "Anchors",
        "Where and when the spot of each edit and exclusion was. An export fills them in.",
        ANCHORS,
        own_control=True,
        typed=False,
    )

    denoise: bool | None = option(
        None,
        NOISE,
        "Denoise",
        "Estimate the true positions behind the jitter of spot detection, and draw the curves "
        "through those. Without it, a still particle seems to move.",
        SWITCH,
        unset="only with transport",
        changes_fit=True,
        own_control=True,
    )
    localization_error: float | None = option(
        None,
        NOISE,
        "Error in x, y",
        "The localisation error in x and y (a standard deviation), if you know it from fixed "
        "beads.",
        NOT_NEGATIVE,
        unit=LENGTH,
        unset="estimated",
        changes_fit=True,
    )
    localization_error_z: float | None = option(
        None,
        NOISE,
        "Error in z",
        "The localisation error in z, if you know it.",
        NOT_NEGATIVE,
        needs_depth=True,
        unit=LENGTH,
        unset="estimated",
        changes_fit=True,
    )
    exposure: float | None = option(
        None,
        NOISE,
        "Exposure",
        "How long the shutter is open for each frame. Blur hides part of the error of a diffusing "
        "particle, so give this for a time-lapse with brief exposures.",
        NOT_NEGATIVE,
        unit=TIME,
        unset="the whole frame, but 0 for migration",
        changes_fit=True,
    )

    correct_drift: bool = option(
        False,
        DRIFT,
        "Correct drift",
        "Subtract the motion that resting particles share, which is that of the stage. The curves "
        "are still drawn on the movie as it is.",
        SWITCH,
        changes_fit=True,
    )
    drift_marks: tuple[str, ...] = option(
        (),
        DRIFT,
        "Fixed marks",
        "The IDs of tracks that are fixed to the sample, such as beads, with commas between. Drift "
        "is then taken from these alone.",
        NAMES,
        unset="particles at rest",
        needs="correct_drift",
        changes_fit=True,
    )

    features: tuple[str, ...] = option(
        (),
        CURVES,
        "Spot features",
        "Columns of the input, such as QUALITY or MEAN_INTENSITY_CH1, to carry into the spots "
        "table.",
        NAMES,
        changes_fit=True,
        own_control=True,
    )
    time_step: float | None = option(
        None,
        CURVES,
        "Time step",
        "Export the samples table at this regular step. Without it, the table has a few unevenly "
        "spaced points between each two frames, as in the paper.",
        POSITIVE,
        unit=TIME,
        unset="uneven",
    )

    duration_range: Range | None = option(
        None,
        FILTERS,
        "Duration",
        "Keep tracks by their time from first spot to last.",
        RANGE,
        unit=TIME,
    )
    length_range: Range | None = option(
        None, FILTERS, "Length", "Keep tracks by their length along the curve.", RANGE, unit=LENGTH
    )
    displacement_range: Range | None = option(
        None,
        FILTERS,
        "Displacement",
        "Keep tracks by their straight distance from start to end.",
        RANGE,
        unit=LENGTH,
    )
    speed_range: Range | None = option(
        None,
        FILTERS,
        "Mean speed",
        "Keep tracks by their length divided by their duration.",
        RANGE,
        unit=SPEED,
    )
    motion_class: str = option(
        ALL,
        FILTERS,
        "Motion",
        "Keep the tracks of one class of motion. It needs denoising or transport.",
        one_of(
            {
                ALL: "All",
                "directed": "Directed",
                "undirected": "Not directed",
                **{
                    name: name.capitalize()
                    for name in ("still", "confined", "diffusive", "unclear")
                },
            }
        ),
    )
    max_path_distance: float | None = option(
        None,
        FILTERS,
        "From the path",
        "Leave out tracks whose mean distance from the reference path is greater, such as those of "
        "another neurite.",
        POSITIVE,
        unit=LENGTH,
        unset="any",
        needs="reference_path",
    )
    exclude: tuple[tuple[str, str, int], ...] = option(
        (),
        FILTERS,
        "Exclude",
        "Leave out a row of tracks.csv, named by its source, track_id and branch. Any number can "
        "be given.",
        BRANCHES,
        own_control=True,
    )

    check: bool = option(
        False,
        ACCURACY,
        "Check accuracy",
        "Compare SHOT-R with straight links on your tracks, by hiding spots and by the paper's "
        "tests. The export includes the results.",
        SWITCH,
        own_control=True,
    )
    check_step: float = option(
        3.5,
        ACCURACY,
        "Step",
        "The step, in frames, of the paper's test, which follows the velocity back from a track's "
        "end and sees how far it strays from the track.",
        POSITIVE,
        unit=FRAMES,
        needs="check",
    )
    check_pairing: str = option(
        "same",
        ACCURACY,
        "Integrators",
        "The paper follows straight links with a cruder method (RK2) than its own curves (RK4). "
        "Using the same for both is the fairer test.",
        one_of({"same": "The same for both", "published": "As published"}),
        needs="check",
    )

    transport: bool = option(
        False,
        TRANSPORT,
        "Find runs and pauses",
        "Divide each track into runs and pauses, and classify it. This turns denoising on, since "
        "noise looks like movement.",
        SWITCH,
    )
    direction: str | None = option(
        None,
        TRANSPORT,
        "Direction",
        "Anterograde is +x, -x, +y, -y, +z, -z, or an angle in degrees. With any, runs are found "
        "whichever way they go.",
        DIRECTION,
        unset="+x",
        own_control=True,
    )
    reference_path: tuple[Point, ...] | None = option(
        None,
        TRANSPORT,
        "Path",
        "Or anterograde is along this path, from soma to tip. The command reads it from columns x "
        "and y, or from a Shapes layer saved by napari.",
        PATH,
        unit=LENGTH,
        own_control=True,
    )
    reference_point: Point | None = option(
        None,
        TRANSPORT,
        "Point",
        "Or anterograde is away from this point.",
        POINT,
        unit=LENGTH,
        own_control=True,
    )
    run_rule: str = option(
        "model",
        TRANSPORT,
        "Runs by",
        "The model tells runs from jiggling and diffusion. The threshold calls everything above "
        "the pause speed a run, as KymoAnalyzer does, and is right only if pauses are still.",
        one_of({"model": "Motion model", "threshold": "Speed threshold"}),
        formerly="threshold",
        needs="transport",
    )
    runs_end_with_tracks: bool = option(
        False,
        TRANSPORT,
        "Runs end with their tracks",
        "For motors that land, run and leave, as in a single-molecule assay: a track's start or "
        "end in mid-movie counts as its run's. Bleaching and leaving the field then shorten runs.",
        SWITCH,
        needs="transport",
    )
    pause_speed: float | None = option(
        None,
        TRANSPORT,
        "Pause below",
        "A run slower than this along the reference counts as a pause.",
        POSITIVE,
        unit=SPEED,
        typical=0.1,
        needs="transport",
    )
    min_pause: float | None = option(
        None,
        TRANSPORT,
        "Shortest pause",
        "A briefer slowing is part of the run.",
        NOT_NEGATIVE,
        unit=TIME,
        typical=0.25,
        needs="transport",
    )
    reversal_distance: float | None = option(
        None,
        TRANSPORT,
        "Reversal after",
        "A change of direction counts as a reversal with this much travel before and after it.",
        NOT_NEGATIVE,
        unit=LENGTH,
        typical=0.35,
        needs="transport",
    )
    stationary_radius: float | None = option(
        None,
        TRANSPORT,
        "Stationary within",
        "A track that stays this close to its mean position is stationary, unless the model "
        "finds a run in it.",
        NOT_NEGATIVE,
        unit=LENGTH,
        typical=0.35,
        needs="transport",
    )
    fast_speed: float | None = option(
        None,
        TRANSPORT,
        "Fast above",
        "The share of time above this speed is reported.",
        POSITIVE,
        unit=SPEED,
        typical=0.5,
        needs="transport",
    )

    def __post_init__(self) -> None:
        clean_fields(self)
        if self.assay == TRANSPORT_ASSAY:
            object.__setattr__(self, "transport", True)
        if sum(getattr(self, name) is not None for name in REFERENCES) > 1:
            raise ShotrError("Give one reference only: a direction, a path or a point.")
        if self.continuity == "velocity" and self.limiter == "cweno-linear":
            raise ShotrError(
                "Smooth joins need a curve through every spot, and the limiter as printed "
                "(cweno-linear) misses spots. Choose another limiter, or the paper's joins."
            )


@dataclass(frozen=True, kw_only=True)
class PairSettings:
    """In the units of the first channel's tables."""

    max_distance: float = option(
        MISSING, PAIRS, "Within", "How close two particles must stay.", POSITIVE, unit=LENGTH
    )
    min_duration: float = option(
        MISSING, PAIRS, "For at least", "How long they must stay that close.", POSITIVE, unit=TIME
    )
    min_travel: float | None = option(
        None,
        PAIRS,
        "Travelling",
        "How far they must move together, so that still neighbours do not count.",
        NOT_NEGATIVE,
        unit=LENGTH,
        unset="as far as they may be apart",
    )
    keep_still: bool = option(
        False,
        PAIRS,
        "Keep still pairs",
        "Count particles that stay close without travelling, as at a contact site.",
        SWITCH,
    )
    time_offset: float = option(
        0,
        PAIRS,
        "Time offset",
        "Added to the times of the second channel. If the channels were taken in turn, half a "
        "frame interval.",
        NUMBER,
        unit=TIME,
    )
    space_offset: Point | None = option(
        None,
        PAIRS,
        "Space offset",
        "Added to the positions of the second channel, to correct a shift between the channels.",
        POINT,
        unit=LENGTH,
    )

    def __post_init__(self) -> None:
        clean_fields(self)

    @property
    def travel_needed(self) -> float:
        return self.max_distance if self.min_travel is None else self.min_travel


OPTIONS = options_of(Settings)
PAIR_OPTIONS = options_of(PairSettings)
CALIBRATION_SETTINGS = tuple(name for name, each in OPTIONS.items() if each.topic == CALIBRATION)

Settings.__doc__ = inspect.cleandoc(Settings.__doc__ or "").replace(
    "{options}",
    "\n".join(
        line
        for name, each in OPTIONS.items()
        for line in (
            f"{name} : {each.accepts.expected}, default {each.default_text or 'none'}",
            *textwrap.wrap(each.help, 92, initial_indent="    ", subsequent_indent="    "),
        )
    ),
)


def changed(settings: Settings | None, /, **changes: Any) -> Settings:
    if not isinstance(settings, Settings | None):
        raise ShotrError(
            f"settings must be a Settings, not {type(settings).__name__}. Give single settings as "
            "keywords, as in degree=3, and read a parameters.json with load_settings."
        )
    for name in changes.keys() - OPTIONS.keys():
        hints = "".join(f" Did you mean {hint}?" for hint in get_close_matches(name, OPTIONS, 1))
        raise ShotrError(f"There is no setting called {name}.{hints}")
    return replace(settings or Settings(), **changes)


def denoises(settings: Settings) -> bool:
    """Transport analysis turns denoising on, unless the user has said otherwise."""
    return settings.transport if settings.denoise is None else settings.denoise


def continuity_of(settings: Settings) -> str:
    """Smooth joins suit clean positions, and the paper's suit noisy ones."""
    smooth = denoises(settings) and settings.limiter != "cweno-linear"
    return settings.continuity or ("velocity" if smooth else "position")


def runs_by_model(settings: Settings) -> bool:
    return settings.transport and settings.run_rule == "model"


def same_edits(a: Settings, b: Settings) -> bool:
    return all(getattr(a, name) == getattr(b, name) for name in (*EDITS, "cut_suspects"))


def same_fit(a: Settings, b: Settings) -> bool:
    """Whether the curves made with one serve for the other, in the tracks that no edit touches."""
    if not denoises(a) and runs_by_model(a) != runs_by_model(b):
        return False
    a, b = (replace(each, denoise=denoises(each)) for each in (a, b))
    return all(getattr(a, n) == getattr(b, n) for n, each in OPTIONS.items() if each.changes_fit)


def about_idle_settings(settings: Settings, ndim: int) -> list[Notice]:
    """Those that were given, and do nothing."""
    notices = []
    for name, each in OPTIONS.items():
        if getattr(settings, name) in (each.default, each.formerly):
            continue
        if each.needs and not getattr(settings, each.needs):
            notices.append(warning(NO_EFFECT, f"{name} has no effect without {each.needs}."))
        elif each.needs_depth and ndim < 3:
            notices.append(info(NO_EFFECT, f"{name} has no effect, as these tracks have no z."))
    smooth = continuity_of(settings) == "velocity"
    if settings.continuity == "velocity" and settings.degree == 1:
        notices.append(warning(NO_EFFECT, "continuity has no effect on straight links (degree 1)."))
    elif smooth and settings.stencil == "wide" and 1 < settings.degree <= 3:
        text = "stencil has no effect on smooth joins up to degree 3. Choose the paper's joins."
        notices.append(warning(NO_EFFECT, text))
    return notices
