"""Where tracks end up, as a chemotaxis assay asks."""

import numpy as np

from napari_shotr.kinematics.instantaneous import Columns
from napari_shotr.kinematics.motion import Motion
from napari_shotr.ragged import Floats, ratio, sums
from napari_shotr.transport.reference import Reference

_FEWEST_FOR_RAYLEIGH = 5


def migration_columns(motion: Motion, reference: Reference, length: Floats) -> Columns:
    """Per branch. Across is a quarter turn from forward, as +y is from +x."""
    mesh, spots = motion.curves.mesh, reference.project(motion.position)
    start, end = spots.take(mesh.row), spots.take(mesh.row + 1)
    forward = sums(reference.travel(start, end), mesh.cell_offsets)
    columns = {"forward_migration_index": ratio(forward, length)}
    heading = (start.heading + end.heading)[:, :2] / 2
    if motion.tracks.ndim > 1 and heading.any():
        step = end.position - start.position
        across = sums(heading[:, 0] * step[:, 1] - heading[:, 1] * step[:, 0], mesh.cell_offsets)
        angle = np.degrees(np.arctan2(across, forward))
        columns |= {
            "perpendicular_migration_index": ratio(across, length),
            "migration_angle": np.where((across == 0) & (forward == 0), np.nan, angle),
        }
    return columns


def rayleigh_p(degrees: Floats) -> float:
    """That angles with no preferred direction are this alike, by Zar's approximation."""
    angles = np.radians(degrees[np.isfinite(degrees)])
    if (n := len(angles)) < _FEWEST_FOR_RAYLEIGH:
        return np.nan
    resultant = abs(np.exp(1j * angles).sum())
    return float(np.exp(np.sqrt(1 + 4 * n + 4 * (n**2 - resultant**2)) - (1 + 2 * n)))
