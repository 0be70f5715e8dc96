"""Simulated particles as a camera and a real tracker see them: photons, and then trackpy."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from tests.simulated_drift import T, X, Y

_MARGIN, _SPOT_WIDTH, _PHOTONS, _BACKGROUND = 12, 1.3, 900, 20


def tracked(paths, interval, pixel, reach, seed=0):
    """``paths`` are (particles, frames, parts of the exposure) as x + iy, and ``reach`` is in µm.

    The column ``true`` names the particle that is nearest to each spot.
    """
    import trackpy

    rng, corner = np.random.default_rng(seed), paths.real.min() + 1j * paths.imag.min()
    places = (paths - corner) / pixel + _MARGIN * (1 + 1j)
    shape = int(places.imag.max()) + _MARGIN, int(places.real.max()) + _MARGIN
    found = []
    for frame, here in enumerate(places.transpose(1, 0, 2)):
        image = rng.poisson(_BACKGROUND + _PHOTONS / here.shape[1] * _light(here.ravel(), shape))
        image = image.astype(np.uint16)
        spots = trackpy.locate(image, 7, minmass=_PHOTONS / 5, separation=4, characterize=False)
        place = (spots.x + 1j * spots.y).to_numpy()
        true = np.abs(place[:, None] - here.mean(axis=1)).argmin(axis=1)
        found.append(spots[["x", "y"]].assign(frame=frame, true=true))
    trackpy.quiet()
    options = {"memory": 2, "adaptive_stop": 1, "adaptive_step": 0.8}
    linked = trackpy.link(pd.concat(found, ignore_index=True), reach / pixel, **options)
    linked = trackpy.filter_stubs(linked, 3).reset_index(drop=True)
    place = (linked.x + 1j * linked.y - _MARGIN * (1 + 1j)).to_numpy() * pixel + corner
    spots = {"track_id": linked.particle, "frame": linked.frame, T: linked.frame * interval}
    return pd.DataFrame(spots | {X: place.real, Y: place.imag, "true": linked.true})


def _light(places, shape):
    image, row, column = np.zeros(shape), places.imag.astype(int), places.real.astype(int)
    for down, across in np.ndindex(2, 2):
        share = (1 - abs(places.imag - row - down)) * (1 - abs(places.real - column - across))
        np.add.at(image, (row + down, column + across), share)
    return gaussian_filter(image, _SPOT_WIDTH)
