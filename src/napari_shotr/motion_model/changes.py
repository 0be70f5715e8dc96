"""Where the velocity detectably changes: starts, stops and turns (equation 17).

The moment of a start is seldom known to a frame, so no single spot's acceleration stands out. The
velocities some frames before and after it do differ.
"""

from __future__ import annotations

import numpy as np

from napari_shotr.motion_model.pieces import Pieces
from napari_shotr.ragged import Floats, spread

REACHES = 1, 2, 4, 8, 16
"""Spots on either side. Tuned on real lysosomes, whose starts are dated to about ten frames."""
COARSE = 8
"""From this reach on, a change counts only where no shorter reach has dated it. Tuned on
`accelerating`."""
CHI_SQUARE_99 = {1: 6.634897, 2: 9.210340, 3: 11.344867}
"""By the number of axes. Stricter than 95 %, since each spot is tested at several reaches."""
OWN_SHARE = 0.5
"""A change counts for a spot whose own acceleration is this share of its mean rate, or more.
Otherwise a start would mark the steady frames around it. Tuned on `accelerating`."""
WAVERING = 0.02, 0.006
"""The share of its speed by which a velocity may waver with no mark, as an SD, and more for each
spot of the reach. The switching model makes small kinks of a gentle bend. Tuned on
`accelerating`."""
PLAIN = 2
"""Derived: the clarity between a plain change and none then passes 1 half way."""


def clarity(pieces: Pieces, velocity: Floats, variance: Floats, acceleration: Floats) -> Floats:
    """(spots,) from 0 to `PLAIN`, and over 1 for a detectable change. It takes (spots, axes)."""
    first, past = (
        spread(each, pieces.offsets) for each in (pieces.offsets[:-1], pieces.offsets[1:])
    )
    spot, best = np.arange(len(velocity)), np.zeros(len(velocity))
    speed_squared = (velocity**2).sum(axis=1, keepdims=True)
    for reach in REACHES:
        doubt = variance + (WAVERING[0] + WAVERING[1] * reach) ** 2 * speed_squared + 1e-12
        before, after = np.maximum(spot - reach, first), np.minimum(spot + reach, past - 1)
        change = velocity[after] - velocity[before]
        chi_square = (change**2 / (doubt[after] + doubt[before])).sum(axis=1)
        own = (acceleration * change).sum(axis=1) * (pieces.t[after] - pieces.t[before])
        counts = own > OWN_SHARE * (change**2).sum(axis=1)
        if reach >= COARSE:
            marked = np.append(0, np.cumsum(best > 1))
            counts &= marked[after + 1] == marked[before]
        np.maximum(best, counts * chi_square / CHI_SQUARE_99[velocity.shape[1]], out=best)
    return np.minimum(best, PLAIN)
