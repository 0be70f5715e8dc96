"""What the switching model's posterior says about each spot and each link, in the pieces' units."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from napari_shotr.core.mesh import Mesh, parabolas
from napari_shotr.core.scheme import Scheme
from napari_shotr.motion_model.changes import clarity
from napari_shotr.motion_model.frames import Frames
from napari_shotr.motion_model.kalman import UNIFORM
from napari_shotr.motion_model.pieces import Fit, Pieces
from napari_shotr.ragged import Floats, spread

KNOTS = np.linspace(0, 1, 5)
"""Where within each link the probability of running is given."""
_NEIGHBOUR = 1e-3
"""The say of the links on either side in a link's velocity: only where it has none of its own."""


def fit_of(pieces: Pieces, frames: Frames, expected: NDArray[np.void], shift: Floats) -> Fit:
    """Jiggling has no velocity, so what of it the curve follows counts as error (equation 13)."""
    at_spots, axes = expected[frames.seen], slice(frames.axes)
    position = pieces.position + shift[frames.seen]
    mean = np.array([position, *parabolas(Mesh.of(pieces.t, pieces.offsets, Scheme()), position)])
    errors = [
        at_spots[f"{name}_square"][:, axes] + curve * (curve - 2 * at_spots[name][:, axes])
        for name, curve in zip(("velocity", "acceleration"), mean[1:], strict=True)
    ]
    motor, square = at_spots["velocity"][:, axes], at_spots["velocity_square"][:, axes]
    doubt = np.maximum(square - motor**2, 0)
    change = clarity(pieces, motor, doubt, at_spots["acceleration"][:, axes])
    return Fit(mean, np.maximum(errors, 0), change)


def runs_from_spots(
    frames: Frames, p_run: NDArray[np.float32], expected: NDArray[np.void]
) -> tuple[Floats, Floats, Floats]:
    """Of the link from each spot: ``p_run`` at `KNOTS`, the velocity if it runs, and ``p_jump``."""
    start = np.flatnonzero(frames.seen)
    first, past = (
        spread(each, frames.offsets)[start] for each in (frames.offsets[:-1], frames.offsets[1:])
    )
    end = np.minimum(np.roll(start, -1) % len(p_run) + (start == past - 1) * len(p_run), past - 1)

    def over_link(values: Floats) -> Floats:
        own = np.add.reduceat(values, start, axis=0, dtype=float)
        return own + _NEIGHBOUR * (values[np.maximum(start - 1, first)] + values[end])

    running = over_link(expected["runs"])[:, None]
    velocity = over_link(expected["run_velocity"][:, : frames.axes]) / np.maximum(running, 1e-300)
    jumps = np.add.reduceat(np.roll(expected["jumps"], -1), start)

    place = start[:, None] + KNOTS * (end - start)[:, None]
    frame = np.rint(place).astype(np.int64)
    switches, moment = expected["switches"], np.full(len(p_run), 0.5)
    np.divide(expected["moment"], switches, out=moment, where=switches > 0)
    # The faster the run, the better two spots date its start: to √2 errors over its speed.
    sharpness = np.sqrt(1 / UNIFORM + (velocity**2).sum(axis=1, keepdims=True) / 2)
    opens, knot, closes = (
        ndtr((at - moment[frame]) * sharpness) for at in (0, place - frame + 0.5, 1)
    )
    before, after = p_run[np.maximum(frame - 1, first[:, None])], p_run[frame]
    return (
        (before + (after - before) * (knot - opens) / (closes - opens)).clip(0, 1),
        velocity,
        jumps,
    )
