"""The instants at which conditions on the curves change."""

from collections.abc import Callable

import numpy as np

from napari_shotr.tracks import Bools, Floats

_HALVINGS = 24


def edge_between(holds: Callable[[Floats], Bools], inside: Floats, outside: Floats) -> Floats:
    """By bisection, where each of many conditions stops holding, from ``inside`` to ``outside``."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        within = holds(middle)
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return (inside + outside) / 2
