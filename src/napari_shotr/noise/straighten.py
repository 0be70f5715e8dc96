"""Unbend tracks, so that motion along a winding path falls on the first axis.

Turning each step by a slowly changing angle leaves the noise as it was. A particle that stops, or
reverses, is then expected to go on along the same line.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from napari_shotr.noise.pieces import Batch
from napari_shotr.ragged import Floats, Ints, owner_of_rows, spread, sums

WIDTH = 16
"""Spots: the SD of the window over which the path's direction is taken."""


def blurred(values: Floats, offsets: Ints, width: float) -> Floats:
    reach = int(3 * width)
    rows = np.arange(len(values)) + reach * owner_of_rows(offsets)
    apart = np.zeros(rows[-1] + 1)
    apart[rows] = values
    return gaussian_filter1d(apart, width, mode="constant", radius=reach)[rows]


def _turn(vectors: Floats, axis: int, angle: Floats) -> None:
    cos, sin = np.cos(angle), np.sin(angle)
    first, other = vectors[..., 0], vectors[..., axis]
    vectors[..., 0], vectors[..., axis] = cos * first + sin * other, cos * other - sin * first


def path_axes(velocity: Floats, offsets: Ints) -> Floats:
    """(spots, batch's axes, straightened axes), from a rough estimate of the velocity."""
    count, axes = velocity.shape
    # The batch's own axes ride along, to record the turns.
    turned = np.concatenate([np.tile(np.eye(axes)[:, None], (1, count, 1)), velocity[None]])
    for axis in range(1, axes):
        # Doubling the angle makes forward and backward count alike.
        doubled = (turned[-1, :, 0] + 1j * turned[-1, :, axis]) ** 2
        local = np.array([blurred(part, offsets, 16) for part in (doubled.real, doubled.imag)])
        overall = spread(sums(doubled, offsets) / np.diff(offsets), offsets)
        _turn(turned, axis, np.unwrap(np.angle(local[0] + 1j * local[1] + 0.02 * overall)) / 2)
    return turned[:-1].transpose(1, 0, 2)


def cost_of_straightening(batch: Batch, bends: Floats) -> Floats:
    """Log evidence that a piece gains unfairly, because its angles were fitted to its own spots.

    Akaike's correction: one for each angle and independent window, as far as it is followed.
    """
    windows = np.diff(batch.offsets) / (2 * np.sqrt(np.pi) * WIDTH)
    return bends.sum(axis=1) * windows * batch.travels
