"""Pixel size and frame interval from a TIFF's ImageJ or OME metadata."""

import math
from typing import Any
from xml.etree import ElementTree

from napari_shotr import units
from napari_shotr.tracks import Calibration

_UNCALIBRATED = (units.PIXEL, units.UNKNOWN)


def tiff_calibration(tiff: Any) -> Calibration:
    """Space and time are calibrated independently. What is not stored is in pixels or frames."""
    found: dict[str, Any] = {"pixel_width": 1.0, "pixel_height": 1.0, "z_step": 1.0}
    if tiff.is_imagej:
        found |= _from_imagej(tiff.imagej_metadata or {}, tiff.pages.first.tags)
    if tiff.is_ome:
        found |= _from_ome(tiff.ome_metadata)
    return Calibration(**found)


def _from_imagej(metadata: dict[str, Any], tags: Any) -> dict[str, Any]:
    unit = str(metadata.get("unit", ""))
    width, height = (_pixel_size(tags.valueof(f"{axis}Resolution")) for axis in "XY")
    # ImageJ leaves out a spacing of 1.
    depth = metadata.get("spacing", 1.0 if metadata.get("slices", 1) > 1 else None)
    return _space(
        (width, unit),
        (height, str(metadata.get("yunit", unit))),
        (depth, str(metadata.get("zunit", unit))),
    ) | _time(metadata.get("finterval"), str(metadata.get("tunit", units.SECOND)))


def _from_ome(xml: str) -> dict[str, Any]:
    try:
        pixels = ElementTree.fromstring(xml).find(".//{*}Pixels")
    except ElementTree.ParseError:
        return {}
    if pixels is None:
        return {}
    sizes = [
        (pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", units.MICROMETRE))
        for axis in "XYZ"
    ]
    interval = _time(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", units.SECOND))
    return _space(*sizes) | (interval or _time_between_planes(pixels))


def _time_between_planes(pixels: ElementTree.Element) -> dict[str, Any]:
    """The mean interval, for files that stamp each plane and state no increment."""
    planes = [
        plane
        for plane in pixels.iterfind("{*}Plane[@DeltaT][@TheT]")
        if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    ]
    try:
        stamps = sorted((int(p.attrib["TheT"]), float(p.attrib["DeltaT"])) for p in planes)
        interval = (stamps[-1][1] - stamps[0][1]) / (stamps[-1][0] - stamps[0][0])
    except (ValueError, IndexError, ZeroDivisionError):
        return {}
    return _time(interval, planes[0].get("DeltaTUnit", units.SECOND))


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
