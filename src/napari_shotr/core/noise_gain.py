"""How strongly independent noise in the spots shows in the curve."""

import numpy as np

from napari_shotr.core.fit import fit
from napari_shotr.core.piecewise import Piecewise
from napari_shotr.core.scheme import Floats, Ints, Scheme


def spot_weights(t: Floats, steer: Floats, offsets: Ints, scheme: Scheme) -> Piecewise:
    """Curves whose "axes" are the weights with which nearby spots enter the reconstruction.

    With the limiter's blend held as the positions ``steer`` set it, the curve is linear in the
    spots. Axis j reconstructs a comb that is 1 at every spot whose row is j modulo a period longer
    than two neighbouring stencils, so anywhere it is the weight of a single spot. The norm over the
    axes of any derivative is then its standard error for unit noise.
    """
    period = scheme.stencil_size + 1
    combs = np.arange(len(t))[:, None] % period == np.arange(period)
    axes = steer.shape[1]
    if scheme.limiter == "cweno-linear" and axes > 1:
        raise ValueError("The printed limiter blends each axis by itself: pass one at a time.")
    both = fit(t, np.hstack([steer, combs]), offsets, scheme, steering=axes)
    return Piecewise(both.mesh, np.ascontiguousarray(both.coefficients[:, axes:]))
