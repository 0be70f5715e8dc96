"""The methods paragraph of a report. It must be true of every movie."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

import napari_shotr
from napari_shotr.curation.suspects import LEAST_SCORE
from napari_shotr.drift.findings import REMOVED
from napari_shotr.experiment.answer import in_a_sentence
from napari_shotr.experiment.comparison import Comparison
from napari_shotr.experiment.outcome import Outcome
from napari_shotr.experiment.own_settings import OF_A_MOVIE
from napari_shotr.experiment.t_tests import PAIRED, WELCH
from napari_shotr.notices import count, listed
from napari_shotr.settings import ALL, FILTERED_COLUMNS, OPTIONS, Settings, continuity_of, denoises

CITATION = (
    "E. Corradi, M. Tavelli, M.-L. Baudet and W. Boscheri, A high order accurate space-time "
    "trajectory reconstruction technique for quantitative particle trafficking analysis, "
    "arXiv:2311.05735"
)


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{each:.3g}" for each in (ordered[0], ordered[-1])))


@dataclass(frozen=True, eq=False)
class Methods:
    comparison: Comparison
    outcomes: Sequence[Outcome]
    movies: pd.DataFrame
    summary: pd.DataFrame
    """With the thresholds as used, for each movie in which runs were sought."""
    left_out: int
    """How many movies failed, were copies, or are in other units."""
    settings: Settings

    @property
    def text(self) -> str:
        parts = self._data, self._reconstruction, self._curation, self._transport, self._own
        return " ".join(sentence for part in (*parts, self._statistics) for sentence in part())

    def _data(self) -> Iterator[str]:
        outcomes = self.outcomes
        space, time = outcomes[0].units or ("", "")
        imaging = f"frame interval {_span(each.frame_interval for each in outcomes)} {time}"
        if sizes := list(filter(None, (each.pixel_size for each in outcomes))):
            imaging += f", pixel size {_span(sizes)} {space}"
            imaging += f" in the {len(sizes):,} that state one" * (len(sizes) < len(outcomes))
        groups = self.movies.groupby("condition", sort=False)["n_tracks"]
        shares = "; ".join(
            f"{name}: {count(each.sum(), 'track')} in {count(len(each), 'movie')}"
            for name, each in groups
        )
        yield f"Tracks came from {count(len(outcomes), 'movie')} ({imaging}), with {shares}."
        if self.left_out:
            yield (
                f"Of the {self.left_out + len(outcomes):,} that were listed, {self.left_out:,} "
                "could not be analysed or compared, and were left out."
            )

    def _reconstruction(self) -> Iterator[str]:
        settings, outcomes = self.settings, self.outcomes
        space, time = outcomes[0].units or ("", "")
        limiter = "no limiter" if settings.limiter == "none" else f"the {settings.limiter} limiter"
        yield (
            f"They were analysed with napari-shotr {napari_shotr.__version__}, an "
            "implementation of SHOT-R "
            f"({CITATION}), with polynomials of degree {settings.degree}, {limiter} and the "
            f"{settings.stencil} stencil. Gaps of over {settings.max_gap:g} frames were bridged by "
            "straight lines."
        )
        if continuity_of(settings) == "velocity" and settings.degree > 1:
            yield (
                "Unlike in that paper, the pieces were joined with a continuous velocity, taken at "
                "each spot from a limited polynomial through the neighbouring spots."
            )
        if removed := sum(any(n.code == REMOVED for n in each.notices) for each in outcomes):
            yield (
                f"In {count(removed, 'movie')}, stage drift was estimated from resting particles "
                "or fixed marks, and subtracted."
            )
        if denoises(settings):
            error = settings.localization_error
            size = "estimated from the tracks" if error is None else f"set to {error:g} {space}"
            yield f"Localisation error, {size}, was first removed with the plugin's motion model."
        else:
            yield "Positions were not denoised."
        limits = [f"at least {settings.min_spots} spots"]
        for name, column in FILTERED_COLUMNS.items():
            unit = OPTIONS[name].unit.text(space, time)
            for word, end in zip(("least", "most"), getattr(settings, name) or (), strict=False):
                limits += (
                    []
                    if end is None
                    else [f"a {column.replace('_', ' ')} of at {word} {end:g} {unit}"]
                )
        if settings.motion_class != ALL:
            limits.append(f"{settings.motion_class} motion")
        if settings.max_path_distance:
            limits.append(
                f"a mean distance from their path of at most {settings.max_path_distance:g} {space}"
            )
        yield f"Tracks were kept if they had {' and '.join(limits)}."

    def _curation(self) -> Iterator[str]:
        done: Counter[str] = Counter()
        for outcome in self.outcomes:
            done.update(outcome.curation)
        for kind, place in (("window", "a time window"), ("region", "a region")):
            if done[kind]:
                yield f"In {count(done[kind], 'movie')}, tracks were clipped to {place}."
        if by_hand := [count(done[kind], kind) for kind in ("cut", "trim", "join") if done[kind]]:
            yield f"Tracks were mended by hand, with {listed(by_hand)}."
        if done["suspect"]:
            yield (
                f"Links whose step stood out from its neighbours' by over {LEAST_SCORE:g} usual "
                f"steps were cut automatically: {done['suspect']:,}."
            )
        if done["exclusion"]:
            yield f"Tracks excluded by hand: {done['exclusion']:,}."

    def _transport(self) -> Iterator[str]:
        if (used := self.summary).empty:
            return
        space, time = used[["space_unit", "time_unit"]].iloc[0]
        model = "a switching model that tells runs from jiggling and diffusion"
        rules = used["run_rule"].value_counts()
        rule = " and ".join(
            (model if name == "model" else "a speed threshold alone")
            + f" in {count(number, 'movie')}" * (number < len(self.outcomes))
            for name, number in rules.items()
        )
        kinds = {outcome.reference.partition(" ")[0] for outcome in self.outcomes}
        names = {outcome.reference or "any direction" for outcome in self.outcomes}
        along = f"the reference was {names.pop()}" if len(names) == 1 else ""
        if not along or kinds & {"path", "point"}:
            along = "each movie's reference is shown with its thumbnail"
        yield (
            f"Runs and pauses were found by {rule}; {along}. Pauses were slower than "
            f"{_span(used['pause_speed'])} {space}/{time} and lasted at least "
            f"{_span(used['min_pause'])} {time}, and a reversal had "
            f"{_span(used['reversal_distance'])} {space} of travel on both "
            "sides. Run lengths and pause durations are Kaplan-Meier means."
        )

    def _own(self) -> Iterator[str]:
        plain = set(OF_A_MOVIE) - {"drift_marks"}
        differing = Counter(
            f"{name} {value}"
            for outcome in self.outcomes
            for name, value in outcome.input.own.values.items()
            if name not in plain and value != getattr(self.settings, name)
        )
        if differing:
            own = (f"{what} in {count(n, 'movie')}" for what, n in sorted(differing.items()))
            yield f"As exceptions to this, some movies had their own settings: {listed(own, 30)}."

    def _statistics(self) -> Iterator[str]:
        comparison = self.comparison
        yield (
            "A movie's speeds are its total distance over its total time, so each track is "
            "weighted by its time."
        )
        sizes = comparison.replicates.groupby("condition", sort=False).size()
        numbers = ", ".join(f"{number} for {name}" for name, number in sizes.items())
        if comparison.by_movie:
            yield f"Each measure was taken per movie, and the movie was the unit (n = {numbers})."
        else:
            yield f"Each measure was taken per movie and averaged per replicate (n = {numbers})."
        if tests := [name for name in (WELCH, PAIRED) if name in set(comparison.table["test"])]:
            yield (
                f"Conditions were compared with {comparison.control} by a two-sided "
                f"{' or '.join(tests)} on these values, with 95 % confidence intervals."
            )
            yield from (each for each in comparison.notices if each.code == "no-partner")
            explored = comparison.table[comparison.table["measure"] != comparison.question]
            if comparison.question:
                yield (
                    f"The primary measure was {in_a_sentence(comparison.question)}, with p-values "
                    "adjusted by Holm's method for the number of conditions."
                )
            yield (
                f"{'Other' if comparison.question else 'All'} measures were exploratory, with "
                f"{count(explored['p_value'].count(), 'p-value')} adjusted together by Holm's "
                "method. A difference was not claimed if the imaging could explain it."
            )
