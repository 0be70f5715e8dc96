"""A simulated tug-of-war between two teams of stepping motors, in µm, s and pN.

The model is that of Müller, Klumpp and Lipowsky (PNAS 105, 4609, 2008). Motors bind and let go
many times a second, so velocity flickers faster than any camera, which the motion model does not
expect.
"""

from dataclasses import dataclass, replace

import numpy as np

from tests import simulated as sim

STEP = 0.008


@dataclass(frozen=True)
class Team:
    motors: int
    stall_force: float
    detachment_force: float
    unbinding_rate: float
    binding_rate: float
    forward_speed: float
    backward_speed: float


KINESIN = Team(4, 6, 3, 1, 5, 1, 0.006)
DYNEIN = Team(6, 1.1, 0.75, 0.27, 1.6, 0.65, 0.072)
TEAMS = {
    "equal kinesins": (KINESIN, KINESIN),
    "kinesin and dynein": (replace(KINESIN, motors=1), DYNEIN),
    "kinesins and dynein": (replace(KINESIN, motors=2), DYNEIN),
    "lipid droplets": (Team(6, 1.1, 0.82, 0.26, 1.6, 0.55, 0.067), DYNEIN),
}


def balance(plus, minus, n_plus, n_minus):
    """The cargo's velocity, and the force between the teams, with so many motors bound."""
    if not (n_plus and n_minus):
        return plus.forward_speed * (n_plus > 0) - minus.forward_speed * (n_minus > 0), 0
    pull, against = n_plus * plus.stall_force, n_minus * minus.stall_force
    if pull > against:
        own, other = plus.forward_speed, minus.backward_speed
    else:
        own, other = plus.backward_speed, minus.forward_speed
    velocity = (pull - against) / (pull / own + against / other)
    return velocity, pull * (1 - velocity / own)


def tug_of_war(plus, minus, bend=0.05):
    """A motion for `simulated.simulate`, by Gillespie's method.

    The filament's curvature reaches ``bend`` per µm.
    """

    def velocity(rng, t):
        now, bound, changes, levels = t[0] - 10, np.ones(2, int), [], []
        while now < t[-1]:
            speed, force = balance(plus, minus, *bound)
            changes.append(now)
            levels.append(speed)
            rates = [
                (
                    (team.motors - n) * team.binding_rate,
                    n and n * team.unbinding_rate * np.exp(force / n / team.detachment_force),
                )
                for team, n in zip((plus, minus), bound, strict=True)
            ]
            total = np.cumsum(rates)
            now += rng.exponential(1 / total[-1])
            team, lets_go = divmod(np.searchsorted(total, rng.uniform(0, total[-1])), 2)
            bound[team] += -1 if lets_go else 1
        along = np.take(levels, np.searchsorted(changes, t, "right") - 1)
        start, phase = rng.uniform(0, 2 * np.pi, 2)
        angle = start + 3 * bend * np.sin(np.cumsum(along) * (t[1] - t[0]) / 3 + phase)
        return along[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])

    return velocity


def stepping(motion, tracks=30, frames=150, seed=0, **options):
    """Like `simulated.simulate`, in random steps of 8 nm. The true velocity is their rate."""
    smooth = sim.simulate(motion, tracks, frames, seed=seed, **options)
    rng, scatter = np.random.default_rng(seed + 1), []
    for track, (t, velocity) in enumerate(smooth.fine):
        speed = np.linalg.norm(velocity, axis=1, keepdims=True)
        expected = speed * (t[1] - t[0]) / STEP
        excess = (rng.poisson(expected) - expected) * STEP * velocity / np.maximum(speed, 1e-300)
        times = smooth.t[smooth.rows(track)]
        scatter.append(np.transpose([np.interp(times, t, x) for x in excess.cumsum(axis=0).T]))
    scatter = np.vstack(scatter)
    return replace(smooth, position=smooth.position + scatter, detected=smooth.detected + scatter)
