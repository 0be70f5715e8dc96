"""A drawn path as the smooth line that was meant. Beside a corner, distance along it would jump."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from napari_shotr.ragged import Floats, norm, offsets_of, owner_of_rows, rank_of_rows

_SHARP = np.radians(65)
"""A gentler corner is a point on a bend. A sharper one is a corner of the axon."""
_CUT = 0.2
"""The share of its shorter side over which a sharp corner is rounded."""
_FINEST_TURN = np.radians(0.1)
_MOST_POINTS = 20_000
_FREEHAND_POINTS, _FREEHAND_BLUR = 20, 3


def smoothed(points: Floats) -> Floats:
    """Many points on a curve through these, which must differ from their neighbours."""
    if len(points) < 3:
        return points
    points, tangents = _with_tangents(_without_jitter(points))
    sides = np.diff(points, axis=0)
    sizes = norm(sides)
    ends = np.array([tangents[:-1], tangents[1:]])
    angles = np.arccos(np.einsum("ena,na->en", ends, sides / sizes[:, None]).clip(-1, 1))
    # A long side beside a short one was meant to be straight.
    beside = np.minimum(sizes, 2 * np.array([np.r_[np.inf, sizes[:-1]], np.r_[sizes[1:], np.inf]]))
    # With these handles a cubic follows a circle.
    handles = ends * (beside / (3 * np.cos(angles / 2) ** 2).clip(1.5))[..., None]
    turn = angles.sum(axis=0)
    counts = np.ceil(turn / max(_FINEST_TURN, turn.sum() / _MOST_POINTS) + 1e-9).astype(np.int64)
    offsets = offsets_of(counts)
    side = owner_of_rows(offsets)
    u = (rank_of_rows(offsets) / counts[side])[:, None]
    curve = points[side] + sides[side] * u**2 * (3 - 2 * u)
    curve += 3 * u * (1 - u) * ((1 - u) * handles[0, side] - u * handles[1, side])
    return distinct(np.vstack([curve, points[-1]]))


def distinct(points: Floats) -> Floats:
    return points[np.append(True, norm(np.diff(points, axis=0)) > 0)]


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(norm(vectors), 1e-300)[:, None]


def _without_jitter(points: Floats) -> Floats:
    """A freehand line turns left and right from pixel to pixel."""
    turns = np.diff(_unit(np.diff(points, axis=0)), axis=0)
    if len(points) < _FREEHAND_POINTS or np.vdot(turns[1:], turns[:-1]) > -1e-9:
        return points
    margin = 4 * _FREEHAND_BLUR
    longer = np.pad(points, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    even = gaussian_filter1d(longer, _FREEHAND_BLUR, axis=0)[margin:-margin]
    return distinct(np.vstack([even[:-_FREEHAND_BLUR:_FREEHAND_BLUR], even[-1]]))


def _with_tangents(points: Floats) -> tuple[Floats, Floats]:
    """Those of the circle through each point and its neighbours. A sharp corner becomes two."""
    sizes = norm(np.diff(points, axis=0))[:, None]
    headings = np.diff(points, axis=0) / sizes
    tangents = _unit(headings[:-1] * sizes[1:] + headings[1:] * sizes[:-1])
    sharp = np.einsum("na,na->n", headings[:-1], headings[1:]) < np.cos(_SHARP)
    knots: list[tuple[Floats, Floats]] = []
    for k, point in enumerate(points[1:-1]):
        if sharp[k]:
            cut = _CUT * min(sizes[k, 0], sizes[k + 1, 0])
            knots += [(point - cut * headings[k], headings[k])]
            knots += [(point + cut * headings[k + 1], headings[k + 1])]
        else:
            knots.append((point, tangents[k]))

    def mirrored(tangent: Floats, heading: Floats) -> Floats:
        return 2 * (tangent @ heading) * heading - tangent

    # The ends go on round the same bend, unless their side is much longer than the next.
    first, last = mirrored(knots[0][1], headings[0]), mirrored(knots[-1][1], headings[-1])
    knots.insert(0, (points[0], first if sizes[0] < 2 * sizes[1] else headings[0]))
    knots.append((points[-1], last if sizes[-1] < 2 * sizes[-2] else headings[-1]))
    places, directions = np.array(knots).transpose(1, 0, 2)
    keep = np.append(True, norm(np.diff(places, axis=0)) > 0)
    return places[keep], directions[keep]
