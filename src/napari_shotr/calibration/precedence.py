"""What the file, the movie and the user say about units, and which of them wins."""

import math

from napari_shotr import units
from napari_shotr.calibration import from_user
from napari_shotr.calibration.from_movie import MovieFacts, with_movie
from napari_shotr.calibration.movie_metadata import SMALLEST_PIXEL
from napari_shotr.errors import ShotrError
from napari_shotr.notices import Notice, warning
from napari_shotr.settings import Settings
from napari_shotr.tracks import Calibration, Tracks, with_notices

UNCALIBRATED = "uncalibrated"


def calibrate(
    tracks: Tracks,
    settings: Settings | None = None,
    movie: MovieFacts | None = None,
    units_of: Calibration | None = None,
) -> Tracks:
    """The tracks in the units of the results, with notices of what was decided.

    The track file's own calibration comes first. The movie adds only what the file lacks, and never
    scales a length or a time that has a unit. The user overrules both. Without ``settings`` the
    user is yet to be heard, as when a file is opened, so nothing is called doubtful or missing.
    ``units_of`` gives the physical units to convert to where the settings name none.
    """
    if movie is not None:
        tracks = with_movie(tracks, movie)
    if settings is None:
        return tracks
    tracks = with_notices(tracks, *doubts_about(tracks.calibration, settings))
    if units_of is not None:
        tracks = from_user.in_units_of(tracks, units_of)
    tracks = from_user.with_settings(tracks, settings)
    if _is_too_small(settings.pixel_size, unit := tracks.calibration.space_unit):
        raise ShotrError(
            f"No microscope has pixels of {settings.pixel_size:g} {unit}. Check the pixel size and "
            "its unit."
        )
    return with_notices(tracks, *about_missing(tracks.calibration))


def about_missing(calibration: Calibration) -> list[Notice]:
    if not (missing := missing_calibration(calibration)):
        return []
    speeds = f"speeds are in {calibration.space_unit}/{calibration.time_unit}"
    return [warning(UNCALIBRATED, f"Uncalibrated: {speeds}. Give {missing} for physical units.")]


def missing_calibration(calibration: Calibration) -> str:
    """What the user still has to give, as words for a sentence; empty when nothing."""
    missing = []
    if calibration.space_unit == units.PIXEL:
        missing.append("the pixel size")
    elif not units.is_length(calibration.space_unit):
        missing.append("the pixel size or the space unit")
    if calibration.time_unit == units.FRAME:
        missing.append("the frame interval")
    elif not units.is_time(calibration.time_unit):
        missing.append("the frame interval or the time unit")
    return ", and ".join(missing)


def doubts_about(own: Calibration, settings: Settings) -> list[Notice]:
    """A calibration that is probably not the microscope's is doubted until it is typed."""
    # Without the input's own pixel size, a typed one cannot rescale lengths.
    space_is_typed = settings.pixel_size is not None and own.pixel_width is not None
    return [
        *([] if space_is_typed else _about_space(own)),
        *([] if settings.frame_interval else _about_time(own)),
    ]


def _is_too_small(size: float | None, unit: str) -> bool:
    return 0 < (size or 0) * units.MICROMETRES_PER.get(unit, 0) < SMALLEST_PIXEL


def _about_space(calibration: Calibration) -> list[Notice]:
    unit = calibration.space_unit
    if _is_too_small(calibration.pixel_width, unit):
        text = f"No microscope has pixels of {calibration.pixel_width:.3g} {unit}."
        return [warning("pixel-size-impossible", f"{text} Give the pixel size.")]
    if unit == "inch":
        remedy = "Give the pixel size" if calibration.pixel_width else "Calibrate and track again"
        return [
            warning(
                "inches",
                "The input's positions are in inches, which usually come from an image's print "
                f"resolution and not from the microscope. {remedy}.",
            )
        ]
    if unit == units.MICROMETRE and calibration.pixel_width == calibration.pixel_height == 1:
        return [
            warning(
                "pixel-size-one",
                "The pixel size is exactly 1 µm, which often means that the movie was never "
                "calibrated. Check it, and give the pixel size to correct or confirm it.",
            )
        ]
    return []


def _about_time(calibration: Calibration) -> list[Notice]:
    unit, interval = calibration.time_unit, calibration.frame_interval
    is_one = interval is not None and math.isclose(interval, 1, rel_tol=1e-6)
    if unit == units.SECOND and is_one:
        return [
            warning(
                "interval-one",
                "The frame interval is exactly 1.0 s, which is also what TrackMate writes for a "
                "movie with no time calibration. Check it, and give the frame interval to correct "
                "or confirm it.",
            )
        ]
    if unit == units.FRAME and interval is not None and not is_one:
        return [
            warning(
                "bad-time-unit",
                f"The time unit is the frame, yet time advances by {interval:g} per frame, so "
                "speeds are not per frame. Give the frame interval.",
            )
        ]
    if not units.is_time(unit) and unit not in (units.FRAME, units.UNKNOWN):
        return [
            warning(
                "bad-time-unit",
                f'The time unit is "{unit}", which is no unit of time, so the time calibration is '
                "probably wrong. Give the frame interval.",
            )
        ]
    return []
