"""The thresholds of transport, in the units of the data."""

from __future__ import annotations

from dataclasses import dataclass

from napari_shotr import units
from napari_shotr.analysis.calibrate import missing_calibration
from napari_shotr.analysis.settings import Settings
from napari_shotr.errors import ShotrError
from napari_shotr.tracks import Calibration

# The value in µm and s, and the powers of length and of time in its unit.
_DEFAULTS = {
    "pause_speed": (0.1, 1, -1),
    "min_pause": (0.25, 0, 1),
    "reversal_distance": (0.35, 1, 0),
    "stationary_radius": (0.35, 1, 0),
    "fast_speed": (0.5, 1, -1),
}


@dataclass(frozen=True)
class Thresholds:
    pause_speed: float
    min_pause: float
    reversal_distance: float
    stationary_radius: float
    fast_speed: float


def default_thresholds(calibration: Calibration) -> dict[str, float]:
    """By the name of the setting. Those that these units cannot express are absent."""
    micrometres = units.MICROMETRES_PER.get(calibration.space_unit)
    seconds = units.SECONDS_PER.get(calibration.time_unit)
    return {
        name: value / (micrometres or 1) ** length / (seconds or 1) ** time
        for name, (value, length, time) in _DEFAULTS.items()
        if (micrometres or not length) and (seconds or not time)
    }


def thresholds_of(settings: Settings, calibration: Calibration) -> Thresholds:
    given = {name: value for name in _DEFAULTS if (value := getattr(settings, name)) is not None}
    values = default_thresholds(calibration) | given
    missing = [name.replace("_", " ") for name in _DEFAULTS if name not in values]
    if missing:
        raise ShotrError(
            "The thresholds for runs and pauses are in µm and s, but these tracks are in "
            f"{calibration.space_unit} and {calibration.time_unit}. Give "
            f"{missing_calibration(calibration)}. Or give these thresholds in the tracks' own "
            f"units: {', '.join(missing)}."
        )
    return Thresholds(**values)
