"""``report.html``: the answer, the plots, each movie and the methods, in one file to send."""

from __future__ import annotations

import base64
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import napari_shotr
from napari_shotr.curation.suspects import LEAST_SCORE
from napari_shotr.drift.findings import REMOVED
from napari_shotr.experiment.comparison import PAIRED, WELCH, Comparison, sentence
from napari_shotr.experiment.outcome import Outcome
from napari_shotr.experiment.own_settings import OF_A_MOVIE
from napari_shotr.io.export.rows import Rows, valid_text
from napari_shotr.measures.catalogue import OF_MOVIE
from napari_shotr.notices import Notice, count, listed
from napari_shotr.settings import (
    ALL,
    FILTERED_COLUMNS,
    OPTIONS,
    Settings,
    continuity_of,
    denoises,
)

REPORT = "report.html"
CITATION = (
    "E. Corradi, M. Tavelli, M.-L. Baudet and W. Boscheri, A high order accurate space-time "
    "trajectory reconstruction technique for quantitative particle trafficking analysis, "
    "arXiv:2311.05735"
)


@dataclass(frozen=True, eq=False)
class Report:
    comparison: Comparison
    plots: Mapping[str, Callable[[], bytes]]
    """What draws each measure's SVG."""
    outcomes: Sequence[Outcome]
    thumbnails: Rows
    summary: Mapping[str, Any]
    """One movie's row of the transport summary, for the thresholds as used."""
    notices: Sequence[Notice]
    failures: Sequence[str]
    settings: Settings

    def write(self, path: Path) -> None:
        """A movie at a time, so that the thumbnails are never in memory together."""
        from jinja2 import Environment, PackageLoader

        environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True)
        environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
        environment.filters["number"] = lambda value: f"{value:.3g}" if value == value else "–"
        pieces = environment.get_template("report.html.jinja").generate(
            report=self, measures=OF_MOVIE, sentence=sentence, movies=self._movies()
        )
        with path.open("wb") as file:
            for piece in pieces:
                file.write(valid_text(piece).encode())

    def _movies(self) -> Iterator[tuple[Outcome, bytes]]:
        pictures = (part["jpeg"][0].as_py() for part in self.thumbnails.parts())
        return zip(self.outcomes, pictures, strict=True)

    @property
    def sources_with_warnings(self) -> str:
        return listed(
            outcome.input.source
            for outcome in self.outcomes
            if any(
                getattr(each, "level", "") == "warning"
                for each in outcome.notices + outcome.findings
            )
        )

    @property
    def methods(self) -> str:
        parts = [
            *self._reconstruction(),
            *self._curation(),
            *self._transport(),
            *self._own(),
            *self._statistics(),
        ]
        return " ".join(parts)

    def _reconstruction(self) -> Iterator[str]:
        settings, outcomes = self.settings, self.outcomes
        space, time = outcomes[0].units or ("", "")
        limiter = "no limiter" if settings.limiter == "none" else f"the {settings.limiter} limiter"
        intervals = sorted(outcome.frame_interval for outcome in outcomes)
        span = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (intervals[0], intervals[-1])))
        yield (
            f"Tracks from {count(len(outcomes), 'movie')} (frame interval {span} {time}) were "
            f"analysed with napari-shotr {napari_shotr.__version__}, an implementation of SHOT-R "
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
        if not (used := self.summary):
            return
        space, time = used["space_unit"], used["time_unit"]
        rule = "a speed threshold alone"
        if used["run_rule"] == "model":
            rule = "a switching model that tells runs from jiggling and diffusion"
        kinds = {outcome.reference.partition(" ")[0] for outcome in self.outcomes}
        names = {outcome.reference or "any direction" for outcome in self.outcomes}
        along = f"the reference was {names.pop()}" if len(names) == 1 else ""
        if not along or kinds & {"path", "point"}:
            along = "each movie's reference is shown with its thumbnail"
        yield (
            f"Runs and pauses were found by {rule}; {along}. Pauses were slower than "
            f"{used['pause_speed']:g} {space}/{time} and lasted at least {used['min_pause']:g} "
            f"{time}, and a reversal had {used['reversal_distance']:g} {space} of travel on both "
            "sides. Run lengths and pause durations are Kaplan-Meier means."
        )

    def _own(self) -> Iterator[str]:
        plain = set(OF_A_MOVIE) - {"drift_marks"}
        names = {name for o in self.outcomes for name in o.input.own.values}.difference(plain)
        if names:
            yield f"Some movies had their own {listed(sorted(names), 30)}, as listed with each."

    def _statistics(self) -> Iterator[str]:
        comparison = self.comparison
        sizes = comparison.replicates.groupby("condition", sort=False).size()
        numbers = ", ".join(f"{number} for {name}" for name, number in sizes.items())
        if comparison.by_movie:
            yield f"Each measure was taken per movie, and the movie was the unit (n = {numbers})."
        else:
            yield f"Each measure was taken per movie and averaged per replicate (n = {numbers})."
        if tests := [name for name in (WELCH, PAIRED) if name in set(comparison.table["test"])]:
            yield (
                f"Conditions were compared with {comparison.control} by a two-sided "
                f"{' or '.join(tests)} on these values, with 95 % confidence intervals. p-values "
                "were adjusted by Holm's method for the number of conditions, and not for the "
                "number of measures."
            )
