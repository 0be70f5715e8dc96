"""The comparison in words. Only a row whose verdict is "differs" is a claim."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.measures.catalogue import OF_MOVIE

DIFFERS, UNCLEAR, CONFOUNDED, NOT_MEASURED = "differs", "unclear", "confounded", "not measured"

_EXTREMES = "Those are often the extreme ones, so the mean of the others may mislead."


@dataclass(frozen=True)
class Remarks:
    """On one row of the comparison."""

    cause: str = ""
    """What else can explain the difference."""
    empty: str = ""
    """The conditions or replicates that have no value."""
    why_empty: str = ""

    @property
    def note(self) -> str:
        cause = f"The conditions differ in {self.cause}, which can explain it." * bool(self.cause)
        empty = f"There is no value for {self.empty}. {self.why_empty}" * bool(self.empty)
        return f"{cause} {empty}".strip()


def answer_of(
    table: pd.DataFrame, remarks: Sequence[Remarks], question: str | None
) -> tuple[str, ...]:
    """The question first. Then each condition's findings, and the rest in a few sentences."""
    lines = [sentence(row) for row in table[table["measure"] == question].itertuples()]
    for _, rows in table[table["measure"] != question].groupby("condition", sort=False):
        lines += [f"Exploratory: {each}" if question else each for each in _explored(rows, remarks)]
    return tuple(lines)


def _explored(rows: pd.DataFrame, remarks: Sequence[Remarks]) -> Iterator[str]:
    condition, control = rows[["condition", "control"]].iloc[0]
    tested, verdict = rows["p_value"].notna(), rows["verdict"]
    same = np.isclose(rows["mean_condition"], rows["mean_control"], 1e-9, 0)
    untested = ~tested & (verdict == UNCLEAR) & ~(same & tested.any())
    yield from map(sentence, rows[(verdict == DIFFERS) | untested].itertuples())

    by_cause, by_empty = defaultdict(list), defaultdict(list)
    for row in rows.itertuples():
        if row.verdict == CONFOUNDED:
            by_cause[remarks[row.Index].cause].append(row.measure)
        is_told = row.verdict == DIFFERS or not (row.n_condition or row.n_control)
        if (empty := remarks[row.Index].empty) and not is_told:
            by_empty[empty, row.verdict == NOT_MEASURED].append(row)
    for cause, names in by_cause.items():
        yield (
            f"{condition} and {control} differ in {cause}. That alone can explain what is seen "
            f"in: {_labels(names)}. No finding is claimed there."
        )
    for (empty, wholly), own in by_empty.items():
        reasons = list(dict.fromkeys(remarks[row.Index].why_empty for row in own))[:2]
        ending = "So these could not be compared." if wholly else _EXTREMES
        opening = f"There is no value for {empty} in: {_labels(row.measure for row in own)}."
        yield " ".join(filter(None, [opening, *reasons, ending]))
    if (unclear := tested & (verdict == UNCLEAR)).any():
        yield (
            f"No clear difference between {condition} and {control} in: "
            f"{_labels(rows['measure'][unclear])}. Their intervals say how large one could "
            "still be."
        )


def _labels(names: Iterable[str]) -> str:
    return ", ".join(in_a_sentence(name) for name in names)


def in_a_sentence(measure: str) -> str:
    label = OF_MOVIE[measure].label
    return label if label[1].isupper() else label.lower()


def sentence(row: Any) -> str:
    """The difference and its interval come first, and the p-value last."""
    label, unit = OF_MOVIE[row.measure].label, f" {row.unit}".rstrip()
    both = f"{row.condition} and {row.control}"
    if row.verdict == NOT_MEASURED:
        return f"{label} could not be compared between {both}. {row.note}"
    has_share = row.mean_control > 0 and not OF_MOVIE[row.measure].signed
    share = f" ({abs(row.difference) / row.mean_control:.0%})" if has_share else ""
    text = (
        f"{label} is {abs(row.difference):.3g}{unit}{share} "
        f"{'higher' if row.difference > 0 else 'lower'} in {row.condition} than in {row.control}"
    )
    if np.isclose(row.mean_condition, row.mean_control, 1e-9, 0):
        text = f"{label} is the same in {both}"
    if np.isnan(row.p_value):
        return f"{text}. There is no test, for want of replicates that vary."
    if row.verdict == UNCLEAR:
        text = f"{label} does not clearly differ between {both}"
    elif row.verdict == CONFOUNDED:
        text = f"{label} is confounded, so nothing is claimed of {both}"
    adjusted = f", adjusted {row.p_overall:.2g}" if row.p_overall != row.p_value else ""
    extremes = _EXTREMES * ("no value" in row.note)
    return (
        f"{text}: the difference is {row.difference:+.3g}{unit}, 95 % interval {row.ci_low:+.3g} "
        f"to {row.ci_high:+.3g} (p = {row.p_value:.2g}{adjusted}). {row.note} {extremes}"
    ).strip()
