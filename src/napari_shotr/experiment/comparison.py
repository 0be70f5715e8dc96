"""Conditions against a control, with the replicate as the unit of the test."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from napari_shotr.errors import ShotrError
from napari_shotr.measures.catalogue import OF_MOVIE, SUMMED, compared
from napari_shotr.notices import Notice, info, listed, quoted, warning

WELCH, PAIRED, NO_TEST = "Welch's t-test", "paired t-test", "none"
LEVEL = 0.05

_CONTROLS = ("control", "ctrl", "ctl", "wt", "wildtype", "vehicle", "dmso", "untreated", "mock")
_UNITS = ["space_unit", "time_unit"]
_COLUMNS = (
    *("measure", "condition", "control", "difference", "ci_low", "ci_high", "p_value", "test"),
    *("p_adjusted", "mean_condition", "mean_control", "n_condition", "n_control", "unit"),
)


@dataclass(frozen=True, eq=False)
class Comparison:
    replicates: pd.DataFrame
    table: pd.DataFrame
    """Empty with one condition."""
    control: str
    by_movie: bool
    """Whether movies stand in for replicates, because none were given."""
    notices: tuple[Notice, ...]

    def rows_of(self, measure: str) -> pd.DataFrame:
        return self.table[self.table["measure"] == measure]

    @property
    def answer(self) -> tuple[str, ...]:
        """The clear differences one by one, and then the rest in a sentence."""
        lines = []
        for condition, rows in self.table.groupby("condition", sort=False):
            clear, tested = rows["p_adjusted"] < LEVEL, rows["p_value"].notna()
            told = clear | ~tested.any() & rows["difference"].notna()
            lines += [sentence(row) for row in rows[told].itertuples()]
            if (unclear := tested & ~clear).any():
                names = ", ".join(
                    _in_a_sentence(OF_MOVIE[name].label) for name in rows["measure"][unclear]
                )
                lines.append(
                    f"No clear difference between {condition} and {self.control} in: {names}. "
                    "Their intervals say how large one could still be."
                )
        return tuple(lines)


def _in_a_sentence(label: str) -> str:
    return label if label[1].isupper() else label.lower()


def sentence(row: Any) -> str:
    """The difference and its interval come first, and the p-value last."""
    unit, way = f" {row.unit}".rstrip(), "higher" if row.difference > 0 else "lower"
    label = OF_MOVIE[row.measure].label
    has_share = row.mean_control > 0 and not OF_MOVIE[row.measure].signed
    share = f" ({abs(row.difference) / row.mean_control:.0%})" if has_share else ""
    text = (
        f"{label} is {abs(row.difference):.3g}{unit}{share} {way} in "
        f"{row.condition} than in {row.control}"
    )
    if np.isclose(row.mean_condition, row.mean_control, 1e-9, 0):
        text = f"{label} is the same in {row.condition} and {row.control}"
    if np.isnan(row.p_value):
        return f"{text}. There is no test, for want of replicates that vary."
    if row.p_adjusted >= LEVEL:
        text = f"{label} does not clearly differ between {row.condition} and {row.control}"
    adjusted = f", adjusted {row.p_adjusted:.2g}" if row.p_adjusted != row.p_value else ""
    return (
        f"{text}: the difference is {row.difference:+.3g}{unit}, 95 % interval {row.ci_low:+.3g} "
        f"to {row.ci_high:+.3g} (p = {row.p_value:.2g}{adjusted})."
    )


def named_control(wanted: str | None, conditions: Sequence[str]) -> str | None:
    if wanted is None or wanted in conditions:
        return wanted
    alike = {name for name in conditions if _as_typed(name) == _as_typed(wanted)}
    if len(alike) != 1:
        raise ShotrError(
            f"There is no condition {quoted(wanted)} to be the control. Choose one of: "
            f"{listed(dict.fromkeys(conditions), 20)}."
        )
    return alike.pop()


def _as_typed(name: str) -> str:
    """macOS may store the ü of a folder's name as two characters."""
    return unicodedata.normalize("NFC", name.strip()).casefold()


def compare(
    movies: pd.DataFrame, control: str | None = None, assay: str | None = None
) -> Comparison:
    """``movies`` is the table of that name, in one pair of units."""
    replicates, conditions = replicates_of(movies), list(movies["condition"].unique())
    by_movie = bool((movies["replicate"] == movies["source"]).all())
    notices, chosen = [], control or _likely_control(conditions)
    others = [name for name in conditions if name != chosen]
    if chosen not in conditions:
        text = f"No movie of the control {chosen} is in the tables, so nothing was compared."
        notices, others = [warning("no-control", text)], []
    elif others and control is None and chosen.lower() != "control":
        notices.append(info("control-chosen", f"{chosen} was taken for the control."))
    means = {name: rows.set_index("replicate") for name, rows in replicates.groupby("condition")}
    rows = []
    for measure in (each.name for each in compared(assay) if each.name in movies):
        unit = OF_MOVIE[measure].unit_in(*movies.loc[0, _UNITS])
        found = [
            {"measure": measure, "condition": name, "control": chosen, "unit": unit}
            | difference_of(means[name][measure], means[chosen][measure])
            for name in others
        ]
        adjusted = holm(np.array([row["p_value"] for row in found], float))
        rows += [row | {"p_adjusted": p} for row, p in zip(found, adjusted, strict=True)]
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    if others:
        notices += _about_design(movies, replicates, table, by_movie)
        notices += [each for name in others for each in _confounds(means[name], means[chosen])]
    return Comparison(replicates, table, chosen, by_movie, tuple(notices))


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


def _likely_control(conditions: list[str]) -> str:
    plain = {re.sub("[^a-z]", "", name.lower()): name for name in reversed(conditions)}
    return next((plain[name] for name in _CONTROLS if name in plain), conditions[0])


def difference_of(condition: pd.Series, control: pd.Series) -> dict[str, Any]:
    """From replicate means by name. A replicate with no value for this measure is left out."""
    from scipy.special import stdtr, stdtrit

    paired = len(control) > 1 and set(condition.index) == set(control.index)
    if paired:
        both = condition.notna() & control.notna()
        paired = both.sum() > 1
        condition, control = (each[both] if paired else each for each in (condition, control))
    condition, control = condition.dropna(), control.dropna()
    difference = condition.mean() - control.mean()
    row = {"difference": difference, "ci_low": np.nan, "ci_high": np.nan, "p_value": np.nan}
    row |= {"mean_condition": condition.mean(), "mean_control": control.mean(), "test": NO_TEST}
    row |= {"n_condition": len(condition), "n_control": len(control)}
    groups = [condition - control] if paired else [condition, control]
    parts = np.array([each.var() / max(len(each), 1) for each in groups])
    error = np.sqrt(parts.sum())
    # With one replicate it is missing, and with identical ones it is mere rounding.
    if not error > 1e-9 * max(abs(condition.mean()), abs(control.mean())):
        return row
    freedom = parts.sum() ** 2 / np.sum(parts**2 / [len(each) - 1 for each in groups])
    reach = stdtrit(freedom, 1 - LEVEL / 2) * error
    return row | {
        "ci_low": difference - reach,
        "ci_high": difference + reach,
        "p_value": 2 * stdtr(freedom, -abs(difference) / error),
        "test": PAIRED if paired else WELCH,
    }


def holm(p: np.ndarray) -> np.ndarray:
    """Adjusted for the number of those that are not missing."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


def _about_design(
    movies: pd.DataFrame, replicates: pd.DataFrame, table: pd.DataFrame, by_movie: bool
) -> Iterator[Notice]:
    unassigned = movies["source"][movies["replicate"] == movies["source"]]
    if len(unassigned):
        whose = (
            "No replicates were given" if by_movie else f"{listed(unassigned)} have no replicate"
        )
        yield warning(
            "movies-as-replicates",
            f"{whose}, so each movie counts as one. If several come from one animal or dish, the "
            "p-values are too small: name the replicates.",
        )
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


def _confounds(condition: pd.DataFrame, control: pd.DataFrame) -> Iterator[Notice]:
    """Differences in how the movies were made that change the measures by themselves."""
    both = condition, control
    names = " and ".join(each["condition"].iloc[0] for each in both)
    space, time = control[_UNITS].iloc[0]
    interval, error, speed = (
        np.array([each[name].median() for each in both])
        for name in ("frame_interval", "localization_error", "mean_speed")
    )
    lasting = np.array([(each["duration"] / each["n_branches"]).median() for each in both])
    # What a still particle would read, as a share of the mean speed.
    noise_matters = (1.8 * error / interval > 0.2 * speed).any()
    for what, values, unit, ratio, effect in (
        (
            "frame interval",
            interval,
            time,
            1.1,
            "A faster movie reads faster, and shows briefer pauses",
        ),
        (
            "localisation error",
            error * noise_matters,
            space,
            1.3,
            "Noise raises speed, and hides brief runs",
        ),
        (
            "track length",
            lasting,
            time,
            1.5,
            "Short tracks look straighter, and cut off long runs and pauses",
        ),
    ):
        if values.max() > ratio * values.min():
            yield warning(
                "confounded",
                f"{names} differ in {what}: {values[0]:.3g} and {values[1]:.3g} {unit}. {effect}, "
                "so this alone can fake an effect.",
            )
