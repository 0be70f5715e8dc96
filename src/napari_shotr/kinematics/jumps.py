"""The change of velocity that the paper's curves make in jumps, and acceleration leaves out."""

import numpy as np

from napari_shotr.core.piecewise import gauss_points
from napari_shotr.kinematics.motion import Motion
from napari_shotr.notices import Notice
from napari_shotr.ragged import norm

JUMPS = "velocity-jumps"

_WORTH_SAYING, _MISLEADING = 0.01, 0.1


def share_in_jumps(motion: Motion, branch: int | None = None) -> float:
    """Of all change of velocity within the curved links, in one branch or in all of them."""
    curves, mesh = motion.curves, motion.curves.mesh
    cell = np.arange(*mesh.cell_offsets[[0, -1] if branch is None else [branch, branch + 1]])
    cell = cell[~curves.straight[cell]]
    if motion.scheme.joins_smoothly or not len(cell):
        return 0
    after = cell[~mesh.opens_segment[cell]]
    edge = np.full(len(after), 0.5)
    jumps = norm(curves.in_cells(after, -edge, 1) - curves.in_cells(after - 1, edge, 1)).sum()
    within = sum(
        weight * mesh.width[cell] @ norm(curves.in_cells(cell, np.full(len(cell), u), 2))
        for u, weight in zip(*gauss_points(curves.degree + 1), strict=True)
    )
    # Steady motion has nothing but rounding errors in either.
    rounding = motion.least_speed[slice(None) if branch is None else branch].mean() * len(cell)
    return float(jumps / (jumps + within)) if jumps > rounding else 0


def about_jumps(motion: Motion) -> list[Notice]:
    """For whoever looks at acceleration."""
    if (share := share_in_jumps(motion)) < _WORTH_SAYING:
        return []
    remedy = "Choose smooth joins" if motion.denoised else "Turn on denoising, or smooth joins"
    text = (
        f"Acceleration leaves out {100 * share:.0f} % of the change of velocity, which the "
        f"paper's curves make in jumps at the spots. {remedy} (continuity velocity)."
    )
    return [Notice(text, JUMPS, "warning" if share > _MISLEADING else "info")]
