"""Decisions about spots that several formats share."""

import numpy as np

from napari_shotr import units
from napari_shotr.io.ids import rows_of
from napari_shotr.io.times import Clock
from napari_shotr.io.wording import left_out
from napari_shotr.tracks import Bools, Calibration, Floats, Ints


def without_flat_z(position: Floats) -> Floats:
    """Drop z if it never varies: most programs write z = 0 for 2D data."""
    if position.shape[1] < 3:
        return position
    z = position[np.isfinite(position[:, 2]), 2]
    return position if len(z) and z.min() < z.max() else position[:, :2]


def calibration_without_pixel_size(space_unit: str, clock: Clock, ndim: int) -> Calibration:
    size = 1.0 if space_unit == units.PIXEL else None
    z_step = size if ndim == 3 else None
    return Calibration(space_unit, clock.unit, size, size, z_step, clock.interval)


def find_link_ends(
    ids: Ints, frame: Floats, position: Floats, source_id: Ints, target_id: Ints
) -> tuple[Ints, Ints, Bools, list[str]]:
    """The rows that links join, which of the links those are, and notices about the others."""
    source, target = rows_of(source_id, ids), rows_of(target_id, ids)
    keep = (source >= 0) & (target >= 0)
    notices = left_out(int(np.sum(~keep)), "link", "to a spot that is not in the file")

    # Some writers list a spot twice. That is harmless unless the two differ.
    first = rows_of(ids, ids)
    again = np.flatnonzero(first != np.arange(len(ids)))
    one, other = (np.column_stack([frame[rows], position[rows]]) for rows in (again, first[again]))
    differs = ((one != other) & ~(np.isnan(one) & np.isnan(other))).any(axis=1)
    if differs.any():
        disputed = first[again[differs]]
        unsure = keep & (np.isin(source, disputed) | np.isin(target, disputed))
        notices += left_out(int(unsure.sum()), "link", "to an ID that different spots share")
        keep &= ~unsure
    return source[keep], target[keep], keep, notices
