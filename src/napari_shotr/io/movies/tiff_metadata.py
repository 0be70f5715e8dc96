"""Pixel size and times from a TIFF's ImageJ or OME metadata."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from napari_shotr import units
from napari_shotr.calibration.movie_metadata import Stamps, Stated, calibration_from
from napari_shotr.io.movies.info import MOST_PLANES
from napari_shotr.tracks import Calibration

_PER_CENTIMETRE = 3


def tiff_calibration(tiff: Any, image: Element | None) -> tuple[Calibration, Stamps | None]:
    """``image`` is OME's description of the series. What that states comes before ImageJ's."""
    voxel, interval = _from_imagej(tiff.imagej_metadata or {}, tiff.pages.first.tags)
    if image is None or (pixels := image.find("{*}Pixels")) is None:
        return calibration_from(voxel, interval)
    stated = [
        (pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", units.MICROMETRE))
        for axis in "XYZ"
    ]
    asked = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", units.SECOND)
    own = calibration_from(stated, asked)[0]
    return calibration_from(
        voxel if own.space_unit == units.PIXEL else stated,
        interval if own.time_unit == units.FRAME else asked,
        _times_of_frames(pixels),
    )


def _from_imagej(metadata: dict[str, Any], tags: Any) -> tuple[list[Stated], Stated]:
    unit = str(metadata.get("unit", ""))
    width, height = (_pixel_size(tags.valueof(f"{axis}Resolution")) for axis in "XY")
    # Micro-Manager names µm, but gives the resolution per centimetre, as the TIFF tag says.
    if unit == "um" and tags.valueof("ResolutionUnit") == _PER_CENTIMETRE:
        width, height = (size and size * units.MICROMETRES_PER["cm"] for size in (width, height))
    # ImageJ leaves out a spacing of 1.
    depth = metadata.get("spacing", 1.0 if metadata.get("slices", 1) > 1 else None)
    voxel = [
        (width, unit),
        (height, str(metadata.get("yunit", unit))),
        (depth, str(metadata.get("zunit", unit))),
    ]
    return voxel, (metadata.get("finterval"), str(metadata.get("tunit", units.SECOND)))


def _pixel_size(resolution: Any) -> float | None:
    if not isinstance(resolution, tuple) or not resolution[0]:
        return None
    return resolution[1] / resolution[0]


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
        wanted = np.arange(min(int(pixels.attrib["SizeT"]), MOST_PLANES))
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
    return tuple(times.tolist())
