"""Every declared measure against its truth, in nulls, and under other imaging.

python -m tests.benchmarks.audit

It fails if a measure moves by over 5 % and does not declare that. It takes about a quarter of an
hour.
"""

import sys
from collections import defaultdict

import numpy as np

from napari_shotr.measures.catalogue import OF_MOVIE
from napari_shotr.measures.declaration import Imaging
from tests import audit
from tests.simulated_photons import tracked

MOVIES, FILMED_MOVIES, PARTICLES = 20, 5, 60
LIMIT = 0.05
TRUTH, TRACKER = "Off the truth", "By trackpy"


def by_a_tracker(scene, field, seed):
    """The same paths, starting within a square of so many pixels."""
    paths = scene.paths.reshape(len(scene.paths), -1, audit.PARTS)
    paths = paths if scene.blur else paths[..., :1]
    longest = np.abs(np.diff(paths.mean(axis=2))).max()
    pixel, rng = max(0.1, longest / 4), np.random.default_rng(seed)
    start = pixel * field * (rng.random((len(paths), 1, 1, 2)) @ [1, 1j])
    spots = tracked(paths - paths[:, :1, :1] + start, scene.interval, pixel, 1.3 * longest, seed)
    return audit.measured(scene, spots.drop(columns="true")).value


def audited(make):
    """By measure and column, the values before and after; and whether intervals hold the truth."""
    pairs, intervals = defaultdict(list), defaultdict(list)
    for seed in range(MOVIES):
        scene = make(PARTICLES, seed)
        found = audit.measured(scene, audit.film(scene, seed=seed))
        # A value whose note says that error spoils it is not held to the truth.
        claimed = found.value.where(~found.note.str.contains("error"))
        values = {TRUTH: (scene.truth, claimed)}
        for change in set(Imaging) - {Imaging.CROWDING}:
            values[change] = (
                found.value,
                audit.measured(scene, audit.film(scene, change, seed)).value,
            )
        if seed < FILMED_MOVIES:
            sparse, dense = (by_a_tracker(scene, field, seed) for field in (400, 60))
            # The camera has an error of its own.
            values[TRACKER] = scene.truth | {"localization_error": None}, sparse
            values[Imaging.CROWDING] = sparse, dense
        for name, true in scene.truth.items():
            if true is not None and claimed.notna()[name]:
                intervals[name].append((found.ci_low[name], true, found.ci_high[name]))
            for column, (before, after) in values.items():
                pairs[name, column].append(np.array([before[name], after[name]], float))
    held = {}
    for name, rows in intervals.items():
        low, true, high = np.array(rows, float).T
        held[name] = (low <= true.mean()) & (true.mean() <= high)
    return pairs, held


def pooled_change(name, pairs):
    """Of the means over the movies, of those that have both values."""
    known = [pair for pair in pairs if np.isfinite(pair).all()]
    return audit.change_of(name, *np.mean(known, axis=0)) if known else None


def main():
    changes, covered, nulls = defaultdict(dict), defaultdict(list), defaultdict(list)
    for title, make in audit.SCENES.items():
        pairs, held = audited(make)
        for (name, column), values in pairs.items():
            if (change := pooled_change(name, values)) is not None:
                changes[name, column][title] = change
        for name, inside in held.items():
            covered[name] += list(inside)
    for seed in range(5):
        for scene in audit.nulls(PARTICLES, seed).values():
            for name, row in audit.measured(scene, audit.film(scene, seed=seed)).iterrows():
                nulls[name].append(audit.holds_in_a_null(row, scene.truth))

    titles = [TRUTH, TRACKER, *(each.value.capitalize() for each in Imaging)]
    print(f"| Measure | {' | '.join(titles)} | Truth in the interval | Nulls that hold |")
    print("| --- " * (len(titles) + 3) + "|")
    undeclared = []
    for name, measure in OF_MOVIE.items():
        cells = []
        for column in (TRUTH, TRACKER, *Imaging):
            if not changes[name, column]:
                cells.append("")
                continue
            title, worst = max(changes[name, column].items(), key=lambda each: abs(each[1]))
            text = f"{round(100 * worst):+}".replace("+0", "0")
            cells.append(f"**{text}**" if column in measure.sensitive_to else text)
            if (
                abs(worst) > LIMIT
                and column in list(Imaging)
                and column not in measure.sensitive_to
            ):
                undeclared.append(f"{name} moves with {column.value} in {title}")
        cells.append("" if name == "rayleigh_p" else f"{100 * np.mean(covered[name]):.0f}")
        cells.append(f"{sum(nulls[name])} of {len(nulls[name])}")
        print(f"| `{name}` | {' | '.join(cells)} |")
    if undeclared:
        sys.exit("Not declared:\n" + "\n".join(undeclared))


if __name__ == "__main__":
    main()
