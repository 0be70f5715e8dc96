"""Pixel size and times from a TIFF's ImageJ or OME metadata."""

import math
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from napari_shotr import units
from napari_shotr.tracks import Calibration

_UNCALIBRATED = (units.PIXEL, units.UNKNOWN)
_MOST_FRAMES = 10**7
_PER_CENTIMETRE = 3


@dataclass(frozen=True)
class Stamps:
    """When the frames were really taken."""

    seconds: tuple[float, ...]
    """From the first."""
    asked: float | None
    """The interval that the microscope was set to, in seconds."""


def tiff_calibration(tiff: Any, image: Element | None) -> tuple[Calibration, Stamps | None]:
    """Space and time are calibrated independently. What is not stored is in pixels or frames.

    ``image`` is OME's description of the series.
    """
    found: dict[str, Any] = {"pixel_width": 1.0, "pixel_height": 1.0, "z_step": 1.0}
    if tiff.is_imagej:
        found |= _from_imagej(tiff.imagej_metadata or {}, tiff.pages.first.tags)
    if image is None or (pixels := image.find("{*}Pixels")) is None:
        return Calibration(**found), None
    found |= _from_ome(pixels)
    if not (seconds := _times_of_frames(pixels)):
        return Calibration(**found), None
    per_unit = units.SECONDS_PER.get(found.get("time_unit", ""))
    stamps = Stamps(seconds, per_unit and found["frame_interval"] * per_unit)
    interval = float(f"{np.median(np.diff(seconds)) / (per_unit or 1):.10g}")
    return Calibration(**found | _time(interval, found.get("time_unit", units.SECOND))), stamps


def _from_imagej(metadata: dict[str, Any], tags: Any) -> dict[str, Any]:
    unit = str(metadata.get("unit", ""))
    width, height = (_pixel_size(tags.valueof(f"{axis}Resolution")) for axis in "XY")
    # Micro-Manager names µm, but gives the resolution per centimetre, as the TIFF tag says.
    if unit == "um" and tags.valueof("ResolutionUnit") == _PER_CENTIMETRE:
        width, height = (size and size * units.MICROMETRES_PER["cm"] for size in (width, height))
    # ImageJ leaves out a spacing of 1.
    depth = metadata.get("spacing", 1.0 if metadata.get("slices", 1) > 1 else None)
    return _space(
        (width, unit),
        (height, str(metadata.get("yunit", unit))),
        (depth, str(metadata.get("zunit", unit))),
    ) | _time(metadata.get("finterval"), str(metadata.get("tunit", units.SECOND)))


def _from_ome(pixels: Element) -> dict[str, Any]:
    sizes = [
        (pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", units.MICROMETRE))
        for axis in "XYZ"
    ]
    interval = _time(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", units.SECOND))
    return _space(*sizes) | interval


def _times_of_frames(pixels: Element) -> tuple[float, ...]:
    """Of each frame's first plane. Empty if the stamps are missing, or do not rise."""
    stamps: dict[tuple[int, int], dict[int, float]] = {}
    try:
        for plane in pixels.iterfind("{*}Plane[@DeltaT][@TheT]"):
            per_unit = units.SECONDS_PER[
                units.canonical_unit(plane.get("DeltaTUnit", units.SECOND))
            ]
            place = int(plane.get("TheC", 0)), int(plane.get("TheZ", 0))
            stamps.setdefault(place, {})[int(plane.attrib["TheT"])] = (
                float(plane.attrib["DeltaT"]) * per_unit
            )
        frames, times = np.array(
            sorted(max((stamps[key] for key in sorted(stamps)), key=len).items())
        ).T
        wanted = np.arange(min(int(pixels.attrib["SizeT"]), _MOST_FRAMES))
    except (KeyError, ValueError):
        return ()
    if (
        len(times) < 2
        or len(wanted) < 2
        or not (np.isfinite(times).all() and (np.diff(times) > 0).all())
    ):
        return ()
    # Frames with no stamp, as after an aborted acquisition, go on at the usual pace.
    pace = np.median(np.diff(times) / np.diff(frames))
    times = np.interp(wanted, frames, times) + pace * (wanted - wanted.clip(frames[0], frames[-1]))
    return tuple((times - times[0]).round(9).tolist())


def _space(*sizes: tuple[Any, str]) -> dict[str, Any]:
    """Sizes along x, y and z, each with its unit, in the unit of x."""
    unit = units.canonical_unit(sizes[0][1])
    width, height, depth = (_in_unit(size, units.canonical_unit(own), unit) for size, own in sizes)
    if width is None or unit in _UNCALIBRATED:
        return {}
    return {
        "space_unit": unit,
        "pixel_width": width,
        "pixel_height": height or width,
        "z_step": depth,
    }


def _in_unit(size: Any, own: str, unit: str) -> float | None:
    value = _positive(size)
    if value is None or not (own == unit or (units.is_length(own) and units.is_length(unit))):
        return None
    return value * units.conversion_factor(own, unit)


def _time(interval: Any, unit: str) -> dict[str, Any]:
    value, unit = _positive(interval), units.canonical_unit(unit)
    return {"time_unit": unit, "frame_interval": value} if value and units.is_time(unit) else {}


def _pixel_size(resolution: Any) -> float | None:
    if not isinstance(resolution, tuple) or not resolution[0]:
        return None
    return resolution[1] / resolution[0]


def _positive(value: Any) -> float | None:
    try:
        return float(value) if 0 < float(value) < math.inf else None
    except (TypeError, ValueError):
        return None
