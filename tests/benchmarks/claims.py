"""How often the answer claims a difference, from simulated tracks to verdicts.

python -m tests.benchmarks.claims [EXPERIMENTS]

Each kind of animal is simulated and analysed once, as a pool, and experiments draw from the pools.
"""

import sys

import numpy as np

from napari_shotr.experiment.comparison import compare
from tests.simulated_experiment import animal, experiment, tracked_in

QUESTION = "anterograde_speed"
POOL, TRACKED_POOL = 30, 7


def rates(rng, controls, mutants, n, experiments):
    found = []
    for _ in range(experiments):
        if controls is mutants:
            drawn = rng.choice(len(controls), 2 * n, replace=False).reshape(2, n)
        else:
            drawn = [rng.choice(len(each), n, replace=False) for each in (controls, mutants)]
        groups = (
            [pool[k] for k in ks] for pool, ks in zip((controls, mutants), drawn, strict=True)
        )
        movies = experiment(*groups)
        free, asked = (
            compare(movies, question=q).table.set_index("measure") for q in (None, QUESTION)
        )
        claims, with_question = free.verdict == "differs", asked.verdict == "differs"
        found.append(
            [
                (free.p_value < 0.05).any(),
                claims.any(),
                claims[QUESTION],
                claims["motile_share"],
                claims.drop("motile_share").any(),
                with_question[QUESTION],
                with_question.drop(QUESTION).any(),
            ]
        )
    return np.mean(found, axis=0)


if __name__ == "__main__":
    rng, experiments = np.random.default_rng(0), int(next(iter(sys.argv[1:]), 100))

    def pool(size=POOL, **how):
        return [animal(rng, **how) for _ in range(size)]

    def row(name, controls, mutants, n=5, times=1):
        shares = rates(rng, controls, mutants, n, times * experiments)
        print(name, n, *(f"{100 * each:.1f}" for each in shares), sep=" | ", flush=True)

    print(
        "Mutant | Animals | Any p under 0.05 | Any claim | Of speed | Of motile share | "
        "Of others | Speed, as the question | Exploratory beside it"
    )
    usual = pool(3 * POOL)
    row("The same", usual, usual, 3, times=4)
    row("The same", usual, usual, 5, times=4)
    row("20 % slower", usual, pool(speed=0.8))
    row("Tracks of 70 frames, not 100", usual, pool(frames=70))
    row("38 nm of error, not 30", usual, pool(noise=0.038))
    row("A third as many move", usual, pool(motile=6))
    sparse, dense = (pool(TRACKED_POOL, noise=0, tracker=tracked_in(width)) for width in (40, 13))
    row("Crowded, by trackpy", sparse, dense)
