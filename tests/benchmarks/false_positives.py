"""How often a comparison finds an effect, with variation between animals.

python -m tests.benchmarks.false_positives
"""

import numpy as np
import pandas as pd
from scipy import stats

from napari_shotr.experiment.comparison import compare

EXPERIMENTS, MOVIES, TRACKS = 1000, 3, 30
BETWEEN_ANIMALS, BETWEEN_MOVIES, BETWEEN_TRACKS = 0.12, 0.06, 0.3


def p_values(rng, animals, slower, paired):
    """Of the mean speed, which varies log-normally. In a paired design, by day as well."""
    day = rng.normal(0, 0.2 * paired, (1, animals, 1, 1))
    levels = (2, animals, 1, 1), (2, animals, MOVIES, 1), (2, animals, MOVIES, TRACKS)
    sizes = BETWEEN_ANIMALS, BETWEEN_MOVIES, BETWEEN_TRACKS
    speed = np.exp(day + sum(rng.normal(0, *each) for each in zip(sizes, levels, strict=True)))
    speed[1] *= 1 - slower
    condition, animal, _ = np.indices(speed.shape[:3]).reshape(3, -1)
    movies = pd.DataFrame(
        {
            "source": np.arange(len(animal)).astype(str),
            "condition": np.array(["wt", "mutant"])[condition],
            "replicate": [f"r{k}" for k in animal + animals * condition * (not paired)],
            "mean_speed": speed.mean(axis=3).ravel(),
        }
    ).assign(n_branches=TRACKS, duration=1, frame_interval=1, localization_error=0)
    ours = compare(movies.assign(space_unit="µm", time_unit="s")).table.p_value[0]
    naive = (
        stats.ttest_ind(*each.reshape(2, -1), equal_var=False) for each in (speed.mean(3), speed)
    )
    return ours, *(each.pvalue for each in naive)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print("Replicates | No effect: ours | on movies | on tracks | 15 % slower | 30 % slower")
    for animals, paired in ((3, False), (5, False), (8, False), (5, True)):
        null, small, large = (
            np.mean(
                [np.less(p_values(rng, animals, s, paired), 0.05) for _ in range(EXPERIMENTS)], 0
            )
            for s in (0, 0.15, 0.3)
        )
        shares = (f"{100 * each:.1f} %" for each in (*null, small[0], large[0]))
        print(f"{animals}{', paired' * paired}", *shares, sep=" | ")
