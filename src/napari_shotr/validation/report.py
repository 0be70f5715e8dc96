"""What ``shotr validate`` runs, prints and saves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from napari_shotr.errors import ShotrError
from napari_shotr.io.export.writing import file_names, write_export
from napari_shotr.io.parameters import earlier_export, versions
from napari_shotr.io.paths import expanded
from napari_shotr.validation.comparison import (
    QUANTITIES,
    SPOTS,
    comparison_checks,
    comparison_table,
)
from napari_shotr.validation.convergence import convergence_checks, convergence_table
from napari_shotr.validation.limiter_study import limiter_checks, limiter_table, locality_table
from napari_shotr.validation.methods import CUBIC, JOINED, METHODS, NORMS, SPLINE, Check


@dataclass(frozen=True, eq=False)
class Report:
    text: str
    passed: bool
    """False if any result departs from the paper's table, or from another of the claims."""
    files: list[Path]
    tables: dict[str, pd.DataFrame]


def validate(folder: Path | None = None) -> Report:
    """Reproduce the paper's results, and with a ``folder`` save the tables and plots there."""
    tables = {
        "convergence": convergence_table(),
        "comparison": comparison_table(),
        "limiters": limiter_table(),
        "locality": locality_table(),
    }
    checks = [
        *convergence_checks(tables["convergence"]),
        *comparison_checks(tables["comparison"]),
        *limiter_checks(tables["limiters"]),
    ]
    tables["checks"] = pd.DataFrame(map(asdict, checks))
    passed = all(check.passed for check in checks)
    files = [] if folder is None else _save(expanded(folder), tables, passed)
    return Report(report_text(tables, checks), passed, files, tables)


def _save(folder: Path, tables: Mapping[str, pd.DataFrame], passed: bool) -> list[Path]:
    from napari_shotr.validation import study_plots

    figures = {
        "convergence.png": study_plots.convergence_figure(tables["convergence"]),
        "comparison.png": study_plots.comparison_figure(tables["comparison"]),
        "limiters.png": study_plots.limiter_figure(),
    }
    # An export replaces the folder's earlier one, which here could be someone's measurements.
    if set(earlier_export(folder)) - set(file_names(tables, "csv", figures)):
        raise ShotrError(
            f"{folder} holds the results of an analysis, which the validation would replace. "
            "Choose another folder."
        )
    record = {
        **versions(),
        "validation": {"passed": passed, "numpy": version("numpy"), "scipy": version("scipy")},
    }
    pictures = {name: partial(figure.savefig, dpi=100) for name, figure in figures.items()}
    return write_export(folder, tables, record, other_files=pictures).after_warning()


def report_text(tables: Mapping[str, pd.DataFrame], checks: Sequence[Check]) -> str:
    failed = sum(not check.passed for check in checks)
    sections = [
        _convergence(tables["convergence"]),
        _comparison(tables["comparison"]),
        _limiters(tables["limiters"], tables["locality"]),
        "4. Checks\n\n"
        + "\n".join(
            f"{'ok    ' if check.passed else 'FAILED'} {check.claim}:\n         {check.measured}."
            for check in checks
        ),
        f"FAILED: {failed} of {len(checks)} checks."
        if failed
        else f"All {len(checks)} checks passed.",
    ]
    return "\n\n".join(sections)


def _convergence(table: pd.DataFrame) -> str:
    def order(value: float) -> str:
        return "-" if pd.isna(value) else f"{value:.2f}"

    rows = [["degree", "axis", "cells"]]
    rows[0] += [title for norm in NORMS for title in (norm, "paper", "order", "paper")]
    for key, entries in table.groupby(["degree", "axis", "cells"]):
        rows.append(list(map(str, key)))
        for one in entries.itertuples():
            rows[-1] += [f"{one.error:.2e}", f"{one.published:.2e}"]
            rows[-1] += [order(one.order), order(one.published_order)]
    return (
        "1. Convergence of position, beside the paper's table 1 (wide stencil, no limiter)\n\n"
        + _aligned(rows)
    )


def _comparison(table: pd.DataFrame) -> str:
    values = table.set_index(["quantity", "spots", "method", "norm"]).sort_index()
    parts = [
        "2. Comparison with linear linking (the paper's section 4.2)\n"
        "   Error, and in brackets how many times smaller it is than linear linking's."
    ]
    for spots in SPOTS:
        columns = [(quantity, norm) for quantity in QUANTITIES for norm in NORMS]
        rows = [[f"{spots} spots", *map(" ".join, columns)]]
        for method in METHODS:
            entries = [values.loc[quantity, spots, method, norm] for quantity, norm in columns]
            rows.append([method, *(f"{one.error:.1e} ({_short(one.gain)})" for one in entries)])
        parts.append(_aligned(rows))
    gain = values.loc["position", SPOTS[1], :, "L1"]["gain"]
    parts.append(
        f"At {SPOTS[1]} spots, in position (L1), degree 3 is {gain[CUBIC]:.0f} times as accurate "
        "as linear linking; the paper speaks of\ntwo orders of magnitude. On this clean, smooth "
        f"track a cubic spline is {gain[SPLINE] / gain[CUBIC]:.0f} times as accurate as degree 3."
        f"\nSmooth joins make degree 3 {gain[JOINED] / gain[CUBIC]:.0f} times as accurate."
    )
    return "\n\n".join(parts)


def _limiters(table: pd.DataFrame, locality: pd.DataFrame) -> str:
    parts = [
        "3. Limiters and joins (SHOT-R's default is cweno)\n"
        "   Largest faults, in % of the longest step or the highest speed."
    ]
    for motion, entries in table.groupby("motion", sort=False):
        parts.append(_numbers(str(motion), entries.drop(columns="motion")))
    parts.append(
        "   reach: how many frames away a misplaced spot changes the curve.\n"
        "   turning: change in velocity when the camera is turned by 30 degrees, in %."
    )
    return "\n\n".join([*parts, _numbers("smooth", locality)])


def _numbers(title: str, table: pd.DataFrame) -> str:
    header = [title, *(name.replace("_", " ") for name in table.columns[1:])]
    rows = table.itertuples(index=False)
    return _aligned([header, *([name, *map(_short, values)] for name, *values in rows)])


def _short(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def _aligned(rows: list[list[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=False))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    )
