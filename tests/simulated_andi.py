"""Tracks from the generator of the second anomalous diffusion challenge, AnDi 2.

It shares none of our model's assumptions. Its package pins an old numpy that it does not need:

    pip install --no-deps andi-datasets stochastic && pip install h5py scikit-learn
"""

import numpy as np
import pandas as pd

from tests.simulated_cargo import Cargo

PIXEL, ERROR, INTERVAL = 0.1, 0.012, 0.1
"""In µm and s, as in the challenge."""
TRACKS, FRAMES = 40, 200
_DIRECTED = 3


def _generated(model, seed, **options):
    import stochastic.random
    from andi_datasets.models_phenom import models_phenom

    np.random.seed(seed)  # noqa: NPY002 (the package draws from the global generator)
    stochastic.random.seed(seed)
    position, labels = getattr(models_phenom(), model)(N=TRACKS, T=FRAMES, **options)
    position = PIXEL * position.swapaxes(0, 1)
    position += np.random.default_rng(seed).normal(0, ERROR, position.shape)
    track, frame = np.divmod(np.arange(TRACKS * FRAMES), FRAMES)
    spots = pd.DataFrame(position.reshape(-1, 2), columns=["x (um)", "y (um)"])
    spots = spots.assign(track_id=track, frame=frame, **{"t (s)": frame * INTERVAL})
    # A label is that of the step that leads to its frame. Only whether it runs is known.
    return Cargo(spots, np.arange(FRAMES) * INTERVAL, 1.0 * (labels[..., 2].T == _DIRECTED))


def traps(seed):
    return _generated("immobile_traps", seed, L=128, r=0.6, Nt=300, Pu=0.03, Pb=1, Ds=[1, 0.1])


def compartments(seed):
    rates = np.array([[1, 0.1], [0.1, 0.01]])
    return _generated("confinement", seed, L=128, r=5, Nc=50, trans=0.1, Ds=rates)


def _two_states(seed, rates, exponents):
    return _generated(
        "multi_state",
        seed,
        M=np.array([[0.97, 0.03], [0.03, 0.97]]),
        Ds=np.c_[rates, np.zeros(2)],
        alphas=np.c_[exponents, np.zeros(2)],
    )


def two_rates(seed):
    return _two_states(seed, [1, 0.05], [1.0, 1.0])


def directed_and_diffusive(seed):
    return _two_states(seed, [0.5, 0.1], [1.9, 1.0])
