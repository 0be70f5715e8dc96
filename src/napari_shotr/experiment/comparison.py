"""Conditions against a control, with the replicate as the unit of the test."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from napari_shotr.experiment import confounds
from napari_shotr.experiment.answer import (
    CONFOUNDED,
    DIFFERS,
    NOT_MEASURED,
    UNCLEAR,
    Remarks,
    answer_of,
)
from napari_shotr.experiment.pooled import about_no_replicates
from napari_shotr.experiment.question import likely_control
from napari_shotr.experiment.t_tests import LEVEL, PAIRED, difference_of, holm, pairs_of
from napari_shotr.measures.catalogue import OF_MOVIE, SUMMED, compared
from napari_shotr.notices import Notice, count, info, listed, warning

_UNITS = ["space_unit", "time_unit"]
_COLUMNS = (
    *("measure", "condition", "control", "difference", "ci_low", "ci_high", "p_value", "test"),
    *("p_adjusted", "mean_condition", "mean_control", "n_condition", "n_control", "unit"),
    *("p_overall", "verdict", "note"),
)
_MOTILE_SHARE = "motile_share"


@dataclass(frozen=True, eq=False)
class Comparison:
    replicates: pd.DataFrame
    table: pd.DataFrame
    """Empty with one condition."""
    control: str
    question: str | None
    """The measure that was named beforehand."""
    by_movie: bool
    """Whether movies stand in for replicates, because none were given."""
    answer: tuple[str, ...]
    notices: tuple[Notice, ...]

    def rows_of(self, measure: str) -> pd.DataFrame:
        return self.table[self.table["measure"] == measure]

    @property
    def paired(self) -> list[str]:
        """The conditions whose replicates are the control's."""
        names = self.replicates.set_index("replicate").groupby("condition").groups
        others = self.table["condition"].unique()
        return [each for each in others if len(pairs_of(names[each], names[self.control]))]


def compare(
    movies: pd.DataFrame,
    control: str | None = None,
    assay: str | None = None,
    question: str | None = None,
    measures: pd.DataFrame | None = None,
) -> Comparison:
    """``movies`` and ``measures`` are the tables of those names, in one pair of units."""
    replicates, conditions = replicates_of(movies), list(movies["condition"].unique())
    by_movie = bool((movies["replicate"] == movies["source"]).all())
    notices, chosen = [], control or likely_control(conditions)
    others = [name for name in conditions if name != chosen]
    if chosen not in conditions:
        text = f"No movie of the control {chosen} is in the tables, so nothing was compared."
        notices, others = [warning("no-control", text)], []
    elif others and control is None and chosen.lower() != "control":
        notices.append(info("control-chosen", f"{chosen} was taken for the control."))
    means = {name: rows.set_index("replicate") for name, rows in replicates.groupby("condition")}
    names = [m.name for m in compared(assay, question) if m.name in movies or m.name == question]
    values = {name: rows.reindex(columns=names) for name, rows in means.items()}
    counted = {_MOTILE_SHARE: replicates["n_branches"].min()}
    rows = [
        {"measure": measure, "condition": name, "control": chosen}
        | {"unit": OF_MOVIE[measure].unit_in(*movies.loc[0, _UNITS])}
        | difference_of(values[name][measure], values[chosen][measure], counted.get(measure, 0))
        for measure in names
        for name in others
    ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    if not others:
        return Comparison(replicates, table, chosen, question, by_movie, (), tuple(notices))

    table["p_adjusted"] = _corrected(table["p_value"], table["measure"])
    table["p_overall"] = _corrected(table["p_value"], table["measure"] == question)
    causes = {name: confounds.causes_between(means[name], means[chosen]) for name in others}
    remarks = [
        _remarks_on(row, table, causes[row.condition], values, measures, question)
        for row in table.itertuples()
    ]
    table["verdict"] = list(map(_verdict, table.itertuples(), remarks))
    table["note"] = [each.note for each in remarks]
    notices += _about_design(movies, replicates, table, by_movie)
    for name in others:
        notices += _about_partners(means[name], means[chosen])
        notices += confounds.about_imaging(name, chosen, causes[name])
    answer = answer_of(table, remarks, question)
    return Comparison(replicates, table, chosen, question, by_movie, answer, tuple(notices))


def _corrected(p: pd.Series, family: pd.Series) -> pd.Series:
    return p.groupby(family).transform(lambda each: holm(each.to_numpy(float)))


def _verdict(row: Any, remarks: Remarks) -> str:
    if pd.isna(row.difference):
        return NOT_MEASURED
    if not row.p_overall < LEVEL:
        return UNCLEAR
    return CONFOUNDED if remarks.cause else DIFFERS


def _remarks_on(
    row: Any,
    table: pd.DataFrame,
    causes: list[confounds.Cause],
    values: Mapping[str, pd.DataFrame],
    measures: pd.DataFrame | None,
    question: str | None,
) -> Remarks:
    measure, cause = OF_MOVIE[row.measure], ""
    if row.p_overall < LEVEL:
        cause = " and ".join(map(str, confounds.explaining(causes, measure, row)))
        # Whoever asks for the mean speed gets its true difference, whatever makes it.
        if not cause and row.measure != question:
            cause = _motile_share_behind(row, table)
    empty, why = [], ""
    for name in (row.condition, row.control):
        own = values[name][row.measure]
        if len(lacking := own.index[own.isna()]):
            some = f"{len(lacking)} of the {count(len(own), 'replicate')} of {name}"
            empty.append(name if len(lacking) == len(own) else f"{some} ({listed(lacking)})")
            why = why or _why_empty(measures, name, row.measure)
    return Remarks(cause, " and ".join(empty), why)


def _motile_share_behind(row: Any, table: pd.DataFrame) -> str:
    motile = table[(table["measure"] == _MOTILE_SHARE) & (table["condition"] == row.condition)]
    share: Any = next(motile[motile["p_value"] < LEVEL].itertuples(), None)
    if share is None or not confounds.follows_from(share, OF_MOVIE[row.measure], row):
        return ""
    return (
        f"the share of particles that move ({share.mean_condition:.0%} against "
        f"{share.mean_control:.0%})"
    )


def _why_empty(measures: pd.DataFrame | None, condition: str, measure: str) -> str:
    """The commonest of the movies' own reasons."""
    if measures is None:
        return ""
    own = measures[(measures["measure"] == measure) & (measures["condition"] == condition)]
    if own.empty:
        return "These settings do not give it."
    return str(next(iter(own["note"][own["value"].isna()].mode()), ""))


def replicates_of(movies: pd.DataFrame) -> pd.DataFrame:
    """Each movie of a replicate counts the same, however many tracks it has."""
    groups = movies.groupby(["condition", "replicate"], sort=False)
    how = {
        name: "sum" if name in SUMMED else "first" if name in _UNITS else "mean"
        for name in movies.columns.drop(
            ["source", "condition", "replicate", "rayleigh_p"], errors="ignore"
        )
    }
    table = groups.agg(how)
    table.insert(0, "n_movies", groups.size())
    return table.reset_index()


def _about_design(
    movies: pd.DataFrame, replicates: pd.DataFrame, table: pd.DataFrame, by_movie: bool
) -> Iterator[Notice]:
    unassigned = movies["source"][movies["replicate"] == movies["source"]]
    if by_movie:
        yield about_no_replicates()
    elif len(unassigned):
        yield about_no_replicates(f"{listed(unassigned)} have no replicate")
    sizes = replicates.groupby("condition", sort=False).size()
    if (sizes == 1).any():
        yield warning(
            "one-replicate",
            f"There is only one replicate of {listed(sizes.index[sizes == 1])}, so there is no "
            "interval and no p-value for it.",
        )
    if len(paired := table["condition"][table["test"] == PAIRED].unique()):
        yield info(
            "paired-test",
            f"The test is paired for {listed(paired)}, whose replicates have the control's names. "
            "If they are other animals or days, give them other names.",
        )


def _about_partners(condition: pd.DataFrame, control: pd.DataFrame) -> Iterator[Notice]:
    pairs = pairs_of(condition.index, control.index)
    alone = [
        f"{name} of {each['condition'].iloc[0]}"
        for each in (condition, control)
        for name in each.index.difference(pairs)
    ]
    if len(pairs) and alone:
        names = " and ".join(each["condition"].iloc[0] for each in (condition, control))
        yield warning(
            "no-partner",
            f"{names} are compared on the {len(pairs)} replicates that both have. Left out of "
            f"that test, for want of a partner: {listed(alone, 20)}.",
        )
