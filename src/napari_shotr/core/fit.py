"""The reconstruction, block by block, and how strongly each spot shows in it."""

from dataclasses import replace

import numpy as np

from napari_shotr.core.joins import HERMITE, joined
from napari_shotr.core.limiters import limit_with_lines, limit_with_parabolas
from napari_shotr.core.mesh import Mesh
from napari_shotr.core.optimal import optimal_bubble
from napari_shotr.core.piecewise import Piecewise
from napari_shotr.core.scheme import Floats, Ints, Scheme, blocks


def fit(
    t: Floats, position: Floats, offsets: Ints, scheme: Scheme, steering: int | None = None
) -> Piecewise:
    """Reconstruct spots that are known to be valid. See the limiters for ``steering``."""
    mesh = Mesh.of(t, offsets, scheme)
    x = np.ascontiguousarray(position.T)
    steering = steering or len(x)
    step = np.empty((len(x), len(mesh.row)))
    for cells in blocks(len(mesh.row)):
        row = mesh.row[cells]
        np.subtract(x.take(row + 1, axis=1), x.take(row, axis=1), out=step[:, cells])

    coefficients = np.empty((scheme.highest_power + 1, *step.shape))
    for cells in blocks(len(mesh.row)):
        block = coefficients[:, :, cells]
        np.multiply(step[:, cells], 0.5, out=block[0])
        block[1] = step[:, cells]
        if scheme.degree > 1:
            bubble = np.empty(0)
            if not scheme.joins_smoothly or scheme.degree > HERMITE:
                bubble = optimal_bubble(mesh, x, step, cells, scheme)
                if scheme.limiter == "cweno":
                    limit_with_parabolas(bubble, mesh, step, cells, steering)
            if scheme.joins_smoothly:
                bubble = joined(bubble, mesh, step, cells, scheme)
            block[2:] = bubble
            bubble *= 0.25
            block[:-2] -= bubble
            if scheme.limiter == "cweno-linear":
                limit_with_lines(block, mesh, step, cells, steering)
        block[0] += x.take(mesh.row[cells], axis=1)
    return Piecewise(mesh, coefficients, scheme.degree)


def spot_weights(t: Floats, steer: Floats, offsets: Ints, scheme: Scheme) -> Piecewise:
    """Curves whose "axes" are the weights with which nearby spots enter the reconstruction.

    With the limiter's blend held as the positions ``steer`` set it, the curve is linear in the
    spots. Axis j reconstructs a comb that is 1 at every spot whose row is j modulo a period longer
    than two neighbouring stencils, so anywhere it is the weight of a single spot. The norm over the
    axes of any derivative is then its standard error for unit noise.

    Smooth joins are taken without their limits. Those can set a velocity to 0, but not its error.
    """
    period = scheme.stencil_size + 1
    combs = np.arange(len(t))[:, None] % period == np.arange(period)
    axes = steer.shape[1]
    if scheme.joins_smoothly:
        return fit(t, 1.0 * combs, offsets, replace(scheme, limiter="none"))
    if scheme.limiter == "cweno-linear" and axes > 1:
        raise ValueError("The printed limiter blends each axis by itself: pass one at a time.")
    both = fit(t, np.hstack([steer, combs]), offsets, scheme, steering=axes)
    return replace(both, coefficients=np.ascontiguousarray(both.coefficients[:, axes:]))
