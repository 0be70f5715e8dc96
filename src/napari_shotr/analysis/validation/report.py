"""Run the three studies, judge them, and save them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from napari_shotr.analysis.parameters import versions
from napari_shotr.analysis.validation.comparison import comparison_checks, comparison_table
from napari_shotr.analysis.validation.convergence import convergence_checks, convergence_table
from napari_shotr.analysis.validation.limiters import limiter_checks, limiter_table, locality_table
from napari_shotr.analysis.validation.text import report_text
from napari_shotr.errors import ShotrError
from napari_shotr.io.export import file_names, write_export
from napari_shotr.io.export.record import earlier_export
from napari_shotr.io.paths import expanded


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
    from napari_shotr.analysis.validation import plots

    figures = {
        "convergence.png": plots.convergence_figure(tables["convergence"]),
        "comparison.png": plots.comparison_figure(tables["comparison"]),
        "limiters.png": plots.limiter_figure(),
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
    return write_export(folder, tables, record, other_files=pictures)
