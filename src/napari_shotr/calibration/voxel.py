"""The size of a voxel along each axis, and whether positions fit a picture."""

from dataclasses import replace

import numpy as np

from napari_shotr import units
from napari_shotr.ragged import Floats
from napari_shotr.tracks import Calibration

Size = tuple[int, int]
"""Width and height, in pixels."""

# Drift correction moves spots a little way out of the picture.
_MARGIN = 0.05


def voxel_of(calibration: Calibration, ndim: int = 3) -> Floats:
    """Along x, y and z, in the calibration's unit. NaN where it is unknown."""
    width = calibration.pixel_width
    sizes = (width, calibration.pixel_height or width, calibration.z_step)
    unknown = 1.0 if calibration.space_unit == units.PIXEL else np.nan
    return np.array([size or unknown for size in sizes[:ndim]], np.float64)


def with_voxel(own: Calibration, unit: str, voxel: Floats) -> Calibration:
    width, height, depth, *_ = (None if np.isnan(s) else float(s) for s in (*voxel, *[np.nan] * 3))
    return replace(own, space_unit=unit, pixel_width=width, pixel_height=height, z_step=depth)


def within_picture(pixels: Floats, size: Size) -> bool:
    """``pixels`` are rows of x and y."""
    return bool(np.abs((pixels + 0.5) / size - 0.5).max() <= 0.5 + _MARGIN)
