"""The quantities that colour the curves, with their names, units and default limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.points import Points
from napari_shotr.pipeline import Analysis
from napari_shotr.ragged import Floats
from napari_shotr.tracks import Calibration

Limits = tuple[float, float]

_PERCENTILES = (2, 98)
_FIXED_LIMITS = {"state": (-1.0, 1.0), "p_run": (0.0, 1.0)}
_SAMPLE_SIZE = 50_000
_SIGN_OF_STATE = np.array([1.0, -1.0, 0.0, 1.0])


SPEED, ACCELERATION = "{space}/{time}", "{space}/{time}²"
STATE_COLOURS = {"retrograde": "#3d9bff", "pause": "#d0d0d0", "anterograde": "#ff7a2e"}
STATE_COLOURS["run"] = STATE_COLOURS["anterograde"]
# Moreland's cool to warm.
_SIGNED_COLOURS = "#3b4cc0 #6282ea #8db0fe #b8d0f9 #dddddd #f5c4ad #f49a7b #de604d #b40426"
UNKNOWN_COLOUR = (0.5, 0.5, 0.5, 1.0)
"""Where a value is missing, or cannot be told from noise."""
MOVING, ACCELERATING = "moving", "accelerating"


@dataclass(frozen=True)
class Quantity:
    label: str
    unit: str
    """With ``{space}`` and ``{time}`` for the data's units."""
    signed: bool = False
    stands_out: str = ""
    """The column that is false where it cannot be told from noise."""

    def title(self, calibration: Calibration) -> str:
        return f"{self.label} ({unit_text(self.unit, calibration)})"


QUANTITIES = {
    "speed": Quantity("Speed", SPEED, stands_out=MOVING),
    "acceleration": Quantity("Acceleration", ACCELERATION, stands_out=ACCELERATING),
    "tangential_acceleration": Quantity(
        "Tangential acceleration", ACCELERATION, signed=True, stands_out=ACCELERATING
    ),
    "normal_acceleration": Quantity("Normal acceleration", ACCELERATION, stands_out=ACCELERATING),
    "speed_se": Quantity("Uncertainty of speed", SPEED),
    "directed_speed": Quantity("Directed speed", SPEED),
    "p_run": Quantity("Chance of a run", "probability"),
    "signed_velocity": Quantity("Signed velocity", SPEED, signed=True, stands_out=MOVING),
    "state": Quantity(
        "State", "orange: run or anterograde, grey: pause, blue: retrograde", signed=True
    ),
}


def is_acceleration(quantity: str) -> bool:
    return quantity in QUANTITIES and QUANTITIES[quantity].unit == ACCELERATION


def default_colours(quantity: str, viridis: Floats | None = None) -> Floats:
    """RGBA from low to high: even to the eye, also the colour-blind's, and none lost on black.

    napari has the 256 colours of ``viridis`` too, which spares it the wait for matplotlib.
    """
    if quantity == "state":
        return _rgba(list(STATE_COLOURS.values())[:3])
    if QUANTITIES[quantity].signed:
        steps = _rgba(_SIGNED_COLOURS.split())
        along = np.linspace(0, len(steps) - 1, 256)
        return np.transpose([np.interp(along, np.arange(len(steps)), each) for each in steps.T])
    if viridis is None:
        from matplotlib import colormaps

        viridis = colormaps["viridis"](np.arange(256))
    return viridis[64:]


def _rgba(colours: list[str]) -> Floats:
    return np.array([[*bytes.fromhex(colour[1:]), 255] for colour in colours]) / 255


def unit_text(pattern: str, calibration: Calibration) -> str:
    return pattern.format(space=calibration.space_unit, time=calibration.time_unit)


def quantities_in(columns: Columns) -> Columns:
    """With the columns that tell them from noise."""
    values = {
        name: columns[name] for name in (*QUANTITIES, MOVING, ACCELERATING) if name in columns
    }
    if "state" in values:
        values["state"] = _SIGN_OF_STATE[values["state"]]
    return values


def without_noise(quantity: str, columns: Mapping[str, Any]) -> Floats:
    """Its values, which are missing where they cannot be told from noise."""
    values, flag = np.asarray(columns[quantity]), QUANTITIES[quantity].stands_out
    return np.where(columns[flag], values, np.nan) if flag else values


@dataclass(frozen=True)
class DefaultLimits:
    of_all: dict[str, Limits]
    of_signal: dict[str, Limits]
    """Of what stands out from noise, if anything does."""

    def when(self, grey_noise: bool) -> dict[str, Limits]:
        return self.of_signal if grey_noise else self.of_all


def default_limits(analysis: Analysis, grey_noise: bool = True) -> dict[str, Limits]:
    return both_default_limits(analysis).when(grey_noise)


def both_default_limits(analysis: Analysis) -> DefaultLimits:
    """From all the tracks, so that colours do not depend on which part is drawn."""
    bounds = analysis.motion.curves.mesh.cell_offsets
    # A fixed seed, and not a stride, which could fall in step with the tracks' length.
    along = np.sort(np.random.default_rng(0).random(min(_SAMPLE_SIZE, 50 * bounds[-1])))
    cell, u = np.divmod(along * bounds[-1], 1)
    branch = np.asarray(np.searchsorted(bounds, cell, side="right") - 1)
    values = quantities_in(analysis.columns_at(Points(branch, cell.astype(np.int64), u - 0.5)))
    limits = DefaultLimits({}, {})
    for name, quantity in QUANTITIES.items():
        if name in values:
            signal = without_noise(name, values)
            signal = signal if np.isfinite(signal).any() else values[name]
            for found, own in ((limits.of_all, values[name]), (limits.of_signal, signal)):
                found[name] = _FIXED_LIMITS.get(name) or _robust(own, quantity.signed)
    return limits


def _robust(values: Floats, signed: bool) -> Limits:
    known = np.abs(values[np.isfinite(values)])
    low, high = np.percentile(known, _PERCENTILES) if len(known) else (0, 0)
    high = float(f"{high or known.max(initial=0) or 1:.3g}")
    if signed:
        return -high, high
    # A narrow range would paint rounding errors, or a change of 1 %, in all the colours.
    return (float(f"{low:.2g}") if 0.05 * high < low < 0.9 * high else 0.0), high


def round_number(value: float) -> float:
    """The nearest of 1, 2, 5, 10 and so on."""
    steps = 10 ** np.floor(np.log10(value)) * np.array([1, 2, 5, 10])
    return float(steps[np.argmin(np.abs(np.log(steps / value)))])
