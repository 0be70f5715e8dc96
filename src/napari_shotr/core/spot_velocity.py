"""One velocity for each spot, which the cells on both sides share when they are joined smoothly.

It is the slope of the polynomial through ``degree`` spots on either side, in Newton's form, and
is then limited. A *joint* is the spot between two cells: joint k opens cell k.
"""

import numpy as np
from numpy.typing import NDArray

from napari_shotr.core.scheme import Floats, Ints

MONOTONE = 3
"""Derived: a cubic never turns back if neither end is over this many times as fast as its chord
(Fritsch and Carlson 1980)."""
OVER_BOTH_LINKS = 1.1
"""The most that a spot's speed exceeds that of its faster link. Derived: an oscillation with
nine spots to a period needs 1.09, and a sharp reversal would ring up to 1.23."""
HEAVIEST_LINK = 0.4
"""An outer link with more weight in a spot's velocity loses trust. Derived: on even times it has
1/12, and at degree 3 it stays under this while no link lasts five times as long as another."""
ERRORS_TO_STAND_OUT = 5
"""Tuned on the tracks of 10 spots in `noise_accuracy`."""
TINY = np.finfo(float).tiny


def dot(a: Floats, b: Floats) -> Floats:
    """Of (axes, n) vectors."""
    return np.einsum("an,an->n", a, b)


def size(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


class DividedDifferences:
    """Each is keyed by its order n, and has a value for the n cells from each cell on."""

    def __init__(
        self, chord: Floats, width: Floats, opens: NDArray[np.bool_], highest: int
    ) -> None:
        self.value, self.span = {1: chord}, {1: width}
        self.whole = {1: np.ones(len(width), bool)}
        """Whether those cells are of one segment. If not, the value is 0."""
        for n in range(2, highest + 1):
            self.span[n] = self.span[n - 1][:-1] + width[n - 1 :]
            self.whole[n] = self.whole[n - 1][:-1] & ~opens[n - 1 : -1]
            self.value[n] = self.value[n - 1][:, 1:] - self.value[n - 1][:, :-1]
            self.value[n] *= self.whole[n] / self.span[n]


def end_velocities(
    chord: Floats, width: Floats, opens: NDArray[np.bool_], degree: int, limited: bool
) -> tuple[Floats, Floats]:
    """(axes, cells) at the start and the end of each cell, from the straight links' velocities.

    ``opens`` marks the joints at which a segment starts or ends, the first and the last included.
    """
    differences = DividedDifferences(chord, width, opens, 2 * degree)
    joint, bounds = _centred(differences, degree, limited), np.flatnonzero(opens)
    first, last = bounds[:-1], bounds[1:] - 1
    (at_first, first_error), (at_last, last_error) = (
        _add_one_sided(joint, differences, bounds, degree, inward) for inward in (1, -1)
    )
    if limited:
        bend = _lasting_bend(differences.value[2], first, last) * width
        link, inner = size(chord), joint[:, 1:-1]
        _slow_down(inner, OVER_BOTH_LINKS * np.maximum(link[:-1], link[1:]))
        for side in (slice(-1), slice(1, None)):
            _keep_monotone(inner, chord[:, side], bend[side])
        for velocity, error, cell, beside in (
            (at_first, first_error, first, first + 1),
            (at_last, last_error, last, last),
        ):
            _toward_natural(velocity, error, (3 * chord[:, cell] - joint[:, beside]) / 2)
            _keep_monotone(velocity, chord[:, cell], bend[cell])
    start, end = joint[:, :-1].copy(), joint[:, 1:]
    start[:, first], end[:, last] = at_first, at_last
    return start, end


def _centred(differences: DividedDifferences, reach: int, limited: bool) -> Floats:
    """(axes, joints) from as many spots on either side as both sides have, up to ``reach``."""
    axes, cells = differences.value[1].shape
    joint, product = np.zeros((axes, cells + 1)), np.ones(cells + 1)
    for side in range(1, min(reach, cells // 2) + 1):
        joints, product = slice(side, cells + 1 - side), product[1:-1]
        before, after = differences.span[side][:-side], differences.span[side][side:]
        if limited and side > 1:
            product *= _trust_in_spacing(differences.span, side, product)
        term = differences.value[2 * side] * before
        term += differences.value[2 * side - 1][:, :-1]
        term *= product * differences.whole[2 * side]
        joint[:, joints] += term
        product *= -before * after
    return joint


def _trust_in_spacing(span: dict[int, Floats], side: int, product: Floats) -> Floats:
    """From 1 to 0, by the weight that the next link on either side would get.

    Spots that crowd together far off, as where the frame rate changes, would magnify their noise.
    """
    whole, count = 2 * side, len(product)
    earliest, latest = span[side][side:].copy(), span[side][:count].copy()
    for n in range(2, whole):
        earliest /= span[n][:count]
        latest /= span[n][whole - n :]
    weight = np.maximum(earliest, latest) * np.abs(product) / span[whole]
    return (2 - weight / HEAVIEST_LINK).clip(0, 1)


def _add_one_sided(
    joint: Floats, differences: DividedDifferences, bounds: Ints, degree: int, inward: int
) -> tuple[Floats, Floats]:
    """Near one end of each segment, go on inward to ``degree + 1`` spots, which keeps the order.

    Two segments meet at a joint that ends one, so the velocity there is returned, with the size of
    the next two terms as an estimate of its error.
    """
    edge, cells = bounds[:-1] if inward > 0 else bounds[1:], np.diff(bounds)
    value, time = np.zeros((degree + 3, len(joint), len(edge))), np.zeros((degree + 3, len(edge)))
    for n in range(1, min(degree + 2, cells.max()) + 1):
        cell = edge if inward > 0 else edge - n
        value[n] = differences.value[n].take(cell, axis=1, mode="clip") * (n <= cells)
        time[n] = inward * differences.span[n].take(cell, mode="clip")

    def terms(rank: int) -> Floats:
        """Of the velocity at the spot so many from the end."""
        apart = time[rank] - time[:-1]
        apart[rank] = 1
        return value[1:] * apart.cumprod(axis=0)[:, None]

    for rank in range(1, (degree + 1) // 2):
        has = np.flatnonzero(cells > 2 * rank)
        joint[:, edge[has] + inward * rank] += terms(rank)[2 * rank : degree].sum(axis=0)[:, has]
    at_edge = terms(0)
    return at_edge[:degree].sum(axis=0), np.maximum(*map(size, at_edge[degree:]))


def _lasting_bend(second: Floats, first: Ints, last: Ints) -> Floats:
    """(cells,) how much of the second difference both ends of a cell agree on: a minmod of vectors.

    It tells a smooth reversal, where a cell's chord is short but its ends move, from a pause.
    """
    at_joints = np.zeros((len(second), second.shape[1] + 2))
    at_joints[:, 1:-1] = second
    each = size(at_joints)
    bend = np.maximum(dot(at_joints[:, :-1], at_joints[:, 1:]), 0)
    bend /= np.maximum(each[:-1], each[1:]) + TINY
    # An end cell has one joint, so the next cells that have two must agree as well.
    inner = np.minimum(last - first - 1, 2).clip(0)
    bend[first], bend[last] = each[first + 1], each[last]
    for cell, inward in ((first, 1), (last, -1)):
        bend[cell] = bend[cell + inward * np.minimum(inner, [[0], [1], [2]])].min(axis=0)
    return bend


def _toward_natural(velocity: Floats, error: Floats, natural: Floats) -> None:
    """On rough motion, an end is safest with no acceleration, as in a natural spline.

    Breiman's (1995) garrote keeps what stands out from the error, and so keeps the order.
    """
    apart, doubt = velocity - natural, (ERRORS_TO_STAND_OUT * error) ** 2
    velocity -= apart * (doubt / (np.maximum(dot(apart, apart), doubt) + TINY))


def _slow_down(velocity: Floats, highest: Floats) -> None:
    velocity *= highest / (np.maximum(size(velocity), highest) + TINY)


def _keep_monotone(velocity: Floats, chord: Floats, bend: Floats) -> None:
    """Slow one end of each cell until the cell cannot swing past a stop, after Hyman (1983).

    Smooth motion needs two thirds of the bound at most, and so is left alone.
    """
    squared = dot(velocity, velocity)
    allowed = MONOTONE * np.maximum(dot(velocity, chord), bend * np.sqrt(squared))
    velocity *= allowed / (np.maximum(squared, allowed) + TINY)
