"""The two reconstructions that the check compares, and how finely they can be told apart."""

from dataclasses import replace

import numpy as np

from napari_shotr.analysis.kinematics import norm
from napari_shotr.analysis.motion import Motion
from napari_shotr.core import averages
from napari_shotr.core.fit import fit
from napari_shotr.core.piecewise import Piecewise
from napari_shotr.core.scheme import Scheme
from napari_shotr.tracks import Floats, Tracks

_ROUNDINGS = 256


def compared_degree(motion: Motion) -> int:
    """The run's own, unless that is linear linking, which would be compared with itself."""
    return motion.scheme.degree if motion.scheme.degree > 1 else Scheme().degree


def shotr_curves(motion: Motion) -> Piecewise:
    if motion.scheme.degree == compared_degree(motion):
        return motion.curves
    scheme = replace(motion.scheme, degree=compared_degree(motion))
    return fit(motion.tracks.t, motion.position, motion.tracks.offsets, scheme)


def linear_links(tracks: Tracks, position: Floats) -> Piecewise:
    return fit(tracks.t, position, tracks.offsets, Scheme(degree=1))


def rounding_error(motion: Motion) -> Floats:
    """(branches,) distances below this come from arithmetic, and must not decide a test."""
    tracks, mesh = motion.tracks, motion.curves.mesh
    speed = norm(averages.link_velocities(mesh, tracks.position))
    size = norm(tracks.position)[mesh.row] + speed * (np.abs(tracks.t[mesh.row]) + mesh.width)
    return _ROUNDINGS * np.finfo(float).eps * np.maximum.reduceat(size, mesh.cell_offsets[:-1])
