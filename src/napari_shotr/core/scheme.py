"""The choices that define a reconstruction."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

LIMITERS = ("cweno", "cweno-linear", "none")
STENCILS = ("symmetric", "wide")
MAX_DEGREE = 9

# Cells handled at a time: few enough that a block's temporaries stay in the processor's cache.
BLOCK = 16384
# For matrix products, which BLAS would share between threads, at a loss, if they were larger.
SMALL_BLOCK = 8192


@dataclass(frozen=True)
class Scheme:
    degree: int = 3
    limiter: str = "cweno"
    stencil: str = "symmetric"
    longest_link: float | None = None
    """Links that last longer, in the units of time, are straight."""
    longest_in_steps: float = 0
    """But not if they last at most this many times the track's own step at that place."""

    def __post_init__(self) -> None:
        whole = isinstance(self.degree, Integral) and not isinstance(self.degree, bool)
        if not whole or not 1 <= self.degree <= MAX_DEGREE:
            raise ValueError(
                f"degree must be a whole number from 1 to {MAX_DEGREE}, not {self.degree!r}."
            )
        if self.limiter not in LIMITERS:
            raise ValueError(f"limiter must be one of {', '.join(LIMITERS)}, not {self.limiter!r}.")
        if self.stencil not in STENCILS:
            raise ValueError(f"stencil must be one of {', '.join(STENCILS)}, not {self.stencil!r}.")
        if self.longest_link is not None and not (
            isinstance(self.longest_link, Real) and self.longest_link > 0
        ):
            raise ValueError(f"longest_link must be a positive number, not {self.longest_link!r}.")

    @property
    def cells_before(self) -> int:
        """How many cells the stencil reaches back. It reaches ``degree`` cells forward."""
        return self.degree + (self.stencil == "wide")

    @property
    def stencil_size(self) -> int:
        """Spots in a full stencil."""
        return self.cells_before + self.degree + 2


def blocks(count: int, size: int = BLOCK) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
