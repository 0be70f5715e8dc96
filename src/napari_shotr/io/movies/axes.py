"""Which axis of a movie is time, depth or a channel, as far as its tracks can tell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import permutations

from napari_shotr.tracks import RecordedMovie

_MOST_SAMPLES = 4
# How reluctantly an axis stored under one name is given another role. ImageJ saves a plain stack
# as Z whatever it holds, and tifffile's ImageJ files call it C.
_RELUCTANCE = {"T": 40, "Z": 20, "C": 30, "S": 35}


def movie_axes(
    shape: Sequence[int], stored_axes: str | None, recorded: RecordedMovie | None, ndim: int
) -> str | None:
    """The role of each axis (T, Z, C, Y or X) for tracks with ``ndim`` space dimensions.

    ``None`` if the tracks cannot come from this movie. T, Y and X appear once, and so does Z for 3D
    tracks. RGB samples count as C, so C may repeat. With 2D tracks, Z appears only for an axis of
    length 1, or for a stored Z axis beside a time axis: the tracks of a projection.
    """
    recorded = recorded or RecordedMovie()
    stored = (stored_axes or "").upper()
    if len(stored) != len(shape):
        stored = "Q" * len(shape)
    for y, x in _planes(shape, stored):
        if recorded.height in (None, shape[y]) and recorded.width in (None, shape[x]):
            roles = _roles(shape, stored, recorded, ndim, {y: "Y", x: "X"})
            if roles:
                return roles
    return None


def _planes(shape: Sequence[int], stored: str) -> Iterator[tuple[int, int]]:
    """The axes that may be Y and X, the likeliest first."""
    last = len(shape) - 1
    if "Y" in stored and "X" in stored:
        yield stored.index("Y"), stored.index("X")
    elif len(shape) > 2 and shape[-1] <= _MOST_SAMPLES:
        yield last - 2, last - 1
    elif len(shape) > 1:
        yield last - 1, last


def _roles(
    shape: Sequence[int], stored: str, recorded: RecordedMovie, ndim: int, roles: dict[int, str]
) -> str | None:
    roles |= {axis: "C" for axis in range(max(roles) + 1, len(shape)) if stored[axis] in "SQ"}
    free = [axis for axis in range(len(shape)) if axis not in roles and shape[axis] > 1]
    needed = "TZ" if ndim == 3 else "T"
    if ndim == 2 and recorded.slices is None and {"T", "Z"} <= {stored[axis] for axis in free}:
        needed = "TZ"
    if not len(needed) <= len(free) <= len(needed) + 1:
        return None
    lengths = {"T": recorded.frames, "Z": recorded.slices, "C": None}

    def fits(role: str, axis: int) -> bool:
        if role == "C":
            return stored[axis] not in "TZ" or shape[axis] <= _MOST_SAMPLES
        return lengths[role] in (None, shape[axis])

    def cost(role: str, axis: int) -> int:
        renamed = 0 if stored[axis] == role else _RELUCTANCE.get(stored[axis], 0)
        return renamed + (role == "C" and shape[axis] > _MOST_SAMPLES)

    def is_credible(order: tuple[str, ...]) -> bool:
        """A file that names a time axis is believed about depth and channels too."""
        changes = {stored[axis] + role for role, axis in zip(order, free, strict=True)}
        confused = (
            {"TT", "ZC"} <= changes
            or ("CZ" in changes and recorded.slices is None)
            or ("CT" in changes and recorded.frames is None)
        )
        names_time = any(stored[axis] == "T" for axis in free)
        return all(map(fits, order, free)) and not (names_time and confused)

    # The first of equally good orders is ImageJ's, TZC.
    orders = list(filter(is_credible, permutations((needed + "C")[: len(free)])))
    if not orders:
        return None
    roles |= dict(zip(free, min(orders, key=lambda o: sum(map(cost, o, free))), strict=True))
    for axis in reversed(range(len(shape))):
        if axis not in roles:
            spare = (r for r in stored[axis] + "CZ" if r in "CZ" and r not in roles.values())
            roles[axis] = next(spare, "C")
    return "".join(roles[axis] for axis in range(len(shape)))
