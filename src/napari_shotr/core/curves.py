"""The public face of the core."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from napari_shotr.core.checks import checked_spots, finite_numbers
from napari_shotr.core.fit import fit
from napari_shotr.core.length import cell_lengths
from napari_shotr.core.mesh import displacements, durations, link_velocities, mean_over_links
from napari_shotr.core.piecewise import AT_SPOT, Piecewise, gauss_points
from napari_shotr.core.scheme import Floats, Ints, Scheme


@dataclass(frozen=True, eq=False)
class Samples:
    """Kinematics at the Gauss points, from ``Curves.sample``.

    Parameters
    ----------
    t : (m,) array
    position, velocity, acceleration : (m, d) arrays
    offsets : (tracks + 1,) array
        Track ``i`` owns rows ``offsets[i]:offsets[i + 1]``.

    Examples
    --------
    >>> curves = reconstruct([0, 1, 3], [[0], [3], [5]], degree=1)
    >>> curves.sample().velocity.ravel().tolist()
    [3.0, 3.0, 1.0, 1.0]
    """

    t: Floats
    position: Floats
    velocity: Floats
    acceleration: Floats
    offsets: Ints


class Curves:
    """Reconstructed tracks. Call it to evaluate one. ``len()`` counts them.

    Parameters
    ----------
    pieces, position
        Internal. Curves are made by ``reconstruct``.

    Examples
    --------
    >>> curves = reconstruct([0, 1, 3], [[0], [3], [5]], degree=1)
    >>> len(curves)
    1
    """

    def __init__(self, pieces: Piecewise, position: Floats) -> None:
        self._pieces = pieces
        self._position = position

    def __len__(self) -> int:
        return len(self._pieces.mesh.offsets) - 1

    def __call__(self, times: ArrayLike, derivative: int = 0, track: int = 0) -> Floats:
        """Evaluate one track. At a spot, this is the mean of the two sides.

        Parameters
        ----------
        times : (m,) array
            Times outside the track raise ``ValueError``: a polynomial says nothing there.
        derivative : int
            Position (0), velocity (1) or acceleration (2), which is NaN on a straight link.
        track : int

        Returns
        -------
        (m, d) array

        Examples
        --------
        >>> curves = reconstruct([0, 1, 3], [[0], [3], [5]], degree=1)
        >>> curves([0.5, 1], derivative=1).ravel().tolist()
        [3.0, 2.0]
        """
        if not isinstance(derivative, Integral) or derivative < 0:
            raise ValueError(f"derivative must be 0, 1, 2, ..., not {derivative!r}.")
        if not isinstance(track, Integral) or not -len(self) <= track < len(self):
            raise ValueError(f"track must be from 0 to {len(self) - 1}, not {track!r}.")
        asked = np.atleast_1d(finite_numbers(times, "times"))
        if asked.ndim != 1:
            raise ValueError(f"times must have shape (m,), not {asked.shape}.")
        index = int(track) % len(self)
        mesh = self._pieces.mesh
        start, end = mesh.t[mesh.offsets[index]], mesh.t[mesh.offsets[index + 1] - 1]
        slack = AT_SPOT * (end - start) + 4 * np.spacing(max(abs(start), abs(end)))
        outside = (asked < start - slack) | (asked > end + slack)
        if outside.any():
            raise ValueError(
                f"Time {asked[outside][0]:g} is outside track {index}, "
                f"which lasts from {start:g} to {end:g}."
            )
        owner = np.full(len(asked), index)
        return self._pieces.at_times(owner, asked.clip(start, end), int(derivative))

    def sample(self) -> Samples:
        """Everything at the ``degree + 1`` Gauss points of every link.

        Returns
        -------
        Samples

        Examples
        --------
        >>> curves = reconstruct([0, 1, 3], [[0], [3], [5]], degree=1)
        >>> curves.sample().t.round(2).tolist()
        [0.21, 0.79, 1.42, 2.58]
        """
        pieces = self._pieces
        u, _ = gauss_points(pieces.degree + 1)
        position, velocity, acceleration = (
            pieces.in_every_cell(u, derivative).reshape(-1, pieces.ndim) for derivative in range(3)
        )
        times = pieces.times_in_every_cell(u).ravel()
        return Samples(times, position, velocity, acceleration, pieces.mesh.cell_offsets * len(u))

    def length(self) -> Floats:
        """The length along each curve.

        Returns
        -------
        (tracks,) array

        Examples
        --------
        >>> curves = reconstruct([0, 1, 3], [[0], [3], [5]], degree=1)
        >>> curves.length().round(3).tolist()
        [5.0]
        """
        return self._pieces.sum_per_track(cell_lengths(self._pieces))

    def mean_speed(self) -> Floats:
        """The paper's v_L: length over duration.

        Returns
        -------
        (tracks,) array

        Examples
        --------
        >>> curves = reconstruct([0, 1, 3], [[0], [3], [5]], degree=1)
        >>> curves.mean_speed().round(3).tolist()
        [1.667]
        """
        return self.length() / durations(self._pieces.mesh)

    def displacement_velocity(self) -> Floats:
        """The paper's v_D: displacement over duration.

        Returns
        -------
        (tracks, d) array

        Examples
        --------
        >>> curves = reconstruct([0, 1, 3], [[0], [3], [5]], degree=1)
        >>> curves.displacement_velocity().round(3).tolist()
        [[1.667]]
        """
        mesh = self._pieces.mesh
        return displacements(mesh, self._position) / durations(mesh)[:, None]

    def mean_link_velocity(self) -> Floats:
        """The paper's v_M: the mean of the links' velocities.

        Returns
        -------
        (tracks, d) array

        Examples
        --------
        >>> curves = reconstruct([0, 1, 3], [[0], [3], [5]], degree=1)
        >>> curves.mean_link_velocity().tolist()
        [[2.0]]
        """
        mesh = self._pieces.mesh
        return mean_over_links(mesh, link_velocities(mesh, self._position))


def reconstruct(
    t: ArrayLike,
    x: ArrayLike,
    offsets: ArrayLike | None = None,
    degree: int = 3,
    limiter: str = "cweno",
    stencil: str = "symmetric",
    *,
    longest_link: float | None = None,
    continuity: str = "position",
) -> Curves:
    """Draw SHOT-R curves through spots, by constrained least squares and CWENO limiting.

    Parameters
    ----------
    t : (n,) array
        Times, strictly increasing within each track, evenly spaced or not.
    x : (n, d) array
        Positions on 1, 2 or 3 axes.
    offsets : (tracks + 1,) array, optional
        Track ``i`` owns rows ``offsets[i]:offsets[i + 1]``. By default all rows are one track.
    degree : int
        From 1 (linear linking) to 9. A track of n spots uses at most n - 1.
    limiter : {"cweno", "cweno-linear", "none"}
        Our variant, which passes through every spot; the one printed in the paper; or none.
    stencil : {"symmetric", "wide"}
        The paper's text, or the one that reproduces its table.
    longest_link : float, optional
        Links that last longer than this, in the units of ``t``, are straight lines.
    continuity : {"position", "velocity"}
        The paper's curves, whose velocity jumps at each spot; or smooth joins, whose acceleration
        adds up to the change of velocity. Those suit positions with little noise. Straight lines
        keep their corners.

    Returns
    -------
    Curves

    Examples
    --------
    >>> t = np.arange(6.0)
    >>> curves = reconstruct(t, np.column_stack([t**2, 3 * t]))
    >>> curves([2.5], derivative=1).round(9)
    array([[5., 3.]])
    """
    scheme = Scheme(degree, limiter, stencil, longest_link, continuity=continuity)
    times, position, bounds = checked_spots(t, x, offsets)
    # Copies, so that the curves do not change when the caller reuses the arrays.
    by_axis = position.T.copy()
    return Curves(fit(times.copy(), by_axis.T, bounds, scheme), by_axis.T)
