"""Apply the user's pixel size, frame interval and units, without ever scaling twice."""

import math
from dataclasses import replace

import numpy as np

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.ragged import Floats
from napari_shotr.settings import Settings
from napari_shotr.tracks import Calibration, Tracks, with_notices

# Tables of TrackMate 6 and earlier keep three decimals.
_ROUNDING = 1.001e-3


def calibrated(tracks: Tracks, settings: Settings) -> Tracks:
    tracks = with_doubts(tracks, settings)
    tracks = _calibrate_time(_calibrate_space(tracks, settings), settings)
    missing = missing_calibration(tracks.calibration)
    if not missing:
        return tracks
    calibration = tracks.calibration
    return with_notices(
        tracks,
        f"Uncalibrated: speeds are in {calibration.space_unit}/{calibration.time_unit}. "
        f"Give {missing} for physical units.",
    )


def with_doubts(tracks: Tracks, settings: Settings) -> Tracks:
    """With notices about a calibration that is probably not the microscope's, until it is typed."""
    own, doubts = tracks.calibration, []
    # Without the input's own pixel size, a typed one cannot rescale lengths.
    if settings.pixel_size is None or own.pixel_width is None:
        doubts += _about_space(own)
    if settings.frame_interval is None:
        doubts += _about_time(own)
    return with_notices(tracks, *(doubt for doubt in doubts if doubt not in tracks.notices))


def _about_space(calibration: Calibration) -> list[str]:
    unit = calibration.space_unit
    if unit == "inch":
        remedy = "Give the pixel size" if calibration.pixel_width else "Calibrate and track again"
        return [
            "The input's positions are in inches, which usually come from an image's print "
            f"resolution and not from the microscope. {remedy}."
        ]
    if unit == units.MICROMETRE and calibration.pixel_width == calibration.pixel_height == 1:
        return [
            "The pixel size is exactly 1 µm, which often means that the movie was never "
            "calibrated. Check it, and give the pixel size to correct or confirm it."
        ]
    return []


def _about_time(calibration: Calibration) -> list[str]:
    unit, interval = calibration.time_unit, calibration.frame_interval
    is_one = interval is not None and math.isclose(interval, 1, rel_tol=1e-6)
    if unit == units.SECOND and is_one:
        return [
            "The frame interval is exactly 1.0 s, which is also what TrackMate writes for a movie "
            "with no time calibration. Check it, and give the frame interval to correct or "
            "confirm it."
        ]
    if unit == units.FRAME and interval is not None and not is_one:
        return [
            f"The time unit is the frame, yet time advances by {interval:g} per frame, so speeds "
            "are not per frame. Give the frame interval."
        ]
    if not units.is_time(unit) and unit not in (units.FRAME, units.UNKNOWN):
        return [
            f'The time unit is "{unit}", which is no unit of time, so the time calibration is '
            "probably wrong. Give the frame interval."
        ]
    return []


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


def voxel_size(calibration: Calibration) -> tuple[float | None, float | None, float | None]:
    return calibration.pixel_width, calibration.pixel_height, calibration.z_step


def _calibrate_space(tracks: Tracks, settings: Settings) -> Tracks:
    factors, calibration, notices = _rescale_space(tracks.calibration, tracks.ndim, settings)
    position = tracks.position if (factors == 1).all() else tracks.position * factors
    return with_notices(replace(tracks, position=position, calibration=calibration), *notices)


def _rescale_space(
    own: Calibration, ndim: int, settings: Settings
) -> tuple[Floats, Calibration, list[str]]:
    given = (settings.pixel_size, settings.pixel_size, settings.z_step)[:ndim]
    given_unit = settings.space_unit or units.MICROMETRE
    if settings.space_unit is None and not any(given):
        return np.ones(ndim), own, []
    if not units.is_length(own.space_unit):
        return _from_pixels(own, given, given_unit)

    unit = settings.space_unit or own.space_unit
    convert = units.conversion_factor(own.space_unit, unit)
    factors = np.full(ndim, convert)
    sizes = [size and size * convert for size in voxel_size(own)]
    notices = {}
    for axis, size in enumerate(given):
        if size is None:
            continue
        name = "z step" if axis == 2 else "pixel size"
        old, new = sizes[axis], size * units.conversion_factor(given_unit, unit)
        if not old:
            notices[name] = (
                f"Positions are already in {own.space_unit}, so the {name} does not change them."
            )
        elif not math.isclose(old, new, rel_tol=1e-6):
            factors[axis] *= new / old
            notices[name] = f"The {name} {new:g} {unit} replaces the input's {old:g} {unit}."
        sizes[axis] = new
    return factors, _with_voxel(own, unit, sizes), list(notices.values())


def _from_pixels(
    own: Calibration, given: tuple[float | None, ...], unit: str
) -> tuple[Floats, Calibration, list[str]]:
    if not any(given) and own.space_unit != units.PIXEL:
        return np.ones(len(given)), replace(own, space_unit=unit), []
    if given[0] is None:
        raise ShotrError(f"Positions are in pixels. Give the pixel size to have them in {unit}.")
    if given[-1] is None:
        raise ShotrError(
            "These tracks are 3D and uncalibrated. Give the z step as well as the pixel size: "
            "slices are rarely one pixel apart."
        )
    factors = np.array(given, float) / [size or 1 for size in voxel_size(own)[: len(given)]]
    notices = []
    if own.space_unit != units.PIXEL:
        notices.append(
            "The input does not say what its positions are in, so they were taken as pixels. "
            f"If they are already in {unit}, give the space unit and no pixel size."
        )
    return factors, _with_voxel(own, unit, [*given, None]), notices


def _with_voxel(own: Calibration, unit: str, sizes: list[float | None]) -> Calibration:
    return replace(
        own, space_unit=unit, pixel_width=sizes[0], pixel_height=sizes[1], z_step=sizes[2]
    )


def _calibrate_time(tracks: Tracks, settings: Settings) -> Tracks:
    own = tracks.calibration
    if settings.frame_interval is None and settings.time_unit is None:
        return tracks
    if settings.frame_interval is None and own.time_unit == units.FRAME:
        raise ShotrError(
            f"Times are in frames. Give the frame interval to have them in {settings.time_unit}."
        )
    physical = units.is_time(own.time_unit)
    given_unit = settings.time_unit or units.SECOND
    unit = settings.time_unit or (own.time_unit if physical else units.SECOND)
    convert = units.conversion_factor(own.time_unit, unit) if physical else 1.0
    t, frame = tracks.t * convert, tracks.frame
    old = interval = own.frame_interval and own.frame_interval * convert
    notices = []
    if settings.frame_interval is not None:
        interval = settings.frame_interval * units.conversion_factor(given_unit, unit)
        if old is None and not physical and (own.time_unit == units.FRAME or (t % 1 == 0).all()):
            t, frame = t * interval, t
            notices.append("The input's times were taken as frame numbers.")
        elif old is None:
            frame = t / interval
            notices.append(f"The input's times were taken to be in {unit} and were not scaled.")
        elif not (physical and math.isclose(old, interval, rel_tol=1e-6)):
            t = frame * interval
            if physical:
                notices.append(
                    f"The frame interval {interval:g} {unit} replaces the input's {old:g} {unit}."
                )
        elif (start := _start_of_rounded_times(tracks)) is not None:
            t = start * convert + frame * interval
    calibration = replace(own, time_unit=unit, frame_interval=interval)
    return with_notices(replace(tracks, t=t, frame=frame, calibration=calibration), *notices)


def _start_of_rounded_times(tracks: Tracks) -> float | None:
    """The time of frame 0, if rounding, and nothing else, makes the times uneven."""
    interval = tracks.calibration.frame_interval
    assert interval is not None
    start, rounding = tracks.t - tracks.frame * interval, rounding_of(tracks.t, interval)
    if not 1e-5 * interval < np.ptp(start) <= rounding + 1e-6 * np.ptp(tracks.t):
        return None
    return float(start.mean()) if abs(start.mean()) > rounding else 0.0


def last_digit(t: Floats) -> float:
    """The power of ten that these times are rounded to, or 0 if it is finer than 0.0001."""
    for digit in (1, 0.1, 0.01, 0.001, 0.0001):
        if all(np.abs(part / digit - np.round(part / digit)).max() < 1e-6 for part in (t[:99], t)):
            return digit
    return 0


def rounding_of(t: Floats, interval: float) -> float:
    """How far rounding may have moved these times from even steps."""
    digit = last_digit(t)
    return max(min(_ROUNDING, interval), 1.001 * digit if digit < interval / 2 else 0)
