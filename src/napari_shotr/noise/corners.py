"""Round the corners of a stop-and-go path, as far as the data bear out.

Real starts take time. How much rounding suits a file is judged by Stein's unbiased estimate of the
error, for which some pieces are smoothed a second time with a little more noise added.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solveh_banded

from napari_shotr.noise.chain import Chain
from napari_shotr.ragged import Floats, rank_of_rows, spread

WIDTHS = 0.6 * 1.3 ** np.arange(12)
"""Frames per radian of the frequency that is halved."""
_OPTIMISM, _AS_GOOD = 1.25, 10
"""Stein's factor is 2, but the nudge adds noise of its own. Of widths that fit the positions about
as well, the widest gives the best velocity."""


class Rounding:
    """A penalty on third differences."""

    def __init__(self, chain: Chain) -> None:
        self.step = chain.step
        self.rate = 1 / np.maximum(chain.duration, 0.05)
        self.whole = rank_of_rows(chain.offsets) >= 3
        first, middle, last = (np.roll(self.rate, lag) for lag in (2, 1, 0))
        # Of a node and the three before it, earliest first.
        self.weights = self.whole * np.array([-first, first + 2 * middle, -2 * middle - last, last])
        self.band = np.zeros(self.weights.shape)
        for a in range(4):
            for b in range(a, 4):
                self.band[b - a] += np.roll(self.weights[a] * self.weights[b], a - 3)

    def of(self, shift: Floats, width: float) -> Floats:
        """The shifts, (axes, nodes), after rounding."""
        if not width:
            return shift
        velocity = (self.step + np.diff(shift, prepend=0)) * self.rate
        jerk = np.diff(velocity, 2, prepend=np.zeros((len(shift), 2)))
        force = sum(np.roll(self.weights[a] * jerk, a - 3, axis=1) for a in range(4))
        band = self.band.copy()
        band[0] += width**-6
        return shift - solveh_banded(band, np.transpose(force), lower=True, check_finite=False).T


def best_rounding(
    chain: Chain, shift: Floats, nudge: Floats, nudged_shift: Floats, trust: Floats
) -> tuple[float, Floats]:
    """The width to use, and the share of noise that it leaves in velocity and in acceleration.

    ``nudged_shift`` is what ``shift`` becomes when the spots are moved by ``nudge``. Each piece
    counts by its ``trust``.
    """
    plain, nudged = Rounding(chain), Rounding(chain.moved(nudge))
    weight = spread(trust, chain.offsets) * chain.seen
    best, least, gains = 0.0, np.inf, {}
    for width in (0.0, *WIDTHS):
        rounded = plain.of(shift, width)
        response = nudge + nudged.of(nudged_shift, width) - rounded
        risk = (rounded**2 + _OPTIMISM * response * nudge / np.mean(nudge**2)).sum(axis=0) @ weight
        if risk < least + _AS_GOOD:
            best, least = width, min(risk, least)
            changes = (np.diff(response, order, prepend=response[:, :order]) for order in (1, 2))
            gains[width] = np.array([(each**2 @ (weight * plain.whole)).sum() for each in changes])
        else:
            break
    return best, (gains[best] + 1e-300) / (gains[0] + 1e-300)
