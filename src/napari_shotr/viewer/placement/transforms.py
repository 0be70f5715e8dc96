"""Where a layer lies in napari's world, and what that says about calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pint
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from napari_shotr import units
from napari_shotr.ragged import Floats
from napari_shotr.tracks import Calibration
from napari_shotr.units import PIXEL

# To pint, px is the pixel of web pages, which is 1/96 inch long.
_PX = "css_pixel"


@dataclass(frozen=True, eq=False)
class Transform:
    """``world = affine(data * scale + translate)``, with an entry for each axis of a layer."""

    scale: Floats
    translate: Floats
    affine: Floats
    units: tuple[str, ...]
    """As pint names them."""

    @classmethod
    def of(cls, layer: Layer) -> Transform:
        scale, translate = np.array(layer.scale, float), np.array(layer.translate, float)
        affine = np.array(layer.affine.affine_matrix, float)
        if np.any(layer.shear) or not np.array_equal(layer.rotate, np.eye(layer.ndim)):
            turned = CompositeAffine(scale, translate, rotate=layer.rotate, shear=layer.shear)
            affine = affine @ turned.affine_matrix @ np.linalg.inv(_matrix(scale, translate))
        return cls(scale, translate, affine, tuple(str(unit) for unit in layer.units))

    @classmethod
    def scaling(cls, scale: Sequence[float] | Floats, units: Sequence[str] = ()) -> Transform:
        count, registry = len(scale), pint.get_application_registry()
        names = tuple(str(registry.Unit(unit)) for unit in units) or (PIXEL,) * count
        return cls(np.array(scale, float), np.zeros(count), np.eye(count + 1), names)

    def same_as(self, other: Transform) -> bool:
        return self.units == other.units and np.allclose(self.matrix, other.matrix, 1e-12, 0)

    @property
    def matrix(self) -> Floats:
        return self.affine @ _matrix(self.scale, self.translate)

    @property
    def is_plain(self) -> bool:
        """One world unit per pixel, as napari's own readers leave a layer."""
        return bool((self.scale[-2:] == 1).all()) and self.units[-1] in (PIXEL, _PX)

    def of_axes(self, axes: Sequence[int]) -> Transform:
        rows = [*axes, len(self.scale)]
        return Transform(
            self.scale[list(axes)],
            self.translate[list(axes)],
            self.affine[np.ix_(rows, rows)],
            tuple(self.units[axis] for axis in axes),
        )

    @property
    def plane(self) -> Transform:
        """Of y and x alone."""
        return self.of_axes(range(len(self.scale) - 2, len(self.scale)))

    def scaled(self, factors: Floats) -> Transform:
        return replace(self, scale=self.scale * factors)

    def to_world(self, data: Floats, world_units: Sequence[Any] | None) -> Floats:
        matrix = self.matrix
        return (data @ matrix[:-1, :-1].T + matrix[:-1, -1]) * self._factors(world_units)

    def to_data(self, world: Floats, world_units: Sequence[Any] | None) -> Floats:
        inverse = np.linalg.inv(self.matrix)
        return (world / self._factors(world_units)) @ inverse[:-1, :-1].T + inverse[:-1, -1]

    def _factors(self, world_units: Sequence[Any] | None) -> Floats:
        """napari draws layers in nm and in µm together, but does not convert their coordinates."""
        if world_units is None:
            return np.ones(len(self.units))
        pairs = zip(self.units, world_units[-len(self.units) :], strict=True)
        return np.array([convert(1.0, own, str(world)) or 1.0 for own, world in pairs])

    def keywords(self) -> dict[str, Any]:
        return {
            "scale": self.scale,
            "translate": self.translate,
            "affine": self.affine,
            "units": self.units,
        }

    def apply_to(self, layer: Layer) -> bool:
        """Returns whether that changed anything."""
        if self.same_as(Transform.of(layer)):
            return False
        layer.scale, layer.translate, layer.units = self.scale, self.translate, self.units
        if not np.array_equal(layer.affine.affine_matrix, self.affine):
            layer.affine = self.affine
        return True


def convert(value: float, source: str, target: str) -> float | None:
    """``None`` if the units measure different things."""
    if source == target:
        return value
    try:
        return float(pint.get_application_registry().Quantity(value, source).to(target).magnitude)
    except pint.PintError:
        return None


def physical_unit(pint_name: str, default: str) -> tuple[str, float] | None:
    """Our name for a unit of the same kind as ``default``, and the factor that converts to it."""
    factor = convert(1.0, pint_name, default)
    if factor is None or pint_name == _PX:
        return None
    name = units.canonical_unit(pint_name)
    return (name, 1.0) if units.is_length(name) or units.is_time(name) else (default, factor)


def calibration_of(transform: Transform, roles: str) -> Calibration:
    """What a movie's transform says in physical units. ``roles`` names its axes, as in TZYX."""
    sizes = np.linalg.norm(transform.matrix[:-1, :-1], axis=0)

    def size(role: str, unit: str) -> float | None:
        axis = roles.find(role)
        if axis < 0 or not physical_unit(transform.units[axis], unit):
            return None
        return convert(float(sizes[axis]), transform.units[axis], unit)

    calibration = Calibration()
    if space := physical_unit(transform.units[roles.index("X")], units.MICROMETRE):
        width, height, depth = (size(role, space[0]) for role in "XYZ")
        calibration = Calibration(space[0], pixel_width=width, pixel_height=height, z_step=depth)
    if time := physical_unit(transform.units[roles.index("T")], units.SECOND):
        calibration = replace(calibration, time_unit=time[0], frame_interval=size("T", time[0]))
    return calibration


def _matrix(scale: Floats, translate: Floats) -> Floats:
    matrix = np.diag([*scale, 1.0])
    matrix[:-1, -1] = translate
    return matrix
