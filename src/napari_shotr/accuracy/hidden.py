"""The test against the data: hide spots, and see how far each setting's curve misses them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_shotr.accuracy.distances import compared_degree, rounding_error
from napari_shotr.core.fit import fit
from napari_shotr.core.mesh import lasting_size
from napari_shotr.core.scheme import Scheme
from napari_shotr.kinematics.motion import Motion
from napari_shotr.motion_model.denoising import denoise
from napari_shotr.progress import Progress, part_of
from napari_shotr.ragged import Bools, Floats, Ints, norm, owner_of_rows
from napari_shotr.settings import Settings, continuity_of

LINEAR, DENOISED = "hidden_linear", "hidden_denoised"

PERIOD = 5
"""One spot in this many is hidden at a time. As many rounds hide each spot once."""
MIN_SPOTS = 5
"""With fewer, too few remain for a cubic."""
BUDGET = 100_000
"""Spots to denoise, over all rounds. Larger movies get fewer rounds, and then a sample."""
_LONGEST_STRETCH = 2_000
_HIGHEST_DEGREE = 5
_LINKS_NEVER_BRIDGED = 2.5


@dataclass(frozen=True, eq=False)
class Misses:
    """One value per hidden spot."""

    branch: Ints
    distance: dict[str, Floats]
    """From the spot to each setting's prediction, by column name, simplest setting first."""
    step: Floats
    """Half the distance between the spot's neighbours."""
    n_branches: int
    candidates: int
    """How many spots could have been hidden, had there been no limit on time."""

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.branch, minlength=self.n_branches)

    @cached_property
    def per_branch(self) -> dict[str, Floats]:
        """Root-mean-square distances, missing for a branch with no hidden spot."""
        counts = np.where(self.counts, self.counts, np.nan)
        return {
            name: np.sqrt(np.bincount(self.branch, values**2, self.n_branches) / counts)
            for name, values in self.distance.items()
        }


def setting_name(column: str) -> str:
    names = {LINEAR: "linear linking", DENOISED: "denoising"}
    return names.get(column, column.removeprefix("hidden_").replace("_", " "))


def hide_and_predict(motion: Motion, settings: Settings, progress: Progress) -> Misses:
    """Always from the detected spots: denoised ones have already seen their hidden neighbours."""
    tracks = motion.tracks
    owner = owner_of_rows(tracks.offsets)
    # The gap that hiding opens must not be bridged by a line, or every setting would tie.
    typical_link = float(np.median(motion.curves.mesh.width))
    patient = replace(
        motion.scheme,
        longest_link=max(motion.scheme.longest_link or np.inf, _LINKS_NEVER_BRIDGED * typical_link),
        longest_in_steps=max(motion.scheme.longest_in_steps, _LINKS_NEVER_BRIDGED),
    )
    can_hide = _can_hide(motion, owner, patient)
    used = _sample(tracks.offsets, owner, can_hide)
    can_hide_now = can_hide & np.roll(used, 1) & np.roll(used, -1) & used
    turn = (np.arange(len(owner)) - tracks.offsets[owner]) % PERIOD
    rounds = int(np.clip(BUDGET // max(used.sum(), 1), 1, PERIOD))

    degrees = {LINEAR: 1} | {
        f"hidden_degree_{degree}": degree
        for degree in sorted({*range(2, _HIGHEST_DEGREE + 1), compared_degree(motion)})
    }
    distance = {name: np.full(len(owner), np.nan) for name in [*degrees, DENOISED]}
    errors = (settings.localization_error, settings.localization_error_z)[: tracks.ndim - 1 or 1]
    noise_is_given = any(each is not None for each in (*errors, settings.exposure))
    for round_ in range(rounds):
        # The third spot goes first, since the shortest tracks have it in their middle.
        hidden = can_hide_now & (turn == (round_ + 2) % PERIOD)
        if not hidden.any():
            continue
        shown = used & ~hidden
        branches, sizes = np.unique(owner[shown], return_counts=True)
        t, detected, offsets = tracks.t[shown], tracks.position[shown], np.append(0, sizes.cumsum())
        noise = motion.noise[branches] if noise_is_given else None
        report = part_of(progress, round_ / rounds, (round_ + 1) / rounds)
        denoised = denoise(t, detected, offsets, noise, report, motion.shutter)[0].position
        contenders = {name: (detected, degree, False) for name, degree in degrees.items()}
        contenders[DENOISED] = denoised, compared_degree(motion), True
        where = np.searchsorted(branches, owner[hidden]), tracks.t[hidden]
        for name, (position, degree, is_denoised) in contenders.items():
            # Each has the joins that the user would get on choosing it.
            joins = continuity_of(replace(settings, denoise=is_denoised))
            scheme = replace(patient, degree=degree, continuity=joins)
            predicted = fit(t, position, offsets, scheme).at_times(*where)
            distance[name][hidden] = norm(predicted - tracks.position[hidden])

    rows = np.flatnonzero(~np.isnan(distance[LINEAR]))
    rounding = rounding_error(motion)[owner[rows]]
    return Misses(
        branch=owner[rows],
        distance={name: all_[rows] * (all_[rows] > rounding) for name, all_ in distance.items()},
        step=norm(tracks.position[rows + 1] - tracks.position[rows - 1]) / 2,
        n_branches=len(tracks),
        candidates=int(can_hide.sum()),
    )


def _can_hide(motion: Motion, owner: Ints, scheme: Scheme) -> Bools:
    """Spots between two curved links, in branches that are long enough."""
    tracks, mesh = motion.tracks, motion.curves.mesh
    opens = np.ones(len(owner), bool)
    opens[mesh.row] = mesh.opens_segment[:-1]
    span = np.roll(tracks.t, -1) - np.roll(tracks.t, 1)
    longest = np.full(len(owner), scheme.longest_link)
    own = lasting_size(mesh.width, mesh.cell_offsets, 2 * MIN_SPOTS) * scheme.longest_in_steps
    longest[mesh.row] = np.maximum(longest[mesh.row], own)
    return ~opens & (span <= longest) & (tracks.n_spots >= MIN_SPOTS)[owner]


def _sample(offsets: Ints, owner: Ints, can_hide: Bools) -> Bools:
    """(spots,) all that are of use, or else stretches of branches drawn at random, repeatably."""
    sizes = np.diff(offsets) * np.logical_or.reduceat(can_hide, offsets[:-1])
    if sizes.sum() <= BUDGET:
        return (sizes > 0)[owner]
    rng = np.random.default_rng(0)
    lengths = np.minimum(sizes, max(_LONGEST_STRETCH, BUDGET // int(np.count_nonzero(sizes))))
    first = offsets[:-1] + rng.integers(0, sizes - lengths + 1)
    order = rng.permutation(len(sizes))
    lengths[order[np.cumsum(lengths[order]) > BUDGET]] = 0
    along = np.arange(len(owner)) - first[owner]
    return (along >= 0) & (along < lengths[owner])
