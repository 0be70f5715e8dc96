"""Each branch's length, speeds and shape: the columns that every run has, and filters go by."""

from functools import reduce
from itertools import combinations

import numpy as np

from napari_shotr.core.length import cell_lengths
from napari_shotr.core.mesh import displacements, durations, link_velocities, mean_over_links
from napari_shotr.core.piecewise import gauss_points
from napari_shotr.kinematics.directed import rest_columns, surely_running
from napari_shotr.kinematics.instantaneous import Columns, per_axis
from napari_shotr.kinematics.motion import Motion
from napari_shotr.kinematics.noise_notice import error_in_plane
from napari_shotr.ragged import Bools, Floats, links, medians, norm, ratio, spread, sums

_LEFT_BY_DENOISING = 0.5
"""The least share of its detected length that a track with no run must keep. Derived: a random walk
that is smoothed further looks over twice as straight as it is."""


def shape_columns(motion: Motion) -> Columns:
    """One value per branch. Those named ``link`` come from the detected spots, as in TrackMate."""
    tracks, curves, mesh = motion.tracks, motion.curves, motion.curves.mesh
    duration = durations(mesh)
    length = curves.sum_per_track(cell_lengths(curves))
    displacement = displacements(mesh, motion.position)
    link_velocity = link_velocities(mesh, tracks.position)
    link_speed, cells = norm(link_velocity), mesh.cell_offsets
    mean_link_speed = mean_over_links(mesh, link_speed)
    deviation = link_speed - spread(mean_link_speed, cells)
    from_start = motion.position - spread(motion.position[tracks.offsets[:-1]], tracks.offsets)
    sure = _resolved(motion, length)
    return {
        "n_spots": tracks.n_spots,
        "n_gaps": curves.sum_per_track(motion.in_gap.astype(float)).astype(np.int64),
        "degree": curves.track_degrees(),
        "t_start": tracks.t[tracks.offsets[:-1]],
        "duration": duration,
        "length": length,
        "displacement": norm(displacement),
        "mean_speed": length / duration,
        **per_axis("displacement_v{}", displacement / duration[:, None]),
        **per_axis("mean_link_v{}", mean_over_links(mesh, link_velocity)),
        "mean_link_speed": mean_link_speed,
        "max_speed": _max_speed(motion),
        "straightness": np.minimum(ratio(norm(displacement), length * sure), 1),
        "localization_error": error_in_plane(motion),
        **per_axis("localization_error_{}", motion.noise),
        **(rest_columns(motion) if motion.drive else {}),
        "max_distance": np.maximum.reduceat(norm(from_start), tracks.offsets[:-1]),
        "sd_link_speed": np.sqrt(ratio(sums(deviation**2, cells), tracks.n_spots - 2)),
        # Of an even number, TrackMate takes the upper of the two in the middle.
        "median_link_speed": -medians(-link_speed, cells),
        "mean_turning_rate": np.where(sure | (length == 0), _turning_rate(motion), np.nan),
    }


def _resolved(motion: Motion, length: Floats) -> Bools:
    """False where denoising leaves too little of a track for its shape to be the particle's.

    What is left of a still particle is a short, straight line in a random direction.
    """
    if motion.denoised is None or motion.drive is None:
        return np.ones(len(length), bool)
    detected = sums(
        norm(links(motion.tracks.position, motion.tracks.offsets)[0]),
        motion.curves.mesh.cell_offsets,
    )
    runs = motion.curves.sum_per_track(surely_running(motion.drive).astype(float)) > 0
    return runs | (length >= _LEFT_BY_DENOISING * detected)


def _turning_rate(motion: Motion) -> np.ndarray:
    """As in TrackMate: each turn counts over the time of the link that follows it."""
    mesh = motion.curves.mesh
    after = np.ascontiguousarray(link_velocities(mesh, motion.position).T)
    before = np.roll(after, 1, axis=1)
    planes = combinations(range(len(after)), 2)
    across = np.sqrt(sum((before[a] * after[b] - before[b] * after[a]) ** 2 for a, b in planes))
    # Adding 0 turns -0 into 0, so that standing still is no turn.
    angle = np.arctan2(across, np.einsum("an,an->n", before, after) + 0.0)
    angle[mesh.cell_offsets[:-1]] = 0
    return ratio(sums(angle / mesh.width, mesh.cell_offsets), motion.tracks.n_spots - 2)


def _max_speed(motion: Motion) -> np.ndarray:
    """The highest speed at any spot or Gauss point."""
    curves = motion.curves
    u, _ = gauss_points(curves.degree + 1)
    # A point at a time, since memory for all of them takes longer than the sums.
    inside = reduce(np.maximum, (norm(curves.in_every_cell(at, 1)[:, 0]) for at in u[:, None]))
    return np.maximum(
        np.maximum.reduceat(inside, curves.mesh.cell_offsets[:-1]),
        np.maximum.reduceat(norm(curves.at_spots(1)), curves.mesh.offsets[:-1]),
    )
