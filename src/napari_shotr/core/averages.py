"""The paper's per-track velocities that need only the spots."""

import numpy as np

from napari_shotr.core.mesh import Mesh
from napari_shotr.core.scheme import Floats


def durations(mesh: Mesh) -> Floats:
    return mesh.t[mesh.offsets[1:] - 1] - mesh.t[mesh.offsets[:-1]]


def displacements(mesh: Mesh, position: Floats) -> Floats:
    return position[mesh.offsets[1:] - 1] - position[mesh.offsets[:-1]]


def link_velocities(mesh: Mesh, position: Floats) -> Floats:
    return (position[mesh.row + 1] - position[mesh.row]) / mesh.width[:, None]


def mean_over_links(mesh: Mesh, per_link: Floats) -> Floats:
    """The unweighted mean per track of (cells,) or (cells, axes) values."""
    bounds = mesh.cell_offsets
    return (np.add.reduceat(per_link, bounds[:-1], axis=0).T / np.diff(bounds)).T
