"""Apply the user's pixel size, frame interval and units, without ever scaling twice."""

import math
from dataclasses import replace

import numpy as np

from napari_shotr import units
from napari_shotr.calibration.voxel import voxel_of, with_voxel
from napari_shotr.errors import ShotrError
from napari_shotr.notices import Notice, info, warning
from napari_shotr.ragged import Floats
from napari_shotr.settings import Settings, changed
from napari_shotr.tracks import Calibration, Tracks, with_notices

# Tables of TrackMate 6 and earlier keep three decimals.
_ROUNDING = 1.001e-3


def with_settings(tracks: Tracks, settings: Settings) -> Tracks:
    tracks = _as_declared(tracks, settings)
    factors, calibration, notices = _rescale_space(tracks.calibration, tracks.ndim, settings)
    position = tracks.position if (factors == 1).all() else tracks.position * factors
    tracks = with_notices(replace(tracks, position=position, calibration=calibration), *notices)
    return _rescale_time(tracks, settings)


def calibration_for(tracks: Tracks, settings: Settings) -> Calibration:
    """What a run will be in, found without touching the spots."""
    own = _as_declared(tracks, settings).calibration
    return _with_time(_rescale_space(own, tracks.ndim, settings)[1], settings)


def _as_declared(tracks: Tracks, settings: Settings) -> Tracks:
    """A unit with no pixel size says what a table is in, if the table itself does not."""
    own, unit = tracks.calibration, settings.space_unit
    in_doubt = tracks.extras.pixels_assumed and own.space_unit == units.PIXEL
    if not (in_doubt and unit) or settings.pixel_size or settings.z_step:
        return tracks
    notice = warning(
        "unit-declared",
        f"Such tables are usually in pixels, but this one was taken to be in {unit} already, as "
        "you gave that unit and no pixel size.",
    )
    return with_notices(replace(tracks, calibration=with_voxel(own, unit, np.empty(0))), notice)


def in_units_of(tracks: Tracks, wanted: Calibration) -> Tracks:
    """Convert whichever of length and time is physical in both."""
    own, given = tracks.calibration, {}
    if units.is_length(own.space_unit) and units.is_length(wanted.space_unit):
        given["space_unit"] = wanted.space_unit
    if units.is_time(own.time_unit) and units.is_time(wanted.time_unit):
        given["time_unit"] = wanted.time_unit
    return with_settings(tracks, changed(None, **given))


def _rescale_space(
    own: Calibration, ndim: int, settings: Settings
) -> tuple[Floats, Calibration, list[Notice]]:
    given = (settings.pixel_size, settings.pixel_size, settings.z_step)[:ndim]
    given_unit = settings.space_unit or units.MICROMETRE
    if settings.space_unit is None and not any(given):
        return np.ones(ndim), own, []
    if not units.is_length(own.space_unit):
        return _from_pixels(own, given, given_unit)

    unit = settings.space_unit or own.space_unit
    convert = units.conversion_factor(own.space_unit, unit)
    factors = np.full(ndim, convert)
    sizes = voxel_of(own) * convert
    notices = {}
    for axis, size in enumerate(given):
        if size is None:
            continue
        name = "z step" if axis == 2 else "pixel size"
        old, new = sizes[axis], size * units.conversion_factor(given_unit, unit)
        if np.isnan(old):
            notices[name] = warning(
                "size-unused",
                f"Positions are already in {own.space_unit}, so the {name} does not change them.",
            )
        elif not math.isclose(old, new, rel_tol=1e-6):
            factors[axis] *= new / old
            notices[name] = info(
                "size-replaced", f"The {name} {new:g} {unit} replaces the input's {old:g} {unit}."
            )
        sizes[axis] = new
    return factors, with_voxel(own, unit, sizes), list(notices.values())


def _from_pixels(
    own: Calibration, given: tuple[float | None, ...], unit: str
) -> tuple[Floats, Calibration, list[Notice]]:
    if not any(given) and own.space_unit != units.PIXEL:
        return np.ones(len(given)), replace(own, space_unit=unit), []
    if given[0] is None:
        raise ShotrError(f"Positions are in pixels. Give the pixel size to have them in {unit}.")
    if given[-1] is None:
        raise ShotrError(
            "These tracks are 3D and uncalibrated. Give the z step as well as the pixel size: "
            "slices are rarely one pixel apart."
        )
    voxel = np.array(given, float)
    factors = voxel / np.nan_to_num(voxel_of(own, len(given)), nan=1)
    notices = []
    if own.space_unit != units.PIXEL:
        notices.append(
            warning(
                "unit-assumed",
                "The input does not say what its positions are in, so they were taken as pixels. "
                f"If they are already in {unit}, give the space unit and no pixel size.",
            )
        )
    return factors, with_voxel(own, unit, voxel), notices


def _with_time(own: Calibration, settings: Settings) -> Calibration:
    if settings.frame_interval is None and settings.time_unit is None:
        return own
    if settings.frame_interval is None and own.time_unit == units.FRAME:
        raise ShotrError(
            f"Times are in frames. Give the frame interval to have them in {settings.time_unit}."
        )
    unit = settings.time_unit or (own.time_unit if units.is_time(own.time_unit) else units.SECOND)
    interval = own.frame_interval and own.frame_interval * _time_factor(own, unit)
    if settings.frame_interval is not None:
        given_unit = settings.time_unit or units.SECOND
        interval = settings.frame_interval * units.conversion_factor(given_unit, unit)
    return replace(own, time_unit=unit, frame_interval=interval)


def _time_factor(own: Calibration, unit: str) -> float:
    return units.conversion_factor(own.time_unit, unit) if units.is_time(own.time_unit) else 1.0


def _rescale_time(tracks: Tracks, settings: Settings) -> Tracks:
    own, calibration = tracks.calibration, _with_time(tracks.calibration, settings)
    if calibration is own:
        return tracks
    unit, interval = calibration.time_unit, calibration.frame_interval
    physical, convert = units.is_time(own.time_unit), _time_factor(own, unit)
    t, frame = tracks.t * convert, tracks.frame
    old = own.frame_interval and own.frame_interval * convert
    notices = []
    if settings.frame_interval and interval:
        if old is None and not physical and (own.time_unit == units.FRAME or (t % 1 == 0).all()):
            t, frame = t * interval, t
            notices.append(
                warning("unit-assumed", "The input's times were taken as frame numbers.")
            )
        elif old is None:
            frame = t / interval
            notices.append(
                warning(
                    "unit-assumed",
                    f"The input's times were taken to be in {unit} and were not scaled.",
                )
            )
        elif not (physical and math.isclose(old, interval, rel_tol=1e-6)):
            t = frame * interval
            if physical:
                notices.append(
                    info(
                        "interval-replaced",
                        f"The frame interval {interval:g} {unit} replaces the input's {old:g} "
                        f"{unit}.",
                    )
                )
        elif (start := _start_of_rounded_times(tracks)) is not None:
            t = start * convert + frame * interval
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
