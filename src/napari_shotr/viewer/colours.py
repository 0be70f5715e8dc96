"""Colour maps with fixed limits, so that a colour means one value whatever is drawn."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from napari.utils.colormaps import AVAILABLE_COLORMAPS, Colormap, ensure_colormap

from napari_shotr.viewer.quantities import QUANTITIES, Limits

UNKNOWN = (0.5, 0.5, 0.5, 1.0)
STATE_COLOURS = {"retrograde": "#3d9bff", "pause": "#d0d0d0", "anterograde": "#ff7a2e"}

_STEPS = 1024


class Ranged(Colormap):
    """napari scales a feature from its least to its greatest value, unless its map does that."""

    limits: Limits = (0.0, 1.0)
    gamma: float = 1.0

    def map(self, values: Any) -> Any:
        low, high = self.limits
        share = np.clip((np.atleast_1d(values) - low) / (high - low), 0, 1)
        table = np.vstack([super().map(np.linspace(0, 1, _STEPS + 1) ** self.gamma), UNKNOWN])
        rows = np.where(np.isnan(share), _STEPS + 1, np.round(share * _STEPS))
        return table.astype(np.float32).take(rows.astype(np.intp), axis=0)


def ranged(base: Colormap, limits: Limits, gamma: float = 1.0) -> Ranged:
    return Ranged(
        base.colors,
        controls=base.controls,
        interpolation=base.interpolation,
        limits=limits,
        gamma=gamma,
    )


def default_colormap(quantity: str) -> Colormap:
    return _colormaps()["state" if quantity == "state" else QUANTITIES[quantity].signed]


@cache
def _colormaps() -> dict[str | bool, Colormap]:
    # Without its darkest ends, which vanish on a fluorescence movie.
    bright_turbo = AVAILABLE_COLORMAPS["turbo"].map(np.linspace(0.1, 0.9, 64))
    diverging = ["#1f6bff", "#86b9f7", "#e8e8e8", "#f9a66c", "#f2380f"]
    states = Colormap(list(STATE_COLOURS.values()), name="SHOT-R states", interpolation="zero")
    return {
        False: ensure_colormap(Colormap(bright_turbo, name="SHOT-R magnitude")),
        True: ensure_colormap(Colormap(diverging, name="SHOT-R signed")),
        "state": ensure_colormap(states),
    }
