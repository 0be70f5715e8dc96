"""The calibration that a movie's file states, as far as it can be believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_shotr import units
from napari_shotr.tracks import Calibration

_UNCALIBRATED = (units.PIXEL, units.UNKNOWN)
SMALLEST_PIXEL, _LARGEST_PIXEL = 1e-4, 1e3
"""In µm: an atom, and a coarse stereo microscope. Other sizes are a program's stand-in for none."""

Stated = tuple[Any, str]
"""A number or its text, which may be missing or nonsense, and its unit."""


@dataclass(frozen=True)
class Stamps:
    """When the frames were really taken."""

    seconds: tuple[float, ...]
    """From the first."""
    asked: float | None
    """The interval that the microscope was set to, in seconds."""


def calibration_from(
    voxel: Sequence[Stated], interval: Stated, seconds: Sequence[float] = ()
) -> tuple[Calibration, Stamps | None]:
    """Space and time are calibrated independently. What is not stored is in pixels or frames.

    ``voxel`` is along x, y and z, and ``seconds`` are the stamps of the frames.
    """
    found: dict[str, Any] = {"pixel_width": 1.0, "pixel_height": 1.0, "z_step": 1.0}
    found |= _space(*voxel) | _time(*interval)
    steps = np.diff(seconds)
    if not (len(steps) and np.isfinite(steps).all() and (steps > 0).all()):
        return Calibration(**found), None
    per_unit = units.SECONDS_PER.get(found.get("time_unit", ""))
    elapsed = np.subtract(seconds, seconds[0]).round(9)
    stamps = Stamps(tuple(elapsed.tolist()), per_unit and found["frame_interval"] * per_unit)
    usual = float(f"{np.median(np.diff(elapsed)) / (per_unit or 1):.10g}")
    return Calibration(**found | _time(usual, found.get("time_unit", units.SECOND))), stamps


def _is_plausible(size: float, unit: str) -> bool:
    """As a pixel of a microscope's movie."""
    return not units.is_length(unit) or (
        SMALLEST_PIXEL <= size * units.MICROMETRES_PER[unit] <= _LARGEST_PIXEL
    )


def _space(*sizes: Stated) -> dict[str, Any]:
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
    # A stack that was taken downwards has a negative step.
    value = _positive(str(size).removeprefix("-"))
    if value is None or not (own == unit or (units.is_length(own) and units.is_length(unit))):
        return None
    if not _is_plausible(value, own):
        return None
    return value * units.conversion_factor(own, unit)


def _time(interval: Any, unit: str) -> dict[str, Any]:
    value, unit = _positive(interval), units.canonical_unit(unit)
    return {"time_unit": unit, "frame_interval": value} if value and units.is_time(unit) else {}


def _positive(value: Any) -> float | None:
    try:
        return float(value) if 0 < float(value) < math.inf else None
    except (TypeError, ValueError):
        return None
