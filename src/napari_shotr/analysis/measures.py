"""Settings that are lengths, times or speeds, carried from one set of units to another."""

from collections.abc import Mapping
from typing import Any

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.tracks import Calibration

_LENGTH, _TIME, _SPEED = (1, 0), (0, 1), (1, -1)

POWERS = {
    **dict.fromkeys(("localization_error", "localization_error_z"), _LENGTH),
    **dict.fromkeys(("length_range", "displacement_range"), _LENGTH),
    **dict.fromkeys(("reference_path", "reference_point"), _LENGTH),
    **dict.fromkeys(("reversal_distance", "stationary_radius"), _LENGTH),
    **dict.fromkeys(("max_distance", "min_travel", "x", "y", "z"), _LENGTH),
    **dict.fromkeys(("time_step", "duration_range", "min_pause"), _TIME),
    **dict.fromkeys(("min_duration", "time_offset"), _TIME),
    **dict.fromkeys(("speed_range", "pause_speed", "fast_speed"), _SPEED),
}
"""Of length and of time, in the unit of each setting of an analysis or a search for pairs."""


def in_other_units(values: Mapping[str, Any], old: Calibration, new: Calibration) -> dict[str, Any]:
    """Those of ``values`` that have a unit. Ones that cannot be converted become ``None``."""
    converted = {}
    for name, value in values.items():
        if name in POWERS and value is not None:
            length, time = POWERS[name]
            try:
                space = units.conversion_factor(old.space_unit, new.space_unit) if length else 1
                pace = units.conversion_factor(old.time_unit, new.time_unit) if time else 1
                converted[name] = _times(value, space**length * pace**time)
            except ShotrError:
                converted[name] = None
    return converted


def _times(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(_times(each, factor) for each in value)
    return value if value is None or factor == 1 else float(f"{value * factor:.12g}")
