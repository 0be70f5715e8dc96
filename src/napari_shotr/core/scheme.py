"""The choices that define a reconstruction."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

LIMITERS = ("cweno", "cweno-linear", "none")
STENCILS = ("symmetric", "wide")
CONTINUITIES = ("position", "velocity")
MAX_DEGREE = 9

# Cells handled at a time: few enough that a block's temporaries stay in the processor's cache.
BLOCK = 16384
# In one matrix product. BLAS would share a larger one between threads, at a loss.
MULTIPLICATIONS = 500_000


@dataclass(frozen=True)
class Scheme:
    degree: int = 3
    limiter: str = "cweno"
    stencil: str = "symmetric"
    longest_link: float | None = None
    """Links that last longer, in the units of time, are straight."""
    longest_in_steps: float = 0
    """But not if they last at most this many times the track's own step at that place."""
    continuity: str = "position"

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
        if self.continuity not in CONTINUITIES:
            raise ValueError(
                f"continuity must be one of {', '.join(CONTINUITIES)}, not {self.continuity!r}."
            )
        if self.continuity == "velocity" and self.limiter == "cweno-linear":
            raise ValueError(
                "With the limiter cweno-linear the curve misses spots, so its velocity cannot be "
                'continuous. Choose another limiter, or continuity="position".'
            )
        if self.longest_link is not None and not (
            isinstance(self.longest_link, Real) and self.longest_link > 0
        ):
            raise ValueError(f"longest_link must be a positive number, not {self.longest_link!r}.")

    @property
    def joins_smoothly(self) -> bool:
        """Degree 1 is linear linking, whose corners stay."""
        return self.continuity == "velocity" and self.degree > 1

    @property
    def highest_power(self) -> int:
        """It takes a quintic to join a sharp start with little overshoot."""
        return max(self.degree, 5) if self.joins_smoothly else self.degree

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
